import math
import multiprocessing
from itertools import pairwise
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.commands import Panic, Select, Step
from drumsurface.core.frames import MAX_CONTACTS
from drumsurface.sensors.pointer import driver
from drumsurface.sensors.pointer.driver import PointerSensor
from drumsurface.sensors.pointer.events import STROKE_KEYS, AllReleased, ButtonDown, ButtonUp, Dragged, KeyDown, KeyUp
from drumsurface.sensors.pointer.gestures import PointerGestures
from drumsurface.sensors.sensor import CommandSource
from drumsurface.surface.strokes import FINGER_RADIUS, PALM_RADIUS, STROKES
from drumsurface.system.timers import WINDOWS_TAP_LOOKAHEAD_S
from tests.support.screen import wait_for


def play(*timed_events):
    gestures = PointerGestures()
    frames = [frame for time, event in timed_events for frame in gestures.handle(event, time)]
    return frames + gestures.advance(math.inf)


class Life:
    """One contact, from its first frame to the first without it."""

    def __init__(self, frames, contact_id):
        seen = [
            (n, contact) for n, frame in enumerate(frames) for contact in frame.contacts if contact.id == contact_id
        ]
        self.contacts = [contact for _, contact in seen]
        self.times = [frames[n].time for n, _ in seen]
        self.forces = [contact.force for contact in self.contacts]
        self.first, self.last = self.contacts[0], self.contacts[-1]
        self.start = self.times[0]
        self.full = self.times[self.forces.index(max(self.forces))]
        after = seen[-1][0] + 1
        self.end = frames[after].time if after < len(frames) else math.inf
        self.largest_step = max(abs(b - a) for a, b in pairwise([0, *self.forces, 0]))


def lives(*timed_events):
    frames = play(*timed_events)
    return [Life(frames, n) for n in sorted({contact.id for frame in frames for contact in frame.contacts})]


def click(x, y, strength=0.6):
    return ButtonDown("left", x, y, strength)


LEFT_UP = ButtonUp("left")


@pytest.mark.parametrize("seconds", [0, 0.001, 0.08, 0.17])
def test_a_click_is_one_short_tap_however_long_it_lasts(seconds):
    (tap,) = lives((1, click(0.3, 0.6, 0.7)), (1 + seconds, LEFT_UP))
    assert (tap.first.x, tap.first.y, tap.first.force) == (0.3, 0.6, 0.7)
    assert (tap.start, tap.end) == pytest.approx((1, 1.005))


def test_a_tap_is_given_at_once_and_its_end_is_scheduled():
    gestures = PointerGestures()
    (frame,) = gestures.handle(click(0.5, 0.5), 2.0)
    assert len(frame.contacts) == 1
    assert gestures.next_time == pytest.approx(2.005)


def test_taps_narrow_from_a_hand_at_the_centre_to_a_fingertip_at_the_rim():
    centre, middle, rim = (lives((0, click(x, 0.5)), (0.1, LEFT_UP))[0].first.radius for x in (0.5, 0.75, 1))
    assert PALM_RADIUS > centre > middle > FINGER_RADIUS > rim > 0


def test_a_click_near_the_head_plays_the_rim_and_one_far_away_plays_nothing():
    (tap,) = lives((0, click(1.05, -0.05)), (0.1, LEFT_UP))
    assert (tap.first.x, tap.first.y) == (1, 0)
    assert not play((0, click(1.3, 0.5)), (0.5, Dragged(0.5, 0.5)), (1, LEFT_UP))


def test_holding_lays_a_palm_gently_and_lifts_it_gently_despite_a_slip():
    _, palm = lives((0, click(0.4, 0.5)), (0.05, Dragged(0.405, 0.5)), (1, LEFT_UP))
    assert palm.first[1:3] == (0.4, 0.5)
    assert (max(palm.forces), palm.first.radius) == (0.8, PALM_RADIUS)
    assert (palm.start, palm.full, palm.end) == pytest.approx((0.184, 0.28, 1.08))
    assert palm.largest_step < 0.05


def test_dragging_fades_in_a_finger_that_stays_and_is_pulled_off():
    _, finger = lives((0, click(0.9, 0.5)), (0.05, Dragged(0.85, 0.5)), (0.5, Dragged(0.6, 0.4)), (2, LEFT_UP))
    assert finger.forces[0] < 0.06
    assert finger.full == pytest.approx(0.13)
    assert finger.last[1:] == (0.6, 0.4, 0.85, FINGER_RADIUS)
    assert finger.end == 2


def test_a_finger_glides_over_a_jump_of_the_pointer():
    (finger,) = lives((0, ButtonDown("right", 0.9, 0.5, 1)), (0.5, Dragged(0.5, 0.5)), (1, ButtonUp("right")))
    steps = [a.x - b.x for a, b in pairwise(finger.contacts)]
    assert min(steps) >= 0
    assert max(steps) < 0.1
    assert all(
        abs(contact.x - 0.5) < 0.01 for time, contact in zip(finger.times, finger.contacts, strict=True) if time > 0.57
    )


def test_dragging_a_palm_trades_it_for_a_finger():
    _, palm, finger = lives((0, click(0.5, 0.5)), (1, Dragged(0.7, 0.5)), (2, LEFT_UP))
    assert palm.end == pytest.approx(1.08)
    assert palm.largest_step < 0.05
    assert (finger.last.x, finger.last.radius, finger.end) == (0.7, FINGER_RADIUS, 2)


def test_the_right_button_bends_without_a_strike_while_keys_drum():
    finger, stroke = lives((0, ButtonDown("right", 0.7, 0.5, 1)), (0.5, KeyDown("j", 1)), (1, ButtonUp("right")))
    assert finger.forces[0] < 0.06
    assert (finger.last.force, finger.end, stroke.start) == (0.85, 1, 0.5)


@pytest.mark.parametrize("name", STROKES)
def test_each_stroke_has_a_key_for_each_hand(name):
    stroke = STROKES[name]
    left, right = lives(*((n, KeyDown(key, 0.5)) for n, key in enumerate(STROKE_KEYS[name])))
    assert right.first[1:] == (stroke.x, stroke.y, 0.5 * stroke.weight, stroke.radius)
    assert left.first[1:] == (1 - stroke.x, *right.first[2:])
    assert left.end == pytest.approx(stroke.hold_s)


def test_a_repeating_key_strikes_once_per_press():
    down = KeyDown("f", 1)
    strokes = lives((0, down), (0.5, down), (0.53, down), (0.6, KeyUp("f")), (0.63, down))
    assert [stroke.start for stroke in strokes] == [0, 0.63]


def test_space_holds_a_palm_on_the_centre():
    (palm,) = lives((0, KeyDown("space", 0.1)), (0.5, KeyDown("space", 0.1)), (1, KeyUp("space")))
    assert (palm.first.x, palm.first.y, max(palm.forces), palm.first.radius) == (0.5, 0.5, 0.8, PALM_RADIUS)
    assert (palm.full, palm.end) == pytest.approx((0.10, 1.08))


def test_losing_focus_lifts_everything_quietly_and_frees_the_keys():
    palm, finger, again = lives(
        (0, KeyDown("space", 1)), (0, ButtonDown("right", 0.7, 0.5, 1)), (1, AllReleased()), (2, KeyDown("space", 1))
    )
    assert max(palm.end, finger.end) < 1.1
    assert max(palm.largest_step, finger.largest_step) < 0.06
    assert again.start > 2


def test_a_flood_of_clicks_stays_within_the_contact_limit():
    frames = play(*[(0, click(0.5, 0.5))] * 200, (0, LEFT_UP))
    assert max(len(frame.contacts) for frame in frames) in (MAX_CONTACTS - 1, MAX_CONTACTS)
    assert not frames[-1].contacts


positions = st.floats(-0.3, 1.3)
buttons = st.sampled_from(["left", "right"])
keys = st.sampled_from(["space", "f", "h", ";", "x"])
strengths = st.floats(0, 1)
events = st.one_of(
    st.builds(ButtonDown, buttons, positions, positions, strengths),
    st.builds(Dragged, positions, positions),
    st.builds(ButtonUp, buttons),
    st.builds(KeyDown, keys, strengths),
    st.builds(KeyUp, keys),
    st.just(AllReleased()),
)
pauses = st.sampled_from([0, 0.001, 0.004, 0.005, 0.03, 0.18, 0.4])
endings = st.sampled_from([[AllReleased()], [LEFT_UP, ButtonUp("right"), KeyUp("space")]])


@given(st.lists(st.tuples(pauses, events), min_size=10, max_size=60), endings, st.sampled_from([0, 0.002]))
def test_no_sequence_of_events_leaves_a_contact_stuck_or_out_of_range(sequence, ending, lookahead_s):
    gestures, time, frames = PointerGestures(), 0.0, []
    for pause, event in sequence + [(0, event) for event in ending]:
        time += pause
        frames += gestures.advance(time + lookahead_s) + gestures.handle(event, time)
    frames += gestures.advance(time + 0.15)
    assert gestures.next_time == math.inf
    assert not frames or not frames[-1].contacts
    assert all(a.time <= b.time for a, b in pairwise(frames))
    for contact in (contact for frame in frames for contact in frame.contacts):
        assert all(0 <= value <= 1 for value in contact[1:])
        assert contact.force > 0


@pytest.fixture
def pipe():
    receiver, sender = multiprocessing.Pipe(duplex=False)
    with receiver, sender:
        yield receiver, sender


def test_the_sensor_wakes_by_itself_to_end_a_tap(pipe):
    receiver, sender = pipe
    sensor = PointerSensor(receiver)
    sender.send(KeyDown("j", 1))
    (down,), (up,) = sensor.read(30), sensor.read(30)
    assert (len(down.contacts), up.contacts) == (1, ())
    assert up.time - down.time == pytest.approx(STROKES["bass"].hold_s)


def test_where_timers_are_coarse_a_taps_end_needs_no_wait(pipe, monkeypatch):
    monkeypatch.setattr(driver, "LOOKAHEAD_S", WINDOWS_TAP_LOOKAHEAD_S)
    monkeypatch.setattr(driver, "time", SimpleNamespace(perf_counter=lambda: 1.0))  # a clock that stands still
    receiver, sender = pipe
    sensor = PointerSensor(receiver)
    sender.send(KeyDown("j", 1))
    (down,), (up,) = sensor.read(0), sensor.read(0)
    assert (down.time, up.time, up.contacts) == (1.0, 1.0 + STROKES["bass"].hold_s, ())


def test_the_sensor_drops_what_was_played_before_it_opened(pipe):
    receiver, sender = pipe
    sender.send(KeyDown("j", 1))
    assert PointerSensor(receiver).read(0.01) == []


def test_the_sensor_lifts_everything_when_the_window_dies(pipe):
    receiver, sender = pipe
    sensor = PointerSensor(receiver)
    sender.send(KeyDown("space", 1))
    assert sensor.read(30)[-1].contacts
    sender.close()
    wait_for(lambda: any(not frame.contacts for frame in sensor.read(0.1)), "the palm to lift")
    assert sensor.read(0.01) == []
    sensor.close()


def test_commands_keep_their_place_among_the_strokes(pipe):
    receiver, sender = pipe
    sensor, heard = PointerSensor(receiver), []
    assert isinstance(sensor, CommandSource)
    sender.send(Step(1))
    assert sensor.read(0.01) == []
    sensor.send_commands_to(heard.append)
    for event in (Select(1), KeyDown("j", 1), Select(2)):
        sender.send(event)
    wait_for(lambda: heard.extend(sensor.read(0.01)) or Select(2) in heard, "the commands")
    assert (heard[0], len(heard[1].contacts)) == (Select(1), 1)


@pytest.mark.parametrize("from_the_window", [True, False])
def test_a_panic_ends_every_touch_at_once(pipe, from_the_window):
    receiver, sender = pipe
    sensor, heard = PointerSensor(receiver), []
    sensor.send_commands_to(heard.append)
    sender.send(KeyDown("space", 1))
    wait_for(lambda: any(frame.contacts[0].force > 0.79 for frame in sensor.read(0.01)), "the palm")
    sender.send(Panic()) if from_the_window else sensor.release()
    wait_for(lambda: any(not frame.contacts for frame in sensor.read(0.01)), "the release")
    assert sensor.read(0.02) == []
    assert heard == [Panic()] * from_the_window
