"""Whole renders against plain_mesh.c, a bare mesh left to the C compiler, and the memory that a render takes.

Needs gcc and a Unix. The two run in turn and the best round of each counts, since a shared machine only slows a run.
"""

import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from drumsurface.frames import ImageFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.speed import measure, square_head
from drumsurface.takes.busy import busy_take

RATE_HZ, BLOCK_FRAMES = 48_000, 4096
GRIDS = (64, 128)
ROUNDS = 5
TAKE_S, LONG_TAKE_S = 10, 300
FLAGS = ["-O3", "-march=native", "-ffp-contract=fast"]
X86_FLAGS = ["-mprefer-vector-width=512"]


def compare(baseline: Path, grid: int) -> None:
    take, plain, speeds = busy_take(TAKE_S), 0.0, []
    for _ in range(ROUNDS):
        plain = max(plain, float(subprocess.check_output([baseline, str(grid)]).split()[0]))
        speeds.append(measure(Instrument([square_head(grid)], RATE_HZ, BLOCK_FRAMES), take.frames(), TAKE_S))
    best = max(speeds)
    print(
        f"grid {grid}: whole render {best.updates_per_s / 1e9:.2f} G updates/s ({best.times_real_time:.1f} times real "
        f"time), plain_mesh.c {plain / 1e9:.2f}, ratio {best.updates_per_s / plain:.2f}"
    )


def memory(folder: Path) -> None:
    frames = [frame for frame in busy_take(LONG_TAKE_S).frames() if isinstance(frame, ImageFrame)]
    np.savez(folder / "busy.npz", times=[frame.time for frame in frames], force=[frame.force for frame in frames])
    command = [sys.executable, "-m", "drumsurface", "render", "busy.npz", "-o", "busy.wav"]
    command += ["--set", "shape=rectangle", "--set", "grid=64", "--set", "pitch_hz=400"]
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"render of {LONG_TAKE_S} s: " + ("failed" if status else f"{megabytes:.0f} MB at most"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        program = Path(name) / "plain_mesh"
        flags = FLAGS + (X86_FLAGS if platform.machine() == "x86_64" else [])
        subprocess.check_call(["gcc", *flags, Path(__file__).with_suffix(".c"), "-o", program])
        for size in GRIDS:
            compare(program, size)
        memory(Path(name))
