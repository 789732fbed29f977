"""What the render loop did at each sample, in shared memory, so that a recording can do the same again."""

from enum import IntEnum
from typing import NamedTuple

from drumsurface.system.shared_log import SharedLog
from drumsurface.system.shared_memory import SharedMemory

STEPS_KEPT = 65_536  # a few seconds of the densest playing


class StepKind(IntEnum):
    """The comments say what a step's two numbers and its seconds are."""

    BEGIN = 0  # the rate, and the next block's frame in the ring and its time
    WAITING = 1  # as an arrival, for an event that had arrived before a beginning
    ARRIVAL = 2  # the event's source and its time
    CLOCK = 3  # the next block's length and its time
    APPLIED = 4  # the change's serial number
    FADE = 5  # whether it is of a room, its age, and the fade's length
    RESTART = 6  # whether it fades in
    RESUME = 7  # the rate, whether it fades in, and the next block's time
    JOINER = 8  # before a beginning: the place of a part in the stroke joiner's memory, and one of its numbers


class LoopStep(NamedTuple):
    kind: int
    sample: int
    first: int
    second: int
    seconds: float


class LoopTrace:
    """The render loop writes it, and any threads may read it, each from a count of its own."""

    def __init__(self, memory: SharedMemory) -> None:
        self._log = SharedLog("4qd", STEPS_KEPT, memory)

    @property
    def count(self) -> int:
        return self._log.count

    def add(self, kind: StepKind, sample: int, first: int = 0, second: int = 0, seconds: float = 0.0) -> None:
        self._log.add(kind, sample, first, second, seconds)

    def between(self, first: int, end: int) -> list[LoopStep]:
        """Returns those of these steps that have not been overwritten."""
        return [LoopStep(*values) for values in self._log.between(first, end)]
