"""One voice's level and pan, and its fades. No gain ever steps."""

import math

import numpy as np

from drumsurface.core.compiling import kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.pan import constant_power_pan
from drumsurface.voices.settings import VoiceSettings, amplitude

SMOOTHING_S = 0.01  # a time constant

LEFT, RIGHT, LEFT_AIM, RIGHT_AIM, SMOOTHING, FADE, FADE_PER_SAMPLE, FIELDS = range(8)


class Fader:
    def __init__(self, settings: VoiceSettings, rate: int) -> None:
        self._rate = rate
        self._state = np.zeros(FIELDS)
        self._state[SMOOTHING] = -math.expm1(-1 / (SMOOTHING_S * rate))
        self.aim(settings)
        self.reset()

    @property
    def is_shut(self) -> bool:
        return self.is_closing and bool(self._state[FADE] == 0)

    def aim(self, settings: VoiceSettings) -> None:
        """The pan keeps the power, and leaves the middle as it is."""
        sides, gain = constant_power_pan(settings.pan), amplitude(settings.level_db)
        self._state[LEFT_AIM : RIGHT_AIM + 1] = [gain * math.sqrt(2) * side if settings.pan else gain for side in sides]

    def reset(self) -> None:
        """Opens it and ends all movement, for a voice that is silent."""
        self._state[LEFT : RIGHT + 1] = self._state[LEFT_AIM : RIGHT_AIM + 1]
        self._state[FADE], self._state[FADE_PER_SAMPLE], self.is_closing = 1.0, 0.0, False

    def close(self, seconds: float) -> None:
        self._state[FADE_PER_SAMPLE] = min(self._state[FADE_PER_SAMPLE], -1 / (seconds * self._rate))
        self.is_closing = True

    def open(self, seconds: float, *, from_shut: bool = False) -> None:
        self._state[FADE] *= not from_shut
        self._state[FADE_PER_SAMPLE], self.is_closing = 1 / (seconds * self._rate), False

    def mix(self, sound: Floats, out: Floats) -> float:
        """Adds the sound to `out`, clears it for the next voice, and returns its peak."""
        return _mix(sound, out, self._state)


@kernel
def _mix(sound: Floats, out: Floats, state: Doubles) -> float:
    left, right, fade, peak = state[LEFT], state[RIGHT], state[FADE], 0.0
    for sample in range(out.shape[0]):
        left += state[SMOOTHING] * (state[LEFT_AIM] - left)
        right += state[SMOOTHING] * (state[RIGHT_AIM] - right)
        fade = min(max(fade + state[FADE_PER_SAMPLE], 0.0), 1.0)
        gain = fade * fade * (3 - 2 * fade)  # rounded at both ends; one going up and one going down sum to 1
        to_left, to_right = gain * left * sound[sample, 0], gain * right * sound[sample, 1]
        out[sample, 0] += to_left
        out[sample, 1] += to_right
        sound[sample, 0], sound[sample, 1] = 0, 0
        peak = max(peak, abs(to_left), abs(to_right))
    state[LEFT], state[RIGHT], state[FADE] = left, right, fade
    return peak
