"""The compiled loops that note each step of a batch, and share out the reply."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import inlined, kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.mesh.engine import SETTLING_TIME_CONSTANTS, WATCH_INTERVAL_STEPS, ramp_weights
from drumsurface.mesh.gpu.layout import MAX_GRIPS, NOWHERE, STRIP
from drumsurface.mesh.low_modes import KICK_STEPS, fill_kick_table

Indices = NDArray[np.int64]

STATE = np.dtype(
    [(name, np.int64) for name in ("columns", "capacity", "grip_steps", "modes")]
    + [(name, np.int64) for name in ("step_count", "event_count", "grip_count", "mark_count")]  # in this batch
    + [(name, np.int64) for name in ("steps", "stirred", "watched", "ramping", "pressed", "grips_left", "asleep")]
    + [(name, np.float64) for name in ("press", "elapsed", "ramp_steps", "smoothing_steps")]
)
STEP = np.dtype([("column", np.int64), ("watch", np.int64), ("kicks", np.int64)])
TAP = np.dtype([("mark", np.int32), ("weight", np.float32)])
UNWATCHED, WATCHED, WATCHED_AT_REST = range(3)
GRIPS_TO_LET_GO = 2  # one clears the grip, and the next its mean
WATCH_NUMBERS = 2**31 - 2  # even, since verdicts alternate between two places

_ramp_weights = inlined(ramp_weights)
_fill_kick_table = inlined(fill_kick_table)


@kernel
def fill_kicks(wanted: Doubles, modes: int, tension: float, viscosity: float, carry: float, table: Doubles) -> None:
    _fill_kick_table(wanted, modes, tension, viscosity, carry, table)


@inlined
def _mark(state: Any, marks: Any, pushes: Floats, row: int, column: int) -> int:
    """The junction's number among the marks. There must be room for a new one."""
    strip, previous = (row - row % STRIP) * state.columns + column, NOWHERE
    count: int = state.mark_count
    for index in range(count):
        if marks[index].strip == strip:
            if marks[index].depth == row % STRIP:
                return index
            previous = index
    marks[count].strip, marks[count].depth, marks[count].previous = strip, row % STRIP, previous
    pushes[count, : state.step_count] = 0
    state.mark_count += 1
    return count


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
        step.kicks = state.modes and (state.steps - 1) % KICK_STEPS == 0
        step.column, step.watch = start + count - 1, UNWATCHED
        if state.steps % WATCH_INTERVAL_STEPS == 0:
            step.watch, state.watched = WATCHED if state.ramping else WATCHED_AT_REST, state.steps
        state.step_count += 1

    pushes[: state.mark_count, first : first + count] = 0
    for port in range(live_strikes.size):
        last = _last_push(strike_signals[port], start, start + count) if live_strikes[port] else NOWHERE
        if last != NOWHERE:
            state.stirred = max(state.stirred, state.steps - count + last - start)
            for corner in range(4):
                mark = _mark(state, marks, pushes, strike_rows[port, corner], strike_columns[port, corner])
                for index in range(count):
                    pushes[mark, first + index] += strike_weights[port, corner] * strike_signals[port, start + index]
    for port in range(len(pickup_rows)):
        for corner in range(4):
            mark = _mark(state, marks, pushes, pickup_rows[port, corner], pickup_columns[port, corner])
            for index in range(first, first + count):
                taps[index, port, corner].mark, taps[index, port, corner].weight = mark, pickup_weights[port, corner]
    return start + count


@kernel
def divide(states: Any, steps: Any, events: Any, launches: Any, most_steps: int, watch: int) -> tuple[int, int]:
    """Splits the batch into launches, the first of which says how it starts. Returns their count, and the last watch.

    A kick begins a launch, and a watch ends one, so that the next can act on what every tile found. One more
    record follows, from which `report` tells what the last watch found.
    """
    state = states[0]
    step, event, count, last_watch, may_rest = 0, 0, 0, 0, False
    while count == 0 or step < state.step_count:
        launch, following = launches[count], launches[count + 1]
        launch.first_step, launch.first_event, launch.watch = step, event, 0
        following.last_watch, following.may_rest = 0, False
        launch.kicks = step < state.step_count and steps[step].kicks
        while step < min(launch.first_step + most_steps, state.step_count) and not launch.watch:
            if steps[step].kicks and step > launch.first_step:
                break
            if steps[step].watch != UNWATCHED:
                watch = watch % WATCH_NUMBERS + 1
                last_watch, may_rest = watch, steps[step].watch == WATCHED_AT_REST
                launch.watch, following.last_watch, following.may_rest = watch, watch, may_rest
            step += 1
        while event < state.event_count and (events[event].step < step or step == state.step_count):
            event += 1
        launch.stop_step, launch.stop_event = step, event
        following.source, following.target = launch.target, launch.source
        following.keeps_motion, following.keeps_force = True, launch.keeps_force or state.event_count > 0
        count += 1
    launches[count].last_watch, launches[count].may_rest = last_watch, may_rest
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
