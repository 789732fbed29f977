from itertools import count

import numpy as np
import pytest

from drumsurface.core.frame_thinning import MAX_IMAGES, thin
from drumsurface.core.frames import Contact, ContactFrame, ImageFrame
from drumsurface.surface.reader import SurfaceReader


def images(forces):
    return [ImageFrame(time, force.astype(np.float32)) for time, force in enumerate(forces)]


def test_soft_and_repeated_taps_survive_beside_a_leaning_palm():
    forces = np.random.default_rng(1).normal(0, 0.002, (600, 6, 12))
    forces[:, :3, :4] += np.linspace(0, 1, 600)[:, None, None]
    forces[[100, 104], 5, 11] = 0.8
    forces[400, 4, 8] = 0.03
    times = {frame.time for frame in thin(images(forces))}
    assert len(times) <= MAX_IMAGES
    assert times >= {100, 104, 400, 599}
    assert times & {101, 102, 103}


@pytest.mark.parametrize(
    ("rest", "tap"),
    [
        (ImageFrame(1, np.zeros((5, 5), np.float32)), ImageFrame(1, np.pad(np.full((1, 1), 0.6, np.float32), 2))),
        (ContactFrame(1, ()), ContactFrame(1, (Contact(0, 0.5, 0.5, 0.6),))),
    ],
)
def test_a_tap_that_is_down_and_up_in_one_instant_strikes_once(rest, tap):
    gestures = map(SurfaceReader(count()).read, thin([*[rest] * 50, tap, *[rest] * 50]))
    assert [len(gesture.strikes) for gesture in gestures if gesture] == [1, 0]


def test_a_small_bunch_is_left_whole_and_a_still_one_shrinks_to_its_ends():
    assert len(thin(images(np.zeros((4, 2, 2))))) == 4
    assert [frame.time for frame in thin(images(np.zeros((90, 2, 2))))] == [0, 89]


def test_moves_merge_around_each_down_peak_and_up():
    forces = [0.1, 0.5, 0.9, 0.5, 0.3, 0.1]
    frames = [ContactFrame(time, (Contact(1, 0, 0, force),)) for time, force in enumerate(forces)]
    assert [frame.time for frame in thin([*frames, ContactFrame(6, ())])] == [0, 2, 5, 6]
