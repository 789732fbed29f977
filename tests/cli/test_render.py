import io
import os
import select
import subprocess

import mido
import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from tests.support.command import COMMAND, TIMEOUT_S, refusal, succeed
from tests.support.listening import cents, level_db, part, strongest_hz
from tests.support.playing import FINGER, hit, pad, press

TAP = "time,id,x,y,force\n0.1,1,0.5,0.5,0.8\n0.105,1,0.5,0.5,0\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tap.csv").write_text(TAP)
    return tmp_path


def rendered(*arguments):
    succeed("render", *arguments, "-o", "out.wav")
    return soundfile.read("out.wav")[0]


def test_the_file_is_stereo_float_of_the_stated_length_and_the_same_every_time(folder):
    audio = rendered("tap.csv", "--plot", "out.png")
    info = soundfile.info("out.wav")
    assert (info.format, info.subtype, info.channels, info.samplerate) == ("WAV", "FLOAT", 2, 48000)
    assert info.frames == round(2.105 * 48000)
    assert imread("out.png").std() > 0.05
    np.testing.assert_array_equal(rendered("tap.csv", "--block", 77), audio)
    assert sorted(file.name for file in folder.iterdir()) == ["out.png", "out.wav", "tap.csv"]


def test_set_rate_and_tail_are_obeyed():
    audio = rendered("tap.csv", "--set", "pitch_hz=123", "--rate", 22050, "--tail", 1)
    assert len(audio) == round(1.105 * 22050)
    assert abs(cents(strongest_hz(part(audio, 0.2, 1.1, 22050), 50, 180, 22050), 123)) < 3


def test_the_demo_has_its_mute_and_its_pull_offs():
    audio = rendered("demo", "--set", "grid=32")
    assert level_db(audio, 8.0, 8.2) - level_db(audio, 8.45, 8.6) > 40
    assert level_db(audio, 12.6, 12.7) - level_db(audio, 12.45, 12.55) > 20


def test_a_real_drummer_is_heard_on_the_beat(shared_data):
    file = shared_data / "midi" / "drummer1_177_afrocuban_105_fill_4-4.mid"
    audio, time, accents = rendered(file, "--set", "decay_s=0.2"), 0.0, []
    for message in mido.MidiFile(file):
        time += message.time
        if message.type == "note_on" and message.velocity > 50 and time > 0.1:
            accents.append(level_db(audio, time, time + 0.03) - level_db(audio, time - 0.04, time - 0.01))
    assert len(accents) >= 4
    assert np.median(accents) > 6
    assert np.abs(audio).max() < 1


def test_real_hands_on_a_sensel_are_heard(shared_data):
    for file in sorted((shared_data / "sensel").glob("*.json*")):
        assert 0.01 < np.abs(rendered(file, "--set", "grid=32", "--tail", 0.2)).max() < 1


def test_touches_prints_a_row_a_frame_ends_every_touch_and_can_be_rendered(folder):
    frames = pad(0.5, hit(0.1, 0.3, 0.4), press([0.2, 0.21, 1], [0, 0.5, 0.5], 0.7, 0.6, FINGER))
    np.savez("pad.npz", times=[frame.time for frame in frames], force=[frame.force for frame in frames])
    text = succeed("touches", "pad.npz").stdout
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    assert set(rows["id"]) == {1, 2}
    for touch, x in ((rows[rows["id"] == 1], 0.3), (rows[rows["id"] == 2], 0.7)):
        assert touch["force"][-1] == 0
        assert touch["force"][:-1].all()
        assert np.diff(touch["time"][:-1]) == pytest.approx(1 / 120, abs=1e-5)
        assert touch["x"] == pytest.approx(x, abs=0.02)
    (folder / "touches.csv").write_text(text)
    assert level_db(rendered("touches.csv"), 0.1, 0.2) > -45


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "missing.csv: no such file"),
        (["tap.csv", "--preset", "fram-drum"], "Did you mean frame-drum?"),
        (["tap.csv", "--set", "pitch=100"], "Did you mean pitch_hz?"),
        (["tap.csv", "--backend", "cuda"], "--backend cpu"),
        (["tap.csv", "--tail", "nan"], "--tail"),
        (["tap.csv", "--plot", "nowhere/out.png"], "does not exist"),
        (["tap.csv", "--plot", "out.doc"], ".png"),
        (["tap.csv", "-o", "tap.csv"], "overwritten"),
        (["tap.csv", "-o", "out.mp3"], "WAV"),
        (["tap.csv", "-o", "."], "folder"),
    ],
)
def test_bad_input_is_named_and_leaves_every_file_as_it_was(folder, arguments, words):
    (folder / "out.wav").write_text("precious")
    assert words in refusal("render", "-o", "out.wav", *arguments)
    assert {file.name: file.read_text() for file in folder.iterdir()} == {"out.wav": "precious", "tap.csv": TAP}


def test_long_work_shows_progress_and_a_kill_leaves_the_old_file(folder):
    (folder / "out.wav").write_text("precious")
    ours, theirs = os.openpty()
    command = [*COMMAND, "render", "demo", "-o", "out.wav", "--set", "grid=400"]
    with subprocess.Popen(command, stderr=theirs, env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}) as render:
        shown = b""
        while b"left" not in shown and select.select([ours], [], [], TIMEOUT_S)[0]:
            shown += os.read(ours, 1000)
        render.terminate()
    os.close(ours)
    os.close(theirs)
    assert b"Rendering" in shown
    assert {file.name: file.read_text() for file in folder.iterdir()} == {"out.wav": "precious", "tap.csv": TAP}
