"""How the CPU engine lays out a head.

All fields are planes of one aligned array. A plane is a run of strips, each one vector wide, with guard rows above and
below, and a last strip of zeros. The force on a junction is TARGET + a RAMP + b LAG, where only the scalars a and b
change between frames. KEEP and BACK hold what the grip does to a step, RIM what the cut links add to it, and RIM_BAND
the rim's share of its loss. MOBILITY, DENSITY and KEEP are 0 off the head, which keeps it still there.

Steps are taken in passes of up to MOST_LEVELS, and a step's number within its pass is its level. Threads share a pass
by bands, which are runs of strips. After the planes come two kinds of working space: the halos of each band, and the
edges that one strip leaves for the next.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import Record, inlined_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.vectors import LANES, lane_of
from drumsurface.mesh.engine import ramp_weights
from drumsurface.mesh.head import MODES
from drumsurface.mesh.scheme import GLIDING
from drumsurface.system.helper_threads import MOST_THREADS

Indices = NDArray[np.int64]
Kinds = NDArray[np.uint8]

RIM, MOBILITY, DENSITY, RIM_BAND, EVEN, ODD, TARGET, RAMP, LAG, GRIP, KEEP, BACK, PLANES = range(13)
GUARD_ROWS = 1
MOST_LEVELS = LANES  # a halo is one strip wide, and each step spoils one of its columns
MOST_BANDS = MOST_THREADS
CARRIED_FLOATS = 2 * LANES  # before each edge
HALO_STRIPS = 4  # for each band: the strip on either side of it, now and a step before

# What a vector needs besides the plain step. One at the rim is also uneven.
PLAIN, UNEVEN, AT_RIM, TOUCHED = 0, 1, 2, 4
KIND_BITS = 3
# The coefficients of one step, as the innermost loop takes them.
FOUR, CENTRE, DRAG, PULL, CARRY, RIM_LOSS, RAMP_PUSH, LAG_PUSH, NUMBERS = range(9)

_LAYOUT = ("strip", "plane", "halos", "edges", "edge", "junctions", "loaded", "sweep_levels")
_TIMING = ("modes", "grip_steps", "kick_steps", "steps", "now", "ramping", "asleep", "hushed")
_PASS = ("levels", "pushes", "is_kicked", "is_gripped", "bands")
_RAMP = ("elapsed", "ramp_steps", "smoothing_steps")
_GRIP = ("grip_rate", "weight", "felt", "brake", "smooth", "fade", "finger_pin")
STATE = np.dtype(
    [(name, np.int64) for name in (*_LAYOUT, *_TIMING, *_PASS)]
    + [(name, np.float64) for name in (*_RAMP, *_GRIP, *GLIDING)]
    + [("band_starts", np.int64, MOST_BANDS + 1), ("kicks", np.float64, MODES)]
    + [("numbers", np.float32, (MOST_LEVELS, NUMBERS))]
)
# A strip reads its rows from `first` to `last`, which are its own and one more each way. It fills a cache line.
STRIP = np.dtype(
    [(name, np.int64) for name in ("first", "last", "runs", "cost", "first_tap", "stop_tap", "unused")]
    + [("grip", np.float64)]
)


class HeadArrays(NamedTuple):
    """All that a band's work reads and writes."""

    states: Record  # one STATE
    planes: Floats
    strips: Record  # a STRIP for each, and an empty one
    kinds: Kinds  # for each vector of a plane
    runs: Indices  # [strip, run]: the row at which a run of one kind stops, and in the lowest bits that kind
    profiles: Floats  # with `amounts`, the factors of the low modes
    amounts: Floats
    tap_cells: (
        Indices  # [tap, 2], in the order of the strips: the cell of a pickup's corner, and its place in `signals`
    )
    push_cells: Indices  # [push, 2]: the same for a strike's corner
    signals: Floats  # a vector for each tap and each push, with a lane for each level


lane_at = inlined_tight(lane_of)
_weights_of_ramp = inlined_tight(ramp_weights)


@inlined_tight
def cell_of(state: Any, row: int, column: int) -> int:
    strip: int = state.strip
    return column // LANES * strip + (row + GUARD_ROWS) * LANES + lane_at(column)


@inlined_tight
def ramp_left(state: Any, time: float) -> tuple[float, float, float]:
    """What is left of RAMP in the straight ramp and in the smoothed force, and of LAG in the smoothed force."""
    if not state.ramping:
        return 0.0, 0.0, 0.0
    return _weights_of_ramp(time, state.ramp_steps, state.smoothing_steps)


@inlined_tight
def clear(array: Any, start: int, stop: int) -> None:
    for index in range(start, stop):
        array[np.uint64(index)] = 0
