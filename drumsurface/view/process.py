"""The window as its parent sees it: a process that can freeze or die without touching the sound."""

import atexit
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

from drumsurface.errors import UserError
from drumsurface.snapshot import Snapshot
from drumsurface.view.child import NO_WINDOW_REMEDY, QUIT_EXIT_CODE, run_window

OPEN_TIMEOUT_S = 60.0
KILL_TIMEOUT_S = 2.0


def screen_problem() -> str | None:
    """Why no window can open, where that is plain without trying."""
    if sys.platform in ("win32", "darwin") or os.environ.get("DISPLAY"):
        return None
    if os.environ.get("WAYLAND_DISPLAY"):
        return "there is no X11 screen (DISPLAY is not set; on Wayland, enable XWayland)"
    return "there is no screen (DISPLAY is not set)"


class WindowProcess:
    """Starts the window and returns at once. `events` receives what is played on it, for a `PointerSensor`.

    Spawning imports the program's main script again, so that script must not import numba at its top.
    """

    def __init__(self, snapshot: Snapshot, *, guide: bool = False) -> None:
        context = multiprocessing.get_context("spawn")
        self.events, event_sender = context.Pipe(duplex=False)
        self._report, report_sender = context.Pipe(duplex=False)
        self._opened = False
        self._process = context.Process(
            target=run_window, args=(snapshot, event_sender, report_sender, guide), name="window", daemon=True
        )
        with _interrupts_blocked():
            self._process.start()
        # With no copy of these ends here, the child's death reads as the end of the pipes.
        event_sender.close()
        report_sender.close()
        # At exit, multiprocessing would wait for ever on a stopped child.
        atexit.register(self.close)

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    @property
    def quit_requested(self) -> bool:
        """The user closed the window. A crash or a kill does not count. It is settled once `is_alive` is false."""
        return self._process.exitcode == QUIT_EXIT_CODE

    def wait_until_open(self) -> None:
        """Returns once the window takes input, or raises `UserError`."""
        if self._opened:
            return
        if problem := self._read_report():
            self.close()
            raise UserError(f"Cannot open the window: {problem}")
        self._opened = True

    def close(self) -> None:
        """Kills the window, which has nothing to save. `events` stays open, so that its reader sees the end."""
        atexit.unregister(self.close)
        self._process.kill()
        self._process.join(KILL_TIMEOUT_S)
        self._report.close()

    def _read_report(self) -> str | None:
        if problem := screen_problem():
            return f"{problem}. Run from a desktop session, {NO_WINDOW_REMEDY}."
        try:
            if not self._report.poll(OPEN_TIMEOUT_S):
                return f"the screen did not answer in {OPEN_TIMEOUT_S:.0f} s. Check the display, {NO_WINDOW_REMEDY}."
            report: str | None = self._report.recv()
        except (EOFError, OSError):
            return f"its process ended as it started. Check the graphics driver, {NO_WINDOW_REMEDY}."
        return report


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits the block, so Ctrl-C cannot catch it before it has had time to ignore the signal."""
    if sys.platform == "win32":
        yield
    else:
        resource_tracker.ensure_running()  # starting it unblocks the signal
        previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous)
