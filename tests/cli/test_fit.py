import re

import numpy as np
import pytest
import soundfile

from drumsurface.fitting.distance import compare, features, from_onset
from drumsurface.fitting.partials import partials_of, starting_cents, track_partial
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.files import read_preset
from tests.support.command import refusal, succeed
from tests.support.listening import level_db
from tests.support.playing import RATE, contacts, tap


def rendered(take, preset, *options):
    succeed("render", take, "--preset", preset, "-o", wav := preset.with_suffix(".wav"), *options)
    sound, rate = soundfile.read(wav)
    return sound.mean(axis=1), rate


def fitted(tmp_path, *arguments):
    """Returns what it said, the preset, and the sound of its take with the rate."""
    preset, take = tmp_path / "a.toml", tmp_path / "a.npz"
    said = succeed("fit", *arguments, "-o", preset, "--take", take).stderr
    return said, read_preset(preset), *rendered(take, preset, "--tail", 3)


def figures(said, words):
    return [float(one) for one in re.search(rf"{words}.*: level (.*), treble (.*), texture (.*)", said).groups()]


def test_soft_and_hard_strokes_become_a_drum_that_notes_play_like_takes_it_never_heard(shared_data, tmp_path):
    def layers(take):
        return [shared_data / "layers" / f"bobobo_bass_vl{layer}_rr{take}.flac" for layer in (1, 2, 3, 4)]

    said, _, first, rate = fitted(tmp_path, *layers(1), "--plot", tmp_path / "a.png")
    assert "Velocity 64: bobobo_bass_vl2_rr1.flac (held out)" in said
    assert figures(said, "that it did not fit")[0] < 4.5
    given = [features(*soundfile.read(file)) for file in layers(1)]
    between = np.median([compare(given[1], given[index]) for index in (0, 2)], axis=0)
    assert figures(said, "Between") == pytest.approx(between, abs=0.2)
    assert compare(features(first, rate), given[0]).level < 4.5
    assert (tmp_path / "a.toml").stat().st_size < 3000 < (tmp_path / "a.png").stat().st_size

    notes = b"".join(bytes([0, 0x99, 38, velocity, 0x83, 0, 0x89, 38, 0]) for velocity in (32, 64, 96, 127))
    track = notes + b"\0\xff\x2f\0"  # a note every two seconds
    (tmp_path / "a.mid").write_bytes(b"MThd\0\0\0\6\0\0\0\1\0\x60MTrk" + len(track).to_bytes(4) + track)
    sound, rate = rendered(tmp_path / "a.mid", tmp_path / "a.toml")
    ours = [(sound[2 * index * rate :][:rate], rate) for index in range(4)]
    theirs = [soundfile.read(file) for file in layers(2)]
    distances = [compare(features(*one), features(*other)) for one, other in zip(ours, theirs, strict=True)]
    assert (np.median(distances, axis=0) < (4, 4, 1.5)).all()

    def dynamics(sound, rate):
        spectrum = np.abs(np.fft.rfft(from_onset(sound, rate, 1))) ** 2
        centroid_hz = np.average(np.arange(len(spectrum)), weights=spectrum)
        return np.array([features(sound, rate).energy_db, np.log(centroid_hz), starting_cents(sound, rate, 152)])

    changes = [dynamics(*strokes[-1]) - dynamics(*strokes[0]) for strokes in (ours, theirs)]
    assert (np.abs(np.subtract(*changes)) < (3, 0.14, 30)).all()


def test_one_stroke_becomes_a_drum_that_answers_place_and_palm(shared_data, tmp_path):
    real, real_rate = soundfile.read(file := shared_data / "drums" / "tabla_tun2.flac")
    real = real.reshape(len(real), -1).mean(axis=1)
    said, preset, sound, rate = fitted(tmp_path, file)
    assert "figure is of the fitted stroke" in said
    assert "did not fit:" not in said
    apart = compare(features(sound, rate), features(real, real_rate))
    assert apart == pytest.approx(figures(said, "fitted to"), abs=0.25)
    assert apart.level < 4.5
    ours, theirs = (track_partial(*one, partials_of(*one)[0].hertz) for one in ((sound, rate), (real, real_rate)))
    assert ours.hertz == pytest.approx(theirs.hertz, rel=0.01)
    assert ours.decay_s == pytest.approx(theirs.decay_s, rel=0.25)

    palm = [(0.1 + 0.004 * n, 9, 0.5, 0.5, min(0.002 * 1.5**n, 0.8), 0.22) for n in range(20)]
    middle, rim, muted = (
        played(preset, rows) for rows in (tap(0, 0.5, 0.5), tap(0, 0.5, 0.93), [*tap(0, 0.5, 0.5), *palm])
    )
    assert compare(features(middle, RATE), features(rim, RATE)).level > 5
    assert level_db(muted, 0.3, 0.6) < level_db(middle, 0.3, 0.6) - 15


def played(preset, rows):
    blocks = render_blocks(Instrument([preset], RATE, RATE), contacts(*rows), RATE)
    return np.concatenate([block.mean(axis=1, dtype=np.float64) for block in blocks])


def test_rumble_under_knocks_is_not_fitted(shared_data, tmp_path):
    said, preset, sound, _ = fitted(tmp_path, shared_data.parent / "cases" / "fit-room-noise" / "knocks.wav")
    assert "The recording is noisy" in said
    assert preset.voice[0].pitch_hz == pytest.approx(420, rel=0.05)
    assert level_db(sound, 0.15, 2.5) < level_db(sound, 0, 0.02) - 60


def test_a_cymbals_hiss_stays_a_hiss(shared_data, tmp_path):
    said, _, sound, rate = fitted(tmp_path, shared_data.parent / "cases" / "fit-cymbal-whistle" / "cymbal.wav")
    assert "noisy" not in said
    power = np.abs(np.fft.rfft(sound[:rate])) ** 2
    assert np.convolve(power[4000:], np.ones(20)).max() < 0.03 * power[4000:].sum()
    assert figures(said, "fitted to")[1] < 4


def test_an_output_cannot_replace_a_recording(tmp_path):
    (tmp_path / "b.png").write_bytes(b"kept")
    assert "named twice" in refusal("fit", "a.wav", "b.png", "-o", "a.toml", "--plot", "b.png", cwd=tmp_path)
