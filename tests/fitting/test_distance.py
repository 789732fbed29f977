import itertools
import runpy

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from drumsurface.fitting.distance import compare, features

RATE = 48_000
TIMES = np.arange(RATE) / RATE
FADE = 1000 ** (-TIMES / 0.6)


def hiss(seed):
    return np.random.default_rng(seed).normal(0, 0.1, RATE) * FADE


def test_it_agrees_with_the_plain_full_rate_measure(shared_data):
    plain = runpy.run_path(str(shared_data.parent / "tools" / "stroke_distance.py"))["compare"]
    files = [*sorted((shared_data / "drums").iterdir())[::3], *sorted((shared_data / "layers").iterdir())[::9]]
    sounds = [soundfile.read(file) for file in files]
    sounds.append((resample_poly(sounds[0][0], 22_050, sounds[0][1]), 22_050))
    for one, other in itertools.pairwise(sounds):
        assert compare(features(*one), features(*other)) == pytest.approx(plain(*one, *other), abs=0.05)


def test_loudness_delay_and_channels_do_not_count():
    one, other = features(hiss(0), RATE), features(np.outer(np.pad(hiss(0), (999, 0)), [0.15, 0.05]), RATE)
    assert compare(one, other) == pytest.approx((0, 0, 0), abs=0.01)
    assert one.energy_db - other.energy_db == pytest.approx(20)


def test_the_energy_is_that_of_the_samples():
    for hertz in (200, 5000):
        tone = np.sin(2 * np.pi * hertz * TIMES) * FADE
        assert features(tone, RATE).energy_db == pytest.approx(10 * np.log10(np.mean(tone**2)), abs=0.2)


def test_texture_tells_lines_from_noise():
    lines = sum(np.sin(2 * np.pi * hertz * TIMES) for hertz in 1000 * np.exp2(np.arange(-3, 12) / 3)) * FADE
    noise = features(hiss(0), RATE)
    assert compare(noise, features(hiss(1), RATE)).texture < 1 < 10 < compare(noise, features(lines, RATE)).texture


def test_silence_is_refused():
    with pytest.raises(ValueError, match="silent"):
        features(0 * TIMES, RATE)


def test_what_a_low_rate_cannot_hold_can_be_left_out():
    sound = hiss(0) + np.sin(2 * np.pi * 200 * TIMES) * FADE
    whole, low = features(sound, RATE), features(resample_poly(resample_poly(sound, 1, 6), 6, 1), RATE)
    assert compare(whole.below(3200), low.below(3200)).level < 0.5 < 5 < compare(whole, low).level
