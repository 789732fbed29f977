"""Names regions of the pad in words, for calibration messages."""

import numpy as np

from drumsurface.core.frames import Mask

_ROW_NAMES, _COLUMN_NAMES = ("far", "middle", "near"), ("left", "centre", "right")


def describe(missed: Mask) -> str:
    """Names the ninths of the pad that hold any of these cells."""
    thirds = (3 * (np.argwhere(missed) + 0.5) / missed.shape).astype(int)
    names = [f"{_ROW_NAMES[row]} {_COLUMN_NAMES[column]}" for row, column in np.unique(thirds, axis=0)]
    return ", ".join(names).replace("middle centre", "centre")
