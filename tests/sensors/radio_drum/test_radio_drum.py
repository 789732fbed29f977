import math
from contextlib import closing
from itertools import count, pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.sensors.radio_drum import driver as radio_drum
from drumsurface.sensors.radio_drum.antennas import AntennaDecoder
from drumsurface.sensors.radio_drum.carriers import FADE_S, Carriers, default_carriers
from drumsurface.surface.calibration.sticks import StickCalibrator, StickProfile
from drumsurface.surface.reader import SurfaceReader
from tests.emulators.radio_drum import CONTACT_LEVEL, RadioDrum, antenna_signals, stroke_heights
from tests.emulators.reading import read_for_ever, read_until
from tests.support.jack_server import jack_server
from tests.support.screen import wait_for

LANDINGS = ([0.1, 0.13, 0.4, 0.7], [0.25, 0.4, 0.55, 0.85])
PATHS = (
    lambda t: (0.5 + 0.45 * np.sin(7 * t), 0.5 + 0.45 * np.cos(5 * t), stroke_heights(t, LANDINGS[0], 0.19)),
    lambda t: (0.5 - 0.45 * np.cos(9 * t), 0.5 + 0.45 * np.sin(6 * t), stroke_heights(t, LANDINGS[1], 0.06)),
)


def new_decoder(rate=48000, matrix=None, gesture_rate_hz=10000):
    return AntennaDecoder(rate, default_carriers(rate), matrix or np.eye(4), gesture_rate_hz, CONTACT_LEVEL)


def decode(decoder, signals, rate=48000, block=128, lateness_s=lambda: 0.0):
    blocks = [(signals[n : n + block], min(n + block, len(signals)) - 1) for n in range(0, len(signals), block)]
    return [frame for samples, last in blocks for frame in decoder.decode(samples, last / rate + lateness_s())]


def strike_times(frames):
    calibrator, reader = StickCalibrator(StickProfile()), SurfaceReader(count(1))
    gestures = filter(None, (reader.read(calibrator.apply(frame)) for frame in frames))
    return [gesture.time for gesture in gestures for strike in gesture.strikes if strike.first]


def resting(height):
    return lambda t: (0.25, 0.75, np.full(len(t), height))


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
def test_two_moving_sticks_in_noise_are_placed_within_2_percent_and_strike_within_1_ms(rate):
    frames = decode(new_decoder(rate), antenna_signals(PATHS, 1.0, rate, default_carriers(rate)), rate)
    times = np.array([frame.time for frame in frames])
    places = np.array([frame.sticks for frame in frames])[:, :, 1:3]
    miss = max(np.hypot(*(places[:, stick].T - path(times)[:2])).max() for stick, path in enumerate(PATHS))
    lag_s = np.abs(np.subtract(strike_times(frames), sorted(LANDINGS[0] + LANDINGS[1]))).max()
    print(f"{rate} Hz: {miss:.1%} of the pad, {1000 * lag_s:.2f} ms, {len(frames)} frames")
    assert miss < 0.02
    assert lag_s < 0.001


def test_blocks_that_arrive_unevenly_do_not_move_the_strikes():
    random = np.random.default_rng(1)
    frames = decode(new_decoder(), antenna_signals(PATHS, 1.0), lateness_s=lambda: random.exponential(0.001))
    assert strike_times(frames) == pytest.approx(sorted(LANDINGS[0] + LANDINGS[1]), abs=0.001)


def test_the_block_size_changes_nothing():
    signals = antenna_signals(PATHS, 0.15)
    small, large = (decode(new_decoder(), signals, block=block) for block in (17, 2048))
    assert [frame.sticks for frame in small] == [frame.sticks for frame in large]


@pytest.mark.parametrize(("gesture_rate_hz", "step_s"), [(10000, 5 / 48000), (1000, 0.001)])
def test_frames_come_at_the_gesture_rate_in_a_stroke_and_seldom_at_rest(gesture_rate_hz, step_s):
    playing = decode(new_decoder(gesture_rate_hz=gesture_rate_hz), antenna_signals(PATHS, 0.2))
    assert min(after.time - before.time for before, after in pairwise(playing)) == pytest.approx(step_s)
    still = decode(new_decoder(gesture_rate_hz=gesture_rate_hz), antenna_signals([resting(-0.1), resting(0.5)], 1.0))
    assert len(still) < 300


def test_a_held_stick_keeps_its_force_and_an_absent_one_is_not_reported():
    calibrator = StickCalibrator(StickProfile())
    frames = decode(new_decoder(), antenna_signals([resting(-0.1)], 1.0))
    assert {len(frame.sticks) for frame in frames} == {1}
    contacts = [calibrator.apply(frame).contacts[0][:4] for frame in frames]
    assert np.abs(np.array(contacts) - (0, 0.25, 0.75, 0.5)).max() < 0.03


def test_the_matrix_undoes_the_wiring():
    corners = antenna_signals([resting(0.0)], 0.02)
    wired = np.column_stack([corners[:, 3], 0 * corners[:, 0], -corners[:, 0], corners[:, 2] / 2, corners[:, 1]])
    matrix = [(0, 0, -1, 0, 0), (0, 0, 0, 0, 1), (0, 0, 0, 2, 0), (1, 0, 0, 0, 0)]
    assert decode(new_decoder(matrix=matrix), wired)[-1].sticks[0] == pytest.approx((0, 0.25, 0.75, 0), abs=0.01)


def test_a_damaged_block_is_dropped_with_no_new_strike_and_lasting_damage_lifts_the_stick():
    signals, decoder = antenna_signals([resting(-0.1)], 1.0), new_decoder()
    signals[5000, 2] = signals[24000:] = np.nan
    frames = decode(decoder, signals[:24000])
    assert (decoder.dropped, len(strike_times(frames))) == (1, 1)
    assert decode(new_decoder(), signals)[-1].sticks == ()


@given(st.lists(st.tuples(arrays(np.float32, st.tuples(st.integers(0, 300), st.just(4))), st.floats(0, 1)), max_size=6))
def test_no_signal_crashes_the_decoder_or_leaves_a_stick_down(blocks):
    decoder = new_decoder()
    frames = [frame for block in [*blocks, (np.zeros((600, 4), np.float32), 0.5)] for frame in decoder.decode(*block)]
    assert all(before.time <= after.time for before, after in pairwise(frames))
    assert all(math.isfinite(value) for frame in frames for stick in frame.sticks for value in (frame.time, *stick))
    assert frames[-1].sticks == ()


def test_carriers_fade_in_and_out_with_nothing_in_the_audible_band():
    carriers = Carriers(48000, (17000, 19000), -20)
    sound = [carriers.next(100) for _ in range(200)]
    carriers.stop()
    sound = np.concatenate(sound + [carriers.next(100) for _ in range(130)])
    assert (np.abs(sound).max(), np.abs(sound[-100:]).max()) == (pytest.approx(0.1, abs=1e-4), 0)
    spectrum = np.abs(np.fft.rfft(sound, axis=0))
    assert spectrum[: len(spectrum) * 15 // 24].max() < 1e-5 * spectrum.max()


@pytest.mark.parametrize(
    "options",
    [{"carrier_db": 0}, {"output2": 1}, {"contact_level": "nan"}, {"matrix": [[1, 0]] * 3 + [[1]]}, {"matrix": [[1]]}],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(options, radio_drum.Settings, strict=False)


def drum(address="RadioDrum", **options):
    return closing(radio_drum.open_sensor(address, radio_drum.Settings(**options)))


def test_sticks_are_followed_through_real_jack_ports(capfd):
    rate = 96000
    with jack_server(rate, 256, synchronous=True), RadioDrum() as device:
        device.sticks = [(0.2, 0.7, 1.0), (0.9, 0.1, 0.5)]
        with drum() as sensor:
            frames = read_until(sensor, lambda frames: len(frames) > 20)
            assert np.array(frames[-1].sticks) == pytest.approx(
                np.array([(0, 0.2, 0.7, 1), (1, 0.9, 0.1, 0.5)]), abs=0.02
            )
            device.play(0, lambda t: (0.2, 0.7, stroke_heights(t, [0.05, 0.08], hover=1.0) + 2 * (t > 0.2)))
            frames += read_until(sensor, lambda frames: frames and frames[-1].sticks[0].height > 2.5)
        calibrator = StickCalibrator(StickProfile())
        assert {contact.id for frame in frames for contact in calibrator.apply(frame).contacts} == {0, 1}
        wait_for(lambda: device.level == 0, "the carriers to stop")
    carriers = np.abs(np.concatenate(device.carriers))
    assert carriers[: round(FADE_S * rate / 10)].max() < 0.011 < 0.099 < carriers.max() < 0.101
    assert capfd.readouterr() == ("", "")


def test_the_carriers_can_leave_by_another_device_than_the_antennas_come_in():
    with (
        jack_server(capture=4, playback=0, synchronous=True),
        RadioDrum() as device,
        drum("system", output_device="RadioDrum"),
    ):
        wait_for(lambda: device.level > 0.09, "the carriers")


def test_a_device_that_cannot_serve_is_refused_with_the_remedy():
    with pytest.raises(UserError, match="name the audio interface"), drum(""):
        pass
    with jack_server(synchronous=True), RadioDrum() as device:
        assert "radio-drum:RadioDrum" in [found.source for found in radio_drum.discover()]
        with pytest.raises(UserError, match="set rate_hz to its own rate, 48000"), drum(rate_hz=96000):
            pass
        with pytest.raises(UserError, match="too high"), drum(carrier2_hz=40000):
            pass
        assert not device.carriers
        with pytest.raises(UserError, match="cannot be told apart"), drum(carrier1_hz=19000):
            pass


def test_a_device_that_leaves_a_running_server_is_an_unplugging():
    with jack_server(synchronous=True), RadioDrum() as device, drum() as sensor:
        device.sticks[0] = 0.5, 0.5, -0.1
        read_until(sensor, lambda frames: frames and frames[-1].sticks)
        device.close()
        read_until(sensor, lambda frames: frames and not frames[-1].sticks)
        with pytest.raises(UnpluggedError):
            read_for_ever(sensor)


def test_a_server_that_dies_is_an_unplugging():
    with jack_server(capture=4) as server, drum("system") as sensor:
        read_until(sensor)
        server.process.kill()
        with pytest.raises(UnpluggedError):
            read_for_ever(sensor)
