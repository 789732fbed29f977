"""What the shipped strings, reeds and networks all owe to the instrument."""

import tracemalloc
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

from benchmarks.loudness import loudness_lufs
from drumsurface.core.frames import AxisChange, Note, NoteFrame, ProgramChange
from drumsurface.presets.assignments import assigned, knobs_of
from drumsurface.presets.files import load_preset, read_preset, save_preset
from drumsurface.presets.set_list import read_set_list
from drumsurface.takes import open_take
from tests.support.command import succeed
from tests.support.listening import cents, difference_db, exact_hz, level_db, part
from tests.support.playing import FINGER, RATE, Player, contacts, keys, pad, plain, press, render, tap

SUSTAINED = ("bowed-string", "clarinet", "brass", "syrinx")
NAMES = ("plucked-string", *SUSTAINED, "cymatic", "cymbals", "drum-and-string")
PLACES = ((0.5, 0.5), (0.2, 0.7), (0.8, 0.8), (0.4, 0.1), (0.65, 0.35))
STORED = Path(__file__).parents[1] / "stored"


def loudness(name):
    holds = (0.03,) if name == "frame-drum" else (0.03, 0.8)
    sounds = (
        [render(contacts(*tap(0.05, x, y, 0.7, hold=hold)), 1, load_preset(name)) for hold in holds] for x, y in PLACES
    )
    return np.median([max(map(loudness_lufs, each)) for each in sounds])


def test_each_is_as_loud_as_the_drum():
    drum = loudness("frame-drum")
    over = {name: round(float(loudness(name) - drum), 1) for name in NAMES}
    print(over)
    assert max(map(abs, over.values())) <= 1.6  # as the manual says


@pytest.mark.parametrize("name", NAMES)
def test_block_size_does_not_change_it_even_where_it_falls_asleep(name):
    preset = load_preset(name, ["decay=-1"])
    rows = (
        *tap(0, 0.3, 0.6, hold=0.1),
        *tap(0.05, 0.8, 0.4, hold=0.07, finger=2),
        *tap(0.1, 0.3, 0.1, hold=0.2, finger=3),
    )
    frames = sorted([*contacts(*rows, *tap(2.5, hold=0.05)), *keys((0.02, 0.1, 60, 0.7))], key=lambda frame: frame.time)
    one, other = (render(frames, 2.7, preset, block=block) for block in (97, 4096))
    np.testing.assert_allclose(one, other, atol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_it_plays_from_an_image_allocates_no_array_and_sleeps_when_it_is_over(name):
    player = Player([load_preset(name, ["decay=-1"])])
    frames = pad(0.5, press([0.02, 0.03, 0.4, 0.42], [0, 0.8, 0.8, 0], 0.3, 0.6, 2 * FINGER))
    assert np.abs(player.play(frames, 0.3)).max() > 0.02
    out = np.zeros((128, 2), np.float32)
    tracemalloc.start()
    for _ in range(20):
        player.instrument.process(out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000
    player.play([], 8)
    assert not any(part.is_awake for part in player.instrument.synthesizer.channels[0])


@pytest.mark.parametrize("name", NAMES)
def test_each_plain_control_is_heard_and_every_slider_can_go_to_its_ends_while_it_sounds(name):
    frames, preset = contacts(*tap(0, 0.3, 0.6, 0.5, hold=0.25 if name in SUSTAINED else 0.02)), load_preset(name)
    usual = render(frames, 0.5, preset)
    for control in ("pitch", "decay", "brightness", "touch"):
        assert difference_db(render(frames, 0.5, load_preset(name, [f"{control}=1"])), usual) > -30, control
    player = Player([preset])
    player.play(contacts((0, 1, 0.3, 0.6, 0.5)), 0.048)
    for key, (knob, _) in knobs_of(preset).items():
        for end in () if key.endswith("grid") else (0, 1):
            player.instrument.change(0, assigned(preset, [(key, knob.value(end))], ""))
            assert np.abs(player.play([], 0.016)).max() < 1


@pytest.mark.parametrize("name", SUSTAINED)
def test_a_held_note_follows_the_pitch_control_with_no_gap(name):
    player = Player([load_preset(name)])
    before = player.play(keys((0, 9, 69, 0.7)), 0.8)
    player.instrument.change(0, load_preset(name, ["pitch=2"]))
    after = player.play([], 0.8)
    assert abs(cents(exact_hz(part(after, 0.4, 0.8), 493.88), 493.88)) < 10
    assert min(level_db(after, at, at + 0.02) for at in np.arange(0, 0.5, 0.02)) > level_db(before, 0.6, 0.8) - 6


@pytest.mark.parametrize("name", SUSTAINED)
def test_a_hand_that_rests_through_a_switch_plays_once_it_presses_and_a_key_at_the_switch_at_once(name):
    presets = [plain(level_db=-120), load_preset(name)]
    frames = contacts((0, 1, 0.5, 0.5, 0.3), (0.4, 1, 0.5, 0.5, 0.7))
    audio = render([frames[0], ProgramChange(0.1, 1), frames[1]], 0.8, presets)
    assert level_db(audio, 0.1, 0.4) < -100 < -35 < level_db(audio, 0.6, 0.8)
    assert level_db(render([ProgramChange(0.1, 1), *keys((0.1, 9, 69, 0.7))], 0.5, presets), 0.3, 0.5) > -35


def test_a_string_and_a_drum_each_keep_to_their_zone():
    drum, string = (render(contacts(*tap(x=x, y=0.9)), 1, load_preset("drum-and-string")) for x in (0.27, 0.8))
    assert abs(cents(exact_hz(part(drum, 0.2, 1), 110), 110)) < 5
    assert abs(cents(exact_hz(part(string, 0.2, 1), 220), 220)) < 2


@pytest.mark.parametrize("name", ["plucked-string", "clarinet"])
def test_a_midi_file_plays_by_pitch(name, tmp_path):
    song = mido.MidiFile()
    song.add_track().extend(
        message
        for note in (48, 55, 72)
        for message in (mido.Message("note_on", note=note, velocity=90), mido.Message("note_off", note=note, time=480))
    )
    song.save(tmp_path / "song.mid")
    succeed("render", tmp_path / "song.mid", "-o", tmp_path / "song.wav", "--preset", name)
    audio = soundfile.read(tmp_path / "song.wav")[0]
    for start, pitch in ((0.15, 130.81), (0.65, 196.0), (1.15, 523.25)):
        assert abs(cents(exact_hz(part(audio, start, start + 0.3), pitch), pitch)) < 10


def test_a_key_is_set_in_those_presets_that_have_it():
    drum, reed = (
        entry.load().voice[0] for entry in read_set_list(["frame-drum", "clarinet"], None, ["grid=24", "reeds=2"])
    )
    assert (drum.grid, reed.reeds) == (24, 2)


def test_a_stored_preset_of_each_kind_opens_whole_and_saves_as_it_is():
    preset = read_preset(STORED / "preset-1-voices.toml")
    string, reed, network = preset.voice
    assert (string.strings_st, string.coupling, string.body_hz) == ((0, 7), "bow", 110)
    assert (reed.rest_mm, reed.bore, reed.register) == (0.08, "cone", 2)
    assert (network.element[1].deleted, network.map[0].suppress) == ((("0-1", "*"),), "button.0")
    assert read_preset(save_preset(preset)).voice == preset.voice
    assert np.abs(render(contacts(*tap(hold=0.3)), 0.4, preset)).max() > 0.05


def test_a_stored_take_of_keys_and_axes_opens_whole():
    frames = [frame for track in open_take(STORED / "take-1-keys.npz").tracks for frame in track()]
    assert sorted(frames, key=lambda frame: frame.time) == [
        NoteFrame(0.0, (Note(0, 60.5, 0.75),)),
        AxisChange(0.25, "joystick.1", 0.5),
        NoteFrame(0.5, (Note(0, 60.5, 0.75), Note(1, 64, 0.5, 0.25))),
        NoteFrame(1.0, ()),
    ]
    assert level_db(render(frames[:1], 0.5, load_preset("clarinet"), RATE), 0.3, 0.5) > -35
