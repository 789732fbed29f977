"""Where each mass of an element is stored, which masses can move, and what its modes would be if it were whole.

An element is stored flat, first axis fastest, with one unused cell after each row along every axis. Those cells, and
deleted masses, stay at 0: a mass then finds its neighbours at fixed strides, and `degree` counts its real springs.
"""

import itertools
import math
import operator

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Mask
from drumsurface.dsp.vectors import LANES
from drumsurface.voices.network.parts import Element, Index, Regions

FIXED_FACE_SHARE = 0.6  # of the way through a block: the pad plays that layer, since one by a wall hardly moves
WALL_SPRINGS = 2  # a fixed edge is half a spacing beyond the last mass, so that a length is just its count of masses


class Lattice:
    def __init__(self, element: Element, after: int) -> None:
        """It takes the cells from `after` to `end`."""
        self.size = size = element.size
        self.strides = list(itertools.accumulate((side + 1 for side in size[:-1]), operator.mul, initial=1))
        self.start = whole_vectors(after + self.strides[-1])
        self.stop = whole_vectors(self.start + size[-1] * self.strides[-1])
        self.end = whole_vectors(self.stop + self.strides[-1])
        self.columns, self.rows = size[0], size[1] if len(size) > 1 else 1  # of its face, which the pad plays
        self.cells: NDArray[np.int64] = self.start + np.tensordot(self.strides, np.indices(size), 1)

        self.present = ~_within(element, element.deleted)
        self.free = self.present & ~_within(element, element.locked)
        self.degree = np.zeros(size, np.float32)
        for axis in range(len(size)):
            there, degree = np.moveaxis(self.present, axis, 0), np.moveaxis(self.degree, axis, 0)
            degree[1:] += there[:-1]
            degree[:-1] += there[1:]
            for edge in (0, -1) if element.edges == "fixed" else ():
                degree[edge] += WALL_SPRINGS
        self.count = max(int(self.free.sum()), 1)
        self.modes = _modes(element)
        layers = np.argwhere(self.free.any(axis=(0, 1))) if len(size) > 2 else np.zeros((0, 0))
        depth = np.array(size[2:]) * (FIXED_FACE_SHARE if element.edges == "fixed" else 1) - 0.5
        layer = layers[((layers - depth) ** 2).sum(axis=1).argmin()] if len(layers) else ()
        self.face_start = self.start + sum(
            int(at) * stride for at, stride in zip(layer, self.strides[2:], strict=False)
        )

    def cell(self, at: Index) -> int:
        return int(self.cells[at])


def whole_vectors(cells: int) -> int:
    return cells + -cells % LANES


def _within(element: Element, regions: Regions) -> Mask:
    mask = np.zeros(element.size, np.bool_)
    for region in regions:
        mask[element.slices(region)] = True
    return mask


def _modes(element: Element) -> Doubles:
    """Returns the angular frequencies in rising order, over the root of tension over mass."""
    first = element.edges == "fixed"
    squares = (4 * np.sin(math.pi * (first + np.arange(side)) / (2 * side)) ** 2 for side in element.size)
    modes = np.sqrt(np.sort(sum(np.ix_(*squares), np.zeros(1)), axis=None))
    return np.asarray(modes[modes > 0] if modes[-1] else np.ones(1))
