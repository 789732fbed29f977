"""The string against Berdahl, Niemeyer and Smith's equations and figures, seen at the junction itself."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from drumsurface.dsp.junction import IMPLICIT_STICKING, bow_force, bow_table, implicit_bow_force
from drumsurface.voices.string.bank import StringBank
from drumsurface.voices.string.settings import StringSettings
from drumsurface.voices.string.technique import DRIVER, Technique
from tests.support.playing import RATE

JUNCTIONS = ("implicit", "explicit")
TABLE = bow_table()
R0 = 0.5  # the kernels' unit of impedance; theirs of time is the sample


@numba.njit
def damper(grip, slip):
    return bow_force(grip, slip, IMPLICIT_STICKING)


def string(pitch_hz, **settings):
    bank = StringBank(1, RATE, 40)
    hand = Technique(bank, StringSettings(pitch_hz=pitch_hz, **settings), RATE)
    hand.tune(0, pitch_hz)
    bank.strings["left"] = 1
    return bank, hand


def run(bank, seconds):
    bank.play(mix := np.zeros((round(seconds * RATE), 2)))
    return mix[:, 0]


def trace(bank, samples, slot=DRIVER):
    rows = np.zeros(samples, bank.junctions.dtype)
    for sample in range(samples):
        bank.play(np.zeros((1, 2)))
        rows[sample] = bank.junctions[0, slot]
    return rows


def bound(junction, stiffness, damping):
    """Past the limits that a preset is held to. Every wave is then on a whole sample."""
    bank, hand = string(200, junction=junction)
    hand.bind(0, DRIVER, 0.25, 1.0, 0.002)
    bank.junctions["stiffness"], bank.junctions["damping"], bank.junctions["grip"] = stiffness, damping, 1
    bank.shared["guarded"] = 0
    return bank


@pytest.mark.parametrize(("k", "damping"), [(0.01, 0), (0.3, 0.7), (500, 40)])
def test_the_implicit_force_satisfies_equations_1_to_3_to_rounding(k, damping):
    bank = bound("implicit", k, damping)
    bank.strings["treble"] = 1.4 / (2 * 240) / 2  # two stages, which take a whole sample from each direction
    at = trace(bank, 1500)
    x, v, force, p = at["displacement"], at["velocity"], at["force"], bank.shared["leak"]
    assert np.abs(force).max() > 0.1
    assert 0.999 < p < 1
    rounding = {"rtol": 0, "atol": 1e-12 * max(k, 1) * np.abs(x).max()}
    np.testing.assert_allclose(force, k * (at["hand"] - x) + damping * (at["hand_velocity"] - v), **rounding)
    np.testing.assert_allclose(v, at["waves"] + force / (2 * R0), **rounding)
    np.testing.assert_allclose(x[1:], p * x[:-1] + v[1:], **rounding)


def test_the_explicit_junction_satisfies_equation_1_and_feels_its_own_force_a_sample_late():
    bank = bound("explicit", 0.05, 0.2)
    at = trace(bank, 1500)
    expected = 0.05 * (at["hand"] - at["displacement"]) + 0.2 * (at["hand_velocity"] - at["velocity"])
    np.testing.assert_allclose(at["force"], expected, atol=1e-12)
    bank = bound("explicit", 0.05, 0.2)
    bank.junctions["place_aim"] = 30.5 / 120  # on a whole sample, with the filter's one stage
    bank.strings["treble"] = 0
    at = trace(bank, 40)
    np.testing.assert_allclose(at["velocity"][1:], at["force"][:-1] / (2 * R0), atol=1e-12)


def test_the_velocity_estimate_follows_the_hand():
    bank, hand = string(200, coupling="bow")
    hand.bow(0, 0.13, 0.7)
    run(bank, 0.2)
    at = trace(bank, 10)
    np.testing.assert_allclose(at["hand_velocity"][1:], np.diff(at["hand"]), rtol=1e-4)


@pytest.mark.parametrize("stiffness", [3, 100, 1e6])
def test_the_implicit_junction_is_stable_where_the_explicit_one_is_not(stiffness):
    implicit, explicit = (run(bound(junction, stiffness, 0), 0.3) for junction in JUNCTIONS)
    assert np.abs(implicit).max() < 10
    assert not np.abs(explicit).max() < 1e6


@given(st.floats(1e-3, 10), st.floats(-50, 50), st.floats(0.5, 1))
def test_the_bow_table_solves_the_nonlinear_damper_against_equation_2(grip, closing, admittance):
    force = implicit_bow_force.py_func(TABLE, grip, closing, admittance)
    slip = closing - admittance * force
    assert abs(force) <= grip * (1 + 1e-9)
    if abs(force) < grip * 0.999 and abs(slip) < grip / IMPLICIT_STICKING:
        assert slip * IMPLICIT_STICKING == pytest.approx(force, abs=1e-9)
    else:
        assert force == pytest.approx(damper(grip, slip), abs=0.01 * grip)


@pytest.mark.parametrize("junction", JUNCTIONS)
@pytest.mark.parametrize("pitch_hz", [110, 196, 440])
def test_bowing_gives_helmholtz_motion_as_in_figure_7(junction, pitch_hz):
    bank, hand = string(pitch_hz, coupling="bow", junction=junction)
    hand.bow(0, place := 0.16, 0.7)
    run(bank, 1.0)
    period = RATE / pitch_hz
    velocity = trace(bank, round(20 * period))["velocity"]
    velocity = np.convolve(velocity, np.ones(3) / 3, "valid")
    slipping = velocity < velocity.min() / 2
    starts = np.flatnonzero(slipping[1:] & ~slipping[:-1])
    assert len(starts) >= 19
    np.testing.assert_allclose(np.diff(starts), period, rtol=0.03)  # one slip a period
    assert slipping.mean() == pytest.approx(place, abs=0.06)
    if junction == "implicit":
        assert np.median(velocity) == pytest.approx(bank.junctions[0, DRIVER]["hand_velocity"], rel=0.1)


def plucked_and_damped(pitch_hz, junction):
    bank, hand = string(pitch_hz, junction=junction, decay_s=6, treble_decay_s=0.3)
    sound = [run(bank, 0.04)]
    hand.pluck(0, 0.23, 1.0)
    sound.append(run(bank, 0.76))
    hand.rest(0, 1, 0.37, 0.6)
    return np.concatenate([*sound, run(bank, 0.6)])


def level(sound, start, stop):
    return 20 * np.log10(sound[round(start * RATE) : round(stop * RATE)].std() + 1e-30)


@pytest.mark.parametrize("junction", JUNCTIONS)
@pytest.mark.parametrize("pitch_hz", [50, 220])
def test_a_pluck_at_40_ms_and_a_finger_at_800_as_in_figure_8(junction, pitch_hz):
    sound = plucked_and_damped(pitch_hz, junction)
    assert not sound[: round(0.04 * RATE)].any()
    assert level(sound, 0.05, 0.15) > -20
    assert level(sound, 0.05, 0.15) - level(sound, 0.7, 0.8) == pytest.approx(6.5, abs=2)
    assert level(sound, 0.7, 0.8) - level(sound, 1.0, 1.1) > 40


@pytest.mark.parametrize("junction", JUNCTIONS)
def test_the_finger_buzzes_on_a_low_string_and_not_on_a_high_one(junction):
    def treble_gain(pitch_hz):
        treble = signal.sosfilt(
            signal.butter(8, 3500, "high", fs=RATE, output="sos"), plucked_and_damped(pitch_hz, junction)
        )
        return level(treble, 0.8, 0.9) - level(plucked_and_damped(pitch_hz, junction), 0.7, 0.8)

    assert treble_gain(50) > -60
    assert treble_gain(600) < treble_gain(50) - 20


def test_a_plectrum_builds_force_lets_go_at_its_limit_and_leaves_none():
    bank, hand = string(110)
    hand.pluck(0, 0.3, 0.8)
    at = trace(bank, 600)
    peak = at["force"].argmax()
    assert np.corrcoef(at["force"][:peak], np.arange(peak))[0, 1] > 0.98
    assert at["force"][peak] == pytest.approx(at["limit"][0], rel=0.02)
    assert 0.002 < peak / RATE < 0.004
    assert not at["force"][-100:].any()
