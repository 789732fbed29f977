"""Advances a head on the CPU in passes: it plans each one, has the bands take its steps, and hears the result.

Whatever needs the whole head comes between two passes: a kick, an update of the grip, a look for silence, and a haptic
handle. The samples do not depend on where else a pass is cut.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import ONE, ZERO, Record, inlined_tight, kernel_tight, shared_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.denormals import flush_denormals, restore_float_mode
from drumsurface.dsp.glide import NOW, step_glide
from drumsurface.dsp.vectors import LANES, fma, load, load_anywhere, splat, store
from drumsurface.mesh import scheme
from drumsurface.mesh.cpu import sharing
from drumsurface.mesh.cpu.air import add_up_modes
from drumsurface.mesh.cpu.band import MEASURE, PREPARE, STEP, cut_bands, tap_strip, work_on_band
from drumsurface.mesh.cpu.haptics import hold_junction
from drumsurface.mesh.cpu.motion import watch
from drumsurface.mesh.cpu.planes import EVEN, MOST_LEVELS, HeadArrays, Indices, Kinds, cell_of, ramp_left
from drumsurface.mesh.cpu.step import note_numbers
from drumsurface.mesh.engine import CORNERS, WATCH_INTERVAL_STEPS
from drumsurface.mesh.head import MODES
from drumsurface.mesh.kick_smoothing import FAR, NEAR, plan_bends
from drumsurface.mesh.low_modes import COSINE, MEMORY, PORT, PORT_BEFORE, SWELL, fill_kick_table, kicks_for

_finger_and_palm = inlined_tight(scheme.finger_and_palm)
_fill_kick_table = inlined_tight(fill_kick_table)
_kicks_for = inlined_tight(kicks_for)
_plan_bends = inlined_tight(plan_bends)


@shared_tight
def _work(arrays: HeadArrays, job: int, band: int) -> None:
    work_on_band(arrays, job, band)


@inlined_tight
def _run_job(arrays: HeadArrays, board: Indices, job: Any) -> bool:
    """Returns False if a helper has stalled."""
    bands = arrays.states[0].bands
    if bands > 1:
        sharing.post(board, job)
    for band in range(bands):
        if band == 0 or sharing.claim(board, band, board[sharing.POSTED]):
            _work(arrays, job, band)
            if band:
                sharing.mark_done(board, band, board[sharing.POSTED])
    return sharing.wait_for_bands(board, bands)


@inlined_tight
def _help(arrays: HeadArrays, board: Indices, band: int, shift: int) -> None:
    number = sharing.wait_for_job(board, shift, ZERO)
    while number != sharing.NO_JOB:
        if sharing.claim(board, band, number):
            _work(arrays, board[sharing.JOB], band)
            sharing.mark_done(board, band, number)
        number = sharing.wait_for_job(board, shift, number)


@inlined_tight
def _take_coefficients(state: Any, glide: Doubles) -> None:
    state.tension, state.viscosity = glide[NOW, scheme.TENSION], glide[NOW, scheme.VISCOSITY]
    state.carry, state.rim_loss = glide[NOW, scheme.CARRY], glide[NOW, scheme.RIM_LOSS]
    state.touch_pin, state.touch_loss = glide[NOW, scheme.TOUCH_PIN], glide[NOW, scheme.TOUCH_LOSS]
    state.heel, state.pitch_spring = glide[NOW, scheme.HEEL], glide[NOW, scheme.PITCH_SPRING]
    state.press = 0.0 if state.hushed else glide[NOW, scheme.PRESS]


@inlined_tight
def _glide(state: Any, glide: Doubles, memory: Doubles) -> bool:
    """Takes the coefficients of the next step, and returns whether they may have changed."""
    state.carry = glide[NOW, scheme.CARRY]
    if not step_glide(glide):
        return False
    speed_ratio = math.sqrt(glide[NOW, scheme.PITCH_SPRING] / state.pitch_spring)
    _take_coefficients(state, glide)
    state.carry *= speed_ratio
    memory[PORT_BEFORE] = memory[PORT] - speed_ratio * (memory[PORT] - memory[PORT_BEFORE])
    return True


@inlined_tight
def _plan_pass(state: Any, most_levels: int) -> None:
    since_kick, since_grip = state.steps % state.kick_steps, state.steps % state.grip_steps
    state.is_kicked, state.is_gripped = state.modes > 0 and since_kick == 0, since_grip == 0
    levels = min(most_levels, MOST_LEVELS, WATCH_INTERVAL_STEPS - state.steps % WATCH_INTERVAL_STEPS)
    state.levels = min(levels, state.grip_steps - since_grip, state.kick_steps - since_kick if state.modes else levels)
    if state.is_gripped:
        _, state.smooth, state.fade = ramp_left(state, state.elapsed)
        finger, palm = _finger_and_palm(state.weight)
        state.brake, state.felt, state.finger_pin = state.touch_loss * palm, state.weight, state.touch_pin * finger


@inlined_tight
def _note_pushes(arrays: HeadArrays, strikes: Any, live: NDArray[np.bool_], step: int, levels: int) -> None:
    """Lists the corners of the strikes that push in so many steps from this one. Their signals follow the taps'."""
    state, count = arrays.states[0], 0
    rows, columns, weights, signals = strikes
    for port in range(live.size):
        is_pushing = False
        for level in range(levels if live[port] else 0):
            is_pushing |= signals[port, np.uint64(step + level)] != 0
        for corner in range(CORNERS if is_pushing else 0):
            at = (arrays.tap_cells.shape[0] + count) * LANES
            arrays.push_cells[count, 0] = cell_of(state, rows[port, corner], columns[port, corner])
            arrays.push_cells[count, 1], count = at, count + 1
            for level in range(levels):
                arrays.signals[np.uint64(at + level)] = weights[port, corner] * signals[port, np.uint64(step + level)]
    state.pushes = count


@inlined_tight
def _hear(arrays: HeadArrays, weights: Floats, bends: Doubles, bend_table: Floats, out: Floats, step: int) -> None:
    """Sums each pickup's corners and its bend, for all the levels of a pass at once."""
    state, taps = arrays.states[0], arrays.signals
    since_kick, sums = state.steps % state.kick_steps, taps.size - LANES
    near, far = load_anywhere(bend_table[NEAR], since_kick), load_anywhere(bend_table[FAR], since_kick)
    for port in range(out.shape[0]):
        heard = fma(splat(bends[NEAR, port]), near, splat(bends[FAR, port]) * far)
        for corner in range(CORNERS):
            heard = fma(splat(weights[port, corner]), load(taps, (port * CORNERS + corner) * LANES), heard)
        store(taps, sums, heard)
        for level in range(state.levels):
            out[port, np.uint64(step + level)] = taps[np.uint64(sums + level)]


@kernel_tight
def advance(
    states: Record,
    planes: Floats,
    strips: Record,
    kinds: Kinds,
    runs: Indices,
    profiles: Floats,
    amounts: Floats,
    tap_cells: Indices,
    push_cells: Indices,
    signals: Floats,
    strike_rows: Indices,
    strike_columns: Indices,
    strike_weights: Floats,
    strike_signals: Floats,
    pickup_weights: Floats,
    pickup_signals: Floats,
    junctions: Record,
    glide: Doubles,
    table: Doubles,
    memory: Doubles,
    heard_shapes: Doubles,
    bends: Doubles,
    bend_table: Floats,
    board: Indices,
    live_strikes: NDArray[np.bool_],
    bands: int,
    start: int,
    stop: int,
    helped_band: int,
    shift: int,
) -> bool:
    """Returns False if a helper has stalled. The arrays come singly, because numba unpacks tuples far more slowly.

    A helper thread calls it too, with the band that it is to serve until the shift ends. A kernel of its own would take
    as long again to compile.
    """
    arrays = HeadArrays(states, planes, strips, kinds, runs, profiles, amounts, tap_cells, push_cells, signals)
    mode = flush_denormals()
    if helped_band:
        _help(arrays, board, helped_band, shift)
        restore_float_mode(mode)
        return True

    strikes = strike_rows, strike_columns, strike_weights, strike_signals
    state, junction, count = states[0], junctions[0], strips.size - 1
    live = live_strikes
    while live.size and not live[-1]:
        live = live[:-1]

    wanted_modes, kicks, is_table_stale = glide[NOW, scheme.WANTED_MODES :], state.kicks[: state.modes], True
    _take_coefficients(state, glide)
    cut_bands(state, strips, bands)
    step = start
    while step < stop:
        is_table_stale |= _glide(state, glide, memory)
        if state.asleep:
            _note_pushes(arrays, strikes, live, step, ONE)
            state.levels, state.asleep = 1, state.pushes == 0
        if not state.asleep:
            _plan_pass(state, 1 if junction.mode else stop - step)
            if state.is_kicked:
                if not _run_job(arrays, board, np.int64(MEASURE)):
                    break
                if is_table_stale:
                    bare, is_table_stale = (state.tension, state.viscosity, glide[NOW, scheme.CARRY]), False
                    _fill_kick_table(wanted_modes, state.modes, state.kick_steps, bare[0], bare[1], bare[2], table)
                add_up_modes(state, count, profiles, amounts, kicks)
                _kicks_for(table, kicks, memory)
                state.is_kicked = False  # a head that only swells is measured, and never kicked
                for kick in kicks:
                    state.is_kicked |= kick != 0
                cosines = wanted_modes[COSINE * MODES :]
                _plan_bends(cosines, state.kick_steps, kicks, memory[MEMORY:], heard_shapes, bends)
            if (state.is_kicked or state.is_gripped or bands > 1) and not _run_job(arrays, board, np.int64(PREPARE)):
                break
            if state.is_gripped:
                state.weight = 0.0
                for index in range(count):
                    state.weight += strips[index].grip / state.junctions
            for level in range(state.levels):
                is_table_stale |= level > 0 and _glide(state, glide, memory)
                note_numbers(state, level, memory[SWELL])
            _note_pushes(arrays, strikes, live, step, state.levels)
            if not _run_job(arrays, board, np.int64(STEP)):
                break
            state.now = (state.now + state.levels) & 1
        if junction.mode:
            hold_junction(junction, state, planes)
            for index in range(count):
                tap_strip(arrays, index, (EVEN + state.now) * state.plane + index * state.strip, ZERO)
        if state.asleep:
            for port in range(pickup_signals.shape[0]):
                pickup_signals[port, step] = 0
        else:
            _hear(arrays, pickup_weights, bends, bend_table, pickup_signals, step)
        step, state.steps = step + state.levels, state.steps + state.levels
        if state.steps % WATCH_INTERVAL_STEPS == 0 and not state.asleep:
            watch(state, planes, strips, runs, kinds, memory)
    restore_float_mode(mode)
    return step >= stop
