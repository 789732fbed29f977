"""Brings a stereo signal from a model's own rate to the audio rate."""

import numpy as np

from drumsurface.core.compiling import inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.clock import Clock

LOBES = 7  # each side, which is also the delay in samples of the slower rate
KAISER_BETA = 8.6  # flat to a third of the slower rate, and 85 dB down from 0.7 of it


def lowpass(ticks_per_cycle: float, length: int, beta: float = KAISER_BETA) -> Doubles:
    """A windowed sinc of unit sum, cut off at one cycle in so many ticks."""
    taps = np.sinc(2 * (np.arange(length) - (length - 1) / 2) / ticks_per_cycle) * np.kaiser(length, beta)
    return np.asarray(taps / taps.sum())


class Resampler:
    """A polyphase filter. In the array that `process` reads, a block's steps are written after `history` older ones."""

    def __init__(self, clock: Clock, gain: float, least_history: int = 0) -> None:
        ratio = max(clock.ticks_per_step, clock.ticks_per_sample)
        taps = lowpass(2 * ratio, 2 * LOBES * ratio + 1) if ratio > 1 else np.ones(1)
        taps = np.pad(taps, (0, -taps.size % clock.ticks_per_step)) * clock.ticks_per_step * gain
        self._phases = np.ascontiguousarray(taps.reshape(-1, clock.ticks_per_step).T[:, ::-1], np.float32)
        self._clock = clock
        self.history = max(self._phases.shape[1], least_history)

    def process(self, signals: Floats, first_sample: int, out: Floats) -> bool:
        """Adds to `out`, and returns whether the history that is left holds any sound."""
        return _resample(signals, self.history, self._phases, first_sample, self._clock.ticks_per_sample, out)


@inlined_tight
def keep_history(signals: Floats, history: int, steps: int) -> bool:
    """Moves the newest steps to the front, for the next block. Returns whether any of them is not 0."""
    has_sound = False
    for channel in range(signals.shape[0]):
        for step in range(history):
            signals[channel, step] = signals[channel, np.uint64(steps + step)]
            has_sound |= signals[channel, step] != 0
    return has_sound


@kernel_tight
def stretch_history(source: Floats, source_history: int, target: Floats, history: int, rate_ratio: float) -> None:
    """Fills one history from another, whose rate is `rate_ratio` times its own. The two end at the same moment."""
    for step in range(history):
        place = max(source_history - 1 - (history - 1 - step) * rate_ratio, 0.0)
        older, newer = int(place), min(int(place) + 1, source_history - 1)
        for channel in range(target.shape[0]):
            change = source[channel, newer] - source[channel, older]
            target[channel, step] = source[channel, older] + (place - older) * change


@kernel_tight
def _resample(
    signals: Floats, history: int, phases: Floats, first_sample: int, ticks_per_sample: int, out: Floats
) -> bool:
    ticks_per_step, length = phases.shape
    first_step = -(-first_sample * ticks_per_sample // ticks_per_step)
    stop_step = -(-(first_sample + out.shape[0]) * ticks_per_sample // ticks_per_step)
    phase = first_sample * ticks_per_sample - (first_step - 1) * ticks_per_step  # ticks since the newest step
    oldest = history - length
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
    return keep_history(signals, history, stop_step - first_step)
