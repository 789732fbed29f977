"""Follows the touches in one pad's images, and tells a finger from the resting hand that it lands beside.

On a coarse pad, a finger that strikes near a resting finger or a heel makes one blob with it. So for as long as a tap
can last, the image is split in two: what lay there before, and what has been added.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from drumsurface.core.frames import MAX_CONTACTS, MAX_FORCE, Contact, Floats, ImageFrame
from drumsurface.surface.centroids import FORCE, CentroidFinder, X, Y
from drumsurface.surface.learnt import LearntArray, LearntArrays
from drumsurface.surface.taps import RETURN_S, TAP_S
from drumsurface.surface.tracking import CentroidTracker

RESTING_S = 0.04  # a hand must have been steady this long before anything is said to land beside it
LEAST_LANDING_FORCE = 0.06  # gained in one frame
LANDING_OVER_NOISE = 4.0
RESTING_SHARE = 0.25  # of the resting force: a weak cell under its edge can flicker by nearly this much
NOISE_FOLLOWING = 0.1  # in each frame
LEAST_DISTANCE = 0.07  # from the resting touch's middle; nearer than this, the touch itself has pressed harder
CREPT_SHARES = (0.05, 0.55)  # of a new touch's force, which the two frames before already had
FINE_CELL_RADIUS = 0.02  # a pad with smaller cells tells the fingers apart by itself
MOST_LOST_SHARE = 0.25  # of the force that was gained: a hand that slides or rolls loses as much as it gains


class ImageTouches:
    def __init__(self, frame: ImageFrame, fresh_ids: Iterator[int]) -> None:
        self.shape = frame.force.shape
        self._finder, self._added_finder = (CentroidFinder(self.shape, frame.size_mm) for _ in range(2))
        self.cell_radius = self._finder.cell_radius
        self._tracker = CentroidTracker(fresh_ids)
        self._usual_change = np.full(1, LEAST_LANDING_FORCE / LANDING_OVER_NOISE)  # of any cell, under a resting hand
        self._grown_s = -math.inf  # when a touch last landed, or gained force quickly
        self._earlier: deque[Floats] = deque(maxlen=2)  # the last images
        self.crept: frozenset[int] = frozenset()  # the new touches that had been growing under the threshold
        self._resting: Floats | None = None  # the image from before the finger landed
        self._split_s = -math.inf
        self._layers: list[tuple[CentroidFinder, Floats]] = []

    def learnt(self) -> LearntArrays:
        noises = {"noise": self._finder.learnt_noise, "added_noise": self._added_finder.learnt_noise}
        return noises | {"usual_change": LearntArray(self._usual_change, -MAX_FORCE, MAX_FORCE)}

    def follow(
        self, frame: ImageFrame, before: tuple[Contact, ...], elapsed_s: float
    ) -> tuple[tuple[Contact, ...], Floats]:
        """Returns the touches, and the image with all else set to 0."""
        centroids, image = self._finder.find(frame.force)
        self._layers = [(self._finder, image)]
        if self._resting is None and len(centroids) <= len(before) and self._has_landing(frame, before):
            self._resting, self._split_s = self._earlier[0], frame.time
        if self._resting is not None:
            is_recent = frame.time - self._split_s < TAP_S + RETURN_S
            centroids = (self._split(frame.force, self._resting) if is_recent else None) or centroids
            if len(self._layers) == 1:
                self._resting = None
        touches = self._tracker.follow(before, centroids[:MAX_CONTACTS], elapsed_s)
        forces = {touch.id: touch.force for touch in before}
        new = (touch for touch in touches if touch.id not in forces)
        self.crept = frozenset(touch.id for touch in new if self._resting is None and self._has_crept(touch, frame))
        if any(touch.force - forces.get(touch.id, -1.0) > LEAST_LANDING_FORCE for touch in touches):
            self._grown_s = frame.time
        self._earlier.append(frame.force)
        return touches, image

    def scaled(self, touches: tuple[Contact, ...], gains: Mapping[int, float]) -> Floats:
        """The last image, with the cells of each touch multiplied by the gain that is given for its id."""
        pairs = [(touch, gains[touch.id]) for touch in touches if touch.id in gains]
        first, *others = (finder.scale(image, pairs) for finder, image in self._layers)
        return np.minimum(first + others[0], np.float32(1)) if others else first

    def _has_crept(self, touch: Contact, frame: ImageFrame) -> bool:
        rows, columns = self.shape
        row, column = int(touch.y * rows), int(touch.x * columns)
        near = slice(max(row - 1, 0), row + 2), slice(max(column - 1, 0), column + 2)
        now = frame.force[near]
        shares = (np.vdot(image[near], now) / np.vdot(now, now) for image in self._earlier if now.any())
        return sum(share > least for share, least in zip(shares, CREPT_SHARES, strict=False)) == len(CREPT_SHARES)

    def _has_landing(self, frame: ImageFrame, before: tuple[Contact, ...]) -> bool:
        is_resting = before and self._earlier and frame.time - self._grown_s >= RESTING_S
        if not is_resting or self.cell_radius < FINE_CELL_RADIUS:
            return False
        change = frame.force - self._earlier[-1]
        most, usual = float(change.max()), self._usual_change.item()
        self._usual_change[0] = usual + (most - usual) * NOISE_FOLLOWING
        if most < max(LEAST_LANDING_FORCE, LANDING_OVER_NOISE * usual, RESTING_SHARE * max(t.force for t in before)):
            return False
        large = change[np.abs(change) > LEAST_LANDING_FORCE / 2]
        if -large[large < 0].sum() > MOST_LOST_SHARE * large[large > 0].sum():
            return False
        return any(
            added[FORCE] >= LEAST_LANDING_FORCE
            and all(math.hypot(added[X] - touch.x, added[Y] - touch.y) >= LEAST_DISTANCE for touch in before)
            for added in self._added_finder.find(change.clip(0))[0][:1]
        )

    def _split(self, image: Floats, resting: Floats) -> list[list[float]] | None:
        """Returns the centroids of both layers, or None once the finger has lifted."""
        added, added_image = self._added_finder.find((image - resting).clip(0))
        if not added or added[0][FORCE] < LEAST_LANDING_FORCE / 4:
            return None
        rested, rested_image = self._finder.find(np.minimum(image, resting))
        self._layers = [(self._finder, rested_image), (self._added_finder, added_image)]
        return [*rested, added[0]]
