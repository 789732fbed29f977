import gc
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.core.commands import Assign, Turn
from drumsurface.core.errors import UserError
from drumsurface.core.frames import ProgramChange
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.preset_changes import PresetChanges
from drumsurface.presets.assignments import assigned, knobs_of
from drumsurface.presets.files import load_preset, save_preset
from drumsurface.presets.set_list import read_set_list
from drumsurface.presets.set_list_entry import SetListEntry
from drumsurface.voices.settings import Controls
from tests.support.listening import RATE, centroid_hz, cents, click_db, decay_s, exact_hz, level_db, part, strongest_hz
from tests.support.playing import Player, contacts, keys, plain, render, tap

DRUM = '# mine\n[[voice]]\nkind = "membrane"\ngrid = 24\npitch_hz = 110\ndecay_s = 6\nstrike_hardness = 0.3\n'
STROKE = contacts(*tap(0.01, 0.5, 0.5, 0.4))


class Show(Player):
    def __init__(self, *files):
        slots = [SetListEntry(entry) for entry in read_set_list([str(file) for file in files], None, [])]
        super().__init__([slot.original for slot in slots])
        self.said = []
        self.preset_changes = PresetChanges(self.instrument, slots, self.said.append)

    def look_at_files(self):
        self.preset_changes.reload_changed()
        self.preset_changes.reload_changed()


@pytest.fixture
def file(tmp_path):
    (tmp_path / "drum.toml").write_text(DRUM)
    return tmp_path / "drum.toml"


def pitch(audio, near):
    return cents(strongest_hz(audio, near / 1.25, near * 1.25), near)


@pytest.mark.parametrize(
    ("key", "value", "hz"),
    [("pitch_hz", 123, 123), ("pitch", -12, 55), ("pitch_hz", 700, 700), ("grid", 40, 110), ("grid", 16, 110)],
)
def test_a_ringing_note_goes_on_at_the_new_pitch_even_if_its_mesh_is_built_anew(file, key, value, hz):
    show = Show(file)
    before = show.play(STROKE, 0.5)
    show.preset_changes.adjust(0, [Assign(key, value)])
    after = show.play([], 1)
    assert abs(pitch(part(after, 0.3, 1), hz)) < 3
    expected = level_db(before, 0.4, 0.5) - 2  # a glide keeps the amplitude of every mode
    assert level_db(after, 0.1, 0.2) == pytest.approx(expected, abs=3)


def test_a_leap_down_onto_a_slower_mesh_is_no_louder(file):
    file.write_text(DRUM.replace("110", "2000"))
    show = Show(file)
    before = show.play(STROKE, 0.2)
    file.write_text(DRUM.replace("110", "60") + "pickups = [[0.17, 0.36], [0.74, 0.23]]")
    show.look_at_files()
    assert level_db(show.play([], 0.2), 0, 0.2) < level_db(before, 0.1, 0.2) + 1


@pytest.mark.parametrize(
    "change",
    [
        *{"pitch_hz": 150, "pitch": 12, "decay": -1, "brightness": 1, "touch": 1, "level_db": -30}.items(),
        *{"pan": 1, "pickups": [[0.5, 0.5], [0.6, 0.1]], "shape": "rectangle", "zone": [0, 0, 0.3, 1]}.items(),
    ],
    ids=str,
)
def test_no_change_clicks(file, change):
    show = Show(file)
    before = show.play(STROKE, 0.5)
    show.preset_changes.adjust(0, [Assign(*change)])
    assert click_db(np.concatenate([before[-4000:], show.play([], 0.3)])) < -70


def test_a_pitch_glides_and_does_not_jump(file):
    show = Show(file)
    show.preset_changes.adjust(0, [Assign("pickups", [[0.5, 0.5], [0.5, 0.5]])])
    show.preset_changes.adjust(0, [Assign("overtone_decay_ratio", 0.01)])
    show.preset_changes.adjust(0, [Assign("pitch_hz", 300)])
    show.play(STROKE, 2)
    show.preset_changes.adjust(0, [Assign("pitch_hz", 450)])
    signs = np.sign(show.play([], 0.2)[:, 0])
    periods = np.diff(np.flatnonzero(np.diff(signs) > 0))
    assert periods[0] > 135
    assert periods[-1] == pytest.approx(48000 / 450, abs=3)


def test_a_changed_preset_sounds_as_if_it_had_been_loaded_so(file):
    show = Show(file)
    for key, value in (("decay_s", 1), ("pitch", 3), ("level_db", -6), ("strike_hardness", 2), ("pan", 0.4)):
        show.preset_changes.adjust(0, [Assign(key, value)])
    np.testing.assert_allclose(show.play(STROKE, 0.32), render(STROKE, 0.32, show.instrument.presets[0]), atol=1e-6)


def test_a_reed_is_tuned_again_once_its_knob_rests():
    player = Player([load_preset("clarinet")])
    player.play(keys((0, 9, 69, 0.7)), 0.2)
    player.instrument.change(0, load_preset("clarinet", ["reed_hz=2017"]))
    turning = player.play([], 0.6)
    player.instrument.refine(rest_s=0)
    rested = player.play([], 0.6)
    assert (
        abs(cents(exact_hz(part(rested, 0.3, 0.6), 440), 440))
        < 3
        < abs(cents(exact_hz(part(turning, 0.3, 0.6), 440), 440))
    )


def test_the_four_plain_controls_do_what_they_say():
    def heard(**controls):
        return render(contacts(*tap(0.01, force=0.2)), 1, assigned(plain(grid=32), controls.items(), ""))

    assert abs(pitch(heard(pitch=7), 150 * 2 ** (7 / 12))) < 3
    assert decay_s(heard(decay=-0.5), 150, 0.1, 1) == pytest.approx(2 / 5**0.5, rel=0.02)
    dark, usual, bright = (centroid_hz(heard(brightness=value)) for value in (-1, 0, 1))
    assert 1.15 * dark < usual < bright / 1.15
    assert level_db(heard(touch=1), 0, 1) == pytest.approx(level_db(heard(), 0, 1) + 6, abs=1)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("pitch_hz", -3, "from 10 to 8000"),
        ("pitch_hz", float("nan"), "from 10 to 8000"),
        ("ptich_hz", 100, "Did you mean pitch_hz?"),
        ("voice.3.pan", 0, "no such voice"),
        ("grid", "huge", '"auto"'),
        ("zone", [0.5, 0, 0.5, 1], "left, top, right, bottom"),
        ("strike_file", "x.wav", "Edit the preset"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(file, key, value, words):
    show = Show(file)
    with pytest.raises(UserError, match=words.replace("?", r"\?")):
        show.preset_changes.adjust(0, [Assign(key, value)])
    show.preset_changes.adjust(0, [Assign("pan", 0)])
    assert not show.preset_changes.is_edited(0)


def test_a_change_that_is_too_heavy_plays_on_a_smaller_grid_and_says_so(file):
    show = Show(file)
    show.preset_changes.adjust(0, [Assign("grid", 1024)])
    grid = show.instrument.voices[0][0].plan.grid
    assert 24 < grid < 400
    assert f"grid of {grid}" in show.said[0]
    assert abs(pitch(part(show.play(STROKE, 0.4), 0.1, 0.4), 110)) < 5


def test_voices_that_changes_replace_are_freed(file):
    show, made = Show(file), []
    for number in range(30):
        made.append(weakref.ref(show.instrument.synthesizer.channels[0][0].voice))
        show.preset_changes.adjust(0, [Assign("pickups", [[0.3 + number / 100, 0.5], [0.6, 0.5]])])
        show.play(contacts(*tap(show.now)), 0.016)
    show.instrument.synthesizer.close_finished()
    gc.collect()
    assert not any(voice() for voice in made)


def test_sliders_show_each_change_and_revert(file):
    show = Show(file)
    show.preset_changes.adjust(0, [Turn("pitch", 0.75)])
    show.preset_changes.adjust(0, [Turn("voice.5.pan", 1)])
    sliders = show.preset_changes.sliders(0, {"pitch": "CC 1"}.get)
    assert [slider.key for slider in sliders[:5]] == ["pitch", "decay", "brightness", "touch", "room"]
    assert sliders[0][2:] == (0.75, 0.5, "+6 st", "CC 1", "")
    assert show.preset_changes.is_edited(0)
    show.preset_changes.revert(0, "pitch")
    assert not show.preset_changes.is_edited(0)


def test_a_tweaked_sound_saves_as_a_new_user_preset_that_sounds_the_same(file, user_files):
    show = Show("twin-drums")
    show.preset_changes.adjust(0, [Assign("voice.1.pitch_hz", 250.5)])
    show.preset_changes.adjust(0, [Assign("decay", 0.3)])
    show.preset_changes.save(0)
    show.preset_changes.save(0)
    assert sorted(path.stem for path in (user_files / "presets").iterdir()) == ["twin-drums-2", "twin-drums-3"]
    assert not show.preset_changes.is_edited(0)
    saved, tweaked = load_preset("twin-drums-2"), show.instrument.presets[0]
    assert (saved.name, saved.voice, saved.controls) == ("Twin drums 2", tweaked.voice, tweaked.controls)


def test_an_edited_file_reloads_and_a_broken_one_is_reported_once_while_the_old_sound_plays_on(file):
    show = Show(file, "square-drum")
    show.preset_changes.adjust(0, [Assign("pan", 0.5)])
    show.preset_changes.adjust(0, [Assign("pitch_hz", 90)])
    for text, words in ((DRUM.replace("110", "1 10"), "line 5"), (DRUM.replace("decay_s", "decya"), "decay_s")):
        file.write_text(text)
        show.look_at_files()
        show.look_at_files()
        assert len(show.said) == 1
        assert words in show.said.pop()
    file.unlink()
    show.look_at_files()
    assert "no such file" in show.said.pop()
    assert abs(pitch(show.play(STROKE, 0.5), 90)) < 5

    show.play([ProgramChange(show.now, 1)], 0.01)
    file.with_suffix(".new").write_text(DRUM.replace("110", "170") + '[[voice]]\nkind = "membrane"\nlevel_db = -90')
    file.with_suffix(".new").replace(file)
    show.look_at_files()
    assert "Reloaded" in show.said.pop()
    frames = [ProgramChange(show.now, 0), *contacts(*tap(show.now, 0.5, 0.5))]
    assert abs(pitch(show.play(frames, 0.5), 170)) < 5


def test_a_reload_keeps_the_tweaks_that_the_file_has_not_changed(file):
    show = Show(file)
    show.preset_changes.adjust(0, [Assign("pan", 0.5)])
    show.preset_changes.adjust(0, [Assign("pitch_hz", 90)])
    file.write_text(DRUM.replace("110", "170.5"))
    show.look_at_files()
    (voice,) = show.instrument.presets[0].voice
    assert (voice.pan, voice.pitch_hz) == (0.5, 170.5)


KEYS = [key for key in knobs_of(plain(shape="rectangle")) if key != "grid"]


@settings(max_examples=15)
@given(turns=st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from([0, 1]) | st.floats(0, 1)), max_size=8))
def test_any_turns_of_the_knobs_under_a_held_finger_stay_finite_and_save_whole(tmp_path_factory, turns):
    file = tmp_path_factory.mktemp("turns") / 'é "drum".toml'
    file.write_text(DRUM + 'shape = "rectangle"')
    show = Show(file)
    show.play(contacts(*tap(0.001, hold=9)[:1]), 0.01)
    for key, position in turns:
        show.preset_changes.adjust(0, [Turn(key, position)])
        assert 0 < np.abs(show.play(contacts(*tap(show.now, finger=2)), 0.02)).max() < 1
    saved, preset = load_preset(str(save_preset(show.instrument.presets[0]))), show.instrument.presets[0]
    assert (saved.voice, saved.controls) == (preset.voice, preset.controls)


def test_knobs_that_move_together_are_one_change_and_a_bad_one_holds_up_no_other():
    entries = [SetListEntry(source) for source in read_set_list(["square-drum"], None, ["grid=16"])]
    instrument, sent = Instrument([entries[0].original], RATE, 128), []
    changes, send = PresetChanges(instrument, entries, print), instrument.synthesizer.change
    instrument.synthesizer.change = lambda change: sent.append(change) or send(change)
    changes.adjust(0, [Assign("decay", 0.5), Turn("touch", 1.0), Turn("bow_pressure", 1.0)])
    assert len(sent) == 1
    with pytest.raises(UserError, match="brightness"):
        changes.adjust(0, [Assign("decay", -0.5), Assign("brightness", 7), Turn("pitch", 0.25)])
    assert instrument.presets[0].controls == Controls(pitch=-6, decay=-0.5, touch=1)


def test_the_sliders_of_several_voices_carry_their_names():
    entries = [SetListEntry(source) for source in read_set_list(["tabla"], None, [])]
    changes = PresetChanges(Instrument([entries[0].original], RATE, 128), entries, pytest.fail)
    shown = {slider.key: (slider.voice, slider.label) for slider in changes.sliders(0, str)}
    assert (shown["pitch"], shown["voice.1.pitch_hz"]) == (("", "Pitch"), ("Dayan", "Tuning"))
