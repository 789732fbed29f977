"""A listener in the air over a head: Rayleigh's integral of its acceleration, summed over a spiral of points.

Low modes add or cancel as they really do. Short waves are sampled too thinly to cancel, so their rise is levelled off.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, Glide, step_glide
from drumsurface.dsp.resampler import keep_history, stretch_history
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
FINE_RATE_HZ = 1e6  # at which delays are as good as exact
SILENCE = 1e-12

EASING, EAR_GAIN = range(2)  # the coefficients that glide


def design_listener(pitch_hz: float, mesh_rate: float) -> Doubles:
    easing = -math.expm1(-math.tau * LEVELLING_RATIO * pitch_hz / mesh_rate)
    return np.array([easing, easing * mesh_rate / (math.tau * pitch_hz)])


def longest_delay(settings: MembraneSettings, head: Head, mesh_rate: float) -> int:
    """Returns the steps of history that a listener's signals must keep."""
    return int(_paths(settings, head, mesh_rate)[0].max())


def short_wave_gain(settings: MembraneSettings, head: Head, hertz: Doubles) -> Doubles:
    """The power at an ear, over that at a pickup, for waves so short that the spiral's points move independently."""
    if not settings.listener_m:
        return np.ones_like(hertz)
    ratios = (hertz / (LEVELLING_RATIO * settings.pitch_hz)) ** 2
    return np.asarray(np.sum(_paths(settings, head, 1.0)[1] ** 2) / 2 * LEVELLING_RATIO**2 * ratios / (1 + ratios))


def short_wave_coherence(settings: MembraneSettings, head: Head, hertz: Doubles) -> Doubles:
    """How alike the two ears hear such waves, from -1 to 1. Two pickups hear them independently."""
    if not settings.listener_m:
        return np.zeros_like(hertz)
    delays, gains = _paths(settings, head, FINE_RATE_HZ)
    turns = np.cos(math.tau * np.outer(hertz, delays[0] - delays[1]) / FINE_RATE_HZ)
    return np.asarray(2 * turns @ gains.prod(axis=0) / np.sum(gains**2))


def _spiral() -> NDArray[np.complex128]:
    return np.asarray(
        OUTERMOST * np.sqrt((np.arange(POINTS) + 0.5) / POINTS) * np.exp(1j * GOLDEN_ANGLE * np.arange(POINTS))
    )


def _paths(settings: MembraneSettings, head: Head, mesh_rate: float) -> tuple[NDArray[np.int64], Doubles]:
    """The delay in steps and the gain, for each ear and each point."""
    (right_m, near_m, above_m), spiral = settings.listener_m, _spiral()
    places_m = settings.diameter_m * (spiral.real + 1j * spiral.imag / head.aspect)
    ears_m = np.array([[right_m - EAR_M], [right_m + EAR_M]]) + 1j * near_m
    distances_m = np.hypot(np.abs(places_m - ears_m), above_m)
    delays = np.rint((distances_m - distances_m.min()) / SOUND_M_S * mesh_rate).astype(np.int64)
    return delays, GAIN * 2 / distances_m / (1 / distances_m).sum()


class Listener:
    """The engine fills `ports`, where a block's steps come after `history` older ones."""

    def __init__(self, settings: MembraneSettings, head: Head, mesh_rate: float, history: int, steps: int) -> None:
        self.ports = Ports.allocate(POINTS, steps)
        for port, place in enumerate(_spiral()):
            self.ports.place(port, head.point(0.5 + place.real, 0.5 + place.imag))
        self.glide = Glide(design_listener(settings.pitch_hz, mesh_rate), mesh_rate)
        self.sounding = False
        self._mesh_rate, self._history = mesh_rate, history
        self._slow = np.zeros(2)  # the slow part of what each ear hears
        self._arrays = self.ports.signals, *_paths(settings, head, mesh_rate), self.glide.table, self._slow

    def hear(self, ears: Floats, steps: int) -> None:
        """Fills the same columns of `ears` that the engine has filled."""
        self.sounding = _hear(*self._arrays, ears, self._history, steps)

    def inherit(self, other: "Listener") -> None:
        rate_ratio = other._mesh_rate / self._mesh_rate
        stretch_history(other.ports.signals, other._history, self.ports.signals, self._history, rate_ratio)
        self._slow[:], self.sounding = other._slow, True

    def reset(self) -> None:
        self.ports.signals[:, : self._history].fill(0)
        self._slow.fill(0)
        self.glide.land()
        self.sounding = False


@kernel_tight
def _hear(
    signals: Floats,
    delays: NDArray[np.int64],
    weights: Doubles,
    glide: Doubles,
    slow: Doubles,
    ears: Floats,
    history: int,
    steps: int,
) -> bool:
    """Returns whether any sound is still on its way."""
    for step in range(history, history + steps):
        step_glide(glide)
        for ear in range(2):
            total = 0.0
            for point in range(signals.shape[0]):
                total += weights[ear, point] * signals[point, np.uint64(step - delays[ear, point])]
            change = total - slow[ear]
            ears[ear, step] = glide[NOW, EAR_GAIN] * change
            slow[ear] = slow[ear] + glide[NOW, EASING] * change if abs(change) + abs(slow[ear]) > SILENCE else 0.0
    return keep_history(signals, history, steps) or slow[0] != 0 or slow[1] != 0
