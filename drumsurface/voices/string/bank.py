"""Any number of strings with their junctions, and the kernel that runs them."""

import math

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.haptic_junction import LISTEN, HapticJunction, pull
from drumsurface.dsp.junction import bow_table
from drumsurface.voices.string.couplings import BIND, JUNCTION, OFF, REST, SHARED, act
from drumsurface.voices.string.waveguide import STRING, admittance, ages, design, read, reflect, ring_size, tune, write

JUNCTIONS = 4  # on each string
LEAK_S = 2.0  # time constants
TRACKING_S = 0.0002
GLIDE_S = 0.004
SLIDE_S = 0.01
TICK_SAMPLES = 32  # between designs of the loss filter
SILENCE = 1e-7
IN_TUNE = 1e-7
HOLDING_S = 0.005  # a time constant


class StringBank:
    def __init__(self, count: int, rate: int, lowest_hz: float) -> None:
        self.strings: Record = np.zeros(count, STRING)
        self.junctions: Record = np.zeros((count, JUNCTIONS), JUNCTION)
        self.rings = np.zeros((count, ring_size(rate / lowest_hz)))
        self._shared = np.zeros(1, SHARED)
        self.shared: Record = self._shared[0]
        self.shared["leak"] = math.exp(-1 / (LEAK_S * rate))
        for name, seconds in (("tracking", TRACKING_S), ("gliding", GLIDE_S), ("sliding", SLIDE_S)):
            self.shared[name] = -math.expm1(-1 / (seconds * rate))
        self._table, self.haptic_junction = bow_table(), HapticJunction()
        self.play(np.zeros((0, 2)))
        self.shapes(np.zeros((count, 2), np.float32))

    def wake(self, row: int) -> None:
        """Fingers that came down while it slept have settled."""
        string, junctions = self.strings[row], self.junctions[row]
        if not string["awake"]:
            string["awake"], string["clock"], string["period"] = 1, 0, string["period_aim"]
            for junction in junctions:
                if junction["mode"] == REST and not junction["wait"]:
                    junction["grip"] = junction["grip_aim"]
        string["quiet"] = 0

    def silence(self, rows: int | slice) -> None:
        self.strings["awake"][rows] = 0
        self.rings[rows] = 0
        self.junctions["mode"][rows] = OFF
        self.junctions["grip"][rows] = 0

    def play(self, mix: Doubles) -> None:
        """Adds the forces on the bridge to `mix`, which is frames by 2."""
        _play(self.strings, self.junctions, self.rings, self._shared, self._table, self.haptic_junction.records, mix)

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


@kernel
def _play(
    strings: Record,
    junctions: Record,
    rings: Doubles,
    settings: Record,
    table: Doubles,
    haptic_junctions: Record,
    mix: Doubles,
) -> None:
    shared, haptic_junction = settings[0], haptic_junctions[0]
    for row in range(strings.shape[0]):
        string = strings[row]
        for sample in range(mix.shape[0] if string.awake else 0):
            if string.period != string.period_aim:
                string.period += shared.gliding * (string.period_aim - string.period)
                if abs(string.period_aim - string.period) < IN_TUNE * string.period:
                    string.period = string.period_aim
                tune(string)
            if string.clock % TICK_SAMPLES == 0:
                if _tick(string, junctions, row, haptic_junction):
                    string.quiet = 0
                if string.quiet > string.period:
                    string.awake = 0
                    rings[row] = 0
                    break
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
