"""Stills a head on the CPU, puts it to sleep, and starts it from the motion of another."""

from typing import Any

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.vectors import LANES, any_above, fma, load, splat, store, where_set
from drumsurface.mesh.cpu.force import find_runs, release, release_if_unfelt
from drumsurface.mesh.cpu.planes import EVEN, GRIP, LAG, MOBILITY, ODD, RAMP, TOUCHED, Indices, Kinds, clear
from drumsurface.mesh.engine import RUNAWAY_VELOCITY, SETTLING_TIME_CONSTANTS, SILENT_VELOCITY


@inlined_tight
def watch(state: Any, planes: Floats, strips: Record, runs: Indices, kinds: Kinds, memory: Doubles) -> None:
    """Ends a ramp that has settled, puts a silent head to sleep, and stills one that holds NaN or has run away."""
    plane = state.plane
    if state.ramping and state.elapsed > state.ramp_steps + SETTLING_TIME_CONSTANTS * state.smoothing_steps:
        state.ramping = False
        clear(planes, RAMP * plane, (LAG + 1) * plane)
        for vector in range(kinds.size):
            if kinds[vector] & TOUCHED:
                release_if_unfelt(planes, kinds, plane, vector)
        find_runs(state, strips, runs, kinds)
    moving, lost = False, False
    for cell in range(EVEN * plane, (ODD + 1) * plane, LANES):
        moving = moving or any_above(load(planes, cell), splat(SILENT_VELOCITY))
        lost |= any_above(load(planes, cell), splat(RUNAWAY_VELOCITY))
    if lost or not (moving or state.ramping):
        clear(planes, EVEN * plane, (ODD + 1) * plane)
        clear(memory, 0, memory.size)
        state.asleep = not state.ramping


@kernel_tight
def still(states: Record, planes: Floats, strips: Record, runs: Indices, kinds: Kinds, memory: Doubles) -> None:
    """Stops all motion and forgets the force. Only the vectors that are touched hold any force."""
    state = states[0]
    for vector in range(kinds.size):
        if kinds[vector] & TOUCHED:
            release(planes, kinds, state.plane, vector)
    find_runs(state, strips, runs, kinds)
    clear(planes, EVEN * state.plane, (ODD + 1) * state.plane)
    clear(memory, 0, memory.size)
    state.steps, state.ramping, state.asleep, state.hushed = 0, False, True, False
    state.smoothing_steps, state.weight, state.felt, state.brake = 1.0, 0.0, 0.0, 0.0


@kernel_tight
def go_on(
    states: Record,
    planes: Floats,
    strips: Record,
    runs: Indices,
    kinds: Kinds,
    speed_ratio: float,
    weight: float,
    ramp_steps: float,
) -> None:
    """Starts from the fields that have been put in EVEN (now), ODD (a step before) and GRIP.

    The grip is held by an equal force, which ramps away unless a press takes it over.
    """
    state, ratio = states[0], splat(speed_ratio)
    plane = state.plane
    for vector in range(kinds.size):
        cell = vector * LANES
        on_head = load(planes, MOBILITY * plane + cell)
        now, before = load(planes, EVEN * plane + cell), load(planes, ODD * plane + cell)
        store(planes, EVEN * plane + cell, where_set(on_head, now))
        store(planes, ODD * plane + cell, where_set(on_head, fma(ratio, before - now, now)))
        grip = load(planes, GRIP * plane + cell)
        if any_above(grip, splat(0.0)):
            kinds[vector] |= TOUCHED
            store(planes, RAMP * plane + cell, grip)
    find_runs(state, strips, runs, kinds)
    state.now, state.asleep, state.weight = 0, False, weight
    state.ramping, state.elapsed, state.ramp_steps, state.smoothing_steps = True, 0.0, ramp_steps, 1.0
