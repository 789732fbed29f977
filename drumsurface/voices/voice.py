"""The interface of a voice."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Contact, Floats, Note
from drumsurface.surface.gesture import Pressure, Strike
from drumsurface.voices.settings import VoiceSettings

if TYPE_CHECKING:
    from drumsurface.dsp.haptic_junction import HapticJunction


class VoiceEvent(NamedTuple):
    """The state of the whole pad, from one sample of a block on."""

    offset: int
    touches: tuple[Contact, ...]
    pressures: tuple[Pressure, ...]  # one for each source that is touched
    strikes: tuple[Strike, ...]
    ramp_s: float
    quiet: bool = False  # no hand has moved: the voice has been put under it, or taken away, and that must not sound
    notes: tuple[Note, ...] = ()
    axes: Mapping[str, float] = MappingProxyType({})  # 0 to 1, once moved: cc.74, joystick.0, button.0, mouse.x
    engaged: bool = True  # False once another preset is played: whatever drives it with no hand must stop


class Setup(NamedTuple):
    """What a voice is built for."""

    rate: int
    max_block: int
    heard: Floats  # [max_block]: the audio input for the block in hand, in mono; zeros if there is none
    clamp: bool = False  # it is built while playing, so settings that would be unstable are limited, not refused


class Picture(NamedTuple):
    """A voice as the window shows it."""

    kind: str
    motion: Floats
    force: Floats
    aspect: float
    circular: bool


OFF_HEAD = np.float32(-1)  # a picture's force, outside a head of a free shape
PLAIN, FIXED, DRIVEN, HEARD = range(4)  # the roles of a figure's points


class Figure(NamedTuple):
    """A voice that is drawn as points and the lines between them."""

    kind: str
    points: Floats  # [point, 3]: x and y at rest, from 0 to 1 over its zone; and its height there, from 0 to 1
    motion: Floats  # [point]: how far it has moved; about 1 at the most after a hard stroke
    roles: NDArray[np.uint8]  # [point]
    links: NDArray[np.int32]  # [link, 2]


class Voice(Protocol):
    """Built off the render thread, with its kernels compiled by then. Its sound never depends on the block size."""

    @property
    def updates_per_s(self) -> float:
        """Its cost while it sounds: junction updates, or work worth as much, for each second of audio."""

    @property
    def sounding(self) -> bool:
        """False only while `process`, given no cue, would add exact silence."""

    @property
    def haptic_junction(self) -> "HapticJunction":
        """Where a haptic device holds it, or listens to it."""

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        """Adds one block to `out`, which is frames by 2, with no array allocated and no I/O. Cues are in order."""

    def rest(self, frames: int) -> None:
        """Passes over time in which it was not sounding, to the same effect as `process`."""

    def can_become(self, settings: VoiceSettings) -> bool:
        """Whether it can take these with nothing built anew. May be called from another thread."""

    def become(self, settings: VoiceSettings) -> None:
        """Glides to settings that it can take."""

    def inherit(self, other: "Voice") -> bool:
        """Takes up the other's ringing, between blocks and before it has played itself, if they are alike enough."""

    def picture(self) -> Picture | Figure:
        """May be called from another thread."""

    def reset(self) -> None:
        """Falls silent, and forgets every touch."""

    def close(self) -> None:
        """Frees what it holds on a device. Called off the render thread."""


@runtime_checkable
class Buildable(Protocol):
    """The settings of a voice that needs no choice of engine or grid."""

    def build(self, setup: Setup) -> Voice:
        """Raises `UserError` for settings that cannot work at this rate, or a file that cannot be read."""
