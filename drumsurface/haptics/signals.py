"""Converts between the haptic link and a block of audio: the path of the hand in, and force or vibration out."""

import math

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.haptics.link import FIRST_READING, FIRST_SUM, READ, READING, READINGS, SUMMED, SUMS, TIME, X

BAND_HZ = (40.0, 500.0)  # what a fingertip feels, and a coil can follow
LEVEL_FALL_S = 0.03  # a time constant
VIBRATION_GAIN = 2.5
SILENCE = 1e-12  # far above the denormals


@inlined_tight
def _is_finite(signal: Doubles) -> bool:
    total = 0.0
    for sample in range(signal.size):
        total += signal[sample]
    return math.isfinite(total)


@kernel_tight
def trace_hand(link: Doubles, smoothed: Doubles, path: Doubles, timing: tuple[float, float, float, float]) -> None:
    """The hand's place at each sample from `start_s`, in metres from mid-travel. `smoothed` carries the filter."""
    start_s, sample_s, smoothing_s, travel_m = timing
    newest = count = int(link[READ]) - 1
    while count > max(newest - READINGS // 2, 0) and link[FIRST_READING + count % READINGS * READING + TIME] > start_s:
        count -= 1
    easing = 1 / (1 + smoothing_s / 2 / sample_s)
    path[0] = smoothed[1]
    for sample in range(1, path.size):
        time_s = start_s + sample * sample_s
        while count < newest and link[FIRST_READING + (count + 1) % READINGS * READING + TIME] <= time_s:
            count += 1
        one = FIRST_READING + count % READINGS * READING
        other = FIRST_READING + min(count + 1, newest) % READINGS * READING
        gap_s = link[other + TIME] - link[one + TIME]
        share = max(time_s - link[one + TIME], 0.0) / gap_s if gap_s > 0 else 0.0
        place = (link[one + X] + share * (link[other + X] - link[one + X]) - 0.5) * travel_m
        smoothed[0] += easing * (place - smoothed[0])
        smoothed[1] += easing * (smoothed[0] - smoothed[1])
        path[sample] = smoothed[1]


@kernel_tight
def gather(junctions: Record, felt: Doubles, gain: float) -> None:
    """Adds what a haptic junction has felt in this block. A voice that slept leaves nothing."""
    junction = junctions[0]
    for sample in range(felt.size):
        felt[sample] += gain * (
            junction.felt[sample] if sample < junction.filled else junction.output if junction.filled else 0.0
        )
    junction.filled = 0


@kernel_tight
def publish(link: Doubles, felt: Doubles) -> bool:
    """Clears `felt`. Returns False, having sent zeros, if it held anything but numbers."""
    count, is_sound = int(link[SUMMED]), _is_finite(felt)
    total = link[FIRST_SUM + count % SUMS]
    for sample in range(felt.size):
        total += felt[sample] if is_sound else 0.0
        link[FIRST_SUM + (count + sample + 1) % SUMS], felt[sample] = total, 0.0
    link[SUMMED] = count + felt.size
    return is_sound


class Vibration:
    """Makes a motion fit for a motor: two poles under the band, four above it, and never past 1."""

    def __init__(self) -> None:
        self._state = np.zeros(8)  # two for each filter, the level, and the ramp

    @property
    def level(self) -> float:
        return float(self._state[-2])

    def reset(self) -> None:
        self._state.fill(0)

    def shape(self, felt: Doubles, coil: Floats, rate: int, ramp_s: float, strength: float) -> None:
        """In place, and into `coil`, which is ramped in."""
        _shape(felt, coil, self._state, 1 / rate, ramp_s, strength)


@kernel_tight
def _shape(felt: Doubles, coil: Floats, state: Doubles, sample_s: float, ramp_s: float, strength: float) -> None:
    if not _is_finite(felt):
        state[:], coil[:] = 0, 0
        return
    low, high = math.tan(math.pi * BAND_HZ[0] * sample_s), math.tan(math.pi * BAND_HZ[1] * sample_s)
    for sample in range(felt.size):
        value = VIBRATION_GAIN * felt[sample]
        for stage in range(3):
            turn, first, second = high if stage else low, state[2 * stage], state[2 * stage + 1]
            band = (first + turn * (value - second)) / (1 + turn * (turn + math.sqrt(2)))
            below = second + turn * band
            state[2 * stage], state[2 * stage + 1] = 2 * band - first, 2 * below - second
            value = below if stage else value - math.sqrt(2) * band - below
        state[-2] = max(state[-2] * (1 - sample_s / LEVEL_FALL_S), abs(value))
        felt[sample] = value / math.hypot(1, state[-2])  # by its level, since clipping it would leave the band
        state[-1] = min(state[-1] + sample_s / ramp_s, 1.0)
        coil[sample] = strength * state[-1] * felt[sample]
    largest = 0.0
    for index in range(state.size - 1):
        largest = max(largest, abs(state[index]))
    if largest < SILENCE:
        state[:-1] = 0
