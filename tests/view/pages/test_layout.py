from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.core import requests
from drumsurface.core.page_status import SOUNDS_PAGE, GuideStatus, InputStatus, Progress, SetupStatus, SoundsStatus
from drumsurface.core.status import ServedPage
from drumsurface.live.calibration import midi_guide
from drumsurface.live.setup.force_curves import force_curve
from drumsurface.live.setup.input_listing import cells_of
from drumsurface.presets.library import library
from drumsurface.surface.calibration.guide import GuideStep
from drumsurface.surface.calibration.profile import Profile
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.controls import name_of
from drumsurface.view.pages.setup import CARD_MENU, setup_page
from drumsurface.view.pages.sheet import PageState, Sheet
from drumsurface.view.pages.sounds import SAVED_MENU, sounds_page
from drumsurface.view.play.dashboard import dashboard
from drumsurface.view.play.layout import View, lay_out
from drumsurface.view.play.ui_state import UiState
from tests.view.play.test_layout import NAMED_SIZES, assert_apart, fitted, sizes, texts, within
from tests.view.show import BROKEN_FILE, CROWDED, USUAL

CELLS = cells_of(np.random.default_rng(0).random((105, 185), np.float32), 1.8)
CURVE = force_curve(Profile(), Profile(), "serial", [0.1, 0.5, 9])
PAGE = ServedPage(("http://192.168.100.100:8642/?key=0123456789abcdef01234567",), False, 1)
INPUTS = (
    InputStatus("pad", "Sensel Morph", "/dev/ttyACM0: Sensel Morph", "ready", level=0.5, picture=CELLS, curve=CURVE),
    InputStatus("phone", "Phone or tablet", "any phone on the network", "ready", curve=CURVE, page=PAGE),
    InputStatus("mic", "Microphone", "Scarlett 2i2 (ALSA, 2 in)", "ready", curve=CURVE, is_heard=True, pad="pad"),
    InputStatus("keys", "Mouse and keys", "in this window", "ready", can_switch=False, touches=((0, 1, 4),)),
    *(InputStatus(state, "Serial pad", "COM3", state, BROKEN_FILE) for state in ("off", "opening", "lost", "failed")),
)
SETUP = SetupStatus((CROWDED.device, "system"), CROWDED.device, 12.5, "full", INPUTS)
GUIDES = (
    GuideStatus(requests.Calibrate("pad"), *GuideStep.RUB.value, ("It is back.",), CELLS, CELLS),
    GuideStatus(requests.Calibrate("midi"), "Play each part", midi_guide._INSTRUCTIONS, ("Part 1: note 60",) * 12),
    GuideStatus(requests.Calibrate("pad"), "Not calibrated", BROKEN_FILE, (), CELLS, CELLS, "failed"),
)


def sheets(size, status):
    """Every page, in each of its states."""
    layout = lay_out(size, view=View(page=SOUNDS_PAGE))
    sounds = SoundsStatus(tuple(library()), None, "Friday", True, True, ((Path("a.toml"), "Saturday"),))

    def new(**state):
        vars(page_state := PageState()).update(state)
        return Sheet(layout.point, page_state, lambda _: None)

    for first in range(0, 14, 3):
        sounds_page(sheet := new(first_rows={"Drums": first}), layout.body, status, sounds, None)
        yield sheet
    for group in {sound.group for sound in sounds.library} | {"Your own"}:
        sounds_page(sheet := new(group=group, menu=SAVED_MENU), layout.body, status, sounds, Progress("", 0.5))
        yield sheet
    for state in (*({"input": one.source} for one in INPUTS), {"menu": CARD_MENU}):
        setup_page(sheet := new(**state), layout.body, SETUP)
        yield sheet
    for guide in GUIDES:
        setup_page(sheet := new(), layout.body, SETUP._replace(guide=guide))
        yield sheet


def check_overlaps(size, status):
    layout = lay_out(size, view=(view := View(page=SOUNDS_PAGE)))
    around = [text.box for text in texts(dashboard(layout, status, UiState(view)))]
    assert_apart([*around, layout.body], Box(0, 0, *size))
    for sheet in sheets(size, status):
        assert_apart([text.box for text in texts(sheet.marks)], layout.body.grown(3 * layout.point))
        for box, control in sheet.controls:
            assert within(box, layout.body)
            assert name_of(sheet.control_at(*box.centre)[1]) == name_of(control)


@pytest.mark.parametrize("size", NAMED_SIZES)
def test_nothing_overlaps_on_a_crowded_page(size):
    check_overlaps(size, CROWDED)


@settings(max_examples=10)
@given(sizes, st.sampled_from([USUAL, USUAL._replace(set_list=(), program=-1)]))
def test_nothing_overlaps_at_any_size(size, status):
    check_overlaps(size, status)


@pytest.mark.parametrize("size", NAMED_SIZES)
def test_no_usual_text_is_cut_short(size):
    for text in (text for sheet in sheets(size, USUAL) for text in texts(sheet.marks)):
        assert "".join(fitted(text)[0]).replace(" ", "") == text.text.replace(" ", "")


def test_every_entry_of_a_long_set_list_can_be_scrolled_to():
    layout, state, seen = lay_out((800, 600), view=View(page=SOUNDS_PAGE)), PageState(), set()
    for _ in range(20):
        sounds_page(sheet := Sheet(layout.point, state, seen.add), layout.body, CROWDED, SoundsStatus(), None)
        for _, control in sheet.controls:
            if control.name.startswith(("remove", "set list up")):
                control.act()
    assert seen == {requests.RemoveEntry(number) for number in range(128)}
