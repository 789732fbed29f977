"""Defines the schema of a calibration profile. Readings are in raw units, where the sensor's full scale is 1."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct, field

from drumsurface.core.frames import MAX_IMAGE_SIDE, MOST_IMPACT_RATIO, Doubles, Floats, Mask, MicResponse
from drumsurface.surface.calibration.sticks import StickProfile

FORMAT = 1
MIN_SPAN = 1e-5
MOST_THRESHOLD = 0.5  # of a hard press
DIGITS = 4  # significant digits in a table

Offset = Annotated[float, Meta(ge=-8, le=8)]
Span = Annotated[float, Meta(ge=MIN_SPAN, le=100)]
Noise = Annotated[float, Meta(ge=0, le=8)]
Index = Annotated[int, Meta(ge=0, lt=MAX_IMAGE_SIDE)]
_SIDE = Meta(min_length=1, max_length=MAX_IMAGE_SIDE)


class Response(Struct, frozen=True, forbid_unknown_fields=True):
    """The force curve and orientation of any sensor.

    The force is divided by hard_press, what lies over the threshold is stretched to fill 0 to 1, and that is raised to
    the power curve. The pad is mirrored first, and then turned clockwise.
    """

    hard_press: Annotated[float, Meta(ge=0.02, le=10)] = 1.0
    curve: Annotated[float, Meta(ge=0.25, le=4)] = 1.0
    mirror: bool = False
    turn_degrees: Literal[0, 90, 180, 270] = 0
    threshold: Annotated[float, Meta(ge=0, le=MOST_THRESHOLD)] = 0.0

    def shape(self, force: float) -> float:
        over = max(min(force / self.hard_press, 1.0) - self.threshold, 0.0)
        return math.pow(over / (1 - self.threshold), self.curve)


class PadGeometry(Struct, frozen=True, forbid_unknown_fields=True):
    """The settings of an image sensor.

    `span` and `resting_spread` stand in for what has not been learnt of each taxel.
    """

    drift_s: Annotated[float, Meta(ge=0, le=3600)] = 1.5  # 0 holds the baseline still
    span: Span = 1.0
    resting_spread: Noise = 0.0  # how far above the median a taxel may rest
    impact_ratio: Annotated[float, Meta(ge=1, le=MOST_IMPACT_RATIO)] | None = None  # a stroke's peak over what stays


class Taxels(Struct, frozen=True, forbid_unknown_fields=True):
    """What has been learnt of each taxel. Each table is rows by columns, as the sensor sends them."""

    offset: Annotated[tuple[Annotated[tuple[Offset, ...], _SIDE], ...], _SIDE]
    span: Annotated[tuple[Annotated[tuple[Span, ...], _SIDE], ...], _SIDE]
    noise: Annotated[tuple[Annotated[tuple[Noise, ...], _SIDE], ...], _SIDE]
    dead: tuple[tuple[Index, Index], ...] = ()
    stuck: tuple[tuple[Index, Index], ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.offset), len(self.offset[0])

    def faulty(self) -> Mask:
        mask = np.zeros(self.shape, np.bool_)
        for cell in self.dead + self.stuck:
            mask[cell] = True
        return mask

    def __post_init__(self) -> None:
        rows, columns = self.shape
        for name, table in (("offset", self.offset), ("span", self.span), ("noise", self.noise)):
            if len(table) != rows or any(len(row) != columns for row in table):
                raise ValueError(f"{name} is not {rows} rows of {columns}. Give each table a number for every taxel")
        for row, column in self.dead + self.stuck:
            if row >= rows or column >= columns:
                raise ValueError(f"the taxel [{row}, {column}] is off the pad. Count rows and columns from 0")


class Profile(Struct, frozen=True, forbid_unknown_fields=True):
    format: Literal[1] = 1
    driver: str = ""  # the only kind of source that it is for; empty fits any
    device: dict[str, Any] = field(default_factory=dict)  # that driver's settings
    response: Response = Response()
    pad: PadGeometry = PadGeometry()
    sticks: StickProfile | None = None
    taxels: Taxels | None = None
    microphone: MicResponse | None = None


def table(values: Floats | Doubles) -> tuple[tuple[float, ...], ...]:
    """Rounds an array into one of the tables of `Taxels`."""
    return tuple(tuple(float(f"{value:.{DIGITS}g}") + 0.0 for value in row) for row in values.tolist())
