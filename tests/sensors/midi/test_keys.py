import pytest
from hypothesis import given
from hypothesis import strategies as st

from drumsurface.core.frame_thinning import thin
from drumsurface.core.frames import NoteFrame
from drumsurface.protocols.midi.port_events import PortGone, PortMessage
from drumsurface.sensors.midi.driver import Settings, new_decoder
from drumsurface.sensors.midi.ports import PortMerger

LOWER_ZONE = ["B0 65 00", "B0 64 06", "B0 06 0F"]


def merger(**settings):
    return PortMerger(lambda _: new_decoder(Settings(**settings)))


def keys(*messages, **settings):
    """The pitch and the force, in MIDI's steps, of what is down after each change."""
    ports = merger(**settings)
    frames = [
        f for time, text in enumerate(messages) for f in ports.decode(PortMessage(time, "a", bytes.fromhex(text)))
    ]
    return [[(n.pitch, round(127 * n.force)) for n in f.notes] for f in frames if isinstance(f, NoteFrame)]


def test_a_chord_is_held_bent_and_released_key_by_key():
    assert keys("90 3C 40", "90 40 50", "E0 00 60", "80 3C 00", "90 40 00") == [
        [(60, 64)],
        [(60, 64), (64, 80)],
        [(61, 64), (65, 80)],
        [(65, 80)],
        [],
    ]


def test_drums_are_no_keys_but_a_low_note_on_another_channel_is():
    assert keys("99 24 40", "99 3C 40") == keys("90 24 40", layout="drums") == []
    assert keys("90 24 40") == [[(36, 64)]]


def test_aftertouch_adds_to_a_key_and_mpe_pressure_and_breath_take_it_over():
    assert keys("90 3C 40", "D0 10", "D0 70", "D0 00") == [[(60, 64)], [(60, 112)], [(60, 64)]]
    assert keys(*LOWER_ZONE, "91 3C 40", "D1 10", "E1 00 50") == [[(60, 64)], [(60, 16)], [(72, 16)]]
    assert keys("B0 02 00", "90 3C 40", "B0 02 20", "B0 02 7F") == [[(60, 64)], [(60, 32)], [(60, 127)]]


@pytest.mark.parametrize("ending", ["B0 7B 00", "B0 78 00", "FF"])
def test_all_notes_off_ends_every_key_of_a_zone(ending):
    assert keys(*LOWER_ZONE, "91 3C 40", "92 3E 40", ending)[-1] == []


def test_unplugging_a_port_lifts_its_own_keys_alone():
    ports = merger()
    ports.decode(PortMessage(0, "a", bytes.fromhex("90 3C 40")))
    *_, both = ports.decode(PortMessage(1, "b", bytes.fromhex("90 3E 40")))
    (left,) = (frame for frame in ports.decode(PortGone(2, "a")) if isinstance(frame, NoteFrame))
    assert len({note.id for note in both.notes}) == 2
    assert left.notes == both.notes[1:]


@given(st.lists(st.tuples(st.integers(0x80, 0xEF), st.integers(0, 127), st.integers(0, 127)), max_size=80))
def test_whatever_is_sent_keys_stay_in_range_survive_thinning_and_end(messages):
    ports, frames = merger(), []
    for time, (status, *data) in enumerate(messages):
        frames += ports.decode(PortMessage(time, "a", bytes([status, *data[: 1 if 0xC0 <= status < 0xE0 else 2]])))
    frames += ports.finish()
    whole, thinned = ([f for f in some if isinstance(f, NoteFrame)] for some in (frames, thin(frames)))
    assert all(0 <= note.pitch <= 127 and 0 < note.force <= 1 for frame in whole for note in frame.notes)
    assert {n.id for f in whole for n in f.notes} == {n.id for f in thinned for n in f.notes}
    assert not any(frame.notes for frame in thinned[-1:])
