"""Which moments the frames in the ring stand for. The render thread writes it, and any thread may read it."""

from typing import NamedTuple

BREAKS_KEPT = 64


class Mark(NamedTuple):
    frame: int  # of the ring
    time_s: float  # on the clock of the sensors' frames
    rate: int


class RingTimes:
    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.newest: Mark | None = None  # the start of the newest block, or None while there is no device
        self.breaks: tuple[Mark, ...] = ()  # the first block after each, oldest first

    def add(self, mark: Mark, *, after_break: bool) -> None:
        """Before the block is committed."""
        if after_break:
            self.rate, self.breaks = mark.rate, (*self.breaks[1 - BREAKS_KEPT :], mark)
        self.newest = mark
