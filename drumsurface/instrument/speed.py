"""Times whole renders: centroids, force matrix, mesh and output stage, with start-up aside."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from drumsurface.frames import RawFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.instrument.preset import Preset
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.voices.membrane_settings import MembraneSettings

FULL_RATE_PITCH_HZ = 400.0  # at grid 64 and 48 kHz: high enough that the mesh takes a step for every sample


class Speed(NamedTuple):
    updates_per_s: float
    times_real_time: float
    block_ms_p50: float
    block_ms_p99: float


def square_head(grid: int) -> Preset:
    pitch_hz = FULL_RATE_PITCH_HZ * 64 / grid
    return Preset((MembraneSettings("rectangle", grid=grid, pitch_hz=pitch_hz),), name=f"square {grid}")


def measure(instrument: Instrument, frames: Iterable[RawFrame], seconds: float) -> Speed:
    """The take must keep the head ringing: one that fell asleep would be counted for work that it skipped."""
    calibrated, stamps = Calibrator(None).apply_all(frames), [time.perf_counter()]
    stamps += (time.perf_counter() for _ in render_blocks(instrument, calibrated, round(seconds * instrument.rate)))
    times_real_time = seconds / (stamps[-1] - stamps[0])
    median_ms, worst_ms = np.percentile(1000 * np.diff(stamps), [50, 99]).tolist()
    updates_per_s = times_real_time * sum(part.voice.updates_per_s for part in instrument.kits[0])
    return Speed(updates_per_s, times_real_time, median_ms, worst_ms)
