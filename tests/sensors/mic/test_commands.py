import csv
import io
import signal
import tomllib

import numpy as np
import pytest
import soundfile

from benchmarks.live.microphone import NAME, table
from benchmarks.simulated_hand import HandStroke, microphone, pad_images
from tests.support.command import finish, refusal, running, succeed, wait_for_line
from tests.support.jack_server import jack_server
from tests.support.listening import level_db, onset, part, strongest_hz
from tests.support.playing import RATE

PLAY = ("play", "--no-window", "--preset", "frame-drum", "--input", f"mic:{NAME}", "--audio", "system", "--latency", 60)


@pytest.fixture
def surface():
    with jack_server(period=512, synchronous=True), table() as opened:
        yield opened


def touches_of(*arguments):
    """The first row of each touch."""
    rows = csv.DictReader(io.StringIO(succeed("touches", *arguments).stdout))
    return list({row["id"]: {key: float(value) for key, value in row.items()} for row in reversed([*rows])}.values())[
        ::-1
    ]


def saved(path, strokes, seconds):
    images = pad_images(strokes, seconds)
    np.savez(path, times=[image.time for image in images], force=[image.force for image in images])
    return path


def test_a_tap_through_jack_with_feedback_is_one_stroke_that_dies_away_and_renders_again(surface, tmp_path):
    take, wav = tmp_path / "take.npz", tmp_path / "again.wav"
    with running(*PLAY, "--record", take) as play:
        surface.listen()
        surface.feedback = 10 ** (-10 / 20)
        live = surface.play(microphone([HandStroke(0.6, 0, 0)], 2.6))
        play.send_signal(signal.SIGTERM)
        finish(play)
    start_s = onset(live[:, None], 0.02) / RATE
    assert 0.6 < start_s < 0.9
    assert level_db(live, start_s + 1.5, start_s + 1.6) < level_db(live, start_s, start_s + 0.1) - 40
    assert len(touches_of(take)) == 1
    succeed("render", take, "-o", wav)
    again = soundfile.read(wav)[0][:, 0]
    again_s = onset(again[:, None], 0.02) / RATE
    assert level_db(again, again_s, again_s + 1) == pytest.approx(level_db(live, start_s, start_s + 1), abs=1)


def test_a_silent_input_is_named_and_so_is_a_missing_one(surface):
    surface.noise = 0.0
    with running(*PLAY) as play:
        assert "permission" in wait_for_line(play, f"mic:{NAME} hears only silence")
    assert "no sound device 'piezo'" in refusal("play", "--no-window", "--input", "mic:piezo")
    assert "needs 2 in" in refusal("play", "--no-window", "--input", f"mic:{NAME},channel=2")
    assert f"--input mic:{NAME} " in succeed("devices").stdout


def test_calibrate_guides_a_player_and_play_then_uses_the_result(surface, user_files):
    forces = [0.02] * 4 + [0.1] * 4 + [0.06] * 8
    sound = microphone([HandStroke(0.1 + 0.12 * n, 0, 0, force) for n, force in enumerate(forces)], 2.2)
    surface.noise = 0.0
    with running("calibrate", f"mic:{NAME}", until="Hands off") as guide:
        surface.play(microphone([HandStroke(9, 0, 0)], 1.0))
        wait_for_line(guide, "softly and hard")
        surface.play(sound)
        finish(guide)
    learnt = tomllib.loads((user_files / "calibration" / "mic" / f"{NAME}.toml").read_text())["microphone"]
    assert learnt["gain_db"] == pytest.approx(20 * np.log10(0.3 / np.abs(sound).max()), abs=2)
    assert "uses the calibration" in succeed(*PLAY, "--seconds", 0.1).stderr


def test_touches_gives_one_touch_for_each_real_tap_at_its_onset(shared_data):
    felt, heard = (touches_of(shared_data / "taps" / name) for name in ("pad_taps.csv", "pad_taps.flac"))
    lags_s = [mic["time"] - pad["time"] for mic, pad in zip(heard, felt, strict=True)]
    assert len(lags_s) == 21
    assert 0.005 < min(lags_s) < max(lags_s) < 0.013  # that pad's audio is known to be 6 to 12 ms behind its touches


def test_render_joins_a_take_with_its_sound_and_calibrate_learns_their_delay(tmp_path):
    strokes = [HandStroke(0.1 + 0.2011 * n, 0.2, 0.7, 0.8 if n % 2 else 0.3) for n in range(8)]
    take, heard, wav, learnt = (
        saved(tmp_path / "pad.npz", strokes, 1.8),
        *(tmp_path / name for name in ("mic.wav", "out.wav", "mic.toml")),
    )
    soundfile.write(heard, np.column_stack([np.zeros(round(1.8 * RATE)), microphone(strokes, 1.8)]), RATE, "FLOAT")
    assert "ms behind the microphone" in succeed("calibrate", heard, take, "-o", learnt).stdout
    assert 6 < tomllib.loads(learnt.read_text())["microphone"]["pad_delay_ms"] < 11
    for calibration in ((), ("--calibration", learnt)):
        succeed("render", take, "--mic", heard, "-o", wav, "--preset", "conga", "--tail", 0, *calibration)
        audio = soundfile.read(wav)[0]
        assert onset(part(audio, 0, 0.2), 0.02) / RATE == pytest.approx(0.1, abs=0.001)
        assert strongest_hz(part(audio, 0.1, 0.3), 140, 240) == pytest.approx(164, rel=0.03)
    assert "not a sound file" in refusal("render", take, "--mic", learnt, "-o", wav)
    assert "already has a microphone" in refusal("render", heard, "--mic", heard, "-o", wav)
    assert "at most one pad" in refusal("calibrate", "mic", take)
