"""Searches for named parameters by bounded least squares, until a deadline."""

import contextlib
import math
import os
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from drumsurface.core.frames import Doubles

PROBE = 0.3  # of a number's stride
PULL = 0.25  # toward where it began, in dB for each stride
ROBUST_DB = 2.0  # a larger error counts by its size, as in the distance, and not by its square
MOST_THREADS = 4

Values = Mapping[str, float]


class FreeParameter(NamedTuple):
    """A parameter to be found. A change of one `stride` alters the sound clearly."""

    value: float
    low: float
    high: float
    stride: float


class _OutOfTimeError(Exception):
    pass


def improve(
    numbers: Mapping[str, FreeParameter], errors: Callable[[Values], Doubles], rounds: int, deadline_s: float = math.inf
) -> tuple[dict[str, FreeParameter], float]:
    """Returns the best parameters that it met, and their cost.

    They are probed in order, so put those that are cheap to change first.
    """
    start, low, high, stride = np.array(list(numbers.values())).T
    start = start.clip(low + 1e-6 * stride, high - 1e-6 * stride)
    best_cost, best, last = math.inf, start, np.zeros(0)

    def at(strides: Doubles) -> Doubles:
        values = dict(zip(numbers, (start + strides * stride).clip(low, high).tolist(), strict=True))
        return np.concatenate([errors(values), PULL * strides])

    def tried(strides: Doubles) -> Doubles:
        nonlocal best_cost, best, last
        last = at(strides)
        if (cost := float(np.hypot(last, ROBUST_DB).sum() - ROBUST_DB * len(last))) < best_cost:
            best_cost, best = cost, (start + strides * stride).clip(low, high)
        return last

    def slopes(strides: Doubles) -> Doubles:
        def slope(index: int) -> Doubles:
            if time.monotonic() > deadline_s:
                raise _OutOfTimeError
            step = np.zeros(len(strides))
            step[index] = PROBE if start[index] + (strides[index] + PROBE) * stride[index] < high[index] else -PROBE
            return np.asarray((at(strides + step) - last) / step[index])

        return np.column_stack(list(pool.map(slope, range(len(strides)))))

    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS)) as pool, contextlib.suppress(_OutOfTimeError):
        bounds = (low - start) / stride, (high - start) / stride
        least_squares(
            tried, np.zeros(len(start)), slopes, bounds, loss="soft_l1", f_scale=ROBUST_DB, max_nfev=rounds + 1
        )
    return {
        name: free._replace(value=float(value)) for (name, free), value in zip(numbers.items(), best, strict=True)
    }, best_cost
