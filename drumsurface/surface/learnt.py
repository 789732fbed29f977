"""Names what a sensor's reader has learnt, so that a recording which begins midway can start a new reader from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

LARGEST = 1e12  # stands for infinity, which a take cannot hold

Numbers = Mapping[str, list[float]]


class LearntArray(NamedTuple):
    """An array of a reader's own, with the range in which the reader is safe."""

    values: NDArray[Any]
    low: float = 0.0
    high: float = LARGEST


LearntArrays = Mapping[str, LearntArray]


def numbers_of(learnt: LearntArrays) -> dict[str, list[float]]:
    return {name: np.minimum(one.values, LARGEST).ravel().tolist() for name, one in learnt.items()}


def recall(learnt: LearntArrays, numbers: Numbers) -> None:
    """Fills the arrays. One that the numbers lack, or have in another size, stays as it is."""
    for name, (values, low, high) in learnt.items():
        if len(numbers.get(name, ())) == values.size:
            values[...] = np.clip(numbers[name], low, high).reshape(values.shape)
