"""The grid that each quality gives a membrane. It follows from the settings, so it is the same on every machine."""

import math
from contextlib import suppress

from msgspec.structs import asdict

from drumsurface.core.errors import UserError
from drumsurface.mesh.head import Head
from drumsurface.mesh.scheme import wave_speed
from drumsurface.voices.drum.head_builder import head_of, physics_of
from drumsurface.voices.drum.settings import MAX_GRID, MIN_GRID, MIN_ROWS, MembraneSettings

FULL_BANDWIDTH_HZ = 16_000
SMALL_GRIDS = (32, 64, 128, 256)  # a thin shape has too few junctions on the first of these
FULL_STEP = 8  # so that a small change of tuning seldom changes the grid
MARGIN_RATIO, MARGIN_GRID = 1.5, 128  # a mesh is dull near its limit, and one this small can afford a margin
LOW_RATIO, HIGH_RATIO = 0.75, 2.0  # to the preset's own grid
LOADED_LOW_RATIO = 0.9  # waves are far shorter on paste, so such a head has little to spare
LEAST_GRID = 16
# For a preset that leaves its grid to the computer, a quarter of the full grid stands for its own. A head that would
# then be coarser than the usual grid gets up to half.
AUTO_SHARES, USUAL_GRID = (0.25, 0.5), 64


class PlayedMembrane(MembraneSettings, frozen=True):
    """A drum of a recorded performance. No preset can hold one."""

    played_grid: int = 0  # that which it had then, which may not be its own


def as_played(settings: MembraneSettings, grid: int) -> PlayedMembrane:
    """Raises `ValueError` for a grid that the drum cannot have."""
    if grid < MIN_GRID or not settings.allows(grid):
        raise ValueError(f"grid is {grid}, which this drum cannot have")
    return PlayedMembrane(**asdict(settings), played_grid=grid)


def grid_at(settings: MembraneSettings, quality: str) -> int:
    """`medium` is the preset's own grid, and no quality above it is coarser."""
    full, (least, most) = full_grid(settings), AUTO_SHARES
    stand_in = _allowed(settings, max(least * full, min(most * full, USUAL_GRID), LEAST_GRID))
    own = stand_in if settings.grid == "auto" else settings.grid
    low = own * (LOADED_LOW_RATIO if settings.load else LOW_RATIO)
    grids = {
        "low": min(own, _allowed(settings, max(low, least_grid(settings)))),
        "medium": own,
        "high": max(own, _allowed(settings, min(HIGH_RATIO * own, math.sqrt(own * full)))),
        "full": max(own, full),
    }
    return grids[quality]


def full_grid(settings: MembraneSettings) -> int:
    """The grid that carries 16 kHz in every direction, or else the largest that there can be."""
    head = small_head(settings)
    needed = head.grid * math.pi * FULL_BANDWIDTH_HZ / mean_wave_speed(head, settings)
    grid = max(needed, min(MARGIN_RATIO * needed, MARGIN_GRID))
    return _allowed(settings, FULL_STEP * math.ceil(grid / FULL_STEP))


def is_raised_to_full(settings: MembraneSettings, grid: int) -> bool:
    """Whether a quality has made the grid so fine that the diffuse field has nothing to carry."""
    return (settings.grid == "auto" or grid > settings.grid) and grid >= full_grid(settings)


def mean_wave_speed(head: Head, settings: MembraneSettings) -> float:
    """Of a short wave over the whole head, paste included, in junctions a second."""
    return wave_speed(head, physics_of(settings)) / math.sqrt((1 / head.mobility[head.inside]).mean())


def small_head(settings: MembraneSettings) -> Head:
    """A head that is solved in a moment, and that waves cross in the same time as a fine one."""
    for grid in SMALL_GRIDS:
        with suppress(UserError):
            return head_of(settings, grid)
    return head_of(settings, SMALL_GRIDS[-1] if settings.grid == "auto" else settings.grid)


def least_grid(settings: MembraneSettings) -> int:
    """The coarsest grid that may stand in for a preset's own. A drawn shape may have thin parts, which need more."""
    return small_head(settings).grid if settings.outline or settings.shape_file else LEAST_GRID


def _allowed(settings: MembraneSettings, grid: float) -> int:
    least, most = math.ceil(MIN_ROWS * settings.aspect), math.floor(MAX_GRID * min(settings.aspect, 1))
    return min(max(round(grid), least), most)
