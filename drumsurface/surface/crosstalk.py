"""Removes what a matrix of rows and columns reports that nobody played.

Current sneaks along the wires of a pressed cell, which raises a cross through it. It also sneaks round three pressed
corners of a rectangle, which raises a ghost at the fourth.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from drumsurface.compiled import inlined, kernel
from drumsurface.frames import Floats

MIN_LINE_CELLS = 5
MIN_CROSS_FORCE = 0.003
MAX_CROSS_SHARE = 0.4  # of the line's peak
CROSS_SPREAD = 2.0  # the cells of an arm lie within this ratio of its lowest
MAX_GHOST_SHARE = 0.62  # of the lightest of the other three corners
ALIGNMENT_CELLS = 0.4
MAX_EXAMINED = 12  # touches


@inlined
def _arm_level(line: Floats, background: float) -> float:
    """The top of the even floor that lies along most of this row or column, or 0. A real hand's skirt is not even."""
    low = line.min()
    if line.size < MIN_LINE_CELLS or low < max(MIN_CROSS_FORCE, CROSS_SPREAD * background):
        return 0.0
    level = min(CROSS_SPREAD * low, MAX_CROSS_SHARE * line.max())
    return float(level) if 2 * np.count_nonzero(line <= level) >= line.size else 0.0


@kernel
def without_crosses(image: Floats) -> Floats:
    rows, columns = image.shape
    across, down, background = np.zeros(rows), np.zeros(columns), max(image.min(), 0.0)
    for y in range(rows):
        if image[y, 0] >= MIN_CROSS_FORCE:
            across[y] = _arm_level(image[y], background)
    for x in range(columns):
        if image[0, x] >= MIN_CROSS_FORCE:
            down[x] = _arm_level(image[:, x], background)
    if not (across.any() or down.any()):
        return image
    cleaned = image.copy()
    for y in range(rows):
        for x in range(columns):
            if image[y, x] <= across[y] + down[x]:
                cleaned[y, x] = 0
    return cleaned


def ghosts(peaks: Sequence[tuple[float, float, float]]) -> list[int]:
    """Which of these are ghosts. Each is a column, a row and a force."""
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
