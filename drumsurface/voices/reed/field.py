"""The playability field: four silent reeds beside the one that a handle blows, and the slope that they find."""

import math

import numpy as np

from drumsurface.voices.reed.bank import ReedBank
from drumsurface.voices.reed.settings import ReedSettings

DELTA = 0.01  # of the handle's travel
PROBES = ((DELTA, 0.0), (-DELTA, 0.0), (0.0, DELTA), (0.0, -DELTA))
PRESSURE_REACH = 1.6  # of the preset's own, so that the edges of the region show
LEAST_EMBOUCHURE_REACH_ST = 12.0
HALF_FORCE_SLOPE = 12.0  # times the playability, over the whole travel
LEAST_PLAYABILITY = 1e-9
SMOOTHING_S = 0.01  # a time constant: the measure ripples at the pitch


def breath_at(settings: ReedSettings, x: float, y: float) -> tuple[float, float]:
    """The pressure and the tightness at a place of the handle. The far edge is the tightest, as on the pad."""
    reach_st = max(LEAST_EMBOUCHURE_REACH_ST, 1.5 * settings.embouchure_st)
    return max(x, 0.0) * PRESSURE_REACH * max(settings.pressure_pa, 1), math.pow(2, reach_st * (1 - 2 * y) / 12)


class Field:
    def __init__(self, settings: ReedSettings, rate: int, max_block: int) -> None:
        self.probes = ReedBank(settings, len(PROBES), rate, alike=True)
        self._unheard = np.zeros((max_block, 2), np.float32)
        self._rate, self._playabilities = rate, np.zeros(len(PROBES))

    def blow(self, settings: ReedSettings, bore_hz: float, x: float, y: float) -> None:
        for row, (right, down) in enumerate(PROBES):
            pressure_pa, tightness = breath_at(settings, x + right, y + down)
            self.probes.finger(row, bore_hz, tightness)
            self.probes.blow(row, pressure_pa)

    def silence(self) -> None:
        self.probes.silence()
        self._playabilities.fill(0)

    def play(self, frames: int) -> None:
        self.probes.play(self._unheard[:frames])
        self._unheard[:frames].fill(0)
        share = -math.expm1(-frames / (SMOOTHING_S * self._rate))
        self.probes.follow_playabilities(self._playabilities, share)

    def force_n(self, most_n: float) -> tuple[float, float]:
        """Along the slope of equation (8), which is weighed against the playability itself.

        That is tiny where a reed is silent, so a faint slope leads the hand there, and leaves it free once it speaks.
        """
        right, left, near, far = self._playabilities.tolist()
        across, down = (right - left) / (2 * DELTA), (near - far) / (2 * DELTA)
        here = (right + left + near + far) / len(PROBES) + LEAST_PLAYABILITY
        gain = most_n / (HALF_FORCE_SLOPE * here + math.hypot(across, down))
        return gain * across, gain * down
