"""Moves a row of coefficients smoothly to new targets, a step at a time, inside a kernel.

Coefficients are designed elsewhere and handed over whole. Three one-pole filters in series then carry each one to its
target. That has these consequences:

- The value and its first two derivatives are continuous, however often and however far the target leaps.
- The row in use is always a weighted mean of rows that were designed. So choose coefficients in which the stable
  region is convex, such as a radius and a tangent for a resonator, and every row on the way is stable too.
- It counts steps, so the block size does not matter, and after the last step the row is exactly the target.
"""

import math

import numpy as np

from drumsurface.core.compiling import inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles

GLIDE_TIME_CONSTANT_S = 0.0019  # of each filter: 90% of the way takes 10 ms, and 98% takes 14 ms
GLIDE_S = 24 * GLIDE_TIME_CONSTANT_S  # by when a hundred-millionth of the way is left
NEGLIGIBLE_GAP = 1e-30  # a value that heads for 0 gets there, and does not linger among the denormals

# The rows of a glide's table, which has a column for each coefficient; and the numbers in its last row.
TARGET, FIRST, SECOND, NOW, TIMING, ROWS = range(6)
STEPS_LEFT, STEPS, SHARE, LEAST_COLUMNS = range(4)


def glide_table(count: int, step_rate: float) -> Doubles:
    """Returns the table for so many coefficients, all at rest at 0."""
    table = np.zeros((ROWS, max(count, LEAST_COLUMNS)))
    table[TIMING, STEPS] = math.ceil(GLIDE_S * step_rate)
    table[TIMING, SHARE] = -math.expm1(-1 / (GLIDE_TIME_CONSTANT_S * step_rate))
    return table


class Glide:
    """Its owner passes `table` to a kernel, which calls `step_glide` and reads the row `NOW`."""

    def __init__(self, values: Doubles, step_rate: float) -> None:
        self.table = glide_table(len(values), step_rate)
        self.aim(values, at_once=True)

    @property
    def is_moving(self) -> bool:
        return bool(self.table[TIMING, STEPS_LEFT])

    def aim(self, values: Doubles, *, at_once: bool = False) -> None:
        """The values are copied, so they may be read-only."""
        self.table[TARGET, : len(values)] = values
        self.start(at_once=at_once)

    def start(self, *, at_once: bool = False) -> None:
        """Sets off toward the row `TARGET`."""
        _start(self.table, at_once)

    def land(self) -> None:
        _start(self.table, True)

    def skip(self, steps: int) -> None:
        """Takes so many steps, for an owner that has no kernel of its own to take them in."""
        _skip(self.table, steps)


@inlined_tight
def land_glide(table: Doubles) -> None:
    for column in range(table.shape[1]):
        table[FIRST, column] = table[SECOND, column] = table[NOW, column] = table[TARGET, column]
    table[TIMING, STEPS_LEFT] = 0


@inlined_tight
def start_glide(table: Doubles) -> None:
    """Call this after changing any row. It does nothing if every value is at its target."""
    for column in range(table.shape[1]):
        if table[NOW, column] != table[TARGET, column]:
            table[TIMING, STEPS_LEFT] = table[TIMING, STEPS]


@inlined_tight
def step_glide(table: Doubles) -> bool:
    """Takes one step, and returns whether the row `NOW` may have changed."""
    if not table[TIMING, STEPS_LEFT]:
        return False
    table[TIMING, STEPS_LEFT] -= 1
    if not table[TIMING, STEPS_LEFT]:
        land_glide(table)
        return True
    keep = 1 - table[TIMING, SHARE]
    for row in range(FIRST, NOW + 1):
        for column in range(table.shape[1]):
            gap = table[row, column] - table[row - 1, column]
            table[row, column] = table[row - 1, column] + (keep * gap if abs(gap) > NEGLIGIBLE_GAP else 0.0)
    return True


@kernel_tight
def _start(table: Doubles, at_once: bool) -> None:
    if at_once:
        land_glide(table)
    else:
        start_glide(table)


@kernel_tight
def _skip(table: Doubles, steps: int) -> None:
    for _ in range(min(steps, int(table[TIMING, STEPS_LEFT]))):
        step_glide(table)
