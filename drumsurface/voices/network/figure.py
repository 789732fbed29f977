"""Lays a network out to be drawn. A large element is shown by an even sample of its masses."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Floats
from drumsurface.voices.network.lattice import Lattice
from drumsurface.voices.network.parts import Element
from drumsurface.voices.voice import DRIVEN, FIXED, HEARD, PLAIN, Figure

SHOWN_MASSES = 1200
MOST_SHOWN_SIDE = 96
MARGIN = 0.06  # of an element's place
HIGHER_AXIS_SHIFT = 0.3  # a fourth axis, and any beyond, are drawn as slanted copies
MOTION_GAIN = 3.0

Cells = NDArray[np.int64]


class NetworkFigure:
    def __init__(
        self, elements: Sequence[Element], lattices: Sequence[Lattice], joined: Cells, driven: Cells, heard: Cells
    ) -> None:
        cells, points, roles, links = [], [], [], [np.zeros((0, 2), np.int64)]
        marked = np.concatenate([joined.ravel(), driven, heard])
        for index, (element, lattice) in enumerate(zip(elements, lattices, strict=True)):
            side = min(max(math.floor((SHOWN_MASSES / len(elements)) ** (1 / len(lattice.size))), 2), MOST_SHOWN_SIDE)
            picks = np.ix_(*(np.linspace(0, count - 1, min(count, side)).round().astype(int) for count in lattice.size))
            shown, present = lattice.cells[picks], lattice.present[picks]
            for axis in range(shown.ndim):
                along, there = np.moveaxis(shown, axis, 0), np.moveaxis(present, axis, 0)
                links.append(np.stack([along[:-1], along[1:]], axis=-1)[there[:-1] & there[1:]])
            kept = lattice.present & (np.isin(lattice.cells, shown) | np.isin(lattice.cells, marked))
            sharing = [n for n, other in enumerate(elements) if other.zone == element.zone]
            cells.append(lattice.cells[kept])
            points.append(_placed(element, np.argwhere(kept), sharing.index(index), len(sharing)))
            roles.append(np.where(lattice.free[kept], PLAIN, FIXED))
        self._cells, self._points = np.concatenate(cells), np.concatenate(points)
        self._roles = np.concatenate(roles).astype(np.uint8)
        self._roles[np.isin(self._cells, driven)], self._roles[np.isin(self._cells, heard)] = DRIVEN, HEARD
        point_of = np.full(lattices[-1].end, -1, np.int32)
        point_of[self._cells] = np.arange(len(self._cells))
        pairs = point_of[np.concatenate([*links, joined])]
        self._links = pairs[(pairs >= 0).all(axis=1)]

    def figure(self, positions: Floats) -> Figure:
        return Figure("network", self._points, MOTION_GAIN * positions[self._cells], self._roles, self._links)


def _placed(element: Element, indices: Cells, turn: int, among: int) -> Floats:
    """Elements that share a zone lie one behind another in it."""
    shares = (indices + 0.5) / element.size
    points = np.zeros((len(indices), 3))
    points[:, 1] = 0.5
    points[:, : min(shares.shape[1], 3)] = shares[:, :3]
    for axis in range(3, shares.shape[1]):
        shift = HIGHER_AXIS_SHIFT / (axis - 2) / element.size[0]
        points += (shares[:, [axis]] - 0.5) * 2 * shift * np.array([1, (-1) ** axis, 0.5])
    left, top, right, bottom = element.zone
    inset = MARGIN / 2 + (1 - MARGIN) * points[:, :2].clip(0, 1)
    points[:, 0], points[:, 1] = (
        left + (right - left) * inset[:, 0],
        top + (bottom - top) * (turn + inset[:, 1]) / among,
    )
    return points.astype(np.float32)
