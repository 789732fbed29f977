import itertools
from pathlib import Path

import numpy as np
import pytest

from drumsurface.core.frames import AudioFrame, Contact, ContactFrame
from drumsurface.live.inputs.calibration_files import as_toml, load_profile
from drumsurface.live.inputs.input_meter import InputMeter
from drumsurface.live.setup.force_curves import force_curve, shaped
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.surface.calibration.profile import PadGeometry, Profile
from drumsurface.surface.microphone.reader import whole_strokes
from drumsurface.surface.reader import SurfaceReader
from tests.emulators.worn_pad import WornPad

STORED = Path(__file__).parents[2] / "stored" / "calibration-1-threshold.toml"
STILL = Profile(pad=PadGeometry(drift_s=0))


def test_a_stored_threshold_silences_what_is_under_it_and_stretches_the_rest():
    profile = load_profile(str(STORED), pytest.fail)
    forces, wanted = [0.15, 0.32, 0.8], [0, 0.5, 1]  # 0.32 is a quarter of the way from 0.16 to 0.8
    contacts = tuple(Contact(number, 0.5, 0.5, force) for number, force in enumerate(forces))
    played = Calibrator(profile).apply(ContactFrame(0, contacts)).contacts
    assert {one.id: one.force for one in played} == pytest.approx({1: 0.5, 2: 1})
    assert [y for _, y in force_curve(profile, profile, "serial", forces).strokes] == pytest.approx(wanted)


@pytest.mark.parametrize("place", [(0.54, 0.58), (0.5, 0.5), (0.5, 0.58)], ids=["on a taxel", "among four", "two"])
def test_a_threshold_on_a_coarse_pad_is_the_same_wherever_the_finger_lands(place):
    def felt(force, threshold):
        (calibrator := Calibrator(STILL)).respond_as(shaped(STILL, "serial", "threshold", 2 * threshold))
        calibrator.on_force = (meter := InputMeter()).add
        (frame,) = WornPad(np.zeros((6, 12)), np.full((6, 12), 1023), noise=0).frames(np.array([[*place, force]]))
        gesture = SurfaceReader(itertools.count()).read(calibrator.apply(frame))
        return gesture.touches[0].force if gesture else 0, meter.strokes[0]

    assert felt(0.26, 0.3) == (0, pytest.approx(0.26, abs=0.02))
    assert felt(0.65, 0.3) == pytest.approx((0.5, 0.65), abs=0.05)


def test_a_calibration_with_no_threshold_is_written_as_earlier_releases_read_it():
    assert "threshold =" not in as_toml(Profile())
    assert "threshold = 0.25" in as_toml(shaped(Profile(), "serial", "threshold", 0.5))


def test_a_microphones_curve_is_what_its_drawing_says():
    time = np.arange(9600) / 48_000
    tap = np.float32(np.pad(0.06 * np.sin(2 * np.pi * 900 * time) * np.exp(-150 * time), (9600, 0)))
    profile = load_profile(str(STORED), pytest.fail)
    frames = [AudioFrame(start / 48_000, tap[start : start + 64], 48_000) for start in range(0, len(tap), 64)]
    (calibrator := Calibrator(profile)).on_force = (meter := InputMeter()).add
    (stroke,) = whole_strokes(calibrator.apply_all(frames))
    ((level, drawn),) = force_curve(profile, profile, "mic", meter.strokes).strokes
    assert level == pytest.approx(np.abs(tap).max() * 2 / 0.3, rel=0.01)
    assert drawn == pytest.approx(level**2)
    assert stroke.strength == pytest.approx(drawn, rel=0.25)


def test_the_meter_counts_each_stroke_of_a_roll_once_and_a_held_hand_once():
    meter, peaks = InputMeter(), [0.9, 0.5, 0.8, 0.3]
    meter.least_stroke = 0.03
    strokes = ([0.4 * peak, peak, 0.6 * peak, *[0.01] * 21] for peak in peaks)
    for frame, force in enumerate(itertools.chain(*strokes, 0.5 + 0.02 * np.sin(np.arange(200)))):
        meter.add(frame / 120, force)
    assert [*meter.strokes] == pytest.approx([*peaks, 0.52], abs=0.01)
