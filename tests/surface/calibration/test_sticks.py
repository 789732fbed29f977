import msgspec
import numpy as np
import pytest

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Stick, StickFrame
from drumsurface.surface.calibration.sticks import StickCalibrator, StickCoverage, StickProfile, learn_sticks
from tests.emulators.radio_drum import WarpedPad


def errors(pad, profile, force=0.5):
    """The worst errors in place and in force, for presses all over the pad."""
    calibrator, misses = StickCalibrator(profile), []
    for x in np.linspace(0, 1, 12):
        for y in np.linspace(0, 1, 12):
            (contact,) = calibrator.apply(StickFrame(0, (Stick(0, *map(float, pad.seen(x, y, force))),))).contacts
            misses.append((np.hypot(contact.x - x, contact.y - y), abs(contact.force - force)))
    worst = np.max(misses, axis=0)
    print(f"{worst[0]:.1%} of the pad, {worst[1]:.3f} in force")
    return worst


def scribble(pad, seconds=25, seed=0):
    """A rub in loops with an unsteady hand, which now and then lifts."""
    t = np.arange(0, seconds, 1 / 200) + 100 * seed
    x, y = (np.clip(0.5 + 0.52 * np.sin(speed * t + np.sin(0.7 * t)), 0, 1) for speed in (5.3, 3.1))
    force = 0.03 * np.sin(11 * t) - 20 * np.clip(np.sin(0.9 * t) - 0.7, 0, None)
    return pad.frames(x, y, force, start_s=-seconds)


@pytest.mark.parametrize("gain", [0.1, 1, 5])
def test_a_tilted_warped_pad_gives_true_places_and_pressures(gain):
    pad = WarpedPad(gain)
    profile = learn_sticks(pad.sweep(), pad.idle())
    assert (errors(pad, profile) < (0.02, 0.05)).all()
    assert msgspec.json.decode(msgspec.json.encode(profile), type=StickProfile) == profile


def test_antennas_that_see_the_pad_small_still_give_all_of_it():
    pad = WarpedPad(noise=0.0005)
    pad.corners = 0.5 + (pad.corners - 0.5) / 2
    assert (errors(pad, learn_sticks(pad.sweep(), [])) < (0.02, 0.06)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_rub_with_a_second_stick_waving_above_does_too(seed):
    pad = WarpedPad(noise=0.002, seed=seed)
    frames = [
        frame._replace(sticks=(*frame.sticks, Stick(1, 0.5 + 0.3 * np.sin(3 * frame.time), 0.3, 1.2)))
        for frame in scribble(pad, seed=seed) + [frame for frame in pad.sweep() if frame.time >= 14]
    ]
    assert (errors(pad, learn_sticks(frames, [])) < (0.025, 0.08)).all()


@pytest.mark.parametrize(
    ("missed", "where"),
    [
        (lambda x, y: (x > 0.65) & (y < 0.35), ": far right\\."),
        (lambda x, y: (abs(x - 0.5) < 0.2) & (abs(y - 0.5) < 0.2), ": centre\\."),
        (lambda x, y: x < 0.4, "far left.*near left"),
        (lambda x, y: y > 0.6, "near left, near centre, near right"),
    ],
)
def test_a_sweep_that_misses_a_part_is_refused_saying_where(missed, where):
    with pytest.raises(UserError, match=where):
        learn_sticks(WarpedPad().sweep(missed), [])


def test_other_poor_recordings_are_refused_with_the_remedy():
    pad = WarpedPad()
    for sweep in ([], pad.idle(), [StickFrame(0, ())]):
        with pytest.raises(UserError, match="No stick rubbed"):
            learn_sticks(sweep, [])
    with pytest.raises(UserError, match="hard strokes"):
        learn_sticks(pad.sweep(strokes=()), [])
    with pytest.raises(UserError, match="should have been idle"):
        learn_sticks(pad.sweep(), pad.frames(np.full(50, 0.5), 0.5, 0.6))


def test_coverage_fills_from_where_the_stick_has_rubbed():
    coverage, maps = StickCoverage(), {}
    for frame in WarpedPad().sweep():
        coverage.add(frame)
        if frame.time in (0, 7, 14):
            maps[frame.time] = coverage.covered
    assert not maps[0].any()
    assert maps[7][:2].all()
    assert not maps[7][-2:].any()
    assert maps[14].all()


def test_a_stick_that_trembles_at_the_surface_lands_once_and_each_landing_is_new():
    calibrator = StickCalibrator(StickProfile())
    heights = [0.1, -0.002, -0.005, -0.002, -0.005, -0.4, 0.001, -0.002, -0.1]
    frames = [calibrator.apply(StickFrame(0, (Stick(0, 2, -1, height),))) for height in heights]
    assert [[contact.id for contact in frame.contacts] for frame in frames] == [[], [], *[[0]] * 4, [], [], [1]]
    assert frames[5].contacts[0][1:4] == (1, 0, 1)
    assert calibrator.apply(StickFrame(0, ())).contacts == ()


def test_corners_can_turn_the_pad_round():
    calibrator = StickCalibrator(StickProfile(corners=((1, 0), (0, 0), (1, 1), (0, 1))))
    assert calibrator.apply(StickFrame(0, (Stick(0, 0.25, 0.5, -0.1),))).contacts[0][1:4] == (0.75, 0.5, 0.5)


@pytest.mark.parametrize(
    "table",
    [{"corners": [[0, 0], [1, 0], [1, 1], [0, 1]]}, {"surface": [[0, 0], [0, 0, 0]]}, {"foam_depth": 0}, {"foam": 1}],
)
def test_a_bad_profile_is_refused(table):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(table, StickProfile)
