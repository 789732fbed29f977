import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import ndimage, signal

from drumsurface.dsp.room import Room, room_response
from drumsurface.dsp.room_design import RoomSettings, design_room
from drumsurface.fitting.distance import features
from drumsurface.presets.assignments import ROOM_KNOBS
from tests.support.listening import RATE, band_db, click_db

ROOMS = [RoomSettings(0, *row) for row in ((0.15, 0.1, 0, 2), (0.3, 0.15, -6, 3), (0.8, 0.4, 0, 6), (4, 1.5, 3, 25))]


def response(room, rate=RATE):
    return room_response(room, rate, room.decay_s + 0.4).astype(float)


def decay_s(sound, hertz, rate):
    band = signal.sosfilt(signal.butter(3, (hertz / 1.2, hertz * 1.2), "bandpass", fs=rate, output="sos"), sound, 0)
    left = np.cumsum((band**2).sum(axis=1)[::-1])[::-1]
    left_db = 10 * np.log10(left / left[0] + 1e-30)
    (fitted,) = np.nonzero((left_db < -5) & (left_db > -45))
    return -60 / np.polyfit(fitted / rate, left_db[fitted], 1)[0]


def gain_db(sound, low, high):
    impulse = np.zeros_like(sound)
    impulse[0] = 1
    return band_db(sound, low, high) - band_db(impulse, low, high)


def through(room, sound, block, between_blocks=lambda start: None):
    out = np.zeros_like(sound, np.float32)
    for start in range(0, len(sound), block):
        between_blocks(start)
        room.bus[: len(sound) - start] = sound[start : start + block]
        room.process(out[start : start + block])
    return out


@pytest.mark.parametrize("rate", [44_100, 96_000])
@pytest.mark.parametrize("room", ROOMS, ids=str)
def test_it_decays_as_it_is_told_at_any_rate(room, rate):
    sound = response(room, rate)
    assert decay_s(sound, 500, rate) == pytest.approx(room.decay_s, rel=0.12)
    assert decay_s(sound, 8000, rate) == pytest.approx(room.treble_decay_s, rel=0.15)


@pytest.mark.parametrize("room", [RoomSettings(0, 0.05, 0.05, 0, 1), *ROOMS], ids=str)
def test_its_level_and_its_tilt_are_as_asked_and_its_ears_are_unlike_but_as_loud(room):
    sound = response(replace(room, level_db=-10, treble_db=0))
    assert gain_db(sound, 300, 1200) == pytest.approx(-10, abs=1.2)
    tilted = response(replace(room, level_db=-10, treble_db=-18))
    assert gain_db(tilted, 7800, 8200) - gain_db(sound, 7800, 8200) == pytest.approx(-18, abs=0.2)
    assert gain_db(tilted, 480, 520) == pytest.approx(gain_db(sound, 480, 520), abs=0.2)
    assert abs(np.corrcoef(sound.T)[0, 1]) < 0.2
    assert abs(np.diff(10 * np.log10((sound**2).sum(axis=0)))) < 1


@pytest.mark.parametrize("size_m", [0.5, 2, 30])
def test_the_first_reflection_comes_when_its_size_says(size_m):
    first = np.flatnonzero(room_response(RoomSettings(size_m=size_m), RATE, 0.1)[:, 0])[0]
    assert first / RATE == pytest.approx(0.00146 * size_m, rel=0.02)


@pytest.mark.parametrize("room", ROOMS, ids=str)
def test_its_tail_is_like_noise_with_no_line_and_no_flutter_in_each_ear_and_in_mono(room):
    sound = response(replace(room, treble_decay_s=room.decay_s))
    start, stop = round(0.007 * room.size_m * RATE), round((room.decay_s + 0.15) * RATE)
    for one in (*sound.T, sound.mean(axis=1)):
        assert np.abs(features(one, RATE).flatness + 2.4).max() < 1.3  # as decaying noise is
        steady = (one * 10 ** (3 * np.arange(len(one)) / RATE / room.decay_s))[start:stop]
        hertz, power = signal.welch(steady, RATE, nperseg=min(8192, len(steady) // 4))
        assert (power / ndimage.median_filter(power, 101))[hertz > 300].max() < 10
        echoes = signal.correlate(np.diff(steady), np.diff(steady))[len(steady) - 2 :]
        assert np.abs(echoes[RATE // 1000 :]).max() < 0.1 * echoes[0]
        envelope_db = 10 * np.log10(np.convolve(np.diff(steady) ** 2, np.ones(480), "valid"))
        assert envelope_db.std() < 1


@pytest.mark.parametrize("room", ROOMS, ids=str)
def test_a_low_note_is_about_as_loud_at_every_pitch(room):
    sound = response(replace(room, level_db=-14))
    sound[0] += 1
    power = (np.abs(np.fft.rfft(sound, 8 * RATE, axis=0)) ** 2).mean(axis=1)
    assert np.std(10 * np.log10(power[8 * 50 : 8 * 250])) < 0.7


def test_the_block_size_changes_no_sample_and_it_ends_in_exact_silence():
    sound = np.zeros((2 * RATE, 2))
    sound[:300] = sound[70_001:70_301] = np.random.default_rng(1).normal(0, 0.2, (300, 2))
    rooms = {block: Room(design_room(RoomSettings(decay_s=0.08), RATE), RATE, block) for block in (37, 64, len(sound))}
    first, *others = (through(room, sound, block) for block, room in rooms.items())
    assert all(np.array_equal(first, other) for other in others)
    assert not first[50_000:70_000].any()
    np.testing.assert_array_equal(first[:20_000], first[70_001:90_001])


@pytest.mark.parametrize("key", ROOM_KNOBS)
def test_a_knob_that_is_swept_in_steps_adds_no_zipper_noise(key):
    room, time = Room(design_room(RoomSettings(0), RATE), RATE, 480), np.arange(2 * RATE) / RATE
    tone = np.sin(2 * np.pi * 220 * time) * np.sin(np.pi / 2 * np.minimum(time / 0.2, 1)) ** 4

    def turn(start):
        value = ROOM_KNOBS[key].value(abs(start / RATE % 1 * 2 - 1) if start < 1.5 * RATE else start // 4800 % 2)
        room.apply(design_room(replace(RoomSettings(0), **{key.removeprefix("room."): value}), RATE))

    assert click_db(through(room, 0.1 * np.column_stack([tone, tone]), 480, turn), above_hz=3000) < -70


def extremes(low, high):
    return st.sampled_from([low, high]) | st.floats(low, high)


ANY_ROOM = st.builds(
    RoomSettings, st.just(0), extremes(0.05, 10), extremes(0.02, 10), extremes(-30, 12), extremes(0.5, 30)
)


@settings(max_examples=30)
@given(ANY_ROOM, st.sampled_from([8000, 22_050, 48_000, 192_000]))
def test_any_room_dies_away(room, rate):
    energy = (room_response(room, rate, 1.5).astype(float) ** 2).sum(axis=1)
    assert 0 < energy.sum() < 100
    assert energy[rate : rate + rate // 2].sum() < 0.8 * energy[: rate // 2].sum()
