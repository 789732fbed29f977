"""Tells the taxels (pressure cells) that a calibration rub missed from those that are dead, or merely weak."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from drumsurface.core.frames import Floats, Mask, pad_size_mm

HEARD_DEVIATIONS = 6.0
LEAST_SIGNAL = 0.003  # of the sensor's full scale, for one with no noise at all
TYPICAL_PERCENTILE = 75
SILENT_SHARE = 0.04  # of a typical taxel's peak
WEAK_SHARE = 0.3
FINE_WEAK_SHARE = 0.15  # the passes of a hand leave faint stripes on a fine pad
FINE_CELL_MM = 6.0  # a fingertip covers several cells that are smaller than this
FAULT_CELLS = 2  # a quiet patch is a fault, and not a miss, up to this size
FAULT_MM2 = 200.0  # or up to this area


class TaxelGeometry(NamedTuple):
    row_mm: float
    column_mm: float

    @classmethod
    def of(cls, shape: tuple[int, ...], size_mm: tuple[float, float] | None) -> "TaxelGeometry":
        rows, columns = shape
        width_mm, height_mm = pad_size_mm(shape, size_mm)
        return cls(height_mm / rows, width_mm / columns)

    @property
    def is_fine(self) -> bool:
        return max(self) < FINE_CELL_MM


class Coverage(NamedTuple):
    typical: float  # the peak of a well-rubbed taxel; 0 if nothing touched the pad
    silent: Mask
    missed: Mask


def heard_above(noise: Floats) -> Floats:
    return np.asarray(np.maximum(HEARD_DEVIATIONS * noise, LEAST_SIGNAL), np.float32)


def judge(peaks: Floats, noise: Floats, geometry: TaxelGeometry, centred: Mask | None = None) -> Coverage:
    """Sorts out the silent and the missed taxels.

    `peaks` are measured from the offsets, and `centred` marks the taxels that the hand is known to have passed right
    over.
    """
    heard = peaks > heard_above(noise)
    if not heard.any():
        return Coverage(0.0, ~heard, ~heard)
    typical = float(np.percentile(peaks[heard], TYPICAL_PERCENTILE))
    silent = ~heard | (peaks < SILENT_SHARE * typical)
    weak = peaks < (FINE_WEAK_SHARE if geometry.is_fine else WEAK_SHARE) * typical
    doubtful = silent | (weak if centred is None else weak & ~centred)

    missed = np.zeros_like(silent)
    largest_fault = min(max(FAULT_CELLS, FAULT_MM2 / (geometry.row_mm * geometry.column_mm)), peaks.size / 8)
    labels, _ = ndimage.label(doubtful & ~_broken_wires(silent))
    for label in np.flatnonzero(np.bincount(labels.ravel())[1:] > largest_fault) + 1:
        missed |= labels == label
    return Coverage(typical, silent, missed)


def _broken_wires(silent: Mask) -> Mask:
    """Finds whole rows and columns that are silent between two that are not.

    At an edge, a broken wire cannot be told from a miss.
    """

    def lone(lines: Mask) -> Mask:
        beside = np.pad(lines, 1, constant_values=True)
        return np.asarray(lines & ~beside[:-2] & ~beside[2:])

    return np.asarray(lone(np.asarray(silent.all(axis=1)))[:, None] | lone(np.asarray(silent.all(axis=0))))
