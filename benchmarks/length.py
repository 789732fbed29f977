"""The time and the memory that `render` takes for busy takes of several lengths, and the cost of silent voices."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from drumsurface.core.frames import ImageFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.speed import measure
from drumsurface.presets.schema import MAX_VOICES, Preset
from drumsurface.takes.busy import FRAMES_PER_S, busy_take
from drumsurface.voices.drum.settings import MembraneSettings

MINUTES = (1, 6, 60)
RATE_HZ, BLOCK_FRAMES, SILENT_S = 48_000, 128, 60


def write_take(path: Path, minutes: int) -> None:
    minute = np.array([frame.force for frame in busy_take(60).frames() if isinstance(frame, ImageFrame)])
    np.savez(path, times=np.arange(minutes * len(minute)) / FRAMES_PER_S, force=np.tile(minute, (minutes, 1, 1)))


def render(folder: Path, minutes: int) -> None:
    """The take is written by another process, since a child starts with the peak memory of its parent."""
    subprocess.check_call([sys.executable, __file__, folder / "busy.npz", str(minutes)])
    command, started_s = [sys.executable, "-m", "drumsurface", "render", "busy.npz", "-o", "busy.wav"], time.monotonic()
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{minutes} min: " + ("failed" if status else f"{time.monotonic() - started_s:.0f} s, {megabytes:.0f} MB"))


if __name__ == "__main__" and sys.argv[1:]:
    write_take(Path(sys.argv[1]), int(sys.argv[2]))
elif __name__ == "__main__":
    for voices in (1, MAX_VOICES):
        silent = measure(Instrument([Preset((MembraneSettings(),) * voices)], RATE_HZ, BLOCK_FRAMES), [], SILENT_S)
        print(f"{voices} silent: {1 / silent.times_real_time:.2%} of real time")
    with tempfile.TemporaryDirectory() as name:
        for length in MINUTES:
            render(Path(name), length)
