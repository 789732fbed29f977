"""The hand on a head in the CPU engine: its ramp of force, its grip, and which vectors must read them."""

from typing import Any

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.vectors import (
    LANES,
    any_above,
    fma,
    load,
    load_columns,
    minimum,
    splat,
    store,
    sum_lanes,
    where_set,
)
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    BACK,
    GRIP,
    KEEP,
    KIND_BITS,
    LAG,
    MOBILITY,
    RAMP,
    TARGET,
    TOUCHED,
    UNEVEN,
    Indices,
    Kinds,
    cell_of,
    lane_at,
    ramp_left,
)
from drumsurface.mesh.engine import NEGLIGIBLE_FORCE

PLAIN_COST, UNEVEN_COST, RIM_COST, TOUCH_COST = 10, 3, 3, 7  # of a vector's step, by which bands are balanced


@inlined_tight
def release(planes: Floats, kinds: Kinds, plane: int, vector: int) -> None:
    kinds[vector] &= AT_RIM | UNEVEN
    cell = vector * LANES
    for field in (TARGET, RAMP, LAG, GRIP, BACK):
        store(planes, field * plane + cell, splat(0.0))
    store(planes, KEEP * plane + cell, where_set(load(planes, MOBILITY * plane + cell), splat(1.0)))


@inlined_tight
def release_if_unfelt(planes: Floats, kinds: Kinds, plane: int, vector: int) -> None:
    felt = False
    for field in (TARGET, RAMP, LAG):
        felt |= any_above(load(planes, field * plane + vector * LANES), splat(NEGLIGIBLE_FORCE))
    if not felt:
        release(planes, kinds, plane, vector)


@inlined_tight
def find_runs(state: Any, strips: Record, runs: Indices, kinds: Kinds) -> None:
    """Call this after changing any kind."""
    rows = state.strip // LANES
    for index in range(strips.size - 1):
        strip, own, count, cost = strips[index], kinds[index * rows :], 0, 0
        start = strip.first + 1
        for row in range(start + 1, strip.last + 1):
            kind: Any = np.int64(own[np.uint64(start)])
            if row == strip.last or own[np.uint64(row)] != kind:
                extra = UNEVEN_COST * bool(kind & UNEVEN) + RIM_COST * bool(kind & AT_RIM)
                cost += (row - start) * (PLAIN_COST + extra + TOUCH_COST * bool(kind & TOUCHED))
                runs[index, count], count, start = row << KIND_BITS | kind, count + 1, row
        strip.runs, strip.cost = count, cost


@kernel_tight
def press(
    states: Record, planes: Floats, strips: Record, runs: Indices, kinds: Kinds, force: Floats, times: tuple[float, ...]
) -> None:
    state = states[0]
    ramp_steps, smoothing_steps, lead_steps = times
    plane = state.plane
    straight, smooth, fade = ramp_left(state, max(state.elapsed - lead_steps, 0.0))
    rows, columns = force.shape
    for x in range(0, columns, LANES):
        for y in range(rows):
            cell = cell_of(state, y, x)
            vector, last = cell // LANES, load(planes, TARGET * plane + cell)
            if x + LANES <= columns:
                target = load_columns(force, y * columns + x)
            else:
                for lane in range(columns - x):
                    planes[np.uint64(TARGET * plane + cell + lane_at(lane))] = force[y, np.uint64(x + lane)]
                target = load(planes, TARGET * plane + cell)
            if kinds[vector] & TOUCHED or any_above(target, splat(0.0)):
                kinds[vector] |= TOUCHED
                ramp, lag = load(planes, RAMP * plane + cell), load(planes, LAG * plane + cell)
                store(planes, TARGET * plane + cell, target)
                store(planes, RAMP * plane + cell, fma(splat(straight), ramp, last - target))
                store(planes, LAG * plane + cell, fma(splat(smooth - straight), ramp, splat(fade) * lag))
                release_if_unfelt(planes, kinds, plane, vector)
    find_runs(state, strips, runs, kinds)
    state.ramp_steps, state.smoothing_steps, state.elapsed = ramp_steps, smoothing_steps, lead_steps
    state.ramping, state.asleep = True, False


@inlined_tight
def grip_strip(state: Any, planes: Floats, kinds: Kinds, index: int) -> float:
    """Moves the grip toward the force, and returns its sum. Force off the head counts toward that too."""
    plane, rows = state.plane, state.strip // LANES
    rate, touch_loss, touch_pin = splat(state.grip_rate), splat(state.touch_loss), splat(state.finger_pin)
    smooth, fade, total = splat(state.smooth), splat(state.fade), splat(0.0)
    for vector in range(index * rows, (index + 1) * rows):
        kind = kinds[np.uint64(vector)]
        if kind & TOUCHED:
            cell = vector * LANES
            force = fma(fade, load(planes, LAG * plane + cell), load(planes, TARGET * plane + cell))
            force = fma(smooth, load(planes, RAMP * plane + cell), force)
            grip = load(planes, GRIP * plane + cell)
            grip = minimum(fma(rate, force - grip, grip), force)
            loss, pin = touch_loss * grip, touch_pin * grip * grip
            keep = splat(1.0) / (splat(1.0) + loss + pin)
            if kind & AT_RIM:
                keep = where_set(load(planes, MOBILITY * plane + cell), keep)
            store(planes, GRIP * plane + cell, grip)
            store(planes, KEEP * plane + cell, keep)
            store(planes, BACK * plane + cell, (loss - pin) * keep)
            total = total + grip
    return float(sum_lanes(total))
