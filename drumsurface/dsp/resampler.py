"""Brings a mesh's pickups from its own rate to the audio rate."""

import numpy as np

from drumsurface.core.compiling import kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.clock import Clock

LOBES = 7  # each side, which is also the delay in samples of the slower rate
KAISER_BETA = 8.6  # flat to a third of the slower rate, and 85 dB down from 0.7 of it


def lowpass(ticks_per_cycle: float, length: int, beta: float = KAISER_BETA) -> Doubles:
    """A windowed sinc of unit sum, cut off at one cycle in so many ticks."""
    taps = np.sinc(2 * (np.arange(length) - (length - 1) / 2) / ticks_per_cycle) * np.kaiser(length, beta)
    return np.asarray(taps / taps.sum())


class Resampler:
    """A polyphase filter. New steps are written after `history` older ones, in the array that `process` reads."""

    def __init__(self, clock: Clock, gain: float) -> None:
        ratio = max(clock.ticks_per_step, clock.ticks_per_sample)
        taps = lowpass(2 * ratio, 2 * LOBES * ratio + 1) if ratio > 1 else np.ones(1)
        taps = np.pad(taps, (0, -taps.size % clock.ticks_per_step)) * clock.ticks_per_step * gain
        self._phases = np.ascontiguousarray(taps.reshape(-1, clock.ticks_per_step).T[:, ::-1], np.float32)
        self._clock = clock
        self.history = self._phases.shape[1]

    def process(self, signals: Floats, first_sample: int, out: Floats) -> None:
        clock = self._clock
        first_step = clock.steps_before(first_sample)
        tick = first_sample * clock.ticks_per_sample - (first_step - 1) * clock.ticks_per_step
        steps = clock.steps_before(first_sample + len(out)) - first_step
        _resample(signals, steps, self._phases, tick, clock.ticks_per_sample, out)


@kernel
def _resample(signals: Floats, steps: int, phases: Floats, tick: int, ticks_per_sample: int, out: Floats) -> None:
    """`tick` counts from the newest step of the history to the first sample."""
    ticks_per_step, length = phases.shape
    oldest, phase = 0, tick
    for sample in range(out.shape[0]):
        while phase >= ticks_per_step:
            oldest, phase = oldest + 1, phase - ticks_per_step
        taps, lefts, rights = phases[phase], signals[0, oldest:], signals[1, oldest:]
        left, right = np.float32(0), np.float32(0)
        for tap in range(length):
            left += taps[tap] * lefts[tap]
            right += taps[tap] * rights[tap]
        out[sample, 0] += left
        out[sample, 1] += right
        phase += ticks_per_sample
    for channel in range(2):
        for step in range(length):
            signals[channel, step] = signals[channel, steps + step]
