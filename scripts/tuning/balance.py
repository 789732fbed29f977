"""Makes a drum even from its middle to its rim and as loud as the others, and sets how much its strokes vary."""

import math

import numpy as np
from msgspec.structs import replace

from benchmarks.drums import played, strokes_of
from benchmarks.loudness import loudness_lufs
from benchmarks.variation import spread_of
from drumsurface.core.frames import HeldContacts
from drumsurface.presets.assignments import assigned
from drumsurface.presets.schema import Preset
from drumsurface.surface.strokes import Stroke, play_stroke
from drumsurface.voices.drum.settings import MembraneSettings

from .places import on_pad

LOUDNESS_LUFS = -25.1
USUAL_VELOCITY, USUAL_RADIUS, USUAL_HOLD_S = 0.7, 0.05, 0.01
HEARD_S = 0.45
REACHES = (0.15, 0.4, 0.6, 0.75, 0.88)
ANGLES = (0.9, 1.6, 2.3)  # of the places that are compared, toward the player
MOST_RIM_DB = 24.0
VARIATION_RANGE, VARIATION_SPARE = (0.3, 3.0), 1.15
PASSES = 2  # neither loudness nor variation follows its setting exactly


def balanced(preset: Preset, key: str) -> Preset:
    """Sets each drum's `rim_db`, and its loudness by that key."""
    for index in [*range(len(preset.voice))] * PASSES:
        voice = preset.voice[index]
        if isinstance(voice, MembraneSettings):
            alone = replace(preset, voice=(voice,))
            levels = [np.mean([_loudness_at(alone, voice, reach, angle) for angle in ANGLES]) for reach in REACHES]
            slope = np.polyfit(np.square(REACHES), levels, 1)[0]
            level_db = getattr(voice, key) + LOUDNESS_LUFS - np.mean(levels - slope * np.square(REACHES))
            changes = {"rim_db": np.clip(voice.rim_db - slope, -MOST_RIM_DB, MOST_RIM_DB), key: level_db}
            rounded = [(f"voice.{index}.{name}", round(float(db), 1)) for name, db in changes.items()]
            preset = assigned(preset, rounded, "tuning")
    return preset


def varied(preset: Preset) -> Preset:
    """The preset's `variation` suits the usual strokes, and each stroke of its own has a factor on that."""
    preset = replace(preset, variation=preset.variation or 1.0)
    own = {stroke.name for stroke in preset.stroke}
    if not own:
        least, most = np.transpose([spread_of(preset, stroke).factors for stroke in strokes_of(preset).values()])
        return replace(preset, variation=_nearest(preset.variation, least.max(), most.min()))
    for _ in range(PASSES):
        gestures = strokes_of(preset)
        amounts = (_nearest(one.variation, *spread_of(preset, gestures[one.name]).factors) for one in preset.stroke)
        strokes = (replace(one, variation=amount) for one, amount in zip(preset.stroke, amounts, strict=True))
        preset = replace(preset, stroke=tuple(strokes))
    return preset


def _nearest(variation: float, least_factor: float, most_factor: float) -> float:
    if least_factor * VARIATION_SPARE <= 1 <= most_factor / VARIATION_SPARE:
        return variation
    return round(float(np.clip(variation * math.sqrt(least_factor * most_factor), *VARIATION_RANGE)), 2)


def _loudness_at(preset: Preset, voice: MembraneSettings, reach: float, angle: float) -> float:
    tap = Stroke(*on_pad(voice, reach * math.cos(angle), reach * math.sin(angle)), USUAL_RADIUS, USUAL_HOLD_S)
    frames = HeldContacts().frames(play_stroke(tap, 0.0, USUAL_VELOCITY, 1))
    return loudness_lufs(played(preset, frames, HEARD_S, stereo=True))
