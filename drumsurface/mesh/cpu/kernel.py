"""The kernels of the CPU engine: everything that happens to a head around its steps."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.denormals import flush_denormals, restore_float_mode
from drumsurface.dsp.glide import NOW, step_glide
from drumsurface.dsp.haptic_junction import LISTEN, listen, pull
from drumsurface.dsp.vectors import LANES, any_above, fma, load, minimum, splat, store, sum_lanes, zero_where_nan
from drumsurface.mesh import scheme
from drumsurface.mesh.cpu.air import kick_modes, measure_modes
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    BACK,
    EVEN,
    GRIP,
    KEEP,
    LAG,
    LOADING,
    ODD,
    RAMP,
    RIM,
    TARGET,
    TOUCHED,
    UNEVEN,
    Indices,
    Kinds,
    cell_of,
    lane_at,
    ramp_left,
)
from drumsurface.mesh.cpu.step import take_step
from drumsurface.mesh.engine import (
    NEGLIGIBLE_FORCE,
    RUNAWAY_VELOCITY,
    SETTLING_TIME_CONSTANTS,
    SILENT_VELOCITY,
    WATCH_INTERVAL_STEPS,
)
from drumsurface.mesh.kick_smoothing import bend_weights, plan_bends
from drumsurface.mesh.low_modes import MEMORY, PORT, PORT_BEFORE, SWELL, fill_kick_table, kicks_for

FELT_GAIN = 0.16  # brings a hard stroke to about 1

_finger_and_palm = inlined_tight(scheme.finger_and_palm)
_fill_kick_table = inlined_tight(fill_kick_table)
_kicks_for = inlined_tight(kicks_for)
_plan_bends = inlined_tight(plan_bends)
_bend_weights = inlined_tight(bend_weights)


@inlined_tight
def _release(planes: Floats, kinds: Kinds, plane: int, vector: int) -> None:
    kinds[vector] &= AT_RIM | UNEVEN
    for field in (TARGET, RAMP, LAG, GRIP, BACK):
        store(planes, field * plane + vector * LANES, splat(0.0))
    store(planes, KEEP * plane + vector * LANES, splat(1.0))


@inlined_tight
def _release_untouched(planes: Floats, kinds: Kinds, plane: int) -> None:
    for vector in range(kinds.size):
        if kinds[vector] & TOUCHED:
            cell = vector * LANES
            felt = False
            for field in (TARGET, RAMP, LAG):
                felt |= any_above(load(planes, field * plane + cell), splat(NEGLIGIBLE_FORCE))
            if not felt:
                _release(planes, kinds, plane, vector)


@kernel_tight
def press(states: Any, planes: Floats, kinds: Kinds, force: Floats, times: tuple[float, ...]) -> None:
    state = states[0]
    ramp_steps, smoothing_steps, lead_steps = times
    plane = state.plane
    straight, smooth, fade = ramp_left(state, max(state.elapsed - lead_steps, 0.0))
    rows, columns = force.shape
    for y in range(rows):
        is_pressed = False
        for x in range(columns):
            is_pressed |= force[y, x] != 0
        for x in range(0, columns, LANES):
            cell = cell_of(state, y, x)
            if not (is_pressed or kinds[cell // LANES] & TOUCHED):
                continue
            target = TARGET * plane + cell
            last = load(planes, target)
            for lane in range(min(LANES, columns - x)):
                planes[np.uint64(target + lane_at(lane))] = force[y, np.uint64(x + lane)]
            if kinds[cell // LANES] & TOUCHED or any_above(load(planes, target), splat(0.0)):
                kinds[cell // LANES] |= TOUCHED
                ramp, lag = load(planes, RAMP * plane + cell), load(planes, LAG * plane + cell)
                store(planes, RAMP * plane + cell, fma(splat(straight), ramp, last - load(planes, target)))
                store(planes, LAG * plane + cell, fma(splat(smooth - straight), ramp, splat(fade) * lag))
    _release_untouched(planes, kinds, plane)
    state.ramp_steps, state.smoothing_steps, state.elapsed = ramp_steps, smoothing_steps, lead_steps
    state.ramping, state.asleep = True, False


@inlined_tight
def _grip(state: Any, planes: Floats, kinds: Kinds) -> None:
    plane = state.plane
    _, smooth, fade = ramp_left(state, state.elapsed)
    finger, palm = _finger_and_palm(state.weight)
    state.brake, state.felt = state.touch_loss * palm, state.weight
    rate, touch_loss, touch_pin = splat(state.grip_rate), splat(state.touch_loss), splat(state.touch_pin * finger)
    total = splat(0.0)
    for vector in range(kinds.size):
        if kinds[vector] & TOUCHED:
            cell = vector * LANES
            force = fma(splat(fade), load(planes, LAG * plane + cell), load(planes, TARGET * plane + cell))
            force = fma(splat(smooth), load(planes, RAMP * plane + cell), force)
            grip = load(planes, GRIP * plane + cell)
            grip = minimum(fma(rate, force - grip, grip), force)
            loss, pin = touch_loss * grip, touch_pin * grip * grip
            keep = splat(1.0) / (splat(1.0) + loss + pin)
            store(planes, GRIP * plane + cell, grip)
            store(planes, KEEP * plane + cell, keep)
            store(planes, BACK * plane + cell, (loss - pin) * keep)
            total = total + grip
    state.weight = sum_lanes(total) / state.junctions


@inlined_tight
def _clear(array: Any, start: int, stop: int) -> None:
    for index in range(start, stop):
        array[np.uint64(index)] = 0


@inlined_tight
def _watch(state: Any, planes: Floats, kinds: Kinds, memory: Doubles) -> None:
    """Ends a ramp that has settled, puts a silent head to sleep, and stills one that holds NaN or has run away."""
    plane = state.plane
    if state.ramping and state.elapsed > state.ramp_steps + SETTLING_TIME_CONSTANTS * state.smoothing_steps:
        state.ramping = False
        _clear(planes, RAMP * plane, (LAG + 1) * plane)
        _release_untouched(planes, kinds, plane)
    moving, lost = False, False
    for cell in range(EVEN * plane, (ODD + 1) * plane, LANES):
        moving |= any_above(load(planes, cell), splat(SILENT_VELOCITY))
        lost |= any_above(load(planes, cell), splat(RUNAWAY_VELOCITY))
    if lost or not (moving or state.ramping):
        _clear(planes, EVEN * plane, (ODD + 1) * plane)
        _clear(memory, 0, memory.size)
        state.asleep = not state.ramping


@inlined_tight
def _give(junction: Any, state: Any, planes: Floats, corner: int) -> float:
    cell = junction.cells[corner]
    return float(
        junction.weights[corner] * planes[KEEP * state.plane + cell] * (1 + planes[LOADING * state.plane + cell])
    )


@inlined_tight
def _hold(junction: Any, state: Any, planes: Floats) -> None:
    """A haptic handle's junction. A junction of the mesh holds a velocity, and so takes the change of a force."""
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


@kernel_tight
def still(states: Any, planes: Floats, kinds: Kinds, memory: Doubles) -> None:
    """Stops all motion and forgets the force. Only the vectors that are touched hold any force."""
    state = states[0]
    for vector in range(kinds.size):
        if kinds[vector] & TOUCHED:
            _release(planes, kinds, state.plane, vector)
    _clear(planes, EVEN * state.plane, (ODD + 1) * state.plane)
    _clear(memory, 0, memory.size)
    state.steps, state.ramping, state.asleep, state.hushed = 0, False, True, False
    state.smoothing_steps, state.weight, state.felt, state.brake = 1.0, 0.0, 0.0, 0.0


@kernel_tight
def go_on(states: Any, planes: Floats, kinds: Kinds, speed_ratio: float, weight: float, ramp_steps: float) -> None:
    """Starts from the fields that have been put in EVEN (now), ODD (a step before) and GRIP.

    The grip is held by an equal force, which ramps away unless a press takes it over.
    """
    state, ratio = states[0], splat(speed_ratio)
    plane = state.plane
    for vector in range(kinds.size):
        cell = vector * LANES
        rim = load(planes, RIM * plane + cell)
        now, before = load(planes, EVEN * plane + cell), load(planes, ODD * plane + cell)
        store(planes, EVEN * plane + cell, zero_where_nan(rim, now))
        store(planes, ODD * plane + cell, zero_where_nan(rim, fma(ratio, before - now, now)))
        grip = load(planes, GRIP * plane + cell)
        if any_above(grip, splat(0.0)):
            kinds[vector] |= TOUCHED
            store(planes, RAMP * plane + cell, grip)
    state.now, state.asleep, state.weight = 0, False, weight
    state.ramping, state.elapsed, state.ramp_steps, state.smoothing_steps = True, 0.0, ramp_steps, 1.0


@inlined_tight
def _take_coefficients(state: Any, glide: Doubles) -> None:
    state.tension, state.viscosity = glide[NOW, scheme.TENSION], glide[NOW, scheme.VISCOSITY]
    state.carry, state.rim_loss = glide[NOW, scheme.CARRY], glide[NOW, scheme.RIM_LOSS]
    state.touch_pin, state.touch_loss = glide[NOW, scheme.TOUCH_PIN], glide[NOW, scheme.TOUCH_LOSS]
    state.heel, state.pitch_spring = glide[NOW, scheme.HEEL], glide[NOW, scheme.PITCH_SPRING]
    state.press = 0.0 if state.hushed else glide[NOW, scheme.PRESS]


@kernel_tight
def advance(
    states: Any,
    planes: Floats,
    spans: Indices,
    kinds: Kinds,
    strike_rows: Indices,
    strike_columns: Indices,
    strike_weights: Floats,
    strike_signals: Floats,
    pickup_rows: Indices,
    pickup_columns: Indices,
    pickup_weights: Floats,
    pickup_signals: Floats,
    junctions: Any,
    glide: Doubles,
    table: Doubles,
    memory: Doubles,
    kicks: Doubles,
    profiles: Floats,
    amounts: Floats,
    heard_shapes: Doubles,
    bends: Doubles,
    live_strikes: NDArray[np.bool_],
    start: int,
    stop: int,
) -> None:
    """The ports come as separate arrays, because numba unpacks those far faster than tuples of them."""
    state, junction = states[0], junctions[0]
    last_strike = 0
    for port in range(live_strikes.size):
        if live_strikes[port]:
            last_strike = port + 1

    mode = flush_denormals()
    wanted_modes, is_table_stale = glide[NOW, scheme.WANTED_MODES :], True
    last_kicks = memory[MEMORY:]
    _take_coefficients(state, glide)
    for step in range(start, stop):
        state.carry = glide[NOW, scheme.CARRY]
        if step_glide(glide):
            speed_ratio, is_table_stale = math.sqrt(glide[NOW, scheme.PITCH_SPRING] / state.pitch_spring), True
            _take_coefficients(state, glide)
            state.carry *= speed_ratio
            memory[PORT_BEFORE] = memory[PORT] - speed_ratio * (memory[PORT] - memory[PORT_BEFORE])
        if not state.asleep:
            if kicks.size and state.steps % state.kick_steps == 0:
                if is_table_stale:
                    carry, is_table_stale = glide[NOW, scheme.CARRY], False
                    _fill_kick_table(
                        wanted_modes, kicks.size, state.kick_steps, state.tension, state.viscosity, carry, table
                    )
                measure_modes(state, planes, spans, profiles, amounts, kicks)
                _kicks_for(table, kicks, memory)
                kick_modes(state, planes, spans, profiles, amounts, kicks)
                _plan_bends(wanted_modes, state.kick_steps, kicks, last_kicks, heard_shapes, bends)
            if state.steps % state.grip_steps == 0:
                _grip(state, planes, kinds)
            take_step(state, planes, spans, kinds, memory[SWELL])
        now = (EVEN + state.now) * state.plane
        for port in range(last_strike):
            if live_strikes[port] and strike_signals[port, step] != 0:
                state.asleep = False
                for corner in range(4):
                    cell = cell_of(state, strike_rows[port, corner], strike_columns[port, corner])
                    push = strike_weights[port, corner] * strike_signals[port, step]
                    planes[now + cell] += push * planes[KEEP * state.plane + cell]
        if junction.mode:
            _hold(junction, state, planes)
        near, far = _bend_weights(state.steps % state.kick_steps + 1, state.kick_steps)
        for port in range(pickup_signals.shape[0]):
            heard = np.float32(near * bends[0, port] + far * bends[1, port])
            for corner in range(4):
                cell = cell_of(state, pickup_rows[port, corner], pickup_columns[port, corner])
                heard += pickup_weights[port, corner] * planes[now + cell]
            pickup_signals[port, step] = heard
        state.steps += 1
        if state.steps % WATCH_INTERVAL_STEPS == 0 and not state.asleep:
            _watch(state, planes, kinds, memory)
    restore_float_mode(mode)
