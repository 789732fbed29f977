"""Searches for named parameters by bounded, robust least squares. It counts rounds and not time, so results repeat."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from drumsurface.core.frames import Doubles

PROBE = 0.25  # of a parameter's stride
ROBUST_DB = 1.5  # a larger error counts by its size, as in the distance, and not by its square
DAMPINGS = (0.5, 4.0, 30.0)  # each round tries a step with each
ERRORS_PER_STROKE = 150  # the pulls and the damping grow with the count of errors
LONGEST_STEP = 3.0  # in strides
REWEIGHTINGS = 4

Values = Mapping[str, float]


class Objective(Protocol):
    def errors(self, values: Values) -> Doubles: ...

    def probe(self, values: Values, name: str, change: float) -> Doubles:
        """Returns the errors after a small change to one value. An estimate will do."""


class FreeParameter(NamedTuple):
    """A parameter to be found. A change of one `stride` alters the sound clearly."""

    value: float  # the usual one
    low: float
    high: float
    stride: float
    pull: float = 0.5  # the error in dB for each stride from `value`


Parameters = Mapping[str, FreeParameter]


class _PlainObjective:
    def __init__(self, errors: Callable[[Values], Doubles]) -> None:
        self._errors = errors

    def errors(self, values: Values) -> Doubles:
        return self._errors(values)

    def probe(self, values: Values, name: str, change: float) -> Doubles:
        return self.errors({**values, name: values[name] + change})


def improve(
    parameters: Parameters, errors: Callable[[Values], Doubles], rounds: int
) -> tuple[dict[str, FreeParameter], float]:
    """Searches from the parameters' own values, and returns them with the best values, and the cost."""
    values, cost = search(parameters, {}, _PlainObjective(errors), rounds)
    return {name: free._replace(value=values[name]) for name, free in parameters.items()}, cost


def search(
    parameters: Parameters, start: Values, objective: Objective, rounds: int, progress: Callable[[], object] = bool
) -> tuple[dict[str, float], float]:
    """Returns the best values that it met, and their cost. `progress` is called after each round.

    A parameter that `start` lacks begins at its usual value, and a value with no parameter stays fixed. The parameters
    are probed in order, so put those that are cheap to change first.
    """
    usual, low, high, stride, pull = np.array(list(parameters.values())).T
    best = np.array([start.get(name, free.value) for name, free in parameters.items()]).clip(low, high)

    def named(point: Doubles) -> dict[str, float]:
        return {**start, **dict(zip(parameters, point.tolist(), strict=True))}

    def tried(point: Doubles) -> tuple[float, Doubles, Doubles]:
        found, pulled = objective.errors(named(point)), pull * (point - usual) / stride
        return float(np.sum(np.hypot(found, ROBUST_DB) - ROBUST_DB) + pulled @ pulled / 2), point, found

    strokes = len(objective.errors(named(best))) / ERRORS_PER_STROKE
    pull = pull * np.sqrt(strokes)
    cost, best, found = tried(best)
    for done in range(rounds):
        # Probing to each side in turn keeps one rough spot from stopping the search.
        probes = np.full(len(best), PROBE * (-1) ** done)
        probes[(best + probes * stride > high) | (best + probes * stride < low)] *= -1
        changes = zip(parameters, (probes * stride).tolist(), strict=True)
        slopes = np.column_stack([objective.probe(named(best), *change) - found for change in changes]) / probes
        bounds = np.maximum((low - best) / stride, -LONGEST_STEP), np.minimum((high - best) / stride, LONGEST_STEP)
        steps = [_step(slopes, found, pull, (best - usual) / stride, damping * strokes, bounds) for damping in DAMPINGS]
        trials = [tried((best + step * stride).clip(low, high)) for step in steps]
        cost, best, found = min((cost, best, found), *trials, key=lambda trial: trial[0])
        progress()
    return named(best), cost


def _step(
    slopes: Doubles, errors: Doubles, pull: Doubles, offset: Doubles, damping: float, bounds: tuple[Doubles, Doubles]
) -> Doubles:
    """Solves the linear model for a step in strides. A parameter that meets a bound is held there."""
    step, is_free = np.zeros(len(pull)), np.ones(len(pull), bool)
    for _ in range(REWEIGHTINGS):
        weighted = slopes.T / np.hypot(errors + slopes @ step, ROBUST_DB)
        curvature = weighted @ slopes + np.diag(pull**2 + damping)
        gradient = weighted @ errors + pull**2 * offset + curvature @ (step * ~is_free)
        step[is_free] = np.linalg.solve(curvature[np.ix_(is_free, is_free)], -gradient[is_free])
        is_free &= (step > bounds[0]) & (step < bounds[1])
        step = step.clip(*bounds)
    return step
