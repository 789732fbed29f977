"""Renders one stroke on a candidate drum quickly. It caches the stages that a change leaves as they were."""

import itertools
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from drumsurface.core.frames import Change, Doubles, Floats, HeldContacts
from drumsurface.dsp.limiter import Limiter
from drumsurface.dsp.room import Room
from drumsurface.dsp.room_design import design_room
from drumsurface.fitting.recording import RATE
from drumsurface.fitting.target import HEARD_S
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.presets.named_strokes import NamedStroke
from drumsurface.presets.schema import Preset
from drumsurface.surface.reader import SurfaceReader
from drumsurface.surface.strokes import play_stroke
from drumsurface.voices.drum.body import DrumBody
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.drum.voice import Membrane
from drumsurface.voices.voice import Setup, VoiceEvent

SAMPLES = round(HEARD_S * RATE)
FULL_VELOCITY = 127
UNDER_LIMITER = 0.01
KEPT = 8


def stroke_changes(stroke: NamedStroke, velocity: int) -> list[Change]:
    """Returns what a hand does in this stroke, at a MIDI velocity."""
    return play_stroke(stroke.gesture(), 0.0, velocity / FULL_VELOCITY, 1)


def render_candidate(preset: Preset, velocity: int) -> Doubles:
    """Renders the first stroke of a preset of one membrane in mono, with no limiting and no `level_db`."""
    room, out = Room(design_room(preset.room, RATE), RATE, SAMPLES), np.zeros((SAMPLES, 2), np.float32)
    room.bus[:] = _dry(preset.voice[0], preset.stroke[0], velocity)
    room.process(out)
    scale = UNDER_LIMITER / (float(np.abs(out).max()) or 1.0)
    out *= scale
    Limiter(RATE).process(out)
    return np.asarray((out[:, 0] + out[:, 1]) / (2 * scale), np.float64)


@lru_cache(KEPT)
def _dry(settings: MembraneSettings, stroke: NamedStroke, velocity: int) -> Floats:
    head, knocks = _head(replace(settings, body=(), radiation_db=()), stroke, velocity)
    out = np.zeros((SAMPLES, 2), np.float32)
    DrumBody(settings, RATE).process(_events(stroke, velocity), head.copy(), knocks, out)
    return out


@lru_cache(KEPT)
def _head(settings: MembraneSettings, stroke: NamedStroke, velocity: int) -> tuple[Floats, Floats]:
    assert isinstance(settings.grid, int)
    head = np.zeros((SAMPLES, 2), np.float32)
    membrane = Membrane(settings, settings.grid, Setup(RATE, SAMPLES, np.zeros(SAMPLES, np.float32)), CpuEngine)
    membrane.process(head, _events(stroke, velocity))
    return head, membrane.knocks


@lru_cache(KEPT)
def _events(stroke: NamedStroke, velocity: int) -> list[VoiceEvent]:
    frames = HeldContacts().frames(stroke_changes(stroke, velocity))
    gestures = filter(None, map(SurfaceReader(itertools.count(1)).read, frames))
    events = (
        VoiceEvent(round(one.time * RATE), one.touches, (one.pressure,) * bool(one.touches), one.strikes, one.ramp_s)
        for one in gestures
    )
    return [event for event in events if event.offset < SAMPLES]
