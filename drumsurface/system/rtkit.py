"""Gets real-time priority from RTKit, the D-Bus service that grants it to the users of a Linux desktop.

RTKit demands a limit (RLIMIT_RTTIME) under which the kernel kills a process whose real-time thread runs for 200 ms
without sleeping. Compiling a kernel or starting a GPU can take that long. So a lower limit raises SIGXCPU first, on the
thread that ran over, and a native handler returns that thread to ordinary priority. It is raised again after a rest.
"""

import ctypes
import functools
import os
import resource
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

SERVICE, PATH = "org.freedesktop.RealtimeKit1", "/org/freedesktop/RealtimeKit1"
ANSWER_TIMEOUT_S = 10.0  # the bus may have to start the service
WARNING_SHARE = 0.75  # of the limit that kills
REST_S = 2.0  # RTKit allows each user 25 requests in 20 s

# Python runs a handler only between bytecodes, which is too late for a thread that is deep in native code.
# This one sleeps first, because the kernel restarts its count only for a thread that wakes with real-time priority.
_HANDLER = """
@no_priority = constant [16 x i32] zeroinitializer
declare i32 @usleep(i32)
declare i32 @sched_setscheduler(i32, i32, ptr)
declare i32 @eventfd_write(i32, i64)
define void @demote(i32 %signal) {{
  call i32 @usleep(i32 1000)
  call i32 @sched_setscheduler(i32 0, i32 {policy}, ptr @no_priority)
  call i32 @eventfd_write(i32 {event}, i64 1)
  ret void
}}
"""

_threads: dict[int, tuple[int, Callable[[bool], None]]] = {}  # each one's priority, and who is told of changes
_starting = threading.Lock()


def keep_real_time(thread_id: int, priority: int, on_change: Callable[[bool], None]) -> None:
    """Returns at once. With no RTKit, or if it refuses, the thread stays as it is."""
    with _starting:
        _threads[thread_id] = priority, on_change
        os.eventfd_write(_wake_event(), 1)


@functools.cache
def _wake_event() -> int:
    """Starts the one thread that talks to RTKit. It sleeps until this event is written, so it costs no block."""
    event = os.eventfd(0)
    threading.Thread(target=_serve, args=(event,), name="rtkit", daemon=True).start()
    return event


def _serve(event: int) -> None:
    granted: set[int] = set()
    while os.eventfd_read(event):
        waiting = []
        for thread_id, (priority, on_change) in list(_threads.items()):
            try:
                if os.sched_getscheduler(thread_id) & ~os.SCHED_RESET_ON_FORK == os.SCHED_OTHER:
                    waiting.append((thread_id, priority, on_change))
            except OSError:  # the thread has ended
                del _threads[thread_id]
        if demoted := [on_change for thread_id, _, on_change in waiting if thread_id in granted]:
            _set_limit(resource.getrlimit(resource.RLIMIT_RTTIME)[1])  # the kernel moves the lower limit as it warns
            for on_change in demoted:
                on_change(False)
            time.sleep(REST_S)
        for thread_id, priority, on_change in waiting:
            granted.discard(thread_id)
            if _ask(thread_id, priority, event):
                granted.add(thread_id)
                on_change(True)


def _ask(thread_id: int, priority: int, event: int) -> bool:
    from jeepney import DBusAddress, DBusErrorResponse, Properties, new_method_call
    from jeepney.io.blocking import open_dbus_connection
    from jeepney.wrappers import unwrap_msg

    service = DBusAddress(PATH, SERVICE, SERVICE)
    with suppress(OSError, ValueError, RuntimeError, DBusErrorResponse), open_dbus_connection("SYSTEM") as bus:

        def call(message: Any) -> Any:
            return unwrap_msg(bus.send_and_get_reply(message, timeout=ANSWER_TIMEOUT_S))

        highest, limit_us = (
            call(Properties(service).get(name))[0][1] for name in ("MaxRealtimePriority", "RTTimeUSecMax")
        )
        if _install_handler(event):
            _set_limit(limit_us)
            call(new_method_call(service, "MakeThreadRealtime", "tu", (thread_id, min(priority, highest))))
            return True
    return False


def _set_limit(limit_us: int) -> None:
    present_us = resource.getrlimit(resource.RLIMIT_RTTIME)[1]
    if present_us != resource.RLIM_INFINITY:  # a process cannot raise it
        limit_us = min(limit_us, present_us)
    resource.setrlimit(resource.RLIMIT_RTTIME, (round(WARNING_SHARE * limit_us), limit_us))


@functools.cache
def _install_handler(event: int) -> object:
    """Returns the owner of the handler's code, which the cache keeps, or None if the program has its own handler."""
    from llvmlite import binding

    if signal.getsignal(signal.SIGXCPU) != signal.SIG_DFL:
        return None
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    module = binding.parse_assembly(_HANDLER.format(policy=os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, event=event))
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    ctypes.CDLL(None).signal(int(signal.SIGXCPU), ctypes.c_void_p(engine.get_function_address("demote")))
    return engine
