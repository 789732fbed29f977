"""Turns each voice's motion and force into the fields that are drawn: a surface, a pattern and a glow."""

import math
from collections.abc import Sequence

import numpy as np

from drumsurface.core.frames import Contact, Floats
from drumsurface.live.status.snapshot import ShownVoice, Snapshot

GLOW_FADE_S = 0.13
GAIN_RECOVERY_S = 0.15
PATTERN_S = 0.22  # the pictures catch the head at random phases, and this many of them show where it swings
MOTION_COMPRESSION = 0.2  # an exponent: ringing 60 dB down is drawn at a quarter of full height
PATTERN_COMPRESSION = 0.1
STILL_MOTION = 2e-4  # below this the picture fades as the sound does
INVISIBLE_MOTION = 1e-6
MAX_MOTION = 4.0
MIN_TAP_RADIUS = 0.025
SURFACE_CELLS = 64  # ripples finer than these would be seen as noise


class Fields:
    def __init__(self, snapshot: Snapshot, voices: Sequence[ShownVoice]) -> None:
        self._voices = voices
        self._shared_motion = snapshot.pictures("motion", len(voices))
        self._shared_force = snapshot.pictures("force", len(voices))
        self._motion, self._energy, self._glow = np.zeros((3, *self._shared_motion.shape), np.float32)
        self._shared_links, self._link_stops = snapshot.fields["links"], snapshot.fields["link_stops"]
        self._levels = np.zeros(len(voices))
        self._loudest = 0.0
        self._cells = (np.arange(self._motion.shape[1], dtype=np.float32) + 0.5) / self._motion.shape[1]

    @property
    def is_still(self) -> bool:
        return self._loudest < INVISIBLE_MOTION and not self._glow.any()

    def follow(self, elapsed_s: float, landed: Sequence[Contact]) -> None:
        motion = self._shared_motion.clip(-MAX_MOTION, MAX_MOTION)
        motion[~(np.abs(motion) > INVISIBLE_MOTION / 100)] = 0  # NaN, and what would square to a slow denormal
        self._motion, peaks = motion, np.abs(motion).max(axis=(1, 2))
        self._loudest = float(peaks.max())
        self._levels *= math.exp(-elapsed_s / GAIN_RECOVERY_S)
        # Each picture counts alike however loud it is, or the first of a stroke would hide the modes that remain.
        kept = math.exp(-elapsed_s / PATTERN_S)
        shapes = motion / np.maximum(peaks, STILL_MOTION)[:, None, None]
        self._energy = np.maximum(self._energy * kept + (1 - kept) * shapes * shapes - 1e-9, 0)
        # The subtraction ends each fade at 0, short of slow denormals.
        self._glow = np.maximum(self._glow * math.exp(-elapsed_s / GLOW_FADE_S) - 1e-4, unit(self._shared_force))
        for touch in landed:
            self._stamp(touch)

    def surface(self, index: int) -> Floats:
        """Per cell: the slope along x and along y, per side of the zone; the height, within 1; and the glow."""
        motion = _softened(self._motion[index])
        motion = _softened(motion, len(motion) // SURFACE_CELLS)
        height = self._height(index, motion)
        along_y, along_x = np.gradient(height, 1 / len(height))
        glow = _softened(self._glow[index] - unit(-self._shared_force[index]))  # under 0 off a head of a free shape
        return np.stack([along_x, along_y, height, glow], axis=-1, dtype=np.float32)

    def links(self, index: int) -> Floats:
        """A figure's lines, as the snapshot has them, with the motion scaled as a surface's height is."""
        first, stop = (self._link_stops[index - 1] if index else 0), self._link_stops[index]
        links = np.nan_to_num(self._shared_links[max(first, 0) : max(stop, 0)]).clip(-MAX_MOTION, MAX_MOTION)
        links[..., 3] = self._height(index, links[..., 3])
        return np.asarray(links, np.float32)

    def flat(self, index: int) -> Floats:
        """Per cell: how far it swings, from 0 on a nodal line to 1; and the glow."""
        swing = _softened(np.sqrt(self._energy[index]), len(self._cells) // SURFACE_CELLS)
        loudness = min(1.0, float(np.abs(self._motion[index]).max()) + float(self._levels[index]))
        swing *= max(loudness, STILL_MOTION) ** PATTERN_COMPRESSION / max(float(swing.max()), 0.3)
        return np.stack([swing, self._glow[index]], axis=-1, dtype=np.float32)

    def _height(self, index: int, motion: Floats) -> Floats:
        """Returns the motion compressed by the voice's recent level, and raises that level if the motion passes it."""
        self._levels[index] = max(self._levels[index], float(np.abs(motion).max(initial=0)))
        level = max(float(self._levels[index]), STILL_MOTION)
        return motion * (min(1.0, math.pow(level, MOTION_COMPRESSION)) / level)

    def _stamp(self, touch: Contact) -> None:
        """Adds a landing to the glow, since a tap is off the force matrix again before the next picture is taken."""
        for glow, (_, (left, top, right, bottom), aspect, _) in zip(self._glow, self._voices, strict=True):
            if left <= touch.x <= right and top <= touch.y <= bottom:
                across = self._cells - (touch.x - left) / (right - left)
                down = (self._cells[:, None] - (touch.y - top) / (bottom - top)) / aspect
                radius = max(touch.radius, MIN_TAP_RADIUS) / (right - left)
                np.maximum(glow, touch.force * unit(1 - (across**2 + down**2) / (2 * radius**2)) ** 2, out=glow)


def unit(values: Floats) -> Floats:
    """Clipped to 0 to 1, with 0 for NaN."""
    clipped: Floats = np.fmin(np.fmax(values, 0), 1)
    return clipped


def _softened(field: Floats, step: int = 1) -> Floats:
    """Blurs a field, or lighting would show the cells of a coarse mesh as facets."""
    for _ in range(2):
        padded = np.concatenate([field[:1]] * 2 * step + [field] + [field[-1:]] * 2 * step)
        a, b, c, d, e = (padded[tap * step : tap * step + len(field)] for tap in range(5))
        field = ((a + e + 4 * (b + d) + 6 * c) / 16).T
    return field
