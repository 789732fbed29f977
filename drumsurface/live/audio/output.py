"""A sound card's output stream, in a process that can be killed: PortAudio can hang or abort when its server dies.

This module imports little, so that the process can look for the device while the program loads the rest.
"""

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.live.audio import output_child
from drumsurface.live.audio.latency.tuner import MAX_BLOCK_FRAMES, LatencyTuner
from drumsurface.live.audio.output_child import OutputChoice, Search, Start, Stop
from drumsurface.protocols.audio_devices import JACK_HOST, AudioDevice
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.shared_memory import SharedMemory

if TYPE_CHECKING:
    from drumsurface.live.audio.ring import Ring

POLL_S = 0.01
ANSWER_TIMEOUT_S = 20.0
RESTART_TIMEOUT_S = 3.0
CLOSE_TIMEOUT_S = 1.5
REPLACE_TIMEOUT_S = 0.3  # for a process whose stream has already stalled


class FoundCard(NamedTuple):
    process: ChildProcess
    choice: OutputChoice


class Output:
    """Call `find`, then `open`, and in any case `close`. `ring` is there once it is open, and stays the same."""

    ring: "Ring"
    found: OutputChoice

    def __init__(self, wanted: str, rate: int | None, tuner: LatencyTuner, coil: int = 0) -> None:
        self._wanted_rate, self.tuner, self._coil = rate, tuner, coil
        self.latency_s = 0.0  # as PortAudio gives it, which can be absurd
        self._first_frame = 0
        self.memory = SharedMemory()
        self._process = self._spawn(Search(wanted, rate, coil))
        self._seeker: ChildProcess | None = None
        self._spawning = threading.Lock()
        self._closed = False

    @property
    def device(self) -> AudioDevice:
        return self.found.device

    @property
    def rate(self) -> int:
        return self.found.rate

    @property
    def has_ended(self) -> bool:
        return self._process.has_ended

    @property
    def frames_taken(self) -> int:
        """By the device, since the stream began or was last looked for."""
        return int(self.ring.header["asked"]) - self._first_frame

    def find(self, instead: str | None = None) -> None:
        """Settles `device` and `rate`, or raises `UserError`. After that it may be called again for another device."""
        if instead is not None:
            self._process.close(REPLACE_TIMEOUT_S)
            self._process = self._spawn(Search(instead, self._wanted_rate, self._coil))
        self.found = _await(self._process, lambda: False)

    def open(self) -> None:
        """Starts the stream, which is silent until the ring plays."""
        from drumsurface.live.audio.ring import Ring

        self.ring = Ring(self.tuner.fixed_block or MAX_BLOCK_FRAMES, self.memory)
        self.tuner.use(self.found)
        self._start(self.tuner.buffer_s, lambda: False)

    def restart(self, buffer_s: float | None) -> None:
        """Starts a new stream with this buffer. If that fails the process is ended, as when its device has gone."""
        try:
            self._process.send(Stop())
            _await(self._process, lambda: self._closed, RESTART_TIMEOUT_S)
            self._start(buffer_s, lambda: self._closed, RESTART_TIMEOUT_S)
        except UserError:
            self._process.close(REPLACE_TIMEOUT_S)

    def reopen(self, cancelled: Callable[[], bool]) -> None:
        """Waits for the same device, and starts a new stream on it. Raises `UserError` if this attempt fails.

        A JACK stream that has only stalled is kept meanwhile, because a frozen server takes it up again as it thaws.
        If it calls back, this returns with no new one.
        """
        kept, callbacks = self.device.host == JACK_HOST and not self.has_ended, self.ring.callbacks
        if not kept:
            self._process.close(REPLACE_TIMEOUT_S)
        self.end_search()
        with self._spawning:
            if self._closed:
                return
            seeker = self._seeker = self._spawn(Search(self.found, self._wanted_rate))
        if found := _await(seeker, lambda: cancelled() or (kept and self.ring.callbacks != callbacks)):
            self._process.close(REPLACE_TIMEOUT_S)
            self._process, self._seeker, self.found = seeker, None, found
            self.tuner.use(found)
            self._start(self.tuner.buffer_s, cancelled)
        self._first_frame = int(self.ring.header["asked"])

    def look_for(self, wanted: str) -> FoundCard:
        """Finds another device while this one plays on, or raises `UserError`. Any thread may call it."""
        process = self._spawn(Search(wanted, self._wanted_rate, self._coil))
        try:
            if found := _await(process, lambda: self._closed):
                return FoundCard(process, found)
            raise UserError("The sound has stopped.")
        except UserError:
            process.close(REPLACE_TIMEOUT_S)
            raise

    def move_to(self, card: FoundCard) -> None:
        """Raises `UserError` if its stream does not start. `reopen` then looks for the earlier device."""
        self.end_search()
        self._process.close(CLOSE_TIMEOUT_S)
        earlier, (self._process, self.found) = self.found, card
        self.tuner.use(self.found)
        try:
            self._start(self.tuner.buffer_s, lambda: self._closed)
        except UserError:
            self._process.close(REPLACE_TIMEOUT_S)
            self.found = earlier
            raise

    def end_search(self) -> None:
        if seeker := self._seeker:
            seeker.close(CLOSE_TIMEOUT_S)
            self._seeker = None

    def close(self) -> None:
        with self._spawning:
            self._closed = True
        processes = [*filter(None, (self._seeker, self._process))]
        for process in processes:
            process.dismiss()
        deadline_s = time.perf_counter() + CLOSE_TIMEOUT_S
        for process in processes:
            process.close(max(deadline_s - time.perf_counter(), 0))

    def _spawn(self, search: Search) -> ChildProcess:
        return ChildProcess("", output_child.__name__, search, backlog=1, shared=[self.memory])

    def _start(
        self, buffer_s: float | None, cancelled: Callable[[], bool], timeout_s: float = ANSWER_TIMEOUT_S
    ) -> None:
        from drumsurface.live.audio.callback import callback_code

        self.ring.prepare(self.rate, self.found.channels, self.found.coil)
        self._first_frame = int(self.ring.header["asked"])
        self._process.send(Start(callback_code(), self.ring.region, self.tuner.fixed_block, buffer_s))
        self.latency_s = _await(self._process, cancelled, timeout_s) or 0.0


def _await(process: ChildProcess, cancelled: Callable[[], bool], timeout_s: float = ANSWER_TIMEOUT_S) -> Any:
    """Its next answer, or None if cancelled. Any other message shows that it has not hung."""
    quiet_s = 0.0
    while not cancelled():
        if (answer := process.next_answer(POLL_S)) is not None:
            return answer
        quiet_s = 0.0 if process.receive(0.0) else quiet_s + POLL_S
        if quiet_s > timeout_s:
            raise UserError("The sound system does not answer. Reconnect the device, or restart its sound server.")
    return None
