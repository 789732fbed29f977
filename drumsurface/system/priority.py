"""Asks the system to run a thread ahead of ordinary work."""

import ctypes
import os
import sys
from contextlib import suppress

SERVO_PRIORITY = 5  # a haptic loop, which takes little time and must have it at once
RENDER_PRIORITY = 4  # under the threads of JACK and PipeWire, which must never wait for ours
HELPER_PRIORITY = 3  # for every thread that shares the GIL with it, or a busy machine could stop them holding that

_WINDOWS_TIME_CRITICAL, _WINDOWS_HIGHEST = 15, 2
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
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
        return True
    return False
