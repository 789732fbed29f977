"""Tries a few initial guesses at the recorded strokes, and refines the best into a preset."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from drumsurface.fitting.distance import BANDS_HZ
from drumsurface.fitting.initial_guess import BANDS, FORCE, RADIATION, RATTLE, ROOM_SIZES_M, InitialGuess
from drumsurface.fitting.objective import DrumObjective
from drumsurface.fitting.partials import HISS_HZ
from drumsurface.fitting.render_candidate import FULL_VELOCITY, render_candidate
from drumsurface.fitting.search import Parameters, Values, search
from drumsurface.fitting.target import FitTarget
from drumsurface.presets.schema import Preset

PITCHES_HZ = (40.0, 2500.0)
CLEAR_PARTIAL_DB, STRONG_PARTIAL_DB = -20.0, -8.0
MOST_GUESSES, MOST_BODY_MODES = 4, 6
TRIAL_ROUNDS, RATTLE_ROUNDS, ROUNDS, LAYERED_ROUNDS = 3, 2, 5, 8
LEAST_RATTLE_GAIN, LEAST_BODY_GAIN = 0.05, 0.02  # a part is kept if it lowers the cost by this share
HIGH_PITCH_COST = 1.5  # multiplies the cost of a guess that leaves a strong partial under its pitch to the body
LEAST_DEFICIT_DB = 10.0
USUAL_VELOCITY, LOUD_RMS, LOUDEST_PEAK = 89, 0.05, 0.55
DIGITS = 4


class _Trial(NamedTuple):
    values: dict[str, float]
    cost: float
    guess: InitialGuess


class Estimator:
    """Holds the search, so that it can go on with more strokes after it has been scored on them."""

    def __init__(self, target: FitTarget, progress: Callable[[float], object]) -> None:
        """Fits a drum. `progress` is given the share that is done."""
        guesses, velocities = _initial_guesses(target), list(target.layers)
        rounds = LAYERED_ROUNDS if len(velocities) > 1 else ROUNDS
        work = len(guesses) * TRIAL_ROUNDS + 2 * RATTLE_ROUNDS + 2 * rounds * len(velocities)
        self._target, self._velocities, done = target, [velocities[len(velocities) // 2]], itertools.count(1)
        self._tick = lambda: progress(min(max(next(done) for _ in self._velocities) / work, 1))

        lowest_hz = min(one.hertz for one in target.partials if one.level_db > STRONG_PARTIAL_DB)
        self._best = min(
            map(self._try, guesses),
            key=lambda trial: trial.cost * HIGH_PITCH_COST ** (trial.guess.lowest_hz > lowest_hz),
        )
        self._choose_room_size()
        self._try_rattle()
        self._velocities = velocities
        self._refine(rounds)
        self._add_body_modes()
        self._refine(rounds)
        self._drop_body_modes()

    def learn(self, target: FitTarget) -> None:
        """Goes on to fit these strokes in place of those that it had."""
        self._target, self._velocities = target, list(target.layers)
        self._refine(LAYERED_ROUNDS)

    def preset(self, name: str) -> Preset:
        preset = self._best.guess.preset(self._best.values)
        usual, hardest = (render_candidate(preset, velocity) for velocity in (USUAL_VELOCITY, FULL_VELOCITY))
        gain = min(LOUD_RMS / math.sqrt(np.mean(usual**2)), LOUDEST_PEAK / np.abs(hardest).max())
        voice = replace(preset.voice[0], level_db=round(min(max(20 * math.log10(gain), -60), 24), 1))
        preset = replace(preset, voice=(voice,), name=name, description="Fitted to a recording")
        return msgspec.convert(_rounded(msgspec.to_builtins(preset)), Preset)

    def _objective(self, guess: InitialGuess) -> DrumObjective:
        return DrumObjective(self._target, guess, self._velocities)

    def _improved(self, guess: InitialGuess, free: Parameters, start: Values, rounds: int) -> _Trial:
        return _Trial(*search(free, start, self._objective(guess), rounds, self._tick), guess)

    def _try(self, guess: InitialGuess) -> _Trial:
        return self._improved(guess, guess.room | guess.body | RADIATION | guess.head, {}, TRIAL_ROUNDS)

    def _free(self, values: Values) -> Parameters:
        guess, has_layers = self._best.guess, len(self._velocities) > 1
        force = {
            name: free
            for name, free in FORCE.items()
            if has_layers and (self._target.has_levels or name != "force law")
        }
        optional = RATTLE if "rattle" in values else {}
        return guess.room | guess.body | RADIATION | guess.head | guess.modes | optional | force

    def _refine(self, rounds: int) -> None:
        self._best = self._improved(self._best.guess, self._free(self._best.values), self._best.values, rounds)

    def _choose_room_size(self) -> None:
        """The size moves every reflection, so the cost is too ragged in it to follow a slope."""
        values, _, guess = self._best
        sizes = (search(guess.room, values | {"room size": size}, self._objective(guess), 2) for size in ROOM_SIZES_M)
        self._best = _Trial(*min(sizes, key=lambda trial: trial[1]), guess)

    def _try_rattle(self) -> None:
        """A rattle is the noise of snares, or the hiss of a cymbal, that outlasts the head's own treble."""
        values, _, guess = self._best
        flatter = values | dict.fromkeys(list(RADIATION)[-BANDS // 4 :], 0.0)
        rattling = search(RATTLE, flatter, self._objective(guess), 2 * RATTLE_ROUNDS)[0]
        plain, rattled = (self._improved(guess, self._free(one), one, RATTLE_ROUNDS) for one in (values, rattling))
        self._best = rattled if rattled.cost < (1 - LEAST_RATTLE_GAIN) * plain.cost else plain

    def _add_body_modes(self) -> None:
        """Adds a resonance in each of the bands that lack most, where the recording has a partial or is deep."""
        (values, _, guess), layers = self._best, self._target.layers
        sounds = {velocity: render_candidate(guess.preset(values), velocity) for velocity in layers}
        lacking_db = np.mean([layers[velocity].lacking_db(sound) for velocity, sound in sounds.items()], axis=0)
        for band in np.argsort(-lacking_db)[: np.count_nonzero(lacking_db > LEAST_DEFICIT_DB)]:
            near = [one.hertz for one in self._target.partials if _is_in_band(one.hertz, band)]
            is_taken = any(_is_in_band(hertz, band, 3) for hertz in guess.body_hz)
            if (near or BANDS_HZ[band] < HISS_HZ / 4) and not is_taken and len(guess.body_hz) < MOST_BODY_MODES:
                number, velocity = len(guess.body_hz), self._velocities[-1]
                level_db = layers[velocity].levels[band].max() + 20 * math.log10(np.abs(sounds[velocity]).max())
                guess.add_body_mode(near[0] if near else float(BANDS_HZ[band]), float(np.clip(level_db, -60, 12)))
                own = {name: free for name, free in guess.body.items() if name.endswith(f" {number}")}
                values = search(own, values, self._objective(guess), 2)[0]
        self._best = self._best._replace(values=values)

    def _drop_body_modes(self) -> None:
        """Leaves out each resonance that does little."""
        values, _, guess = self._best
        cost = search(guess.room, values, self._objective(guess), 0)[1]
        for number in range(len(guess.body_hz)):
            without = {name: value for name, value in values.items() if name != f"body level {number}"}
            if (its_cost := search(guess.room, without, self._objective(guess), 0)[1]) < (1 + LEAST_BODY_GAIN) * cost:
                values, cost = without, its_cost
        self._best = self._best._replace(values=values)


def _is_in_band(hertz: float, band: int, width: int = 1) -> bool:
    return abs(math.log2(hertz / BANDS_HZ[band])) <= width / 6


def _initial_guesses(target: FitTarget) -> list[InitialGuess]:
    """Makes a guess for each likely pitch.

    The head's pitch may be the strongest partial or one of the lowest, since the very lowest may be the air's.
    """
    strongest = target.partials[0]._replace(hertz=float(np.clip(target.partials[0].hertz, *PITCHES_HZ)))
    clear = sorted(one for one in target.partials if one.level_db > CLEAR_PARTIAL_DB and one.hertz <= PITCHES_HZ[1])
    strong = [one for one in clear if one.level_db > STRONG_PARTIAL_DB]
    pitches = list(dict.fromkeys([*clear[:1], *strong[:1], strongest, *clear[1:2]]))
    if target.is_ringing:
        readings = [(pitch, False) for pitch in pitches]
    else:
        readings = [(pitch, is_held) for pitch in pitches for is_held in (False, True)]
    return [InitialGuess(target, pitch, is_held=is_held) for pitch, is_held in readings[:MOST_GUESSES]]


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value
