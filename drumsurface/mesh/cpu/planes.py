"""How the CPU engine lays out a head.

All fields are planes of one aligned array. A plane is a run of strips, each one vector wide, with guard rows above and
below, and a last strip of zeros. The force on a junction is TARGET + a RAMP + b LAG, where only the scalars a and b
change between frames. KEEP and BACK hold what the grip does to a step, and RIM what the cut links add to it: NaN off
the head. LOADING is the mobility less 1, DENSITY its inverse, and BAND the rim's share of its loss.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import inlined
from drumsurface.dsp.vectors import LANES, lane_of
from drumsurface.mesh.engine import ramp_weights
from drumsurface.mesh.scheme import GLIDING

Indices = NDArray[np.int64]
Kinds = NDArray[np.uint8]

RIM, LOADING, DENSITY, BAND, EVEN, ODD, EDGES, TARGET, RAMP, LAG, GRIP, KEEP, BACK, PLANES = range(14)
GUARD_ROWS = 1
AT_RIM, TOUCHED, UNEVEN = 1, 2, 4  # what a vector needs besides the plain step

STATE = np.dtype(
    [(name, np.int64) for name in ("strip", "plane", "junctions", "modes", "grip_steps", "kick_steps", "loaded")]
    + [(name, np.int64) for name in ("steps", "now", "ramping", "asleep", "hushed")]
    + [(name, np.float64) for name in ("grip_rate", "elapsed", "ramp_steps", "smoothing_steps")]
    + [(name, np.float64) for name in ("weight", "felt", "brake", *GLIDING)]
)

lane_at = inlined(lane_of)
_weights_of_ramp = inlined(ramp_weights)


@inlined
def cell_of(state: Any, row: int, column: int) -> int:
    strip: int = state.strip
    return column // LANES * strip + (row + GUARD_ROWS) * LANES + lane_at(column)


@inlined
def ramp_left(state: Any, time: float) -> tuple[float, float, float]:
    """What is left of RAMP in the straight ramp and in the smoothed force, and of LAG in the smoothed force."""
    if not state.ramping:
        return 0.0, 0.0, 0.0
    return _weights_of_ramp(time, state.ramp_steps, state.smoothing_steps)
