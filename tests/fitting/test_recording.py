import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from drumsurface.core.errors import UserError
from drumsurface.fitting.partials import partials_of, track_partial
from drumsurface.fitting.recording import RATE, read_strokes


def stroke(rate=44100, hertz=180.0, decay_s=0.5, seconds=0.8):
    times = np.arange(round(seconds * rate)) / rate
    return (
        0.6
        * 1000 ** (-times / decay_s)
        * (np.sin(2 * np.pi * hertz * times) + 0.3 * np.sin(3.2 * np.pi * hertz * times))
    )


@pytest.mark.parametrize(
    ("name", "rate", "gains"),
    [
        ("a.wav", 8000, [1]),
        ("é b.FLAC", 96000, [1, 0.5]),
        ("a.aiff", 22050, [0, 0, 1, 0, 0, 0]),
        ("a.ogg", 44100, [1, 1]),
        ("a.mp3", 48000, [1]),
        ("opposed.wav", 44100, [1, -1]),
    ],
)
def test_any_form_gives_the_same_stroke(name, rate, gains, tmp_path):
    sound = np.pad(stroke(rate), (round(1.3 * rate), 0))
    sound = sound + np.random.default_rng(0).normal(0.01, 3e-4, len(sound))
    soundfile.write(tmp_path / name, np.outer(sound, gains), rate)
    (heard,) = read_strokes(tmp_path / name)
    assert heard.start_s == pytest.approx(1.3, abs=0.03)
    track = track_partial(heard.sound, RATE, partials_of(heard.sound, RATE)[0].hertz)
    assert track[:2] == pytest.approx((0.5, 180), rel=0.02)


def test_it_finds_each_stroke_and_knows_which_had_room_to_ring(tmp_path):
    sound = np.zeros(3 * 44100)
    for start_s, gain, hertz in ((0.2, 1, 100), (0.45, 0.9, 140), (0.7, 0.7, 250), (1.9, 0.1, 300)):
        sound[round(start_s * 44100) :][:35280] += gain * stroke(hertz=hertz, decay_s=0.4)
    soundfile.write(tmp_path / "a.wav", sound, 44100)
    heard = read_strokes(tmp_path / "a.wav")
    assert [one.start_s for one in heard] == pytest.approx([0.2, 0.45, 0.7, 1.9], abs=0.01)
    assert [one.known_s for one in heard] == pytest.approx([0.25, 0.25, 1, 1], abs=0.02)
    assert partials_of(heard[2].sound, RATE)[0].hertz == pytest.approx(250, rel=0.01)


def test_each_real_recording_is_one_stroke(shared_data):
    for file in (shared_data / "drums").iterdir():
        assert [(one.start_s, one.is_clipped) for one in read_strokes(file)] == [(pytest.approx(0, abs=0.06), False)], (
            file
        )


def test_every_tap_in_a_noisy_room_is_found(shared_data):
    for name in ("table_finger", "table_knuckle"):
        assert len(read_strokes(shared_data / "taps" / f"{name}.flac")) == 15


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.parametrize("name", ["memo.m4a", "-i é $x.M4A", "pipe:0.m4a"])
def test_a_phones_file_is_read_whatever_its_name(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", np.pad(stroke(), (9000, 0)), 44100)
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-i", "a.wav", "a.m4a"], check=True)
    (heard,) = read_strokes(Path("a.m4a").rename(name))
    assert heard.peak == pytest.approx(np.abs(stroke()).max(), rel=0.1)
    assert partials_of(heard.sound, RATE)[0].hertz == pytest.approx(180, rel=0.01)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
@pytest.mark.parametrize("text", ["words", "ffconcat version 1.0\nfile a.wav\n"])
def test_a_phones_file_that_is_broken_or_names_another_is_refused(text, tmp_path):
    soundfile.write(tmp_path / "a.wav", stroke(), 44100)
    (tmp_path / "a.m4a").write_text(text)
    with pytest.raises(UserError, match="ffmpeg could not read"):
        read_strokes(tmp_path / "a.m4a")


def test_without_ffmpeg_it_says_how_to_convert_a_phones_file(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x18ftypM4A ")
    with pytest.raises(UserError, match=r"needs ffmpeg.*convert the file to WAV"):
        read_strokes(tmp_path / "a.m4a")


TIMES = np.arange(88200) / 44100
TONE, NOISE = 0.3 * np.sin(2000 * TIMES), np.random.default_rng(0).normal(0, 0.1, len(TIMES))


@pytest.mark.parametrize(
    ("sound", "words"),
    [
        (0 * TIMES, "silent"),
        (0 * TIMES + 0.2, "silent"),
        (TONE[:20], "too few"),
        (TONE * np.nan, "NaN"),
        (TONE, "no drum"),
        (NOISE, "no drum"),
        (np.pad(TONE[:30000], 20000), "no drum"),
        (np.pad(NOISE[:30000], 20000), "no drum"),
        (TONE * np.hanning(len(TIMES)), "no drum"),
        (TONE * (1 + 0.9 * np.sin(25 * TIMES)), "no drum"),
        (np.sin(600 * TIMES + 2000 * TIMES**2), "no drum"),
        (stroke()[::-1], "no drum"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_stroke_is_refused(sound, words, tmp_path):
    soundfile.write(tmp_path / "a.wav", sound, 44100, "FLOAT")
    with pytest.raises(UserError, match=words):
        read_strokes(tmp_path / "a.wav")


def test_what_is_no_sound_is_refused(tmp_path):
    (tmp_path / "a.wav").write_text("words")
    for name, words in (("a.wav", "cannot be read as sound"), ("b.wav", "no such file")):
        with pytest.raises(UserError, match=words):
            read_strokes(tmp_path / name)
