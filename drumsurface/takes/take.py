"""Defines the take: a recorded performance, as one or more tracks of frames."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drumsurface.core.frames import RawFrame
from drumsurface.surface.strokes import SetListStrokes, StrokeTable

Track = Callable[[], Iterator[RawFrame]]  # one source's frames


@dataclass(frozen=True)
class Take:
    """A recorded performance.

    Each call of `frames` starts from the beginning, and a stroke that begins within `duration_s` may outlast it.
    """

    duration_s: float
    frames: Track
    others: tuple[Track, ...] = ()  # where several sources were recorded at once
    stroke_table: StrokeTable | None = None  # only for a take whose notes play named strokes

    @property
    def tracks(self) -> tuple[Track, ...]:
        return self.frames, *self.others

    def use_strokes(self, strokes: SetListStrokes) -> None:
        """Gives a MIDI take the set list's strokes. It then follows its own program changes through them."""
        if self.stroke_table:
            self.stroke_table.use(strokes)
