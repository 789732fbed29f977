"""Removes the false touches that crosstalk causes in a matrix of rows and columns.

Current sneaks along the wires of a pressed cell, which raises a cross through it. It also sneaks round three pressed
corners of a rectangle, which raises a ghost at the fourth.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from drumsurface.core.compiling import ONE, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats

MIN_LINE_CELLS = 5
MIN_CROSS_FORCE = 0.003
MAX_CROSS_SHARE = 0.4  # of the line's peak
CROSS_SPREAD = 2.0  # the cells of an arm lie within this ratio of its lowest
MAX_GHOST_SHARE = 0.62  # of the lightest of the other three corners
ALIGNMENT_CELLS = 0.4
MAX_EXAMINED = 12  # touches


@inlined_tight
def _arm_level(cells: Floats, line: tuple[int, int, int], background: float) -> float:
    """Returns the level of the even floor that lies along most of this row or column, or 0.

    The force around a real hand is not even.
    """
    first, step, count = line
    low = high = cells[first]
    if count < MIN_LINE_CELLS or low < MIN_CROSS_FORCE:
        return 0.0
    for index in range(count):
        low, high = min(low, cells[first + index * step]), max(high, cells[first + index * step])
    if low < max(MIN_CROSS_FORCE, CROSS_SPREAD * background):
        return 0.0
    level, under = min(CROSS_SPREAD * low, MAX_CROSS_SHARE * high), 0
    for index in range(count):
        under += cells[first + index * step] <= level
    return float(level) if 2 * under >= count else 0.0


@kernel_tight
def _find_arms(cells: Floats, across: Doubles, down: Doubles) -> bool:
    lowest, has_arms = cells[0], False
    for cell in range(cells.size):
        lowest = min(lowest, cells[cell])
    for y in range(across.size):
        across[y] = _arm_level(cells, (y * down.size, ONE, down.size), max(lowest, 0.0))
        has_arms |= across[y] > 0
    for x in range(down.size):
        down[x] = _arm_level(cells, (x, down.size, across.size), max(lowest, 0.0))
        has_arms |= down[x] > 0
    return has_arms


def without_crosses(image: Floats) -> Floats:
    across, down = np.empty(image.shape[0]), np.empty(image.shape[1])
    if not _find_arms(image.ravel(), across, down):
        return image
    return np.where(image <= across[:, None] + down, np.float32(0), image)


def ghosts(peaks: Sequence[tuple[float, float, float]]) -> list[int]:
    """Returns the indices of the peaks that are ghosts. Each peak is a column, a row and a force."""
    found = []
    for index, (x, y, force) in enumerate(peaks[:MAX_EXAMINED]):
        firm = [peak for peak in peaks[:MAX_EXAMINED] if force < MAX_GHOST_SHARE * peak[2]]
        beside = [column for column, row, _ in firm if abs(row - y) < ALIGNMENT_CELLS]
        above = [row for column, row, _ in firm if abs(column - x) < ALIGNMENT_CELLS]
        if any(
            abs(opposite[0] - column) < ALIGNMENT_CELLS and abs(opposite[1] - row) < ALIGNMENT_CELLS
            for column, row, opposite in itertools.product(beside, above, firm)
        ):
            found.append(index)
    return found
