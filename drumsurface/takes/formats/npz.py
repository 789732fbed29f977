"""Reads .npz takes: pressure images saved by numpy, and recordings of any source."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.errors import UserError
from drumsurface.core.frames import MOST_IMPACT_RATIO, USUAL_IMPACT_RATIO, Doubles, ImageFrame, RawFrame
from drumsurface.takes.checks import Locate, TimeOrderCheck, check_force, check_image_size, check_length
from drumsurface.takes.formats.npz_arrays import StoredArray, open_arrays
from drumsurface.takes.formats.recorded_tables import FORMAT, TABLE_COLUMNS, check_table, table_frames
from drumsurface.takes.performance.entries import KEY as PERFORMANCE
from drumsurface.takes.performance.log import PerformanceLog
from drumsurface.takes.take import Take

_COUNTS_REMEDY = "Save the reading of a hard press under the key full_scale."
_MILLISECONDS_REMEDY = "Divide the key 'times' by 1000."
_IMAGE_KEYS = re.compile(r"take_format|times|force|full_scale|size_mm|impact_ratio")
_RECORDED_KEYS = re.compile(
    rf"{PERFORMANCE}|(times|force|full_scale|size_mm|impact_ratio|{'|'.join(TABLE_COLUMNS)})(_[1-9]\d{{0,2}})?"
)

Arrays = dict[str, StoredArray]
Reader = Callable[[Arrays, float], Iterator[RawFrame]]  # takes the time at which the take starts


def read_take(path: Path) -> Take:
    """Opens an .npz take.

    A recording has the key `take_format`, and its further tracks of one kind have keys that end in _2, _3 and so on.
    """
    readers: list[Reader] = []
    timelines: list[TimeOrderCheck] = []
    with open_arrays(path, _IMAGE_KEYS) as arrays:
        is_recording = "take_format" in arrays
        if is_recording and _positive_numbers(arrays["take_format"], 1)[0] > FORMAT:
            raise UserError(f"{path}: its format is newer than this version reads. Upgrade drumsurface.")
    keys = _RECORDED_KEYS if is_recording else _IMAGE_KEYS
    with open_arrays(path, keys) as arrays:
        for key in arrays if is_recording else ["force"]:
            kind, suffix = key.partition("_")[0], key.removeprefix(key.partition("_")[0])
            timeline = TimeOrderCheck(path, None if is_recording else _MILLISECONDS_REMEDY)
            if kind == "force":
                readers.append(_image_reader(path, arrays, suffix, timeline))
            elif kind in TABLE_COLUMNS and arrays[key].size:
                check_table(kind, arrays[key], timeline)
                readers.append(partial(_table_frames, kind, key))
            else:
                continue
            timelines.append(timeline)
        has_log = PERFORMANCE in arrays
    if not readers:
        raise UserError(f"{path}: the take has no frames, since nothing was played. Record it again.")
    origin_s = min(timeline.origin_s for timeline in timelines)
    duration_s = max(timeline.origin_s - origin_s + timeline.duration_s for timeline in timelines)
    check_length(path, duration_s)

    def frames(reader: Reader) -> Iterator[RawFrame]:
        with open_arrays(path, keys) as arrays:
            yield from reader(arrays, origin_s)

    first, *others = (partial(frames, reader) for reader in readers)
    return Take(duration_s, first, tuple(others), performance=PerformanceLog(path, origin_s) if has_log else None)


def _table_frames(kind: str, key: str, arrays: Arrays, origin_s: float) -> Iterator[RawFrame]:
    return table_frames(kind, arrays[key], origin_s)


def _image_reader(path: Path, arrays: Arrays, suffix: str, timeline: TimeOrderCheck) -> Reader:
    times_key, force_key, scale_key, size_key = (key + suffix for key in ("times", "force", "full_scale", "size_mm"))
    for key in (times_key, force_key):
        if key not in arrays:
            raise UserError(f"{path}: no key '{key}'. Save the take with the keys times and force.")
    _check_shapes(arrays[times_key], arrays[force_key])
    (full_scale,) = _positive_numbers(arrays[scale_key], 1) if scale_key in arrays else (1.0,)
    size = _positive_numbers(arrays[size_key], 2) if size_key in arrays else None
    for times, locate in _located(arrays[times_key], 1.0):
        timeline.add(times, locate)
    timeline.finish(images=True)
    for force, locate in _located(arrays[force_key], full_scale):
        check_force(force, locate, _COUNTS_REMEDY)
    ratio_key = f"impact_ratio{suffix}"
    (ratio,) = _positive_numbers(arrays[ratio_key], 1) if ratio_key in arrays else (USUAL_IMPACT_RATIO,)
    if not 1 <= ratio <= MOST_IMPACT_RATIO:
        raise UserError(
            f"{arrays[ratio_key].where}: must be from 1 to {MOST_IMPACT_RATIO:g}. Correct it or leave it out."
        )
    size_mm = (size[0], size[1]) if size else None

    def read(arrays: Arrays, origin_s: float) -> Iterator[ImageFrame]:
        times = (map(float, _scaled(block, 1.0) - origin_s) for block in arrays[times_key].values())
        images = (_scaled(block, full_scale).astype(np.float32, order="C") for block in arrays[force_key].rows())
        for time, image in zip(chain.from_iterable(times), chain.from_iterable(images), strict=True):
            yield ImageFrame(time, image, size_mm, impact_ratio=ratio)

    return read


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
