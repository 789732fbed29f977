"""A child process's connection to its parent. This module imports little, so that a child starts quickly."""

import faulthandler
import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from typing import Any, NoReturn

STOP_TIMEOUT_S = 2.0
STDIN, STDOUT, STDERR = range(3)


class Parent:
    """`commands` ends with None when the parent closes the child or dies, so a device can always be restored.

    A child that has not ended soon after that is ended by force, unless it was meant to outlive its parent.
    """

    def __init__(self, *, outlives_parent: bool = False) -> None:
        self.commands: SimpleQueue[Any] = SimpleQueue()
        self._outbox: SimpleQueue[tuple[bool, object] | Callable[[], object] | None] = SimpleQueue()
        self._outlives_parent = outlives_parent
        # The pipes leave the standard descriptors. Whatever a library prints must stay out of them, and on Windows
        # importing numpy hangs for as long as another thread is reading standard input.
        self._from_parent, self._to_parent = os.fdopen(os.dup(STDIN), "rb"), os.fdopen(os.dup(STDOUT), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), STDIN)
        os.dup2(STDERR, STDOUT)
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def unsent(self) -> int:
        """How many values wait because the parent is not reading."""
        return self._outbox.qsize()

    def answer(self, value: object) -> None:
        """`value` is never None."""
        self._outbox.put((True, value))

    def send(self, value: object) -> None:
        """Never blocks, so a real-time callback may call it."""
        self._outbox.put((False, value))

    def prepare_sender(self, prepare: Callable[[], object]) -> None:
        """Calls this on the thread that sends, such as to raise its priority."""
        self._outbox.put(prepare)

    def discard_unsent(self) -> None:
        with suppress(Empty):
            while True:
                self._outbox.get_nowait()

    def is_closed(self, timeout_s: float | None) -> bool:
        """Waits that long for the parent to close its end."""
        try:
            return self.commands.get(timeout=timeout_s) is None
        except Empty:
            return False

    def end_if_hung(self, patience_s: float) -> None:
        """Ends the process unless this is called again within that time, so that the parent can start another."""
        _arm_watchdog(patience_s)

    def leave(self, *, tidily: bool, exit_code: int = 0) -> NoReturn:
        """The libraries' exit handlers hang on a dead server, yet a live one stalls if a client leaves without them."""
        _arm_watchdog()
        self._outbox.put(None)
        self._writer.join()
        if not tidily:
            os._exit(exit_code)
        sys.exit(exit_code)

    def _write(self) -> None:
        while item := self._outbox.get():
            if callable(item):
                item()
                continue
            with suppress(OSError):
                self._to_parent.write(pickle.dumps(item))
                self._to_parent.flush()

    def _listen(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self.commands.put(pickle.load(self._from_parent))
        if not self._outlives_parent:
            _arm_watchdog()
        self.commands.put(None)


def _arm_watchdog(seconds: float = STOP_TIMEOUT_S) -> None:
    """Ends the process even if a native call keeps the interpreter lock."""
    faulthandler.dump_traceback_later(seconds, file=_nowhere(), exit=True)


@cache
def _nowhere() -> int:
    return os.open(os.devnull, os.O_WRONLY)
