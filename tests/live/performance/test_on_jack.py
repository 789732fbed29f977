"""The real command on a real JACK server, and renders and replays of what it recorded."""

import json
import time

import pytest
import soundfile

from drumsurface.takes.performance.entries import PanicEntry, PresetEntry, SwitchEntry
from tests.cli.test_performing import by_osc
from tests.live.performance.test_recorded import STORED
from tests.live.performance.test_rendering import logged
from tests.support.command import finish, free_udp_port, running, succeed, wait_for_line
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import cents, difference_db, level_db, onset, strongest_hz

ATTEMPTS = 4  # a dropout on a loaded machine puts a gap in what JACK hears, and the performance must be played again
PRESETS = "--preset", "tabla", "--preset", "plucked-string", "--preset", "conga"
SHOW = "--no-window", "--latency", 200, *PRESETS
BEFORE = [("preset", "conga"), ("set", "pitch", -3), ("set", "voice.0.grid", 24), ("set", "decay", 0.5)]
DURING = [
    *(("set", "brightness", step / 5) for step in range(3)),
    ("preset", "tabla"),
    ("set", "room", 0.8),
    ("set", "grid", 32),
    ("next",),
    ("set", "pitch", 5),
    ("panic",),
    ("set", "coupling", "bind"),
    ("preset", "conga"),
]


def perform(folder):
    """Returns what JACK heard, or None if it dropped out."""
    with (
        by_osc(*SHOW, "--record", folder / "take.npz", "--stats", folder / "stats.json") as (play, send, tap),
        listening() as ear,
    ):
        for command in BEFORE:
            send(*command)
            tap()
            ear.listen(0.1)
        ear.listen(0.3)
        send("panic")
        ear.listen(0.3)
        send("record")
        wait_for_line(play, "Recording to")
        for command in DURING:
            tap()
            time.sleep(0.05)
            send(*command)
            ear.listen(0.1)
        tap()
        ear.listen(0.8)
        heard = ear.audio()
        send("record")
        wait_for_line(play, "Recorded")
    return None if json.loads((folder / "stats.json").read_text())["underruns"] else heard


def rendered(take, *flags):
    succeed("render", take, "-o", wav := take.with_name("rendered.wav"), *flags)
    return soundfile.read(wav, dtype="float32")[0]


def test_a_performance_with_knobs_switches_and_panics_renders_as_jack_heard_it(tmp_path, user_files):
    with jack_server(period=1024, synchronous=True):
        heard = next((audio for _ in range(ATTEMPTS) if (audio := perform(tmp_path)) is not None), None)
    assert heard is not None, "the sound dropped out in every attempt"
    heard, audio = heard[onset(heard) :], rendered(tmp_path / "take.npz")
    assert len(heard) > 2 * 48000
    assert difference_db(audio[onset(audio) :][: len(heard)], heard) < -60

    *_, take, wav = sorted((user_files.parent / "Music" / "drumsurface").iterdir())
    live, again = soundfile.read(wav, dtype="float32")[0], rendered(take, *PRESETS)
    assert difference_db(again[: len(live)], live) < -60


def test_a_replay_turns_switches_and_panics_as_the_performer_did_and_says_when_it_has_ended(tmp_path):
    flags = "--no-window", "--input", STORED, "--block", 1024, "--record", (again := tmp_path / "again.npz")
    with jack_server(period=1024, synchronous=True), running("play", *flags, until="Playing Low") as play:
        wait_for_line(play, "The take has ended")
        with listening() as ear:
            ear.listen(0.5)  # it plays on
        play.terminate()
        assert "has ended" not in finish(play)
    (turn,) = (entry for entry in logged(again, PresetEntry) if entry.serial)
    assert json.loads(bytes(turn.preset))["controls"]["pitch"] == 12
    gaps_s = [logged(take, PanicEntry)[-1].time - logged(take, SwitchEntry)[-1].time for take in (again, STORED)]
    assert gaps_s[0] == pytest.approx(gaps_s[1], abs=1e-6)
    audio = rendered(again)
    assert abs(cents(strongest_hz(audio, 420, 600), 440)) < 15
    assert level_db(audio, len(audio) / 48000 - 1.5, len(audio) / 48000) < -100  # the string would still ring


def test_the_end_of_a_take_is_not_told_while_a_sensor_plays_on(tmp_path):
    (take := tmp_path / "tap.csv").write_text("time,id,x,y,force\n0,1,0.5,0.5,0.5\n0.01,1,0.5,0.5,0\n")
    flags = "--no-window", "--input", take, "--block", 1024, "--set", "grid=24"
    with jack_server(period=1024, synchronous=True):
        assert "has ended" not in succeed("play", *flags, "--input", f"t3d:{free_udp_port()}", "--seconds", 0.5).stderr
