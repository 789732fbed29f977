"""Plays one stroke on a drum, quickly, and keeps what the head did: most changes to a drum leave that as it was."""

import itertools
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from drumsurface.fitting.recording import RATE
from drumsurface.frames import Doubles, Floats, PadFrame
from drumsurface.instrument.output_stage import OutputStage
from drumsurface.mesh.cpu import CpuEngine
from drumsurface.surface.reader import SurfaceReader
from drumsurface.voices.membrane import Membrane
from drumsurface.voices.membrane_settings import MembraneSettings
from drumsurface.voices.shell import Shell
from drumsurface.voices.voice import Cue, Setup

SAMPLES = round(0.47 * RATE)
UNDER_LIMITER = 0.01
KEPT = 8


class Performance:
    """Frames, as the cues that a voice would get. Heads are kept by its identity."""

    def __init__(self, frames: Iterable[PadFrame]) -> None:
        gestures = filter(None, map(SurfaceReader(itertools.count(1)).read, frames))
        cues = (
            Cue(round(one.time * RATE), one.touches, (one.pressure,) * bool(one.touches), one.strikes, one.ramp_s)
            for one in gestures
        )
        self.cues = [cue for cue in cues if cue.offset < SAMPLES]


def rehearse(settings: MembraneSettings, performance: Performance) -> Doubles:
    """In mono, as `render` would play it with no limiter."""
    head, knocks = _bare(replace(settings, body=(), radiation_db=(), rattle="none"), performance)
    out = np.zeros((SAMPLES, 2), np.float32)
    Shell(settings, RATE).follow(performance.cues, head.copy(), knocks, out)
    scale = UNDER_LIMITER / (float(np.abs(out).max()) or 1.0)
    out *= scale
    OutputStage(RATE).process(out)
    return np.asarray((out[:, 0] + out[:, 1]) / (2 * scale), np.float64)


@lru_cache(KEPT)
def _bare(settings: MembraneSettings, performance: Performance) -> tuple[Floats, Floats]:
    assert isinstance(settings.grid, int)
    head = np.zeros((SAMPLES, 2), np.float32)
    membrane = Membrane(settings, settings.grid, Setup(RATE, SAMPLES, np.zeros(SAMPLES, np.float32)), CpuEngine)
    membrane.process(head, performance.cues)
    return head, membrane.knocks
