"""One step of one strip on the CPU, which overwrites the older field with the next, from the top row down.

Six times the Laplacian is [1 4 1] across, then [1 4 1] down, less 36 times the centre. So each row is summed across
once, and its sum is carried in registers to the rows above and below. The strip to the left has been overwritten by
then, so each strip saves its edge for the next.
"""

from typing import Any

import numpy as np

from drumsurface.core.compiling import forget_memory, inlined_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.vectors import (
    EDGE_LANES,
    LANES,
    fma,
    load,
    load_edge,
    load_splat,
    splat,
    store,
    store_edge,
    sum_sides,
)
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    BACK,
    CARRY,
    CENTRE,
    DRAG,
    FOUR,
    KEEP,
    KIND_BITS,
    LAG,
    LAG_PUSH,
    MOBILITY,
    PLAIN,
    PULL,
    RAMP,
    RAMP_PUSH,
    RIM,
    RIM_BAND,
    RIM_LOSS,
    TOUCHED,
    UNEVEN,
    Indices,
    ramp_left,
)
from drumsurface.mesh.scheme import tension_under

Vectors = tuple[Any, ...]
# Where a strip starts in the array: its two fields, those of the strip to its right, the edge to its left and the
# place for its own, and its part of the first plane. Then the length of a plane.
Places = tuple[int, int, int, int, int, int, int, int]

_tension_under = inlined_tight(tension_under)


@inlined_tight
def note_numbers(state: Any, level: int, swell: float) -> None:
    """Works out the coefficients of the next step.

    The two constants are among them, since LLVM would load a known constant again for every row.
    """
    stiffness = _tension_under(state.tension, state.heel, state.felt, swell) + state.viscosity
    straight, smooth, fade = ramp_left(state, state.elapsed)
    numbers, unbraked, push = state.numbers[level], 1 / (1 + state.brake), state.press / state.smoothing_steps
    numbers[FOUR], numbers[CENTRE] = 4, -36
    numbers[DRAG], numbers[PULL] = -state.viscosity / stiffness, stiffness * unbraked / 6
    numbers[CARRY], numbers[RIM_LOSS] = (state.carry - state.brake) * unbraked, -state.rim_loss * unbraked
    numbers[RAMP_PUSH], numbers[LAG_PUSH] = push * (straight - smooth), -push * fade
    state.elapsed += 1


@inlined_tight
def _row(planes: Floats, places: Places, row: int, four: Any, drag: Any) -> Vectors:
    """What the stencil takes of a vector, and the sum of that across."""
    now, before, right_now, right_before, left, saved, _, _ = places
    cell = row * LANES
    taut = fma(drag, load(planes, before + cell), load(planes, now + cell))
    right = fma(drag, load(planes, right_before + cell), load(planes, right_now + cell))
    sides = sum_sides(load_edge(planes, left + row * EDGE_LANES), taut, right)
    store_edge(planes, saved + row * EDGE_LANES, taut)
    return taut, fma(four, taut, sides)


@inlined_tight
def _carry(planes: Floats, saved: int, across_above: Any, around: Any) -> None:
    """The sums go from run to run in memory, just before the edge. LLVM would spill them within every loop."""
    store(planes, saved - LANES, across_above)
    store(planes, saved - 2 * LANES, around)


@inlined_tight
def _run(kind: Any, planes: Floats, places: Places, numbers: Floats, start: int, stop: int) -> None:
    """Steps rows of one kind. That is a constant, so each kind has its own loop, and its own registers."""
    now, before, _, _, _, saved, top, plane = places
    forget_memory()
    four, centre, drag = load_splat(numbers, FOUR), load_splat(numbers, CENTRE), load_splat(numbers, DRAG)
    pull, carry, rim_loss = load_splat(numbers, PULL), load_splat(numbers, CARRY), load_splat(numbers, RIM_LOSS)
    ramp_push, lag_push = load_splat(numbers, RAMP_PUSH), load_splat(numbers, LAG_PUSH)
    across_above, around = load(planes, saved - LANES), load(planes, saved - 2 * LANES)
    for row in range(start, stop):
        taut, across = _row(planes, places, row + 1, four, drag)
        stretch = around + across
        around, across_above = fma(centre, taut, fma(four, across, across_above)), across
        cell = row * LANES
        value, old, kept, fixed = load(planes, now + cell), load(planes, before + cell), carry, top + cell
        if kind & AT_RIM:
            stretch = fma(load(planes, RIM * plane + fixed), fma(drag, old, value), stretch)
        if kind & UNEVEN:
            kept = fma(rim_loss, load(planes, RIM_BAND * plane + fixed), carry)
        after = fma(kept, value - old, value)
        if kind & TOUCHED:
            after = fma(ramp_push, load(planes, RAMP * plane + fixed), after)
            after = fma(lag_push, load(planes, LAG * plane + fixed), after)
        after = fma(pull * load(planes, MOBILITY * plane + fixed) if kind & UNEVEN else pull, stretch, after)
        if kind & TOUCHED:
            after = fma(load(planes, KEEP * plane + fixed), after, load(planes, BACK * plane + fixed) * old)
        store(planes, before + cell, after)
    _carry(planes, saved, across_above, around)


@inlined_tight
def step_strip(planes: Floats, places: Places, numbers: Floats, strip: Any, runs: Indices) -> None:
    if not strip.runs:
        return
    four, drag, row = load_splat(numbers, FOUR), load_splat(numbers, DRAG), strip.first + 1
    _, across_above = _row(planes, places, row - 1, four, drag)
    taut, across = _row(planes, places, row, four, drag)
    _carry(planes, places[5], across, fma(load_splat(numbers, CENTRE), taut, fma(four, across, across_above)))
    for index in range(strip.runs):
        stop, kind = runs[np.uint64(index)] >> KIND_BITS, runs[np.uint64(index)] & (1 << KIND_BITS) - 1
        if kind == PLAIN:
            _run(np.int64(PLAIN), planes, places, numbers, row, stop)
        elif kind == TOUCHED:
            _run(np.int64(TOUCHED), planes, places, numbers, row, stop)
        elif kind == UNEVEN:
            _run(np.int64(UNEVEN), planes, places, numbers, row, stop)
        elif kind == UNEVEN | TOUCHED:
            _run(np.int64(UNEVEN | TOUCHED), planes, places, numbers, row, stop)
        elif kind == UNEVEN | AT_RIM:
            _run(np.int64(UNEVEN | AT_RIM), planes, places, numbers, row, stop)
        else:
            _run(np.int64(UNEVEN | AT_RIM | TOUCHED), planes, places, numbers, row, stop)
        row = stop


@inlined_tight
def clear_edge(planes: Floats, saved: int, strip: Any, following: Any) -> None:
    """Saves zeros for the rows that the following strip reads, and this one does not have."""
    for row in range(following.first, min(strip.first, following.last + 1)):
        store_edge(planes, saved + row * EDGE_LANES, splat(0.0))
    for row in range(max(strip.last + 1, following.first), following.last + 1):
        store_edge(planes, saved + row * EDGE_LANES, splat(0.0))
