"""Whole renders against a bare mesh in C, STK's Mesh2D and Faust's fds.lib.

On Debian: apt-get install g++ faust libstk-dev libjack-jackd2-dev. Without the last, STK replaces JACK 2 with JACK 1.
All run in turn and the best round of each counts, since a shared machine only slows a run.
"""

import platform
import subprocess
import tempfile
from pathlib import Path

from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.speed import measure, square_head
from drumsurface.takes.busy import busy_take

BASELINES = Path(__file__).with_name("baselines")
RATE_HZ, BLOCK_FRAMES = 48_000, 4096
GRIDS = (64, 128)
ROUNDS, TAKE_S = 4, 4
FLAGS = ["-O3", "-march=native", "-ffp-contract=fast"]
FLAGS += ["-mprefer-vector-width=512"] * (platform.machine() == "x86_64")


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


def compare(programs: dict[str, Path], grid: int) -> None:
    """Only plain_mesh.c takes the grid. The others run at their one size."""
    take, theirs, ours = busy_take(TAKE_S), dict.fromkeys(programs, 0.0), []
    for _ in range(ROUNDS):
        for name, program in programs.items():
            theirs[name] = max(theirs[name], float(subprocess.check_output([program, str(grid)]).split()[0]))
        ours.append(measure(Instrument([square_head(grid)], RATE_HZ, BLOCK_FRAMES), take.frames(), TAKE_S))
    best = max(ours)
    print(f"grid {grid}: {best.updates_per_s / 1e9:.2f} G updates/s, {best.times_real_time:.1f} times real time")
    for name, speed in theirs.items():
        print(f"  {name}: {speed / 1e9:.2f}, ratio {best.updates_per_s / speed:.2f}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        built = build(Path(temporary))
        for size in GRIDS:
            compare(built, size)
