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
    """By which other tables find it."""
    size: Annotated[tuple[Annotated[int, Meta(ge=1, le=MAX_SIDE)], ...], Meta(min_length=1, max_length=MAX_AXES)] = (
        22,
        17,
    )
    """Masses along each axis."""
    mass_g: Annotated[float, Meta(ge=1e-4, le=1e6)] = 1.0
    """The weight of each mass."""
    tension_n_m: Annotated[float, Meta(ge=1e-3, le=1e12)] = 50_000.0
    """The stiffness of each spring."""
    damping_n_s_m: Annotated[float, Meta(ge=0, le=1e6)] = 0.006
    """The medium's damping: every mode falls by 60 dB in 13.8 times the mass in kg, over this."""
    internal_damping_us: Annotated[float, Meta(ge=0, le=1000)] = 0.1
    """The springs' own damping, which takes the high modes; 0 is the paper's model."""
    edges: Literal["fixed", "free"] = "fixed"
    """Fixed edges are held still, and free ones hang on threads at 2 Hz."""
    locked: Regions = ()
    """Masses that are held still; an index may be a range such as `"2-5"`, or `"*"`."""
    deleted: Regions = ()
    """Masses that are taken out, named in the same way."""
    touch: bool = True
    """The pad strikes it, and its force matrix excites, pins and damps it."""
    zone: Area = WHOLE
    """The part of the voice's zone that does so, and where it is drawn."""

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
    """Its two masses."""
    on: tuple[str, str] = ("", "")
    """Their elements; the first, if empty."""
    tension_n_m: Tension = 50_000.0
    """The stiffness of the spring."""


class Excitation(Struct, frozen=True, forbid_unknown_fields=True):
    kind: Literal["pluck", "strike", "bow", "random", "sine", "square", "triangle", "file", "live"]
    """What it does to its mass."""
    at: Index
    """Its mass."""
    on: str = ""
    """The element of that mass; the first, if empty."""
    force: Annotated[float, Meta(ge=0, le=100)] = 1.0
    """Its strength; 1 suits any element."""
    speed: Annotated[float, Meta(ge=0.01, le=100)] = 1.0
    """The speed of a pluck, a strike or a bow."""
    frequency_hz: Annotated[float, Meta(ge=0.1, le=20_000)] = 220.0
    """The frequency of a wave."""
    sound_file: str = ""
    """For a `file`: up to 10 minutes, found from the preset's folder."""
    loop: bool = False
    """Repeats that file."""
    when: Literal["touch", "always"] = "touch"
    """Whether a touch in its zone drives it, or it runs while the preset is played."""
    zone: Area = WHOLE
    """The part of the voice's zone that drives it."""
    start_s: Seconds = 0.0
    """A delay."""
    duration_s: Seconds = 0.0
    """Its length; 0 has no end."""

    def __post_init__(self) -> None:
        check_zone(self.zone)
        if (self.kind == "file") != bool(self.sound_file):
            raise ValueError('kind = "file" and sound_file go together: give both, or neither')


class Microphone(Struct, frozen=True, forbid_unknown_fields=True):
    at: Index
    """Its mass, whose position it hears."""
    on: str = ""
    """The element of that mass; the first, if empty."""
    level_db: Annotated[float, Meta(ge=-120, le=60)] = 0.0
    """Its gain."""
    pan: Lean = 0.0
    """Its place in the mix, from left to right."""
    heard: bool = True
    """If false, it is only felt."""


class Map(Struct, frozen=True, forbid_unknown_fields=True):
    source: str
    """The axis that it follows."""
    key: str
    """The path of the number that it sweeps."""
    low: float
    """The mapped number, with the axis at 0."""
    high: float
    """The mapped number, with the axis at 1."""
    suppress: str = ""
    """An axis that holds the number still while it is past half way."""

    def __post_init__(self) -> None:
        for name in filter(None, (self.source or "?", self.suppress)):
            if name not in (*TOUCH_AXES, *AXES):
                examples = (*TOUCH_AXES, "cc.1", "joystick.0", "button.0", "mouse.x", "mouse.y")
                raise ValueError(f"{name} is no axis. {suggestion(name, examples).rstrip('.')}")
