"""The set list is changed under an instrument that is sounding."""

import numpy as np
import pytest

from drumsurface.core import requests
from drumsurface.core.commands import Assign
from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame, ProgramChange
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.preset_changes import PresetChanges
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.live.control.set_list_editor import SetListEditor, SetListState
from drumsurface.live.setup.settings_file import SavedSetList, read_settings
from drumsurface.live.setup.starting_set_list import fill_set_list, saved_set_list, with_playing
from drumsurface.presets.files import find_preset
from drumsurface.presets.set_list import PresetSource, read_set_list_file
from drumsurface.presets.set_list_entry import SetListEntry
from tests.live.setup.test_settings_file import STORED

RATE, BLOCK = 48_000, 4800


class Band:
    def __init__(self, *sources):
        entries, self.told = [*map(SetListEntry, sources)], []
        self.instrument = Instrument([entry.original for entry in entries], RATE, BLOCK)
        self.input = self.instrument.add_input()
        self.editor = SetListEditor(self.instrument, entries, SetListState(is_library=False), self.told.append)
        self.editor.choose = lambda program: self.input.choose(self.now, program)

    @property
    def now(self):
        return self.instrument.sample / RATE

    @property
    def names(self):
        return [self.instrument.presets[program].name for program in self.instrument.set_list]

    def obey(self, *changes):
        for request in changes:
            self.editor.obey(request)

    def listen(self, *, strike=False):
        if strike:
            self.input.feed(ContactFrame(self.now, (Contact(1, 0.5, 0.6, 0.8, 0.1),)))
            self.input.feed(ContactFrame(self.now + 0.005, ()))
        self.instrument.process(out := np.zeros((BLOCK, 2), np.float32))
        return out


@pytest.fixture
def drums(tmp_path):
    for pitch in (100, 200, 300, 400):
        (tmp_path / f"{pitch}.toml").write_text(f'[[voice]]\nkind = "membrane"\ngrid = 16\npitch_hz = {pitch}\n')
    return {pitch: tmp_path / f"{pitch}.toml" for pitch in (100, 200, 300, 400)}


def pitch_of(sound):
    """The lowest partial that stands out."""
    levels = np.abs(np.fft.rfft(sound[:, 0] * np.hanning(len(sound)), RATE))
    start = np.argmax(levels > 0.1 * levels.max())
    return start + levels[start : start + 30].argmax()


def test_a_ringing_drum_is_not_touched_by_any_change_to_the_set_list(drums):
    changed, alone = (Band(PresetSource(drums[100])) for _ in range(2))
    for band in (changed, alone):
        band.listen(strike=True)
    add = requests.AddEntry
    changed.obey(add(drums[200]), requests.MoveEntry(1, 0), requests.RemoveEntry(1), requests.NewSetList())
    changed.obey(add(drums[300]), add(drums[400]))
    assert changed.names == ["300", "400"]
    assert np.array_equal(ring := changed.listen(), alone.listen())
    assert np.abs(ring).max() > 0.01


def test_a_program_number_follows_the_order_and_one_past_the_end_is_ignored(drums):
    band = Band(PresetSource(drums[100]))
    band.obey(requests.AddEntry(drums[200]), requests.AddEntry(drums[300]), requests.MoveEntry(2, 0))
    band.obey(requests.RemoveEntry(2))
    for number in (0, 2):
        band.input.feed(ProgramChange(0.0, number))
    assert pitch_of(band.listen(strike=True)) == pytest.approx(300, abs=6)


def test_trying_sounds_for_ever_loads_few_and_each_sounds_as_itself(drums):
    band = Band(PresetSource(drums[100]))
    for pitch in (200, 300, 400, 200, 400, 300):
        band.obey(requests.Audition(drums[pitch]))
        band.listen()
        band.instrument.synthesizer.idle()  # which ends the ring
        assert pitch_of(band.listen(strike=True)) == pytest.approx(pitch, rel=0.02)
    assert (band.names, len(band.instrument.presets)) == (["100"], 3)


def test_undo_brings_back_a_set_list_that_was_never_saved(drums):
    band = Band(PresetSource(drums[100]))
    band.obey(requests.AddEntry(drums[100]), requests.AddEntry(drums[200]), requests.NameSetList("Mine"))
    band.obey(requests.NewSetList(), requests.AddEntry(drums[300]), *[requests.UndoSetList()] * 2)
    assert (band.names, band.editor.state.name, band.editor.state.is_unsaved) == (["100", "100", "200"], "Mine", True)
    assert len(set(band.instrument.set_list)) == 3


def test_saving_keeps_the_knobs_and_replaces_only_its_own_file(drums, user_files):
    band = Band(PresetSource(find_preset("bongos")), PresetSource(drums[200], "Other"))
    turns = [Assign("pan", 0.25), Assign("voice.1.pan", -0.5), Assign("pitch", 2)]
    PresetChanges(band.instrument, band.editor.entries, pytest.fail).adjust(0, turns)
    band.obey(requests.NameSetList('../A "night" out'), requests.SaveSetList(), requests.SaveSetList())
    name, sources = read_set_list_file(path := user_files / "set-lists" / "a-night-out.toml")
    assert (name, [source.load() for source in sources]) == ('../A "night" out', band.instrument.presets)
    assert 'preset = "bongos"' in (text := path.read_text())
    band.obey(requests.NewSetList(), requests.AddEntry(drums[100]), requests.NameSetList(name), requests.SaveSetList())
    assert (path.read_text(), len([*path.parent.iterdir()])) == (text, 2)


def test_a_sound_that_cannot_be_read_is_refused_or_left_out_and_the_rest_play(drums, tmp_path):
    band = Band(PresetSource(drums[100]))
    drums[300].write_text("[[voice]")
    with pytest.raises(UserError, match=r"300\.toml"):
        band.obey(requests.AddEntry(drums[300]))
    (file := tmp_path / "list.toml").write_text('presets = ["200.toml", "300.toml", "400.toml"]')
    band.obey(requests.OpenSetList(file))
    assert (band.names, band.editor.state.name) == (["200", "400"], "list")
    assert "300 is left out" in band.told[0]


def started(saved, presets=(), assignments=()):
    band = Band(*(sound := SoundOptions(presets, None, assignments, None, "cpu", None, None)).sources)
    return band, fill_set_list(band.editor, sound, saved, band.told.append)


def test_a_stored_set_list_comes_back_whole_unless_a_flag_names_another():
    saved = read_settings(STORED).set_list
    band, first = started(saved)
    tabla = band.instrument.presets[first]
    assert (band.names, tabla.controls.pitch, tabla.voice[1].pan) == (["Conga", "Tabla in D"], 2, 0.5)
    assert saved_set_list(band.editor).presets == saved.presets
    tried = band.editor.load(PresetSource(find_preset("djembe")))
    band, first = started(with_playing(saved, band.editor, tried))
    assert (band.names, band.instrument.presets[first].name) == (["Conga", "Tabla in D"], "Djembe")
    band, first = started(saved, presets=("cajon",))
    assert (band.names, first) == (["Cajon"], 0)


def test_plain_play_has_the_library_with_the_drums_first_and_set_changes_only_the_usual_one(user_files):
    (folder := user_files / "presets").mkdir(parents=True)
    (folder / "a-mine.toml").write_text('[[voice]]\nkind = "string"')
    (folder / "broken.toml").write_text("[[voice]")
    band, first = started(SavedSetList(playing=5), assignments=("pitch_hz=120",))
    presets = [band.instrument.presets[program] for program in band.instrument.set_list]
    is_drum = [type(preset.voice[0]).__name__ == "MembraneSettings" for preset in presets]
    assert is_drum == sorted(is_drum, reverse=True)
    assert (band.instrument.presets[first].name, band.names[-1], len(presets), band.told) == (
        "Frame drum",
        "a-mine",
        23,
        [],
    )
    assert [preset.name for preset in presets if getattr(preset.voice[0], "pitch_hz", 0) == 120] == ["Frame drum"]
