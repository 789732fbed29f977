"""Says which numbers of a drum are tuned to its recordings, and how far from them any values leave it."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from msgspec.structs import replace
from scipy.signal import fftconvolve

from benchmarks.drums import RATE, played
from benchmarks.loudness import centroid_hz, loudness_lufs
from benchmarks.recorded_strokes import RecordedStroke
from drumsurface.core.frames import Doubles, HeldContacts
from drumsurface.dsp.room import room_response
from drumsurface.dsp.room_design import RoomSettings
from drumsurface.fitting.distance import FLOOR_DB, IS_TREBLE, StrokeFeatures, compare, features
from drumsurface.fitting.search import FreeParameter, Values
from drumsurface.presets.assignments import assigned, values_of
from drumsurface.presets.named_strokes import NamedStroke
from drumsurface.presets.schema import Preset
from drumsurface.surface.strokes import Stroke, play_stroke
from drumsurface.voices.drum.settings import MembraneSettings

from .balance import LOUDNESS_LUFS, USUAL_HOLD_S, USUAL_RADIUS, USUAL_VELOCITY
from .places import on_drum, on_pad, voice_under

HEARD_S = 0.52
UNDER_LIMITER_DB = -30.0
TREBLE_WEIGHT, TEXTURE_WEIGHT, LAYER_WEIGHT, CORRECTION_WEIGHT = 1.6, 5.0, 16.0, 0.6
LEVEL_WEIGHT, PULL_DB = 12.0, 0.15
# Beside a usual tap, no stroke may be much louder or softer, and none may peak far into the limiter.
LOUDNESS_SLACK_DB, MOST_MUTED_DB = 3.0, 6.0
MOST_PEAK, MOST_EDGE_PEAK = 0.85, 1.3
USUAL_TAP = (0.6, USUAL_RADIUS, USUAL_HOLD_S, USUAL_VELOCITY)  # its reach, radius, time held and velocity
EDGE_TAP = (0.9, 0.02, 0.002, 0.8)
LOUD_WEIGHT, LOUD_RANGE_DB = 6.0, 28.0
CENTROID_DB_PER_OCTAVE = 14.0  # so that 15% counts as much as 3 dB of level

# The least and the most of each number, and the change that alters the sound clearly. Those in dB move by steps, and
# the rest by ratios.
Ranges = dict[str, tuple[float, float, float]]
VOICE_RANGES: Ranges = {
    "decay_s": (0.05, 8, 0.08),
    "overtone_decay_ratio": (0.01, 1, 0.3),
    "touch_loss_per_s": (200, 3100, 0.25),
    "strike_hardness": (0.1, 10, 0.3),
    "hand_mass_ratio": (0.005, 1, 0.35),
    "contact_exponent": (1, 4, 0.2),
    "press_db": (-36, -15, 4),
    "contact_db": (-30, 12, 3),
    "skin_db": (-40, 6, 3),
}
LAYER_RANGES = {"force_exponent": (0.6, 1.8, 0.06)}
RATTLE_RANGES: Ranges = {
    "rattle_db": (-50, 6, 3),
    "rattle_hz": (1000, 9000, 0.2),
    "rattle_decay_s": (0.02, 1, 0.3),
    "rattle_gap": (0.0005, 0.1, 0.5),
}
ROOM_RANGES = {
    "level_db": (-24, -7, 1.5),
    "decay_s": (0.2, 1.2, 0.15),
    "treble_decay_s": (0.1, 1, 0.2),
    "treble_db": (-15, 12, 3),
}
RADIUS_RANGE, REST_FORCE_RANGE = (0.015, 0.2, 0.2), (0.05, 0.6, 0.15)
# A stroke stays the kind that it is: one that rings leaves the head at once, and each keeps to its part of the head.
RINGING_HOLD_RANGE_S, MUTING_HOLD_RANGE_S = (0.002, 0.02, 0.35), (0.03, 0.2, 0.35)
MIDDLE_RANGE, OPEN_RANGE, RIM_RANGE = (0.05, 0.35, 0.08), (0.3, 0.8, 0.08), (0.78, 0.93, 0.05)
REACH_RANGES = {"doum": MIDDLE_RANGE, "bass": MIDDLE_RANGE, "tek": RIM_RANGE, "slap": RIM_RANGE, "tun": MIDDLE_RANGE}
MODE_DECAY_RANGE, RIM_LOSS_RANGE = (0.1, 6, 0.3), (0.003, 0.5, 0.4)
BODY_RANGES: Ranges = {"level_db": (-60, 6, 3), "decay_ratio": (0.003, 5, 0.25)}
RADIATION_RANGE_DB = (-6, 6, 2)
OWN_KEYS = ("grid", "pitch_hz", "listener_m", "diameter_m", "zone", "pan")


class _Heard(NamedTuple):
    features: StrokeFeatures
    centroid_hz: float
    loudness_lufs: float
    peak: float


class Tuner:
    """The numbers that it searches are named by their keys in the preset, as `--set` takes them."""

    def __init__(self, preset: Preset, strokes: Sequence[RecordedStroke], folder: Path) -> None:
        self._preset, self._strokes = preset, strokes
        self._real = [[soundfile.read(folder / f"{stem}.flac") for stem in one.tuned_to] for one in strokes]
        self._features = [[features(*take) for take in takes] for takes in self._real]
        self._centroids_hz = [centroid_hz(*takes[0]) for takes in self._real]
        self.numbers = {key: _free(key, *limits) for key, *limits in self._ranges()}

    def preset_at(self, values: Values) -> Preset:
        numbers = {key: value if _is_linear(key) else math.exp(value) for key, value in values.items()}
        preset, changes, strokes = self._preset, [], list(self._preset.stroke)
        for key, number in numbers.items():
            owner, _, name = key.rpartition(".")
            number = round(number, 1) if key.endswith("_db") or "radiation" in key else float(f"{number:.3g}")
            if owner.startswith("stroke"):
                index = int(owner.split(".")[1])
                strokes[index] = _changed(preset, strokes[index], name, number)
            elif name == "rim_loss":
                changes.append((f"{owner}.rim_reflection", round(1 - number, 4)))
            else:
                changes += [(f"{owner}.{one}", number) for one in name.split("+")]
        return replace(assigned(preset, changes, "tuning"), stroke=tuple(strokes))

    def errors(self, values: Values) -> Doubles:
        preset = self.preset_at(values)
        ours = [_heard(*_parts(preset, one.stroke), one.velocity) for one in self._strokes]
        excesses = [*map(partial(_level_errors, preset), self._strokes, ours)]
        errors = [
            _differences(own, real) / len(takes)
            for (own, *_), takes in zip(ours, self._features, strict=True)
            for real in takes
        ]
        layers = [index for index, one in enumerate(self._strokes) if one.layer]
        levels = np.array([ours[index].features.energy_db - self._features[index][0].energy_db for index in layers])
        tilts = np.array([math.log2(ours[index].centroid_hz / self._centroids_hz[index]) for index in layers])
        for name in dict.fromkeys(self._strokes[index].stroke for index in layers):
            own = np.array([self._strokes[index].stroke == name for index in layers])
            errors += [
                LAYER_WEIGHT * (gaps[own] - gaps[own].mean()) for gaps in (levels, CENTROID_DB_PER_OCTAVE * tilts)
            ]
        return np.concatenate(
            [*errors, *excesses, [CORRECTION_WEIGHT * value for key, value in values.items() if "radiation" in key]]
        )

    def with_twins(self, preset: Preset) -> Preset:
        """A drum that has no recording is the first one, at its own size and pitch."""
        recorded, first = [_parts(preset, one.stroke)[0] for one in self._strokes], preset.voice[0]
        twins = (replace(first, **{key: getattr(voice, key) for key in OWN_KEYS}) for voice in preset.voice)
        voices = (voice if voice in recorded else twin for voice, twin in zip(preset.voice, twins, strict=True))
        return replace(preset, voice=tuple(voices))

    def report(self, preset: Preset) -> Iterator[str]:
        for one, takes in zip(self._strokes, self._features, strict=True):
            own = _heard(*_parts(preset, one.stroke), one.velocity).features
            yield from (f"{stem}: {compare(own, real)}" for stem, real in zip(one.tuned_to, takes, strict=True))

    def _ranges(self) -> Iterator[tuple[str, float, float, float, float]]:
        preset, names = self._preset, {one.stroke for one in self._strokes}

        def each(prefix: str, ranges: Ranges) -> Iterator[Any]:
            return ((prefix + key, values_of(preset, prefix + key, "")[0], *limits) for key, limits in ranges.items())

        yield from each("room.", ROOM_RANGES)
        for index, voice in enumerate(preset.voice):
            if not any(_parts(preset, name)[0] == voice for name in names):
                continue
            assert isinstance(voice, MembraneSettings)
            prefix = f"voice.{index}."
            yield from each(prefix, VOICE_RANGES | (RATTLE_RANGES if voice.rattle != "none" else {}))
            yield from each(prefix, LAYER_RANGES if any(one.layer for one in self._strokes) else {})
            if voice.rim_reflection < 1:
                yield prefix + "rim_loss", 1 - voice.rim_reflection, *RIM_LOSS_RANGE
            for body in range(len(voice.body)):
                yield from each(f"{prefix}body.{body}.", BODY_RANGES)
            for band, level_db in enumerate(voice.radiation_db):
                yield f"{prefix}radiation_db.{band}", level_db, *RADIATION_RANGE_DB
            for modes in _mode_groups(voice):
                yield f"{prefix}mode_decays.{'+'.join(map(str, modes))}", voice.mode_decays[modes[0]], *MODE_DECAY_RANGE
        for index, stroke in enumerate(preset.stroke):
            if stroke.name in names:
                yield (
                    f"stroke.{index}.reach",
                    math.hypot(*on_drum(preset, stroke)),
                    *REACH_RANGES.get(stroke.name, OPEN_RANGE),
                )
                if stroke.rest:
                    yield f"stroke.{index}.rest_force", stroke.rest[0].force, *REST_FORCE_RANGE
                yield f"stroke.{index}.radius", stroke.radius, *RADIUS_RANGE
                yield (
                    f"stroke.{index}.hold_s",
                    stroke.hold_s,
                    *(MUTING_HOLD_RANGE_S if stroke.release_s else RINGING_HOLD_RANGE_S),
                )


def _is_linear(key: str) -> bool:
    return "_db" in key or key.endswith("reach")


def _free(key: str, value: float, low: float, high: float, stride: float) -> FreeParameter:
    if _is_linear(key):
        return FreeParameter(value, low, high, stride, PULL_DB)
    return FreeParameter(math.log(value), math.log(low), math.log(high), stride, PULL_DB)


def _mode_groups(voice: MembraneSettings) -> list[list[int]]:
    """The modes above the lowest. Those of a round head come in pairs, which have one decay time."""
    pairs = [[1, 2], [3, 4], [5], [6, 7], [8, 9], [10, 11]] if voice.is_round else [[mode] for mode in range(1, 12)]
    return [modes for modes in pairs if modes[-1] < len(voice.mode_decays)]


def _changed(preset: Preset, stroke: NamedStroke, name: str, number: float) -> NamedStroke:
    if name == "rest_force":
        return replace(stroke, rest=(replace(stroke.rest[0], force=number),))
    if name != "reach":
        return replace(stroke, **{name: number})
    across, down = on_drum(preset, stroke)
    scale = number / math.hypot(across, down)
    x, y = on_pad(voice_under(preset, stroke), scale * across, scale * down)
    return replace(stroke, x=x, y=y)


def _parts(preset: Preset, name: str) -> tuple[MembraneSettings, Stroke, RoomSettings]:
    stroke = next(stroke for stroke in preset.stroke if stroke.name == name)
    assert preset.room
    return voice_under(preset, stroke), stroke.gesture(mirrors=False), preset.room


@lru_cache(256)
def _dry(voice: MembraneSettings, stroke: Stroke, velocity: float) -> Doubles:
    frames = HeldContacts().frames(play_stroke(stroke, 0.0, velocity, 1))
    return played(Preset((replace(voice, level_db=UNDER_LIMITER_DB),)), frames, HEARD_S)


@lru_cache(8)
def _response(room: RoomSettings) -> Doubles:
    return np.asarray(room_response(room, RATE, HEARD_S).mean(axis=1), np.float64)


@lru_cache(256)
def _heard(voice: MembraneSettings, stroke: Stroke, room: RoomSettings, velocity: float) -> _Heard:
    dry = _dry(voice, stroke, velocity)
    sound = dry + fftconvolve(dry, _response(room))[: len(dry)]
    loudness = loudness_lufs(np.column_stack([sound, sound]))
    return _Heard(features(sound, RATE), centroid_hz(sound, RATE), loudness, np.abs(sound).max())


def _level_errors(preset: Preset, recorded: RecordedStroke, heard: _Heard) -> Doubles:
    """By how many dB a stroke would be too loud, too soft or too tall once its drum has been balanced."""
    voice, stroke, room = _parts(preset, recorded.stroke)
    usual, edge = (
        _heard(voice, Stroke(*on_pad(voice, 0.0, reach), radius, hold_s), room, velocity)
        for reach, radius, hold_s, velocity in (USUAL_TAP, EDGE_TAP)
    )
    gain_db = LOUDNESS_LUFS - usual.loudness_lufs
    louder_db = heard.loudness_lufs - usual.loudness_lufs - 20 * math.log10(recorded.velocity / USUAL_VELOCITY)
    softest_db = LOUDNESS_SLACK_DB + MOST_MUTED_DB * bool(stroke.release_s or recorded.layer)
    is_soft = recorded.velocity < USUAL_VELOCITY and recorded.layer  # the recordings say how soft
    peaks_db = 20 * np.log10([heard.peak / recorded.velocity / MOST_PEAK, edge.peak / MOST_EDGE_PEAK]) + gain_db
    return LEVEL_WEIGHT * np.maximum(
        [louder_db - LOUDNESS_SLACK_DB, 0 if is_soft else -louder_db - softest_db, *peaks_db], 0
    )


def _differences(own: StrokeFeatures, real: StrokeFeatures) -> Doubles:
    levels = np.maximum(own.levels, FLOOR_DB - 3 * (real.levels > FLOOR_DB)) - np.maximum(real.levels, FLOOR_DB)
    textures = np.nan_to_num(own.flatness - real.flatness)
    # The distance counts every band alike, but the ear follows the loudest, which give the stroke its note.
    weights = np.where(IS_TREBLE, TREBLE_WEIGHT, 1) + LOUD_WEIGHT * np.clip(1 + real.levels / LOUD_RANGE_DB, 0, 1)
    return np.concatenate([(levels * weights).ravel(), TEXTURE_WEIGHT * textures])
