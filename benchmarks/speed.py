"""Whole renders against a bare mesh in C, STK's Mesh2D and Faust's fds.lib; the cost of air; and the real-time limit.

On Debian: apt-get install g++ faust libstk-dev libjack-jackd2-dev. Without the last, STK replaces JACK 2 with JACK 1.
The two sides of each comparison run in turn and the best round of each counts, since a shared machine only slows a run.
"""

import argparse
import platform
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.speed import Speed, measure, square_head
from drumsurface.instrument.voice_builder import GRIDS, VoiceBuilder
from drumsurface.mesh.backends import open_backend
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.system.helper_threads import HelperThreads, spare_cores
from drumsurface.takes.busy import busy_take
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.drum.voice import Membrane

BASELINES = Path(__file__).with_name("baselines")
RATE_HZ, BLOCK_FRAMES, LIVE_FRAMES = 48_000, 4096, 128
ROUNDS, TAKE_S, LARGE_TAKE_S, LARGE_GRID = 5, 4.0, 2.0, 128
AIR_ROUNDS, AIR_TAKE_S = 10, 0.5
PATIENCE_S = 60.0
FLAGS = ["-O3", "-march=native", "-ffp-contract=fast"]
FLAGS += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")
SIDES = {"STK": 12, "Faust": 20}  # the largest that STK allows, and about the largest that Faust compiles
LIVE_GRIDS = [grid for grid in GRIDS if grid >= LARGE_GRID]
LIVE_TRIES = 3
AIR_GRIDS, ROUND_PITCH_TIMES_GRID_HZ = (32, 64, 128, 256), 9600
AIR = {"air_ratio": 0.3, "cavity_share": 0.15, "port_ratio": 0.23, "glide_st": 0.5}
NO_AIR = {"air_ratio": 0.0, "cavity_share": 0.0, "mode_cents": (), "mode_decays": (), "glide_st": 0.0}
DRUMS = ("conga", "darbuka", "tabla", "timpani")


def build(folder: Path) -> dict[str, Path]:
    """Those whose packages are here. STK's mesh is as Debian compiled it."""
    host, model = BASELINES / "faust_host.cpp", BASELINES / "faust_mesh.dsp"
    recipes: dict[str, list[list[str | Path]]] = {
        "plain_mesh.c": [["gcc", *FLAGS, BASELINES / "plain_mesh.c"]],
        "STK": [["g++", *FLAGS, BASELINES / "stk_mesh.cpp", "-lstk"]],
        "Faust": [
            ["faust", "-t", "0", "-a", host, model, "-o", "faust.cpp"],
            ["g++", *FLAGS, "-ffast-math", "faust.cpp"],
        ],
    }
    programs = {}
    for name, steps in recipes.items():
        try:
            for step in steps:
                subprocess.run(step, cwd=folder, check=True)
            programs[name] = (folder / "a.out").rename(folder / name)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"{name} is left out: {error}")
    return programs


def render(preset: Preset, threads: int, seconds: float, block: int = BLOCK_FRAMES) -> Speed:
    """Every junction of a head counts once for each step, whatever its physics costs."""
    with closing(Instrument([preset], RATE_HZ, block, VoiceBuilder(open_backend("cpu")))) as instrument:
        synthesizer = instrument.synthesizer
        synthesizer.threads.use(HelperThreads(threads - 1, PATIENCE_S) if threads > 1 else None, synthesizer.playing)
        speed = measure(instrument, busy_take(seconds).frames(), seconds)
        synthesizer.threads.close()
        drums = [channel.voice for channel in synthesizer.playing if isinstance(channel.voice, Membrane)]
    updates_per_s = sum(int(drum.head.inside.sum()) * drum.clock.mesh_rate for drum in drums)
    return speed._replace(updates_per_s=updates_per_s * speed.times_real_time)


def ours(preset: Preset, threads: int, seconds: float) -> float:
    return render(preset, threads, seconds).updates_per_s


def theirs(program: Path, grid: int) -> float:
    return float(subprocess.check_output([program, str(grid)]).split()[0])


def best_in_turn(*runs: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """In billions of junction updates a second."""
    return [max(speeds) / 1e9 for speeds in zip(*([run() for run in runs] for _ in range(rounds)), strict=True)]


def compare(name: str, program: Path, grid: int, thread_counts: list[int]) -> None:
    seconds = TAKE_S if grid < LARGE_GRID else LARGE_TAKE_S
    renders = (partial(ours, square_head(grid), threads, seconds) for threads in thread_counts)
    baseline, *speeds = best_in_turn(partial(theirs, program, grid), *renders)
    for threads, speed in zip(thread_counts, speeds, strict=True):
        print(
            f"  {grid} by {grid}, {threads} thread{'s' * (threads > 1)}: {speed:.2f}; "
            f"one thread of {name}: {baseline:.2f}; ratio {speed / baseline:.2f}",
            flush=True,
        )


def compare_baselines(thread_counts: list[int]) -> None:
    print("A whole busy render, in billions of junction updates a second")
    with tempfile.TemporaryDirectory() as temporary:
        for name, program in build(Path(temporary)).items():
            if name in SIDES:
                compare(name, program, SIDES[name], [1])
            else:
                compare(name, program, 64, [1])
                compare(name, program, 256, thread_counts)


def compare_air(_: list[int]) -> None:
    """A heavy load of air can also need a faster mesh. That is left out, by comparing the time for each update."""
    print("The time of a whole busy render with air, over that without, for each junction update on one thread")
    heads = {grid: MembraneSettings(grid=grid, pitch_hz=ROUND_PITCH_TIMES_GRID_HZ / grid) for grid in AIR_GRIDS}
    cases = {f"a round head of {grid}": _changed(Preset((head,)), AIR) for grid, head in heads.items()}
    for name, preset in (cases | {name: load_preset(name) for name in DRUMS}).items():
        runs = (partial(ours, one, 1, AIR_TAKE_S) for one in (_changed(preset, NO_AIR), preset))
        bare, with_air = best_in_turn(*runs, rounds=AIR_ROUNDS)
        print(f"  {name}: {bare / with_air:.2f}", flush=True)


def find_largest(thread_counts: list[int]) -> None:
    print(f"The largest square head that has under 1% of its blocks late at {LIVE_FRAMES} frames")
    allowed_ms, held = 1000 * LIVE_FRAMES / RATE_HZ, 0
    for threads in thread_counts:
        found = "none" if threads == 1 else "no larger"
        for grid in (grid for grid in LIVE_GRIDS if grid > held):
            tries = (render(square_head(grid), threads, LARGE_TAKE_S, LIVE_FRAMES) for _ in range(LIVE_TRIES))
            if not (speed := next((one for one in tries if one.block_ms_p99 <= allowed_ms), None)):
                break
            held, found = (
                grid,
                f"{grid}, with blocks of {speed.block_ms_p50:.2f} ms, and 99% in {speed.block_ms_p99:.2f}",
            )
        print(f"  {threads} thread{'s' * (threads > 1)}: {found}", flush=True)


def _changed(preset: Preset, settings: Mapping[str, object]) -> Preset:
    return replace(preset, voice=tuple(replace(voice, **settings) for voice in preset.voice))


PARTS = {"baselines": compare_baselines, "air": compare_air, "largest": find_largest}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="run one part")
    only = parser.parse_args().only
    for part in (only,) if only else PARTS:
        PARTS[part](sorted({1, min(2, spare_cores() + 1), spare_cores() + 1}))
