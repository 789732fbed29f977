"""One voice's level and pan, and its fades. No gain ever steps."""

import math

import numpy as np

from drumsurface.core.compiling import kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, TARGET, Glide, step_glide
from drumsurface.dsp.pan import constant_power_pan
from drumsurface.voices.settings import VoiceSettings, amplitude

LEFT, RIGHT = range(2)  # the gains that glide
FADE, FADE_PER_SAMPLE, FIELDS = range(3)


class Fader:
    def __init__(self, settings: VoiceSettings, rate: int) -> None:
        self._rate = rate
        self._state, self._gains = np.zeros(FIELDS), Glide(np.zeros(2), rate)
        self.aim(settings)
        self.reset()

    @property
    def is_shut(self) -> bool:
        return self.is_closing and bool(self._state[FADE] == 0)

    def aim(self, settings: VoiceSettings) -> None:
        """The pan keeps the power, and leaves the middle as it is."""
        sides, gain = constant_power_pan(settings.pan), amplitude(settings.level_db)
        for ear, side in enumerate(sides):
            self._gains.table[TARGET, ear] = gain * math.sqrt(2) * side if settings.pan else gain
        self._gains.start()

    def reset(self) -> None:
        """Opens it and ends all movement, for a voice that is silent."""
        self._gains.land()
        self._state[FADE], self._state[FADE_PER_SAMPLE], self.is_closing = 1.0, 0.0, False

    def close(self, seconds: float) -> None:
        self._state[FADE_PER_SAMPLE] = min(self._state[FADE_PER_SAMPLE], -1 / (seconds * self._rate))
        self.is_closing = True

    def open(self, seconds: float, *, from_shut: bool = False) -> None:
        self._state[FADE] *= not from_shut
        self._state[FADE_PER_SAMPLE], self.is_closing = 1 / (seconds * self._rate), False

    def mix(self, sound: Floats, out: Floats) -> float:
        """Adds the sound to `out`, clears it for the next voice, and returns its peak."""
        return _mix(sound, out, self._state, self._gains.table)


@kernel_tight
def _mix(sound: Floats, out: Floats, state: Doubles, gains: Doubles) -> float:
    fade, peak = state[FADE], 0.0
    for sample in range(out.shape[0]):
        step_glide(gains)
        left, right = gains[NOW, LEFT], gains[NOW, RIGHT]
        fade = min(max(fade + state[FADE_PER_SAMPLE], 0.0), 1.0)
        gain = fade * fade * (3 - 2 * fade)  # rounded at both ends; one going up and one going down sum to 1
        to_left, to_right = gain * left * sound[sample, 0], gain * right * sound[sample, 1]
        out[sample, 0] += to_left
        out[sample, 1] += to_right
        sound[sample, 0], sound[sample, 1] = 0, 0
        peak = max(peak, abs(to_left), abs(to_right))
    state[FADE] = fade
    return peak
