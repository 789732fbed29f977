import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.frames import ProgramChange
from drumsurface.haptics import link as at
from drumsurface.haptics.coupler import Coupler
from drumsurface.haptics.devices.device import DeviceSettings, Drive, Reading
from drumsurface.haptics.link import open_link
from drumsurface.haptics.servo.controller import Servo
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.synthesis.messages import Silence
from tests.support.feeling import feel, path, shipped
from tests.support.playing import RATE, contacts, tap

HELD = path([0, 0.1, 0.2, 1], [0.45, 0.45, 0.55, 0.55])


class Bench:
    """A servo whose engine asks for a steady force."""

    def __init__(self, **settings):
        self.link, self.now = open_link(), 0.0
        self.servo = Servo(self.link, DeviceSettings(**settings))
        self.link[at.RATE], self.link[at.BLOCK_S] = 1000, 0.003

    def run(self, seconds, force=1.0, *, engine=True, device=True, reading=None):
        drives = []
        for _ in range(round(seconds * 1000)):
            self.now += 0.001
            if engine:
                self.link[at.LEAN_X_N], self.link[at.ORIGIN_S] = force, self.now - 0.003
            drives.append(self.servo.drive(self.now).x_n)
            if device:
                self.servo.report(self.now, reading or Reading())
        return np.array(drives)


def test_force_ramps_in_and_has_a_ceiling():
    forces = Bench(ceiling_n=2).run(0.5, 1e9)
    assert forces[0] == 0
    assert np.diff(forces).max() < 0.01
    assert forces[-1] == forces.max() == pytest.approx(2)


def test_a_lasting_force_is_eased_before_the_motor_overheats():
    forces = Bench(ceiling_n=2).run(20, 5)
    assert forces[1000] == pytest.approx(2)
    assert forces[-1] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("fault", "within_s"),
    [
        ({"force": math.nan}, 0),
        ({"force": math.inf}, 0),
        ({"engine": False}, 0.06),
        ({"device": False}, 0.06),
        ({"reading": Reading(math.nan)}, 0.001),
    ],
)
def test_a_fault_takes_the_force_away_and_it_ramps_back(fault, within_s):
    bench = Bench()
    assert bench.run(0.4)[-1] == pytest.approx(1)
    assert not bench.run(0.1, **fault)[round(1000 * within_s) :].any()
    back = bench.run(0.4)
    assert back[5] < 0.05
    assert back[-1] == pytest.approx(1)


@given(
    st.dictionaries(st.integers(at.SUMMED, at.LEVEL), st.floats()), st.floats(), st.sampled_from(["force", "vibration"])
)
def test_nothing_in_the_link_can_pass_the_ceiling(values, total, feel):
    bench = Bench(feel=feel)
    bench.run(0.31)
    bench.link[at.FIRST_SUM] = total
    for place, value in values.items():
        bench.link[place] = value
    for step in (1, 2):
        drive = bench.servo.drive(bench.now + 0.001 * step)
        assert math.hypot(drive.x_n, drive.y_n) <= 1.5 + 1e-9
        assert 0 <= drive.level <= 1


def test_a_reversed_motor_can_be_inverted():
    assert Bench(invert=True).run(0.4)[-1] == pytest.approx(-1)
    assert Bench().servo.drive(0) == Drive()


@pytest.mark.parametrize("event", [Silence(0.5), ProgramChange(0.5, 1)])
@pytest.mark.parametrize("coupling", ["pluck", "bind"])
def test_a_panic_or_a_switch_takes_the_force_away(event, coupling):
    presets = [shipped(name, f"haptic.coupling={coupling}") for name in ("plucked-string", "frame-drum")]
    felt = feel(presets, HELD, 0.9, [event])
    assert felt.force[499] < -0.5
    assert felt.force[501] == 0
    assert np.abs(felt.force[501:]).max() < (1e-9 if coupling == "pluck" else 0.3)  # a binding takes hold anew
    assert np.abs(felt.audio).max() < 0.5


def test_after_a_panic_a_reed_waits_for_a_new_hold():
    hand = path([0, 0.7], [0.5, 0.5]) + path([0.8, 1.2], [0.5, 0.5], finger=2)
    felt = feel(shipped("clarinet"), hand, 1.1, [Silence(0.3)])
    assert felt.level(0.5, 0.7) < 1e-4 < 0.02 < min(felt.level(0.2, 0.3), felt.level(1, 1.1))


@pytest.mark.parametrize("name", ["plucked-string", "frame-drum", "cymatic"])
def test_nan_in_the_model_reaches_neither_the_motor_nor_the_speakers_and_clears(name):
    def poison(instrument, _):
        if instrument.sample == RATE // 2:
            instrument.synthesizer.playing[0].voice.haptic_junction.state["displacement"] = math.nan

    hand = path([0, 0.1, 0.2, 0.6, 0.7, 1.2], [0.45, 0.45, 0.55, 0.55, 0.6, 0.6])
    felt = feel(shipped(name, "haptic.coupling=bind"), hand, 1, each_exchange=poison)
    assert np.isfinite(felt.audio).all()
    assert felt.force[499] < -0.5
    assert felt.force[502] == 0
    assert np.abs(felt.force[502:550]).max() < 0.1
    assert felt.force[-1] < -0.3


def test_a_handle_that_falls_silent_lets_go_of_the_reed():
    instrument, link, block = Instrument([shipped("clarinet")], RATE, 480), open_link(), np.zeros((480, 2), np.float32)
    servo, coupler, peaks = Servo(link, DeviceSettings()), Coupler(instrument.synthesizer, link, DeviceSettings()), []
    for step in range(70):
        if step < 30:
            servo.report(step / 100, Reading(0.5, 0.5, 0.7))
        coupler.process(block)
        peaks.append(np.abs(block).max())
    assert peaks[-1] < 1e-3 < 0.03 < peaks[29]


def test_a_coil_gets_a_band_that_ramps_in_stays_under_its_strength_and_stops_at_a_panic():
    instrument = Instrument([shipped("frame-drum", "strike_db=24", "strike_hardness=10")], RATE, 480)
    coupler, source = (
        Coupler(instrument.synthesizer, open_link(), DeviceSettings("vibration"), 0.5),
        instrument.add_input(),
    )
    for frame in (*contacts(*tap(0, force=1), *tap(0.5, force=1, hold=0.1, finger=2)), Silence(1.0)):
        source.feed(frame)
    block, coil = np.zeros((480, 2), np.float32), []
    for _ in range(110):
        coupler.process(block)
        coil.append(coupler.coil.copy())
    coil = np.concatenate(coil)
    assert np.abs(coil[:480]).max() < 0.02
    assert 0.3 < np.abs(coil).max() <= 0.5
    assert np.abs(coil[RATE:]).max() < 0.01
    power = np.abs(np.fft.rfft(coil[:RATE] * np.hanning(RATE))) ** 2
    assert power[:15].sum() + power[1500:].sum() < 0.003 * power.sum()
