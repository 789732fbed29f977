import math

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.core.frames import MAX_CONTACTS, ContactFrame, ProgramChange, StickFrame
from drumsurface.protocols.midi.port_events import PortGone, PortGreeted, PortMessage
from drumsurface.protocols.midi.port_names import find_output, find_port, is_own
from drumsurface.sensors.midi import driver as midi_live
from drumsurface.sensors.midi.ports import PortMerger
from drumsurface.sensors.radio_baton import driver as radio_baton
from drumsurface.surface.strokes import STROKES, PresetStrokes, SetListStrokes, Stroke, StrokeTable
from tests.emulators.reading import without_keys


def new_mixer(**options):
    chosen = msgspec.convert(options, midi_live.Settings, strict=False)
    return PortMerger(lambda greeted: midi_live.new_decoder(chosen, greeted))


def play(merger, *messages, port="pad", start_s=0.0, step_s=0.1):
    events = [PortMessage(start_s + n * step_s, port, bytes.fromhex(text)) for n, text in enumerate(messages)]
    return without_keys(frame for event in events for frame in merger.decode(event))


def landings(frames):
    first = {}
    for frame in frames:
        for contact in getattr(frame, "contacts", ()):
            first.setdefault(contact.id, contact)
    return list(first.values())


def test_a_program_change_picks_a_preset_and_the_pads_stay_drums():
    program, struck = play(new_mixer(), "C0 01", "90 24 7F")
    assert program == ProgramChange(0, 1)
    assert struck.contacts[0].radius == STROKES["bass"].radius


def test_press_and_release_are_one_strike_and_hits_30_ms_apart_are_two():
    assert len(landings(play(new_mixer(), "99 26 64", "89 26 40", "99 26 00", step_s=0.005))) == 1
    assert len(landings(play(new_mixer(), "99 26 64", "99 26 64", step_s=0.03))) == 2


@pytest.mark.parametrize("layout", ["auto", "mpe"])
def test_a_tap_that_is_down_and_up_at_once_survives(layout):
    assert len(landings(play(new_mixer(layout=layout), "91 3C 64", "81 3C 00", step_s=0))) == 1


@pytest.mark.parametrize(
    ("layout", "channels"), [("auto", range(1, 16)), ("mpe", range(1, 16)), ("mpe-upper", range(15))]
)
@pytest.mark.parametrize("ending", ["note-offs", "all-notes-off", "reset"])
def test_no_note_sticks_with_all_15_channels(layout, channels, ending):
    merger = new_mixer(layout=layout)
    frames = play(merger, *(text for c in channels for text in (f"D{c:X} 00", f"9{c:X} {40 + c:02X} 64")))
    assert len(frames[-1].contacts) == 15
    endings = {
        "note-offs": [f"8{c:X} {40 + c:02X} 00" for c in channels],
        "all-notes-off": ["BF 7B 00" if layout == "mpe-upper" else "B0 7B 00"],
        "reset": ["FF"],
    }
    assert play(merger, *endings[ending], start_s=10)[-1].contacts == ()


def test_settings_lay_the_notes_out():
    merger = new_mixer(layout="mpe", left_note="48", right_note="72", bend_semitones="24", flip_y="true")
    contact = play(merger, "B1 4A 7F", "91 36 7F", "E1 00 50")[-1].contacts[0]
    assert (contact.x, contact.y) == (0.5, 1)
    assert landings(play(new_mixer(layout="keys"), "90 24 7F"))[0].x == 0
    assert landings(play(new_mixer(layout="drums"), "93 3E 7F"))[0].radius == STROKES["muted"].radius


@pytest.mark.parametrize("options", [{"left_note": 84}, {"layout": "piano"}, {"columns": 0}, {"colums": 16}])
def test_bad_settings_are_refused(options):
    with pytest.raises(msgspec.ValidationError):
        new_mixer(**options)


def test_a_held_note_outlasts_silence_unless_its_device_promised_to_keep_talking():
    quiet, sensing = new_mixer(layout="mpe"), new_mixer(layout="mpe")
    play(quiet, "91 3C 64")
    play(sensing, "FE", "91 3C 64")
    assert quiet.advance(60) == []
    assert [frame[1] for frame in sensing.advance(60)] == [(), ()]  # no touch and no key


def test_a_note_that_comes_by_two_routes_sounds_once_and_ends():
    merger = new_mixer(layout="mpe")
    frames = play(merger, "91 3C 64", port="a") + play(merger, "91 3C 64", port="through", start_s=0.002)
    frames += play(merger, "81 3C 00", port="through", start_s=1) + play(merger, "81 3C 00", port="a", start_s=1)
    assert [len(frame.contacts) for frame in frames] == [1, 0]


def test_unplugging_one_port_leaves_the_other_ports_notes():
    merger = new_mixer(layout="mpe")
    play(merger, "91 24 64", port="a")
    play(merger, "91 54 64", port="b", start_s=1)
    assert [contact.x for contact in without_keys(merger.decode(PortGone(2, "a")))[-1].contacts] == [1]


def test_damaged_messages_are_counted_and_the_clock_is_not():
    merger = new_mixer()
    assert play(merger, "", "99 24", "24 7F", "99 A4 7F", "F8", "F0 01 F7") == []
    assert merger.dropped == 4


def test_a_linnstrument_slide_is_one_touch():
    slide = ["92 0C 78", "B2 77 0C", "92 0D 78", "82 0C 0D", "B2 2D 55", "B2 0D 10", "B2 4D 7F", "82 0D 00"]
    *held, lifted = play(new_mixer(layout="linnstrument"), *slide)
    assert [(c.id, round(c.x, 2), c.y) for frame in held for c in frame.contacts] == [
        (0, 0.46, 1 - 2.5 / 8),
        (0, 0.5, 1 - 2.5 / 8),
        (0, 0.5, 1 - 3 / 8),
    ]
    assert lifted.contacts == ()


@pytest.mark.parametrize(("velocity", "touches"), [("10", 3), ("60", 4)])
def test_three_corners_raise_no_ghost_fourth(velocity, touches):
    frames = play(new_mixer(layout="linnstrument"), "90 02 64", "90 08 64", "94 02 64", f"94 08 {velocity}")
    assert len(frames[-1].contacts) == touches


def test_a_linnstruments_switches_are_silent_and_leaving_user_mode_lifts_its_touches():
    frames = play(new_mixer(layout="linnstrument"), "90 00 7F", "90 01 7F", "B8 63 01")
    assert [len(frame.contacts) for frame in frames] == [1, 0]


@pytest.mark.parametrize(
    ("wanted", "names", "found"),
    [
        ("td-17", ["Midi Through:Midi Through Port-0 14:0", "TD-17:TD-17 MIDI 1 24:0"], 1),
        ("TD-17:TD-17 MIDI 1 20:0", ["TD-17:TD-17 MIDI 1 24:0"], 0),
        ("TD-17 MIDI 1 28:0", ["TD-17:TD-17 MIDI 1 24:0", "TD-17:TD-17 MIDI 1 28:0"], 1),
        ("a2j:Pad [20] (capture): Pad", ["a2j:Pad [28] (capture): Pad"], 0),
        ("MIDIIN2 (2- Pad)", ["MIDIIN2 (3- Pad)"], 0),
        ("Pad", ["Pad Pro", "Pad"], 1),
        ("Pad 2", ["Pad 1"], None),
    ],
)
def test_ports_are_found_by_a_part_of_the_name_without_the_numbers_that_change(wanted, names, found):
    assert find_port(wanted, names) == (None if found is None else names[found])


def test_the_way_back_to_a_device_is_its_own_output():
    outputs = ["Synth:in", "UM-2:UM-2 MIDI 1 24:0", "UM-2:UM-2 MIDI 2 24:1"]
    assert find_output("UM-2:UM-2 MIDI 2 24:1", "UM-2", outputs) == outputs[2]
    assert find_output("Pad:out", "Pad:out", outputs) is None
    assert is_own("drumsurface-link-03:to-device")
    assert not is_own("drumsurface-tester:out")


DATA = st.sampled_from([0, 1, 2, 6, 8, 9, 10, 15, 16, 33, 36, 60, 65, 74, 100, 101, 119, 123, 127])
MESSAGES = st.binary(max_size=4) | st.builds(
    lambda kind, channel, data: bytes([kind + channel, *data[: 1 if kind in (0xC0, 0xD0) else 2]]),
    st.sampled_from(range(0x80, 0xF0, 0x10)),
    st.sampled_from([0, 0, 1, 9, 15]),
    st.tuples(DATA, DATA),
)
TIMES, PORTS = st.floats(0, 0.05), st.sampled_from("ab")
MERGERS = {
    layout: lambda layout=layout: new_mixer(layout=layout) for layout in ("auto", "drums", "mpe", "linnstrument")
}
for strokes in ("hits", "positions"):
    baton = radio_baton.Settings(strokes=strokes, surface_z=30)
    MERGERS[strokes] = lambda baton=baton: PortMerger(lambda _: radio_baton.BatonDecoder(baton))
REPORTS = st.builds(
    lambda numbers, values: [bytes((0xA0, *pair)) for pair in zip(numbers, values, strict=True)],
    st.sampled_from([(1, 15, 16), (8, 9, 10), (11, 12, 13)]),
    st.tuples(DATA, DATA, DATA),
)


@pytest.mark.parametrize("kind", MERGERS)
@settings(max_examples=30)
@given(bursts=st.lists(st.tuples(TIMES, PORTS, REPORTS | st.lists(MESSAGES, max_size=6) | st.none()), max_size=12))
def test_no_stream_crashes_a_decoder_or_leaves_a_touch_stuck(kind, bursts):
    merger, frames = MERGERS[kind](), []
    for time, port, messages in bursts:
        for event in (
            [PortGreeted(time, port)] if messages is None else [PortMessage(time, port, data) for data in messages]
        ):
            frames += merger.decode(event)
    frames += merger.decode(PortGone(0.03, "a")) + merger.decode(PortGone(0.03, "b"))
    times = [frame.time for frame in frames]
    assert times == sorted(times)
    assert all(map(math.isfinite, times))
    touches = [frame[1] for frame in frames if isinstance(frame, ContactFrame | StickFrame)]
    assert not touches or touches[-1] == ()
    assert all(len(held) <= MAX_CONTACTS for held in touches)
    assert all(0 <= touch.x <= 1 and 0 <= touch.y <= 1 for held in touches for touch in held)
    assert merger.next_due == math.inf


def test_a_note_just_after_a_program_change_plays_the_new_presets_stroke():
    first, second = Stroke(0.1, 0.2, 0.05, 0.005), Stroke(0.8, 0.9, 0.05, 0.005)
    table = StrokeTable()
    table.use(SetListStrokes((PresetStrokes({36: first}), PresetStrokes({36: second}))))
    decoder = midi_live.new_decoder(midi_live.Settings(), stroke_table=table)
    places = []
    for time, program in enumerate((0, 1, 5, 0)):  # there is no preset 5
        decoder.decode(time, bytes((0xC9, program)))
        places.append(decoder.decode(time, bytes((0x99, 36, 100)))[0].contact.y)
    assert places == [first.y, second.y, second.y, first.y]
