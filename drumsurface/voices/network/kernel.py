"""Runs a network: its elements, joins, excitations and microphones, with every number free to glide."""

import math

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats, Mask
from drumsurface.dsp.denormals import flush_denormals, restore_float_mode
from drumsurface.dsp.glide import NOW, land_glide, step_glide
from drumsurface.dsp.haptic_junction import LISTEN, listen, pull
from drumsurface.dsp.pan import constant_power_pan
from drumsurface.voices.network import records as r
from drumsurface.voices.network.excitations import drive_force, shot_force
from drumsurface.voices.network.masses import inertia, shove, sweep
from drumsurface.voices.network.stability import stability_load

MAP_GLIDE_S = 0.005  # the time constant with which a number follows its axis
MEAN_HZ = 10.0  # below this a microphone hears nothing
PRESS_GAIN = 3.0
CHECK_STEPS = 1024
SILENCE = 1e-7

Numbers = tuple[Doubles, Doubles, Mask, Doubles]  # those in use, their aims, which are mapped, and the glide

_constant_power_pan = inlined_tight(constant_power_pan)
_stability_load = inlined_tight(stability_load)


@inlined_tight
def _tune(state: Record, now: Doubles, elements: Record, joins: Record, microphones: Record) -> None:
    """Works out the coefficients from the numbers in use. Whatever would be unstable is slackened."""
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
        one.share = 1 / max(_stability_load(one.axes, one.mass, tension, one.internal, one.joined), 1.0)
        one.tension = tension * one.share
        one.loss = now[one.row, r.DAMPING] * step_s / (2 * one.mass * now[0, r.DECAY])
        one.lowest, one.whole = one.mode * math.sqrt(one.tension / one.mass), one.mass * one.count
        one.impedance = 2 * math.sqrt(one.tension * one.mass)
        one.pin, one.mute = (
            now[0, r.TOUCH] * (now[0, r.PIN] * one.lowest) ** 2,
            now[0, r.TOUCH] * now[0, r.MUTE] * step_s,
        )
        one.push = PRESS_GAIN * math.pow(10, now[0, r.PUSH] / 20) * now[0, r.TOUCH] * one.lowest
    for join in joins:
        join.tension = (
            now[join.row, 0] * tighter * min(elements[join.one_element].share, elements[join.other_element].share)
        )
    for one in microphones:
        gain = math.pow(10, now[one.row, r.LEVEL] / 20) * math.sqrt(2)
        left, right = _constant_power_pan(now[one.row, r.PAN])
        one.gain, one.left, one.right = gain, one.heard * gain * left, one.heard * gain * right


@inlined_tight
def _step(state: Record, cells: Floats, elements: Record, joins: Record) -> None:
    for index in range(joins.size):
        join = joins[index]
        stretch = cells[r.POSITION, join.other] - cells[r.POSITION, join.one]
        join.pull = join.tension * stretch * cells[r.PRESENT, join.one] * cells[r.PRESENT, join.other]
    for index in range(elements.size):
        one = elements[index]
        first = one.start
        if one.pressed or one.ramp:
            sweep(one, cells, state.turn, first, one.face_start, False, state.step_s)
            sweep(one, cells, state.turn, one.face_start, one.face_stop, True, state.step_s)
            first = one.face_stop
        sweep(one, cells, state.turn, first, one.stop, False, state.step_s)
        one.ramp, one.speeding = max(one.ramp - 1, 0), 0.0
    for index in range(joins.size):
        join = joins[index]
        shove(elements[join.one_element], cells, state.turn, join.one, join.pull)
        shove(elements[join.other_element], cells, state.turn, join.other, -join.pull)


@inlined_tight
def _excite(
    state: Record,
    cells: Floats,
    now: Doubles,
    elements: Record,
    drives: Record,
    shots: Record,
    sounds: Floats,
    heard: float,
) -> None:
    for index in range(shots.size):
        shot = shots[index]
        if shot.age < shot.width:
            shove(elements[shot.element], cells, state.turn, shot.cell, shot_force(shot))
    for index in range(drives.size):
        drive = drives[index]
        if drive.on:
            one, cell = elements[drive.element], drive.cell
            mass = cells[r.VELOCITY, cell], inertia(one, cells, cell)
            shove(one, cells, state.turn, cell, drive_force(drive, one, now, sounds, heard, mass, state.step_s))


@inlined_tight
def _is_calm(state: Record, elements: Record, drives: Record, shots: Record, cells: Floats) -> bool:
    is_calm, state.peak = state.peak < SILENCE, 0.0
    for drive in drives:
        is_calm &= not drive.on
    for shot in shots:
        is_calm &= shot.age >= shot.width
    for one in elements:
        is_calm &= not one.ramp
        for cell in range(one.start, one.stop if is_calm else 0):
            is_calm &= abs(cells[r.VELOCITY, cell]) <= SILENCE * one.lowest
    return bool(is_calm)


@inlined_tight
def _follow_settings(state: Record, numbers: Numbers, elements: Record, joins: Record, microphones: Record) -> None:
    """Takes up a step of the glide. Velocities change with the pitch, so no movement of a knob can pump a mode up."""
    now, _, mapped, glide = numbers
    for row in range(now.shape[0]):
        for column in range(r.COLUMNS):
            if not mapped[row, column]:
                now[row, column] = glide[NOW, row * r.COLUMNS + column]
    for one in elements:
        one.speeding = one.lowest
    _tune(state, now, elements, joins, microphones)
    for one in elements:
        one.speeding = one.lowest / one.speeding - 1


@inlined_tight
def _follow_maps(state: Record, numbers: Numbers, elements: Record, joins: Record, microphones: Record) -> None:
    now, aims, mapped, _ = numbers
    state.moving -= 1
    share = state.steps * state.step_s / MAP_GLIDE_S if state.moving else 1.0
    for row in range(now.shape[0]):
        for column in range(r.COLUMNS):
            if mapped[row, column]:
                now[row, column] += (aims[row, column] - now[row, column]) * share
    _tune(state, now, elements, joins, microphones)


@kernel_tight
def set_off(
    states: Record,
    now: Doubles,
    aims: Doubles,
    mapped: Mask,
    glide: Doubles,
    elements: Record,
    joins: Record,
    microphones: Record,
    map_samples: int,
) -> None:
    """Starts the mapped numbers toward their aims. If the network is asleep, every number goes there at once."""
    state = states[0]
    state.moving = 0
    if not state.awake:
        land_glide(glide)
    for row in range(now.shape[0]):
        for column in range(r.COLUMNS):
            if not state.awake:
                now[row, column] = aims[row, column]
            elif mapped[row, column] and now[row, column] != aims[row, column]:
                state.moving = map_samples
    _tune(state, now, elements, joins, microphones)


@kernel_tight
def play(
    states: Record,
    now: Doubles,
    aims: Doubles,
    mapped: Mask,
    glide: Doubles,
    elements: Record,
    joins: Record,
    microphones: Record,
    cells: Floats,
    drives: Record,
    shots: Record,
    haptic_junctions: Record,
    sounds: Floats,
    heard: Floats,
    out: Floats,
) -> None:
    state, haptic_junction, mode = states[0], haptic_junctions[0], flush_denormals()
    forgetting, numbers = math.tau * MEAN_HZ * state.step_s, (now, aims, mapped, glide)
    for sample in range(out.shape[0] if state.awake else 0):
        if step_glide(glide):
            _follow_settings(state, numbers, elements, joins, microphones)
        if state.moving:
            _follow_maps(state, numbers, elements, joins, microphones)
        left = right = 0.0
        for _ in range(state.steps):
            _step(state, cells, elements, joins)
            _excite(state, cells, now, elements, drives, shots, sounds, heard[sample])
            if haptic_junction.mode > LISTEN:
                one, cell = elements[haptic_junction.cells[0]], haptic_junction.cells[1]
                force = pull(haptic_junction, cells[r.VELOCITY, cell], cells[r.FREE, cell] / inertia(one, cells, cell))
                shove(one, cells, state.turn, cell, force)
            state.turn = 1 - state.turn
            for index in range(microphones.size):
                microphone = microphones[index]
                sound = cells[r.POSITION, microphone.cell] - microphone.mean
                microphone.mean += forgetting * sound
                if haptic_junction.mode == LISTEN and haptic_junction.port == index:
                    listen(haptic_junction, microphone.gain * sound)
                left, right = left + microphone.left * sound, right + microphone.right * sound
        out[sample, 0] += left / state.steps
        out[sample, 1] += right / state.steps
        state.peak, state.clock = max(state.peak, abs(left), abs(right)), state.clock + 1
        if state.clock % CHECK_STEPS == 0:
            is_calm = _is_calm(state, elements, drives, shots, cells) and haptic_junction.mode <= LISTEN
            state.calm = state.calm + 1 if is_calm else 0
            if state.calm > 1:  # twice, since a lone mode stands still at each turn
                state.awake = 0
                break
    restore_float_mode(mode)


@kernel_tight
def aim_press(cells: Floats, start: int, matrix: Floats, steps: int) -> bool:
    """Sets a face on its way to a force matrix, or with no steps, puts it there. Returns whether that has any force."""
    is_pressed = False
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            cell, force = start + row * (matrix.shape[1] + 1) + column, matrix[row, column]
            cells[r.PRESS, cell] = cells[r.PRESS, cell] if steps else force
            cells[r.PRESS_STEP, cell] = (force - cells[r.PRESS, cell]) / max(steps, 1)
            is_pressed |= force > 0
    return is_pressed


@kernel_tight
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


@kernel_tight
def take_motion(cells: Floats, one: Record, source: Floats, other: Record, turn: int) -> None:
    """Copies an element's motion. Velocities change with the pitch, as they do in a glide."""
    speed_ratio = one.lowest / other.lowest
    for offset in range(one.stop - one.start):
        cell, theirs = one.start + offset, other.start + offset
        present = cells[r.PRESENT, cell]
        cells[r.POSITION, cell] = present * source[r.POSITION, theirs]
        cells[r.VELOCITY, cell] = present * speed_ratio * source[r.VELOCITY, theirs]
        cells[r.SEEN + turn, cell] = cells[r.POSITION, cell] + one.internal * cells[r.VELOCITY, cell]
