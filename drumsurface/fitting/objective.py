"""Gives the search a candidate drum's errors, and quick estimates of them after a small change."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.fitting.distance import BANDS_HZ
from drumsurface.fitting.initial_guess import RADIATION, InitialGuess
from drumsurface.fitting.render_candidate import render_candidate
from drumsurface.fitting.search import Values
from drumsurface.fitting.target import FitTarget, StrokeMeasures
from drumsurface.presets.schema import Preset
from drumsurface.voices.drum import equaliser

BUMP_DB = 4.0  # a kink of this size in `radiation_db` costs as much as 1 dB in one cell
KEPT = 32
_CENTRES = np.log(np.geomspace(*equaliser.BANDS_HZ, len(RADIATION)))
_STEP = _CENTRES[1] - _CENTRES[0]
# For each gain of `radiation_db`, the share of it that each of the distance's bands gets.
SHARES = {
    name: (1 - np.abs(np.log(BANDS_HZ) - centre) / _STEP).clip(0)
    for name, centre in zip(RADIATION, _CENTRES, strict=True)
}


class DrumObjective:
    def __init__(self, target: FitTarget, guess: InitialGuess, velocities: Sequence[int]) -> None:
        """`velocities` are those of some or all of the target's layers, from the softest."""
        self._target, self._guess, self._velocities = target, guess, velocities
        self._measure = lru_cache(KEPT)(self._measure_anew)

    def errors(self, values: Values) -> Doubles:
        return self._errors(values, self._measures(values, self._velocities))

    def probe(self, values: Values, name: str, change: float) -> Doubles:
        """A band's gain needs no rendering, and for the rest only the softest and hardest strokes are rendered."""
        before, changed = self._measures(values, self._velocities), {**values, name: values[name] + change}
        if name in SHARES:
            return self._errors(changed, {key: one.filtered(change * SHARES[name]) for key, one in before.items()})
        softest, hardest = self._velocities[0], self._velocities[-1]
        after = self._measures(changed, (softest, hardest))
        for velocity in self._velocities[1:-1]:
            share = np.log(velocity / softest) / np.log(hardest / softest)
            moved = before[velocity].moved(1 - share, before[softest], after[softest])
            after[velocity] = moved.moved(share, before[hardest], after[hardest])
        return self._errors(changed, dict(sorted(after.items())))

    def _measures(self, values: Values, velocities: Sequence[int]) -> dict[int, StrokeMeasures]:
        preset = self._guess.preset(values)
        return {velocity: self._measure(preset, velocity) for velocity in velocities}

    def _measure_anew(self, preset: Preset, velocity: int) -> StrokeMeasures:
        return self._target.layers[velocity].measure(render_candidate(preset, velocity))

    def _errors(self, values: Values, measures: dict[int, StrokeMeasures]) -> Doubles:
        return np.append(self._target.errors(measures), np.diff([values[name] for name in RADIATION], 2) / BUMP_DB)
