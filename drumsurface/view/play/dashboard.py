"""Draws the text and controls around the drum: the title, the set list, the sliders and the buttons."""

from drumsurface.core.commands import ACTIONS
from drumsurface.core.status import Slider, Status
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot
from drumsurface.view.kit.typesetting import width_of
from drumsurface.view.kit.widgets import BODY_PT, LEAST_PT, SMALL_PT, Look
from drumsurface.view.play.layout import HEADING_PT, Layout
from drumsurface.view.play.page_code import code_button_label, page_code
from drumsurface.view.play.readouts import clock, footer, message
from drumsurface.view.play.ui_state import PAGE_ACTIONS, PointerTarget, UiState, voice_of

UNNAMED = "drumsurface"
TITLE_SIZE = 0.76  # of its box's height
LEAST_TITLE_SIZE = 0.46
VALUE_PT = 16
EDITED = "edited"

ALL_CONTROLS = "All controls"
_LABELS = {
    "sounds": "Sounds",
    "set-up": "Set-up",
    "demo": "Demo",
    "record": "Record",
    "save": "Save",
    "panic": "Panic",
    "help": "?",
    "previous": "◀",
    "next": "▶",
    "panel": ALL_CONTROLS,
    "page back": "◀",
    "page on": "▶",
}


def dashboard(layout: Layout, status: Status, ui: UiState, hint: str = "") -> list[Mark]:
    """`hint` is shown on the message line while there is no news."""
    marks = _title(layout, status, brief=ui.view.is_bare) + message(layout, status, ui, hint)
    if ui.view.is_bare:
        return marks
    marks += footer(layout, status)
    if layout.set_list.width:
        marks += _set_list(layout, status, ui) + _panel(layout, status, ui) + page_code(layout, status)
    for name, box in layout.buttons.items():
        marks += _button(name, box, layout, status, ui)
    for slider, box in ui.sliders(layout, status):
        look: Look = "hovered" if ui.hovered == PointerTarget("slider", slider.key) else "plain"
        look = "learning" if slider.key == status.learning else look
        marks += widgets.slider(box, slider, layout.point, look, VALUE_PT if box in layout.sliders else SMALL_PT)
    return marks


def preset_name(status: Status) -> str:
    return status.set_list[status.program] if 0 <= status.program < len(status.set_list) else status.unlisted


def _title(layout: Layout, status: Status, *, brief: bool) -> list[Mark]:
    box, point, name = layout.title, layout.point, preset_name(status) or UNNAMED
    size, least = TITLE_SIZE * box.height, LEAST_TITLE_SIZE * box.height
    number = str(status.program + 1) if len(status.set_list) > 1 and status.program >= 0 and not brief else ""
    tag_width, gap = width_of(EDITED, SMALL_PT * point) + 16 * point, 10 * point
    room = box.width - (tag_width + 2 * gap) * (status.edited and not brief)
    size = max(least, min(size, int(size * room / (width_of(number + name, size) + 0.7 * size))))
    marks: list[Mark] = []
    if number:
        place, box = box.cut_left(width_of(number, size) + 2, 0.36 * size)
        marks.append(Text(place, number, size, palette.BRASS))
    if status.edited and not brief:
        box, rest = box.cut_left(min(width_of(name, size) + 2, box.width - tag_width - 2 * gap), gap)
        marks += widgets.button(rest.cut_left(tag_width)[0].middle(20 * point), EDITED, point, "learning")
    return [*marks, Text(box, name, size, palette.IVORY, least_size=least)]


def _set_list(layout: Layout, status: Status, ui: UiState) -> list[Mark]:
    point, total, rows = layout.point, len(status.set_list), ui.rows(layout, status)
    top, listing = layout.set_list.cut_top(HEADING_PT * point)
    marks: list[Mark] = [widgets.heading(top, "Set list", point)]
    scrolls = total > len(rows)
    number_width = width_of("0" * len(str(total)), SMALL_PT * point) + 2
    for number, box in rows:
        box = box.cut_right(7 * point * scrolls)[1].grown(0, -point)
        current = number == status.program
        if current or ui.hovered == PointerTarget("row", number=number):
            opacity = 1.0 if current else 0.45
            marks.append(Shape(box.snapped(), palette.SLATE, widgets.CORNER_PT * point, opacity))
        figure, words = box.grown(-7 * point, 0).cut_left(number_width, 7 * point)
        if current and status.edited:
            spot, words = words.cut_right(6 * point, 3 * point)
            marks.append(dot(*spot.centre, 3 * point, palette.AMBER))
        ink = palette.IVORY if current else palette.GREY
        marks += [
            Text(figure, str(number + 1), SMALL_PT * point, palette.BRASS if current else palette.DIM, "right"),
            Text(words, status.set_list[number], BODY_PT * point, ink, least_size=LEAST_PT * point),
        ]
    if scrolls:
        marks += widgets.scroll_bar(listing, rows[0][0], len(rows), total, point)
    return marks


def _panel(layout: Layout, status: Status, ui: UiState) -> list[Mark]:
    if not layout.cells:
        return []
    point, pages = layout.point, ui.pages(layout, status)
    count, words = layout.panel_heading.cut_right(70 * point)
    return [
        widgets.card(layout.panel, point),
        widgets.heading(words, _title_of(pages[ui.page][0]) if pages else ALL_CONTROLS, point),
        Text(count, f"{ui.page + 1} of {max(1, len(pages))}", LEAST_PT * point, palette.GREY, "right"),
    ]


def _title_of(slider: Slider) -> str:
    """Names the voice, or the part of one, that a page of the panel belongs to."""
    steps = voice_of(slider).split(".")
    return " ".join([slider.voice, *steps[2:]] if slider.voice else steps) or ALL_CONTROLS


def _button(name: str, box: Box, layout: Layout, status: Status, ui: UiState) -> list[Mark]:
    label = code_button_label(status.page) if name == "code" else _LABELS[name]
    look: Look = "hovered" if ui.hovered == PointerTarget("button", name) else "plain"
    if name in ACTIONS and status.learning == name:
        label, look = "MIDI…", "learning"
    elif name == "record" and status.recording_s is not None:
        label, look = f"● {clock(status.recording_s)}", "alarm"
    elif name == "demo" and status.is_demo:
        label, look = "Stop", "on"
    elif PAGE_ACTIONS.get(name) == ui.view.page:
        label, look = "◀ Play", "on"
    elif (name == "panel" and ui.view.panel) or (name == "code" and layout.code.width):
        look = "on"
    return widgets.button(box, label, layout.point, look)
