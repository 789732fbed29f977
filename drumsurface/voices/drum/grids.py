"""The grid that each quality gives a membrane. It follows from the settings alone, so it is the same on every machine."""

import math

from drumsurface.mesh.scheme import wave_speed
from drumsurface.voices.drum.head_builder import head_of, physics_of
from drumsurface.voices.drum.settings import MAX_GRID, MIN_ROWS, MembraneSettings

FULL_BANDWIDTH_HZ = 16_000
MEASURING_GRID = 32  # a head this small is solved in a moment, and its waves cross it as fast as a fine one's
FULL_STEP = 8  # so that a small change of tuning seldom changes the grid
AUTO_SHARE = 0.25  # of the full grid, which stands for the own grid of a preset that leaves it to the computer
LOW_RATIO, HIGH_RATIO = 0.75, 2.0  # to the preset's own grid
LEAST_LOW_GRID = 16


def grid_at(settings: MembraneSettings, quality: str) -> int:
    """`medium` is the preset's own grid, and no quality above it is coarser."""
    full = full_grid(settings)
    own = _allowed(settings, max(AUTO_SHARE * full, LEAST_LOW_GRID)) if settings.grid == "auto" else settings.grid
    grids = {
        "low": min(own, _allowed(settings, max(LOW_RATIO * own, LEAST_LOW_GRID))),
        "medium": own,
        "high": max(own, _allowed(settings, min(HIGH_RATIO * own, math.sqrt(own * full)))),
        "full": max(own, full),
    }
    return grids[quality]


def full_grid(settings: MembraneSettings) -> int:
    """The grid that carries 16 kHz in every direction, or else the largest that there can be."""
    top_hz = wave_speed(head_of(settings, MEASURING_GRID), physics_of(settings)) / math.pi
    return _allowed(settings, FULL_STEP * math.ceil(MEASURING_GRID * FULL_BANDWIDTH_HZ / top_hz / FULL_STEP))


def _allowed(settings: MembraneSettings, grid: float) -> int:
    least, most = math.ceil(MIN_ROWS * settings.aspect), math.floor(MAX_GRID * min(settings.aspect, 1))
    return min(max(round(grid), least), most)
