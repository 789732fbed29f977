import json
import signal
import subprocess

import numpy as np
import pytest
from pythonosc.udp_client import SimpleUDPClient

from tests.support.command import finish, free_udp_port, refusal, running, succeed, wait_for_line
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import cents, strongest_hz
from tests.support.screen import virtual_screen, wait_for

STATS = {"blocks", "underruns", "rate", "block", "backend", "render_ms_p50", "render_ms_p99"}
PLAIN = ("--set", "grid=32", "--set", "pitch_hz=200", "--block", 1024)


@pytest.fixture
def jack():
    with jack_server(period=1024) as server:
        yield server


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_t3d_touch_sounds_in_tune_and_a_signal_ends_it_cleanly(jack, tmp_path, ending):
    port, stats = free_udp_port(), tmp_path / "stats.json"
    with running("play", "--no-window", "--input", f"t3d:{port}", "--stats", stats, *PLAIN) as play, listening() as ear:
        assert not ear.listen(0.1).any()
        for force in (0.8, 0.0):
            SimpleUDPClient("127.0.0.1", port).send_message("/t3d/tch1", [0.5, 0.5, force, 60.0])
        ear.wait_for_sound()
        assert abs(cents(strongest_hz(ear.listen(0.5), 100, 300), 200)) < 20
        play.send_signal(ending)
        finish(play)
    written = json.loads(stats.read_text())
    assert set(written) >= STATS
    assert (written["rate"], written["block"], written["backend"]) == (48000, 1024, "cpu")
    assert written["blocks"] > 20
    assert 0 < written["render_ms_p50"] <= written["render_ms_p99"]


def test_the_window_plays_and_shows_the_drum_and_its_crash_does_not_stop_the_sound(jack):
    port = free_udp_port()
    with virtual_screen() as screen, running("play", "--input", f"t3d:{port}", *PLAIN) as play, listening() as ear:
        window = screen.focus_window()
        screen.xdotool("mousemove", "--window", window, 340, 350, "mousedown", 1)
        ear.wait_for_sound()

        def hand_is_drawn():
            red, _, blue = np.asarray(screen.grab().convert("RGB"), int).transpose(2, 0, 1)
            return np.count_nonzero(red - blue > 90) > 5000

        wait_for(hand_is_drawn, "the palm in the window")
        screen.xdotool("mouseup", 1, "key", "Escape")  # a panic, so that the next sound can only be a new stroke
        wait_for(lambda: not ear.listen(0.05).any(), "silence")
        subprocess.run(["pkill", "-KILL", "-P", str(play.pid), "-f", "view.process.child"], check=True)
        wait_for_line(play, "The sound goes on")
        SimpleUDPClient("127.0.0.1", port).send_message("/t3d/tch1", [0.5, 0.5, 0.8, 60.0])
        SimpleUDPClient("127.0.0.1", port).send_message("/t3d/tch1", [0.5, 0.5, 0.0, 60.0])
        after = ear.listen(0.6)
        assert np.abs(after).max() > 0.01
        assert abs(cents(strongest_hz(after, 100, 300), 200)) < 20
        play.terminate()
        finish(play)


def test_closing_the_window_ends_the_playing(jack):
    with virtual_screen() as screen, running("play", *PLAIN) as play:
        screen.focus_window()
        screen.xdotool("key", "ctrl+q", check=False)
        finish(play)


def test_a_take_is_replayed_at_the_rate_of_the_device_with_any_block(tmp_path):
    (tmp_path / "late.csv").write_text("time,id,x,y,force\n1,1,0.5,0.5,0.8\n1.004,1,0.5,0.5,0\n")
    arguments = ("--input", tmp_path / "late.csv", "--seconds", 3, "--stats", tmp_path / "stats.json")
    with jack_server(44100, 1024), running("play", "--no-window", *arguments, *PLAIN[:4], "--block", 100) as play:
        with listening() as ear:
            ear.wait_for_sound()
            assert abs(cents(strongest_hz(ear.listen(0.5, 44100), 100, 300, 44100), 200)) < 20
        finish(play)
    assert json.loads((tmp_path / "stats.json").read_text())["rate"] == 44100


def test_a_mono_device_plays():
    with jack_server(period=1024, playback=1):
        assert "Playing" in succeed("play", "--no-window", "--input", "demo", "--seconds", 0.3, *PLAIN).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--no-window", "--rate", 44100], "48000 Hz"),
        (["--no-window", "--audio", "no such card"], "system"),
        (["--no-window", "--input", "pointer"], "--no-window"),
        (["--no-window", "--stats", "missing/stats.json"], "does not exist"),
        ([], "no screen"),
    ],
)
def test_what_cannot_be_had_is_refused_with_the_remedy(jack, monkeypatch, arguments, words):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert words in refusal("play", "--seconds", 1, *arguments)
