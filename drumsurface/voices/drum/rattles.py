"""Snares and jingles, which sound while the head swings past a gap.

On a plain head a rattle is a few resonators that are struck at random. On a diffuse head it is dense noise, and only
jingles keep their resonators, since each of their discs has partials that stand out.
"""

from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.settings import amplitude

NOISE_GAIN = 0.7  # over the head's swing


class Rattle(NamedTuple):
    partials_hz: tuple[float, ...]
    partial_decay_s: float
    hits_per_s: float
    partial_gain: float  # on a diffuse head
    noise_hz: float  # the middle of the noise's spectrum
    noise_q: float
    noise_decay_s: float


RATTLES = {
    "none": Rattle((), 1.0, 0.0, 0.0, 1000.0, 1.0, 1.0),
    "snare": Rattle((1900, 2700, 3600, 4700, 6100, 7800), 0.006, 9000.0, 0.0, 4000.0, 0.4, 0.04),
    "jingles": Rattle((3350, 5230, 6120, 7410, 8570, 9890, 11_300, 13_100), 0.22, 700.0, 0.1, 8500.0, 0.8, 0.3),
}


def resonating_rattle(settings: MembraneSettings) -> tuple[Rattle, float]:
    """The rattle whose resonators the body plays, and their gain."""
    rattle = RATTLES[settings.rattle]
    gain = rattle.partial_gain if settings.diffuse else 1.0
    return rattle if gain else RATTLES["none"], gain * amplitude(settings.rattle_db)


def noise_rattle(settings: MembraneSettings, centres_hz: Doubles) -> tuple[Doubles, float]:
    """The noise's power in each band for a swing of 1, and its decay time."""
    rattle = RATTLES[settings.rattle]
    ratios = centres_hz / max(settings.rattle_hz or rattle.noise_hz, 1.0)
    shape = 1 / (1 + (rattle.noise_q * (ratios - 1 / ratios)) ** 2) ** 2
    power = (NOISE_GAIN * amplitude(settings.rattle_db)) ** 2 * (settings.rattle != "none")
    return np.asarray(power * shape / shape.sum()), settings.rattle_decay_s or rattle.noise_decay_s
