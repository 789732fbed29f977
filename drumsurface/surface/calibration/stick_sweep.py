"""Finds the pad in a recording of a stick that rubs it, among hovering, strokes and a second stick that lies idle.

Nothing here knows the scale of a height. The surface is the smooth sheet on which sticks spend most of their travel.
"""

import math
from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles, Mask, StickFrame

MAX_HEIGHT = 1000.0
COVERAGE_SIDE = 6  # cells
CENTRE = 0.5  # the antennas surround it evenly, so every edge is about as far from it
MIN_REACH = 0.15  # from the centre to an edge
MIN_REACH_SHARE = 0.62  # of the farthest edge's reach
MIN_SPAN = 0.1  # of the sensor's range: less is a stick that stood still
STEP_S = 0.02  # over which travel is measured, so that noise does not count as travel
TRAVEL_STEP = 0.01  # between the points that are fitted
MAX_SLOPE = 1.0  # of the height against the place, as a share of 1 + height; a steeper path is a stroke
MIN_POINTS = 40
MAX_POINTS = 4000
DEGREE = 4  # of the surface, in x and y together
FIT_ROUNDS = 12
CORE_SHARE = 0.4  # of the lowest points, that the first rounds keep
INLIER_SPREADS = 6.0  # median misses
MIN_TOLERANCE = 0.012  # as a share of 1 + height: a step of a MIDI controller
MAX_TOLERANCE = 0.05
STIFFNESS = 1e-5
EDGE_PERCENTILE = 0.2
MAX_SKEW = 0.2  # the slope of an edge
REFRESH_S = 0.25

_POWERS = np.array([(a, b) for a in range(DEGREE + 1) for b in range(DEGREE + 1 - a)])

Point = tuple[float, float]
Corners = tuple[Point, Point, Point, Point]  # far left, far right, near left, near right


class PadMap:
    """The perspective map that takes the corners, as the sensor sees them, to those of the unit square."""

    def __init__(self, corners: Corners) -> None:
        self._centre_x, self._centre_y = np.mean(corners, axis=0).tolist()
        equations = []
        for (x, y), (u, v) in zip(corners, ((0, 0), (1, 0), (0, 1), (1, 1)), strict=True):
            x, y = x - self._centre_x, y - self._centre_y
            equations += [(x, y, 1, 0, 0, 0, -u * x, -u * y, u), (0, 0, 0, x, y, 1, -v * x, -v * y, v)]
        system = np.array(equations, np.float64)
        self._terms: list[float] = np.linalg.solve(system[:, :-1], system[:, -1]).tolist()

    @staticmethod
    def is_possible(corners: Corners) -> bool:
        """Whether the corners enclose a convex area, in either direction."""
        ring = [complex(*corners[index]) for index in (0, 1, 3, 2)]
        turns = [((ring[n - 1] - ring[n - 2]).conjugate() * (ring[n] - ring[n - 1])).imag for n in range(4)]
        return min(turns) > 1e-6 or max(turns) < -1e-6

    def place(self, x: float, y: float) -> Point:
        a, b, c, d, e, f, g, h = self._terms
        x, y = x - self._centre_x, y - self._centre_y
        scale = max(g * x + h * y + 1, 1e-6)
        return min(max((a * x + b * y + c) / scale, 0.0), 1.0), min(max((d * x + e * y + f) / scale, 0.0), 1.0)

    def places(self, points: Doubles) -> Doubles:
        return np.array([self.place(x, y) for x, y in points.tolist()]).reshape(-1, 2)


class StickRub(NamedTuple):
    corners: Corners
    weights: Doubles  # of the surface's polynomial, over the pad
    tolerance: float  # how far from the surface a rubbing stick strays
    noise: float
    coverage: Mask

    def heights(self, x: Doubles, y: Doubles) -> Doubles:
        return _terms(x, y) @ self.weights

    def depths(self, samples: Doubles) -> Doubles:
        return self.heights(*PadMap(self.corners).places(samples[:, 1:3]).T) - samples[:, 3]


class StickCoverage:
    """Which cells have been rubbed so far, from the far left. When all have, `learn_sticks` finds no gap."""

    def __init__(self) -> None:
        self._thinner = _Travel()
        self._covered = np.zeros((COVERAGE_SIDE, COVERAGE_SIDE), np.bool_)
        self._time, self._fitted_at = 0.0, -math.inf

    def add(self, frame: StickFrame) -> None:
        self._time = frame.time
        for stick in frame.sticks:
            self._thinner.add(frame.time, *stick)

    @property
    def covered(self) -> Mask:
        """Fitted anew at most every `REFRESH_S` of the frames' time."""
        if self._time - self._fitted_at >= REFRESH_S:
            self._fitted_at = self._time
            if rubbing := _fit(self._thinner.points):
                self._covered = rubbing.coverage
        return self._covered


class _Travel:
    """Keeps a point for each step that a stick travels sideways, however many frames it lingers or falls."""

    def __init__(self) -> None:
        self.points: list[tuple[float, float, float]] = []
        self._last: dict[int, tuple[float, float, float, float]] = {}

    def add(self, time: float, stick: int, x: float, y: float, height: float) -> None:
        last_time, last_x, last_y, last_height = self._last.setdefault(stick, (time, x, y, height))
        if time - last_time < STEP_S or (travel := math.hypot(x - last_x, y - last_y)) < TRAVEL_STEP:
            return
        self._last[stick] = time, x, y, height
        is_level = abs(height - last_height) <= (MAX_SLOPE * travel + MIN_TOLERANCE) * abs(1 + height)
        if is_level and abs(height) < MAX_HEIGHT and max(abs(x), abs(y)) < 2:
            self.points.append((x, y, height))


def stick_samples(frames: Iterable[StickFrame]) -> Doubles:
    """Returns an array whose rows are time, x, y, height and id."""
    rows = ((frame.time, *stick[1:], stick.id) for frame in frames for stick in frame.sticks)
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(-1, 5)


def find_rubbing(samples: Doubles) -> StickRub | None:
    travel = _Travel()
    for time, x, y, height, stick in samples.tolist():
        travel.add(time, int(stick), x, y, height)
    return _fit(travel.points)


def _fit(travelled: list[tuple[float, float, float]]) -> StickRub | None:
    if len(travelled) < MIN_POINTS:
        return None
    points = np.array(travelled[:: math.ceil(len(travelled) / MAX_POINTS)])
    on_pad, tolerance = _find_sheet(points)
    points = points[on_pad]
    if len(points) < MIN_POINTS or np.ptp(points[:, :2], axis=0).max() < MIN_SPAN:
        return None
    corners = _find_corners(points[:, :2])
    places = PadMap(corners).places(points[:, :2])
    terms = _terms(*places.T)
    weights = _solve(terms, points[:, 2])
    coverage = np.zeros((COVERAGE_SIDE, COVERAGE_SIDE), np.bool_)
    columns, rows = np.minimum(places * COVERAGE_SIDE, COVERAGE_SIDE - 1).astype(int).T
    coverage[rows, columns] = True
    noise = float(np.median(np.abs(np.diff(points[:, 2] - terms @ weights))))
    return StickRub(corners, weights, tolerance, noise, coverage)


def _find_sheet(points: Doubles) -> tuple[Mask, float]:
    """Finds the points that lie on the surface.

    It starts from the lowest point in each part of the pad, since a stick can wave above the surface but not below.
    """
    x, y, heights = points.T
    cells = np.unique((points[:, :2] * 2 * COVERAGE_SIDE).astype(int) @ (1, 100), return_inverse=True)[1]
    order = np.lexsort((heights, cells))
    lowest = order[np.unique(cells[order], return_index=True)[1]]
    terms = _terms(x, y)
    kept = lowest[heights[lowest] <= np.quantile(heights[lowest], CORE_SHARE)]
    scale = abs(1 + float(np.median(heights[kept])))
    for round_ in range(FIT_ROUNDS // 2):
        simple = terms[:, _POWERS.sum(axis=1) <= min(round_, 2)]
        misses = np.abs(heights - simple @ _solve(simple[kept], heights[kept]))
        kept = lowest[misses[lowest] <= np.quantile(misses[lowest], CORE_SHARE)]
    spread = float(np.median(misses[lowest]))
    for _ in range(FIT_ROUNDS):
        tolerance = min(max(INLIER_SPREADS * spread, MIN_TOLERANCE * scale), MAX_TOLERANCE * scale)
        kept = np.flatnonzero(misses <= max(tolerance, misses.min()))
        misses = np.abs(heights - terms @ _solve(terms[kept], heights[kept]))
        spread = float(np.median(misses[kept]))
    return misses <= tolerance, tolerance


def _find_corners(places: Doubles) -> Corners:
    """Finds the corners as the crossings of the four edges.

    A corner that the stick missed is then still found, and shows as a gap.
    """
    sides = -1, 1, -1, 1
    edges = [_edge(pairs, side) for pairs in (places, places[:, ::-1]) for side in sides[:2]]
    reaches = [side * (offset + slope * CENTRE - CENTRE) for side, (slope, offset) in zip(sides, edges, strict=True)]
    farthest = max(reaches) if max(reaches) >= MIN_REACH else CENTRE
    for index, side in enumerate(sides):
        if reaches[index] < max(MIN_REACH_SHARE * farthest, MIN_REACH):  # the stick stopped short of it
            edges[index] = 0.0, CENTRE + side * farthest
    points = []
    for y_slope, y_offset in edges[2:]:
        for x_slope, x_offset in edges[:2]:
            x = (x_offset + x_slope * y_offset) / (1 - x_slope * y_slope)
            points.append((x, y_offset + y_slope * x))
    corners = points[0], points[1], points[2], points[3]
    return corners if PadMap.is_possible(corners) else ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0))


def _edge(places: Doubles, side: int) -> Point:
    """The slope and offset of the line, first coordinate against second, that bounds the places most tightly."""
    outward, along = side * places[:, 0], places[:, 1]
    middle = (along.min() + along.max()) / 2
    slopes = np.array(sorted(np.linspace(-MAX_SKEW, MAX_SKEW, 41), key=abs))
    reaches = np.percentile(outward - np.outer(slopes, along - middle), 100 - EDGE_PERCENTILE, axis=1)
    best = int(reaches.argmin())
    return side * float(slopes[best]), side * float(reaches[best] - slopes[best] * middle)


def _terms(x: Doubles, y: Doubles) -> Doubles:
    across, down = (np.vander(2 * axis - 1, DEGREE + 1, increasing=True) for axis in (x, y))
    return np.asarray(across[:, _POWERS[:, 0]] * down[:, _POWERS[:, 1]], np.float64)


def _solve(terms: Doubles, heights: Doubles) -> Doubles:
    """Least squares, with a little stiffness to keep the sheet flat where nothing holds it."""
    stiffness = np.diag([1e-12] + [STIFFNESS * len(terms) + 1e-12] * (terms.shape[1] - 1))
    return np.asarray(np.linalg.solve(terms.T @ terms + stiffness, terms.T @ heights), np.float64)
