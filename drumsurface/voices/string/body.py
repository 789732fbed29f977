"""The box that the bridge stands on: a few resonances beside the direct sound, different for each ear."""

import math

import numpy as np

from drumsurface.core.compiling import kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.voices.settings import amplitude

# In the pattern of a violin: the air, three modes of the wood, and the broad hill of the bridge.
RATIOS = np.array([1.0, 1.47, 1.7, 2.0, 3.1, 4.2, 9.0])
QUALITIES = np.array([9.0, 14.0, 12.0, 14.0, 8.0, 7.0, 1.6])
GAINS = np.array([[0.8, -0.4, 1.1, 0.8, -0.5, 0.8, 1.3], [0.8, -0.3, 0.8, 1.1, 0.7, -0.5, 1.3]])
DIRECT_GAIN = 0.45
HIGHEST_SHARE = 0.45  # of the rate
SHELF_HZ = 1500.0
SMOOTHING_S = 0.01
SILENCE = 1e-9


class StringBody:
    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._aims = np.zeros(len(RATIOS) + 2)  # each filter's warped frequency, the treble added, the body's share
        self._now = self._aims.copy()
        self._states = np.zeros((2, len(RATIOS) + 1, 2))  # the last is the shelf's
        self.play(np.zeros((0, 2)), np.zeros((0, 2), np.float32))

    @property
    def sounding(self) -> bool:
        return bool(self._states.any())

    def aim(self, air_hz: float, treble_db: float) -> None:
        """0 takes the body away."""
        self._aims[-2:] = amplitude(treble_db) - 1, air_hz > 0
        if air_hz:
            self._aims[:-2] = np.tan(np.pi * np.minimum(air_hz * RATIOS / self._rate, HIGHEST_SHARE))

    def reset(self) -> None:
        self._states.fill(0)
        self._now[:] = self._aims

    def play(self, bridge: Doubles, out: Floats) -> None:
        """Adds to `out`, and clears `bridge`."""
        _play(bridge, out, self._states, self._now, self._aims, self._rate)


@kernel
def _play(bridge: Doubles, out: Floats, states: Doubles, now: Doubles, aims: Doubles, rate: int) -> None:
    """State-variable filters, which stay stable while they move."""
    smoothing, shelf = 1 / (SMOOTHING_S * rate), -math.expm1(-math.tau * SHELF_HZ / rate)
    for sample in range(out.shape[0]):
        for index in range(now.size):
            now[index] += smoothing * (aims[index] - now[index])
        now[-1] = now[-1] if now[-1] > SILENCE else aims[-1] * smoothing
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
