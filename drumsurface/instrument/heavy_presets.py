"""Finds, before anything is built, a preset that is far too heavy to play live or that will take long to render."""

import math
from collections.abc import Sequence

from drumsurface.core.errors import UserError
from drumsurface.instrument.engine_choice import EngineChoice
from drumsurface.instrument.workloads import estimated_workload, junctions_of
from drumsurface.voices.drum.grids import PlayedMembrane, grid_at
from drumsurface.voices.drum.settings import MAX_GRID, MembraneSettings
from drumsurface.voices.settings import VoiceSettings

# A preset is refused only past both of these. The first is the same on every machine, so that a computer that was busy
# during its trial does not refuse a preset that is merely heavy.
MOST_LIVE_UPDATES_PER_S = 2e10
MOST_LIVE_LOAD = 2.0  # times real time
MOST_REDUCED_JUNCTIONS = 2 * MAX_GRID**2  # up to this, a change while playing gets a smaller grid, and is not refused
PLAIN_GRID = 128  # a preset whose heads hold no more junctions than this one is never worth an estimate
LARGEST_TIMED_GRID = 512  # the trial of a larger one would itself take seconds
QUICK_UPDATES = 1e10  # in a whole render, which any processor does in seconds
LONG_RENDER_S = 20.0
BUILDING_S_PER_JUNCTION = 4e-6  # roughly, on a 2 GHz processor
SECONDS_IN = (("days", 86_400), ("hours", 3600), ("minutes", 60), ("seconds", 1))

Heads = Sequence[tuple[MembraneSettings, int]]


def refuse_if_too_heavy(voices: Sequence[VoiceSettings], rate: int, engines: EngineChoice, *, is_playing: bool) -> None:
    """Raises `UserError` for a preset whose own grids are far beyond this computer."""
    heads = _heads(voices, None)
    if junctions_of(heads) <= (MOST_REDUCED_JUNCTIONS if is_playing else PLAIN_GRID**2):
        return
    if _updates_per_s(heads, rate) > MOST_LIVE_UPDATES_PER_S and (load := _load(heads, rate, engines)) > MOST_LIVE_LOAD:
        raise UserError(
            f"it is far too heavy to play live. With {_described(heads)}, this computer would need about "
            f"{_in_words(load)} for each second of sound. Give it a smaller grid, such as 64, or fewer voices."
        )


def render_warning(
    voices: Sequence[VoiceSettings], quality: str | None, rate: int, engines: EngineChoice, seconds: float
) -> tuple[float, str]:
    """The time that so many seconds of this preset may take, and a warning. If that is not long, 0 and nothing."""
    heads = _heads(voices, quality)
    if junctions_of(heads) <= PLAIN_GRID**2:
        return 0.0, ""
    building_s = BUILDING_S_PER_JUNCTION * junctions_of(heads)
    if seconds * _updates_per_s(heads, rate) < QUICK_UPDATES and building_s < LONG_RENDER_S:
        return 0.0, ""
    taken_s = building_s + seconds * _load(heads, rate, engines)
    if taken_s < max(LONG_RENDER_S, seconds):
        return 0.0, ""
    remedy = "A lower --quality" if quality in ("high", "full") else "A smaller grid, as with --set grid=64,"
    return taken_s, (
        f"With {_described(heads)}, this render will take about {_in_words(taken_s)}, or less if the drums fall "
        f"silent. {remedy} is far quicker."
    )


def _heads(voices: Sequence[VoiceSettings], quality: str | None) -> Heads:
    """A head that leaves its grid to the computer is never too heavy, unless a quality is named."""
    heads = []
    for drum in (voice for voice in voices if isinstance(voice, MembraneSettings)):
        own = drum.played_grid if isinstance(drum, PlayedMembrane) else drum.grid
        if (grid := grid_at(drum, quality) if quality else own) != "auto":
            heads.append((drum, int(grid)))
    return heads


def _updates_per_s(heads: Heads, rate: int) -> float:
    return sum(work.junctions * work.mesh_rate for work in (estimated_workload(*head, rate) for head in heads))


def _load(heads: Heads, rate: int, engines: EngineChoice) -> float:
    load = 0.0
    for work in (estimated_workload(*head, rate) for head in heads):
        timed = min(work.junctions, LARGEST_TIMED_GRID**2)
        load += engines.best_load(work._replace(junctions=timed)) * work.junctions / timed
    return load


def _described(heads: Heads) -> str:
    grids = [grid for _, grid in heads]
    count = "a head" if len(grids) == 1 else f"{len(grids)} heads"
    return f"{count} of grid {'up to ' * (min(grids) < max(grids))}{max(grids)}"


def _in_words(seconds: float) -> str:
    unit, size = next((pair for pair in SECONDS_IN if seconds >= 2 * pair[1]), SECONDS_IN[-1])
    return f"{math.ceil(seconds / size):,} {unit}"
