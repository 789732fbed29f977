"""The box that the bridge stands on: a few resonances beside the direct sound, different for each ear."""

import math

import numpy as np

from drumsurface.core.compiling import kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, Glide, step_glide
from drumsurface.voices.settings import amplitude

# In the pattern of a violin: the air, three modes of the wood, and the broad hill of the bridge.
RATIOS = np.array([1.0, 1.47, 1.7, 2.0, 3.1, 4.2, 9.0])
QUALITIES = np.array([9.0, 14.0, 12.0, 14.0, 8.0, 7.0, 1.6])
GAINS = np.array([[0.8, -0.4, 1.1, 0.8, -0.5, 0.8, 1.3], [0.8, -0.3, 0.8, 1.1, 0.7, -0.5, 1.3]])
DIRECT_GAIN = 0.45
HIGHEST_SHARE = 0.45  # of the rate
SHELF_HZ = 1500.0
FADING_AIR_HZ = 275.0  # the resonance of a body that is being taken away
SILENCE = 1e-9


def design_string_body(air_hz: float, treble_db: float, rate: int) -> Doubles:
    """Returns each filter's warped frequency, the treble that is added, and the body's share. 0 Hz is no body."""
    turns = np.tan(np.pi * np.minimum((air_hz or FADING_AIR_HZ) * RATIOS / rate, HIGHEST_SHARE))
    return np.array([*turns, amplitude(treble_db) - 1, air_hz > 0])


class StringBody:
    def __init__(self, coefficients: Doubles, rate: int) -> None:
        self.glide, self.sounding = Glide(coefficients, rate), False
        self._shelf = -math.expm1(-math.tau * SHELF_HZ / rate)
        self._states = np.zeros((2, len(RATIOS) + 1, 2))  # the last is the shelf's

    def reset(self) -> None:
        self._states.fill(0)
        self.glide.land()
        self.sounding = False

    def play(self, bridge: Doubles, out: Floats) -> None:
        """Adds to `out`, and clears `bridge`."""
        self.sounding = _play(bridge, out, self._states, self.glide.table, self._shelf) or self.glide.is_moving


@kernel_tight
def _play(bridge: Doubles, out: Floats, states: Doubles, glide: Doubles, shelf: float) -> bool:
    """Runs state-variable filters, which stay stable while they move. Returns whether any still rings."""
    now = glide[NOW]
    for sample in range(out.shape[0]):
        step_glide(glide)
        for ear in range(2):
            states[ear, -1, 0] += shelf * (bridge[sample, ear] - states[ear, -1, 0])
            force = bridge[sample, ear] + now[-2] * (bridge[sample, ear] - states[ear, -1, 0])
            sound, size = 0.0, abs(states[ear, -1, 0])
            for mode in range(RATIOS.size if now[-1] else 0):
                turn, first, second = now[mode], states[ear, mode, 0], states[ear, mode, 1]
                band = (first + turn * (force - second)) / (1 + turn * (turn + 1 / QUALITIES[mode]))
                states[ear, mode, 0], states[ear, mode, 1] = 2 * band - first, second + 2 * turn * band
                sound += GAINS[ear, mode] / QUALITIES[mode] * band
                size += abs(first) + abs(second)
            if size < SILENCE and abs(force) < SILENCE:
                for mode in range(RATIOS.size + 1):
                    states[ear, mode, 0] = states[ear, mode, 1] = 0
            out[sample, ear] += force + now[-1] * (sound + (DIRECT_GAIN - 1) * force)
            bridge[sample, ear] = 0
    is_ringing = False
    for ear in range(2):
        for mode in range(RATIOS.size + 1):
            is_ringing |= states[ear, mode, 0] != 0 or states[ear, mode, 1] != 0
    return is_ringing
