"""Centroids from the images alone, against the contacts that a Sensel Morph itself reported."""

import itertools

import numpy as np
import pytest

from drumsurface.surface.reader import SurfaceReader
from drumsurface.takes import open_take
from drumsurface.takes.formats.sensel import device_frames

PAD_MM = np.array([230.0, 130.0])


def distance_to_path(point, start, end):
    along = end - start
    share = np.clip((point - start) @ along / max(along @ along, 1e-12), 0, 1)
    return np.linalg.norm(point - start - share * along)


def agreement(path):
    """The share of firm contacts that were found, and the share of centroids that are strays."""
    reader = SurfaceReader(itertools.count(1))
    found, strays = [], []
    for frame, (now, following) in zip(open_take(path).frames(), itertools.pairwise(device_frames(path)), strict=False):
        gesture = reader.read(frame)
        centroids = [PAD_MM * (touch.x, touch.y) for touch in (gesture.touches if gesture else ())]
        later = {contact.id: np.array([contact.x_mm, contact.y_mm]) for contact in following.contacts}
        for contact in now.contacts:
            if contact.grams >= 100:
                start = np.array([contact.x_mm, contact.y_mm])
                found.append(any(distance_to_path(c, start, later.get(contact.id, start)) <= 3 for c in centroids))
        strays += [all(np.linalg.norm(centroid - place) > 8 for place in later.values()) for centroid in centroids]
    return np.mean(found), np.mean(strays)


@pytest.mark.parametrize(
    ("pattern", "least_found", "most_strays"),
    [("*_0002.json", 0.72, 0.01), ("*_000721.jsonl", 0.99, 0.01), ("*_021955.jsonl", 0.65, 0.19)],
)
def test_centroids_match_the_device_at_least_as_well_as_blur_threshold_and_label(
    shared_data, pattern, least_found, most_strays
):
    found, strays = agreement(next((shared_data / "sensel").glob(pattern)))
    print(f"found {found:.1%}, strays {strays:.1%}")
    assert found >= least_found
    assert strays <= most_strays
