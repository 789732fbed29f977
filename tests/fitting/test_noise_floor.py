import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfilt

from drumsurface.fitting.distance import BANDS_HZ, features
from drumsurface.fitting.partials import partials_of, track_partial
from drumsurface.fitting.recording import RATE, read_strokes
from drumsurface.fitting.target import ForceLayer

TIMES = np.arange(round(1.2 * RATE)) / RATE


def ring(hertz, decay_s):
    return 0.5 * np.sin(2 * np.pi * hertz * TIMES) * 1000 ** (-TIMES / decay_s)


def noise(kind, length, seed):
    white = np.random.default_rng(seed).normal(0, 1, length)
    sound = {
        "rumble": sosfilt(butter(2, 120, fs=RATE, output="sos"), white),
        "hum": np.sin(2 * np.pi * 100 * np.arange(length) / RATE) + 0.01 * white,
        "hiss": white,
    }[kind]
    return 0.01 * sound / sound.std()


def heard(sound, tmp_path):
    soundfile.write(tmp_path / "a.wav", sound, RATE, "FLOAT")
    (stroke,) = read_strokes(tmp_path / "a.wav")
    return stroke


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lead_s", [0, 0.5])
@pytest.mark.parametrize("kind", ["rumble", "hum", "hiss"])
def test_steady_noise_is_no_partial_and_no_ring(kind, lead_s, seed, tmp_path):
    knock = ring(420, 0.08) + ring(810, 0.06) / 2
    clean = np.pad(knock, (round(lead_s * RATE), 0))
    stroke = heard(clean + noise(kind, len(clean), seed), tmp_path)
    partials = partials_of(stroke.sound, RATE, stroke.noise)
    assert [one.hertz for one in partials] == pytest.approx([420, 810], rel=0.02)
    assert track_partial(stroke.sound, RATE, 420, stroke.noise).decay_s == pytest.approx(0.08, rel=0.2)

    layer = ForceLayer([stroke], partials)
    of_knock, of_noisy = (np.abs(layer.errors(layer.measure(sound))[0]).mean() for sound in (knock, stroke.sound))
    assert of_knock < 1
    assert of_knock < of_noisy / 2


@pytest.mark.parametrize("decay_s", [0.5, 3, 10])
def test_a_long_ring_or_hiss_is_no_noise(decay_s, tmp_path):
    hiss = 10 * noise("hiss", len(TIMES), 0) * 1000 ** (-TIMES / min(decay_s, 4))
    stroke = heard(ring(200, decay_s) + sosfilt(butter(4, 4000, "high", fs=RATE, output="sos"), hiss), tmp_path)
    own = features(stroke.sound, RATE)
    over_noise_db = own.levels + own.energy_db - stroke.noise.levels()
    assert over_noise_db[(np.abs(BANDS_HZ - 200) < 10) | (BANDS_HZ > 4000)].min() > 20
    assert [one.hertz for one in partials_of(stroke.sound, RATE, stroke.noise)] == pytest.approx([200], rel=0.01)
