"""The forces of excitations, for one step. Each is sized to its element, so that a force of 1 suits any network."""

import math

from drumsurface.core.compiling import Record, inlined, inlined_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.friction import rubbing
from drumsurface.dsp.noise import next_seed
from drumsurface.voices.network.records import (
    BOW,
    FILE,
    FREQUENCY,
    LIVE,
    PLUCK,
    RANDOM,
    SINE,
    SPEED,
    SQUARE,
    STRENGTH,
    TOUCH,
)

GATE_S = 0.004  # a time constant
SHUT = 1e-6
WAVE_GAIN = 0.005  # small, since a wave that meets a mode grows a hundredfold
SOUND_GAIN = 0.05
NOISE_GAIN = 0.35  # for each root of a second
BOW_SPEED = 0.05
BOW_GRIP = 3.0


@inlined_tight
def shot_force(shot: Record) -> float:
    """A pluck pulls and lets go. A strike pushes and pulls back, as the change in a pulse of unit area."""
    age, width = shot.age, shot.width
    shot.age += 1
    if age < 0:
        return 0.0
    if shot.kind == PLUCK:
        return float(shot.size * (age + 1) / width)
    return float(shot.size * (math.cos(math.tau * age / width) - math.cos(math.tau * (age + 1) / width)) / width)


@inlined_tight
def drive_force(
    drive: Record, element: Record, now: Doubles, sounds: Floats, heard: float, mass: tuple[float, float], step_s: float
) -> float:
    """`mass` is the velocity that its mass would have with no such force, and its inertia."""
    age = drive.age - drive.start
    drive.age += 1
    is_open = age >= 0 and (drive.stop == 0 or age < drive.stop) and drive.level_aim > 0
    is_open = is_open and (drive.kind != FILE or drive.loop != 0 or age < drive.length)
    drive.level += step_s / GATE_S * ((drive.level_aim if is_open else 0.0) - drive.level)
    if not is_open and drive.level < SHUT:
        drive.on, drive.level = age < 0 and drive.level_aim > 0, 0.0
        return 0.0
    level, row = drive.level * now[0, TOUCH], drive.row
    if drive.kind == BOW:
        speed = BOW_SPEED * element.lowest * level * now[row, SPEED]
        grip = BOW_GRIP * element.impedance * BOW_SPEED * element.lowest * level * now[row, STRENGTH]
        return rubbing(speed - mass[0], grip, mass[1], element.impedance)
    size = level * now[row, STRENGTH] * element.whole * element.lowest
    if drive.kind == RANDOM:
        drive.seed = next_seed(drive.seed)
        return float(NOISE_GAIN * math.sqrt(step_s) * size * (drive.seed / 2**31 - 1))
    if drive.kind == LIVE:
        return float(SOUND_GAIN * size * element.lowest * heard)
    if drive.kind == FILE:
        sound = sounds[drive.first + age % drive.length] if age >= 0 and (drive.loop or age < drive.length) else 0.0
        return float(SOUND_GAIN * size * element.lowest * sound)
    turn = min(now[row, FREQUENCY] * step_s, 0.5)
    drive.phase = (drive.phase + turn) % 1
    return float(WAVE_GAIN * size * element.lowest * _wave(drive.kind, drive.phase, turn))


@inlined
def _wave(kind: int, phase: float, turn: float) -> float:
    if kind == SINE:
        return math.sin(math.tau * phase)
    triangle = 1 - 4 * abs((phase + 0.25) % 1 - 0.5)
    if kind != SQUARE:
        return triangle
    edge = min(abs(triangle) / (4 * turn), 1.0)  # each edge is rounded over two steps, against aliasing
    return math.copysign(edge * (2 - edge), triangle)
