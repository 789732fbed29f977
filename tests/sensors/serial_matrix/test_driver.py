from contextlib import closing
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.live.inputs.calibration_files import load_profile
from drumsurface.live.inputs.sources import connect
from drumsurface.sensors.drivers import parse_source
from drumsurface.sensors.serial_matrix.decoder import MatrixDecoder
from drumsurface.sensors.serial_matrix.driver import Settings, open_sensor
from drumsurface.sensors.serial_matrix.scale import MatrixScale
from tests.emulators.reading import read_for_ever, read_until
from tests.emulators.serial_matrix import BOOT_TEXT, MatrixPad, PolledPad, line, packet, rows, sync

FRAMINGS = [line, rows, sync, packet]


def resting(shape=(9, 9)):
    return np.random.default_rng(0).integers(1, 40, shape)


def decode(decoder, data, start=0.0, chunk=61):
    chunks = [data[n : n + chunk] for n in range(0, len(data), chunk)] + [b""] * 20
    return [frame for n, piece in enumerate(chunks) for frame in decoder.decode(piece, start + n * 0.005)]


def stream(framing, image, frames):
    return b"".join(framing(image, counter) for counter in range(frames))


@pytest.mark.parametrize("framing", FRAMINGS)
def test_a_pad_plays_with_no_settings_is_lifted_when_silent_and_may_be_unplugged(framing):
    rest, tap = resting(), resting()
    tap[2, 7] = 200
    scale = 255 if framing is sync else 1023
    with (
        MatrixPad(framing, [rest] * 3 + [tap, rest], paused=True) as pad,
        closing(open_sensor(pad.path, Settings(silence_s=0.2))) as sensor,
    ):
        pad.paused = False
        frames = read_until(sensor, lambda frames: any(frame.force.max() * scale > 100 for frame in frames))
        np.testing.assert_allclose(max(frames, key=lambda frame: frame.force.max()).force * scale, tap, atol=1e-3)
        pad.paused = True
        read_until(sensor, lambda frames: frames and not frames[-1].force.any())
        assert sensor.dropped == 0
        pad.unplug()
        with pytest.raises(UnpluggedError):
            read_for_ever(sensor)


@pytest.mark.parametrize(("framing", "baud"), [(rows, 2_000_000), (sync, 1_000_000), (line, 9600), (rows, 19_200)])
def test_the_baud_rate_is_found(framing, baud):
    with (
        MatrixPad(framing, [resting((16, 16))], baud=baud) as pad,
        closing(open_sensor(pad.path, Settings())) as sensor,
    ):
        assert read_until(sensor)[0].force.shape == (16, 16)
        assert pad.host_baud_is(baud)


@pytest.mark.parametrize(
    ("framing", "options", "shape", "scale"),
    [
        (partial(line, separator="\t", end="\n"), {}, (4, 4), 1023),
        (partial(line, separator=", ", end=",\r"), {}, (8, 8), 1023),
        (partial(line, separator=";", end="\r\n\r\n"), {}, (8, 8), 1023),
        (line, {}, (1, 3), 1023),
        (line, {"rows": "1", "columns": "1"}, (1, 1), 1023),
        (line, {"columns": "12", "full_scale": "100"}, (6, 12), 100),
        (line, {"framing": "line", "rows": "2"}, (2, 8), 1023),
        (rows, {}, (40, 16), 1023),
        (rows, {"framing": "rows"}, (3, 5), 1023),
        (rows, {"rows": "8", "columns": "70"}, (8, 70), 1023),
        (partial(sync, mark=b"\0"), {}, (16, 16), 255),
        (partial(sync, mark=b"\xaa\x55"), {"rows": "12"}, (12, 32), 255),
        (partial(sync, mark=b"~"), {"sync_byte": "126"}, (4, 4), 255),
        (partial(packet, full_scale=255), {}, (3, 7), 255),
        (partial(packet, full_scale=4095), {}, (20, 30), 4095),
    ],
)
def test_framings_and_shapes_are_detected_after_boot_text_and_half_a_frame(framing, options, shape, scale):
    decoder = MatrixDecoder(msgspec.convert(options, Settings, strict=False))
    image = resting(shape)
    data = stream(framing, image, 80)
    frames = decode(decoder, (BOOT_TEXT if image.size > 3 else b"") + data[len(data) // 160 :])
    assert 76 <= len(frames) <= 80
    assert all(np.allclose(frame.force * scale, image) for frame in frames[1:])
    assert decoder.losses.count == 0


@pytest.mark.parametrize("framing", FRAMINGS)
@pytest.mark.parametrize("chunk", [1, 500])
@pytest.mark.parametrize("damage", [lambda data: data[:30] + data[40:], lambda data: data[:30] + b"?" + data[30:]])
def test_a_damaged_frame_is_counted_once(framing, chunk, damage):
    decoder = MatrixDecoder(Settings())
    good = decode(decoder, stream(framing, resting(), 8))[-1].force
    data = damage(framing(resting(), 8)) + framing(resting(), 9) + framing(resting(), 10)
    frames = [f for n in range(0, len(data), chunk) for f in decoder.decode(data[n : n + chunk], 1.0)]
    assert decoder.losses.count == 1
    assert [np.array_equal(frame.force, good) for frame in frames][-2:] == [True, True]
    assert len(frames) == 2 or (framing, chunk) == (sync, 1)  # with no checksum, a byte too many shows too late


@pytest.mark.parametrize(
    ("framing", "settings", "options"),
    [
        (partial(sync, mark=b""), Settings(), {"greeting": b"A"}),
        (partial(sync, mark=b""), Settings(ask=1), {"request": b"1"}),
        (sync, Settings(ask="?"), {"request": b"?"}),
        (line, Settings(ask="r\n"), {"request": b"r\n"}),
        (rows, Settings(), {"greeting": b"A"}),
    ],
)
def test_a_pad_that_waits_to_be_asked_is_asked_for_each_frame(framing, settings, options):
    tap = resting()
    tap[2, 7] = 200
    with PolledPad(framing, resting(), **options) as pad, closing(open_sensor(pad.path, settings)) as sensor:
        read_until(sensor, lambda frames: len(frames) > 10)
        pad.image = tap
        force = read_until(sensor, lambda frames: frames and frames[-1].force.max() > 0.19)[-1].force
        np.testing.assert_allclose(force / force.max() * 200, tap, atol=1e-3)


def test_a_stored_calibration_gives_the_request_and_the_numbers_to_skip():
    profile = load_profile(str(Path(__file__).parents[2] / "stored" / "calibration-1-serial.toml"), pytest.fail)
    with (
        PolledPad(lambda image: b"990," + line(image), 1000 - resting((9, 5)), b"r\n") as pad,
        closing(connect(parse_source(f"serial:{pad.path}"), profile, print)) as sensor,
    ):
        np.testing.assert_allclose(read_until(sensor)[0].force * 1000, resting((9, 5)), atol=1e-3)


def test_cells_may_hold_the_sync_byte():
    pressed = resting()
    pressed[4, 3:6] = 255
    decoder = MatrixDecoder(Settings(sync_byte=255, rows=9, columns=9))
    frames = decode(decoder, stream(sync, pressed, 20))
    assert len(frames) == 19
    assert all(np.allclose(frame.force * 255, pressed) for frame in frames)


def test_a_dead_column_is_not_taken_for_a_sync_byte():
    image = resting((10, 10))
    image[:, 3] = 0
    frames = decode(MatrixDecoder(Settings()), stream(sync, image, 20), chunk=7)
    assert {frame.force.shape for frame in frames} == {(10, 10)}


def test_a_countdown_is_not_taken_for_frames():
    decoder = MatrixDecoder(Settings(framing="line", rows=9))
    assert (decode(decoder, b"3\n2\n1\n"), decoder.misfit) == ([], None)


def test_a_new_sketch_is_detected_afresh():
    decoder = MatrixDecoder(Settings(width_mm=100, height_mm=50))
    decode(decoder, stream(line, resting(), 8))
    frame = decode(decoder, stream(packet, resting((4, 5)), 800), start=1)[-1]
    assert (frame.force.shape, frame.size_mm) == ((4, 5), (100, 50))


@pytest.mark.parametrize(
    ("framing", "settings", "message"),
    [
        (line, Settings(), "72 values a frame.*rows=8,columns=9"),
        (rows, Settings(rows=5), "72 values a frame, which do not fit"),
        (sync, Settings(baud=9600, detect_s=1), "72 values a frame"),
        (lambda *_: b"hello\n", Settings(detect_s=0.5), 'no known framing. It sent "hello".*framing=line'),
        (lambda *_: b"\x80\xf8" * 9, Settings(detect_s=1.5), "no known framing. It sent the bytes 80 F8 80.*baud=9600"),
        (lambda *_: b"", Settings(detect_s=0.1), "sends nothing.*ask=A"),
    ],
)
def test_what_cannot_be_detected_is_named(framing, settings, message):
    with (
        MatrixPad(framing, [resting((6, 12))], boot=b"") as pad,
        closing(open_sensor(pad.path, settings)) as sensor,
        pytest.raises(UserError, match=message),
    ):
        read_for_ever(sensor)


@pytest.mark.parametrize(
    ("rest", "peaks", "forces"),
    [
        (0, [100, 1023], [100 / 1023, 1]),
        (0, [3000, 3000, 3000, 1000], [3000 / 4095] * 3 + [1000 / 4095]),
        (0, [99999, 1023], [99999 / 2**24, 1]),
        (900, [900], [900 / 4095]),
        (0, [1, 0.5, 3.3], [1 / 1023, 0.5, 0.66]),
        (0.6, [0.9], [0.9 / 1023]),
    ],
)
def test_the_guess_of_full_scale_is_never_a_blast(rest, peaks, forces):
    scale = MatrixScale(0, invert=False)
    assert [scale.forces(np.array([rest, rest, peak], float))[2] for peak in peaks] == pytest.approx(forces)


def test_a_pad_whose_readings_fall_under_a_press():
    assert MatrixScale(0, invert=True).forces(np.array([1023.0, 1023, 0])).tolist() == [0, 0, 1]


@pytest.mark.parametrize("options", [{"full_scale": "nan"}, {"width_mm": "90"}, {"rows": "-1"}, {"speed": "1"}])
def test_bad_settings_are_refused(options):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(options, Settings, strict=False)


@pytest.mark.parametrize("piece", [b"\r", b"\n", b"1,", b"9", b"\0", b"\xd5\x5d\xff\xff\xff\xff"])
def test_a_flood_of_one_thing_does_not_hang_the_decoder(piece):
    assert decode(MatrixDecoder(Settings()), piece * 300_000, chunk=1 << 18) == []


PIECES = st.binary(max_size=30) | st.sampled_from([b"\n", b"\r", b"1e999,", b"-.,", b"7,", b"\xff", b"\xd5\x5d\1\1"])


@given(st.sampled_from(FRAMINGS), st.lists(st.tuples(PIECES, st.integers(1, 70)), max_size=6), st.booleans())
@example(sync, [(b"\n!0", 10)], False)
def test_any_bytes_give_finite_images_and_the_pad_recovers(framing, noise, detected_first):
    decoder = MatrixDecoder(Settings())
    good = stream(framing, resting(), 8)
    frames = decode(decoder, good * detected_first + b"".join(piece * times for piece, times in noise), chunk=200)
    frames += [frame for second in range(10, 20) for frame in decoder.decode(good, second)]
    assert all(np.abs(frame.force).max() <= 2 for frame in frames)
    assert frames[-1].force.shape == (9, 9)
    assert frames[-1].force.max() < 0.2
