"""Draws images and contacts into one force matrix, with a cell for each junction of a mesh."""

import math
import struct
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import inlined, inlined_tight, kernel_tight
from drumsurface.core.frames import MAX_CONTACTS, Doubles, Floats
from drumsurface.surface.gesture import Pressure

PLAYABLE_REACH = 0.94  # of the way to the rim; nearer than this, a head hardly moves
DISC_GROWTH = 0.2  # the share of a disc's radius that comes with force
MIN_DISC_CELLS = 0.75  # a smaller disc would flicker as it crossed the grid, so it is spread and thinned
SLIVER_CELLS = 0.001  # a zone that takes less of a cell than this does not feel it

_DISC = struct.Struct("4d")  # x, y, force and radius


def onto_head(x: float, y: float, *, circular: bool) -> tuple[float, float]:
    """A position on or past the rim plays the rim."""
    return _onto_head(x, y, circular)


def _onto_head(x: float, y: float, circular: bool) -> tuple[float, float]:
    across, down = 2 * x - 1, 2 * y - 1
    if circular:
        shrink = PLAYABLE_REACH / max(math.hypot(across, down), PLAYABLE_REACH)
        across, down = across * shrink, down * shrink
    else:
        across = min(max(across, -PLAYABLE_REACH), PLAYABLE_REACH)
        down = min(max(down, -PLAYABLE_REACH), PLAYABLE_REACH)
    return (across + 1) / 2, (down + 1) / 2


_onto_head_compiled = inlined_tight(_onto_head)


class ForceMatrix:
    def __init__(self, size: tuple[int, int], *, circular: bool) -> None:
        rows, columns = size
        self.values: Floats = np.zeros(size, np.float32)
        self._cells, self._circular = self.values.reshape(-1), circular
        self._line = np.zeros(columns, np.float32)
        self._discs = np.zeros((MAX_CONTACTS, 4))
        self._folds = _folds(rows, columns) if circular else np.zeros((0, 2), np.int64)

    def draw(self, pressures: Iterable[Pressure]) -> Floats:
        self.values.fill(0)
        for image, discs, zone, _ in pressures:
            if image is not None:
                _interpolate(self.values, self._cells, image, tuple(map(float, zone)), self._line, self._folds)
            for start in range(0, len(discs), MAX_CONTACTS):
                batch, memory = discs[start : start + MAX_CONTACTS], self._discs.data
                for index, disc in enumerate(batch):
                    _DISC.pack_into(memory, index * _DISC.size, *disc[1:])
                _draw_discs(self.values, self._discs, len(batch), self._circular)
        return self.values


def _folds(rows: int, columns: int) -> NDArray[np.int64]:
    """Each cell in the corners outside a round head, and the cell at the rim that takes its force."""
    y, x = (np.indices((rows, columns)) + 0.5) / np.array([rows, columns])[:, None, None] - 0.5
    reach = 2 * np.hypot(x, y)
    outside = reach > 1
    shrink = PLAYABLE_REACH / reach[outside]
    row, column = ((y[outside] * shrink + 0.5) * rows).astype(int), ((x[outside] * shrink + 0.5) * columns).astype(int)
    return np.column_stack([np.flatnonzero(outside), row * columns + column]).astype(np.int64)


@inlined
def _tent(index: int, count: int, start: float, end: float) -> tuple[float, float, int, int]:
    """The centre, half-width and cells of the filter that resamples one axis, between two edges given in cells.

    It interpolates a coarse image linearly, and averages a fine one so that no cell is skipped.
    """
    centre = start + (index + 0.5) * (end - start) / count - 0.5
    width = max(1.0, (end - start) / count)
    first = max(math.floor(start + SLIVER_CELLS), math.floor(centre - width) + 1)
    return centre, width, first, min(math.ceil(end - SLIVER_CELLS), math.ceil(centre + width))


@kernel_tight
def _interpolate(
    matrix: Floats,
    cells: Floats,
    image: Floats,
    zone: tuple[float, ...],
    line: Floats,
    folds: NDArray[np.int64],
) -> None:
    """Adds a zone of an image to the matrix. `cells` is the same matrix, flat."""
    rows, columns = matrix.shape
    image_rows, image_columns = image.shape
    left, right, top, bottom = (
        zone[0] * image_columns,
        zone[2] * image_columns,
        zone[1] * image_rows,
        zone[3] * image_rows,
    )
    for row in range(math.floor(top), min(math.ceil(bottom), image_rows)):
        is_pressed = False
        for column in range(image_columns):
            is_pressed |= image[row, column] != 0
        if not is_pressed:
            continue
        for x in range(columns):
            centre, width, first, stop = _tent(x, columns, left, right)
            total, weights = 0.0, 0.0
            for column in range(first, stop):
                weight = width - abs(column - centre)
                total += weight * image[row, column]
                weights += weight
            line[x] = total / weights
        reach = max(1.0, rows / (bottom - top))
        middle = (row + 0.5 - top) * rows / (bottom - top) - 0.5
        for y in range(max(0, math.floor(middle - reach)), min(rows, math.ceil(middle + reach) + 1)):
            centre, width, first, stop = _tent(y, rows, top, bottom)
            if first <= row < stop:
                weights = 0.0
                for other in range(first, stop):
                    weights += width - abs(other - centre)
                share, out = np.float32((width - abs(row - centre)) / weights), matrix[y]
                for x in range(columns):
                    out[x] = min(out[x] + share * line[x], np.float32(1))
    for fold in range(folds.shape[0]):
        outside, rim = folds[fold, 0], folds[fold, 1]
        cells[rim] = max(cells[rim], cells[outside])
        cells[outside] = 0


@kernel_tight
def _draw_discs(matrix: Floats, discs: Doubles, count: int, circular: bool) -> None:
    """One call for them all, since a call costs more than a disc does."""
    for disc in range(count):
        x, y = _onto_head_compiled(discs[disc, 0], discs[disc, 1], circular)
        force, radius = discs[disc, 2], discs[disc, 3]
        _rasterize(matrix, x, y, force, radius * (1 - DISC_GROWTH * (1 - force)))


@inlined_tight
def _rasterize(matrix: Floats, x: float, y: float, force: float, radius: float) -> None:
    """A cell on the edge of the disc takes the share of it that is covered."""
    rows, columns = matrix.shape
    cells = max(radius * columns, MIN_DISC_CELLS)
    force *= (radius * columns / cells) ** 2
    column, row = x * columns - 0.5, y * rows - 0.5
    for j in range(max(0, math.floor(row - cells)), min(rows, math.ceil(row + cells) + 1)):
        for i in range(max(0, math.floor(column - cells)), min(columns, math.ceil(column + cells) + 1)):
            covered = min(max(cells + 0.5 - math.sqrt((i - column) ** 2 + (j - row) ** 2), 0.0), 1.0)
            matrix[j, i] = min(matrix[j, i] + force * covered, 1.0)
