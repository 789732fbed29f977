import pytest

from drumsurface.presets.files import find_preset
from drumsurface.view.editor.groups import OTHER, grouped
from drumsurface.view.editor.inspector import inspector_rows
from drumsurface.view.editor.session import Selection
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.controls import Label, SliderControl, is_heading, name_of
from drumsurface.view.kit.typesetting import ELLIPSIS
from tests.support.editing_by_hand import Hand
from tests.view.play.test_layout import assert_apart, fitted, texts

PRESETS = ["tabla", "cajon", "plucked-string", "bowed-string", "clarinet", "cymatic"]


def pages(hand):
    """Each page of the sliders, by the button that turns them."""
    yield hand.page
    while any(name_of(control) == "▼" and control.act for _, control in hand.page.controls):
        hand.click("▼")
        yield hand.page


@pytest.mark.parametrize("size", [(800, 600), (3840, 2160)])
@pytest.mark.parametrize("name", PRESETS)
def test_every_slider_is_reached_and_explained_and_nothing_overlaps_or_is_cut_off(name, size):
    hand, window, reached = Hand(find_preset(name), size), Box(0, 0, *size), set()
    for page in pages(hand):
        assert_apart([page.board.box, *(box for box, _ in page.controls)], window)
        marks = page.marks(None)
        for box, control in page.controls:
            if isinstance(control, SliderControl):
                reached.add(control.slider.key)
                card, words, key = explanation = page.explanation(box.centre)
                assert (len(words.text) > 15, key.text) == (True, control.slider.key)
                assert_apart([card.box, box], window)
                assert_apart([words.box, key.box], card.box)
                marks += explanation
        assert [text.text for text in texts(marks) if fitted(text)[0][-1].endswith(ELLIPSIS)] == []
    assert reached >= {key for key in hand.voice.knobs() if "." not in key and hand.session.table[key] != "auto"}


@pytest.mark.parametrize("name", PRESETS)
def test_every_slider_has_a_heading_and_no_page_ends_with_one(name):
    hand = Hand(find_preset(name), (800, 600))
    rows = inspector_rows(hand.session)
    assert is_heading(rows[0])
    assert (Label(OTHER, True),) not in rows
    for page in pages(hand):
        shown = [one for _, one in page.controls if one != Label("") and name_of(one) not in ("▲", "▼")]
        assert not is_heading(shown[-1:])


def test_a_key_that_has_no_group_is_still_shown():
    assert grouped("reed", ["new", "pan", "noise"]) == {"Blowing": ["noise"], "Mix": ["pan"], OTHER: ["new"]}


def test_the_parts_of_a_network_are_explained_in_their_own_words():
    hand, tips = Hand(find_preset("cymatic")), {}
    for table in ("element", "join", "excitation", "microphone", "map"):
        hand.session.choose(Selection(table))
        sliders = [one for _, one in hand.page.controls if isinstance(one, SliderControl)]
        tips |= {(table, one.slider.key): one.tip.text for one in sliders}
    assert all(tips.values())
    assert tips["element", "tension_n_m"] == "The stiffness of each spring. Stiffer springs give a higher pitch."
    assert tips["join", "tension_n_m"] == "The stiffness of the spring that links the two masses."


def test_voices_are_listed_by_name_and_many_are_named_on_hover():
    hand = Hand(find_preset("tabla"), (800, 600))
    hand.click("Dayan")
    assert hand.session.number == 1
    hand.click(*["+ Strings"] * 10)
    page = hand.page
    assert [text.text for text in texts(page.explanation(page.find("2").centre))] == ["Dayan"]
