"""A listener in the air over a head: Rayleigh's integral of its acceleration, summed over a spiral of points.

Low modes add or cancel as they really do. Short waves are sampled too thinly to cancel, so their rise is levelled off.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import Head
from drumsurface.voices.drum.settings import MembraneSettings

POINTS = 16
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
OUTERMOST = 0.46  # of the head's width, from its middle
EAR_M = 0.09  # from the middle of the listener's head
SOUND_M_S = 343.0
LEVELLING_RATIO = 4.0  # to the pitch
GAIN = 1.5
SILENCE = 1e-12


class Listener:
    """The engine fills `ports`."""

    def __init__(self, settings: MembraneSettings, head: Head, mesh_rate: float, steps: int) -> None:
        self.ports = Ports.allocate(POINTS, steps)
        spiral = OUTERMOST * np.sqrt((np.arange(POINTS) + 0.5) / POINTS) * np.exp(1j * GOLDEN_ANGLE * np.arange(POINTS))
        for port, place in enumerate(spiral):
            self.ports.place(port, head.point(0.5 + place.real, 0.5 + place.imag))
        right_m, near_m, above_m = settings.listener_m
        places_m = settings.diameter_m * (spiral.real + 1j * spiral.imag / head.aspect)
        ears_m = np.array([[right_m - EAR_M], [right_m + EAR_M]]) + 1j * near_m
        distances_m = np.hypot(np.abs(places_m - ears_m), above_m)
        self._delays = np.rint((distances_m - distances_m.min()) / SOUND_M_S * mesh_rate).astype(np.int64)
        self._weights = GAIN * 2 / distances_m / (1 / distances_m).sum()
        self._line = np.zeros((2, 1 << math.ceil(math.log2(self._delays.max() + 2))))
        self._state = np.zeros(3)  # each ear's slow part, and the place in the line
        self._mesh_rate = mesh_rate
        self.tune(settings.pitch_hz)
        self.hear(np.zeros((2, 1), np.float32), 0, 0)

    @property
    def sounding(self) -> bool:
        return bool(self._state[:2].any() or self._line.any())

    def tune(self, pitch_hz: float) -> None:
        self._easing = -math.expm1(-math.tau * LEVELLING_RATIO * pitch_hz / self._mesh_rate)
        self._gain = self._easing * self._mesh_rate / (math.tau * pitch_hz)

    def hear(self, ears: Floats, start: int, stop: int) -> None:
        """Fills those columns of `ears`."""
        arrays = self.ports.signals, self._delays, self._weights, self._line, self._state
        _hear(*arrays, ears, start, stop, self._easing, self._gain)

    def reset(self) -> None:
        self._line[:] = self._state[:] = 0


@kernel
def _hear(
    signals: Floats,
    delays: NDArray[np.int64],
    weights: Doubles,
    line: Doubles,
    state: Doubles,
    ears: Floats,
    start: int,
    stop: int,
    easing: float,
    gain: float,
) -> None:
    mask, head = line.shape[1] - 1, int(state[2])
    for step in range(start, stop):
        head = (head + 1) & mask
        for ear in range(2):
            for point in range(signals.shape[0]):
                line[ear, (head + delays[ear, point]) & mask] += weights[ear, point] * signals[point, step]
            change, line[ear, head] = line[ear, head] - state[ear], 0.0
            ears[ear, step] = gain * change
            state[ear] = state[ear] + easing * change if abs(change) + abs(state[ear]) > SILENCE else 0.0
    state[2] = head
