"""The life of the window's process. The parent imports this too, so pyglet is imported only inside functions."""

import ctypes
import ctypes.util
import os
import signal
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import Literal, NamedTuple, NoReturn

from msgspec import Struct

from drumsurface.core.errors import UserError
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.system.parent_link import Parent
from drumsurface.system.priority import lower_priority
from drumsurface.system.shared_memory import Region
from drumsurface.view.process.heartbeat import HEARTBEAT_S, Heartbeat
from drumsurface.view.process.outbox import EventOutbox

QUIT_EXIT_CODE = 0  # also what the Quit item of the macOS menu exits with
FAILED_EXIT_CODE = 1
NO_WINDOW_REMEDY = "or play another input with --no-window"
THREAD_SWITCH_S = 0.0005  # by default, drawing could keep the outbox's thread waiting for 5 ms
LINUX_SET_PARENT_DEATH_SIGNAL = 1

_DEBIAN_PACKAGES = {"GL": "libgl1", "X11": "libx11-6", "Xext": "libxext6", "Xrender": "libxrender1"}


class Editing(NamedTuple):
    path: Path | None
    playing: Struct | None = None  # the preset as it sounded, if the editor was opened from the drum's window


Purpose = Literal["play", "guide"] | Editing


class WindowRequest(NamedTuple):
    snapshot: Snapshot
    heartbeat: Region
    purpose: Purpose


def run(request: WindowRequest, parent: Parent) -> NoReturn:
    """Answers with why the window cannot open, or with an empty text. Then shows the window until the user quits."""
    snapshot, heartbeat, purpose = request.snapshot, Heartbeat.from_buffer(request.heartbeat.map()), request.purpose
    _leave_signals_to_parent()
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    threading.Thread(target=_beat, args=(heartbeat,), daemon=True).start()
    if sys.platform == "linux":  # a stopped process runs no thread, so only the system can end it with its parent
        ctypes.CDLL(None).prctl(LINUX_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL))
    sys.setswitchinterval(THREAD_SWITCH_S)
    # A software renderer would take every core. With one thread of its own it still leaves ours free for input.
    os.environ.setdefault("LP_NUM_THREADS", "1")
    try:
        import pyglet

        pyglet.options.shadow_window = False
        pyglet.options.debug_gl = False
        pyglet.options.dpi_scaling = "scaled"  # sizes and pointer positions are then framebuffer pixels everywhere
        from drumsurface.view.guide_window import GuideWindow
        from drumsurface.view.kit.paced_window import PacedWindow
        from drumsurface.view.play.window import DrumWindow

        window: PacedWindow
        if isinstance(purpose, Editing):
            from drumsurface.view.editor.window import EditorWindow

            window = EditorWindow(snapshot, heartbeat, EventOutbox(parent).post, *purpose)
        else:
            window = (
                GuideWindow(snapshot)
                if purpose == "guide"
                else DrumWindow(snapshot, heartbeat, EventOutbox(parent).post)
            )
        window.open()
    except Exception as error:  # drivers and loaders fail with many types, some of them bare
        parent.answer(explain(error))
        parent.leave(tidily=False, exit_code=FAILED_EXIT_CODE)
    _leave_signals_to_parent()  # pyglet takes them over on macOS
    parent.answer("")
    lower_priority()  # only now, so that it does not wait for the compiler on a first start
    try:
        window.run()
    except Exception:
        traceback.print_exc()
        os._exit(FAILED_EXIT_CODE)
    # A driver that crashed while unloading would turn the quit into a fault.
    parent.leave(tidily=False, exit_code=QUIT_EXIT_CODE)


def explain(error: Exception) -> str:
    """The cause and the remedy. pyglet's exceptions go by name, since importing them may be what failed."""
    if isinstance(error, UserError):
        return str(error)
    kind = type(error).__name__
    if kind == "NoSuchDisplayException":
        display = os.environ.get("DISPLAY", "")
        return f"no screen answers at DISPLAY={display}. Run from a desktop session, {NO_WINDOW_REMEDY}."
    if sys.platform == "linux":
        missing = {name: package for name, package in _DEBIAN_PACKAGES.items() if not ctypes.util.find_library(name)}
        if missing:
            libraries = ", ".join(f"lib{name}" for name in missing)
            return (
                f"the system lacks {libraries}. Install what is missing (on Debian and Ubuntu: "
                f"sudo apt install {' '.join(missing.values())}), {NO_WINDOW_REMEDY}."
            )
    detail = str(error).strip().partition("\n")[0].rstrip(".") or kind
    if isinstance(error, ImportError | OSError):
        return f"a part of it did not load ({detail}). Install drumsurface again, {NO_WINDOW_REMEDY}."
    return (
        f"drawing with OpenGL 3.3 failed ({detail}). Update the graphics driver "
        f"(on Debian and Ubuntu: sudo apt install libgl1-mesa-dri), {NO_WINDOW_REMEDY}."
    )


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _beat(heartbeat: Heartbeat) -> None:
    """On a thread of its own, because pyglet's clock stalls while a healthy window is dragged or hidden."""
    while True:
        heartbeat.beats += 1
        time.sleep(HEARTBEAT_S)


def _exit_with_parent(parent: Parent) -> None:
    parent.is_closed(None)
    os._exit(FAILED_EXIT_CODE)
