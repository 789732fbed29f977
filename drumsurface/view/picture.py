"""Follows the snapshot, and holds on to what is too brief or too faint to see."""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.frames import Floats
from drumsurface.snapshot import MAX_SHOWN_TOUCHES, PICTURE_SIDE, Snapshot

GLOW_FADE_S = 0.11
METER_FADE_S = 0.16
GAIN_RECOVERY_S = 0.12
RIPPLE_S = 0.45
MOTION_COMPRESSION = 0.25  # an exponent: ringing 60 dB down is drawn at about a sixth of full height
STILL_MOTION = 2e-4  # below this the picture fades as the sound does
MAX_MOTION = 4.0
SAME_TOUCH_DISTANCE = 0.06  # of the pad, between one look and the next
ASPECT_RANGE = (0.05, 20.0)


class Touch(NamedTuple):
    x: float
    y: float
    force: float
    radius: float


class Ripple(NamedTuple):
    touch: Touch
    progress: float  # from 0 as it lands to 1


class Picture:
    """Anything may be in the snapshot, which starts as zeros and can be torn: all that leaves here is drawable."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._fields = snapshot.fields
        self._glow = np.zeros((PICTURE_SIDE, PICTURE_SIDE), np.float32)
        self._motion_level = 0.0
        self.peaks = np.zeros(2, np.float32)
        self.touches: list[Touch] = []
        self.ripples: list[Ripple] = []

    @property
    def aspect(self) -> float:
        aspect = float(self._fields["aspect"])
        return min(max(aspect, ASPECT_RANGE[0]), ASPECT_RANGE[1]) if aspect > 0 else 1.0

    @property
    def is_round(self) -> bool:
        return bool(self._fields["round"]) or not self._fields["aspect"] > 0

    @property
    def preset(self) -> str:
        return _printable(str(self._fields["preset"]))

    @property
    def status(self) -> str:
        return _printable(str(self._fields["status"]))

    def follow(self, elapsed_s: float) -> None:
        """Call it more often than the snapshot changes, however seldom it is drawn: a tap shows there only once."""
        self._glow = _held(self._glow, self._fields["force"], elapsed_s / GLOW_FADE_S)
        self.peaks = _held(self.peaks, self._fields["peak"], elapsed_s / METER_FADE_S)
        self._motion_level *= math.exp(-elapsed_s / GAIN_RECOVERY_S)
        touches = [Touch(*row) for row in _unit(self._fields["touches"]).tolist() if row[2] > 0]
        ripples = [Ripple(touch, progress + elapsed_s / RIPPLE_S) for touch, progress in self.ripples]
        ripples += [Ripple(touch, 0.0) for touch in touches if self._is_new(touch)]
        self.ripples = [ripple for ripple in ripples if ripple.progress < 1][-MAX_SHOWN_TOUCHES:]
        self.touches = touches

    def surface(self) -> Floats:
        """Per cell: the slope along x and along y, per side of the pad; the height, within 1; and the glow."""
        motion = _softened(np.nan_to_num(self._fields["motion"]).clip(-MAX_MOTION, MAX_MOTION))
        self._motion_level = max(self._motion_level, float(np.abs(motion).max()))
        level = max(self._motion_level, STILL_MOTION)
        height = motion * (min(1.0, level**MOTION_COMPRESSION) / level)
        along_y, along_x = np.gradient(height, 1 / PICTURE_SIDE)
        return np.stack([along_x, along_y, height, _softened(self._glow)], axis=-1, dtype=np.float32)

    def _is_new(self, touch: Touch) -> bool:
        return all(math.hypot(touch.x - old.x, touch.y - old.y) > SAME_TOUCH_DISTANCE for old in self.touches)


def _unit(values: Floats) -> Floats:
    """Clipped to 0 to 1, with 0 for NaN."""
    clipped: Floats = np.fmin(np.fmax(values, 0), 1)
    return clipped


def _held(old: Floats, new: Floats, time_constants: float) -> Floats:
    # The subtraction ends each fade at 0, short of slow denormals.
    held: Floats = np.maximum(old * math.exp(-time_constants) - 1e-6, _unit(new))
    return held


def _softened(field: Floats) -> Floats:
    """Lighting would show the cells of a coarse mesh as facets."""
    field = np.pad(field, 2, mode="edge")
    for _ in range(2):
        field = ((field[:-4] + field[4:] + 4 * (field[1:-3] + field[3:-1]) + 6 * field[2:-2]) / 16).T
    return field


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
