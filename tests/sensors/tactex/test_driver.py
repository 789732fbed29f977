from contextlib import closing

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UnpluggedError, UserError
from drumsurface.sensors.tactex.driver import Settings, TactexDecoder, open_sensor
from tests.emulators.reading import read_for_ever, read_until
from tests.emulators.tactex import TactexPad, wire_frame
from tests.emulators.terminal import SerialDevice

RAMP = np.arange(72).reshape(6, 12) + 60


def test_taxels_land_where_the_mapping_file_says(shared_data):
    lines = (shared_data / "tactex" / "mapping_72.txt").read_text().splitlines()
    places = [line.split() for line in lines if line.strip() and line.strip()[0] not in "#$"]
    assert len(places) == 72
    with SerialDevice() as pad, closing(open_sensor(pad.path, Settings())) as sensor:
        for index, (row, column, x_mm, y_mm) in enumerate(places):
            pad.send(wire_frame(index, [255 * (n == index) for n in range(72)]))
            frame = read_until(sensor, lambda frames: frames and frames[-1].force.any())[-1]
            ((r, c),) = np.argwhere(frame.force)
            assert (r + 1, c + 1) == (int(row), int(column))
            centre = (c + 0.5) / 12 * frame.size_mm[0], (1 - (r + 0.5) / 6) * frame.size_mm[1]
            assert centre == pytest.approx((float(x_mm), float(y_mm)), abs=3)


def test_bytes_expand_to_counts_and_follow_the_wiring():
    wiring = msgspec.convert({"wiring": [*range(1, 72), 0]}, Settings).wiring
    (frame,) = TactexDecoder(wiring).decode(wire_frame(0, [199, 200, 201, 255, *bytes(68)]), 0)
    assert (frame.force[0, :5] * 1023).round().tolist() == [0, 199, 200, 214, 1023]


@pytest.mark.parametrize("wiring", [[0] * 72, list(range(71)), list(range(1, 73))])
def test_wiring_must_name_each_cell_once(wiring):
    with pytest.raises(msgspec.ValidationError, match="wiring"):
        msgspec.convert({"wiring": wiring}, Settings)


def test_it_asks_until_the_pad_starts_and_until_it_stops():
    with TactexPad([RAMP], deaf_to=2) as pad:
        with closing(open_sensor(pad.path, Settings())) as sensor:
            np.testing.assert_allclose(read_until(sensor)[0].force * 1023, RAMP, atol=1e-3)
            pad.deaf_to = 1
        assert (pad.streaming, sensor.dropped) == (False, 0)


def test_a_pad_that_falls_silent_is_lifted_and_started_again():
    with TactexPad([RAMP]) as pad, closing(open_sensor(pad.path, Settings())) as sensor:
        read_until(sensor)
        pad.deaf_to, pad.streaming = 1, False
        read_until(sensor, lambda frames: frames and not frames[-1].force.any())
        assert read_until(sensor)[0].force.all()


def test_a_port_with_no_pad_is_named():
    with (
        SerialDevice() as port,
        closing(open_sensor(port.path, Settings(answer_s=0.1))) as sensor,
        pytest.raises(UserError, match=r"no Tactex.*power"),
    ):
        read_for_ever(sensor)


def test_unplugging_is_reported_and_closing_is_quiet():
    with TactexPad() as pad, closing(open_sensor(pad.path, Settings())) as sensor:
        read_until(sensor)
        pad.unplug()
        with pytest.raises(UnpluggedError):
            read_for_ever(sensor)


def test_a_stall_leaves_no_backlog_and_keeps_its_tap():
    levels = [5] * 20 + [150] + [5] * 28 + [6]
    with SerialDevice() as pad, closing(open_sensor(pad.path, Settings())) as sensor:
        pad.send(b"".join(wire_frame(n, [level, *bytes(71)]) for n, level in enumerate(levels)))
        frames = read_until(sensor, lambda frames: frames and round(frames[-1].force.max() * 1023) == 6)
    assert len(frames) < len(levels)
    assert round(max(frame.force.max() for frame in frames) * 1023) == 150


@pytest.mark.parametrize("kept_bytes", range(76))
def test_a_cut_frame_is_counted_once_though_the_data_is_full_of_marks(kept_bytes):
    taxels = [0x0D, 0x0D, 0x64] * 24
    frames = [wire_frame(counter, taxels) for counter in range(254, 259)]
    frames[1] = frames[1][:kept_bytes]
    decoder = TactexDecoder(tuple(range(72)))
    images = [frame for byte in b"".join(frames) for frame in decoder.decode(bytes([byte]), 0)]
    assert [(frame.force.ravel() * 1023).round().tolist() for frame in images] == [taxels] * 4
    assert decoder.losses.count == 1


@given(st.lists(st.binary(max_size=90) | st.sampled_from([b"d\0H", b"\r", bytes(72)]), max_size=12))
def test_any_bytes_are_followed_by_good_frames(chunks):
    decoder = TactexDecoder()
    frames = [f for data in [*chunks, *(wire_frame(n, bytes(72)) for n in range(3))] for f in decoder.decode(data, 0)]
    assert all(0 <= frame.force.min() <= frame.force.max() <= 1 for frame in frames)
    assert not frames[-1].force.any()
