"""What a player expects of a drum, from a 6 by 12 pad at 120 Hz."""

import numpy as np
import pytest
import soundfile

from drumsurface.core.errors import UserError
from drumsurface.presets.files import load_preset
from tests.support.listening import band_db, centroid_hz, cents, level_db, part, strongest_hz
from tests.support.playing import FINGER, HAND, RATE, contacts, hit, pad, plain, press, render, tap

BASS = hit(0.05, 0.5, 0.55, width=0.1)


@pytest.fixture(params=["plain", "frame-drum"])
def drum(request):
    return plain() if request.param == "plain" else load_preset(request.param)


def play(drum, seconds, *hands):
    return render(pad(seconds, *hands), seconds, drum)


def test_an_edge_tap_is_twice_as_bright_as_a_centre_slap(drum):
    edge, slap = (play(drum, 0.35, hand) for hand in (hit(0.05, 0.9, 0.5), hit(0.05, 0.5, 0.5, width=HAND)))
    print(f"an edge tap is {centroid_hz(edge) / centroid_hz(slap):.1f} times as bright")
    assert centroid_hz(edge) >= 2 * centroid_hz(slap)


def test_a_palm_cuts_the_ring_by_30_db_within_200_ms(drum):
    palm = press([0.3, 0.38, 1], [0, 0.8, 0.8], 0.5, 0.5, HAND)
    cut_db = level_db(play(drum, 0.5, BASS), 0.47, 0.5) - level_db(play(drum, 0.5, BASS, palm), 0.47, 0.5)
    print(f"a palm cuts the ring by {cut_db:.0f} dB")
    assert cut_db >= 30


def test_a_finger_further_from_the_rim_gives_a_higher_note_that_still_rings(drum):
    pitch, rises = drum.voice[0].pitch_hz, []
    for x in (0.04, 0.11, 0.18, 0.25):
        finger = press([0, 0.1, 0.25, 1], [0, 0.8, 0.8, 0.8], [0.03, 0.03, x, x], 0.5, FINGER)
        audio = play(drum, 0.8, finger, hit(0.35, 0.6, 0.55, width=0.08))
        rises.append(cents(strongest_hz(part(audio, 0.42, 0.8), 0.9 * pitch, 1.4 * pitch), pitch))
        assert level_db(audio, 0.4, 0.45) - level_db(audio, 0.7, 0.75) < 30
    print(f"a finger bends it by {rises[-1]:.0f} cents")
    assert (np.diff([0, *rises]) > 10).all()
    assert rises[-1] >= 100


def test_a_sliding_finger_bends_a_note_that_is_already_ringing(drum):
    pitch = drum.voice[0].pitch_hz
    audio = play(drum, 1, BASS, press([0.1, 0.2, 0.7, 1], [0, 0.8, 0.8, 0.8], [0.03, 0.03, 0.25, 0.25], 0.5, FINGER))
    heard = [strongest_hz(part(audio, t, t + 0.2), 0.9 * pitch, 1.4 * pitch) for t in (0.15, 0.35, 0.55, 0.75)]
    assert (np.diff(heard) > 0).all()
    assert cents(heard[-1], pitch) >= 100


@pytest.mark.parametrize("width", [FINGER, 0.1])
def test_a_quick_pull_off_rings_20_db_louder_than_a_slow_release(drum, width):
    quick = play(drum, 1.3, press([0, 0.4, 1, 1.008], [0, 0.8, 0.8, 0], 0.55, 0.55, width))
    slow = play(drum, 1.3, press([0, 0.4, 0.6, 1.008], [0, 0.8, 0.8, 0], 0.55, 0.55, width))
    louder_db = level_db(quick, 1.02, 1.3) - level_db(slow, 1.02, 1.3)
    print(f"a pull-off of width {width} is {louder_db:.0f} dB louder")
    assert louder_db >= 20


def test_ten_times_the_force_is_15_db_louder(drum):
    soft, hard = (level_db(play(drum, 0.3, hit(0.05, 0.6, 0.6, force)), 0, 0.3) for force in (0.09, 0.9))
    print(f"ten times the force is {hard - soft:.0f} dB louder")
    assert soft > -70
    assert hard - soft >= 15


def test_the_strike_gives_a_slow_pad_its_attack():
    struck, pressed = (play(plain(strike_db=gain), 0.2, hit(0.05, 0.7, 0.6)) for gain in (0, -120))
    assert band_db(struck, 2000, 8000) - band_db(pressed, 2000, 8000) > 25


def test_a_stroke_on_the_left_differs_between_the_pickups():
    audio = render(contacts(*tap(x=0.2)), 0.3)
    assert abs(np.corrcoef(audio.T)[0, 1]) < 0.9


@pytest.mark.parametrize("frame_rate", [30, 120, 1000, 10_000])
def test_a_slow_press_does_not_buzz_at_any_frame_rate(frame_rate):
    times = np.cumsum(np.random.default_rng(1).uniform(0.7, 1.3, round(0.6 * frame_rate))) / frame_rate
    slow = render(pad(0, press([0, 0.5, 1], [0, 0.8, 0.8], 0.6, 0.6, 0.08), times=times), 0.55)
    assert level_db(slow, 0, 0.55) < -55
    assert level_db(slow, 0.4, 0.5) < -65  # the force is still rising here, but whatever the landing woke has faded


def test_a_corner_of_the_pad_plays_the_rim_of_a_round_head():
    for frames in (contacts(*tap(x=0, y=1)), pad(0.3, hit(0.05, 0.97, 0.05))):
        assert level_db(render(frames, 0.3), 0.1, 0.3) > -50


def test_a_sound_file_can_be_the_strike(tmp_path):
    time = np.arange(4410) / 44100
    soundfile.write(tmp_path / "chirp.wav", np.r_[np.zeros(9000), np.sin(2 * np.pi * 1234 * time)], 44100)
    audio = render(contacts(*tap(0.01)), 0.11, plain(strike_file=str(tmp_path / "chirp.wav"), press_db=-120))
    assert strongest_hz(audio, 50, RATE / 2) == pytest.approx(1234, abs=20)


@pytest.mark.parametrize(("samples", "cause"), [([0.0] * 9, "silent"), ([np.nan], "NaN"), ([0.1] * 99_000, "10 s")])
def test_a_useless_strike_file_is_refused(tmp_path, samples, cause):
    soundfile.write(tmp_path / "bad.wav", samples, 8000, "FLOAT")
    with pytest.raises(UserError, match=f"bad.wav.*{cause}"):
        render([], 0.01, plain(strike_file=str(tmp_path / "bad.wav")))


@pytest.mark.parametrize("rise", [0.002, 0.008])
def test_a_stroke_is_about_as_loud_at_any_frame_rate(rise):
    hand = press([0.1 - rise, 0.1, 0.115], [0, 0.8, 0], 0.6, 0.6, FINGER)
    levels = [level_db(render(pad(0.15, hand, frame_rate=rate), 0.4), 0, 0.4) for rate in (30, 120, 1000, 10_000)]
    assert np.ptp(levels) < 7


def test_a_stroke_beside_a_pickup_keeps_its_dynamics(drum):
    x, y = drum.voice[0].pickups[0]
    medium, hard = (level_db(render(contacts(*tap(x=x + 0.03, y=y, force=f)), 0.3, drum), 0, 0.3) for f in (0.5, 1))
    assert hard - medium > 4
