"""The real command on a real PipeWire server, by ALSA and by its JACK."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, correlate, sosfilt

from drumsurface.live.audio.latency.memory import memory_path
from drumsurface.system.priority import CALLBACK_PRIORITY, RENDER_PRIORITY
from drumsurface.takes.demo import demo_take
from tests.support import command
from tests.support.command import finish, running, succeed, wait_for_line
from tests.support.pipewire_server import RATE, pipewire_server
from tests.support.processes import children
from tests.support.rtkit_service import UNPRIVILEGED, real_rtkit
from tests.support.screen import wait_for

QUIET = ("play", "--no-window", "--preset", "frame-drum", "--input", "demo", "--set", "grid=32")
ATTEMPTS, STALLED_MS = 3, 400  # a shared machine can stall for so long, and the demo is then played again
BEFORE_S, AFTER_S = 0.002, 0.015  # of a stroke's onset: its attack, which is compared
TREBLE = butter(4, 2500, "high", fs=RATE, output="sos")  # leaves out the ringing of earlier strokes
REACH_S = 0.06  # from the place that the last stroke gives, which is under half of the demo's shortest step


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Its left side as rendered, and the onset of each stroke in frames."""
    path = tmp_path_factory.mktemp("demo") / "demo.wav"
    succeed("render", "demo", "-o", path)
    seen, onsets = set(), []
    for frame in demo_take().frames():
        if any(contact.id not in seen and contact.force > 0.1 for contact in frame.contacts):
            onsets.append(round(frame.time * RATE))
        seen |= {contact.id for contact in frame.contacts}
    return soundfile.read(path)[0][:, 0], onsets


def place_of(stroke, heard, start, reach):
    """Where near `start` the stroke fits best, how alike the two are there, and how loud it is there."""
    start = max(start - reach, 0)
    stretch = heard[start : start + len(stroke) + 2 * reach].astype(float)
    products = correlate(stretch, stroke, "valid")
    energies = np.maximum(correlate(stretch**2, np.ones(len(stroke)), "valid"), 1e-12)
    likeness = products / np.sqrt(energies * (stroke @ stroke))
    best = np.argmax(likeness)
    return start + best, likeness[best], np.sqrt(energies[best] / (stroke @ stroke))


def play_demo(stats_file, least_period, by):
    """As on a first start. Returns the left side as it was heard, the figures, and what the command said."""
    memory_path().unlink(missing_ok=True)
    with pipewire_server(least_period, by) as server, server.recording() as recorded:
        seconds = demo_take().duration_s + 0.5
        said = succeed("play", "--no-window", "--input", "demo", "--seconds", seconds, "--stats", stats_file).stderr
        return recorded()[:, 0], json.loads(stats_file.read_text()), said


@pytest.mark.parametrize("by", ["ALSA", "JACK"])
@pytest.mark.parametrize("least_period", [32, 512, 1024])
def test_with_no_flags_the_whole_demo_arrives(tmp_path, demo, least_period, by):
    rendered, onsets = demo
    for _ in range(ATTEMPTS):
        heard, stats, said = play_demo(tmp_path / "stats.json", least_period, by)
        if stats["lost_ms"] < STALLED_MS:
            break
    assert by in stats["device"]
    assert least_period / 48 < stats["latency_ms"] < 150
    assert stats["lost_ms"] < 1000, said
    assert ("Dropouts" in said) == (stats["underruns"] > 0)

    offsets, damaged = [np.argmax(np.abs(heard) > 0.01) - np.argmax(np.abs(rendered) > 0.01)], []
    heard, rendered = sosfilt(TREBLE, heard), sosfilt(TREBLE, rendered)
    for onset in onsets:
        start = onset - round(BEFORE_S * RATE)
        stroke = rendered[start : onset + round(AFTER_S * RATE)]
        place, likeness, level = place_of(stroke, heard, start + offsets[-1], round(REACH_S * RATE))
        if likeness > 0.9 and 0.9 < level < 1.1:
            offsets.append(place - start)
        else:
            damaged.append(f"{onset / RATE:.2f} s: {likeness:.2f} alike, at {level:.2f} of its level")
    # On a quiet computer every stroke is whole, and within a millisecond of its place. On a busy one a dropout may
    # damage a stroke, or move those after it. That includes pw-record's own dropouts, which can only move them earlier.
    steps_ms = np.diff(offsets) / 48
    assert len(onsets) > 50
    assert np.count_nonzero(steps_ms > 1) <= stats["underruns"], steps_ms
    assert len(damaged) <= min(stats["underruns"] + np.count_nonzero(steps_ms < -1), len(onsets) // 8), (damaged, said)
    assert np.median(np.abs(steps_ms)) < 0.1, steps_ms


def test_a_period_that_another_program_forces_is_met_and_remembered_unless_the_latency_is_chosen(tmp_path):
    stats_file = tmp_path / "stats.json"
    with pipewire_server(32) as server:
        with running(*QUIET) as play:
            server.force_period(1024)
            wait_for_line(play, "its buffer is now")
            play.terminate()
            said = finish(play)
        assert "did not play" in said
        assert "mesh" not in said
        assert "away" not in said
        assert "has lately needed more latency" in succeed(*QUIET, "--seconds", 0).stderr
        remembered = memory_path().read_text()
        said = succeed(*QUIET, "--seconds", 1, "--latency", 50, "--stats", stats_file).stderr
    assert "lately" not in said
    assert memory_path().read_text() == remembered
    assert 45 < json.loads(stats_file.read_text())["device_latency_ms"] < 120


def test_pipewires_jack_is_asked_for_a_short_period_or_for_the_chosen_one(tmp_path):
    stats_file, blocks = tmp_path / "stats.json", []
    with pipewire_server(32, "JACK"):
        for flags in ((), ("--latency", 11)):
            succeed(*QUIET, "--seconds", 0, "--stats", stats_file, *flags)
            blocks.append(json.loads(stats_file.read_text())["block"])
    assert blocks == [128, 512]


def test_rtkit_raises_the_callback_above_the_render_thread(tmp_path, monkeypatch):
    def priorities(module):
        (pid,) = children(play, module)
        return {os.sched_getparam(int(thread.name)).sched_priority for thread in Path(f"/proc/{pid}/task").iterdir()}

    monkeypatch.setattr(command, "COMMAND", [*UNPRIVILEGED, *command.COMMAND])
    with real_rtkit(), pipewire_server(32), running(*QUIET, "--stats", tmp_path / "stats.json") as play:
        wait_for(lambda: CALLBACK_PRIORITY in priorities(b"output_child"), "the callback's priority")
        wait_for(lambda: RENDER_PRIORITY in priorities(b"render.child"), "the render thread's priority")
        play.terminate()
        finish(play)
    assert json.loads((tmp_path / "stats.json").read_text())["real_time_priority"]
