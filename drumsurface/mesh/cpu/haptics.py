"""A haptic handle's junction on a head in the CPU engine."""

from typing import Any

from drumsurface.core.compiling import inlined_tight, kernel_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import LISTEN, listen, pull
from drumsurface.mesh.cpu.planes import EVEN, KEEP, MOBILITY, cell_of

FELT_GAIN = 0.16  # brings a hard stroke to about 1


@inlined_tight
def _give(junction: Any, state: Any, planes: Floats, corner: int) -> float:
    cell = junction.cells[corner]
    return float(junction.weights[corner] * planes[KEEP * state.plane + cell] * planes[MOBILITY * state.plane + cell])


@inlined_tight
def hold_junction(junction: Any, state: Any, planes: Floats) -> None:
    """A junction of the mesh holds a velocity, and so takes the change of a force."""
    now, moving, gives = (EVEN + state.now) * state.plane, 0.0, 0.0
    for corner in range(4):
        moving += junction.weights[corner] * planes[now + junction.cells[corner]]
        gives += junction.weights[corner] * _give(junction, state, planes, corner)
    if junction.mode == LISTEN:
        listen(junction, FELT_GAIN * moving)
        return
    force = pull(junction, moving - gives * junction.pushed, gives)
    for corner in range(4):
        planes[now + junction.cells[corner]] += _give(junction, state, planes, corner) * (force - junction.pushed)
    junction.pushed, state.asleep = force, False


@kernel_tight
def place_haptic_junction(
    states: Any, junctions: Any, rows: tuple[int, ...], columns: tuple[int, ...], weights: tuple[float, ...]
) -> None:
    for corner in range(4):
        junctions[0].cells[corner] = cell_of(states[0], rows[corner], columns[corner])
        junctions[0].weights[corner] = weights[corner]
