"""Times whole renders: centroids, force matrix, mesh and output stage, with start-up aside."""

import bisect
import math
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import RawFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.voice_builder import GRIDS, VoiceBuilder
from drumsurface.mesh.backends import Backend
from drumsurface.presets.schema import Preset
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.voices.drum.settings import MembraneSettings

FULL_RATE_PITCH_HZ = 400.0  # at grid 64 and 48 kHz: high enough that the mesh takes a step for every sample
DOUBLINGS = (16, 32, 64, 128, 256, 512, 1024)
PATIENCE = 1.5  # times real time: by then it is plain that a grid is too large
TRIES = 3  # for a grid with only a few late blocks, which other work may have caused


class Speed(NamedTuple):
    updates_per_s: float
    times_real_time: float
    block_ms_p50: float
    block_ms_p99: float


class Capacity(NamedTuple):
    largest_real_time_grid: int  # 0 if there is none
    grid: int  # the one that was timed: that, or else the smallest
    speed: Speed


def square_head(grid: int) -> Preset:
    pitch_hz = FULL_RATE_PITCH_HZ * 64 / grid
    return Preset((MembraneSettings(shape="rectangle", grid=grid, pitch_hz=pitch_hz),), name=f"square {grid}")


def measure(instrument: Instrument, frames: Iterable[RawFrame], seconds: float, patience_s: float = math.inf) -> Speed:
    """The take must keep the head ringing: one that fell asleep would be counted for work that it skipped."""
    calibrated, stamps, samples = Calibrator(None).apply_all(frames), [time.perf_counter()], 0
    for block in render_blocks(instrument, calibrated, round(seconds * instrument.rate)):
        stamps.append(time.perf_counter())
        samples += len(block)
        if stamps[-1] - stamps[0] > patience_s:
            break
    times_real_time = samples / instrument.rate / (stamps[-1] - stamps[0])
    median_ms, worst_ms = np.percentile(1000 * np.diff(stamps), [50, 99]).tolist()
    updates_per_s = times_real_time * sum(built.voice.updates_per_s for built in instrument.voices[0])
    return Speed(updates_per_s, times_real_time, median_ms, worst_ms)


def capacity(backend: Backend, frames: Sequence[RawFrame], seconds: float, rate: int, block: int) -> Capacity:
    """Doubles the grid of a square head until over 1% of its blocks are late, and then closes in."""
    allowed_ms, speeds = 1000 * block / rate, dict[int, Speed]()

    def holds(grid: int) -> bool:
        for _ in range(TRIES):
            with closing(Instrument([square_head(grid)], rate, block, VoiceBuilder(backend))) as instrument:
                speed = speeds[grid] = measure(instrument, frames, seconds, PATIENCE * seconds)
            if not speed.block_ms_p50 < allowed_ms < speed.block_ms_p99:
                break
        return speed.block_ms_p99 <= allowed_ms

    ceiling = next((grid for grid in DOUBLINGS if not holds(grid)), math.inf)
    floor = max((grid for grid in DOUBLINGS if grid < ceiling), default=0)
    between = [grid for grid in GRIDS if floor < grid < ceiling]
    largest = [floor, *between][bisect.bisect(between, False, key=lambda grid: not holds(grid))]
    timed = largest or DOUBLINGS[0]
    return Capacity(largest, timed, speeds[timed])
