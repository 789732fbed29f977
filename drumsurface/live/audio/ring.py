"""The ring between the render thread and the sound card, in memory that the audio process shares."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import kernel
from drumsurface.core.frames import Floats
from drumsurface.live.audio.callback import HEADER, HEADER_FLOATS, fence
from drumsurface.system.shared_memory import SharedMemory

MIN_CAPACITY_FRAMES = 262_144  # seconds of sound, so that a tape's thread can be late
MIN_CAPACITY_BLOCKS = 8
MAX_METERED_FRAMES = 8192
DECLICK_S = 0.001


class Ring:
    """One ring serves every stream of a performance, so its counts never start again."""

    def __init__(self, block: int, memory: SharedMemory) -> None:
        self.block = block
        self.capacity = block * max(MIN_CAPACITY_BLOCKS, math.ceil(MIN_CAPACITY_FRAMES / block))
        self.region = memory.allocate(4 * (HEADER_FLOATS + 3 * self.capacity))
        floats = np.frombuffer(self.region.map(), np.float32)
        floats.fill(0)
        self.headers: NDArray[Any] = floats[:HEADER_FLOATS].view(HEADER)  # the form that kernels take
        self.header = self.headers[0]
        self.header["capacity"] = self.capacity
        self._frames = floats[HEADER_FLOATS : -self.capacity].reshape(-1, 2)
        self._coil = floats[-self.capacity :]
        _commit(self.headers, 0)

    def prepare(self, rate: int, channels: int, coil: int = 0) -> None:
        """For a new stream. No other may be running."""
        header = self.header
        header["channels"], header["declick"] = channels, math.exp(-1 / (DECLICK_S * rate))
        header["first_callback"], header["last"], header["coil"] = header["callbacks"], 0, coil

    def pause(self) -> None:
        """The device gets silence until `play`, and never what waits now."""
        self.header["playing"], self.header["first_frame"] = False, self.written

    def play(self) -> None:
        self.header["playing"] = True

    @property
    def written(self) -> int:
        return int(self.header["written"])

    @property
    def callbacks(self) -> int:
        return int(self.header["callbacks"])

    def next_block(self) -> Floats:
        start = self.written % self.capacity
        return self._frames[start : start + self.block]

    def next_coil(self) -> Floats:
        start = self.written % self.capacity
        return self._coil[start : start + self.block]

    def commit(self) -> None:
        _commit(self.headers, self.block)

    def between(self, first: int, end: int) -> Floats:
        """A copy of these frames, of which the ring holds only the newest `capacity`."""
        start = first % self.capacity
        stop = start + end - first
        return np.concatenate([self._frames[start:stop], self._frames[: max(stop - self.capacity, 0)]])

    def recent(self, frames: int) -> Floats:
        """The newest so many written, at most `capacity`, with silence for the time before the first."""
        written = self.written
        return self.between(written - frames, written)

    def peaks_since(self, frame: int) -> tuple[int, Floats]:
        """How many frames have been written, and each side's peak in those since an earlier count."""
        written = self.written
        recent = self.between(max(frame, written - MAX_METERED_FRAMES), written)
        return written, np.abs(recent.T.copy()).max(axis=1, initial=0)


@kernel
def _commit(headers: Any, frames: int) -> None:
    fence()
    headers[0].written += frames
