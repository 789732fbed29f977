import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.haptics import link as at
from drumsurface.haptics.devices import virtual
from drumsurface.haptics.servo import controller
from drumsurface.presets.schema import Preset
from drumsurface.voices.network.parts import Element, Microphone
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.settings import Haptic
from drumsurface.voices.string.settings import StringSettings
from tests.support.feeling import feel, path, shipped
from tests.support.listening import exact_hz
from tests.support.playing import RATE, contacts, keys, plain, tap

PUSH = path([0, 0.3, 0.9, 1.3], [0.45, 0.45, 0.65, 0.65])


def voices(haptic):
    return {
        "string": Preset((StringSettings(pitch_hz=55, haptic=haptic),)),
        "membrane": plain(grid=16, pitch_hz=70, haptic=haptic),
        "network": Preset((NetworkSettings(element=(Element(size=(5, 4), tension_n_m=500),), haptic=haptic),)),
    }


@pytest.mark.parametrize("name", ["plucked-string", "frame-drum", "cymatic", "cymbals"])
def test_a_slow_push_builds_force_lets_go_sounds_and_leaves_no_force(name):
    felt = feel(shipped(name), PUSH, 1.3)
    peak = felt.force.argmin()
    rising = felt.force[: peak + 1]
    assert -2.1 < rising[-1] < -1.2
    assert not rising[felt.x[: peak + 1] < 0.499].any()
    assert np.diff(rising[::20]).max() < 0.01
    assert not felt.force[peak + 20 :].any()
    let_go = felt.time[peak]
    assert felt.level(let_go, let_go + 0.1) > max(0.02, 30 * felt.level(0, let_go - 0.01))


def test_the_hand_feels_the_string_and_the_spring_in_series():
    """The string gives 2 mm under 2 N, whatever the spring. A spring on the device's side would not show that."""
    for ratio in (0.2, 1.0):
        haptic = Haptic(coupling="bind", stiffness_ratio=ratio, damping_ms=2)
        felt = feel(
            voices(haptic)["string"], path([0, 0.4, 0.5, 2.1], [0.5, 0.5, 0.53, 0.53], grip=1), 2, damping_n_s_m=9
        )
        for moment in (900, 1990):
            stiffness = -felt.force[moment] / ((felt.x[moment] - 0.5) * 0.1)
            assert stiffness == pytest.approx(1000 * ratio / (1 + ratio), rel=0.06)


def test_the_second_axis_picks_a_string_and_a_way_back_plucks_again():
    for y, hertz in ((0.95, 73.416), (0.5, 146.83)):
        felt = feel(
            shipped("plucked-string"), path([0, 0.3, 0.5, 1, 1.2, 1.6], [0.4, 0.4, 0.7, 0.7, 0.3, 0.3], y=y), 1.6
        )
        assert exact_hz(felt.audio[RATE // 2 : RATE], hertz) == pytest.approx(hertz, rel=0.002)
        assert felt.force[felt.between(1, 1.3)].max() > 1
        assert felt.level(1.3, 1.4) > felt.level(0.9, 1)


@pytest.mark.parametrize("kind", ["string", "membrane", "network"])
def test_a_hand_damps_it_and_a_firmer_grip_damps_a_string_sooner(kind):
    preset, stroke = voices(Haptic(coupling="bind"))[kind], contacts(*tap(0.01, x=0.3))
    left = [
        feel(preset, hand, 0.4, stroke).level(0.3, 0.4)
        for hand in ([], *(path([0.1, 0.5], [0.5] * 2, grip) for grip in (0.1, 0.8)))
    ]
    assert left[0] > 1.1 * max(left[1:])
    assert left[1] > 2 * left[2] or kind != "string"  # a firm hand only pins a sheet, which rings on around it


def test_the_hand_feels_the_ringing_of_a_string_that_it_holds():
    felt = feel(voices(Haptic(coupling="bind"))["string"], path([0, 1], [0.5, 0.5], 0.1), 0.9, contacts(*tap(0.35)))
    force = felt.force[400:900]
    assert np.fft.rfftfreq(len(force), 0.001)[np.abs(np.fft.rfft(force)).argmax()] == pytest.approx(55, abs=2)


def test_a_bow_sticks_and_slips_once_a_period_and_drags_on_the_hand():
    speeds = []

    def note(instrument, _):
        speeds.append(instrument.synthesizer.playing[0].voice.haptic_junction.state["displacement"].item())

    preset = shipped("bowed-string")
    felt = feel(preset, path([0, 0.1, 1.1], [0.02, 0.02, 0.98], y=0.6), 1, each_exchange=note)
    assert exact_hz(felt.audio[RATE // 2 :], 98) == pytest.approx(98, rel=0.005)
    moving = np.diff(speeds[500:]) / 0.001
    slips = moving < -0.1
    assert np.count_nonzero(slips[1:] & ~slips[:-1]) == pytest.approx(0.5 * 98, abs=1.5)
    assert 0.08 < slips.mean() < 0.25
    assert np.median(moving) == pytest.approx(0.096, rel=0.5)
    assert felt.force[500:].max() < 0


def gained(kind, coupling, ratio, damping_ms, hand_n_m, **device):
    """Flicks the handle, in a hand with no damping. The most energy that it has later, over what the flick gave it."""
    energies, mass = [], device["mass_g"] / 1000

    def note(instrument, handle):
        if len(energies) == 0 and instrument.sample >= 0.35 * RATE:
            handle.speeds_m_s[0] = 0.3
        if instrument.sample >= 0.35 * RATE:
            energies.append(mass * handle.speeds_m_s[0] ** 2 + hand_n_m * (handle.places_m[0] - 0.0499) ** 2)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(virtual, "HAND_DAMPING_N_S_M", 0.0)
        patch.setattr(virtual, "HAND_STIFFNESS_N_M", hand_n_m)
        preset = voices(Haptic(coupling, ratio, damping_ms))[kind]
        feel(preset, path([0, 1], [0.499, 0.499], 1.0), 0.8, each_exchange=note, step_mm=0, ceiling_n=40, **device)
    return max(energies[1:]) / energies[0], max(energies[-100:]) / energies[0]


@settings(max_examples=25)
@given(
    kind=st.sampled_from(["string", "membrane", "network"]),
    coupling=st.sampled_from(["bind", "pluck", "bow"]),
    ratio=st.floats(0.1, 100),
    damping_ms=st.floats(0.1, 100),
    hand_n_m=st.floats(0, 3000),
    mass_g=st.floats(5, 300),
    damping_n_s_m=st.floats(0.05, 10),
    delay_ms=st.floats(0, 40),
    smoothing_ms=st.floats(0, 10),
)
def test_the_coupled_system_gains_no_energy_at_any_stiffness_or_delay(**case):
    assert gained(**case)[0] <= 1


def test_past_the_bound_it_would(monkeypatch):
    case = {"mass_g": 30, "damping_n_s_m": 1, "delay_ms": 10}
    assert gained("string", "bind", 1, 2, 100, **case)[1] < 0.1
    monkeypatch.setattr(controller, "MARGIN", 10)
    assert gained("string", "bind", 1, 2, 100, **case)[1] > 3


def test_a_longer_delay_is_measured_and_gives_less_force_for_the_same_sound():
    near, far = (feel(shipped("plucked-string"), PUSH, 1.3, delay_ms=delay) for delay in (1, 20))
    assert far.link[at.DELAY_S] - near.link[at.DELAY_S] == pytest.approx(0.019)
    for felt in (near, far):
        assert felt.link[at.STIFFNESS_N_M] * (felt.link[at.DELAY_S] + 0.004) < 3
    assert far.force.min() > near.force.min() / 3
    assert np.abs(far.audio).max() == pytest.approx(np.abs(near.audio).max(), rel=0.1)


@pytest.mark.parametrize(("name", "x", "y"), [("clarinet", 0.2, 0.5), ("clarinet", 0.5, 0.15), ("syrinx", 0.35, 0.3)])
def test_a_limp_hand_is_led_to_where_the_reed_speaks_and_not_with_the_field_off(name, x, y):
    hand = path([0, 1.3], [x, x], grip=0.01, y=y)
    led, left = (feel(shipped(name, f"haptic.field_n={force}"), hand, 1.2) for force in (0.2, 0))
    assert led.level(1, 1.2) > max(0.015, 10 * left.level(1, 1.2))
    assert np.hypot(left.x[-1] - x, left.y[-1] - y) < 0.001
    assert np.hypot(led.force, led.force_y).max() <= 0.2
    assert np.hypot(led.force[-1], led.force_y[-1]) < 0.02


def test_a_key_sets_the_bore_and_it_stays_after_the_key():
    felt = feel(shipped("clarinet"), path([0, 0.9], [0.5, 0.5]), 1.3, keys((0.1, 0.2, 62, 0.7)))
    assert exact_hz(felt.audio[RATE // 2 : 9 * RATE // 10], 293.66) == pytest.approx(293.66, rel=0.01)
    assert felt.level(1.2, 1.3) < 1e-3


def test_a_drum_vibrates_with_its_motion_under_the_hand():
    """The second mode has a node at the centre."""
    spectra = []
    for x in (0.5, 0.75):
        felt = feel(plain(pitch_hz=100), [], 1, contacts(*tap(0.35, x=x, y=0.5, radius=0.1)), feel="vibration")
        assert not felt.force[:350].any()
        assert 0.5 < np.abs(felt.force).max() <= 3
        spectra.append(np.abs(np.fft.rfft(felt.force[400:900] * np.hanning(500))))
    centre, side = (spectrum[78:83].max() / spectrum[48:53].max() for spectrum in spectra)
    assert centre < 0.02 < 0.3 < side


def test_a_microphone_can_be_felt_and_not_heard():
    elements = tuple(Element(name, (9,), tension_n_m=tension) for name, tension in (("a", 40_000), ("b", 4000)))
    microphones = Microphone((3,), "a"), Microphone((3,), "b", heard=False)
    preset = Preset((NetworkSettings(element=elements, microphone=microphones, haptic=Haptic(microphone=1)),))
    alone = Preset((NetworkSettings(element=elements, microphone=microphones[:1]),))
    felt, other = (feel(one, [], 0.9, contacts(*tap(0.35)), feel="vibration") for one in (preset, alone))
    assert np.array_equal(felt.audio, other.audio)
    lowest_hz = exact_hz(felt.audio[RATE // 2 :], 350) / np.sqrt(10)
    assert 2 * np.abs(np.fft.rfft(felt.force[400:900])).argmax() == pytest.approx(lowest_hz, abs=2)


@pytest.mark.parametrize("name", ["plucked-string", "clarinet", "twin-drums"])
def test_every_voice_can_be_felt_and_sounds_the_same_for_it(name):
    stroke = contacts(*tap(0.35, hold=0.1))
    felt = feel(shipped(name), [], 0.6, stroke, feel="vibration")
    assert np.abs(felt.force).max() > 0.2
    assert np.array_equal(felt.audio, feel(shipped(name), [], 0.6, stroke).audio)
