"""Keeps a device's native library in a child process, and passes Python values to it and back.

PortAudio and JACK can block for minutes or abort when their server dies, list devices only once, print to standard
error, and call back on threads that must not wait for a busy interpreter. A child can be killed and started afresh.
`time.perf_counter` is one clock for both processes. This module imports little, so that a child starts quickly.
"""

import atexit
import faulthandler
import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NoReturn

from drumsurface.core.errors import UserError

START_TIMEOUT_S = 20.0
STOP_TIMEOUT_S = 2.0


class ChildProcess:
    """Calls `run(request, parent)` of `module` in a child, and waits for its `answer` or its `UserError`.

    `run` returns when the device has gone, or when the parent's commands end.
    """

    def __init__(self, name: str, module: str, request: object, backlog: int, shared: tuple[int, ...] = ()) -> None:
        """Of the values that wait, only the latest `backlog` are kept. It inherits the `shared` descriptors."""
        self.lost = 0
        self._values: deque[Any] = deque(maxlen=backlog)
        self._answers: list[Any] = []
        self._ended = False
        self._news = threading.Condition()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, module],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=shared,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError as error:
            raise UserError(f"{name}: its driver did not start ({error}). Close some other programs.") from None
        threading.Thread(target=self._collect, name=name, daemon=True).start()
        try:
            self.send(request)
            self.answer = self._await_answer(name)
        except BaseException:
            self.close()
            raise

    def send(self, value: object) -> None:
        assert self._process.stdin
        with suppress(OSError, ValueError):  # it has ended, which `receive` reports
            self._process.stdin.write(pickle.dumps(value))
            self._process.stdin.flush()

    def receive(self, timeout_s: float) -> list[Any] | None:
        """All that waits, or None once the child has ended."""
        with self._news:
            self._news.wait_for(lambda: self._values or self._ended, max(timeout_s, 0.0))
            values = list(self._values)
            self._values.clear()
            return None if self._ended and not values else values

    def close(self) -> None:
        assert self._process.stdin
        self.send(None)
        with suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(STOP_TIMEOUT_S)

    def kill(self) -> None:
        """Frees a thread that is stuck in `send`, because the child has stopped reading."""
        self._process.kill()

    def _await_answer(self, name: str) -> Any:
        with self._news:
            self._news.wait_for(lambda: self._answers or self._ended, START_TIMEOUT_S)
        if not self._answers:
            raise UserError(f"{name}: the system's driver does not answer. Reconnect the device, or restart JACK.")
        if isinstance(self._answers[0], UserError):
            raise UserError(f"{name}: {self._answers[0]}")
        return self._answers[0]

    def _collect(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                is_answer, value = pickle.load(pipe)
                with self._news:
                    self.lost += len(self._values) == self._values.maxlen
                    (self._answers if is_answer else self._values).append(value)
                    self._news.notify()
        with self._news:
            self._ended = True
            self._news.notify()


class Parent:
    """The child's end. `commands` ends with None when the parent closes it or dies, so a device is always restored."""

    def __init__(self) -> None:
        self.commands: SimpleQueue[Any] = SimpleQueue()
        self._outbox: SimpleQueue[tuple[bool, object] | None] = SimpleQueue()
        self._pipe = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # whatever a library prints must stay out of the pipe
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def answer(self, value: object) -> None:
        self._outbox.put((True, value))

    def send(self, value: object) -> None:
        """Never blocks, so a real-time callback may call it."""
        self._outbox.put((False, value))

    def is_closed(self, timeout_s: float) -> bool:
        """Waits that long for the parent to close its end."""
        try:
            return self.commands.get(timeout=timeout_s) is None
        except Empty:
            return False

    def leave(self, *, tidily: bool) -> NoReturn:
        """The libraries' exit handlers hang on a dead server, yet a live one stalls if a client leaves without them."""
        _arm_watchdog()
        self._outbox.put(None)
        self._writer.join()
        if not tidily:
            os._exit(0)
        sys.exit()

    def _write(self) -> None:
        while item := self._outbox.get():
            with suppress(OSError):
                self._pipe.write(pickle.dumps(item))
                self._pipe.flush()

    def _listen(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while (command := pickle.load(sys.stdin.buffer)) is not None:
                self.commands.put(command)
        _arm_watchdog()
        self.commands.put(None)


def _arm_watchdog() -> None:
    """Ends the process even if a native call keeps the interpreter lock."""
    faulthandler.dump_traceback_later(STOP_TIMEOUT_S, exit=True)


def _serve(module: str) -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):  # these reach the whole group, and the parent closes in order
        signal.signal(number, signal.SIG_IGN)
    atexit.register(os._exit, 0)  # runs after the libraries' handlers, and spares the threads an orderly end
    parent = Parent()
    try:
        if (request := parent.commands.get()) is not None:
            importlib.import_module(module).run(request, parent)
    except UserError as error:
        parent.answer(UserError(str(error)))
    except Exception as error:
        parent.answer(UserError(f"its driver failed ({error!r}). Reconnect the device, or install drumsurface again."))
    parent.leave(tidily=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
