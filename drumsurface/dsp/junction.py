"""The force between a hand and one point of a waveguide. The numbers are those of the paper's equations.

`admittance` is the velocity that a unit force gives that point at once: 1 / 2R0, or less between two samples.
"""

import math

import numpy as np

from drumsurface.core.compiling import inlined, inlined_tight
from drumsurface.core.frames import Doubles
from drumsurface.dsp.friction import SLIP_SPEED, slipping

IMPLICIT_STICKING = 200.0  # the damping of a bow that sticks, over 2R0
EXPLICIT_STICKING = 0.9  # the explicit junction's loop, a sample long, rings at 1
TABLE_ROWS, TABLE_COLUMNS = 9, 256


@inlined
def spring_and_damper(stiffness: float, damping: float, stretch: float, closing: float) -> float:
    """Equation (1), which is all that the explicit junction needs. Each motion is the hand's less the string's."""
    return stiffness * stretch + damping * closing


@inlined
def implicit_force(
    stiffness: float, damping: float, stretch: float, hand_velocity: float, waves: float, admittance: float
) -> float:
    """Equation (4). `stretch` is from the last displacement, after its leak, and `waves` the sum of those arriving."""
    drag = damping + stiffness
    return (stiffness * stretch + damping * hand_velocity - drag * waves) / (1 + drag * admittance)


@inlined
def bow_force(grip: float, closing: float, sticking: float) -> float:
    """The nonlinear damper. `grip` is the most that it can give."""
    speed = abs(closing) / grip
    force = sticking * speed if sticking * speed < 1 else slipping(speed - 1 / sticking)
    return math.copysign(grip * force, closing)


def bow_table() -> Doubles:
    """The damper solved against equation (2), once it slips: [admittance, how far past sticking the waves take it]."""
    crowded = np.linspace(0, 1, 16 * TABLE_COLUMNS, endpoint=False)
    speeds = crowded / (1 - crowded)
    forces = slipping.py_func(speeds)  # type: ignore[attr-defined]
    rows = []
    for admittance in np.linspace(0, 1, TABLE_ROWS):
        past = speeds + admittance * (forces - 1)
        rows.append(np.interp(np.linspace(0, 1, TABLE_COLUMNS), past / (SLIP_SPEED + past), forces))
    return np.array(rows)


@inlined_tight
def implicit_bow_force(table: Doubles, grip: float, closing: float, admittance: float) -> float:
    """`closing` is the hand's velocity less the arriving waves."""
    edge = admittance + 1 / IMPLICIT_STICKING
    past = abs(closing) / grip - edge
    if past <= 0:
        return closing / edge
    row, column = admittance * (TABLE_ROWS - 1), past / (SLIP_SPEED + past) * (TABLE_COLUMNS - 1)
    above, left = min(int(row), TABLE_ROWS - 2), min(int(column), TABLE_COLUMNS - 2)
    upper = table[above, left] + (column - left) * (table[above, left + 1] - table[above, left])
    lower = table[above + 1, left] + (column - left) * (table[above + 1, left + 1] - table[above + 1, left])
    return math.copysign(grip * (upper + (row - above) * (lower - upper)), closing)
