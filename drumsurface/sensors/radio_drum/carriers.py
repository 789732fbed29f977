"""The tones that a Radio Drum's sticks send."""

import math

import numpy as np

from drumsurface.core.frames import Floats

FADE_S = 0.25
NARROW_HZ = (17000.0, 19000.0)
WIDE_HZ = (26000.0, 36000.0)
WIDE_FROM_RATE = 88200


def default_carriers(rate: int) -> tuple[float, float]:
    """A wider spacing lets the demodulator follow a faster gesture."""
    return WIDE_HZ if rate >= WIDE_FROM_RATE else NARROW_HZ


class Carriers:
    """Fades in, and after `stop` fades out: a tone that starts or stops at once is a click."""

    def __init__(self, rate: int, carriers_hz: tuple[float, float], level_db: float) -> None:
        self._turns = 2 * np.pi * np.array(carriers_hz) / rate
        self._level = 10 ** (level_db / 20)
        self._phases = np.zeros(2)
        self._fade = 0.0
        self._fade_step = 1 / (FADE_S * rate)

    def stop(self) -> None:
        self._fade_step = -abs(self._fade_step)

    def next(self, frames: int) -> Floats:
        """Samples by sticks."""
        counts = np.arange(frames + 1)[:, None]
        phases = self._phases + counts * self._turns
        fades = np.clip(self._fade + counts * self._fade_step, 0.0, 1.0)
        self._phases, self._fade = phases[-1] % math.tau, float(fades[-1, 0])
        return np.asarray(self._level * fades[:-1] * np.sin(phases[:-1]), np.float32)
