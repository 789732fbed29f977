"""The engines, through the real command."""

import json
import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from tests.support.command import finish, refusal, running, succeed
from tests.support.gpus import gpu
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import difference_db

STRIKES_AND_MUTES = [
    (0.01, 1, 0.6, 0.7, 0.8, 0.04),
    (0.016, 1, 0.6, 0.7, 0, 0.04),
    (0.05, 2, 0.3, 0.4, 0.5, 0.04),
    (0.09, 3, 0.5, 0.5, 0.4, 0.2),
    (0.12, 2, 0.3, 0.4, 0, 0.04),
    (0.15, 3, 0.5, 0.5, 0, 0.2),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_take(delays_s=(0.0,)):
    rows = (",".join(map(str, (time + delay_s, *rest))) for delay_s in delays_s for time, *rest in STRIKES_AND_MUTES)
    Path("take.csv").write_text("\n".join(["time,id,x,y,force,radius", *rows]))


def rendered(*arguments):
    said = succeed("render", "take.csv", "-o", "out.wav", "--tail", 0, *arguments).stderr
    return soundfile.read("out.wav")[0], said


@pytest.mark.parametrize("name", ["gl", "cuda"])
def test_a_gpu_renders_what_the_cpu_does(name):
    gpu(name)
    write_take()
    sound = "--preset", "square-drum", "--set", "grid=37", "--set", "pitch_hz=90", "--rate", 16_000
    heard, said = rendered("--backend", name, *sound, "--block", 100)
    assert f"on the {name} engine with grid 37" in said
    assert difference_db(heard, rendered("--backend", "cpu", *sound)[0]) < -60


@pytest.mark.parametrize("name", ["gl", "cuda"])
def test_a_gpu_plays_live_what_the_cpu_renders(name):
    """A replayed take keeps its timing to the sample only within a block, and one of two phrases lies in one."""
    gpu(name)
    write_take((3.0, 3.0 + 2.5 * 4096 / 8000))
    no_noise = "diffuse=false", "skin_db=-120", "room=-1"  # with these, no two phrases would be the same samples
    changes = "grid=16", "pitch_hz=90", "decay_s=0.3", *no_noise
    sound = "--preset=square-drum", "--rate=8000", *(f"--set={change}" for change in changes)
    expected = rendered("--backend", "cpu", *sound)[0][24_000:25_200]
    live = ("play", "--no-window", "--input", "take.csv", "--backend", name, "--stats", "stats.json", "--block", 4096)
    with jack_server(8000, 4096, synchronous=True) as server, running(*live, *sound) as play:
        with listening() as ear:
            ear.wait_for_sound()
            ear.listen(1.6, 8000)
        server.process.kill()  # at this period, it would take half a minute to see its client off
        play.terminate()
        finish(play)
    heard = ear.audio()
    starts = signal.correlate(heard[:, 0], expected[:, 0], "valid").argsort()[-10:]
    difference = min(difference_db(heard[start : start + len(expected)], expected) for start in starts)
    print(f" {difference:.0f} dB", end="")
    assert difference < -60
    assert json.loads(Path("stats.json").read_text())["backend"] == name


@pytest.mark.skipif(bool(find_spec("cupy")) or sys.platform != "linux", reason="it needs Linux with no CuPy")
def test_an_engine_that_was_named_and_cannot_run_says_what_to_install():
    write_take()
    no_gl = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    no_gl["GLCONTEXT_LINUX_LIBEGL"] = "libEGL-absent.so"
    for name, command in (("cuda", "pip install 'cupy-cuda13x"), ("gl", "apt-get install libegl1")):
        assert command in refusal("render", "take.csv", "-o", "out.wav", "--backend", name, env=no_gl)
    assert not Path("out.wav").exists()


def test_a_render_states_the_grid_that_it_chose_and_that_repeats_it():
    write_take()
    chosen, said = rendered("--set", "grid=auto", "--set", "quality=low")
    assert np.array_equal(rendered(*re.search(r"--set grid=\d+", said)[0].split())[0], chosen)


def test_bench_times_every_engine_and_counts_every_junction_at_the_full_audio_rate():
    gpu("gl")
    report = json.loads(succeed("bench", "--seconds", 0.1, "--json").stdout)
    first, engines = report["results"][0], {row["backend"]: row for row in report["engines"]}
    assert first["updates_per_s"] / first["times_real_time"] == pytest.approx(64 * 64 * 48000)
    assert {"cpu", "gl"} <= engines.keys()
    assert {*engines, *report["unavailable"]} == {"cpu", "gl", "cuda"}
    for row in engines.values():
        assert row["updates_per_s"] / row["times_real_time"] == pytest.approx(row["grid"] ** 2 * 48000)
        assert (row["block_ms_p99"] <= 128 / 48) == (row["largest_real_time_grid"] == row["grid"])
