import math
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.editing import networks
from drumsurface.editing.checks import ComputerCapacity
from drumsurface.editing.document import Document
from drumsurface.editing.drafts import draft_path
from drumsurface.editing.networks import Mass
from drumsurface.editing.pitches import element_hz, head_modes
from drumsurface.presets.files import find_preset, load_preset, preset_files, read_preset
from drumsurface.view.editor.board import pixel_at
from drumsurface.view.kit.controls import SliderControl, name_of
from tests.support.editing_by_hand import FIGURE_1, Hand
from tests.support.listening import cents, click_db, exact_hz, level_db, part, strongest_hz
from tests.support.playing import Player, contacts, render, tap

COMMENTED = """# My rig
format = 1 # keep

[[voice]]
kind = "network" # a # in a comment
hardness = 2

# The long one
[[voice.element]]
name = "long # no comment"
size = [30] # thirty
zone = [0, 0, 1, 0.5]

# The flat one
[[voice.element]]
name = "flat"
size = [5, 5]
locked = [["*", 0]] # one side
zone = [0, 0.5, 1, 1]
"""
COMMENTS = ("# My rig", "# keep", "# a # in a comment", "# The long one", "# thirty", "# The flat one", "# one side")


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "mine.toml").write_text(COMMENTED)
    return path


def a_sheet():
    hand = Hand()
    hand.click("+ Network", "Drum", "Remove voice", "+ Sheet")
    hand.masses(0, (0,))
    hand.click("Remove")
    hand.masses(0, (0, 0))
    return hand


def test_figure_1_built_by_clicks_is_the_one_written_by_hand(tmp_path):
    (tmp_path / "figure.toml").write_text(FIGURE_1)
    hand, frames = Hand(), contacts(*tap(0, 0.3, 0.6), *tap(0.05, 0.5, 0.1, hold=0.1, finger=2))
    hand.build_figure_1()
    built, written = (
        render(frames, 0.3, one) for one in (hand.session.document.preset, read_preset(tmp_path / "figure.toml"))
    )
    assert np.abs(written).max() > 0.01
    assert np.array_equal(built, written)


def test_the_room_is_switched_on_shaped_and_switched_off_in_a_file_that_keeps_its_comments(tmp_path):
    (path := tmp_path / "drum.toml").write_text('# mine\n[[voice]]\nkind = "string"\ndecay_s = 2.50  # long\n')
    hand, text = Hand(path, size=(1200, 1600)), path.read_text()
    hand.click("Room")
    for name in ("Room decay", "Variation"):
        hand.drag(*(pixel_at(hand.page.find(name), x, 0.5) for x in (0.5, 0.7)))
    saved = read_preset(hand.session.document.save())
    assert saved.room.decay_s > 1
    assert saved.variation > 0.2
    hand.click("Room")
    assert read_preset(hand.session.document.save()).room is None
    assert all(line in path.read_text() for line in text.splitlines())


ACTS = st.lists(st.tuples(st.integers(0, 999), *[st.floats(0.001, 0.999)] * 4), max_size=25)


@settings(max_examples=40)
@given(start=st.sampled_from(["cymatic", "cymbals", "drum-and-string", "", "commented"]), acts=ACTS)
def test_any_run_of_edits_undoes_to_the_start_and_saves_as_it_is(start, acts, tmp_path_factory):
    path = tmp_path_factory.mktemp("edits") / "start.toml"
    if start:
        path.write_text(COMMENTED if start == "commented" else find_preset(start).read_text())
    hand = Hand(path)
    document, first = hand.session.document, hand.session.document.preset
    for choice, *places in acts:
        page = hand.page
        boxes = [box for box, control in page.controls if name_of(control) not in ("", "Save", "Undo", "Redo", "Grid")]
        box = page.board.box if choice % 2 else boxes[choice // 2 % len(boxes)]
        hand.drag(pixel_at(box, *places[:2]), pixel_at(box, *places[2:]), pixel_at(box, places[0], places[3]))
    assert hand.page.marks(None)
    last, undos = document.preset, 0
    while document.can_undo:
        document.undo()
        undos += 1
    assert document.preset == first
    for _ in range(undos):
        document.redo()
    assert read_preset(document.save()) == last
    assert start != "commented" or all(comment in path.read_text() for comment in COMMENTS)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2), st.integers(0, 2), st.booleans()), max_size=12))
def test_marking_one_mass_changes_no_other(clicks):
    voice = {"element": [{"size": [4, 3, 3], "locked": [["*", "1-2", 0], [2, "*", "*"]]}]}
    expected = np.zeros((4, 3, 3), bool)
    expected[:, 1:, 0] = expected[2] = True
    for *at, wanted in clicks:
        networks.mark(voice, "locked", Mass(0, tuple(at)), wanted)
        expected[tuple(at)] = wanted
    assert all(networks.is_marked(voice, "locked", Mass(0, at)) == marked for at, marked in np.ndenumerate(expected))


def test_what_stood_on_a_mass_goes_with_it_and_maps_keep_their_tables():
    hand = Hand(find_preset("cymatic"))
    hand.masses(1, (5, 7))
    hand.click("Across -1")
    assert [join.on for join in hand.voice.join] == [("string", "sheet")]
    hand.masses(0, (2,))
    hand.click("Remove")
    assert (hand.voice.join, [one.kind for one in hand.voice.excitation]) == ((), ["bow"])
    assert [one.key for one in hand.voice.map] == ["element.0.tension_n_m", "element.1.tension_n_m"]


def test_saving_changes_only_the_lines_that_were_edited(file):
    hand = Hand(file)
    hand.masses(0, (3,))
    hand.click("Across +10", "Free", "Save")
    before, after = COMMENTED.splitlines(), file.read_text().splitlines()
    assert (set(before) - set(after), set(after) - set(before)) == (
        {"size = [30] # thirty"},
        {"size = [40] # thirty", 'edges = "free"'},
    )
    hand.click("Remove", "Save")
    assert all(comment in file.read_text() for comment in COMMENTS)
    assert read_preset(file) == hand.session.document.preset


@pytest.mark.parametrize("name", sorted(preset_files()))
def test_a_shipped_preset_opens_and_is_saved_among_the_users_own_with_its_comments(name, user_files):
    shipped = find_preset(name)
    text, hand = shipped.read_text(), Hand(shipped)
    assert hand.page.marks(None)
    hand.session.edit(lambda voice: voice.update(pan=0.125))
    saved = hand.session.document.save()
    assert (saved.parent, shipped.read_text()) == (user_files / "presets", text)
    assert read_preset(saved) == hand.session.document.preset
    assert len(set(text.splitlines()) - set(saved.read_text().splitlines())) <= 2


def test_a_file_that_changed_meanwhile_is_not_overwritten(file):
    hand = Hand(file)
    hand.click("+ Drum")
    file.write_text(COMMENTED + "mass_g = 3\n")
    assert len(read_preset(hand.session.document.save()).voice) == 2
    assert file.read_text().endswith("mass_g = 3\n")


def test_unsaved_work_comes_back_and_closing_asks_first(file):
    hand = Hand(file)
    hand.click("+ Reed")
    hand.session.document.keep_draft()
    again = Hand(file)
    assert (again.session.document.preset, again.session.said[:12]) == (hand.session.document.preset, "Your unsaved")
    again.session.close()
    again.click("Cancel")
    assert not again.session.has_ended
    again.session.close()
    again.click("Discard")
    assert (again.session.has_ended, draft_path(file).exists(), file.read_text()) == (True, False, COMMENTED)


def test_a_save_that_fails_keeps_the_editor_open(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    hand = Hand(folder / "new.toml")
    hand.click("+ Reed")
    shutil.rmtree(folder)
    hand.session.close()
    hand.click("Save")
    assert (hand.session.has_ended, hand.session.is_refusal, hand.session.document.is_edited) == (False, True, True)


def test_an_unstable_or_too_heavy_edit_is_refused_with_the_reason_and_a_heavy_one_flagged():
    hand = a_sheet()
    for name, way in (("Mass", -1), ("Tension", 1)):
        hand.drag(centre := hand.page.find(name).centre, (centre[0] + way * 500, centre[1]))
    assert "past the stability bound" in hand.session.said
    assert hand.voice.element[0].tension_n_m == 10_000
    hand.session.document.machine = ComputerCapacity(48_000, 2e7)
    hand.click("Across +10")
    assert "Heavy" in hand.session.said
    hand.click("Deep +10")
    assert "Make fewer" in hand.session.said
    assert hand.voice.element[0].size == (18, 8)


def test_moving_an_axis_maps_it_and_a_button_suppresses_it():
    hand = a_sheet()
    session, slider = hand.session, hand.page.control_at(hand.page.find("Tension").centre)[1]
    assert isinstance(slider, SliderControl)
    session.follow_axes({"cc.7": 0.5})
    slider.learn()
    for axes in ({"joystick.0": 0.5, "joystick.1": 0.5}, {"joystick.0": 0.52, "joystick.1": 0.9}):
        session.follow_axes({"cc.7": 0.5, **axes})
    hand.click("Suppress")
    session.follow_axes({"cc.7": 0.5, "joystick.0": 1.0, "button.2": 1.0})
    (mapping,) = hand.voice.map
    assert (mapping.source, mapping.key, mapping.suppress) == ("joystick.1", "element.0.tension_n_m", "button.2")
    assert mapping.low < 10_000 < mapping.high


def test_zones_are_moved_and_sized_by_dragging_and_one_drag_is_one_undo():
    hand = Hand()
    hand.click("+ Strings")
    hand.draw((0.75, 0.003), (0.75, 0.3), (0.75, 0.503))
    hand.draw((0.75, 0.75), (0.55, 0.0))
    assert [voice.zone for voice in hand.session.document.preset.voice] == [(0, 0, 0.5, 1), (0.3, 0, 0.8, 0.5)]
    hand.click("Undo", "Undo")
    assert hand.voice.zone == (0.5, 0, 1, 1)


def test_a_drawn_and_painted_head_sounds_the_modes_that_are_shown():
    hand = Hand()
    hand.click("Outline")
    hand.draw(*((0.5 + 0.48 * math.cos(step / 5), 0.5 + 0.3 * math.sin(step / 5)) for step in range(31)))
    hand.click("Paint")
    hand.draw((0.3, 0.5), (0.31, 0.5), (0.45, 0.5), (0.8, 0.5))
    hand.click("Erase")
    hand.draw((0.82, 0.5))
    hand.click("Pickups")
    hand.draw((0.2, 0.4), (0.25, 0.6))
    assert (len(hand.voice.load), hand.voice.pickups[0]) == (2, pytest.approx((0.25, 0.6), abs=0.005))
    for voice in (hand.voice, load_preset("timpani").voice[0]):
        audio = render(contacts(*tap(0, 0.7, 0.6, 0.2)), 1, type(hand.session.document.preset)((voice,)))
        assert all(abs(cents(exact_hz(audio, hertz), hertz)) < 10 for hertz, _ in head_modes(voice)[:2])


def test_deleting_masses_from_a_ringing_sheet_changes_its_modes_with_no_gap():
    hand = a_sheet()
    player = Player([hand.session.document.preset])
    pitch_hz, pieces = element_hz(hand.voice.element[0]), [player.play(contacts(*tap(0, 0.3, 0.6)), 0.4)]
    hand.click("Delete")
    for at in ((0, 3), (0, 4), (1, 3), (1, 4), (0, 2), (0, 5)):
        hand.masses(0, at)
        player.instrument.change(0, hand.session.document.preset)
        pieces.append(player.play([], 0.016))
    audio, new_hz = np.concatenate([*pieces, player.play([], 0.5)]), element_hz(hand.voice.element[0])
    assert abs(cents(strongest_hz(part(audio, 0.1, 0.4), 100, 350), pitch_hz)) < 3
    assert abs(cents(strongest_hz(part(audio, 0.55, 0.95), 100, 350), new_hz)) < 3 < abs(cents(new_hz, pitch_hz)) / 20
    assert min(level_db(audio, at, at + 0.005) for at in np.arange(0.4, 0.55, 0.005)) > level_db(audio, 0.35, 0.4) - 8
    assert click_db(audio[round(0.3 * 48000) :]) < -50


def test_a_draft_is_gone_once_its_work_is_saved_or_undone(file):
    document = Document(file)
    for finish in (document.undo, document.save):
        document.edit(lambda preset: preset.update(description="new"))
        document.keep_draft()
        assert draft_path(file).exists()
        finish()
        document.keep_draft()
        assert not draft_path(file).exists()
