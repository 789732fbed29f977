"""Turns sticks into contacts: a stick's force is its depth in the foam, below a surface that may tilt and warp."""

import math
from collections.abc import Iterable
from itertools import count
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame, Doubles, StickFrame
from drumsurface.surface.calibration.places import describe
from drumsurface.surface.calibration.stick_sweep import (
    MAX_HEIGHT,
    Corners,
    PadMap,
    StickCoverage,
    StickRub,
    find_rubbing,
    stick_samples,
)

__all__ = ["StickCalibrator", "StickCoverage", "StickProfile", "learn_sticks"]

LANDING_SHARE = 0.02  # of the foam: the least depth that lands a stick, which then stays down until it is out
LIGHTEST_FORCE = 0.001
SURFACE_SIDE = 9  # of the grid of heights that is learned
NOISE_MARGIN = 5.0  # standard deviations
MAX_LANDING_SHARE = 0.2
MIN_STROKE_RATIO = 2.0  # of the hardest stroke's depth to the deepest that rubbing alone explains
STROKE_SAMPLES = 3  # that must reach a depth, so that one glitch does not set it

Height = Annotated[float, Meta(ge=-MAX_HEIGHT, le=MAX_HEIGHT)]
Coordinate = Annotated[float, Meta(ge=-10, le=10)]
Point = tuple[Coordinate, Coordinate]
Heights = Annotated[tuple[Height, ...], Meta(min_length=2, max_length=64)]


class StickProfile(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The calibration of a pad played with sticks. Positions and heights are in the sensor's own units."""

    # Far left, far right, near left, near right.
    corners: tuple[Point, Point, Point, Point] = ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0))
    # Evenly spaced rows from the far edge to the near one, each from the left edge to the right one.
    surface: Annotated[tuple[Heights, ...], Meta(min_length=2, max_length=64)] = ((0.0, 0.0), (0.0, 0.0))
    foam_depth: Annotated[float, Meta(ge=1e-6, le=MAX_HEIGHT)] = 0.2  # at force 1
    landing_share: Annotated[float, Meta(ge=0, le=0.5)] = LANDING_SHARE

    def __post_init__(self) -> None:
        if len({len(row) for row in self.surface}) > 1:
            raise ValueError("the rows of surface differ in length. Give each the same number of heights")
        if not PadMap.is_possible(self.corners):
            raise ValueError("corners do not go round a pad. Give far left, far right, near left and near right")


class StickCalibrator:
    """Turns stick frames into contact frames. Each landing is a new contact."""

    def __init__(self, profile: StickProfile) -> None:
        self._profile = profile
        self._map = PadMap(profile.corners)
        self._highest = max(map(max, profile.surface))
        self._down: dict[int, int] = {}  # contact ids, by stick
        self._new_ids = count()

    def apply(self, frame: StickFrame) -> ContactFrame:
        contacts, down = [], {}
        for stick in frame.sticks:
            if stick.height >= self._highest or stick.id in down:
                continue
            x, y, depth = self.locate(stick.x, stick.y, stick.height)
            if depth > (0.0 if stick.id in self._down else self._profile.landing_share):
                down[stick.id] = self._down[stick.id] if stick.id in self._down else next(self._new_ids)
                contacts.append(Contact(down[stick.id], x, y, min(max(depth, LIGHTEST_FORCE), 1.0)))
        self._down = down
        return ContactFrame(frame.time, tuple(contacts))

    def locate(self, x: float, y: float, height: float) -> tuple[float, float, float]:
        """The place on the pad, and the depth as a share of the foam."""
        x, y = self._map.place(x, y)
        return x, y, (self._surface(x, y) - height) / self._profile.foam_depth

    def _surface(self, x: float, y: float) -> float:
        rows = self._profile.surface
        across, down = x * (len(rows[0]) - 1), y * (len(rows) - 1)
        column, row = min(int(across), len(rows[0]) - 2), min(int(down), len(rows) - 2)
        far, near = (r[column] + (r[column + 1] - r[column]) * (across - column) for r in rows[row : row + 2])
        return far + (near - far) * (down - row)


def learn_sticks(sweep: Iterable[StickFrame], idle: Iterable[StickFrame]) -> StickProfile:
    """`sweep` is a light rub of the whole pad, then soft and hard strokes. `idle`, with sticks off it, may be empty."""
    samples = stick_samples(sweep)
    rubbing = find_rubbing(samples)
    if rubbing is None:
        raise UserError("No stick rubbed the pad. Check the sticks' cables, then rub all of it for some ten seconds.")
    if not rubbing.coverage.all():
        raise UserError(
            f"The stick missed part of the pad: {describe(~rubbing.coverage)}. "
            "Calibrate again, and rub right up to the edges and corners."
        )
    depths = np.sort(rubbing.depths(samples))
    foam_depth = float(depths[-STROKE_SAMPLES])
    if foam_depth <= MIN_STROKE_RATIO * rubbing.tolerance:
        raise UserError(
            "No stroke went deeper than the rubbing. Calibrate again: rub lightly, then play a few hard strokes."
        )
    resting = stick_samples(idle)
    if len(resting) and np.mean(rubbing.depths(resting) > rubbing.tolerance) > 0.5:
        raise UserError("A stick was pressed into the pad while it should have been idle. Calibrate again, sticks up.")
    noise = max(rubbing.noise, _noise_at_surface(resting, rubbing))
    sides = np.linspace(0, 1, SURFACE_SIDE)
    surface = rubbing.heights(*(grid.ravel() for grid in np.meshgrid(sides, sides))).reshape(SURFACE_SIDE, -1)
    digits = 4 - math.floor(math.log10(foam_depth))
    return StickProfile(
        _rounded(rubbing.corners),
        tuple(map(tuple, surface.clip(-MAX_HEIGHT, MAX_HEIGHT).round(digits).tolist())),
        min(round(foam_depth, digits), MAX_HEIGHT),
        round(min(max(NOISE_MARGIN * noise / foam_depth, LANDING_SHARE), MAX_LANDING_SHARE), 3),
    )


def _noise_at_surface(resting: Doubles, rubbing: StickRub) -> float:
    """Measures the noise in the height of a stick that lies on the pad.

    Other sticks are no guide, since the noise grows steeply with height.
    """
    heights = resting[np.abs(rubbing.depths(resting)) < 2 * rubbing.tolerance, 3]
    return float(np.median(np.abs(np.diff(heights)))) if len(heights) > STROKE_SAMPLES else 0.0


def _rounded(corners: Corners) -> Corners:
    a, b, c, d = ((round(x, 4), round(y, 4)) for x, y in corners)
    return a, b, c, d
