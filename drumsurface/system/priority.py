"""Asks the system to run a thread ahead of ordinary work, or a process behind it."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

CALLBACK_PRIORITY = 6  # the thread that feeds an ALSA device, which must never wait for the render thread
SERVO_PRIORITY = 5  # a haptic loop, which takes little time and must have it at once
RENDER_PRIORITY = 4  # under the threads of JACK and PipeWire, which must never wait for ours
HELPER_PRIORITY = 3  # for every thread that shares the GIL with it, or a busy machine could stop them holding that

_WINDOWS_TIME_CRITICAL, _WINDOWS_HIGHEST = 15, 2
_WINDOWS_BELOW_NORMAL, _WINDOWS_IDLE = 0x4000, 0x40
_NICENESS, _BACKGROUND_NICENESS = 5, 10
_MACOS_USER_INTERACTIVE = 0x21


def raise_priority(priority: int) -> bool:
    """For the calling thread. Returns whether it was granted."""
    if sys.platform == "win32":
        system = ctypes.windll.kernel32
        level = _WINDOWS_TIME_CRITICAL if priority >= RENDER_PRIORITY else _WINDOWS_HIGHEST
        system.GetCurrentThread.restype = ctypes.c_void_p
        return bool(system.SetThreadPriority(ctypes.c_void_p(system.GetCurrentThread()), level))
    if sys.platform == "darwin":
        return bool(ctypes.CDLL(None).pthread_set_qos_class_self_np(_MACOS_USER_INTERACTIVE, 0) == 0)
    return _schedule(0, priority)


def request_real_time(priority: int, on_change: Callable[[bool], None] = lambda _: None, thread_id: int = 0) -> None:
    """For a thread of the audio path. Where Linux refuses, this asks RTKit, and does not wait for its answer.

    `on_change` learns whether the thread has the priority: at once, and from another thread whenever that changes.
    `thread_id` is the kernel's number for another thread of this process, and is only for Linux.
    """
    granted = _schedule(thread_id, priority) if thread_id else raise_priority(priority)
    on_change(granted)
    if sys.platform == "linux" and not granted:
        from drumsurface.system import rtkit

        rtkit.keep_real_time(thread_id or threading.get_native_id(), priority, on_change)


def unhurried(job: Callable[[], object]) -> Callable[[], None]:
    """Wraps a long job for a thread at `HELPER_PRIORITY`.

    Linux stops every real-time thread of a core for 50 ms once they have kept it busy for a second.
    """

    def run() -> None:
        if sys.platform == "linux":
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
        try:
            job()
        finally:
            raise_priority(HELPER_PRIORITY)

    return run


def lower_priority(*, is_background: bool = False) -> None:
    """For a whole process whose work can wait. One in the background also gives way to the window."""
    if sys.platform == "win32":
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _WINDOWS_IDLE if is_background else _WINDOWS_BELOW_NORMAL)
    else:
        os.nice(_BACKGROUND_NICENESS if is_background else _NICENESS)


def _schedule(thread_id: int, priority: int) -> bool:
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(thread_id, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
            return True
    return False
