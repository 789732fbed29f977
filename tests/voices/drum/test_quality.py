"""A drum stays the same drum from low to full quality. `python -m benchmarks.quality` plays many more strokes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from benchmarks.quality import drums_of, played_at, shipped_drums, spread_of, stroke_on
from drumsurface.instrument.sound_options import QUALITIES
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.grids import grid_at
from drumsurface.voices.drum.settings import Load, MembraneSettings
from tests.support.listening import band_db, cents, decay_s, level_db, part, strongest_hz
from tests.support.playing import contacts, lean, render, tap

# Small heads are tuned high, so that their full grids are cheap.
SMALL = MembraneSettings(
    grid=24, pitch_hz=450, diffuse=True, hand_mass_ratio=0.1, skin_db=-25, contact_exponent=1.5, level_db=-15
)
ODD_DRUMS = {
    "a coarse head with a lossy rim": replace(SMALL, grid=20, rim_reflection=0.75, decay_s=3),
    "an ellipse with air": replace(
        SMALL,
        shape="ellipse",
        aspect=1.6,
        grid=30,
        pitch_hz=600,
        air_ratio=1,
        cavity_share=0.3,
        port_ratio=0.4,
        mode_cents=(0, 80, -40, 0, 120),
        mode_decays=(1, 0.3, 3, 0.5),
    ),
    "a rectangle with paste": replace(
        SMALL, shape="rectangle", aspect=0.6, grid=18, pitch_hz=600, load=(Load(0.3, 0.6, 0.2, 3, 0.05),)
    ),
    "a triangle": replace(
        SMALL, shape="polygon", outline=((0.05, 0.9), (0.95, 0.9), (0.5, 0.05)), grid=40, pitch_hz=800
    ),
}


def at_every_quality(preset, frames, **options):
    return [played_at(preset, quality, frames, **options) for quality in QUALITIES]


def assert_same_drum(preset, drum, x, y, most_loudness_db=1.5):
    spread = spread_of(at_every_quality(preset, stroke_on(drum, x, y, 0.04, 0.8)), drum.pitch_hz)
    print(preset.name, spread)
    assert spread.cents < 5
    assert spread.loudness_db < most_loudness_db
    assert spread.level_db < 3


@pytest.mark.parametrize("name", shipped_drums())
def test_each_shipped_drum_keeps_its_pitch_loudness_and_tone(name):
    preset = load_preset(name)
    for drum in drums_of(preset):
        grids = [grid_at(drum, quality) for quality in QUALITIES]
        assert grids == sorted(set(grids))
        assert_same_drum(preset, drum, 0.62, 0.76)


@pytest.mark.parametrize("name", ODD_DRUMS)
def test_so_do_other_drums(name):
    """The diffuse field does not know where a stroke lands, so on the very rim it can be louder than a fine mesh."""
    drum = ODD_DRUMS[name]
    assert_same_drum(Preset((drum,), name=name), drum, 0.36, 0.78)
    assert_same_drum(Preset((drum,), name=name), drum, 0.2, 0.88, most_loudness_db=2.5)


def test_overtones_that_were_tuned_on_a_coarse_grid_stay_in_tune():
    darbuka = load_preset("darbuka")
    sounds = at_every_quality(darbuka, stroke_on(darbuka.voice[0], 0.6, 0.92, 0.03, 0.6), seconds=0.2)
    for hertz in (1096, 1576):
        heard = [strongest_hz(sound, 0.97 * hertz, 1.03 * hertz) for sound in sounds]
        assert cents(max(heard), min(heard)) < 3


def test_a_lossy_rim_takes_as_much_from_the_lowest_mode_on_any_grid():
    drum = ODD_DRUMS["a coarse head with a lossy rim"]
    sounds = at_every_quality(Preset((drum,)), stroke_on(drum, 0.5, 0.5, 0.08, 0.8), seconds=0.25)
    times_s = [decay_s(sound, drum.pitch_hz, 0.02, 0.25) for sound in sounds]
    assert max(times_s) < min(1.05 * min(times_s), drum.decay_s / 2)


def test_a_finger_bends_and_a_palm_mutes_as_far():
    preset, stroke = Preset((SMALL,)), tap(0.15, 0.65, 0.7)
    bent = at_every_quality(preset, contacts(*lean(0, 1, 0.45, 0.45), *stroke), seconds=0.3)
    bends = [cents(strongest_hz(part(sound, 0.16, 0.3), 460, 680), SMALL.pitch_hz) for sound in bent]
    assert np.ptp(bends) < 0.1 * min(bends) > 15
    palm = [(*row, 0.22) for row in lean(0, 1, 0.45, 0.45, 0.9)]
    muted = at_every_quality(preset, contacts(*palm, *stroke), seconds=0.22)
    falls_db = [level_db(sound, 0.15, 0.17) - level_db(sound, 0.2, 0.22) for sound in muted]
    assert np.ptp(falls_db) < 0.15 * min(falls_db) > 1.5


def test_at_full_quality_the_mesh_alone_reaches_16_khz():
    frames = stroke_on(SMALL, 0.62, 0.76, 0.02, 0.9)
    own, full, bare_own, bare_full = (
        part(played_at(Preset((replace(SMALL, diffuse=diffuse),)), quality, frames, 0.06), 0.01, 0.06)
        for diffuse in (True, False)
        for quality in ("medium", "full")
    )
    for band in ((8000, 12_000), (12_000, 16_000)):
        assert band_db(full, *band) == pytest.approx(band_db(bare_full, *band), abs=0.1)
        assert band_db(full, *band) == pytest.approx(band_db(own, *band), abs=4)
    assert band_db(bare_own, 12_000, 16_000) < band_db(own, 12_000, 16_000) - 15


def test_medium_is_the_preset_as_it_is():
    preset, frames = load_preset("djembe"), contacts(*tap())
    assert np.array_equal(played_at(preset, "medium", frames, 0.1), render(frames, 0.1, preset))


@given(grid=st.integers(16, 256) | st.just("auto"), pitch_hz=st.floats(10, 8000), aspect=st.sampled_from([0.25, 1, 4]))
def test_every_quality_of_any_head_is_a_legal_grid_and_none_is_coarser_than_a_lower_one(grid, pitch_hz, aspect):
    drum = MembraneSettings(shape="rectangle", grid=grid, pitch_hz=pitch_hz, aspect=aspect)
    grids = [grid_at(drum, quality) for quality in QUALITIES]
    assert grids == sorted(grids)
    assert all(map(drum.allows, grids))
