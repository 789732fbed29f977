"""The real command follows a real JACK server, steps up when it must, and owns up to every dropout."""

import json
import os
import re
import signal
import threading
import time
from contextlib import contextmanager

import pytest

from drumsurface.live.audio.latency.memory import memory_path
from drumsurface.live.audio.latency.tuner import FIRST_MARGIN_S
from tests.support.command import finish, refusal, running, succeed, wait_for_line
from tests.support.jack_server import jack_server
from tests.support.processes import children

QUIET = ("play", "--no-window", "--preset", "frame-drum", "--input", "demo", "--set", "grid=32")


def freeze(pid, seconds):
    """Returns how long it was really frozen."""
    os.kill(pid, signal.SIGSTOP)
    began_s = time.perf_counter()
    time.sleep(seconds)
    os.kill(pid, signal.SIGCONT)
    return time.perf_counter() - began_s


@contextmanager
def freezing_often(pid):
    stopping = threading.Event()

    def keep_freezing():
        while not stopping.wait(0.2):
            freeze(pid, 0.025)

    (thread := threading.Thread(target=keep_freezing)).start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@pytest.fixture
def stats_file(tmp_path):
    return tmp_path / "stats.json"


@pytest.mark.parametrize("command", ["play", "edit"])
@pytest.mark.parametrize("value", ["nan", "inf", "0", "-5", "5000", "soon"])
def test_a_nonsensical_latency_is_refused(command, value):
    assert "--latency" in refusal(command, "--latency", value)


@pytest.mark.parametrize(
    ("flags", "block", "delay_ms"),
    [((), 64, 64 / 48 + 1000 * FIRST_MARGIN_S), (("--block", 256), 256, 2.5 * 256 / 48), (("--latency", 20), 64, 20)],
)
def test_the_block_and_the_delay_follow_the_server_unless_they_are_chosen(stats_file, flags, block, delay_ms):
    with jack_server(period=64):
        said = succeed(*QUIET, "--seconds", 1, "--stats", stats_file, *flags).stderr
    stats = json.loads(stats_file.read_text())
    assert (stats["block"], stats["delay_ms"]) == (block, pytest.approx(delay_ms, abs=0.01))
    assert stats["latency_ms"] == pytest.approx(stats["delay_ms"] + stats["device_latency_ms"], abs=0.01)
    assert 64 / 48 - 0.01 < stats["device_latency_ms"] < 10
    assert re.search(r"Playing .* The latency is \d+\.\d ms\.", said)
    assert (stats["blocks"] + stats["underruns"]) * block > 0.9 * 48000


def test_a_change_of_the_servers_period_is_followed(stats_file):
    import jack

    with jack_server(period=1024), running(*QUIET, "--stats", stats_file) as play:
        with jack.Client("changer", no_start_server=True) as client:
            client.blocksize = 256
        wait_for_line(play, "period is now 256")
        time.sleep(0.6)
        play.terminate()
        finish(play)
    stats = json.loads(stats_file.read_text())
    assert (stats["block"], stats["reopened"], stats["delay_ms"]) == (256, 0, pytest.approx(8, abs=0.01))


def test_late_renders_that_persist_raise_the_margin_and_the_next_run_starts_with_it(stats_file):
    with jack_server(period=512):
        with running(*QUIET) as play:
            with freezing_often(*children(play, b"render.child")):
                wait_for_line(play, "Blocks keep coming late")
            play.terminate()
            said = finish(play)
        assert "were late" in said
        assert "mesh" not in said
        assert "lately needed more" in succeed(*QUIET, "--seconds", 0, "--stats", stats_file).stderr
    assert json.loads(stats_file.read_text())["delay_ms"] == pytest.approx((512 + 2 * 128) / 48, abs=0.01)


def test_a_servers_stall_is_counted_whole_and_blamed_on_the_server_and_is_not_remembered(stats_file):
    with jack_server(period=512) as server, running(*QUIET, "--stats", stats_file) as play:
        frozen_ms = 1000 * freeze(server.process.pid, 0.5)
        time.sleep(0.3)
        play.terminate()
        said = finish(play)
    stats = json.loads(stats_file.read_text())
    assert frozen_ms - 30 < stats["starved_ms"] + stats["away_ms"] < 1.5 * frozen_ms
    assert stats["underruns"] * 512 / 48 > frozen_ms - 30
    assert "give JACK a longer period than 512" in said
    assert "mesh" not in said
    assert not memory_path().exists()


def test_the_time_that_the_server_is_away_is_lost_time(stats_file):
    with jack_server(period=512) as server, running(*QUIET, "--stats", stats_file) as play:
        server.process.kill()
        time.sleep(1.5)
        play.terminate()
        said = finish(play)
    stats = json.loads(stats_file.read_text())
    assert stats["underruns"] * 512 / 48 >= stats["away_ms"] > 1400
    assert "was away for" in said


def test_a_preset_that_is_too_heavy_is_named_as_the_cause():
    with jack_server(period=512):
        said = succeed(*QUIET, "--set", "grid=384", "--backend", "cpu", "--seconds", 2).stderr
    assert "smaller mesh" in said
    assert not memory_path().exists()
