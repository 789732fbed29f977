"""The ring of frames between the render loop and the sound card's callback, in shared memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import fence, kernel_tight
from drumsurface.core.frames import Floats
from drumsurface.live.audio.callback import HEADER, HEADER_FLOATS
from drumsurface.system.shared_memory import Region, SharedMemory

MIN_CAPACITY_FRAMES = 262_144  # seconds of sound, so that the recorder's thread can be late
MIN_CAPACITY_BLOCKS = 8
MAX_METERED_FRAMES = 8192
DECLICK_S = 0.001


class Ring:
    """One ring serves every stream of a performance, so its counts never start again."""

    def __init__(self, block: int, memory: SharedMemory) -> None:
        self.block = block  # the most that is written at once
        self.capacity = block * max(MIN_CAPACITY_BLOCKS, math.ceil(MIN_CAPACITY_FRAMES / block))
        self.region = memory.allocate(4 * (HEADER_FLOATS + 3 * self.capacity))
        self._map()
        self.header["capacity"] = self.capacity

    def _map(self) -> None:
        floats = np.frombuffer(self.region.map(), np.float32)
        self.capacity = (len(floats) - HEADER_FLOATS) // 3
        self.headers: NDArray[Any] = floats[:HEADER_FLOATS].view(HEADER)  # the form that kernels take
        self.header = self.headers[0]
        self._frames = floats[HEADER_FLOATS : -self.capacity].reshape(-1, 2)
        self._coil = floats[-self.capacity :]

    def __reduce__(self) -> tuple[Any, ...]:
        return _attach, (self.block, self.region)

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

    def write(self, frames: Floats, coil: Floats) -> None:
        """`coil` is the signal for a voice coil, and is at least as long as the frames."""
        _write(self.headers, self._frames, self._coil, frames, coil)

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


def _attach(block: int, region: Region) -> Ring:
    """The same ring in another process."""
    ring = object.__new__(Ring)
    ring.block, ring.region = block, region
    ring._map()
    return ring


@kernel_tight
def _write(headers: Any, ring: Floats, ring_coil: Floats, frames: Floats, coil: Floats) -> None:
    at = headers[0].written % len(ring)
    for frame in range(len(frames)):
        ring[at, 0], ring[at, 1], ring_coil[at] = frames[frame, 0], frames[frame, 1], coil[frame]
        at = at + 1 if at + 1 < len(ring) else 0
    fence()
    headers[0].written += len(frames)
