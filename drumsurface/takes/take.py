"""A recorded performance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drumsurface.core.frames import RawFrame
from drumsurface.surface.strokes import StrokeTable

Track = Callable[[], Iterator[RawFrame]]  # one source's frames


@dataclass(frozen=True)
class Take:
    """Each call of `frames` starts from the beginning. A stroke that begins within `duration_s` may outlast it."""

    duration_s: float
    frames: Track
    others: tuple[Track, ...] = ()  # where several sources were recorded at once
    stroke_table: StrokeTable | None = None  # where it names strokes, which a preset may play its own way

    @property
    def tracks(self) -> tuple[Track, ...]:
        return self.frames, *self.others
