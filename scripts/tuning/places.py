"""Converts between places on the pad and places on a drum, whose middle is at 0 and whose rim is 1 away."""

from drumsurface.core.frames import Zone
from drumsurface.presets.named_strokes import NamedStroke
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.settings import MembraneSettings


def voice_under(preset: Preset, stroke: NamedStroke) -> MembraneSettings:
    voice = next(voice for voice in preset.voice if Zone(*voice.zone).holds(stroke.x, stroke.y))
    assert isinstance(voice, MembraneSettings)
    return voice


def on_drum(preset: Preset, stroke: NamedStroke) -> tuple[float, float]:
    x, y, _ = Zone(*voice_under(preset, stroke).zone).place(stroke.x, stroke.y, 0.0)
    return 2 * x - 1, 2 * y - 1


def on_pad(voice: MembraneSettings, across: float, down: float) -> tuple[float, float]:
    left, top, right, bottom = voice.zone
    return round(left + (right - left) * (1 + across) / 2, 3), round(top + (bottom - top) * (1 + down) / 2, 3)
