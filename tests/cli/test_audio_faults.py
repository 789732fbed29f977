"""The real command, while a real JACK server is killed, frozen and brought back."""

import json
import os
import signal
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from pythonosc.udp_client import SimpleUDPClient

from tests.support.command import finish, free_udp_port, running, wait_for_line
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import cents, strongest_hz
from tests.support.processes import children
from tests.support.screen import wait_for

PLAIN = ("--no-window", "--preset", "frame-drum", "--set", "grid=32", "--set", "pitch_hz=200", "--block", 1024)
LOST, BACK = "has stopped", "The sound is back"

pytestmark = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it finds processes in /proc")


@contextmanager
def playing(*arguments):
    port = free_udp_port()

    def tap():
        for force in (0.8, 0.0):
            SimpleUDPClient("127.0.0.1", port).send_message("/t3d/tch1", [0.5, 0.5, force, 60.0])

    with running("play", "--input", f"t3d:{port}", *PLAIN, *arguments) as play:
        yield play, tap


def has_ended(pid):
    try:
        return "zombie" in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return True


def holdings(play):
    return len(children(play)), *(len([*Path(f"/proc/{play.pid}/{kind}").iterdir()]) for kind in ("fd", "task"))


def assert_plays_in_tune(tap, rate=48000):
    with listening() as ear:
        assert not ear.listen(0.1, rate).any()
        tap()
        ear.wait_for_sound()
        assert abs(cents(strongest_hz(ear.listen(0.4, rate), 100, 300, rate), 200)) < 20


def test_the_sound_returns_in_tune_at_any_rate_whenever_the_server_does(tmp_path):
    files = ("--stats", tmp_path / "stats.json", "--record", tmp_path / "take.npz")
    with ExitStack() as stack:
        server = stack.enter_context(jack_server(period=1024))
        play, tap = stack.enter_context(playing("--rate", 48000, *files))
        held = holdings(play)
        assert "portaudio" not in Path(f"/proc/{play.pid}/maps").read_text()
        assert "numpy" not in Path(f"/proc/{children(play, b'output_child')[0]}/maps").read_text()
        for ending, rate, period in [(signal.SIGKILL, 44100, 512), (signal.SIGTERM, 48000, 2048)]:
            server.process.send_signal(ending)
            server.process.wait()
            wait_for_line(play, LOST)
            tap()
            server = stack.enter_context(jack_server(rate, period, name=server.name))
            assert f"{rate} Hz" in wait_for_line(play, BACK)
            assert_plays_in_tune(tap, rate)
        wait_for(lambda: all(np.less_equal(holdings(play), held)), "what the outages took to be given back")
        play.terminate()
        finish(play)
    stats = json.loads((tmp_path / "stats.json").read_text())
    assert (stats["reopened"], stats["rate"]) == (2, 48000)
    assert stats["inputs"][0]["frames"] >= 4
    assert (tmp_path / "take.npz").exists()


def test_a_frozen_server_and_a_killed_audio_process_are_outlived():
    with jack_server(period=1024) as server, playing() as (play, tap):
        first = children(play)
        server.process.send_signal(signal.SIGSTOP)
        wait_for_line(play, LOST)
        server.process.send_signal(signal.SIGCONT)
        wait_for_line(play, BACK)
        wait_for(lambda: children(play) == first, "the search to end")
        assert_plays_in_tune(tap)
        os.kill(*children(play, b"output_child"), signal.SIGKILL)
        wait_for_line(play, BACK)
        assert_plays_in_tune(tap)
        play.terminate()
        finish(play)


@pytest.mark.parametrize(("fault", "ending"), [(signal.SIGKILL, signal.SIGINT), (signal.SIGSTOP, signal.SIGTERM)])
def test_it_ends_cleanly_in_an_outage(tmp_path, fault, ending):
    files = ("--stats", tmp_path / "stats.json", "--record", tmp_path / "take.npz")
    with jack_server(period=1024) as server, playing(*files) as (play, tap):
        server.process.send_signal(fault)
        try:
            wait_for_line(play, LOST)
            tap()
            left = wait_for(lambda: children(play, b"output_child"), "the search")
            play.send_signal(ending)
            assert "Recorded" in finish(play)
            assert all(map(has_ended, left))
        finally:
            server.process.kill()
    assert json.loads((tmp_path / "stats.json").read_text())["reopened"] == 0


def test_killing_the_program_leaves_nothing_behind_even_on_a_frozen_server():
    with jack_server(period=1024) as server, playing() as (play, _):
        server.process.send_signal(signal.SIGSTOP)
        try:
            left = wait_for(lambda: len(found := children(play)) == 2 and found, "the search")
            shared = [line for line in Path(f"/proc/{play.pid}/maps").read_text().splitlines() if " rw-s " in line]
            assert {line.split()[-1] for line in shared} == {"(deleted)"}
            play.kill()
            wait_for(lambda: all(map(has_ended, left)), "the audio processes to end")
        finally:
            server.process.kill()
