from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from PIL import Image

from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import Preset
from drumsurface.voices.reed.bank import ReedBank
from drumsurface.voices.reed.playability import METER, PLAYABLE, listen, playability
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.reed.valve import VALVE, driving_force, move, next_flow
from tests.support.command import refusal, succeed
from tests.support.listening import band_db, cents, exact_hz, level_db, part, strongest_hz
from tests.support.playing import RATE, contacts, keys, render, tap

VALVES = {name: load_preset(name).voice[0] for name in ("clarinet", "brass", "syrinx")}
STEP_S = 1 / 96000


def blown(reed, pressure_pa, bore_hz=None, tightness=1.0, seconds=1.0, rate=RATE):
    """With no tuning. Returns the second half of the sound, and the bank."""
    bank, out = ReedBank(reed, 1, rate), np.zeros((round(seconds * rate), 2), np.float32)
    bank.finger(0, bore_hz or 2 * reed.pitch_hz, tightness)
    bank.blow(0, pressure_pa)
    bank.play(out)
    return out[len(out) // 2 :], bank


def record(kind, **fields):
    return SimpleNamespace(**dict.fromkeys(kind.names, 0.0) | fields)


def test_the_reed_follows_equation_1():
    """A step of force, against the damped oscillator's own solution."""
    omega, gamma, stiffness, force = 2 * np.pi * 500, 300.0, 200.0, 0.01
    valve = record(VALVE, rest=2e-4)
    reed = record(ReedBank(VALVES["brass"], 1, RATE).reeds.dtype, displacement=2e-4, stiffness=stiffness)
    reed.turn, reed.damping, swing = np.tan(omega * STEP_S / 2), 2 * gamma / omega, []
    for _ in range(1000):
        move.py_func(valve, reed, force)
        swing.append(reed.displacement - 2e-4)
    t, ringing = STEP_S * np.arange(1, 1001), np.sqrt(omega**2 - gamma**2)
    exact = force / stiffness * (1 - np.exp(-gamma * t) * (np.cos(ringing * t) + gamma / ringing * np.sin(ringing * t)))
    np.testing.assert_allclose(swing, exact, atol=1e-3 * force / stiffness)


@given(st.floats(0, 1e-3), st.floats(0, 1e-5), st.floats(0, 5000))
def test_the_flow_follows_equation_2_and_its_feathering_ends_the_flow_through_a_shut_channel(flow, area, across):
    valve, mu = record(VALVE, step_s=STEP_S, channel_length=1e-3), 1e-3
    slope = across * area / (mu * 1.2) - (flow**2 / (2 * mu * area + flow * STEP_S) if flow > 1e-100 else 0)
    assert next_flow.py_func(valve, flow, area, across, 0.0) == pytest.approx(flow + STEP_S * slope, abs=1e-15)
    assert next_flow.py_func(valve, flow, 0.0, across, 0.0) == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize(("name", "signs"), [("clarinet", (-1, 1)), ("brass", (1, -1)), ("syrinx", (1, 1))])
def test_mouth_and_bore_pressure_open_or_close_each_valve_as_the_paper_defines_it(name, signs):
    valve = ReedBank(VALVES[name], 1, RATE)._valve.view(np.recarray)[0]

    def opening(mouth, bore):
        flow = valve.width * abs(valve.rest) * np.sqrt(2 * (mouth - bore) / 1.2)
        return np.sign(valve.rest) * driving_force.py_func(valve, valve.rest, flow, mouth, bore)

    assert tuple(np.sign([opening(600, 0) - opening(500, 0), opening(500, 100) - opening(500, 0)])) == signs


@pytest.mark.parametrize("name", VALVES)
def test_only_the_swinging_door_crosses_the_middle(name):
    (_, bank), sides = blown(VALVES[name], VALVES[name].pressure_pa, seconds=0.3), set()
    for _ in range(500):
        bank.play(np.zeros((1, 2), np.float32))
        sides.add(np.sign(bank.reeds["displacement"][0]))
    assert sides == {"clarinet": {-1, 0}, "brass": {0, 1}, "syrinx": {-1, 1}}[name]


@pytest.mark.parametrize("name", VALVES)
def test_each_valve_has_a_threshold_pressure_and_sustains_above_it(name):
    reed = replace(VALVES[name], noise=0.0)
    pressures = np.geomspace(5, reed.pressure_pa, 25)
    sounds = [blown(reed, pressure, seconds=3)[0][:, 0] for pressure in pressures]
    speaks = [sound[-RATE // 4 :].std() > 1e-4 for sound in sounds]
    first = speaks.index(True)
    print(f"{name}: from {pressures[first - 1]:.0f} to {pressures[first]:.0f} Pa")
    assert first > 0
    assert all(speaks[first:])
    assert sounds[-1][-RATE // 4 :].std() == pytest.approx(sounds[-1][: RATE // 4].std(), rel=0.02)


@pytest.mark.parametrize("reed_hz", [280, 290, 300])
def test_blown_closed_sounds_below_the_reeds_resonance_and_blown_open_above_it(reed_hz):
    """The same reed on the same bore: only the side of the stop differs."""
    lengths = {"mouth_length_mm": 3, "bore_length_mm": 4}
    reed = ReedSettings(reed_hz=reed_hz, reed_q=8, stiffness_n_m=200, width_mm=10, bore_mm=9, **lengths)
    closed, opened = (blown(replace(reed, rest_mm=rest), 900, 300)[0] for rest in (-0.25, 0.25))
    assert min(closed.std(), opened.std()) > 1e-3
    assert strongest_hz(closed, 150, 450) < reed_hz < strongest_hz(opened, 150, 450)


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_the_clarinet_is_within_10_cents_over_two_octaves(rate):
    notes = range(50, 75)
    audio = render(
        keys(*((0.4 * n, 0.4 * n + 0.39, note, (0.4, 0.7, 1)[n % 3]) for n, note in enumerate(notes))),
        10,
        load_preset("clarinet"),
        rate,
    )
    pitches = [440 * 2 ** ((note - 69) / 12) for note in notes]
    errors = [
        cents(exact_hz(part(audio, 0.4 * n + 0.15, 0.4 * n + 0.38, rate), hz, rate), hz) for n, hz in enumerate(pitches)
    ]
    print(f"worst: {np.abs(errors).max():.1f} cents")
    assert np.abs(errors).max() < 10


def partials_db(name, pitch_hz):
    audio = part(render(contacts(*tap(0, 0.25, 0.5, 0.7, hold=1)), 1, load_preset(name)), 0.5, 1)
    return [
        band_db(audio * np.hanning(len(audio))[:, None], (n - 0.2) * pitch_hz, (n + 0.2) * pitch_hz)
        for n in range(1, 6)
    ]


def test_the_clarinets_low_partials_are_odd_and_a_cone_has_them_all():
    one, two, three, four, five = partials_db("clarinet", 207.65)
    print(f"the even ones are {min(one, three, five) - max(two, four):.0f} dB down")
    assert max(two, four) < min(one, three, five) - 15
    one, two, three, *_ = partials_db("brass", 164.81)
    assert two > min(one, three) - 3


@pytest.mark.parametrize("rate", [22050, 44100, 48000, 96000])
@pytest.mark.parametrize("name", VALVES)
def test_at_mid_pad_each_preset_speaks_in_tune_within_300_ms_and_stops_on_release(name, rate):
    audio, reed = render(contacts(*tap(0, 0.5, 0.5, 0.7, hold=1)), 1.6, load_preset(name), rate), VALVES[name]
    steady, pitch = level_db(audio, 0.7, 1, rate), reed.pitch_hz * 2 ** (reed.span_st / 24)
    spoke_s = next(start for start in np.arange(0, 1, 0.01) if level_db(audio, start, start + 0.02, rate) > steady - 3)
    print(f"{name} speaks in {spoke_s:.2f} s")
    assert steady > -35
    assert spoke_s < 0.25
    assert abs(cents(exact_hz(part(audio, 0.5, 1, rate), pitch, rate), pitch)) < 10
    assert level_db(audio, 1.3, 1.6, rate) < steady - 60


def test_force_is_breath_and_y_lips_the_note():
    def held(y, force):
        return part(render(contacts(*tap(0, 0.5, y, force, hold=1)), 0.7, load_preset("brass")), 0.3, 0.7)

    assert level_db(held(0.5, 0.9), 0, 1) > level_db(held(0.5, 0.2), 0, 1) + 4
    assert cents(exact_hz(held(0.1, 0.7), 233), exact_hz(held(0.9, 0.7), 233)) > 50


def test_one_reed_slurs_to_the_newest_key_and_back_and_several_play_a_chord():
    played = keys((0, 1.2, 57, 0.7), (0.4, 0.8, 64, 0.7))
    one, two = (render(played, 1.2, Preset((ReedSettings(reeds=count),))) for count in (1, 2))
    assert [round(strongest_hz(part(one, at, at + 0.2), 150, 400)) for at in (0.2, 0.6, 1.0)] == [220, 330, 220]
    assert min(level_db(one, at, at + 0.01) for at in np.arange(0.2, 1.1, 0.01)) > level_db(one, 0.2, 0.4) - 12
    assert abs(band_db(part(two, 0.6, 0.8), 200, 240) - band_db(part(two, 0.6, 0.8), 310, 350)) < 6


def test_the_measure_follows_the_envelope_counts_crossings_and_rejects_silence_and_noise():
    def measured(swing):
        meter = record(METER, mean=-3e-4)
        for displacement in swing - 3e-4:
            listen.py_func(meter, displacement, 1 / 12000)
        return meter.envelope, meter.crossings * 60, playability.py_func(meter.envelope, meter.crossings * 60, 4e-4)

    tone = 1e-4 * np.sin(2 * np.pi * np.arange(6000) / 60)
    assert measured(tone) == (pytest.approx(0.85e-4, rel=0.15), pytest.approx(1, abs=0.1), pytest.approx(1, abs=0.1))
    assert measured(tone / 50)[2] < 0.05
    assert measured(np.random.default_rng(1).normal(0, 1e-4, 6000))[2] < 0.05


def test_a_clarinet_is_playable_only_between_its_threshold_and_the_pressure_that_shuts_it():
    """Theory puts them near a third of that pressure, and at it."""
    reed = VALVES["clarinet"]
    shutting_pa = reed.stiffness_n_m * -reed.rest_mm * 1000 / (reed.width_mm * reed.mouth_length_mm)
    playable = [blown(reed, share * shutting_pa)[1].playabilities()[0] > PLAYABLE for share in (0.3, 0.45, 0.9, 5)]
    assert playable == [False, True, True, False]


def test_the_command_plots_the_playable_region(tmp_path):
    assert "is playable from" in succeed("playability", "brass", "--note", 60, "-o", tmp_path / "map.png").stderr
    brightness = np.asarray(Image.open(tmp_path / "map.png").convert("L"))
    assert 0.2 < (brightness > 150).mean() < 0.8
    assert "no voice" in refusal("playability", "frame-drum", "-o", tmp_path / "map.png")


def anywhere(low, high):
    return st.one_of(st.sampled_from([low, high]), st.floats(low, high))


@settings(max_examples=150)
@given(
    st.builds(
        ReedSettings,
        reed_hz=anywhere(20, 10_000),
        reed_follows=st.booleans(),
        reed_q=anywhere(0.3, 100),
        stiffness_n_m=anywhere(1, 1e5),
        rest_mm=anywhere(-5, 5),
        stop=st.booleans(),
        width_mm=anywhere(0.5, 50),
        mouth_length_mm=anywhere(0, 50),
        bore_length_mm=anywhere(0, 50),
        channel_length_mm=anywhere(0.2, 50),
        bore=st.sampled_from(["cylinder", "cone"]),
        bore_mm=anywhere(2, 60),
        truncation=anywhere(0.02, 2),
        register=st.integers(1, 8),
        bell_hz=anywhere(100, 16_000),
        noise=anywhere(0, 1),
    ),
    anywhere(0, 20_000),
    anywhere(27.5, 4400),
    anywhere(0.25, 4),
)
def test_no_point_of_the_parameter_space_gives_nan_or_runs_away(reed, pressure_pa, bore_hz, tightness):
    sound, bank = blown(reed, pressure_pa, bore_hz, tightness, seconds=0.3)
    assert np.abs(sound).max() < 1000
    assert 0 <= bank.playabilities()[0] <= 1
