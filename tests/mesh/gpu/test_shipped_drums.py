"""The drums that we ship, with all their physics, on each GPU engine. Run with -s for the differences."""

import numpy as np
import pytest

from drumsurface.presets.files import load_preset, preset_files
from drumsurface.voices.drum.settings import MembraneSettings
from tests.support.gpus import GPUS, at_grid, gpu
from tests.support.listening import difference_db
from tests.support.playing import contacts, render, tap

LIMIT_DB = -60
DRUMS = [name for name in preset_files() if any(isinstance(one, MembraneSettings) for one in load_preset(name).voice)]


def take(seconds):
    """A hard stroke on each half of the pad, so on each of a pair of drums, and then a finger that slides on each."""
    rows = []
    for finger, x in enumerate((0.3, 0.7)):
        rows += tap(0, x, 0.6, force=1, hold=0.002, finger=finger)
        rows += [(share * seconds, finger + 2, x - share / 10, 0.4, share, 0.08) for share in (0.5, 0.7)]
    return contacts(*rows)


@pytest.mark.parametrize("name", GPUS)
@pytest.mark.parametrize(
    ("drum", "grid", "seconds"),
    [*((drum, None, 0.04) for drum in DRUMS), ("conga", 112, 0.008), ("tabla", 72, 0.008), ("timpani", 72, 0.016)],
)
def test_a_shipped_drum_sounds_as_it_does_on_the_cpu(name, drum, grid, seconds):
    preset = at_grid(drum, grid)
    heard, exact = (
        render(take(seconds), seconds, preset, block=128, engine=gpu(name)),
        render(take(seconds), seconds, preset),
    )
    assert np.abs(exact).max() > 0.01
    print(f" {drum} {(difference := difference_db(heard, exact)):.0f} dB", end="")
    assert difference < LIMIT_DB
