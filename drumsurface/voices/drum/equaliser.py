"""A graphic equaliser, which gives a drum its `radiation_db`."""

import math
from functools import lru_cache

import numpy as np

from drumsurface.core.compiling import inlined_tight
from drumsurface.core.frames import Doubles
from drumsurface.dsp.glide import NOW, Glide, step_glide

BANDS_HZ = (63.0, 10_000.0)
BAND_OVERLAP = 1.4  # a band's width, over the distance between two
HIGHEST_SHARE = 0.45  # of the rate
SILENCE = 1e-9

TURN, WIDTH, GAIN = range(3)  # the columns of a designed band


@lru_cache(64)
def design_bands(levels_db: tuple[float, ...], rate: int) -> Doubles:
    """Returns a row for each peaking filter. Their gains are solved so that together they pass through the levels."""
    centres_hz = np.geomspace(*BANDS_HZ, len(levels_db))
    if not len(centres_hz := centres_hz[centres_hz < HIGHEST_SHARE * rate]):
        return np.zeros((0, 3))
    spacing = BAND_OVERLAP * math.log(BANDS_HZ[1] / BANDS_HZ[0]) / (len(levels_db) - 1)
    turns, width = np.tan(np.pi * centres_hz / rate), 2 * math.sinh(min(spacing, 2.0) / 2)
    detuning = (turns[:, None] / turns - turns / turns[:, None]) ** 2 / width**2

    def shares(gains_db: Doubles) -> Doubles:
        root = 10 ** (gains_db / 20)
        return np.asarray(10 * np.log10((detuning + root) / (detuning + 1 / root)) / gains_db)

    gains_db = np.full(len(turns), 6.0)
    for _ in range(3):
        gains_db = np.linalg.solve(shares(gains_db), np.array(levels_db[: len(turns)])).clip(-48, 48)
        gains_db[np.abs(gains_db) < 1e-6] = 1e-6
    return np.column_stack([turns, np.full(len(turns), width), 10 ** (gains_db / 40)])


class Equaliser:
    """Only its gains can change. Its owner passes `arrays` to a kernel, which calls `equalise` for each sample."""

    def __init__(self, levels_db: tuple[float, ...], rate: int) -> None:
        bands = design_bands(levels_db, rate)
        self.glide = Glide(bands[:, GAIN], rate)
        self.states = np.zeros((len(bands), 2, 2))  # [band, ear, integrator]
        self.arrays = bands.copy(), self.glide.table, self.states


@inlined_tight
def equalise(bands: Doubles, gains: Doubles, states: Doubles, left: float, right: float) -> tuple[float, float]:
    step_glide(gains)
    for band in range(bands.shape[0]):
        turn, gain = bands[band, TURN], gains[NOW, band]
        damping = bands[band, WIDTH] / gain
        left = _peak(states, band, 0, left, turn, damping, gain)
        right = _peak(states, band, 1, right, turn, damping, gain)
    return left, right


@inlined_tight
def _peak(states: Doubles, band: int, ear: int, value: float, turn: float, damping: float, gain: float) -> float:
    """A state-variable filter, which stays stable while it moves. `gain` is the square root of its gain at the peak."""
    one, other = states[band, ear, 0], states[band, ear, 1]
    passed = (one + turn * (value - other)) / (1 + turn * (turn + damping))
    is_heard = abs(passed) + abs(other) + abs(one) > SILENCE
    states[band, ear, 0], states[band, ear, 1] = is_heard * (2 * passed - one), is_heard * (other + 2 * turn * passed)
    return float(value + damping * (gain * gain - 1) * passed)
