"""Draws the overlay that lists the keys and gestures."""

import sys

from drumsurface.sensors.pointer.events import PALM_KEY, STROKE_KEYS
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text
from drumsurface.view.kit.typesetting import width_of
from drumsurface.view.kit.widgets import LEAST_PT, SMALL_PT
from drumsurface.view.play.layout import Layout

LINE_PT = 20.5
KEYS_PT = 118
SECTION_GAP_PT = 8
VEIL_OPACITY = 0.94

_CONTROL = "Cmd" if sys.platform == "darwin" else "Ctrl"
# A line begins with the keys to press, or with a gesture in words.
_Line = tuple[tuple[str, ...] | str, str]
_COLUMNS: tuple[dict[str, list[_Line]], ...] = (
    {
        "Play with the pointer": [
            ("click", "strike"),
            ("hold", "mute with the palm"),
            ("drag", "bend, then pull off"),
            ("right drag", "bend, with no strike"),
            ("wheel", "set the strength"),
        ],
        "Play with the keys: left hand, right hand": [
            *((keys, stroke) for stroke, keys in STROKE_KEYS.items()),
            ((PALM_KEY,), "mute with the palm"),
            (("Shift",), "accent"),
        ],
    },
    {
        "Run the show": [
            (("1", "…", "9", "0"), "pick a preset"),
            (("←", "→"), "previous, next; Page keys too"),
            (("Esc", "⌫"), "panic: silence everything"),
            (("F4", f"{_CONTROL} B"), "sounds and set lists"),
            (("F5", f"{_CONTROL} I"), "set-up and calibration"),
            (("F6", f"{_CONTROL} P"), "play a demo"),
            (("F7", f"{_CONTROL} E"), "edit the sound"),
            (("F9", f"{_CONTROL} R"), "record, or stop"),
            (("F2", f"{_CONTROL} S"), "save the sound"),
            (("Tab",), "all controls"),
            (("F3", f"{_CONTROL} T"), "view from the top"),
            (("F11", f"{_CONTROL} F"), "full screen"),
            (("F1",), "this help"),
            ((f"{_CONTROL} Q",), "quit"),
        ],
        "Shape the sound": [
            ("drag, wheel", "move a slider"),
            ("Shift drag", "move it finely"),
            ("double click", "return it to the preset"),
            ("right click", "MIDI learn, on buttons too"),
        ],
    },
)


def help_card(layout: Layout, held_keys: set[str], strokes: tuple[tuple[str, str], ...] = ()) -> list[Mark]:
    point, names = layout.point, dict(strokes)
    marks: list[Mark] = [
        Shape(Box(0, 0, *layout.size), palette.BACKGROUND, opacity=VEIL_OPACITY),
        widgets.card(layout.help, point),
    ]
    title, body = layout.help.grown(-26 * point, -18 * point).cut_top(34 * point, 8 * point)
    hint, title = title.cut_right(title.width / 2)
    marks.append(Text(title, "How to play", 22 * point, palette.IVORY))
    marks.append(Text(hint, "F1 or a click closes this", SMALL_PT * point, palette.DIM, "right"))
    for sections, box in zip(_COLUMNS, body.columns(len(_COLUMNS), 24 * point), strict=True):
        for name, lines in sections.items():
            line, box = box.cut_top(LINE_PT * point)
            marks.append(widgets.heading(line, name, point))
            for keys, effect in lines:
                line, box = box.cut_top(LINE_PT * point)
                left, right = line.cut_left(KEYS_PT * point)
                marks += _keys(left, keys, held_keys, point)
                hands = names.get(f"left {effect}", names.get(effect, effect)), names.get(effect, effect)
                marks.append(
                    Text(right, ", ".join(dict.fromkeys(hands)), 12 * point, palette.GREY, least_size=LEAST_PT * point)
                )
            _, box = box.cut_top(SECTION_GAP_PT * point)
    return marks


def _keys(box: Box, keys: tuple[str, ...] | str, held_keys: set[str], point: float) -> list[Mark]:
    if isinstance(keys, str):
        return [Text(box, keys, 12 * point, palette.IVORY)]
    marks: list[Mark] = []
    for name in keys:
        label = name[0].upper() + name[1:]
        cap, box = box.cut_left(max(22 * point, width_of(label, SMALL_PT * point) + 12 * point), 4 * point)
        if name == "…":
            marks.append(Text(cap, name, SMALL_PT * point, palette.GREY, "centre"))
        else:
            marks += widgets.button(
                cap.middle(19 * point), label, point, "learning" if name in held_keys else "hovered"
            )
    return marks
