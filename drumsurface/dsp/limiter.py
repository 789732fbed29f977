"""Guards the output against NaN, blocks DC and limits peaks. It has no look-ahead, and so no latency."""

import math

import numpy as np

from drumsurface.core.compiling import kernel_tight
from drumsurface.core.frames import Doubles, Floats

DC_CUTOFF_HZ = 20.0  # high enough to take out the slow swell of a press, too
KNEE = 0.7  # below this the limiter does nothing
CEILING = 0.97
HOLD_S = 0.025  # longer than half a cycle of a low drum, so that the gain does not follow the waveform
RELEASE_S = 0.08
FADE_IN_S = 0.1
RUNAWAY = 1e4  # no stroke comes near this
NEGLIGIBLE = 1e-20  # well above the denormals

LEFT_DC, RIGHT_DC, ENVELOPE, HOLD, MUTING, FIELDS = range(6)


class Limiter:
    def __init__(self, rate: int) -> None:
        self._state = np.zeros(FIELDS)
        self._rates = -math.expm1(-2 * math.pi * DC_CUTOFF_HZ / rate), math.exp(-1 / (RELEASE_S * rate)), HOLD_S * rate
        self._fade = 1 / (FADE_IN_S * rate)

    def process(self, block: Floats) -> bool:
        """Works in place. Returns False, having silenced the block from there on, if it met NaN or a runaway."""
        return _finish(block, self._state, *self._rates, self._fade)

    def reset(self, *, fading_in: bool = False) -> None:
        self._state.fill(0)
        self._state[MUTING] = fading_in


@kernel_tight
def _finish(block: Floats, state: Doubles, dc_rate: float, release: float, hold_samples: float, fade: float) -> bool:
    left_dc, right_dc, envelope, hold = state[LEFT_DC], state[RIGHT_DC], state[ENVELOPE], state[HOLD]
    for sample in range(block.shape[0]):
        left, right = block[sample, 0] - left_dc, block[sample, 1] - right_dc
        if not (abs(left) < RUNAWAY and abs(right) < RUNAWAY):
            block[sample:] = 0
            state[:] = 0
            return False
        peak = max(abs(left), abs(right))
        if peak < NEGLIGIBLE:
            left, right, left_dc, right_dc = 0.0, 0.0, left_dc + left, right_dc + right
        left_dc += dc_rate * left
        right_dc += dc_rate * right

        if peak >= envelope:
            envelope, hold = peak, hold_samples
        elif hold > 0:
            hold -= 1
        else:
            envelope = max(envelope * release, peak, KNEE)
        gain = 1.0
        if envelope > KNEE:
            excess = envelope - KNEE
            gain = (KNEE + excess / (1 + excess / (CEILING - KNEE))) / envelope
        if state[MUTING] > 0:
            gain *= 1 - state[MUTING]
            state[MUTING] -= fade
        block[sample, 0], block[sample, 1] = gain * left, gain * right
    state[LEFT_DC], state[RIGHT_DC], state[ENVELOPE], state[HOLD] = left_dc, right_dc, envelope, hold
    return True
