"""A calibrated pad over time, and the faults that other pads have had."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from drumsurface.core.frames import Contact, ContactFrame, ImageFrame
from drumsurface.live.inputs.calibration_files import default_profile
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.surface.calibration.learn import learn
from drumsurface.surface.calibration.profile import PadGeometry, Profile, Response
from drumsurface.surface.reader import SurfaceReader
from tests.emulators.worn_pad import WornPad
from tests.support.playing import blob


@pytest.fixture
def worn():
    pad = WornPad()
    return pad, learn(pad.frames(pad.rub(1.0)), pad.frames(pad.rest()), Profile()).profile


@pytest.fixture(params=["calibrated", "tactex", "serial"])
def pad_and_profile(request, worn):
    return worn[0], worn[1] if request.param == "calibrated" else default_profile(request.param)


def touches(frames, profile):
    reader = SurfaceReader(itertools.count(1))
    gestures = map(reader.read, Calibrator(profile).apply_all(frames))
    return [gesture.touches if gesture else () for gesture in gestures]


def drifting(frames, counts_per_s, start=0.0):
    uneven = np.random.default_rng(4).uniform(0.7, 1.3, (6, 12)).astype(np.float32) / 1023
    return [frame._replace(force=frame.force + (start + counts_per_s * frame.time) * uneven) for frame in frames]


@pytest.mark.parametrize(("counts_per_s", "start"), [(0, 0), (2, 0), (-0.5, 0), (0, 10)])
def test_an_untouched_pad_that_drifts_stays_silent_and_then_plays(pad_and_profile, counts_per_s, start):
    pad, profile = pad_and_profile
    seen = touches(drifting(pad.frames(pad.rest(60), pad.press(0.5, 0.5, 0.3)), counts_per_s, start), profile)
    assert not any(seen[:7200])
    assert len(seen[7205]) == 1
    assert not seen[-1]


@pytest.mark.parametrize("force", [0.15, 0.7])
def test_a_60_s_hold_keeps_its_force_through_drift_and_ends_when_it_lifts(pad_and_profile, force):
    pad, profile = pad_and_profile
    seen = touches(drifting(pad.frames(pad.rest(1), pad.press(0.4, 0.6, force, 60), pad.rest(2)), 0.3), profile)
    held = seen[121:7319]
    assert {touch.id for frame in held for touch in frame} == {1}
    forces = [frame[0].force for frame in held]
    assert np.mean(forces[-100:]) == pytest.approx(np.mean(forces[:100]), abs=0.03)  # the drift is uneven
    assert not any(seen[-60:])


def test_taxels_that_recover_slowly_leave_no_touch_behind(worn):
    pad, profile = worn
    tail = np.column_stack([np.full((600, 2), 0.5), 0.06 * np.exp(-np.arange(600) / 600)])
    seen = touches(pad.frames(pad.rest(0.5), pad.press(0.5, 0.5, 0.9, 1)[:120], tail), profile)
    assert not any(seen[-400:])


def test_a_hand_on_an_uncalibrated_pad_as_it_starts_plays_and_leaves_it_playable():
    pad = WornPad()
    seen = touches(
        pad.frames(pad.press(0.5, 0.5, 0.8, 1), pad.rest(1), pad.press(0.5, 0.5, 0.1)), default_profile("tactex")
    )
    assert seen[0]
    assert not any(seen[125:260])
    assert seen[270]


def test_the_blank_image_of_a_silent_pad_does_not_move_the_baseline(worn):
    pad, profile = worn
    frames = pad.frames(pad.rest(2))
    frames[100] = frames[100]._replace(force=np.zeros((6, 12), np.float32))
    assert not any(touches(frames, profile))


def found_in(image):
    return touches([ImageFrame(0.0, np.float32(0 * image)), ImageFrame(0.01, np.float32(image))], None)[1]


@pytest.mark.parametrize("shape", [(6, 12), (16, 16)])
def test_three_corners_raise_no_ghost_but_four_fingers_are_four(shape):
    corners = [blob(x, y, 0.05, shape) for x in (0.21, 0.78) for y in (0.25, 0.75)]
    assert len(found_in(0.8 * sum(corners[:3]) + 0.3 * corners[3])) == 3
    assert len(found_in(0.8 * sum(corners[:3]) + 0.65 * corners[3])) == 4
    assert len(found_in(0.8 * sum(corners[:2]) + 0.3 * corners[3])) == 3


@pytest.mark.parametrize("shape", [(6, 12), (16, 16)])
@pytest.mark.parametrize("fingers", [[(1, 2)], [(1, 2), (4, 9)]])
def test_a_point_that_reads_as_a_cross_is_one_touch_in_its_place(shape, fingers):
    image, random = np.zeros(shape), np.random.default_rng(1)
    for row, column in fingers:
        image[row] += random.uniform(0.12, 0.2, shape[1])
        image[:, column] += random.uniform(0.12, 0.2, shape[0])
        image[row, column] = 0.8
    places = sorted((touch.y * shape[0] - 0.5, touch.x * shape[1] - 0.5) for touch in found_in(image))
    assert np.array(places) == pytest.approx(np.array(fingers), abs=0.1)


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_images_and_contacts_turn_alike(mirror, degrees):
    profile = Profile(response=Response(mirror=mirror, turn_degrees=degrees), pad=PadGeometry(drift_s=0))
    ((_, (image_touch,)), ((contact,),)) = (
        touches([ImageFrame(time, np.float32(time * blob(0.3, 0.4, 0.08))) for time in (0, 1)], profile),
        touches([ContactFrame(0.0, (Contact(1, 0.3, 0.4, 1.0),))], profile),
    )
    assert image_touch[1:3] == pytest.approx(contact[1:3], abs=0.02)
    if (mirror, degrees) == (False, 90):
        assert contact[1:3] == pytest.approx((0.6, 0.3))


@given(arrays(np.float32, (5, 6, 12), elements=st.floats(-4, 4, width=32)), st.booleans())
def test_any_readings_give_finite_bounded_force(worn, images, is_known):
    calibrator = Calibrator(worn[1] if is_known else default_profile("serial"))
    for index, image in enumerate(images):
        force = calibrator.apply(ImageFrame(index / 100, image)).force
        assert 0 <= force.min() <= force.max() <= 2


@pytest.mark.parametrize(
    "forces", [np.full(2400, 0.06), np.minimum(np.arange(2400) / 3000, 0.4)], ids=["light", "slow"]
)
def test_a_light_hold_and_a_slow_lean_are_each_one_touch_that_keeps_its_force(worn, forces):
    pad, profile = worn
    seen = touches(pad.frames(pad.rest(1), np.column_stack([np.tile([0.46, 0.42], (2400, 1)), forces])), profile)
    assert len({touch.id for frame in seen for touch in frame}) == 1
    assert np.mean([frame[0].force for frame in seen[-100:]]) == pytest.approx(forces[-1], rel=0.15)
