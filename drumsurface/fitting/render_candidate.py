"""Renders one stroke on a candidate drum quickly. It caches the head's output, which most changes leave as it was."""

import itertools
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from drumsurface.core.frames import Doubles, Floats, PadFrame
from drumsurface.dsp.limiter import Limiter
from drumsurface.fitting.recording import RATE
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.surface.reader import SurfaceReader
from drumsurface.voices.drum.body import DrumBody
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.drum.voice import Membrane
from drumsurface.voices.voice import Setup, VoiceEvent

SAMPLES = round(0.47 * RATE)
UNDER_LIMITER = 0.01
KEPT = 8


class CandidateStroke:
    """A stroke's frames, as the events that a voice would get.

    The cache of heads is keyed by this object's identity.
    """

    def __init__(self, frames: Iterable[PadFrame]) -> None:
        gestures = filter(None, map(SurfaceReader(itertools.count(1)).read, frames))
        events = (
            VoiceEvent(
                round(one.time * RATE), one.touches, (one.pressure,) * bool(one.touches), one.strikes, one.ramp_s
            )
            for one in gestures
        )
        self.events = [event for event in events if event.offset < SAMPLES]


def render_candidate(settings: MembraneSettings, candidate: CandidateStroke) -> Doubles:
    """Renders the stroke in mono, as `render` would play it with no limiter."""
    head, knocks = _bare(replace(settings, body=(), radiation_db=(), rattle="none"), candidate)
    out = np.zeros((SAMPLES, 2), np.float32)
    DrumBody(settings, RATE).process(candidate.events, head.copy(), knocks, out)
    scale = UNDER_LIMITER / (float(np.abs(out).max()) or 1.0)
    out *= scale
    Limiter(RATE).process(out)
    return np.asarray((out[:, 0] + out[:, 1]) / (2 * scale), np.float64)


@lru_cache(KEPT)
def _bare(settings: MembraneSettings, candidate: CandidateStroke) -> tuple[Floats, Floats]:
    assert isinstance(settings.grid, int)
    head = np.zeros((SAMPLES, 2), np.float32)
    membrane = Membrane(settings, settings.grid, Setup(RATE, SAMPLES, np.zeros(SAMPLES, np.float32)), CpuEngine)
    membrane.process(head, candidate.events)
    return head, membrane.knocks
