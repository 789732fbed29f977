"""The tables that a network is written in. A mass is named by its index along each axis of its element, from 0."""

import math
import re
from typing import Annotated, Literal

from msgspec import Meta, Struct

from drumsurface.frames import AXES
from drumsurface.schema import suggestion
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
    size: Annotated[tuple[Annotated[int, Meta(ge=1, le=MAX_SIDE)], ...], Meta(min_length=1, max_length=MAX_AXES)] = (
        22,
        17,
    )
    mass_g: Annotated[float, Meta(ge=1e-4, le=1e6)] = 1.0
    tension_n_m: Annotated[float, Meta(ge=1e-3, le=1e12)] = 50_000.0
    damping_n_s_m: Annotated[float, Meta(ge=0, le=1e6)] = 0.006
    internal_damping_us: Annotated[float, Meta(ge=0, le=1000)] = 0.1
    edges: Literal["fixed", "free"] = "fixed"
    locked: Regions = ()
    deleted: Regions = ()
    touch: bool = True
    zone: Area = WHOLE

    def __post_init__(self) -> None:
        check_zone(self.zone)
        for region in (*self.locked, *self.deleted):
            self.slices(region)

    @property
    def masses(self) -> int:
        return math.prod(self.size)

    def slices(self, region: Region) -> tuple[slice, ...]:
        problem = ValueError(
            f"{list(region)} is not within an element of size {list(self.size)}: give one index for each axis, "
            'counted from 0, or a range such as "2-5", or "*" for all'
        )
        if len(region) != len(self.size):
            raise problem
        slices = []
        for part, count in zip(region, self.size, strict=True):
            text = f"0-{count - 1}" if part == "*" else str(part)
            if not (match := re.fullmatch(r" *(\d{1,9}) *(?:- *(\d{1,9}) *)?", text)):
                raise problem
            first, last = int(match[1]), int(match[2] or match[1])
            if not first <= last < count:
                raise problem
            slices.append(slice(first, last + 1))
        return tuple(slices)


class Join(Struct, frozen=True, forbid_unknown_fields=True):
    at: tuple[Index, Index]
    on: tuple[str, str] = ("", "")
    tension_n_m: Tension = 50_000.0


class Excitation(Struct, frozen=True, forbid_unknown_fields=True):
    kind: Literal["pluck", "strike", "bow", "random", "sine", "square", "triangle", "file", "live"]
    at: Index
    on: str = ""
    force: Annotated[float, Meta(ge=0, le=100)] = 1.0
    speed: Annotated[float, Meta(ge=0.01, le=100)] = 1.0
    frequency_hz: Annotated[float, Meta(ge=0.1, le=20_000)] = 220.0
    sound_file: str = ""
    loop: bool = False
    when: Literal["touch", "always"] = "touch"
    zone: Area = WHOLE
    start_s: Seconds = 0.0
    duration_s: Seconds = 0.0

    def __post_init__(self) -> None:
        check_zone(self.zone)
        if (self.kind == "file") != bool(self.sound_file):
            raise ValueError('kind = "file" and sound_file go together: give both, or neither')


class Microphone(Struct, frozen=True, forbid_unknown_fields=True):
    at: Index
    on: str = ""
    level_db: Annotated[float, Meta(ge=-120, le=60)] = 0.0
    pan: Lean = 0.0
    heard: bool = True  # or it is only felt


class Map(Struct, frozen=True, forbid_unknown_fields=True):
    source: str
    key: str
    low: float
    high: float
    suppress: str = ""

    def __post_init__(self) -> None:
        for name in filter(None, (self.source or "?", self.suppress)):
            if name not in (*TOUCH_AXES, *AXES):
                examples = (*TOUCH_AXES, "cc.1", "joystick.0", "button.0", "mouse.x", "mouse.y")
                raise ValueError(f"{name} is no axis. {suggestion(name, examples).rstrip('.')}")
