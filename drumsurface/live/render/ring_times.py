"""Which moments the frames in the ring stand for. The render loop writes it, and any thread may read it."""

import struct
from typing import NamedTuple

from drumsurface.core.compiling import memory_barrier
from drumsurface.system.shared_memory import SharedMemory

MARKS_KEPT = 64

_MARK = struct.Struct("qdq")
_COUNT = struct.Struct("q")
_LOG_BYTES = _COUNT.size + MARKS_KEPT * _MARK.size


class Mark(NamedTuple):
    frame: int  # of the ring
    time_s: float  # on the clock of the sensors' frames
    rate: int  # 0 marks a pause


class _MarkLog:
    """The latest marks. Each is whole before it is counted, so a reader needs no lock."""

    def __init__(self, memory: SharedMemory) -> None:
        self._region = memory.allocate(_LOG_BYTES)

    def add(self, mark: Mark) -> None:
        memory = self._region.map()
        (count,) = _COUNT.unpack_from(memory)
        _MARK.pack_into(memory, _COUNT.size + count % MARKS_KEPT * _MARK.size, *mark)
        memory_barrier()
        memoryview(memory)[: _COUNT.size].cast("q")[0] = count + 1

    def latest(self, most: int) -> list[Mark]:
        memory = self._region.map()
        count = memoryview(memory)[: _COUNT.size].cast("q")[0]
        memory_barrier()
        places = (_COUNT.size + index % MARKS_KEPT * _MARK.size for index in range(max(count - most, 0), count))
        return [Mark(*_MARK.unpack_from(memory, place)) for place in places]


class RingTimes:
    def __init__(self, rate: int, memory: SharedMemory) -> None:
        self._first_rate, self._blocks, self._breaks = rate, _MarkLog(memory), _MarkLog(memory)

    @property
    def rate(self) -> int:
        return next((mark.rate for mark in self._breaks.latest(1)), self._first_rate)

    @property
    def newest(self) -> Mark | None:
        """The start of the newest block, or None while there is no device."""
        return next((mark for mark in self._blocks.latest(1) if mark.rate), None)

    @property
    def breaks(self) -> list[Mark]:
        """The first block after each break in the sound, oldest first."""
        return self._breaks.latest(MARKS_KEPT - 1)

    def add(self, mark: Mark, *, after_break: bool) -> None:
        """Call it before the block is written."""
        if after_break:
            self._breaks.add(mark)
        self._blocks.add(mark)

    def pause(self) -> None:
        self._blocks.add(Mark(0, 0.0, 0))
