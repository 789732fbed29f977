"""The real command on a real JACK server, and renders and replays of what it recorded."""

import json
import time

import soundfile

from tests.cli.test_performing import by_osc
from tests.support.command import succeed, wait_for_line
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import difference_db, onset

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
    live, part = soundfile.read(wav, dtype="float32")[0], rendered(take, *PRESETS)
    assert difference_db(part[: len(live)], live) < -60
