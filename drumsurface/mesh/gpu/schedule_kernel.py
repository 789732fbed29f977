"""The compiled loops that note each step of a batch, and share out the reply."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import inlined, kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.mesh.engine import SETTLING_TIME_CONSTANTS, WATCH_INTERVAL_STEPS, ramp_weights
from drumsurface.mesh.gpu.layout import MAX_GRIPS, NOWHERE, STRIP, Words
from drumsurface.mesh.kick_smoothing import FAR, NEAR, bend_weights, plan_bends
from drumsurface.mesh.low_modes import fill_kick_table

Indices = NDArray[np.int64]

STATE = np.dtype(
    [(name, np.int64) for name in ("capacity", "grip_steps", "kick_steps", "modes")]
    + [(name, np.int64) for name in ("step_count", "event_count", "grip_count", "mark_count", "push_count")]  # so far
    + [(name, np.int64) for name in ("steps", "stirred", "watched", "ramping", "pressed", "grips_left", "asleep")]
    + [(name, np.float64) for name in ("press", "elapsed", "ramp_steps", "smoothing_steps")]
)
STEP = np.dtype([("column", np.int64), ("watch", np.int64), ("since_kick", np.int64)])
TAP = np.dtype([("mark", np.int32), ("weight", np.float32)])
UNWATCHED, WATCHED, WATCHED_AT_REST = range(3)
GRIPS_TO_LET_GO = 2  # one clears the grip, and the next its mean
WATCH_NUMBERS = 2**31 - 2  # even, since verdicts alternate between two places

_ramp_weights = inlined(ramp_weights)
_fill_kick_table = inlined(fill_kick_table)
_plan_bends = inlined(plan_bends)
_bend_weights = inlined(bend_weights)


@kernel
def fill_kicks(wanted: Doubles, modes: int, kick_steps: int, bare: tuple[float, float, float], table: Doubles) -> None:
    """`bare` is the mesh's tension, viscosity and carry."""
    _fill_kick_table(wanted, modes, kick_steps, bare[0], bare[1], bare[2], table)


@inlined
def _mark(state: Any, marks: Any, row: int, column: int) -> int:
    """The junction's number among the marks. There must be room for a new one."""
    previous = NOWHERE
    count: int = state.mark_count
    for index in range(count):
        if marks[index].column == column and marks[index].row // STRIP == row // STRIP:
            if marks[index].row == row:
                return index
            previous = index
    if previous != NOWHERE:
        marks[previous].is_last = False
    mark = marks[count]
    mark.row, mark.column, mark.previous, mark.is_last, mark.pushes = row, column, previous, True, NOWHERE
    state.mark_count += 1
    return count


@inlined
def _push_row(state: Any, mark: Any, pushes: Floats) -> int:
    """Only a mark that is struck has a row of pushes, since most are merely heard."""
    if mark.pushes == NOWHERE:
        mark.pushes = state.push_count
        pushes[state.push_count, : state.step_count] = 0
        state.push_count += 1
    row: int = mark.pushes
    return row


@inlined
def _note_force(state: Any, events: Any, ramps: Floats) -> None:
    if state.ramping and state.elapsed > state.ramp_steps + SETTLING_TIME_CONSTANTS * state.smoothing_steps:
        state.ramping = False
    straight, smooth, fade = 0.0, 0.0, 0.0
    if state.ramping:
        straight, smooth, fade = _ramp_weights(state.elapsed, state.ramp_steps, state.smoothing_steps)
        state.stirred = state.steps
    if state.ramping or state.pressed:
        state.grips_left = GRIPS_TO_LET_GO + 1
    if state.grips_left and state.steps % state.grip_steps == 0:
        event = events[state.event_count]
        event.step, event.is_press, event.place = state.step_count, False, state.grip_count
        event.left, event.fade = smooth, fade
        state.event_count += 1
        state.grip_count += 1
        state.grips_left -= 1
    ramps[state.step_count, 0] = state.press * (straight - smooth) / state.smoothing_steps
    ramps[state.step_count, 1] = -state.press * fade / state.smoothing_steps
    state.elapsed += 1


@inlined
def _last_push(signal: Floats, start: int, stop: int) -> int:
    for column in range(stop - 1, start - 1, -1):
        if signal[column] != 0:
            return column
    return NOWHERE


@kernel
def note_steps(
    states: Any,
    steps: Any,
    events: Any,
    ramps: Floats,
    marks: Any,
    pushes: Floats,
    taps: Any,
    strike_rows: Indices,
    strike_columns: Indices,
    strike_weights: Floats,
    strike_signals: Floats,
    pickup_rows: Indices,
    pickup_columns: Indices,
    pickup_weights: Floats,
    pickup_signals: Floats,
    live_strikes: NDArray[np.bool_],
    start: int,
    stop: int,
) -> int:
    """Returns the column that it reached, which is short of `stop` if the batch is full."""
    state = states[0]
    ports = len(pickup_rows)
    for port in range(live_strikes.size):
        if live_strikes[port] and _last_push(strike_signals[port], start, stop) != NOWHERE:
            state.asleep = False
            ports += 1
    if state.asleep:
        pickup_signals[:, start:stop] = 0
        state.steps += stop - start
        return stop
    if state.mark_count + 4 * ports > len(marks):
        return start

    first, count = state.step_count, 0
    while start + count < stop and first + count < state.capacity and state.grip_count < MAX_GRIPS:
        count += 1
        _note_force(state, events, ramps)
        state.steps += 1
        step = steps[state.step_count]
        step.since_kick = (state.steps - 1) % state.kick_steps if state.modes else NOWHERE
        step.column, step.watch = start + count - 1, UNWATCHED
        if state.steps % WATCH_INTERVAL_STEPS == 0:
            step.watch, state.watched = WATCHED if state.ramping else WATCHED_AT_REST, state.steps
        state.step_count += 1

    pushes[: state.push_count, first : first + count] = 0
    for port in range(live_strikes.size):
        last = _last_push(strike_signals[port], start, start + count) if live_strikes[port] else NOWHERE
        if last != NOWHERE:
            state.stirred = max(state.stirred, state.steps - count + last - start)
            for corner in range(4):
                mark = _mark(state, marks, strike_rows[port, corner], strike_columns[port, corner])
                row = _push_row(state, marks[mark], pushes)
                for index in range(count):
                    pushes[row, first + index] += strike_weights[port, corner] * strike_signals[port, start + index]
    for port in range(len(pickup_rows)):
        for corner in range(4):
            mark = _mark(state, marks, pickup_rows[port, corner], pickup_columns[port, corner])
            for index in range(first, first + count):
                taps[index, port, corner].mark, taps[index, port, corner].weight = mark, pickup_weights[port, corner]
    return start + count


@kernel
def divide(
    states: Any, steps: Any, events: Any, stages: Any, most_steps: int, is_tiled: bool, watch: int
) -> tuple[int, int]:
    """Splits the batch into stages, the first of which says how it starts. Returns their count, and the last watch.

    Among tiles a kick begins a stage, and a watch always ends one, so that the next can act on what every tile found.
    A head that has just been given its motion starts with a stage of no steps, which only measures the modes. One
    more record follows the last stage, from which `report` tells what the last watch found.
    """
    state = states[0]
    step, event, count, last_watch, may_rest = 0, 0, 0, 0, False
    while count == 0 or step < state.step_count:
        stage, following = stages[count], stages[count + 1]
        stage.first_step, stage.first_event, stage.watch = step, event, 0
        stage.needs_all = stage.last_watch != 0 or (step < state.step_count and steps[step].since_kick == 0)
        following.last_watch, following.may_rest = 0, False
        stop = min(step + most_steps, state.step_count) if stage.keeps_air else step
        while step < stop and not stage.watch:
            if is_tiled and steps[step].since_kick == 0 and step > stage.first_step:
                break
            if steps[step].watch != UNWATCHED:
                watch = watch % WATCH_NUMBERS + 1
                last_watch, may_rest = watch, steps[step].watch == WATCHED_AT_REST
                stage.watch, following.last_watch, following.may_rest = watch, watch, may_rest
            step += 1
        while event < state.event_count and (events[event].step < step or step == state.step_count):
            event += 1
        stage.stop_step, stage.stop_event = step, event
        following.source, following.target = stage.target, stage.source
        following.keeps_motion = following.keeps_air = True
        following.keeps_force = stage.keeps_force or state.event_count > 0
        count += 1
    stages[count].last_watch, stages[count].may_rest = last_watch, may_rest
    return count, watch


@kernel
def hear(steps: Any, taps: Any, velocities: Floats, pickup_signals: Floats) -> None:
    for index in range(velocities.shape[1]):
        for port in range(len(pickup_signals)):
            heard = np.float32(0)
            for corner in range(4):
                tap = taps[index, port, corner]
                heard += tap.weight * velocities[tap.mark, index]
            pickup_signals[port, steps[index].column] = heard


@kernel
def round_corners(
    states: Any,
    steps: Any,
    stills: Words,
    kicks: Floats,
    cosines: Doubles,
    shapes: Doubles,
    recent_kicks: Doubles,
    bends: Doubles,
    pickup_signals: Floats,
) -> None:
    """Adds `kick_smoothing`'s bends to what was heard. `recent_kicks` has a row for this kick and one for the last."""
    state, count = states[0], 0
    for index in range(state.step_count):
        step = steps[index]
        if index and steps[index - 1].watch != UNWATCHED and stills[index // WATCH_INTERVAL_STEPS]:
            recent_kicks[:], bends[:] = 0.0, 0.0
        if step.since_kick == 0:
            for mode in range(state.modes):
                recent_kicks[0, mode] = kicks[count, mode]
            _plan_bends(cosines, state.kick_steps, recent_kicks[0], recent_kicks[1], shapes, bends)
            count += 1
        near, far = _bend_weights(step.since_kick + 1, state.kick_steps)
        for port in range(len(pickup_signals)):
            pickup_signals[port, step.column] += near * bends[NEAR, port] + far * bends[FAR, port]
