"""The interface of a voice."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from drumsurface.frames import Contact, Floats
from drumsurface.surface.gesture import Pressure, Strike
from drumsurface.voices.settings import VoiceSettings


class Cue(NamedTuple):
    """The state of the whole pad, from one sample of a block on."""

    offset: int
    touches: tuple[Contact, ...]
    pressures: tuple[Pressure, ...]  # one for each source that is touched
    strikes: tuple[Strike, ...]
    ramp_s: float
    quiet: bool = False  # no hand has moved: the voice has been put under it, or taken away, and that must not sound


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

    @property
    def sounding(self) -> bool:
        """False only while `process`, given no cue, would add exact silence."""

    def process(self, out: Floats, cues: Sequence[Cue]) -> None:
        """Adds one block to `out`, which is frames by 2, with no array allocated and no I/O. Cues are in order."""

    def rest(self, frames: int) -> None:
        """Passes over time in which it was not sounding, to the same effect as `process`."""

    def can_become(self, settings: VoiceSettings) -> bool:
        """Whether it can take these with nothing built anew. May be called from another thread."""

    def become(self, settings: VoiceSettings) -> None:
        """Glides to settings that it can take."""

    def inherit(self, other: "Voice") -> bool:
        """Takes up the other's ringing, between blocks and before it has played itself, if they are alike enough."""

    def picture(self) -> Picture:
        """May be called from another thread."""

    def reset(self) -> None:
        """Falls silent, and forgets every touch."""

    def close(self) -> None:
        """Frees what it holds on a device. Called off the render thread."""
