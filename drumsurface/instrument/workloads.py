"""How much work a drum asks of an engine, estimated without building its head."""

from collections.abc import Iterable
from dataclasses import replace

from drumsurface.mesh.low_modes import MOST_SWELL
from drumsurface.mesh.scheme import NO_AIR, choose_clock, wave_speed
from drumsurface.mesh.trial import Workload
from drumsurface.voices.drum.grids import small_head
from drumsurface.voices.drum.head_builder import followed_modes, physics_of
from drumsurface.voices.drum.listener import POINTS
from drumsurface.voices.drum.settings import MembraneSettings


def workload_of(settings: MembraneSettings, grid: int, mesh_rate: float) -> Workload:
    is_uneven = bool(settings.load or settings.uneven or settings.rim_reflection < 1)
    pickups = POINTS if settings.listener_m else len(settings.pickups)
    return Workload(junctions_of([(settings, grid)]), mesh_rate, followed_modes(settings, grid), is_uneven, pickups)


def estimated_workload(settings: MembraneSettings, grid: int, rate: int) -> Workload:
    """Solving a large head takes long, and it needs the same clock as a small one that is tuned higher."""
    head, physics = small_head(settings), physics_of(settings)
    bare = replace(physics, air=NO_AIR, glide=0.0, heel=physics.heel + MOST_SWELL * physics.glide)
    higher = grid / head.grid * wave_speed(head, physics) / wave_speed(head, bare)
    clock = choose_clock(head, replace(bare, pitch_hz=higher * physics.pitch_hz), rate)
    return workload_of(settings, grid, clock.mesh_rate)


def junctions_of(heads: Iterable[tuple[MembraneSettings, int]]) -> int:
    """Of some drums on these grids, with those in the corners outside a round head."""
    return sum(round(grid * grid / settings.aspect) for settings, grid in heads)
