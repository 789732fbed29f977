import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from drumsurface.core.frames import MAX_CONTACTS, Contact, ImageFrame
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure
from drumsurface.surface.reader import SurfaceReader
from tests.support.playing import FINGER, HAND, blob, contacts, hit, pad, press


def read(frames):
    reader = SurfaceReader(itertools.count(1))
    return [gesture for frame in frames if (gesture := reader.read(frame))]


def touches_in(image):
    return read([ImageFrame(time, np.float32(time * image), (200, 200)) for time in (0, 1)])[-1].touches


def strokes(frames):
    return [gesture.time for gesture in read(frames) for strike in gesture.strikes if strike.first]


@pytest.mark.parametrize("shape", [(6, 12), (16, 16), (8, 64), (53, 93)])
def test_a_finger_is_placed_between_the_cells(shape):
    for x, y in np.random.default_rng(1).uniform(0.25, 0.75, (20, 2)):
        (touch,) = touches_in(0.7 * blob(x, y, 0.09, shape))
        assert np.hypot(touch.x - x, touch.y - y) < 0.015
        assert touch.force == pytest.approx(0.7, rel=0.15)


@pytest.mark.parametrize(("rows", "columns"), [(1, 2), (2, 2), (3, 5), (6, 12)])
def test_a_saturated_plateau_is_one_touch(rows, columns):
    image = np.zeros((6, 12))
    image[:rows, :columns] = 1
    (touch,) = touches_in(image)
    assert (touch.x, touch.y) == pytest.approx((columns / 24, rows / 12))


@pytest.mark.parametrize("shape", [(6, 12), (53, 93)])
@pytest.mark.parametrize("noise", [0.002, 0.01, 0.02])
def test_noise_is_no_touch_but_a_finger_in_it_is(shape, noise):
    gestures = read(pad(3, press([2.5, 2.51, 4], [0, 0.5, 0.5], 0.4, 0.6, 0.06), shape=shape, noise=noise))
    assert gestures[0].time > 2.5
    assert {touch.id for gesture in gestures for touch in gesture.touches} == {1}


def test_ids_follow_sliding_fingers_and_are_never_reused():
    right = press([0, 1], [0.5, 0.9], [0.1, 0.9], 0.17, FINGER)
    left = press([0.1, 1], [0.9, 0.5], [0.9, 0.1], 0.83, FINGER)
    rows = {}
    for gesture in read(pad(1.3, right, left, hit(1.1, 0.9, 0.5))):
        for touch in gesture.touches:
            rows.setdefault(touch.id, set()).add(round(touch.y * 3 - 0.5))
    assert rows == {1: {0}, 2: {2}, 3: {1}}


def test_press_and_release_are_one_stroke_yet_two_hits_30_ms_apart_are_two():
    assert len(strokes(pad(0.6, press([0.1, 0.11, 0.4, 0.41], [0, 0.8, 0.8, 0], 0.5, 0.5, FINGER)))) == 1
    for frame_rate in (120, 1000):
        flam = pad(0.3, hit(0.1, 0.5, 0.5, seconds=0.02), hit(0.13, 0.5, 0.5, seconds=0.02), frame_rate=frame_rate)
        assert np.diff(strokes(flam)) == pytest.approx([0.03], abs=0.009)


@pytest.mark.parametrize("width", [HAND, 0.25])
def test_a_palm_laid_on_over_80_ms_does_not_strike(width):
    assert not strokes(pad(0.4, press([0.1, 0.18, 1], [0, 0.8, 0.8], 0.5, 0.5, width)))


def test_every_touch_ends_after_a_whole_hand_swipe():
    fingers = [press([0.05, 0.3], [0.9, 0.9], [-0.2, 1.2], y, 0.06) for y in (0.1, 0.35, 0.6, 0.85)]
    gestures = read(pad(0.5, *fingers, shape=(8, 64)))
    began = {touch.id for gesture in gestures for touch in gesture.touches}
    assert sorted(touch.id for gesture in gestures for touch in gesture.ended) == sorted(began)
    assert not gestures[-1].touches


def test_a_tap_of_one_millisecond_strikes():
    assert strokes(contacts((0.1, 1, 0.5, 0.5, 0.5), (0.101, 1, 0.5, 0.5, 0.0))) == [0.1]


@given(
    st.lists(arrays(np.float32, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-4, 4, width=32)), max_size=4)
)
def test_any_images_give_touches_in_range_and_a_bounded_matrix(images):
    matrix = ForceMatrix((20, 20), circular=True)
    for gesture in read(ImageFrame(n / 100, image) for n, image in enumerate(images)):
        assert all(0 <= value <= 1 for touch in gesture.touches for value in touch[1:4])
        values = matrix.draw([gesture.pressure])
        assert 0 <= values.min() <= values.max() <= 1


@pytest.mark.parametrize("shape", [(6, 12), (64, 64), (8, 64), (200, 300)])
def test_an_image_of_any_size_keeps_its_place_and_weight_on_the_mesh(shape):
    image = np.float32(0.5 * blob(0.4, 0.6, 0.12, shape))
    values = ForceMatrix((64, 64), circular=False).draw([Pressure(image)])
    assert values.mean() == pytest.approx(image.mean(), rel=0.02)
    assert centre_of(values) == pytest.approx((0.4, 0.6), abs=0.005)


def test_more_discs_than_one_sensor_can_report_are_all_drawn():
    places = np.random.default_rng(0).random((2 * MAX_CONTACTS + 3, 2))
    discs = tuple(Contact(number, x, y, 0.01, 0.05) for number, (x, y) in enumerate(places))
    matrix = ForceMatrix((32, 32), circular=True)
    singly = sum(matrix.draw([Pressure(discs=(disc,))]).copy() for disc in discs)
    np.testing.assert_allclose(matrix.draw([Pressure(discs=discs)]), singly, atol=1e-6)


def test_a_stick_is_a_smooth_disc_that_grows_with_force():
    matrix = ForceMatrix((32, 32), circular=False)
    weights = []
    for x in np.linspace(0.5, 0.5 + 1 / 32, 9):
        values = matrix.draw([Pressure(discs=(Contact(1, x, 0.4, 1.0, 0.06),))])
        assert centre_of(values) == pytest.approx((x, 0.4), abs=0.002)
        weights.append(values.mean())
    assert weights == pytest.approx([np.pi * 0.06**2] * 9, rel=0.05)
    areas = [
        matrix.draw([read(contacts((0, 1, 0.5, 0.5, force)))[0].pressure]).sum() / force for force in (0.1, 0.5, 1.0)
    ]
    assert areas[0] < areas[1] < areas[2]


def centre_of(values):
    y, x = (np.indices(values.shape) + 0.5) / np.array(values.shape)[:, None, None]
    return np.average(x, weights=values), np.average(y, weights=values)
