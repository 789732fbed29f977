"""Gives touches ids that last from frame to frame, and are never reused."""

import itertools
import math
from collections.abc import Iterator, Sequence

from drumsurface.frames import Contact
from drumsurface.surface.centroids import CERTAIN, RADIUS, X, Y

MIN_REACH = 0.05  # how far any centroid may move between frames
MAX_SPEED_PER_S = 6.0  # in pad widths
MAX_SLIDE = 0.2  # between frames, however far apart they are


class CentroidTracker:
    """Pairs each frame's centroids with the last frame's touches, nearest first."""

    def __init__(self) -> None:
        self._ids = itertools.count(1)
        self._touches: tuple[Contact, ...] = ()

    def follow(self, centroids: Sequence[Sequence[float]], elapsed_s: float) -> tuple[Contact, ...]:
        reach = MIN_REACH + min(MAX_SPEED_PER_S * elapsed_s, MAX_SLIDE)
        pairs = sorted(
            (distance, index, touch.id)
            for index, centroid in enumerate(centroids)
            for touch in self._touches
            if (distance := math.hypot(centroid[X] - touch.x, centroid[Y] - touch.y))
            < reach + max(touch.radius, centroid[RADIUS]) / 2
        )
        ids: dict[int, int] = {}
        for _, index, known in pairs:
            if index not in ids and known not in ids.values():
                ids[index] = known
        self._touches = tuple(
            Contact(ids.get(index) or next(self._ids), *centroid[:CERTAIN])
            for index, centroid in enumerate(centroids)
            if index in ids or centroid[CERTAIN]
        )
        return self._touches


class Renumbering:
    """A device reuses its ids, and two sources may share them."""

    def __init__(self, fresh_ids: Iterator[int]) -> None:
        self._fresh_ids = fresh_ids
        self._ids: dict[int, int] = {}

    def apply(self, contacts: Sequence[Contact]) -> tuple[Contact, ...]:
        self._ids = {contact.id: self._ids.get(contact.id) or next(self._fresh_ids) for contact in contacts}
        return tuple(Contact(self._ids[contact.id], *contact[1:]) for contact in contacts)
