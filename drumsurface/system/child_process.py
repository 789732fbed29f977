"""Starts one of the package's modules in a child process, and passes Python values to it and back.

Every child of the program is started here. Sound libraries can block for minutes or abort when their server dies, and a
window can freeze, but a child can be killed and started afresh. `time.perf_counter` is one clock for all processes.
"""

import io
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.system import child_main
from drumsurface.system.parent_link import STOP_TIMEOUT_S
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority
from drumsurface.system.shared_memory import SharedMemory

START_TIMEOUT_S = 20.0


class ChildProcess:
    """Calls `run(request, parent)` of `module` in a child. The constructor does not wait for it.

    The child sends two kinds of value: answers, which are few and are all kept, and a stream, of which only the latest
    `backlog` values are kept. `name` begins any error message, unless it is empty.
    """

    def __init__(
        self,
        name: str,
        module: str,
        request: object,
        backlog: int | None = None,
        *,
        shared: Sequence[SharedMemory] = (),
        shows_errors: bool = False,
        outlives_parent: bool = False,
    ) -> None:
        """The child can map any region of the `shared` memory, even one that is allocated later."""
        self.lost = 0  # values that fell out of the backlog
        self.has_ended = False
        self._name = name
        self._values: deque[Any] = deque(maxlen=backlog)
        self._answers: deque[Any] = deque()
        self._news, self._sending = threading.Condition(), threading.Lock()
        command = [sys.executable, "-P", "-m", child_main.__name__, module, *[child_main.OUTLIVE] * outlives_parent]
        try:
            with _interrupts_blocked():
                self._process = subprocess.Popen(
                    command,
                    bufsize=0,  # a buffer's lock could keep `dismiss` waiting for a frozen child
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=None if shows_errors else subprocess.DEVNULL,
                    pass_fds=[descriptor for memory in shared for descriptor in memory.descriptors],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=outlives_parent,  # so that signals to the terminal's processes miss it
                    creationflags=_windows_flags(outlives_parent),
                )
        except OSError as error:
            raise self._error(f"the system refused a new process ({error}). Close other programs.") from None
        threading.Thread(target=self._collect, name=name or module, daemon=True).start()
        self.send(request)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def send(self, value: object) -> None:
        assert self._process.stdin
        data = pickle.dumps(value)
        with self._sending, suppress(OSError, ValueError):  # the child has ended, which `receive` reports
            while data:
                data = data[self._process.stdin.write(data) :]

    def receive(self, timeout_s: float) -> list[Any] | None:
        """Returns all the values that wait, or None once the child has ended."""
        with self._news:
            self._news.wait_for(lambda: self._values or self.has_ended, max(timeout_s, 0.0))
            values = list(self._values)
            self._values.clear()
            return None if self.has_ended and not values else values

    def next_answer(self, timeout_s: float) -> Any:
        """Returns None if there is none yet. Raises `UserError` if the child has failed or ended."""
        with self._news:
            self._news.wait_for(lambda: self._answers or self.has_ended, timeout_s)
            if self.has_ended and not self._answers:
                raise self._error("the driver crashed. Reconnect the device, or restart JACK.")
            answer = self._answers.popleft() if self._answers else None
        if isinstance(answer, UserError):
            raise self._error(str(answer))
        return answer

    def await_answer(self) -> Any:
        """Waits for a driver to open its device. If it does not, this closes the child and raises `UserError`."""
        try:
            if (answer := self.next_answer(START_TIMEOUT_S)) is None:
                raise self._error("the driver does not answer. Reconnect the device, or restart JACK.")
        except BaseException:
            self.close()
            raise
        return answer

    def dismiss(self) -> None:
        """Asks the child to end, and does not wait."""
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Returns whether the child has ended in that time."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout_s)
        return self._process.returncode is not None

    def close(self, patience_s: float = STOP_TIMEOUT_S) -> None:
        """Killing is the last resort, because a synchronous JACK server stalls for long on a client that vanishes."""
        self.dismiss()
        if not self.wait(patience_s):
            self.kill()
            self.wait(STOP_TIMEOUT_S)

    def kill(self) -> None:
        """Does not wait. It also frees a thread that is stuck in `send` because the child has stopped reading."""
        self._process.kill()

    def _error(self, message: str) -> UserError:
        return UserError(f"{self._name}: {message}" if self._name else message[:1].upper() + message[1:])

    def _collect(self) -> None:
        raise_priority(HELPER_PRIORITY)  # strokes from MIDI and from the window come this way
        assert isinstance(self._process.stdout, io.RawIOBase)
        with io.BufferedReader(self._process.stdout) as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                is_answer, value = pickle.load(pipe)
                with self._news:
                    self.lost += not is_answer and len(self._values) == self._values.maxlen
                    (self._answers if is_answer else self._values).append(value)
                    self._news.notify_all()
        with self._news:
            self.has_ended = True
            self._news.notify_all()
        self._process.wait()  # so that a child that nobody closes leaves no zombie


def _windows_flags(outlives_parent: bool) -> int:
    """A process group of its own keeps Ctrl-C from a child, and a console of its own outlasts the user's."""
    if sys.platform == "win32":
        return subprocess.CREATE_NEW_PROCESS_GROUP | (subprocess.CREATE_NO_WINDOW if outlives_parent else 0)
    return 0


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits the block, so Ctrl-C cannot catch it before it has had time to ignore the signal."""
    if sys.platform == "win32":
        yield
    else:
        previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, previous)
