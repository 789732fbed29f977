"""Steps a network by the paper's central differences: velocities lie half a step ahead of positions."""

import math

import numpy as np

from drumsurface.compiled import Record, inlined_tight, kernel
from drumsurface.frames import Doubles, Floats
from drumsurface.mesh.denormals import flush_denormals, restore_float_mode
from drumsurface.voices.network import records as r
from drumsurface.voices.network.excitations import drive_force, shot_force
from drumsurface.voices.network.stability import load

GLIDE_S = 0.005  # time constants
LOCKING_S = 0.02  # a mass that is locked in full swing comes to rest without a click
MEAN_HZ = 10.0  # below this a microphone hears nothing
PRESS_GAIN = 3.0
CHECK_STEPS = 1024
SILENCE = 1e-7

At = np.uint64  # an index that cannot be negative, or no loop would be vectorized
Single = np.float32


@inlined_tight
def _tune(state: Record, now: Doubles, elements: Record, joins: Record, microphones: Record) -> None:
    """Whatever would be unstable is slackened."""
    step_s = state.step_s
    tighter = math.pow(2, now[0, r.TRANSPOSE] / 6) * step_s**2
    for one in elements:
        one.joined = 0.0
    for join in joins:
        for end in (join.one_element, join.other_element):
            elements[end].joined = max(elements[end].joined, elements[end].crowding * now[join.row, 0] * tighter)
    for one in elements:
        one.mass, tension = now[one.row, r.MASS] / 1000, now[one.row, r.TENSION] * tighter
        one.internal = now[one.row, r.INTERNAL] * 1e-6 / step_s
        one.share = 1 / max(load(one.axes, one.mass, tension, one.internal, one.joined), 1.0)
        one.tension = tension * one.share
        one.loss = now[one.row, r.DAMPING] * step_s / (2 * one.mass * now[0, r.DECAY])
        one.lowest, one.whole = one.mode * math.sqrt(one.tension / one.mass), one.mass * one.count
        one.impedance = 2 * math.sqrt(one.tension * one.mass)
        one.pin, one.mute = (
            now[0, r.TOUCH] * (now[0, r.PIN] * one.lowest) ** 2,
            now[0, r.TOUCH] * now[0, r.MUTE] * step_s,
        )
        one.push = PRESS_GAIN * now[0, r.TOUCH] * one.lowest
    for join in joins:
        join.tension = (
            now[join.row, 0] * tighter * min(elements[join.one_element].share, elements[join.other_element].share)
        )
    for one in microphones:
        gain, angle = math.pow(10, now[one.row, r.LEVEL] / 20) * math.sqrt(2), (1 + now[one.row, r.PAN]) * math.pi / 4
        one.left, one.right = gain * math.cos(angle), gain * math.sin(angle)


@inlined_tight
def _springs(one: Record, seen: Floats, degree: Floats, force: Floats) -> None:
    """Equation (4)."""
    tension, first, stop, step = Single(one.tension), At(one.start), At(one.stop), At(1)
    for cell in range(first, stop):
        force[cell] = tension * (seen[cell - step] + seen[cell + step] - degree[cell] * seen[cell])
    for axis in range(1, one.axes):
        stride = At(one.strides[axis])
        for cell in range(first, stop):
            force[cell] += tension * (seen[cell - stride] + seen[cell + stride])


@inlined_tight
def _move(
    one: Record, first: int, x: Floats, v: Floats, seen: Floats, force: Floats, free: Floats, locking: float
) -> None:
    """Equations (6) and (1). The damping acts on the mean of the two velocities, so it cannot be too strong."""
    drag, give = Single(2 * one.loss / (1 + one.loss)), Single(1 / (one.mass * (1 + one.loss)))
    hang, internal, relax = Single(one.hang / (1 + one.loss)), Single(one.internal), Single(locking)
    for cell in range(At(first), At(one.stop)):
        place, moves = x[cell], free[cell]
        speed = moves * (v[cell] + (give * force[cell] - drag * v[cell] - hang * place))
        place += speed - (Single(1) - moves) * relax * place
        x[cell], v[cell], seen[cell] = place, speed, place + internal * speed


@inlined_tight
def _move_pressed(
    one: Record,
    x: Floats,
    v: Floats,
    seen: Floats,
    force: Floats,
    free: Floats,
    press: Floats,
    steps: Floats,
    locking: float,
) -> None:
    """The force matrix pins and damps each mass of the face, and its change pushes."""
    ramping, give, loss = Single(one.ramp > 0), Single(1 / one.mass), Single(one.loss)
    pin, mute, push = Single(one.pin), Single(one.mute), Single(one.push)
    hang, internal, relax = Single(one.hang), Single(one.internal), Single(locking)
    for cell in range(At(one.start), At(one.face_stop)):
        change = ramping * steps[cell]
        weight, place, moves = max(press[cell] + change, Single(0)), x[cell], free[cell]
        drag, spring = loss + mute * weight, pin * weight
        pull = give * force[cell] + push * change - (spring + hang) * place - Single(2) * drag * v[cell]
        speed = moves * (v[cell] + pull / (Single(1) + drag + Single(0.5) * spring))
        place += speed - (Single(1) - moves) * relax * place
        x[cell], v[cell], seen[cell], press[cell] = place, speed, place + internal * speed, weight
    if one.ramp:
        one.ramp -= 1


@inlined_tight
def _is_calm(state: Record, elements: Record, drives: Record, shots: Record, v: Floats) -> bool:
    is_calm, state.peak = state.peak < SILENCE, 0.0
    for drive in drives:
        is_calm &= not drive.on
    for shot in shots:
        is_calm &= shot.age >= shot.width
    for one in elements:
        is_calm &= not one.ramp
        for cell in range(one.start, one.stop if is_calm else 0):
            is_calm &= abs(v[cell]) <= SILENCE * one.lowest
    return bool(is_calm)


@kernel
def play(
    states: Record,
    cells: Floats,
    now: Doubles,
    aims: Doubles,
    elements: Record,
    joins: Record,
    drives: Record,
    shots: Record,
    microphones: Record,
    sounds: Floats,
    heard: Floats,
    out: Floats,
) -> None:
    state, mode = states[0], flush_denormals()
    x, v, seen, force = cells[r.POSITION], cells[r.VELOCITY], cells[r.SEEN], cells[r.FORCE]
    free, present, degree, press, press_step = (
        cells[r.FREE],
        cells[r.PRESENT],
        cells[r.DEGREE],
        cells[r.PRESS],
        cells[r.PRESS_STEP],
    )
    step_s, locking, forgetting = state.step_s, state.step_s / LOCKING_S, math.tau * MEAN_HZ * state.step_s
    _tune(state, now, elements, joins, microphones)
    for sample in range(out.shape[0] if state.awake else 0):
        if state.moving:
            state.moving -= 1
            for row in range(now.shape[0]):
                for column in range(r.COLUMNS):
                    gap = aims[row, column] - now[row, column]
                    now[row, column] += gap * (state.steps * step_s / GLIDE_S if state.moving else 1.0)
            _tune(state, now, elements, joins, microphones)
        left = right = 0.0
        for _ in range(state.steps):
            for index in range(elements.size):
                _springs(elements[index], seen, degree, force)
            for index in range(joins.size):
                join = joins[index]
                pull = join.tension * present[join.one] * present[join.other] * (x[join.other] - x[join.one])
                force[join.one] += pull
                force[join.other] -= pull
            for index in range(shots.size):
                if shots[index].age < shots[index].width:
                    force[shots[index].cell] += shot_force(shots[index])
            for index in range(drives.size):
                drive = drives[index]
                if drive.on:
                    one, cell = elements[drive.element], drive.cell
                    coasting = (v[cell] * (1 - one.loss) + force[cell] / one.mass) / (1 + one.loss)
                    force[cell] += drive_force(drive, one, now, sounds, heard[sample], coasting, step_s)
            for index in range(elements.size):
                one = elements[index]
                is_pressed = one.pressed or one.ramp
                if is_pressed:
                    _move_pressed(one, x, v, seen, force, free, press, press_step, locking)
                _move(one, one.face_stop if is_pressed else one.start, x, v, seen, force, free, locking)
            for index in range(microphones.size):
                microphone = microphones[index]
                sound = x[microphone.cell] - microphone.mean
                microphone.mean += forgetting * sound
                left, right = left + microphone.left * sound, right + microphone.right * sound
        out[sample, 0] += left / state.steps
        out[sample, 1] += right / state.steps
        state.peak, state.clock = max(state.peak, abs(left), abs(right)), state.clock + 1
        if state.clock % CHECK_STEPS == 0:
            state.calm = state.calm + 1 if _is_calm(state, elements, drives, shots, v) else 0
            if state.calm > 1:  # twice, since a lone mode stands still at each turn
                state.awake = 0
                break
    restore_float_mode(mode)


@kernel
def nearest_free(free: Floats, start: int, rows: int, columns: int, x: float, y: float) -> int:
    """The cell of an element's face that a stroke lands on."""
    best, least = start, math.inf
    for row in range(rows):
        for column in range(columns):
            cell, distance = (
                start + row * (columns + 1) + column,
                (x * columns - column - 0.5) ** 2 + (y * rows - row - 0.5) ** 2,
            )
            if free[cell] and distance < least:
                best, least = cell, distance
    return best
