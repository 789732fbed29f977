"""The diffuse field, against a mesh that is fine enough to need none."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import signal

from benchmarks.drums import RATE, played
from drumsurface.core.frames import HeldContacts
from drumsurface.dsp import band_noise, steep_lowpass
from drumsurface.fitting.distance import BANDS_HZ, LEAD_S, band_energies, features
from drumsurface.presets.schema import Preset
from drumsurface.surface.strokes import Rest, Stroke, play_stroke
from drumsurface.voices.drum.settings import MembraneSettings
from tests.support.playing import contacts, render

HEAD = MembraneSettings(pitch_hz=150, decay_s=0.6, overtone_decay_ratio=0.7, contact_db=-120, level_db=-20)
PLACES = ((0.64, 0.78), (0.3, 0.62), (0.55, 0.35), (0.42, 0.85), (0.8, 0.6), (0.45, 0.5))
PALM = Rest(0.45, 0.45, 0.2, 0.7, 0.0, 0.01, 1.0)


def strike(voice, x=0.64, y=0.78, radius=0.03, velocity=0.7, rest=None, seconds=0.21):
    frames = HeldContacts().frames(play_stroke(Stroke(x, y, radius, 0.003, rest=rest), 0.0, velocity, 1))
    return played(Preset((voice,)), frames, seconds)


def levels_db(sounds):
    """The mean energy of some strokes, in each third of an octave and each of four spans to 0.2 s."""
    padded = (np.pad(sound, (int(LEAD_S * RATE), RATE))[:RATE] for sound in sounds)
    return 10 * np.log10(np.mean([band_energies(sound, RATE)[:, :4] for sound in padded], axis=0))


def treble_db(sound, start_s, stop_s, lowest_hz=4000):
    high = signal.sosfilt(signal.butter(8, lowest_hz, "high", fs=RATE, output="sos"), sound)
    return 10 * np.log10(np.mean(high[round(start_s * RATE) : round(stop_s * RATE)] ** 2) + 1e-30)


@pytest.mark.parametrize("rest", [None, PALM], ids=["open", "under a palm"])
def test_a_coarse_head_with_its_field_has_the_energy_of_a_fine_one_in_each_band_and_span(rest):
    """One place's level in one band is a matter of chance, so the energies are means over several places."""
    fine, coarse, bare = (
        levels_db([strike(replace(HEAD, grid=grid, diffuse=diffuse), *place, rest=rest) for place in PLACES])
        for grid, diffuse in ((256, False), (64, True), (64, False))
    )
    is_heard = (fine > fine.max() - 60) & (BANDS_HZ[:, None] > 100)
    errors_db, in_range = np.abs(coarse - fine), is_heard & (BANDS_HZ[:, None] < 14_000)
    share = np.mean(errors_db[is_heard] < 3)
    print(f"{share:.0%} within 3 dB, mean {errors_db[is_heard].mean():.1f}, worst {errors_db[is_heard].max():.1f}")
    assert is_heard[BANDS_HZ > 10_000].any()
    assert share > 0.9
    assert errors_db[is_heard].mean() < 1.1
    assert errors_db[in_range].max() < 5
    assert np.abs(bare - fine)[in_range].max() > 20


def test_place_hardness_and_speed_colour_the_field_and_a_palm_cuts_it_short():
    voice = replace(HEAD, grid=32, diffuse=True, hand_mass_ratio=0.05, contact_exponent=2.0)

    def bass_db(sound):
        return 10 * np.log10(np.mean(signal.sosfilt(signal.butter(4, 400, fs=RATE, output="sos"), sound) ** 2))

    def brightness_db(*arguments, **options):
        sound = strike(*arguments, **options)
        return treble_db(sound, 0.01, 0.05) - bass_db(sound)

    usual = brightness_db(voice, 0.55, 0.65)
    assert brightness_db(voice, 0.6, 0.93) > brightness_db(voice, 0.5, 0.52) + 2
    assert brightness_db(replace(voice, strike_hardness=0.5), 0.55, 0.65) < usual - 6
    assert brightness_db(voice, 0.55, 0.65, velocity=0.2) < usual - 6
    ringing, muted = (strike(replace(voice, touch_loss_per_s=1500), rest=rest) for rest in (None, PALM))
    assert treble_db(muted, 0.08, 0.15) < treble_db(ringing, 0.08, 0.15) - 30


@pytest.mark.parametrize(("rattle", "octaves"), [("snare", slice(2, 5)), ("jingles", slice(3, 5))])
def test_a_rattle_on_a_diffuse_head_is_as_dense_as_a_real_cymbal(rattle, octaves, shared_data):
    real = features(*soundfile.read(shared_data / "drums" / "drum_cymbal_hard.flac")).flatness[octaves]
    voice = replace(HEAD, grid=32, diffuse=True, overtone_decay_ratio=0.05, rattle=rattle, level_db=0.0)
    assert (features(strike(voice), RATE).flatness[octaves] > real - 1.5).all()
    quiet = strike(replace(voice, rattle_gap=0.9))
    assert treble_db(quiet, 0.05, 0.15) < treble_db(strike(voice), 0.05, 0.15) - 40


def test_the_bands_add_up_to_white_noise_and_the_crossover_is_an_inverse_chebyshev():
    loops, bands = band_noise.noise_loops(RATE), band_noise.bands_at(RATE)
    hertz, power = signal.welch(loops @ np.sqrt(bands.widths_hz), RATE, nperseg=256)
    assert np.abs(10 * np.log10(power[(hertz > 600) & (hertz < 15_000)])).max() < 1.5
    turn = np.tan(np.pi * 2000 / RATE)
    stop_hz = np.arctan(turn * steep_lowpass.STOP_RATIO) * RATE / np.pi
    _, wanted = signal.sosfreqz(signal.cheby2(8, 60, stop_hz, fs=RATE, output="sos"), hertz, fs=RATE)
    np.testing.assert_allclose(steep_lowpass.power_gain(hertz, turn, RATE), np.abs(wanted) ** 2, atol=1e-6)


unit = st.floats(0, 1)


@settings(max_examples=25)
@given(
    rows=st.lists(st.tuples(st.floats(0, 0.05), st.integers(0, 3), unit, unit, unit, unit), min_size=1, max_size=12),
    rate=st.sampled_from([8000, 44100, 96000]),
    numbers=st.fixed_dictionaries(
        {
            "pitch_hz": st.floats(10, 3000),
            "hand_mass_ratio": st.floats(0, 10),
            "strike_hardness": st.floats(0.1, 10),
            "contact_exponent": st.floats(1, 4),
            "force_exponent": st.floats(0.25, 3),
            "skin_db": st.floats(-120, 24),
            "rattle": st.sampled_from(["none", "snare", "jingles"]),
        }
    ),
)
def test_any_such_drum_stays_finite_and_sounds_the_same_at_any_block_size(rows, rate, numbers):
    preset = Preset((MembraneSettings(grid=12, diffuse=True, level_db=-40, **numbers),))
    whole, pieces = (render(contacts(*rows), 0.1, preset, rate, block=block) for block in (4096, 37))
    assert np.abs(whole).max() < 0.97
    np.testing.assert_allclose(pieces, whole, atol=1e-7)
