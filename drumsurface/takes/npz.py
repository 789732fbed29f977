"""Pressure images saved by numpy."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.errors import UserError
from drumsurface.frames import Doubles, ImageFrame
from drumsurface.takes.archive import StoredArray, open_arrays
from drumsurface.takes.checks import Locate, Timeline, check_force, check_image_size
from drumsurface.takes.take import Take

_COUNTS_REMEDY = "Save the reading of a hard press under the key full_scale."
_MILLISECONDS_REMEDY = "Divide the key 'times' by 1000."


def read_take(path: Path) -> Take:
    with _open(path) as arrays:
        _check_shapes(arrays["times"], arrays["force"])
        (full_scale,) = _positive_numbers(arrays["full_scale"], 1) if "full_scale" in arrays else (1.0,)
        size = _positive_numbers(arrays["size_mm"], 2) if "size_mm" in arrays else None
        timeline = Timeline(path, _MILLISECONDS_REMEDY)
        for times, locate in _located(arrays["times"], 1.0):
            timeline.add(times, locate)
        timeline.finish(images=True)
        for force, locate in _located(arrays["force"], full_scale):
            check_force(force, locate, _COUNTS_REMEDY)
    size_mm = (size[0], size[1]) if size else None

    def frames() -> Iterator[ImageFrame]:
        with _open(path) as arrays:
            times = ((_scaled(block, 1.0) - timeline.origin_s).tolist() for block in arrays["times"].values())
            images = (_scaled(block, full_scale).astype(np.float32, order="C") for block in arrays["force"].rows())
            for time, image in zip(chain.from_iterable(times), chain.from_iterable(images), strict=True):
                yield ImageFrame(time, image, size_mm)

    return Take(timeline.duration_s, frames)


def _open(path: Path) -> AbstractContextManager[dict[str, StoredArray]]:
    return open_arrays(path, required=("times", "force"), optional=("full_scale", "size_mm"))


def _check_shapes(times: StoredArray, force: StoredArray) -> None:
    if len(force.shape) != 3:
        raise UserError(f"{force.where}: has the shape {force.shape}. Reshape it to (frames, rows, columns).")
    count, rows, columns = force.shape
    check_image_size(force.where, rows, columns)
    if times.shape not in ((count,), (count, 1)):
        raise UserError(f"{times.where}: has the shape {times.shape}, for {count} frames. Save one time per frame.")


def _positive_numbers(array: StoredArray, count: int) -> list[float]:
    if array.size == count:
        numbers = _scaled(np.concatenate(list(array.values())), 1.0)
        if np.isfinite(numbers).all() and numbers.min() > 0:
            return [float(number) for number in numbers]
    wanted = "one positive number" if count == 1 else f"{count} positive numbers"
    raise UserError(f"{array.where}: must be {wanted}. Correct it or leave it out.")


def _located(array: StoredArray, full_scale: float) -> Iterator[tuple[Doubles, Locate]]:
    start = 0
    for block in array.values():

        def locate(index: int, start: int = start) -> str:
            return f"{array.where}, frame {array.row_of(start + index)}"

        yield _scaled(block, full_scale), locate
        start += len(block)


def _scaled(values: NDArray[Any], full_scale: float) -> Doubles:
    with np.errstate(all="ignore"):
        scaled = values.astype(np.float64)
        scaled /= full_scale
    return scaled
