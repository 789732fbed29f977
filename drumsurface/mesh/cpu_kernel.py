"""The compiled inner loops of the CPU engine.

All fields are planes of one aligned array. A plane is a run of strips, each one vector wide, with guard rows above and
below. The force on a junction is TARGET + a RAMP + b LAG, where only the scalars a and b change between frames.
KEEP and BACK hold what the grip does to a step, and RIM what the cut links add to it: NaN off the head.
LOADING is the mobility less 1, and BAND the rim's share of its loss. The modes' planes come after the rest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.compiled import inlined, kernel
from drumsurface.contact.tie import LISTEN, listen, pull
from drumsurface.frames import Doubles, Floats
from drumsurface.mesh.air import KICK_STEPS, SWELL, kicks_for
from drumsurface.mesh.denormals import flush_denormals, restore_float_mode
from drumsurface.mesh.engine import (
    NEGLIGIBLE_FORCE,
    RUNAWAY_VELOCITY,
    SETTLING_TIME_CONSTANTS,
    SILENT_VELOCITY,
    WATCH_INTERVAL_STEPS,
    ramp_weights,
)
from drumsurface.mesh.scheme import Scheme, finger_and_palm, tension_under
from drumsurface.mesh.vectors import (
    LANES,
    any_above,
    fma,
    left_neighbours,
    load,
    minimum,
    right_neighbours,
    splat,
    store,
    sum_lanes,
    zero_where_nan,
)

Indices = NDArray[np.int64]
Kinds = NDArray[np.uint8]

RIM, LOADING, BAND, EVEN, ODD, LEFT_STRIP, TARGET, RAMP, LAG, GRIP, KEEP, BACK, PLANES = range(13)
GUARD_ROWS = 2  # above the head, where the step primes its registers; there is one more below
FELT_GAIN = 0.16  # brings a hard stroke to about 1
AT_RIM, TOUCHED, UNEVEN = 1, 2, 4  # what a vector needs besides the plain step
NUMBERS = Scheme._fields[:-1]

STATE = np.dtype(
    [(name, np.int64) for name in ("strip", "plane", "junctions", "steps", "now", "ramping", "asleep")]
    + [(name, np.float64) for name in ("elapsed", "ramp_steps", "smoothing_steps", "weight", "felt", "brake", *NUMBERS)]
)

_finger_and_palm = inlined(finger_and_palm)
_tension_under = inlined(tension_under)
_kicks_for = inlined(kicks_for)
_weights_of_ramp = inlined(ramp_weights)


@inlined
def _cell(state: Any, row: int, column: int) -> int:
    strip: int = state.strip
    return column // LANES * strip + (row + GUARD_ROWS) * LANES + column % LANES


@inlined
def _ramp_weights(state: Any, time: float) -> tuple[float, float, float]:
    """What is left of RAMP in the straight ramp and in the smoothed force, and of LAG in the smoothed force."""
    if not state.ramping:
        return 0.0, 0.0, 0.0
    return _weights_of_ramp(time, state.ramp_steps, state.smoothing_steps)


@inlined
def _release_untouched(planes: Floats, kinds: Kinds, plane: int) -> None:
    for vector in range(kinds.size):
        if kinds[vector] & TOUCHED:
            cell = vector * LANES
            felt = False
            for field in (TARGET, RAMP, LAG):
                felt |= any_above(load(planes, field * plane + cell), splat(NEGLIGIBLE_FORCE))
            if not felt:
                kinds[vector] &= AT_RIM | UNEVEN
                for field in (TARGET, RAMP, LAG, GRIP, BACK):
                    store(planes, field * plane + cell, splat(0.0))
                store(planes, KEEP * plane + cell, splat(1.0))


@kernel
def press(states: Any, planes: Floats, kinds: Kinds, force: Floats, times: tuple[float, ...]) -> None:
    state = states[0]
    ramp_steps, smoothing_steps, lead_steps = times
    plane = state.plane
    straight, smooth, fade = _ramp_weights(state, max(state.elapsed - lead_steps, 0.0))
    rows, columns = force.shape
    for y in range(rows):
        is_pressed = False
        for x in range(columns):
            is_pressed |= force[y, x] != 0
        for x in range(0, columns, LANES):
            cell = _cell(state, y, x)
            if not (is_pressed or kinds[cell // LANES] & TOUCHED):
                continue
            target = TARGET * plane + cell
            last = load(planes, target)
            for lane in range(min(LANES, columns - x)):
                planes[np.uint64(target + lane)] = force[y, np.uint64(x + lane)]
            if kinds[cell // LANES] & TOUCHED or any_above(load(planes, target), splat(0.0)):
                kinds[cell // LANES] |= TOUCHED
                ramp, lag = load(planes, RAMP * plane + cell), load(planes, LAG * plane + cell)
                store(planes, RAMP * plane + cell, fma(splat(straight), ramp, last - load(planes, target)))
                store(planes, LAG * plane + cell, fma(splat(smooth - straight), ramp, splat(fade) * lag))
    _release_untouched(planes, kinds, plane)
    state.ramp_steps, state.smoothing_steps, state.elapsed = ramp_steps, smoothing_steps, lead_steps
    state.ramping, state.asleep = True, False


@inlined
def _grip(state: Any, planes: Floats, kinds: Kinds) -> None:
    plane = state.plane
    _, smooth, fade = _ramp_weights(state, state.elapsed)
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


@inlined
def _kick(state: Any, planes: Floats, spans: Indices, table: Doubles, memory: Doubles, kicks: Doubles) -> None:
    """Three modes at a time, which is as many sums as AVX2 has registers for. Their planes hold shape times density."""
    plane, strips = state.plane, spans.shape[0] - 1
    now, before = (EVEN + state.now) * plane, (ODD - state.now) * plane
    for mode in range(0, kicks.size, 3):
        shapes, one, two, three = (PLANES + mode) * plane, splat(0.0), splat(0.0), splat(0.0)
        for index in range(strips):
            top = index * state.strip
            for cell in range(top + (spans[index, 0] + 1) * LANES, top + spans[index, 1] * LANES, LANES):
                value = load(planes, now + cell)
                one = fma(load(planes, shapes + cell), value, one)
                two = fma(load(planes, shapes + plane + cell), value, two)
                three = fma(load(planes, shapes + 2 * plane + cell), value, three)
        kicks[mode], kicks[mode + 1], kicks[mode + 2] = sum_lanes(one), sum_lanes(two), sum_lanes(three)
    _kicks_for(table, kicks, memory)
    for mode in range(0, kicks.size, 3):
        if kicks[mode] == 0 and kicks[mode + 1] == 0 and kicks[mode + 2] == 0:
            continue
        shapes = (PLANES + mode) * plane
        one, two, three = splat(kicks[mode]), splat(kicks[mode + 1]), splat(kicks[mode + 2])
        for index in range(strips):
            top = index * state.strip
            for cell in range(top + (spans[index, 0] + 1) * LANES, top + spans[index, 1] * LANES, LANES):
                kick = fma(two, load(planes, shapes + plane + cell), one * load(planes, shapes + cell))
                kick = fma(three, load(planes, shapes + 2 * plane + cell), kick)
                kick = fma(kick, load(planes, LOADING * plane + cell), kick)
                store(planes, before + cell, load(planes, before + cell) - kick)


@inlined
def _step(state: Any, planes: Floats, spans: Indices, kinds: Kinds, swell: float) -> None:
    """Overwrites the older field with the next, walking down one strip after another.

    Six times the Laplacian is [1 4 1] across, then [1 4 1] down, less 36 times the centre. So each row is summed across
    once, with neighbours taken by shuffle, and its sum is carried in registers to the rows above and below.
    """
    strip, plane = state.strip, state.plane
    now, before = (EVEN + state.now) * plane, (ODD - state.now) * plane
    unknown = 0 * state.brake  # LLVM would load a known constant again for every row, and not keep it in a register
    zero, four, centre = splat(0.0), splat(4 + unknown), splat(-36 + unknown)
    stiffness = _tension_under(state.tension, state.heel, state.felt, swell) + state.viscosity
    pull, rim_loss = splat(stiffness / (6 * (1 + state.brake))), splat(state.rim_loss / (1 + state.brake))
    carry = splat((state.carry - state.brake) / (1 + state.brake))
    drag = splat(-state.viscosity / stiffness)
    straight, smooth, fade = _ramp_weights(state, state.elapsed)
    ramp_push = splat(state.press * (straight - smooth) / state.smoothing_steps)
    lag_push = splat(-state.press * fade / state.smoothing_steps)

    strips = spans.shape[0] - 1
    for index in range(strips):
        top = index * strip
        saved = LEFT_STRIP * plane - top  # the strip to the left has been overwritten: its stencil input waits here
        first, last = spans[index, 0], spans[index, 1]
        across_above, around, coasting = zero, zero, zero
        for vector in range(first + top // LANES, last + top // LANES + 1):
            cell = vector * LANES
            value, old = load(planes, now + cell), load(planes, before + cell)
            taut = fma(drag, old, value)
            left = load(planes, saved + cell) if index > 0 else zero
            right = zero
            if index < strips - 1:
                right = fma(drag, load(planes, before + cell + strip), load(planes, now + cell + strip))
                store(planes, saved + cell, taut)
            across = fma(four, taut, left_neighbours(left, taut) + right_neighbours(taut, right))

            stretch = around + across  # of the row above, which now has all its neighbours
            after = fma(pull, stretch, coasting)
            around = fma(centre, taut, fma(four, across, across_above))
            coasting = fma(carry, value - old, value)
            across_above = across
            cell -= LANES
            kind = kinds[np.uint64(vector - 1)]
            if kind:
                old = load(planes, before + cell)
                if kind & TOUCHED:
                    after = fma(ramp_push, load(planes, RAMP * plane + cell), after)
                    after = fma(lag_push, load(planes, LAG * plane + cell), after)
                if kind & UNEVEN:
                    rim, value = load(planes, RIM * plane + cell), load(planes, now + cell)
                    cut = rim * fma(drag, old, value)
                    after = fma(pull, fma(load(planes, LOADING * plane + cell), stretch + cut, cut), after)
                    after = zero_where_nan(rim, fma(rim_loss * load(planes, BAND * plane + cell), old - value, after))
                elif kind & AT_RIM:
                    rim = load(planes, RIM * plane + cell)
                    after = zero_where_nan(rim, fma(pull * rim, fma(drag, old, load(planes, now + cell)), after))
                if kind & TOUCHED:
                    after = fma(load(planes, KEEP * plane + cell), after, load(planes, BACK * plane + cell) * old)
            store(planes, before + cell, after)
        for row in range(spans[index + 1, 0], first):
            store(planes, LEFT_STRIP * plane + row * LANES, zero)
        for row in range(last + 1, spans[index + 1, 1] + 1):
            store(planes, LEFT_STRIP * plane + row * LANES, zero)
    state.now = 1 - state.now
    state.elapsed += 1


@inlined
def _watch(state: Any, planes: Floats, kinds: Kinds, memory: Doubles) -> None:
    """Ends a ramp that has settled, puts a silent head to sleep, and stills one that holds NaN or has run away."""
    plane = state.plane
    if state.ramping and state.elapsed > state.ramp_steps + SETTLING_TIME_CONSTANTS * state.smoothing_steps:
        state.ramping = False
        planes[RAMP * plane : (LAG + 1) * plane] = 0
        _release_untouched(planes, kinds, plane)
    moving, lost = False, False
    for cell in range(EVEN * plane, (ODD + 1) * plane, LANES):
        moving |= any_above(load(planes, cell), splat(SILENT_VELOCITY))
        lost |= any_above(load(planes, cell), splat(RUNAWAY_VELOCITY))
    if lost or not (moving or state.ramping):
        planes[EVEN * plane : (ODD + 1) * plane] = 0
        memory[:] = 0
        state.asleep = not state.ramping


@inlined
def _give(tie: Any, state: Any, planes: Floats, corner: int) -> float:
    cell = tie.cells[corner]
    return float(tie.weights[corner] * planes[KEEP * state.plane + cell] * (1 + planes[LOADING * state.plane + cell]))


@inlined
def _hold(tie: Any, state: Any, planes: Floats) -> None:
    """A haptic handle's junction. A junction of the mesh holds a velocity, and so takes the change of a force."""
    now, moving, gives = (EVEN + state.now) * state.plane, 0.0, 0.0
    for corner in range(4):
        moving += tie.weights[corner] * planes[now + tie.cells[corner]]
        gives += tie.weights[corner] * _give(tie, state, planes, corner)
    if tie.mode == LISTEN:
        listen(tie, FELT_GAIN * moving)
        return
    force = pull(tie, moving - gives * tie.pushed, gives)
    for corner in range(4):
        planes[now + tie.cells[corner]] += _give(tie, state, planes, corner) * (force - tie.pushed)
    tie.pushed, state.asleep = force, False


@kernel
def place_tie(states: Any, ties: Any, rows: tuple[int, ...], columns: tuple[int, ...]) -> None:
    for corner in range(4):
        ties[0].cells[corner] = _cell(states[0], rows[corner], columns[corner])


@kernel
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
    ties: Any,
    table: Doubles,
    memory: Doubles,
    kicks: Doubles,
    live_strikes: NDArray[np.bool_],
    start: int,
    stop: int,
) -> None:
    """The ports come as separate arrays, which numba takes in far sooner than tuples of them."""
    state, tie = states[0], ties[0]
    last_strike = 0
    for port in range(live_strikes.size):
        if live_strikes[port]:
            last_strike = port + 1

    mode = flush_denormals()
    for step in range(start, stop):
        if not state.asleep:
            if kicks.size and state.steps % KICK_STEPS == 0:
                _kick(state, planes, spans, table, memory, kicks)
            if state.steps % int(state.grip_steps) == 0:
                _grip(state, planes, kinds)
            _step(state, planes, spans, kinds, memory[SWELL])
        now = (EVEN + state.now) * state.plane
        for port in range(last_strike):
            if live_strikes[port] and strike_signals[port, step] != 0:
                state.asleep = False
                for corner in range(4):
                    cell = _cell(state, strike_rows[port, corner], strike_columns[port, corner])
                    push = strike_weights[port, corner] * strike_signals[port, step]
                    planes[now + cell] += push * planes[KEEP * state.plane + cell]
        if tie.mode:
            _hold(tie, state, planes)
        for port in range(pickup_signals.shape[0]):
            heard = np.float32(0)
            for corner in range(4):
                cell = _cell(state, pickup_rows[port, corner], pickup_columns[port, corner])
                heard += pickup_weights[port, corner] * planes[now + cell]
            pickup_signals[port, step] = heard
        state.steps += 1
        if state.steps % WATCH_INTERVAL_STEPS == 0 and not state.asleep:
            _watch(state, planes, kinds, memory)
    restore_float_mode(mode)
