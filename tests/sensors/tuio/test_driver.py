import math
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.frames import MAX_CONTACTS
from drumsurface.sensors.tuio.driver import Settings, TuioDecoder, open_sensor
from tests.emulators.osc import OscSender, bundle, message, tuio1_frame, tuio2_frame
from tests.emulators.reading import ids, read_until

HERE, THERE = (0.25, 0.75), (0.5, 0.5)
BLOBS = "/tuio/2Dblb"


def play(*packets, settings=None):
    decoder = TuioDecoder(settings or Settings())
    return [frame for packet in packets for frame in decoder.decode(packet, 0)]


def cursor(*arguments):
    return message("/tuio/2Dcur", *arguments)


@pytest.mark.parametrize(
    ("packets", "force", "radius"),
    [
        ([tuio1_frame(1, {7: HERE})], 0.5, 0),
        ([bundle(bundle(tuio1_frame(-1, {7: HERE}, source="phone")))], 0.5, 0),
        ([cursor("alive", 7), cursor("set", 7, *HERE), cursor("fseq", 1)], 0.5, 0),
        ([cursor("alive"), cursor("set", 7, *HERE), cursor("alive", 7)], 0.5, 0),
        ([tuio1_frame(1, {7: (*HERE, 0.0, 0.125, 0.125, 0.0)}, profile=BLOBS)], 0.5, 0.0625),
        ([tuio1_frame(1, {7: (*HERE, 0.0, 0.0, 0.0, math.pi / 100)}, profile=BLOBS)], 0.5, 0.1),
        ([tuio2_frame(1, {7: (*HERE, 0.03, 0.9)})], 0.9, 0.03),
        ([tuio2_frame(1, {7: (*HERE, 0.0, 0.0)})], 0.5, 0),
    ],
)
def test_every_way_of_sending_a_touch(packets, force, radius):
    ((_, (contact,)),) = play(*packets)
    assert contact == pytest.approx((0, *HERE, force, radius))


def test_a_cursor_and_its_blob_are_one_finger():
    frames = play(tuio1_frame(1, {7: HERE}), tuio1_frame(1, {7: (*HERE, 0.0, 0.1, 0.1, 0.0)}, profile=BLOBS))
    assert ids(frames) == [[0], [0]]


def test_a_pointer_hovers_at_negative_pressure():
    packets = [tuio2_frame(n, {7: (*HERE, 0.0, pressure)}) for n, pressure in enumerate([-1.0, 0.5, 0.0, 0.5, -1.0])]
    assert ids(play(*packets)) == [[0], [], [1], []]
    assert ids(play(packets[0], settings=Settings(negative_pressure="touch"))) == [[0]]


def test_a_touch_whose_last_frame_is_lost_ends_with_the_next():
    assert ids(play(tuio1_frame(1, {7: HERE}), tuio1_frame(3, {8: THERE}))) == [[0], [1]]


def test_a_late_frame_does_not_strike_again_but_a_sender_may_start_again():
    decoder = TuioDecoder(Settings())
    script = [(0, 50, {7: HERE}), (0, 52, {}), (0, 51, {7: THERE}), (1, 1, {1: HERE})]
    frames = [frame for time, *content in script for frame in decoder.decode(tuio1_frame(*content), time)]
    assert (ids(frames), decoder.dropped) == ([[0], [], [1]], 1)


def test_each_source_has_its_own_touches_numbers_and_time_out():
    decoder = TuioDecoder(Settings())
    decoder.decode(tuio1_frame(50, {7: HERE}, source="repeats"), 0)
    decoder.decode(tuio1_frame(1, {7: THERE}, source="quiet"), 0)
    assert ids(decoder.decode(tuio1_frame(1, {7: THERE}, source="quiet"), 0.1, "another host")) == [[0, 1, 2]]
    assert decoder.decode(tuio1_frame(-1, {}, resting=[7], source="repeats"), 1) == []
    assert [ids(decoder.expire(time)) for time in (3.9, 4.1, 9.9, 10.05, 11)] == [[], [[1, 2]], [], [[2]], [[]]]


def test_a_repeated_finger_rests_for_a_minute():
    decoder = TuioDecoder(Settings())
    decoder.decode(tuio1_frame(1, {7: HERE}), 0)
    assert not any(decoder.decode(tuio1_frame(-1, {}, resting=[7]), second) for second in range(1, 61))


def test_a_crowd_is_limited_and_all_of_it_ends():
    crowd = dict.fromkeys(range(100), HERE)
    frames = play(*(tuio1_frame(1, touches, source=name) for touches in (crowd, {}) for name in "ab"))
    assert [len(frame.contacts) for frame in frames] == [MAX_CONTACTS, MAX_CONTACTS, 0]


@pytest.mark.parametrize(
    "packet", [tuio1_frame(2, {8: (math.nan, 0.5)}), cursor("alive", "x"), cursor("set", 7), tuio1_frame(2, {})[:-3]]
)
def test_damage_is_counted_and_changes_nothing(packet):
    decoder = TuioDecoder(Settings())
    decoder.decode(tuio1_frame(1, {7: HERE}), 0)
    assert (decoder.decode(packet, 0), decoder.dropped) == ([], 1)


def test_over_a_socket_moves_merge_taps_survive_and_the_last_touch_ends():
    moves = [tuio2_frame(n, {1: (n / 64, 0.5, 0.0, 0.5)}) for n in range(1, 61)]
    tap = bundle(tuio1_frame(1, {2: HERE}), tuio1_frame(2, {}))
    with OscSender() as sender, closing(open_sensor(str(sender.port), Settings(quiet_timeout_s=0.5))) as sensor:
        sender.send(*moves, b"noise", tap)
        frames = read_until(sensor, lambda frames: [] in ids(frames))
    assert ids(frames)[-3:] == [[0, 1], [0], []]
    assert (len(frames) < 30, sensor.dropped) == (True, 1)


PACKETS = st.sampled_from(
    [
        tuio1_frame(1, {7: HERE}, source="a"),
        tuio1_frame(2, {7: (*HERE, 0.0, 0.1, 0.1, 0.0)}, profile=BLOBS),
        tuio2_frame(1, {7: (*HERE, 0.03, 0.9)}),
    ]
)


@given(st.lists(st.tuples(PACKETS, st.integers(0, 200), st.binary(max_size=4)), max_size=8))
def test_any_damage_gives_contacts_in_range_and_leaves_none_stuck(patches):
    decoder = TuioDecoder(Settings())
    packets = [packet[:offset] + patch + packet[offset + len(patch) :] for packet, offset, patch in patches]
    frames = [frame for packet in packets for frame in decoder.decode(packet, 0)] + decoder.expire(11)
    assert all(0 <= value <= 1 for frame in frames for contact in frame.contacts for value in contact[1:])
    assert not frames or not frames[-1].contacts
