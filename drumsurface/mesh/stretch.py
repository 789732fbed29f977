"""Carries the motion of one head over to another, which may have another grid, rate and pitch."""

import math

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import inlined_tight, kernel_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.glide import NOW
from drumsurface.mesh.engine import MeshEngine
from drumsurface.mesh.head import Head
from drumsurface.mesh.scheme import PITCH_SPRING

Offsets = NDArray[np.int64]
Layout = tuple[Offsets, Offsets]  # a junction is stored at the sum of its row's offset and its column's


def speed_ratio(heir: MeshEngine, other: MeshEngine) -> float:
    """How much further the heir's junctions must move in a step, for each mode to keep its amplitude."""
    return math.sqrt(heir.glide.table[NOW, PITCH_SPRING] / other.glide.table[NOW, PITCH_SPRING])


def stretched_state(heir: MeshEngine, head: Head, other: MeshEngine) -> tuple[Floats, Floats]:
    """Returns what the heir, which plays `head`, should resume from. It works for any two engines, and allocates."""
    now, before = np.zeros((2, *head.size), np.float32)
    for field, source in zip((now, before), other.state(), strict=True):
        stretch(np.array(source, np.float32).ravel(), _in_rows(source), field.ravel(), _in_rows(field))
        field *= head.inside
    return now, now - (now - before) * np.float32(speed_ratio(heir, other))


def _in_rows(field: Floats) -> Layout:
    rows, columns = field.shape
    return np.arange(rows, dtype=np.int64) * columns, np.arange(columns, dtype=np.int64)


@inlined_tight
def _neighbours(index: int, scale: float, offsets: Offsets) -> tuple[int, int, float]:
    """The offsets of the source's two rows or columns around one of the target's, and the share of the second."""
    place = min(max((index + 0.5) * scale - 0.5, 0.0), offsets.size - 1.0)
    lower = min(int(place), offsets.size - 2)
    return offsets[np.uint64(lower)], offsets[np.uint64(lower + 1)], place - lower


@kernel_tight
def stretch(source: Floats, source_layout: Layout, target: Floats, target_layout: Layout) -> None:
    """Interpolates bilinearly between the centres of junctions. Both arrays are flat."""
    (source_rows, source_columns), (rows, columns) = source_layout, target_layout
    down_scale, across_scale = source_rows.size / rows.size, source_columns.size / columns.size
    for column in range(columns.size):
        left, right, across = _neighbours(column, across_scale, source_columns)
        for row in range(rows.size):
            top, bottom, down = _neighbours(row, down_scale, source_rows)
            upper = (1 - across) * source[np.uint64(top + left)] + across * source[np.uint64(top + right)]
            lower = (1 - across) * source[np.uint64(bottom + left)] + across * source[np.uint64(bottom + right)]
            target[np.uint64(rows[row] + columns[column])] = (1 - down) * upper + down * lower
