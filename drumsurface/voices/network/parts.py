"""The tables that a network is written in. A mass is named by its index along each axis of its element, from 0."""

import math
import re
from typing import Annotated, Literal

from msgspec import Meta, Struct

from drumsurface.core.frames import AXES
from drumsurface.core.schema import suggestion
from drumsurface.voices.settings import Lean, Unit, check_zone

MAX_AXES = 8
MAX_SIDE = 100_000
MAX_REGIONS = 4096
TOUCH_AXES = ("touch.x", "touch.y", "touch.force")

Index = tuple[Annotated[int, Meta(ge=0)], ...]
Region = tuple[int | str, ...]  # along each axis an index, a range such as "2-5", or "*"
Regions = Annotated[tuple[Region, ...], Meta(max_length=MAX_REGIONS)]
Tension = Annotated[float, Meta(ge=0, le=1e12)]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]
Area = tuple[Unit, Unit, Unit, Unit]
WHOLE: Area = (0.0, 0.0, 1.0, 1.0)


class Element(Struct, frozen=True, forbid_unknown_fields=True):
    """A string, a sheet, a block or more, by the length of its size."""

    name: str = ""
    """The name by which joins, excitations and microphones refer to this element."""
    size: Annotated[tuple[Annotated[int, Meta(ge=1, le=MAX_SIDE)], ...], Meta(min_length=1, max_length=MAX_AXES)] = (
        22,
        17,
    )
    """The number of masses along each axis. One number makes a string, two a sheet, and three a block."""
    mass_g: Annotated[float, Meta(ge=1e-4, le=1e6)] = 1.0
    """The weight of each mass. Heavier masses give a lower pitch."""
    tension_n_m: Annotated[float, Meta(ge=1e-3, le=1e12)] = 50_000.0
    """The stiffness of each spring. Stiffer springs give a higher pitch."""
    damping_n_s_m: Annotated[float, Meta(ge=0, le=1e6)] = 0.006
    """Damps all modes alike. They fall by 60 dB in 13.8 times the mass in kg, divided by this, in seconds."""
    internal_damping_us: Annotated[float, Meta(ge=0, le=1000)] = 0.1
    """The damping inside the springs, which shortens the high modes most. The original Cymatic has none."""
    edges: Literal["fixed", "free"] = "fixed"
    """Fixed edges are held still. With free edges, the element hangs as if on threads, and swings at 2 Hz."""
    locked: Regions = ()
    """The masses that are held still. An index may be a range such as `"2-5"`, or `"*"` for all."""
    deleted: Regions = ()
    """The masses that are taken out. An index may be a range such as `"2-5"`, or `"*"` for all."""
    touch: bool = True
    """Lets your hand strike, bend and mute this element, as it does a drumhead."""
    zone: Area = WHOLE
    """The part of the voice's zone in which this element is played and drawn."""

    def __post_init__(self) -> None:
        check_zone(self.zone)
        for region in (*self.locked, *self.deleted):
            self.slices(region)

    @property
    def masses(self) -> int:
        return math.prod(self.size)

    def slices(self, region: Region) -> tuple[slice, ...]:
        if len(region) != len(self.size):
            raise self._outside(region)
        slices = []
        for part, count in zip(region, self.size, strict=True):
            if isinstance(part, int) and 0 <= part < count:
                slices.append(slice(part, part + 1))
                continue
            text = f"0-{count - 1}" if part == "*" else str(part)
            if not (match := re.fullmatch(r" *(\d{1,9}) *(?:- *(\d{1,9}) *)?", text)):
                raise self._outside(region)
            first, last = int(match[1]), int(match[2] or match[1])
            if not first <= last < count:
                raise self._outside(region)
            slices.append(slice(first, last + 1))
        return tuple(slices)

    def _outside(self, region: Region) -> ValueError:
        return ValueError(
            f"{list(region)} is not within an element of size {list(self.size)}: give one index for each axis, "
            'counted from 0, or a range such as "2-5", or "*" for all'
        )


class Join(Struct, frozen=True, forbid_unknown_fields=True):
    at: tuple[Index, Index]
    """The two masses that the spring links."""
    on: tuple[str, str] = ("", "")
    """The names of the elements that hold the two masses. An empty name means the first element."""
    tension_n_m: Tension = 50_000.0
    """The stiffness of the spring that links the two masses."""


class Excitation(Struct, frozen=True, forbid_unknown_fields=True):
    kind: Literal["pluck", "strike", "bow", "random", "sine", "square", "triangle", "file", "live"]
    """The kind of force that drives the mass."""
    at: Index
    """The mass that is driven."""
    on: str = ""
    """The name of the element that holds the driven mass. If it is empty, the first element is meant."""
    force: Annotated[float, Meta(ge=0, le=100)] = 1.0
    """The strength of the excitation. It is scaled to the element, so 1 suits any."""
    speed: Annotated[float, Meta(ge=0.01, le=100)] = 1.0
    """The speed of a pluck, a strike or a bow."""
    frequency_hz: Annotated[float, Meta(ge=0.1, le=20_000)] = 220.0
    """The frequency of a sine, square or triangle wave."""
    sound_file: str = ""
    """The sound that a `file` excitation plays, up to 10 minutes long. The path starts at the preset's folder."""
    loop: bool = False
    """Repeats the sound file when it ends."""
    when: Literal["touch", "always"] = "touch"
    """With `touch`, a touch in its zone sets it off. With `always`, it runs for as long as the preset is chosen."""
    zone: Area = WHOLE
    """The part of the voice's zone in which a touch sets this excitation off."""
    start_s: Seconds = 0.0
    """How long the excitation waits before it begins."""
    duration_s: Seconds = 0.0
    """How long the excitation lasts. At 0 it has no time limit."""

    def __post_init__(self) -> None:
        check_zone(self.zone)
        if (self.kind == "file") != bool(self.sound_file):
            raise ValueError('kind = "file" and sound_file go together: give both, or neither')


class Microphone(Struct, frozen=True, forbid_unknown_fields=True):
    at: Index
    """The mass whose movement this microphone hears."""
    on: str = ""
    """The name of the element that holds the mass. If it is empty, the first element is meant."""
    level_db: Annotated[float, Meta(ge=-120, le=60)] = 0.0
    """The level of this microphone in the mix."""
    pan: Lean = 0.0
    """The place of this microphone in the mix, from -1 at the left to 1 at the right."""
    heard: bool = True
    """If this is false, the microphone is left out of the mix, and is only felt through a haptic device."""


class Map(Struct, frozen=True, forbid_unknown_fields=True):
    source: str
    """The controller that moves the setting, such as `touch.x` or `cc.1`."""
    key: str
    """The setting that is moved, such as `element.0.mass_g`."""
    low: float
    """The value of the setting when the controller is at its bottom."""
    high: float
    """The value of the setting when the controller is at its top."""
    suppress: str = ""
    """A button or other controller that freezes the setting while it is past half way."""

    def __post_init__(self) -> None:
        for name in filter(None, (self.source or "?", self.suppress)):
            if name not in (*TOUCH_AXES, *AXES):
                examples = (*TOUCH_AXES, "cc.1", "joystick.0", "button.0", "mouse.x", "mouse.y")
                raise ValueError(f"{name} is no axis. {suggestion(name, examples).rstrip('.')}")
