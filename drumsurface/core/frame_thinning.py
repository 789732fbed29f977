"""Thins the frames that queued up behind a stall: moves merge, while downs, peaks and ups survive."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from drumsurface.core.frames import ContactFrame, Floats, Frame, ImageFrame, NoteFrame, RawFrame, likeness

MAX_IMAGES = 24  # the most kept from one backlog; a fast pad on a USB adapter delivers nearly as many with no stall
NEGLIGIBLE_FORCE = 0.004

AnyFrame = TypeVar("AnyFrame", Frame, RawFrame)


def thin(frames: Sequence[AnyFrame]) -> list[AnyFrame]:
    if len(frames) < 3:
        return list(frames)
    keys: list[AnyFrame] = [frame for frame in frames if isinstance(frame, NoteFrame)]
    rest: list[AnyFrame] = [frame for frame in frames if not isinstance(frame, NoteFrame)]
    kept = _thin_runs(rest) + _thin_runs(keys)
    kept.sort(key=lambda frame: frame.time)
    return kept


def _thin_runs(frames: Sequence[AnyFrame]) -> list[AnyFrame]:
    kept: list[AnyFrame] = []
    for _, alike in groupby(frames, likeness):
        run = list(alike)
        if images := [frame for frame in run if isinstance(frame, ImageFrame)]:
            kept += _thin_images(images)
        elif moves := [frame for frame in run if isinstance(frame, ContactFrame)]:
            kept += _thin_moves(moves)
        elif isinstance(run[0], NoteFrame) and len(run) > 2:
            kept += run[0], run[-1]
        else:
            kept += run
    return kept


def _thin_moves(frames: list[ContactFrame]) -> list[ContactFrame]:
    """Thins frames that have the same contacts down.

    It keeps the first, which may be a strike, each contact's peak, and the last.
    """
    forces = zip(*([contact.force for contact in frame.contacts] for frame in frames), strict=True)
    peaks = {history.index(max(history)) for history in forces}
    return [frames[index] for index in sorted({0, *peaks, len(frames) - 1})]


def _thin_images(frames: list[ImageFrame]) -> list[ImageFrame]:
    """Keeps the first and last images, and then repeatedly the one that interpolating between its kept neighbours would
    get most wrong.
    """
    if len(frames) <= MAX_IMAGES:
        return frames
    images = np.stack([frame.force.reshape(-1) for frame in frames])
    kept = [0, len(frames) - 1]
    misses = _misses(images)
    while len(kept) < MAX_IMAGES and misses.max() > NEGLIGIBLE_FORCE:
        worst = int(misses.argmax())
        kept = sorted([*kept, worst])
        for first, last in pairwise(kept):
            if worst in (first, last):
                misses[first : last + 1] = _misses(images[first : last + 1])
    return [frames[index] for index in kept]


def _misses(images: Floats) -> Floats:
    fade = np.linspace(images[0], images[-1], len(images), dtype=np.float32)
    return np.asarray(np.abs(images - fade).max(axis=1))
