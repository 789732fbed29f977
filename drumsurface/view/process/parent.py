"""The window as its parent sees it: a process that can freeze or die without touching the sound, and comes back."""

import ctypes
import os
import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from msgspec import Struct

from drumsurface.core.errors import UserError
from drumsurface.core.page_status import PLAY_PAGE
from drumsurface.core.requests import LeaveEditor
from drumsurface.live.setup.settings_file import SavedWindow
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority
from drumsurface.view.process import child as window_child
from drumsurface.view.process.child import NO_WINDOW_REMEDY, QUIT_EXIT_CODE, Editing, Purpose, WindowRequest
from drumsurface.view.process.heartbeat import Heartbeat
from drumsurface.view.process.inbox import EventInbox

OPEN_TIMEOUT_S = 60.0
KILL_TIMEOUT_S = 2.0
LIFT_AFTER_S = 1.0  # without a heartbeat
FROZEN_AFTER_S = 3.0
REPLACE_AFTER_S = 10.0
THAW_BEATS = 3  # by which a window that was frozen has passed on all that had queued up for it
MAX_WATCH_GAP_S = 0.25  # a longer one means that this process stood still too, which is no fault of the window
RETRY_DELAYS_S = (0.0, 0.5, 1.0, 2.0, 4.0)
SETTLED_S = 10.0  # a window that has worked this long starts the delays afresh

_NO_ANSWER = f"the screen did not answer in {OPEN_TIMEOUT_S:.0f} s. Check the display, {NO_WINDOW_REMEDY}."


def screen_problem() -> str | None:
    """Why no window can open, where that is plain without trying."""
    if sys.platform in ("win32", "darwin") or os.environ.get("DISPLAY"):
        return None
    if os.environ.get("WAYLAND_DISPLAY"):
        return "there is no X11 screen (DISPLAY is not set; on Wayland, enable XWayland)"
    return "there is no screen (DISPLAY is not set)"


class _Child:
    """One window's process."""

    def __init__(self, request: WindowRequest, inbox: EventInbox) -> None:
        self.opened = False
        self.problem = ""
        shared = [request.snapshot.memory]
        self.process = ChildProcess("", window_child.__name__, request, shared=shared, shows_errors=True)
        inbox.attach(self.process)

    def end(self) -> None:
        """Does not wait."""
        self.process.kill()
        self.process.dismiss()

    def hear_report(self, timeout_s: float) -> None:
        try:
            if not self.opened and not self.problem and (problem := self.process.next_answer(timeout_s)) is not None:
                self.problem, self.opened = problem, not problem
        except UserError:
            self.problem = f"its process ended as it started. Check the graphics driver, {NO_WINDOW_REMEDY}."


class WindowProcess:
    """Starts the window and returns at once. `events` receives what is played on it, for a `PointerSensor`.

    While `watch` is called, a window that dies or freezes is replaced, and `tell` hears of it from within that call.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        tell: Callable[[str], None] = lambda _: None,
        saved: SavedWindow | None = None,
        *,
        purpose: Purpose = "play",
    ) -> None:
        self.events = EventInbox()
        self._tell = tell
        region = snapshot.memory.allocate(ctypes.sizeof(Heartbeat))
        self._heartbeat = Heartbeat.from_buffer(region.map())
        self._heartbeat.restore(saved or SavedWindow())
        self._request = WindowRequest(snapshot, region, purpose)
        self._purposes: deque[Purpose] = deque(maxlen=1)  # what another thread has asked it to become
        self._successor: tuple[WindowRequest, Future[_Child], float] | None = None  # with the time of its start
        # One lasting thread starts them all: the caller never waits, and Linux ends a window with that thread.
        self._starter = ThreadPoolExecutor(1, "window starter", raise_priority, (HELPER_PRIORITY,))
        self._starting: Future[_Child] | None = None
        self._child: _Child | None = None
        self._ended = False
        self._failures = self._beats = self._thawed_beats = 0
        self._watched_s = self._retry_s = time.monotonic()
        self._silent_s = self._worked_s = 0.0
        self._start()

    @property
    def pid(self) -> int | None:
        """Of the window that is open now."""
        return self._child.process.pid if self._child and self._child.opened else None

    @property
    def ended(self) -> bool:
        """No window will come back: it was closed, or kept dying. There is no more need to publish."""
        return self._ended

    @property
    def quit_requested(self) -> bool:
        """The user closed the window. A crash or a kill does not count."""
        return self._child is not None and self._child.opened and self._child.process.exit_code == QUIT_EXIT_CODE

    @property
    def page(self) -> int:
        return int(self._heartbeat.page) if self._request.purpose == "play" and not self._ended else PLAY_PAGE

    @property
    def placement(self) -> SavedWindow:
        return self._heartbeat.saved()

    def show_editor(self, path: Path, preset: Struct) -> None:
        self._heartbeat.note_edited_file(None)
        self._purposes.append(Editing(path, preset))

    def show_drum(self) -> None:
        self._heartbeat.page = PLAY_PAGE
        self._purposes.append("play")

    def wait_until_open(self) -> None:
        """Returns once the first window takes input, or raises `UserError`."""
        if problem := self._opening_problem():
            self.close()
            raise UserError(f"Cannot open the window: {problem}")

    def watch(self) -> None:
        """Call it at least four times a second. It never waits."""
        now = time.monotonic()
        elapsed_s, self._watched_s = min(now - self._watched_s, MAX_WATCH_GAP_S), now
        if self._ended:
            return
        if self._purposes or self._successor:
            self._hand_over(now)
        if self._starting:
            if self._starting.done() and (problem := self._adopt()):
                self._replace(problem=problem)
        elif not self._child:
            if now >= self._retry_s:
                self._start()
        elif not self._child.opened:
            self._watch_opening(self._child, elapsed_s)
        elif (exit_code := self._child.process.exit_code) == QUIT_EXIT_CODE:
            self._ended = True
        elif exit_code is not None:
            self._replace("has crashed")
        else:
            self._watch_heartbeat(elapsed_s)

    def close(self) -> None:
        """Kills the window, which has saved what it must. `events` stays open, so that its reader sees the lift."""
        self._ended = True
        if self._starting and wait([self._starting], KILL_TIMEOUT_S).done:
            self._adopt()
        if self._successor and wait([self._successor[1]], KILL_TIMEOUT_S).done and not self._successor[1].exception():
            self._successor[1].result().end()
        if self._child:
            self._child.process.kill()
            self._child.process.close(KILL_TIMEOUT_S)
        self._starter.shutdown(wait=False)

    def _start(self) -> None:
        self._silent_s = self._worked_s = 0.0
        self._starting = self._starter.submit(_Child, self._request, self.events)

    def _hand_over(self, now: float) -> None:
        """The present window stays until the one that is to take its place is open."""
        if not self._successor:
            if self._child and self._child.opened:
                request = self._request._replace(purpose=self._purposes.pop())
                self._successor = request, self._starter.submit(_Child, request, self.events), now
            return
        request, starting, started_s = self._successor
        if not starting.done():
            return
        child = None if starting.exception() else starting.result()
        if child:
            child.hear_report(0)
        if child and child.opened and not self._starting:
            if self._child:
                self._child.end()
            self._child, self._request, self._successor, self._silent_s = child, request, None, 0.0
        elif not child or child.problem or now > started_s + OPEN_TIMEOUT_S:
            self._successor = None
            if child:
                child.end()
            self._tell(f"Cannot open that window: {child.problem or _NO_ANSWER if child else starting.exception()}")
            self.events.put(LeaveEditor(None))

    def _adopt(self) -> str:
        """Waits for a process that is being started. Returns why there is none, or nothing."""
        try:
            self._child = self._starting.result() if self._starting else self._child
        except UserError as error:
            self._starting = None
            return f"{str(error).rstrip('.')}, {NO_WINDOW_REMEDY}."
        self._starting = None
        return ""

    def _opening_problem(self) -> str:
        if problem := screen_problem():
            return f"{problem}. Run from a desktop session, {NO_WINDOW_REMEDY}."
        problem = self._adopt()
        if not self._child:
            return problem
        self._child.hear_report(OPEN_TIMEOUT_S)
        return "" if self._child.opened else self._child.problem or _NO_ANSWER

    def _watch_opening(self, child: _Child, elapsed_s: float) -> None:
        self._silent_s += elapsed_s
        child.hear_report(0)
        if child.opened:
            self._silent_s, self.events.stale = 0.0, False
            if self._failures:
                self._tell("The window is back.")
        elif child.problem or self._silent_s > OPEN_TIMEOUT_S:
            self._replace(problem=child.problem or _NO_ANSWER)

    def _watch_heartbeat(self, elapsed_s: float) -> None:
        if (beats := self._heartbeat.beats) != self._beats:
            self._beats, self._silent_s = beats, 0.0
            self._thawed_beats += 1
            if self.events.stale and self._thawed_beats > THAW_BEATS:
                self.events.stale = False
                self._tell("The window is back.")
        before_s, self._silent_s = self._silent_s, self._silent_s + elapsed_s
        if self._silent_s < LIFT_AFTER_S:
            self._worked_s += elapsed_s
        elif before_s < LIFT_AFTER_S:
            self.events.lift()
        elif before_s < FROZEN_AFTER_S <= self._silent_s:
            self.events.stale, self._thawed_beats = True, 0
            self._tell("The window has frozen. The sound goes on.")
        elif self._silent_s >= REPLACE_AFTER_S:
            self._replace("is still frozen")

    def _replace(self, fault: str = "", problem: str = "") -> None:
        """After a fault of a window that was open, or a problem in opening one."""
        if self._child:
            self._child.end()
            self._child = None
        if self._worked_s > SETTLED_S:
            self._failures = 0
        if self._failures == len(RETRY_DELAYS_S):
            self._ended = True
            cause = f" Cause: {problem}" if problem else ""
            self._tell(f"The window keeps failing, so it stays closed. The sound goes on; Ctrl-C stops.{cause}")
            return
        if fault:
            self._tell(f"The window {fault}. The sound goes on, and a new window is opening.")
        self._retry_s = time.monotonic() + RETRY_DELAYS_S[self._failures]
        self._failures += 1
