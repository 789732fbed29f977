"""Draws the widgets. Each is a function from a box and a state to marks, and `point` is the pixels in one point."""

from typing import Literal

from drumsurface.core.status import Slider
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot
from drumsurface.view.kit.palette import Colour
from drumsurface.view.kit.typesetting import width_of

BODY_PT = 13
SMALL_PT = 11.5
HEADING_PT = 9.5
LEAST_PT = 9.5
CORNER_PT = 5
TRACK_PT = 3
HANDLE_PT = 5.5  # its radius
GAP_PT = 6
ECHO_S = 0.6  # a slider shows where it was put for this long, by when the instrument has answered
WAITING = "move a control"

Look = Literal["plain", "hovered", "on", "learning", "alarm"]

# The fill, its opacity, and the ink.
_BUTTON_LOOKS: dict[Look, tuple[Colour, float, Colour]] = {
    "plain": (palette.SLATE, 0.6, palette.GREY),
    "hovered": (palette.SLATE, 1.0, palette.IVORY),
    "on": (palette.WAVE, 0.2, palette.WAVE),
    "learning": (palette.AMBER, 0.2, palette.AMBER),
    "alarm": (palette.ALARM, 0.2, palette.ALARM),
}


def heading(box: Box, text: str, point: float, colour: Colour = palette.BRASS) -> Text:
    spaced = "\u200a".join(text.upper()) if text.isascii() else text
    return Text(box, spaced, HEADING_PT * point, colour)


def rule(box: Box, point: float) -> Shape:
    """Draws a thin line along the top of the box."""
    return Shape(box._replace(height=0.8 * point).snapped(), palette.SLATE)


def card(box: Box, point: float) -> Shape:
    return Shape(box.snapped(), palette.PANEL, 1.6 * CORNER_PT * point)


def button(box: Box, label: str, point: float, look: Look = "plain") -> list[Mark]:
    fill, opacity, ink = _BUTTON_LOOKS[look]
    words = Text(box.grown(-2 * point, 0), label, SMALL_PT * point, ink, "centre", least_size=LEAST_PT * point)
    return [Shape(box.snapped(), fill, CORNER_PT * point, opacity), words]


def bar(box: Box, share: float, colour: Colour) -> list[Mark]:
    box = box.snapped()
    track = Shape(box, palette.SLATE, box.height / 2)
    if not share * box.width >= box.height:
        return [track]
    return [track, Shape(box._replace(width=min(share, 1.0) * box.width), colour, box.height / 2)]


def scroll_bar(box: Box, first: int, shown: int, count: int, point: float) -> list[Mark]:
    """Draws it down the right of the box, for a list of `count` rows."""
    track, _ = box.cut_right(2 * point)
    thumb = Box(track.left, track.top + track.height * first / count, track.width, track.height * shown / count)
    return [Shape(track.snapped(), palette.SLATE, point, 0.6), Shape(thumb.snapped(), palette.DIM, point)]


def slider_track(box: Box, point: float) -> Box:
    """Returns the slider's track. The handle's centre runs from one end of it to the other."""
    band, _ = box.cut_bottom(2 * HANDLE_PT * point)
    return band.middle(TRACK_PT * point).grown(-HANDLE_PT * point, 0)


def slider(box: Box, state: Slider, point: float, look: Look = "plain", size_pt: float = SMALL_PT) -> list[Mark]:
    """Draws a slider's name and value over a track, which is lit from the preset's own position to the present one.

    A box with room for two lines of text gives the value one of its own, beside its MIDI controller.
    """
    track, learning = slider_track(box, point), look == "learning"
    x, home = (track.left + track.width * min(1.0, max(0.0, at)) for at in (state.position, state.home))
    y, accent = track.centre[1], palette.AMBER if learning else palette.WAVE
    marks: list[Mark] = [
        Shape(track.grown(HANDLE_PT * point, 0).snapped(), palette.SLATE, track.height / 2),
        Shape(Box(min(x, home), track.top, abs(x - home), track.height).snapped(), accent),
        Shape(Box(home, y, 0, 0).grown(0.6 * point, 4 * point).snapped(), palette.DIM),
        dot(x, y, (HANDLE_PT - (look == "plain")) * point, palette.IVORY if look == "hovered" else accent),
    ]
    _, words = box.cut_bottom(2 * HANDLE_PT * point, point)
    size, small, least, gap = size_pt * point, SMALL_PT * point, LEAST_PT * point, GAP_PT * point
    value, ink = (WAITING, palette.AMBER) if learning else (state.text, palette.IVORY)
    if stacked := words.height >= 1.25 * (size + small):
        name_box, value_box = words.cut_top(1.3 * small)
    else:
        value_box, name_box = words.cut_right(min(width_of(value, size) + 2, words.width / 2), gap)
    if state.controller and not learning:
        tag_width = min(width_of(state.controller, least) + 2, name_box.width / 2)
        if stacked:
            tag, value_box = value_box.cut_right(tag_width)
        else:
            tag, name_box = name_box.cut_right(tag_width, gap / 2)
        marks.append(Text(tag, state.controller, least, palette.BRASS, "right"))
    marks.append(Text(value_box, value, size, ink, "left" if stacked else "right", least_size=least))
    marks.append(Text(name_box, state.label, small, palette.GREY, least_size=least))
    return marks
