"""Any number of strings with their junctions, and the kernel that runs them."""

import math

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.haptic_junction import LISTEN, HapticJunction, pull
from drumsurface.dsp.junction import bow_table
from drumsurface.voices.string.couplings import BIND, JUNCTION, OFF, REST, SHARED, act
from drumsurface.voices.string.retuning import (
    Places,
    Retuning,
    ease_shift,
    end_glide,
    is_gliding,
    keep_settled,
    restore_settled,
    step_ratios,
    stretch_period,
)
from drumsurface.voices.string.waveguide import STRING, admittance, ages, design, read, reflect, ring_size, tune, write

JUNCTIONS = 4  # on each string
LEAK_S = 2.0  # time constants
TRACKING_S = 0.0002
GLIDE_S = 0.004
SLIDE_S = 0.01
TICK_SAMPLES = 32  # between updates of the loss filter, except while the settings glide
SILENCE = 1e-7
IN_TUNE = 1e-7
HOLDING_S = 0.005  # a time constant


class StringBank:
    def __init__(self, count: int, rate: int, lowest_hz: float) -> None:
        numbers = np.zeros(count * (STRING.itemsize + JUNCTIONS * JUNCTION.itemsize) // np.float64().itemsize)
        split = count * STRING.itemsize // numbers.itemsize
        self.strings: Record = numbers[:split].view(STRING)
        self.junctions: Record = numbers[split:].view(JUNCTION).reshape(count, JUNCTIONS)
        self.rings = np.zeros((count, ring_size(rate / lowest_hz)))
        self.retuning = Retuning(numbers, self.strings, self.junctions, self.rings, rate)
        self.sounding = False
        self._shared = np.zeros(1, SHARED)
        self.shared: Record = self._shared[0]
        self.shared["leak"] = math.exp(-1 / (LEAK_S * rate))
        for name, seconds in (("tracking", TRACKING_S), ("gliding", GLIDE_S), ("sliding", SLIDE_S)):
            self.shared[name] = -math.expm1(-1 / (seconds * rate))
        self.haptic_junction = HapticJunction()
        own = self.strings, self.junctions, self.rings, self._shared, bow_table(), self.haptic_junction.records
        self._arrays = *own, self.retuning.phases, *self.retuning.arrays

    def wake(self, row: int) -> None:
        """If it was asleep, the fingers that came down meanwhile start with their full grip."""
        string, junctions = self.strings[row], self.junctions[row]
        if not string["awake"]:
            string["awake"], string["clock"], string["period"] = 1, 0, string["period_aim"]
            for junction in junctions:
                if junction["mode"] == REST and not junction["wait"]:
                    junction["grip"] = junction["grip_aim"]
        string["quiet"], self.sounding = 0, True

    def silence(self, start: int, stop: int) -> None:
        """Stills those strings, and takes every finger off them."""
        _silence(self.strings, self.junctions, self.rings, *self.retuning.arrays[2:], start, stop)
        self.sounding &= stop - start < len(self.strings)

    def play(self, mix: Doubles) -> None:
        """Adds the forces on the bridge to `mix`, which is frames by 2."""
        self.sounding = _play(*self._arrays, mix)

    def shapes(self, shapes: Floats) -> None:
        """Each string's displacement from the bridge to the nut, over its period."""
        _shapes(self.strings, self.rings, shapes)


@inlined_tight
def _tick(string: Record, junctions: Record, row: int, haptic_junction: Record) -> bool:
    """Returns whether anything drives the string."""
    muting, variance, is_driven, string.fingers = 0.0, 0.0, False, 0
    if haptic_junction.mode > LISTEN and haptic_junction.port == row:
        muting, variance, is_driven = haptic_junction.muting, haptic_junction.rounding, True
    for slot in range(JUNCTIONS):
        junction = junctions[row, slot]
        if junction.mode != OFF and not junction.wait:
            is_driven |= junction.mode != REST
            string.fingers += junction.mode in (BIND, REST)
            variance = max(variance, junction.rounding)
            muting += junction.muting * (junction.grip**2 if junction.mode == REST else 1.0)
    design(string, variance, muting)
    if string.clock == 0:
        string.gain = string.gain_aim
    return is_driven


@inlined_tight
def _hold(haptic_junction: Record, string: Record, rings: Doubles, row: int) -> None:
    """The handle's junction. The bridge gives back what it took of a steady force, or a held string would creep."""
    steady = rings[row, string.head] / max(string.gain, SILENCE) * haptic_junction.holding
    haptic_junction.memory += haptic_junction.step_s / HOLDING_S * (steady - haptic_junction.memory)
    rings[row, string.head] += (1 - string.gain) * haptic_junction.memory
    outward, inward = ages(string, haptic_junction.weights[0])
    waves = read(rings, row, string.head, outward) - read(rings, row, string.head, inward)
    force = pull(haptic_junction, waves, admittance(outward, inward))
    write(rings, row, string.head, outward, force)
    write(rings, row, string.head, inward, -force)


@inlined_tight
def _fall_asleep(string: Record, rings: Doubles, kept: Doubles, glides: Doubles, row: int) -> None:
    string.awake = 0
    end_glide(string, kept, glides, row)
    for age in range(rings.shape[1]):
        rings[row, age] = 0


@kernel_tight
def _silence(
    strings: Record, junctions: Record, rings: Doubles, kept: Doubles, glides: Doubles, start: int, stop: int
) -> None:
    for row in range(start, stop):
        if strings[row].awake:
            _fall_asleep(strings[row], rings, kept, glides, row)
        for slot in range(JUNCTIONS):
            junctions[row, slot].mode, junctions[row, slot].grip = OFF, 0.0


@kernel_tight
def _play(
    strings: Record,
    junctions: Record,
    rings: Doubles,
    settings: Record,
    table: Doubles,
    haptic_junctions: Record,
    phases: Doubles,
    numbers: Doubles,
    places: Places,
    kept: Doubles,
    glides: Doubles,
    mix: Doubles,
) -> bool:
    """Returns whether any string is still awake."""
    shared, haptic_junction, is_any_awake = settings[0], haptic_junctions[0], False
    for row in range(strings.shape[0]):
        string, has_ratios = strings[row], is_gliding(glides, row)
        if has_ratios:
            keep_settled(numbers, places, kept, row)
        for sample in range(mix.shape[0] if string.awake else 0):
            if has_ratios:
                step_ratios(numbers, places, kept, glides, row)
            if string.stretching:
                stretch_period(string, phases, row, shared.gliding, is_gliding(glides, row))
                tune(string)
            elif string.period != string.period_aim:
                string.period += shared.gliding * (string.period_aim - string.period)
                if abs(string.period_aim - string.period) < IN_TUNE * string.period:
                    string.period = string.period_aim
                tune(string)
            is_retuning, stages = is_gliding(glides, row) or string.stretching, string.stages
            if string.clock % TICK_SAMPLES == 0 or is_retuning:
                if _tick(string, junctions, row, haptic_junction):
                    string.quiet = 0
                if string.quiet > string.period:
                    _fall_asleep(string, rings, kept, glides, row)
                    break
            if is_retuning or string.shift:
                ease_shift(string, stages if is_retuning else string.stages, shared.gliding)
            string.clock += 1
            string.gain += (string.gain_aim - string.gain) / TICK_SAMPLES
            wave = reflect(string, rings, row)
            for slot in range(JUNCTIONS):
                if junctions[row, slot].mode != OFF:
                    act(junctions[row, slot], string, rings, row, shared, table)
            if haptic_junction.mode > LISTEN and haptic_junction.port == row:
                _hold(haptic_junction, string, rings, row)
            string.quiet = string.quiet + 1 if abs(wave) < SILENCE else 0
            mix[sample, 0] += string.left * wave
            mix[sample, 1] += string.right * wave
        if has_ratios:
            restore_settled(numbers, places, kept, row)
        is_any_awake |= string.awake != 0
    return is_any_awake


@kernel
def _shapes(strings: Record, rings: Doubles, shapes: Floats) -> None:
    mask, points = rings.shape[1] - 1, shapes.shape[1]
    shapes[:] = 0
    for row in range(strings.shape[0]):
        head, period = strings[row].head, int(strings[row].period)
        if not strings[row].awake:
            continue
        mean, total, age = 0.0, 0.0, 0
        for back in range(period):
            mean += rings[row, (head - back) & mask] / period
        for point in range(points):
            while age < point * period / (2 * (points - 1)):
                total += 2 * mean - rings[row, (head - age) & mask] - rings[row, (head - period + 1 + age) & mask]
                age += 1
            shapes[row, point] = total / max(period, 1)
