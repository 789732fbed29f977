import math
import socket
import time
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.errors import UserError
from drumsurface.core.frames import ContactFrame, ImageFrame
from drumsurface.sensors.t3d import Settings, T3dDecoder, open_sensor
from tests.emulators.osc import bundle, message
from tests.support.command import free_udp_port


def touch(number, z, x=0.25):
    return message(f"/t3d/tch{number}", x, 0.75, z, 60.0)


FRAME = message("/t3d/frm", 16, 1)
IMAGE = np.linspace(-0.1, 1, 512, dtype="<f4").reshape(8, 64)
MATRIX = message("/t3d/matrix", IMAGE.tobytes())


def ids(frames):
    return [[contact.id for contact in frame.contacts] for frame in frames]


@pytest.mark.parametrize(
    "packet",
    [touch(1, 1.0), bundle(FRAME, touch(16, 1.0)), bundle(bundle(touch(2, 7.0))), message("/t3d/tch3", 0.25, 0.75, 1)],
)
def test_every_way_of_sending_a_touch(packet):
    assert T3dDecoder().decode(packet, 5.0) == [(5.0, ((0, 0.25, 0.75, 1.0, 0),))]


@pytest.mark.parametrize(
    "packet",
    [
        touch(1, math.nan),
        touch(1, 0.5, math.inf),
        touch(17, 0.5),
        touch(1, "loud"),
        touch(1, 0.5)[:-8],
        bundle(FRAME, touch(1, 0.5))[:-4],
        bundle(FRAME, touch(1, 0.5)[:-8]),
        bundle() + (-4).to_bytes(4, signed=True),
        message("/t3d/matrix", b"short"),
        b"",
    ],
)
def test_garbage_neither_starts_nor_ends_a_touch(packet):
    decoder = T3dDecoder()
    decoder.decode(bundle(FRAME, touch(1, 0.5)), 0)
    assert decoder.decode(packet, 0.1) == []
    assert decoder.dropped == (packet != touch(17, 0.5))


def test_a_tap_within_one_packet_survives_and_its_id_is_not_used_again():
    decoder = T3dDecoder()
    packet = bundle(FRAME, touch(1, 0.5), touch(1, 0.0))
    assert ids(decoder.decode(packet, 0) + decoder.decode(packet, 0)) == [[0], [], [1], []]


def test_a_frame_ends_the_touches_it_leaves_out():
    decoder = T3dDecoder()
    decoder.decode(bundle(FRAME, touch(1, 0.5), touch(2, 0.5)), 0)
    assert ids(decoder.decode(bundle(FRAME, touch(2, 0.5)), 0.01) + decoder.decode(bundle(FRAME), 0.02)) == [[1], []]


def test_a_quiet_finger_rests_through_bare_frames_and_then_times_out():
    decoder = T3dDecoder()
    decoder.decode(touch(1, 0.5), 0)
    assert decoder.decode(FRAME, 9) == []
    assert decoder.expire(11) == [(11, ())]
    decoder.decode(bundle(FRAME, touch(1, 0.5)), 20)
    assert (decoder.expire(22), decoder.expire(24)) == ([], [(24, ())])


def test_the_matrix_plays_until_touches_take_over_or_its_sender_falls_silent():
    decoder = T3dDecoder()
    (frame,) = decoder.decode(MATRIX, 0)
    np.testing.assert_array_equal(frame.force, IMAGE)
    down, cleared = decoder.decode(bundle(MATRIX, touch(1, 0.5)), 1)
    assert (type(down), cleared.force.any()) == (ContactFrame, False)
    decoder.decode(touch(1, 0.0), 2)
    assert not any(decoder.decode(MATRIX, second) for second in range(3, 60))
    assert decoder.decode(MATRIX, 100)[0].force.any()
    assert [frame.force.any() for frame in decoder.expire(104)] == [False]


def test_the_matrix_may_be_big_endian():
    decoder = T3dDecoder(Settings(matrix_byte_order="big"))
    (frame,) = decoder.decode(message("/t3d/matrix", IMAGE.astype(">f4").tobytes()), 0)
    np.testing.assert_array_equal(frame.force, IMAGE)


@given(st.integers(0, 120), st.binary(max_size=8), st.booleans())
def test_any_damage_gives_finite_frames_in_range(offset, patch, cut):
    packet = bundle(FRAME, touch(1, 0.5), MATRIX)
    for frame in T3dDecoder().decode(packet[:offset] + patch + (b"" if cut else packet[offset + len(patch) :]), 0):
        if isinstance(frame, ImageFrame):
            assert np.isfinite(frame.force).all()
        else:
            assert all(0 <= value <= 1 for contact in frame.contacts for value in contact[1:])


@pytest.fixture
def sender():
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind(("127.0.0.1", 0))
        yield sender


@pytest.mark.parametrize("host", ["", "127.0.0.1:"])
def test_queued_moves_merge_while_downs_and_ups_survive(sender, host):
    address = "127.0.0.1", free_udp_port()
    with closing(open_sensor(f"{host}{address[1]}", Settings())) as sensor:
        assert sensor.read(0) == []
        before = time.perf_counter()
        for packet in [b"noise", *(touch(1, n / 64) for n in range(1, 65)), touch(1, 0), touch(1, 0.5), touch(1, 0)]:
            sender.sendto(packet, address)
        frames = []
        for _ in range(100):
            frames += sensor.read(0.05) if ids(frames)[-2:] != [[1], []] else []
    forces = [[contact.force for contact in frame.contacts] for frame in frames]
    assert [forces[0], *forces[-4:]] == [[1 / 64], [1], [], [0.5], []]
    assert len(frames) < 30
    assert sensor.dropped == 1
    assert before <= frames[0].time <= frames[-1].time <= time.perf_counter()


def test_a_busy_port_is_named(sender):
    port = sender.getsockname()[1]
    with pytest.raises(UserError, match=f"port {port} is in use.*another port"):
        open_sensor(str(port), Settings())


@pytest.mark.parametrize("address", ["drum", "0", "65536", "-1", "127.0.0.1:", "127.0.0.1"])
def test_a_bad_port_is_named(address):
    with pytest.raises(UserError, match="not a UDP port"):
        open_sensor(address, Settings())
