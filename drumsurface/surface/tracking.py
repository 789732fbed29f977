"""Gives touches ids that last from frame to frame, and are never reused."""

import math
from collections.abc import Iterator, Sequence

from drumsurface.core.frames import Contact

MIN_REACH = 0.05  # how far any centroid may move between frames
MAX_SPEED_PER_S = 6.0  # in pad widths
MAX_SLIDE = 0.2  # between frames, however far apart they are


class CentroidTracker:
    """Pairs each frame's centroids with the last frame's touches, nearest first."""

    def __init__(self, fresh_ids: Iterator[int]) -> None:
        self._fresh_ids = fresh_ids

    def follow(
        self, touches: tuple[Contact, ...], centroids: Sequence[Sequence[float]], elapsed_s: float
    ) -> tuple[Contact, ...]:
        reach = MIN_REACH + min(MAX_SPEED_PER_S * elapsed_s, MAX_SLIDE)
        pairs = []
        for index, (x, y, _, radius, _) in enumerate(centroids):
            for known, last_x, last_y, _, last_radius in touches:
                distance = math.hypot(x - last_x, y - last_y)
                if distance < reach + (radius if radius > last_radius else last_radius) / 2:
                    pairs.append((distance, index, known))
        pairs.sort()
        ids: dict[int, int] = {}
        for _, index, known in pairs:
            if index not in ids and known not in ids.values():
                ids[index] = known
        followed = []
        for index, (x, y, force, radius, certain) in enumerate(centroids):
            if certain or index in ids:
                followed.append(Contact(ids.get(index) or next(self._fresh_ids), x, y, force, radius))
        return tuple(followed)


class ContactRenumberer:
    """Gives a device's contacts fresh ids, because a device reuses its own, and two sources may share them."""

    def __init__(self, fresh_ids: Iterator[int]) -> None:
        self._fresh_ids = fresh_ids
        self._ids: dict[int, int] = {}

    def apply(self, contacts: Sequence[Contact]) -> tuple[Contact, ...]:
        self._ids = {contact.id: self._ids.get(contact.id) or next(self._fresh_ids) for contact in contacts}
        return tuple(Contact(self._ids[contact.id], *contact[1:]) for contact in contacts)
