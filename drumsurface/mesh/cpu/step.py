"""One step of a head on the CPU, which overwrites the older field with the next, down one strip after another.

Six times the Laplacian is [1 4 1] across, then [1 4 1] down, less 36 times the centre. So each row is summed across
once, and its sum is carried in registers to the rows above and below.
"""

from typing import Any

import numpy as np

from drumsurface.core.compiling import inlined_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.vectors import (
    LANES,
    fma,
    fma_edge,
    load,
    load_edge,
    splat,
    store,
    store_edge,
    sum_sides,
    zero_where_nan,
)
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    BACK,
    BAND,
    EDGES,
    EVEN,
    KEEP,
    LAG,
    LOADING,
    ODD,
    RAMP,
    RIM,
    TOUCHED,
    UNEVEN,
    Indices,
    Kinds,
    ramp_left,
)
from drumsurface.mesh.scheme import tension_under

PLAIN, MIXED = 0, -1  # runs of rows, beside those that are all TOUCHED or all UNEVEN

Vectors = tuple[Any, ...]
Places = tuple[int, ...]

_tension_under = inlined_tight(tension_under)


@inlined_tight
def _row(planes: Floats, places: Places, cell: int, drag: Any) -> Vectors:
    """What the stencil takes of a vector, and the sum of that to the left and the right of each junction."""
    now, before, strip, left, saved, _ = places
    taut = fma(drag, load(planes, before + cell), load(planes, now + cell))
    right = fma_edge(drag, load_edge(planes, before + cell + strip), load_edge(planes, now + cell + strip))
    sides = sum_sides(load_edge(planes, left + cell), taut, right)
    store_edge(planes, saved + cell, taut)
    return taut, sides


@inlined_tight
def _run(
    run: Any, planes: Floats, kinds: Kinds, places: Places, numbers: Vectors, rows: Places, carried: Vectors
) -> tuple[int, Vectors]:
    """Goes on while the rows are of one kind. `run` is a constant, so each has its own loop, and its own registers."""
    now, before, _, _, _, plane = places
    four, centre, drag, pull, carry, rim_loss, ramp_push, lag_push = numbers
    across_above, around = carried
    vector, stop = rows
    while vector < stop:
        kind: Any = np.int64(kinds[np.uint64(vector)])
        if (kind in (PLAIN, TOUCHED, UNEVEN)) if run == MIXED else kind != run:
            break
        kind, cell = kind if run == MIXED else run, vector * LANES
        taut, sides = _row(planes, places, cell + LANES, drag)
        across = fma(four, taut, sides)  # of the row below
        stretch = around + across
        around, across_above = fma(centre, taut, fma(four, across, across_above)), across
        value, old = load(planes, now + cell), load(planes, before + cell)
        after = fma(pull, stretch, fma(carry, value - old, value))
        if kind & TOUCHED:
            after = fma(ramp_push, load(planes, RAMP * plane + cell), after)
            after = fma(lag_push, load(planes, LAG * plane + cell), after)
        if kind & AT_RIM:
            cut = load(planes, RIM * plane + cell) * fma(drag, old, value)
            after, stretch = fma(pull, cut, after), stretch + cut
        if kind & UNEVEN:
            after = fma(pull * load(planes, LOADING * plane + cell), stretch, after)
            after = fma(rim_loss * load(planes, BAND * plane + cell), old - value, after)
        if kind & AT_RIM:
            after = zero_where_nan(load(planes, RIM * plane + cell), after)
        if kind & TOUCHED:
            after = fma(load(planes, KEEP * plane + cell), after, load(planes, BACK * plane + cell) * old)
        store(planes, before + cell, after)
        vector += 1
    return vector, (across_above, around)


@inlined_tight
def _numbers(state: Any, swell: float) -> Vectors:
    unknown = 0 * state.brake  # LLVM would load a known constant again for every row, and not keep it in a register
    stiffness = _tension_under(state.tension, state.heel, state.felt, swell) + state.viscosity
    straight, smooth, fade = ramp_left(state, state.elapsed)
    return (
        splat(4 + unknown),
        splat(-36 + unknown),
        splat(-state.viscosity / stiffness),
        splat(stiffness / (6 * (1 + state.brake))),
        splat((state.carry - state.brake) / (1 + state.brake)),
        splat(state.rim_loss / (1 + state.brake)),
        splat(state.press * (straight - smooth) / state.smoothing_steps),
        splat(-state.press * fade / state.smoothing_steps),
    )


@inlined_tight
def take_step(state: Any, planes: Floats, spans: Indices, kinds: Kinds, swell: float) -> None:
    strip, plane, numbers = state.strip, state.plane, _numbers(state, swell)
    now, before = (EVEN + state.now) * plane, (ODD - state.now) * plane
    four, centre, drag = numbers[0], numbers[1], numbers[2]
    for index in range(spans.shape[0] - 1):
        top, first, last = index * strip, spans[index, 0], spans[index, 1]
        saved = EDGES * plane - top  # the strip to the left has been overwritten, so its edge waits here
        places = now, before, strip, saved if index else saved + strip, saved, plane
        if first < last:
            cell = top + first * LANES
            taut, sides = _row(planes, places, cell, drag)
            across_above = fma(four, taut, sides)
            taut, sides = _row(planes, places, cell + LANES, drag)
            across = fma(four, taut, sides)
            around = fma(centre, taut, fma(four, across, across_above))
            vector, stop, carried = cell // LANES + 1, top // LANES + last, (across, around)
            while vector < stop:
                vector, carried = _run(np.int64(PLAIN), planes, kinds, places, numbers, (vector, stop), carried)
                vector, carried = _run(np.int64(TOUCHED), planes, kinds, places, numbers, (vector, stop), carried)
                vector, carried = _run(np.int64(UNEVEN), planes, kinds, places, numbers, (vector, stop), carried)
                vector, carried = _run(np.int64(MIXED), planes, kinds, places, numbers, (vector, stop), carried)
        next_first, next_last = spans[index + 1, 0], spans[index + 1, 1]
        for row in range(next_first, min(first, next_last + 1)):
            store_edge(planes, EDGES * plane + row * LANES, splat(0.0))
        for row in range(max(last + 1, next_first), next_last + 1):
            store_edge(planes, EDGES * plane + row * LANES, splat(0.0))
    state.now = 1 - state.now
    state.elapsed += 1
