from itertools import count

import pytest

from drumsurface.core.frames import Stick, StickFrame
from drumsurface.protocols.midi.port_events import PortMessage
from drumsurface.sensors.midi.ports import PortMerger
from drumsurface.sensors.radio_baton.driver import BatonDecoder, Settings
from drumsurface.surface.calibration.sticks import StickCalibrator, StickProfile
from drumsurface.surface.reader import SurfaceReader
from tests.emulators.midi_device import baton_hit, baton_position


def play(reports, until_s=1.0, **options):
    """The frames of (time, messages) pairs, and how many reports were dropped."""
    merger = PortMerger(lambda _: BatonDecoder(Settings(**options)))
    events = [PortMessage(time, "baton", bytes(data)) for time, messages in sorted(reports) for data in messages]
    return [frame for event in events for frame in merger.decode(event)] + merger.advance(until_s), merger.dropped


def strikes(frames):
    reader, calibrator = SurfaceReader(count(1)), StickCalibrator(StickProfile())
    gestures = [reader.read(calibrator.apply(f) if isinstance(f, StickFrame) else f) for f in frames]
    return [strike for gesture in gestures if gesture for strike in gesture.strikes if strike.first]


def stroke(time, hit_after_s, depths=(127, 125), step_s=0.02):
    reports = [(time + step_s * n, baton_position(1, 64, 64, z)) for n, z in enumerate((60, *depths, 60), -1)]
    return reports if hit_after_s is None else [*reports, (time + hit_after_s, baton_hit(1, 100, 64, 64))]


def test_a_hit_is_a_tap_at_its_place():
    (down, up), _ = play([(0.1, baton_hit(2, 127, 127, 0))])
    assert down.contacts[0][1:4] == (1, 1, 1)
    assert up.contacts == ()


@pytest.mark.parametrize("strokes", ["hits", "positions"])
@pytest.mark.parametrize("hit_after_s", [None, -0.015, -0.001, 0.001, 0.025])
@pytest.mark.parametrize(("depths", "step_s"), [((127,), 0.02), ((127,) * 12, 0.02), ((127,) * 50, 0.005)])
def test_each_stroke_sounds_once(strokes, hit_after_s, depths, step_s):
    reports = [report for time in (0.1, 0.5) for report in stroke(time, hit_after_s, depths, step_s)]
    frames, _ = play(reports, strokes=strokes)
    assert len(strikes(frames)) == 2


def test_two_hits_30_ms_apart_are_two():
    frames, _ = play([(time, baton_hit(1, 90, 64, 64)) for time in (0.1, 0.13)])
    assert len(strikes(frames)) == 2


def test_a_stick_that_stays_down_presses_until_its_reports_stop():
    frames, _ = play(stroke(0.1, -0.001, (127,) * 20)[:-2], until_s=20)
    assert frames[-2].contacts[0].force == 1
    assert frames[-1].contacts == ()


def test_any_controllers_may_carry_the_axes_and_z_may_fall():
    messages = [(0xB2, 1, 127), (0xB2, 2, 127), (0xB2, 7, 20), (0xB2, 7, 0), (0xB0, 7, 99)]
    options = {"message": "control", "channel": 3, "x1": 1, "y1": 2, "z1": 7, "surface_z": 20, "pressed_z": 0}
    frames, _ = play([(0, messages)], strokes="positions", **options)
    assert [frame.sticks for frame in frames] == [(Stick(0, 1, 0, 0),), (Stick(0, 1, 0, -StickProfile().foam_depth),)]


def test_a_partial_report_is_dropped_and_the_next_is_whole():
    whole = baton_hit(1, 100, 5, 5)
    frames, dropped = play([(0, whole[1:]), (0.1, whole[:2]), (0.2, whole)])
    assert (dropped, [frame.time for frame in frames if frame.contacts]) == (2, [0.2])
