"""The MPE that touches become, on a clock of the test's own."""

import math
from itertools import count, groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.frames import Contact, ContactFrame
from drumsurface.protocols.midi.port_events import PortMessage
from drumsurface.remote.midi_out_events import TouchUpdate
from drumsurface.remote.mpe_encoder import GATHER_S, TRIAL_STROKES, MpeEncoder
from drumsurface.sensors.midi import driver as midi_live
from drumsurface.sensors.midi.ports import PortMerger
from drumsurface.surface.reader import SurfaceReader
from tests.emulators.mpe_synth import hear
from tests.emulators.reading import without_keys


def frame(time, *touches):
    return ContactFrame(time, tuple(Contact(*touch) for touch in touches))


def gestures(frames):
    reader = SurfaceReader(count(1))
    return [gesture for one in frames if (gesture := reader.read(one))]


def encode(frames, encoder=None, source=0):
    """Pairs of a time and a message, until a second after the last frame."""
    encoder, sent = encoder or MpeEncoder(), []

    def run_until(time):
        while (due := encoder.next_due) < time:
            sent.extend((due, message) for message in encoder.advance(due))

    for one in gestures(frames):
        run_until(one.time)
        strikes = [(strike.touch, strike.strength, strike.first) for strike in one.strikes]
        update = TouchUpdate(one.time, source, [touch[:4] for touch in one.touches], strikes)
        sent.extend((one.time, message) for message in encoder.play(update))
    run_until(frames[-1].time + 1)
    return sent


def heard(sent):
    return hear(message for _, message in sent)


def played_back(sent):
    merger = PortMerger(lambda _: midi_live.new_decoder(midi_live.Settings()))
    merger.obey = pytest.fail
    return without_keys(one for time, message in sent for one in merger.decode(PortMessage(time, "loop", message)))


def strikes(frames):
    return [strike for gesture in gestures(frames) for strike in gesture.strikes]


def note_on_times(sent):
    return [time for time, message in sent if message[0] & 0xF0 == 0x90]


def taps(number, force=0.5):
    return [one for n in range(number) for one in (frame(n, (n, 0.5, 0.5, force)), frame(n + 0.1))]


def test_the_zone_is_announced_and_a_notes_expression_comes_before_it():
    sent = encode([frame(0, (1, 0.5, 0.0, 1.0)), frame(0.1)])
    zone = "b06500 b06406 b0060f b0657f b0647f"
    assert " ".join(message.hex() for _, message in sent) == f"{zone} e10040 b14a7f d17f 913c7f d100 813c40"


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0.02, 1), st.sampled_from([0.002, 0.3]))
def test_our_own_input_plays_a_stroke_back_as_it_was(x, y, force, hold_s):
    frames = [frame(0, (1, x, y, force)), frame(hold_s)]
    back = played_back(encode(frames))
    (struck,), (again,) = strikes(frames), strikes(back)
    assert again.x == pytest.approx(struck.x, abs=1e-4)
    assert again.y == pytest.approx(struck.y, abs=0.004)
    assert again.strength == pytest.approx(struck.strength, abs=0.006)
    assert back[-1].contacts == ()


def test_a_slide_across_the_pad_is_one_note_that_is_thinned_and_ends_where_the_finger_rests():
    sent = encode([frame(n / 1000, (1, n / 500, 0.5, 0.5)) for n in range(501)])
    (note,), _ = heard(sent)
    moves = [message for time, message in sent if time > GATHER_S]
    assert 50 <= len(moves) <= 64
    assert {message[0] for message in moves} == {0xE0 + note.channel}
    assert played_back(sent)[-1].contacts[0].x == pytest.approx(1, abs=2e-4)


def test_ten_busy_fingers_fit_a_five_pin_cable():
    wobble = [0.5 + 0.1 * math.sin(n / 10) for n in range(1000)]
    sent = encode([frame(n / 500, *((k, w, w, w) for k in range(10))) for n, w in enumerate(wobble)])
    assert 2000 < sum(len(message) for time, message in sent if 0.5 <= time < 1.5) <= 3125


@pytest.mark.parametrize("rate", [30, 120, 1000])
def test_a_palm_laid_on_is_the_softest_note_and_is_60_db_under_a_hit_when_played_back(rate):
    frames = [frame(n / rate, (1, 0.5, 0.5, min(0.05 + 4 * n / rate, 1), 0.22)) for n in range(rate // 2)]
    assert strikes(frames) == []
    sent = encode(frames)
    (note,), _ = heard(sent)
    assert (note.velocity, note.pressure) == (1, 0)
    back = played_back(sent)
    assert sum(strike.strength for strike in strikes(back)) < 0.001
    assert back[-1].contacts[0].force == 1


@pytest.mark.parametrize(
    ("step_s", "forces"), [(1 / 120, [0.1, 0.9, 0.5]), (0.0005, [0.05, 0.2, 0.4, 0.6, 0.8, 0.9, 0.8])]
)
def test_a_stroke_that_grows_over_several_frames_is_one_hard_note(step_s, forces):
    stroke = [(n * step_s, [force]) for n, force in enumerate(forces)] + [(0.1, [])]
    frames = [frame(k + time, *((k, 0.5, 0.5, force) for force in down)) for k in range(6) for time, down in stroke]
    sent = encode(frames)
    assert [note.velocity > 95 for note in heard(sent)[0]] == [True] * 6
    assert max(time % 1 for time in note_on_times(sent)) <= min(GATHER_S, step_s * len(forces)) + 1e-9


def test_notes_stop_waiting_for_a_source_whose_strokes_come_whole():
    assert note_on_times(encode(taps(6)))[TRIAL_STROKES:] == list(range(TRIAL_STROKES, 6))


def test_a_finger_that_strikes_again_without_lifting_plays_a_new_note():
    forces = [0.5, 0.1, 0.1, 0.9, 0.9]
    notes, sounding = heard(encode([frame(n / 50, (1, 0.5, 0.5, force)) for n, force in enumerate(forces)]))
    assert (len(notes), len(sounding)) == (2, 1)


def test_channels_are_used_in_turn_so_that_tails_are_left_alone():
    assert [note.channel for note in heard(encode(taps(17)))[0]] == [*range(1, 16), 1, 2]


def test_past_15_a_press_is_stolen_first_then_the_oldest_and_a_press_steals_nothing():
    touches = [(n, n / 20, 0.5, 0.003 if n in (4, 17) else 0.5) for n in range(18)]
    sent = encode([frame(n / 10, *touches[: n + 1]) for n in range(18)] + [frame(2, *touches[1:4], *touches[5:])])
    notes, sounding = heard(sent)
    assert ([note.channel for note in notes[15:]], len(sounding)) == ([5, 1], 15)


def test_one_source_does_not_end_anothers_notes_and_a_panic_is_not_undone_by_a_move():
    encoder = MpeEncoder()
    sent = encode([frame(0, (1, 0.2, 0.5, 0.5))], encoder) + encode(taps(1), encoder, source=1)
    assert list(heard(sent)[1]) == [1]
    assert heard([*sent, *((0, message) for message in encoder.release_all())])[1] == {}
    assert encoder.play(TouchUpdate(5, 0, [(1, 0.9, 0.5, 0.6)], [])) + encoder.advance(6) == []


SHARES = st.floats(-0.2, 1.2)
HANDS = st.dictionaries(st.integers(0, 24), st.tuples(SHARES, SHARES, st.floats(0.001, 3)), max_size=20)


@given(st.lists(st.tuples(st.sampled_from([0, 0.001, 0.008, 0.05]), HANDS), min_size=1, max_size=8))
def test_any_playing_is_legal_mpe_and_leaves_no_note_sounding(steps):
    time, frames = 0.0, []
    for step_s, hands in [*steps, (0, {})]:
        time += step_s
        frames.append(frame(time, *((number, *values) for number, values in hands.items())))
    sent = encode(frames)
    assert heard(sent)[1] == {}
    assert all(len(list(same)) == 1 for _, same in groupby(message for _, message in sent))
