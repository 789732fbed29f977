"""Threads that take a share of a block's work, so that a heavy preset can use more than one core.

Work is only ever offered to them. Whatever no helper has begun by the time the offering thread is free, that thread
does itself, so it never waits for a helper to wake. It waits only for work that a helper is in the middle of.
"""

import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import NamedTuple

MOST_THREADS = 8  # with the one that offers the work
MOST_WAITING_TASKS = 2 * MOST_THREADS  # past this the helpers are not waking at all
WAIT_S = 0.01  # patience is counted in short waits, so that a process that was suspended does not lose it all at once
NAP_MICROSECONDS = 50
POSIX_NAPS_PER_S, WINDOWS_NAPS_PER_S = 10_000, 200_000  # about; a nap on Windows only gives up the core

Task = Callable[[], object]

_current = threading.local()


class HelperStalledError(RuntimeError):
    def __init__(self) -> None:
        super().__init__("a helper thread has stopped in the middle of a block")


class Nap(NamedTuple):
    """How a kernel gives up its core for a moment."""

    function: int  # the address of a C function
    argument: int
    per_s: int


@cache
def system_nap() -> Nap:
    if sys.platform == "win32":
        sleep, argument, per_s = ctypes.windll.kernel32.Sleep, 0, WINDOWS_NAPS_PER_S
    else:
        sleep, argument, per_s = ctypes.CDLL(None).usleep, NAP_MICROSECONDS, POSIX_NAPS_PER_S
    return Nap(ctypes.cast(sleep, ctypes.c_void_p).value or 0, argument, per_s)


def spare_cores() -> int:
    """Returns how many helpers this process has cores for."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(cores, MOST_THREADS) - 1


def current_helpers() -> "HelperThreads | None":
    """Returns those that the calling thread may use, which it may within a task that they share."""
    return getattr(_current, "helpers", None)


class HelperThreads:
    def __init__(self, count: int, patience_s: float, on_start: Task = lambda: None) -> None:
        """Each thread calls `on_start` first. One that holds up a block for `patience_s` counts as stalled."""
        self.patience_s, self.nap = patience_s, system_nap()
        self._tasks: SimpleQueue[Task | None] = SimpleQueue()
        self._idle = deque([None] * count)  # a count that threads can change without a lock
        self._threads = [
            threading.Thread(target=self._serve, args=(on_start,), name="helper", daemon=True) for _ in range(count)
        ]
        for thread in self._threads:
            thread.start()

    def offer(self, task: Task) -> bool:
        """Returns whether a helper was idle, and so will run the task, which must not raise. Then call `release`."""
        if self._tasks.qsize() > MOST_WAITING_TASKS:
            return False
        try:
            self._idle.pop()
        except IndexError:
            return False
        self._tasks.put(task)
        return True

    def release(self) -> None:
        """Counts a helper as idle as soon as its task is about to end.

        It may not get the interpreter until the next block is under way, which would then have to do without it.
        """
        self._idle.append(None)

    def share(self, tasks: Sequence[Task]) -> None:
        """Runs each task once, here or on a helper. When all have ended, it raises the first error of any."""
        pending, outcomes = deque(tasks), SimpleQueue[Exception | None]()

        def work() -> None:
            with suppress(IndexError):
                while True:
                    outcomes.put(_outcome_of(pending.popleft()))

        def help_out() -> None:
            work()
            self.release()

        for _ in tasks[1:]:
            self.offer(help_out)
        _current.helpers = self
        try:
            work()
        finally:
            _current.helpers = None
        for error in [self._wait_for(outcomes) for _ in tasks]:
            if error:
                raise error

    def close(self) -> None:
        """The threads end once they are idle."""
        self._idle.clear()
        for _ in self._threads:
            self._tasks.put(None)

    def _wait_for(self, outcomes: SimpleQueue[Exception | None]) -> Exception | None:
        waited_s = 0.0
        while waited_s < self.patience_s:
            with suppress(Empty):
                return outcomes.get(timeout=WAIT_S)
            waited_s += WAIT_S
        raise HelperStalledError

    def _serve(self, on_start: Task) -> None:
        on_start()
        _current.helpers = self
        while task := self._tasks.get():
            task()
            del task  # or it would keep a voice's memory until the next task


def _outcome_of(task: Task) -> Exception | None:
    try:
        task()
    except Exception as error:
        return error
    return None
