"""What a preset says of any kind of voice."""

import math
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from msgspec import Meta, Struct, field

from drumsurface.core.frames import Zone

Unit = Annotated[float, Meta(ge=0, le=1)]
Lean = Annotated[float, Meta(ge=-1, le=1)]
Level = Annotated[float, Meta(ge=-120, le=24)]
Semitones = Annotated[float, Meta(ge=-60, le=60)]

MIN_ZONE_SIDE = 0.02  # of the pad

# What each plain control multiplies by at its top; at its bottom it divides.
DECAY_REACH = 5.0
BRIGHTNESS_REACH = 3.0
TOUCH_REACH = 2.0


class Knob(NamedTuple):
    """The part of a number's range that a slider or a MIDI controller sweeps."""

    label: str
    low: float
    high: float
    unit: str = ""
    by_ratio: bool = False  # equal turns multiply it, as for a frequency
    step: int = 0  # of a whole number

    def value(self, position: float) -> float:
        position = min(max(position, 0.0), 1.0)
        low, high = self.low, self.high
        value = low * math.pow(high / low, position) if self.by_ratio else low + (high - low) * position
        return self.step * round(value / self.step) if self.step else float(f"{value:.4g}")

    def worded(self, value: float) -> str:
        sign = "+" if self.low < 0 and value > 0 else ""
        number = f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 2 if self.low <= 0 else 6):.3g}"
        return f"{sign}{number} {self.unit}".strip()

    def position(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.by_ratio:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


class Controls(Struct, frozen=True, forbid_unknown_fields=True):
    """Five plain controls. Every voice answers the first four, each in its own way. At 0 they change nothing."""

    pitch: Annotated[float, Meta(ge=-12, le=12)] = 0.0
    """Raises or lowers the pitch, in semitones."""
    decay: Lean = 0.0
    """Makes the sound ring up to 5 times as long, or as little as a fifth as long."""
    brightness: Lean = 0.0
    """Above 0, strokes are harder and the overtones last longer. Below 0, the sound is duller."""
    touch: Lean = 0.0
    """Makes your hand act up to twice as heavy, or as little as half as heavy."""
    room: Lean = 0.0
    """Adds up to 12 dB of the room, and is dry at -1. Above 0 it gives a room to a preset that has none."""

    @property
    def longer(self) -> float:
        return math.pow(DECAY_REACH, self.decay)

    @property
    def brighter(self) -> float:
        return math.pow(BRIGHTNESS_REACH, self.brightness)

    @property
    def heavier(self) -> float:
        return math.pow(TOUCH_REACH, self.touch)


CONTROL_KNOBS = {
    "pitch": Knob("Pitch", -12, 12, "st"),
    "decay": Knob("Decay", -1, 1),
    "brightness": Knob("Brightness", -1, 1),
    "touch": Knob("Touch", -1, 1),
    "room": Knob("Room", -1, 1),
}
MIX_KNOBS = {"level_db": Knob("Level", -36, 12, "dB"), "pan": Knob("Pan", -1, 1)}


class Haptic(Struct, frozen=True, forbid_unknown_fields=True):
    """How a haptic device holds a voice."""

    coupling: Literal["auto", "pluck", "bind", "bow", "none"] = "auto"
    """What the handle does to the voice. `auto` follows a string's own `coupling`, and plucks other voices."""
    stiffness_ratio: Annotated[float, Meta(ge=0.1, le=100)] = 0.33
    """The stiffness of the handle's spring, as a multiple of the voice's own stiffness where it is held."""
    damping_ms: Annotated[float, Meta(ge=0.1, le=100)] = 4.0
    """The strength of the handle's damper, divided by the stiffness of its spring."""
    point: tuple[Unit, Unit] = (0.62, 0.71)
    """The x and y at which the handle holds a drumhead. A string is held at its `position` instead."""
    on: str = ""
    """The name of the network element that the handle holds. If it is empty, the first element is held."""
    at: tuple[Annotated[int, Meta(ge=0)], ...] = ()
    """The mass of a network that the handle holds. If it is empty, one is chosen for you."""
    microphone: Annotated[int, Meta(ge=0)] = 0
    """Which microphone of a network is felt as vibration, counted from 0."""
    level_db: Level = 0.0
    """The level of the vibration that you feel."""
    field_n: Annotated[float, Meta(ge=0, le=10)] = 0.2
    """The greatest force, in newtons, that leads your hand to where a reed speaks. 0 turns that force off."""


class VoiceSettings(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True, tag_field="kind"):
    """Each kind is a subclass with a tag, listed in `kinds`. A key whose name ends in `_file` names a file."""

    plays_notes: ClassVar[bool] = False  # it takes MIDI notes by their pitch, and not as touches
    takes_sound: ClassVar[bool] = False  # what a microphone hears excites it, besides the strokes found there

    name: str = ""
    """The name that the editor shows. If it is empty, the voice is called by its kind, such as Bowed string."""
    zone: tuple[Unit, Unit, Unit, Unit] = (0.0, 0.0, 1.0, 1.0)
    """The left, top, right and bottom edges of the part of the pad that plays this voice."""
    level_db: Level = 0.0
    """The level of this voice in the mix."""
    pan: Lean = 0.0
    """The place of this voice in the mix, from -1 at the left to 1 at the right."""
    haptic: Haptic = field(default_factory=Haptic)
    """How the handle of a haptic device is attached to this voice."""

    def __post_init__(self) -> None:
        check_zone(self.zone)

    @property
    def heads(self) -> tuple[Zone, ...]:
        """The parts of the pad on which it has a centre and a rim, as a drumhead or a cymbal has."""
        return () if self.plays_notes else (Zone(*self.zone),)

    @property
    def listens(self) -> bool:
        """Whether it also gets an event for every axis that moves, and when its preset is chosen or left."""
        return False

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes that it follows."""
        return ()

    @property
    def handle_coupling(self) -> str:
        return "pluck" if self.haptic.coupling == "auto" else self.haptic.coupling

    @property
    def hears_audio(self) -> bool:
        """Whether it reads `Setup.heard`."""
        return False

    @property
    def rebounds(self) -> bool:
        """Whether it throws a tapping finger back, and so does not feel the force that stays on the pad."""
        return False

    @property
    def is_damped_by_strikes(self) -> bool:
        """Whether a flat hand's strike on a pad of images also presses on it for a moment."""
        return False

    def struck_radius(self, x: float, y: float, radius: float, on_pad: float) -> float:
        """The radius of a strike whose size is only roughly known. `on_pad` is that radius over the pad's width."""
        return radius

    def knobs(self) -> dict[str, Knob]:
        """Returns its knobs by key. A key within a table or a list is a path with dots."""
        return dict(MIX_KNOBS)

    def under(self, controls: Controls) -> Self:
        """Returns these settings with the plain controls worked in."""
        return self

    def loadable(self) -> Self:
        """Returns these settings with any value that was limited while playing brought to where a file may have it."""
        return self


def check_zone(zone: tuple[float, float, float, float]) -> None:
    left, top, right, bottom = zone
    if round(min(right - left, bottom - top), 9) < MIN_ZONE_SIDE:
        raise ValueError(
            f"the zone {list(zone)} is empty or too thin: write [left, top, right, bottom], "
            f"at least {MIN_ZONE_SIDE} wide and high, such as [0, 0, 0.5, 1] for the left half"
        )


def within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])


def amplitude(decibels: float) -> float:
    return math.pow(10, decibels / 20)
