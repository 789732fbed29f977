"""The interface of a voice."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from drumsurface.frames import Contact, Floats
from drumsurface.surface.gesture import Pressure, Strike


class Cue(NamedTuple):
    """The state of the whole pad, from one sample of a block on."""

    offset: int
    touches: tuple[Contact, ...]
    pressures: tuple[Pressure, ...]  # one for each source that is touched
    strikes: tuple[Strike, ...]
    ramp_s: float


class Picture(NamedTuple):
    """A voice as the window shows it."""

    kind: str
    motion: Floats
    force: Floats
    aspect: float
    circular: bool


class Voice(Protocol):
    """Built off the render thread, for one rate and a longest block. Its sound never depends on the block size."""

    @property
    def updates_per_s(self) -> float:
        """Its cost while it sounds: junction updates for each second of audio."""

    def process(self, out: Floats, cues: Sequence[Cue]) -> None:
        """Adds one block to `out`, which is frames by 2, with no array allocated and no I/O. Cues are in order."""

    def picture(self) -> Picture:
        """May be called from another thread."""

    def reset(self) -> None:
        """Falls silent, and forgets every touch."""
