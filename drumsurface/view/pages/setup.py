"""Lays out the set-up page: the sound card at the top, the inputs on the left, and the chosen one on the right."""

from functools import partial

from drumsurface.core import requests
from drumsurface.core.page_status import InputStatus, SetupStatus
from drumsurface.instrument.sound_options import QUALITIES
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import dot
from drumsurface.view.kit.widgets import BODY_PT, LEAST_PT
from drumsurface.view.pages.guide_panel import guide_panel
from drumsurface.view.pages.input_panel import input_panel
from drumsurface.view.pages.input_pictures import meter, pad_picture
from drumsurface.view.pages.sheet import BUTTON_PT, Act, Sheet
from drumsurface.view.pages.sounds import COLUMN_GAP_PT, ENTRY_ROW_PT, HEADING_PT

LIST_SHARE = 0.47  # of the width
LABEL_PT = 84
INPUT_ROW_PT = 47
SWITCH_PT, GAUGE_PT = 38, 44
LATENCIES_MS = (3, 5, 10, 20, 40, 80)
AUTO, CARD_MENU = "Auto", "sound cards"
OTHER_INPUT = "Or type an input here, such as serial:COM3"
LATENCY_TIP = (
    "The sound card's buffer, in milliseconds. Auto takes the smallest that holds. Raise it if you hear clicks."
)
QUALITY_TIP = "How fine each drumhead's mesh is. A finer one has truer overtones, and needs a faster computer."

_LIGHTS = {"ready": palette.WAVE, "lost": palette.ALARM, "failed": palette.ALARM, "off": palette.SLATE}


def setup_page(sheet: Sheet, box: Box, setup: SetupStatus) -> None:
    if setup.guide:
        guide_panel(sheet, box, setup.guide)
        return
    point, gap = sheet.point, COLUMN_GAP_PT * sheet.point
    card, box = box.cut_top(BUTTON_PT * point, sheet.gap)
    label, card = card.cut_left(LABEL_PT * point)
    is_choosing = sheet.state.menu == CARD_MENU
    sheet.heading(label, "Sound card")
    act = partial(sheet.state.toggle_menu, CARD_MENU)
    sheet.button(card, f"{setup.card}  ▾", act, "on" if is_choosing else "plain", name="card")
    if is_choosing:
        _cards(sheet, box.cut_left(LABEL_PT * point)[1], setup)
        return
    choices, box = box.cut_top(BUTTON_PT * point, gap / 2)
    _latency_and_quality(sheet, choices, setup)
    sheet.marks.append(widgets.rule(box, point))
    listing, panel = box.cut_top(sheet.gap)[1].cut_left(LIST_SHARE * box.width, gap)
    chosen = _chosen(sheet, setup)
    _inputs(sheet, listing, setup, chosen)
    if chosen:
        input_panel(sheet, panel, chosen)


def _cards(sheet: Sheet, box: Box, setup: SetupStatus) -> None:
    for index, row in sheet.scrolled(box, CARD_MENU, len(setup.cards), ENTRY_ROW_PT).items():
        name = setup.cards[index]
        sheet.row(row, f"card {name}", sheet.choosing(requests.ChooseCard(name)), is_current=name == setup.card)
        sheet.text(row.grown(-8 * sheet.point, 0), name, BODY_PT, palette.IVORY)


def _latency_and_quality(sheet: Sheet, box: Box, setup: SetupStatus) -> None:
    point = sheet.point
    latency, quality = box.cut_left(0.53 * box.width, COLUMN_GAP_PT * point / 2)
    label, latency = latency.cut_left(LABEL_PT * point)
    sheet.heading(label, "Latency")
    latencies: dict[str, Act] = {AUTO: requests.ChooseLatency(None)}
    for ms in sorted({*LATENCIES_MS, *filter(None, [setup.latency_ms])}):
        latencies[f"{ms:g}"] = requests.ChooseLatency(ms)
    sheet.choices(latency, "latency", latencies, f"{setup.latency_ms:g}" if setup.latency_ms else AUTO, LATENCY_TIP)
    label, quality = quality.cut_left(0.7 * LABEL_PT * point)
    sheet.heading(label, "Quality")
    qualities: dict[str, Act] = {(name or AUTO).title(): requests.ChooseQuality(name) for name in (None, *QUALITIES)}
    sheet.choices(quality, "quality", qualities, (setup.quality or AUTO).title(), QUALITY_TIP)


def _chosen(sheet: Sheet, setup: SetupStatus) -> InputStatus | None:
    """Until the user picks one, it is the first that is on. One that has just been switched on is picked."""
    state, on = sheet.state, {one.source for one in setup.inputs if one.state != "off"}
    before = state.followed.get("inputs on")
    if state.is_new("inputs on", on) and isinstance(before, set) and on - before:
        state.input = min(on - before)
    return min(setup.inputs, key=lambda one: (one.source != state.input, one.state == "off"), default=None)


def _inputs(sheet: Sheet, box: Box, setup: SetupStatus, chosen: InputStatus | None) -> None:
    point, inputs = sheet.point, setup.inputs
    heading, box = box.cut_top(HEADING_PT * point)
    other, box = box.cut_bottom(BUTTON_PT * point, sheet.gap)
    sheet.heading(heading, "Looking for inputs" if setup.is_searching else "Inputs")
    sheet.field(other, "other input", OTHER_INPUT, partial(requests.SwitchInput, is_on=True), is_hint=True)
    show = inputs.index(chosen) if chosen and sheet.state.is_new("input", chosen.source) and sheet.state.input else None
    for index, row in sheet.scrolled(box, "inputs", len(inputs), INPUT_ROW_PT, show).items():
        _input(sheet, row, inputs[index], is_chosen=inputs[index] is chosen)


def _input(sheet: Sheet, row: Box, one: InputStatus, *, is_chosen: bool) -> None:
    point, is_on = sheet.point, one.state not in ("off", "failed")
    sheet.row(row, f"show {one.source}", partial(setattr, sheet.state, "input", one.source), is_current=is_chosen)
    switch, row = row.grown(-7 * point, 0).middle((INPUT_ROW_PT - 2) * point).cut_right(SWITCH_PT * point, sheet.gap)
    if one.can_switch:
        place, act = switch.middle(BUTTON_PT * point), requests.SwitchInput(one.source, not is_on)
        sheet.button(place, "On" if is_on else "Off", act, "on" if is_on else "plain", name=f"switch {one.source}")
    if one.state == "ready":
        gauge, row = row.cut_right(GAUGE_PT * point, sheet.gap)
        gauge = gauge.middle(0.75 * GAUGE_PT * point)
        sheet.marks += pad_picture(gauge, one, point) if one.picture else meter(gauge.middle(5 * point), one.level)
    light, row = row.cut_left(7 * point, sheet.gap)
    title, detail = row.cut_top(17.5 * point)
    sheet.marks.append(dot(light.centre[0], title.centre[1], 3.5 * point, _LIGHTS.get(one.state, palette.AMBER)))
    sheet.text(title, one.title, BODY_PT, palette.IVORY if is_on or is_chosen else palette.GREY)
    sheet.text(detail, one.detail, LEAST_PT, palette.GREY if is_on or is_chosen else palette.DIM)
