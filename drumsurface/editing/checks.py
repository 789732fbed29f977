"""Checks that an edited preset is stable, and light enough to play on this computer."""

from typing import NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.head_builder import head_of
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.network.stability import LEAST_STEP_RATE_HZ, loads, require_stable, steps_per_sample

MASS_COST = 1.6  # what a mass costs, against a junction of a mesh
HEAVY_LOAD, MOST_LOAD = 0.5, 0.9  # of real time
TRIAL_GRID = 64


class ComputerCapacity(NamedTuple):
    rate: int = 48_000
    updates_per_s: float = 0.0  # of the CPU engine; 0 until it is known


def network_load(preset: Preset, machine: ComputerCapacity) -> float:
    """Estimates the share of real time that the networks take.

    Drumheads are left out, since they play on a smaller grid if they must.
    """
    masses = sum(one.masses for voice in preset.voice if isinstance(voice, NetworkSettings) for one in voice.element)
    updates_per_s = MASS_COST * masses * machine.rate * steps_per_sample(machine.rate)
    return updates_per_s / machine.updates_per_s if machine.updates_per_s else 0.0


def warning(preset: Preset, machine: ComputerCapacity) -> str:
    load = network_load(preset, machine)
    return f"Heavy: these masses take about {load:.0%} of this computer's time." if load > HEAVY_LOAD else ""


def require_playable(preset: Preset, before: Preset, machine: ComputerCapacity) -> None:
    """Raises `UserError` if an edit makes the preset unplayable.

    An edit that makes nothing worse is allowed, or a preset that is past a limit could never be mended.
    """
    if (load := network_load(preset, machine)) > max(MOST_LOAD, network_load(before, machine)):
        raise UserError(f"Not changed: so many masses would take {load:.0%} of this computer's time. Make fewer.")
    for voice in preset.sounding_voices():
        if isinstance(voice, MembraneSettings):
            head_of(voice, TRIAL_GRID if voice.grid == "auto" else voice.grid)
    if _strain(preset) > _strain(before):
        for voice in preset.voice:
            if isinstance(voice, NetworkSettings):
                require_stable(voice, LEAST_STEP_RATE_HZ)  # so that it opens at any rate


def _strain(preset: Preset) -> float:
    networks = (voice for voice in preset.voice if isinstance(voice, NetworkSettings))
    return sum(max(load - 1, 0) for voice in networks for load in loads(voice, LEAST_STEP_RATE_HZ))
