"""Which moments the frames in the ring stand for. The render loop writes it, and any thread may read it."""

from typing import NamedTuple

from drumsurface.system.shared_log import SharedLog
from drumsurface.system.shared_memory import SharedMemory

MARKS_KEPT = 64
_MARK = "qdq"


class Mark(NamedTuple):
    frame: int  # of the ring
    time_s: float  # on the clock of the sensors' frames
    rate: int  # 0 marks a pause


class RingTimes:
    def __init__(self, rate: int, memory: SharedMemory) -> None:
        self._first_rate = rate
        self._blocks, self._breaks = (SharedLog(_MARK, MARKS_KEPT, memory) for _ in range(2))

    @property
    def rate(self) -> int:
        return next((mark.rate for mark in _latest(self._breaks, 1)), self._first_rate)

    @property
    def newest(self) -> Mark | None:
        """The start of the newest block, or None while there is no device."""
        return next((mark for mark in _latest(self._blocks, 1) if mark.rate), None)

    @property
    def breaks(self) -> list[Mark]:
        """The first block after each break in the sound, oldest first."""
        return _latest(self._breaks, MARKS_KEPT - 1)

    def add(self, mark: Mark, *, after_break: bool) -> None:
        """Call it before the block is written."""
        if after_break:
            self._breaks.add(*mark)
        self._blocks.add(*mark)

    def pause(self) -> None:
        self._blocks.add(*Mark(0, 0.0, 0))


def _latest(log: SharedLog, most: int) -> list[Mark]:
    return [Mark(*values) for values in log.latest(most)]
