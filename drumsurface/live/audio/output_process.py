"""The audio process as its parent sees it. Unlike a `DeviceProcess`, it shares memory, and is not waited for."""

import io
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.live.audio import output_child
from drumsurface.system import child_process
from drumsurface.system.shared_memory import SharedMemory

KILL_TIMEOUT_S = 2.0


class OutputProcess:
    def __init__(self, search: output_child.Search, memory: SharedMemory) -> None:
        self.has_ended = False
        self._messages: SimpleQueue[Any] = SimpleQueue()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", child_process.__name__, output_child.__name__],
                bufsize=0,  # a buffer's lock could keep `dismiss` waiting for a frozen child
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=memory.descriptors,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        except OSError as error:
            raise UserError(f"The audio process did not start ({error}). Close some other programs.") from None
        threading.Thread(target=self._collect, name="audio process", daemon=True).start()
        self.send(search)

    def send(self, command: object) -> None:
        assert self._process.stdin
        data = pickle.dumps(command)
        with suppress(OSError, ValueError):  # it has ended, which `receive` reports
            while data:
                data = data[self._process.stdin.write(data) :]

    def receive(self, timeout_s: float) -> Any:
        """Its next message, or None if there is none yet. Raises `UserError` if it has failed."""
        try:
            message = self._messages.get(timeout=timeout_s)
        except Empty:
            return None
        if isinstance(message, UserError):
            raise message
        return message

    def dismiss(self) -> None:
        """Asks it to close the stream and end."""
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def close(self, patience_s: float) -> None:
        """Killing is the last resort: a synchronous JACK server stalls for long on a client that vanishes."""
        self.dismiss()
        try:
            self._process.wait(patience_s)
        except subprocess.TimeoutExpired:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(KILL_TIMEOUT_S)

    def _collect(self) -> None:
        assert isinstance(self._process.stdout, io.RawIOBase)
        with io.BufferedReader(self._process.stdout) as pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(pipe)[1])
        self._messages.put(UserError("The sound system's driver crashed. Reconnect the device, or restart JACK."))
        self.has_ended = True
