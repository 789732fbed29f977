"""Tries a few initial guesses at a recorded stroke, and refines the best into a preset."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import msgspec
import numpy as np

from drumsurface.core.frames import Doubles, ImageFrame
from drumsurface.fitting.initial_guess import BANDS, SHORTEST_DECAY_S, InitialGuess, candidate_stroke, stroke_frames
from drumsurface.fitting.partials import partials_of, track_partial
from drumsurface.fitting.recording import RATE
from drumsurface.fitting.render_candidate import render_candidate
from drumsurface.fitting.search import FreeParameter, Values, improve
from drumsurface.fitting.timbre import BANDS_HZ, FLOOR_DB, LEAD_S, SPAN_ENDS_S, from_onset, levels
from drumsurface.presets.named_strokes import NamedStroke
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum.settings import MembraneSettings

PITCHES_HZ = (40.0, 2500.0)
CLEAR_PARTIAL_DB = -20.0
TRIAL_ROUNDS, ROUNDS, PASSES = 2, 3, 2
MOST_GUESSES, BODY_MODES_PER_PASS = 3, 3
LEAST_DEFICIT_DB = 6.0
HIGHEST_PURE_HZ = 3000.0  # above this, a lone long resonance would ping where the drum hisses
# Each of these errors costs as much as 1 dB in one cell.
DECAY_ERROR, GLIDE_ERROR_CENTS, BUMP_DB = 0.03, 10.0, 4.0
LOUD_RMS, LOUDEST_PEAK = 0.05, 0.6
RELEASE_S = 0.1
DIGITS = 4


class Estimate(NamedTuple):
    preset: Preset
    frames: list[ImageFrame]


class FitTarget:
    def __init__(self, sound: Doubles, *, is_cut_short: bool = False) -> None:
        self.sound, self.levels, self.partials = sound, levels(sound, RATE, quick=True), partials_of(sound, RATE)
        self.track = track_partial(sound, RATE, self.partials[0].hertz)
        self._length = len(sound) if is_cut_short else None

    def errors(self, sound: Doubles) -> Doubles:
        """Returns the errors in dB. A cell under the floor still counts, if the recording's is above it."""
        own = levels(sound[: self._length], RATE, quick=True)
        cells = np.maximum(own, np.where(self.levels > FLOOR_DB, FLOOR_DB - 10, FLOOR_DB)) - self.levels.clip(FLOOR_DB)
        track, is_ringing = track_partial(sound[: self._length], RATE, self.partials[0].hertz), self.is_ringing
        longer = math.log(track.decay_s / self.track.decay_s) / DECAY_ERROR
        sharper = (track.glide_cents - max(self.track.glide_cents, 0)) / GLIDE_ERROR_CENTS
        return np.append(cells, [longer * is_ringing, sharper * is_ringing])

    @property
    def is_ringing(self) -> bool:
        return self.track.decay_s > SHORTEST_DECAY_S


def estimate(target: FitTarget, name: str, deadline_s: float, progress: Callable[[float], object]) -> Estimate:
    """Fits a drum, and returns the best so far if the deadline comes. `progress` is given the share that is done."""
    guesses, tried = _initial_guesses(target), []
    steps = len(guesses) + PASSES
    for done, guess in enumerate(guesses, 1):
        errors = partial(_errors, target, guess)
        shell, _ = improve(guess.shell, partial(_with, errors, guess.head), 2 * TRIAL_ROUNDS, deadline_s)
        tried.append((*improve(shell | guess.head, errors, TRIAL_ROUNDS, deadline_s), guess))
        progress(done / steps)
    numbers, _, guess = min(tried, key=lambda trial: trial[1])
    for done in range(len(guesses) + 1, steps + 1):
        numbers = _more_body(target, guess, _values(numbers)) | numbers
        numbers, _ = improve(numbers, partial(_errors, target, guess), ROUNDS, deadline_s)
        progress(done / steps)
    return _finished(guess, _values(numbers), name)


def _initial_guesses(target: FitTarget) -> list[InitialGuess]:
    """Makes a guess for each likely pitch.

    The head's pitch may be the strongest partial or one of the two lowest clear ones, since the lowest may be the
    air's.
    """
    partials = [
        one._replace(hertz=float(np.clip(one.hertz, *PITCHES_HZ))) for one in target.partials[:1]
    ] + target.partials[1:]
    clear = sorted(one for one in partials if one.level_db > CLEAR_PARTIAL_DB and one.hertz <= PITCHES_HZ[1])
    pitches = list(dict.fromkeys([*clear[:2], partials[0]]))
    holds = [False] if target.is_ringing else [True, False]
    readings = [(pitch, is_held) for pitch in pitches for is_held in holds][:MOST_GUESSES]
    return [InitialGuess(target.sound, partials, pitch, is_held=is_held) for pitch, is_held in readings]


def _values(numbers: dict[str, FreeParameter]) -> Values:
    return {name: free.value for name, free in numbers.items()}


def _with(errors: Callable[[Values], Doubles], fixed: dict[str, FreeParameter], values: Values) -> Doubles:
    return errors({**{name: min(max(free.value, free.low), free.high) for name, free in fixed.items()}, **values})


def _sound(guess: InitialGuess, values: Values) -> Doubles:
    return render_candidate(guess.settings(values), candidate_stroke(guess.gesture(values)))


def _errors(target: FitTarget, guess: InitialGuess, values: Values) -> Doubles:
    bumps = np.diff([values[f"band {band}"] for band in range(BANDS)], 2) / BUMP_DB
    return np.append(target.errors(_sound(guess, values)), bumps)


def _more_body(target: FitTarget, guess: InitialGuess, values: Values) -> dict[str, FreeParameter]:
    """Adds a body resonance for each of the bands that lack most, at the recording's strongest frequency there."""
    sound = _sound(guess, values)
    lacking_db = (target.levels.clip(FLOOR_DB) - levels(sound, RATE, quick=True).clip(FLOOR_DB)).clip(0)
    stroke = from_onset(target.sound, RATE, SPAN_ENDS_S[-1])[round(2 * LEAD_S * RATE) :]
    spectrum, numbers = np.abs(np.fft.rfft(stroke, RATE)), dict[str, FreeParameter]()
    for _ in range(BODY_MODES_PER_PASS):
        band = int((totals := lacking_db.sum(axis=1) * (BANDS_HZ < HIGHEST_PURE_HZ)).argmax())
        if totals[band] > LEAST_DEFICIT_DB:
            low, high = (round(BANDS_HZ[band] * 2 ** (side / 6)) for side in (-1, 1))
            level_db = target.levels[band].max() + 20 * math.log10(np.abs(sound).max() + 1e-9)
            if (hertz := low + float(spectrum[low:high].argmax())) not in guess.body_hz:
                numbers |= guess.add_body_mode(hertz, level_db)
            lacking_db[max(band - 1, 0) : band + 2] = 0
    return numbers


def _finished(guess: InitialGuess, values: Values, name: str) -> Estimate:
    sound, (x, y, radius, hold_s) = _sound(guess, values), guess.gesture(values)
    gain = min(LOUD_RMS / math.sqrt(np.mean(sound**2)), LOUDEST_PEAK / np.abs(sound).max())
    voice = _rounded(msgspec.to_builtins(guess.settings(values)))
    voice["level_db"] = round(min(max(20 * math.log10(gain), -60), 24), 1)
    key = "muted" if guess.is_held else "open"
    stroke = NamedStroke(
        key, round(x, 3), round(y, 3), round(radius, 3), round(hold_s, 3), RELEASE_S * guess.is_held, keys=(key,)
    )
    settings = msgspec.convert(voice, MembraneSettings)
    return Estimate(
        Preset((settings,), name=name, description="Fitted to a recording", stroke=(stroke,)),
        stroke_frames(x, y, radius, hold_s),
    )


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value
