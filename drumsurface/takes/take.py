"""Defines the take: a recorded performance, as one or more tracks of frames."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from drumsurface.core.frames import RawFrame
from drumsurface.surface.strokes import SetListStrokes, StrokeTable
from drumsurface.takes.performance.log import PerformanceLog

Track = Callable[[], Iterator[RawFrame]]  # one source's frames


class Remark(NamedTuple):
    """Tells the user of something that a reader had to infer."""

    text: str
    is_for_drums: bool = False  # it makes no difference to a preset that plays pitches


@dataclass(frozen=True)
class Take:
    """A recorded performance.

    Each call of `frames` starts from the beginning, and a stroke that begins within `duration_s` may outlast it.
    """

    duration_s: float
    frames: Track
    others: tuple[Track, ...] = ()  # where several sources were recorded at once
    stroke_table: StrokeTable | None = None  # only for a take whose notes play named strokes
    remarks: tuple[Remark, ...] = ()
    performance: PerformanceLog | None = None  # only for a recording: the presets, knobs and timing that were heard

    @property
    def tracks(self) -> tuple[Track, ...]:
        return self.frames, *self.others

    def use_strokes(self, strokes: SetListStrokes) -> None:
        """Gives a MIDI take the set list's strokes. It then follows its own program changes through them."""
        if self.stroke_table:
            self.stroke_table.use(strokes)
