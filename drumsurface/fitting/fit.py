"""Fits a drum to the chosen strokes, and scores it on those that were held out, as `render` plays it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles, HeldContacts
from drumsurface.fitting.distance import STROKE_S, Distance, compare, features, from_onset
from drumsurface.fitting.estimate import Estimator
from drumsurface.fitting.recording import RATE
from drumsurface.fitting.render_candidate import stroke_changes
from drumsurface.fitting.selection import ChosenStrokes, PlacedStroke
from drumsurface.fitting.target import FitTarget
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.schema import Preset

POOR_DB = 7.0  # by level, this is clearly another sound


class FitResult(NamedTuple):
    """Each distance is a median over strokes."""

    preset: Preset
    played: dict[int, Doubles]  # its stroke, by velocity
    to_fitted: Distance
    to_held_out: Distance | None
    between_strokes: Distance | None  # from each held-out stroke to the recorded ones nearest to it in force
    has_learnt_held_out: bool  # they were fitted after the scoring, since no other stroke was as soft, or as hard


def fit_drum(selection: ChosenStrokes, name: str, progress: Callable[[float], object]) -> FitResult:
    """`progress` is given the share that is done."""
    strokes = selection.strokes
    fitted, held = ([one for one in strokes if one.is_held_out == is_held] for is_held in (False, True))
    estimator = Estimator(FitTarget(fitted, has_levels=selection.has_levels), progress)
    preset = estimator.preset(name)
    to_held_out = _distance_to(held, _played(preset, held)) if held else None
    between = _median([_apart(one, other) for one in held for other in _nearest(one, fitted)]) if held else None

    velocities = [one.velocity for one in fitted]
    if is_needed := any(not min(velocities) <= one.velocity <= max(velocities) for one in held):
        estimator.learn(FitTarget(fitted := strokes, has_levels=selection.has_levels))
        preset = estimator.preset(name)
    played = _played(preset, strokes)
    return FitResult(preset, played, _distance_to(fitted, played), to_held_out, between, is_needed)


def play(preset: Preset, velocity: int) -> Doubles:
    """Returns a second of a preset's first stroke, in mono."""
    frames = HeldContacts().frames(stroke_changes(preset.stroke[0], velocity))
    blocks = render_blocks(Instrument([preset], RATE, RATE), frames, STROKE_S * RATE)
    return np.concatenate([block.mean(axis=1, dtype=np.float64) for block in blocks])


def _played(preset: Preset, strokes: Sequence[PlacedStroke]) -> dict[int, Doubles]:
    return {velocity: play(preset, velocity) for velocity in sorted({one.velocity for one in strokes})}


def _nearest(stroke: PlacedStroke, others: Sequence[PlacedStroke]) -> list[PlacedStroke]:
    least = min(abs(other.velocity - stroke.velocity) for other in others)
    return [other for other in others if abs(other.velocity - stroke.velocity) == least]


def _compare(sounds: Sequence[Doubles], strokes: Sequence[PlacedStroke]) -> Distance:
    """Compares two sounds for only as long as these strokes were left to ring, and as high as their files go."""
    seconds = min(one.recorded.known_s for one in strokes)
    top_hz = min(one.recorded.top_hz for one in strokes)
    return compare(*(features(from_onset(sound, RATE, seconds), RATE).below(top_hz) for sound in sounds))


def _apart(one: PlacedStroke, other: PlacedStroke) -> Distance:
    return _compare((one.recorded.sound, other.recorded.sound), (one, other))


def _distance_to(strokes: Sequence[PlacedStroke], played: dict[int, Doubles]) -> Distance:
    return _median([_compare((one.recorded.sound, played[one.velocity]), (one,)) for one in strokes])


def _median(distances: list[Distance]) -> Distance:
    return Distance(*np.median(distances, axis=0).tolist())
