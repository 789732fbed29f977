"""The words around the drum, the meters, and the legend of the controls."""

import math
import sys
from typing import Literal

import pyglet

from drumsurface.frames import Floats
from drumsurface.sensors.pointer_events import PALM_KEY, STROKE_KEYS
from drumsurface.view import palette
from drumsurface.view.layout import PANEL_WIDTH_PT, Box, Layout
from drumsurface.view.palette import Colour
from drumsurface.view.shapes import Shape

FONTS = {"darwin": "Helvetica Neue", "win32": "Segoe UI"}.get(sys.platform) or ["Inter", "Noto Sans", "DejaVu Sans"]
TITLE_PT = 26
BODY_PT = 13.5
SMALL_PT = 12
HEADING_PT = 11
LINE_PT = 23
KEY_PT = 23
KEY_LINE_PT = 28
SECTION_GAP_PT = 16
SECOND_COLUMN_PT = 92
BAR_PT = 4
METER_RANGE_DB = 60
METER_HOT_PEAK = 0.89  # 1 dB under full scale

_POINTER_LEGEND = (
    ("click", "strike"),
    ("hold", "mute with the palm"),
    ("drag", "bend, then pull off"),
    ("right drag", "bend, no strike"),
    ("wheel", "strength"),
)


class Panel:
    """Built for one layout. Text is set at its true size in pixels, so it stays sharp on any screen."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._batch = pyglet.graphics.Batch()
        self._labels: list[pyglet.text.Label] = []
        self._written: dict[pyglet.text.Label, str] = {}
        self._keycaps: dict[str, Box] = {}
        self._rules: list[Shape] = []
        self._y_pt = 0.0
        self._title = self._label("", layout.title.left, layout.title.height * 0.6, TITLE_PT, palette.IVORY)
        self._status = self._label("", layout.status.left, layout.status.centre[1], SMALL_PT, palette.GREY)
        self._add_levels()
        self._add_pointer_legend()
        self._add_key_legend()

    def write(self, title: str, status: str, strength: float) -> None:
        self._fit(self._title, title, self.layout.title.width)
        self._fit(self._status, status, self.layout.status.width)
        self._fit(self._strength, f"{strength:.0%}", self.layout.panel.width)

    def shapes(self, peaks: Floats, strength: float, held_keys: set[str]) -> list[Shape]:
        shapes = [*self._rules, *_bar(self._strength_bar, strength, palette.AMBER)]
        for box, peak in zip(self._meters, peaks.tolist(), strict=True):
            share = 1 + 20 * math.log10(peak) / METER_RANGE_DB if peak > 0 else 0
            shapes += _bar(box, share, palette.AMBER if peak > METER_HOT_PEAK else palette.WAVE)
        for name, box in self._keycaps.items():
            colour, opacity = (palette.AMBER, 0.6) if name in held_keys else (palette.SLATE, 1.0)
            shapes.append(Shape(box, box.height / 5, colour, opacity))
        return shapes

    def draw_text(self) -> None:
        self._batch.draw()

    def delete(self) -> None:
        for label in self._labels:
            label.delete()

    def _add_levels(self) -> None:
        bar_width = PANEL_WIDTH_PT - SECOND_COLUMN_PT
        self._y_pt += LINE_PT / 2
        self._text("output", 0, palette.GREY)
        self._meters = [self._box(SECOND_COLUMN_PT, bar_width, BAR_PT, lower_pt) for lower_pt in (-BAR_PT, BAR_PT)]
        self._y_pt += LINE_PT
        self._text("strength", 0, palette.GREY)
        self._strength_bar = self._box(SECOND_COLUMN_PT, bar_width - 2 * LINE_PT, BAR_PT)
        self._strength = self._text("", PANEL_WIDTH_PT, palette.IVORY, SMALL_PT, "right")

    def _add_pointer_legend(self) -> None:
        self._heading("POINTER")
        for gesture, effect in _POINTER_LEGEND:
            self._y_pt += LINE_PT
            self._text(gesture, 0, palette.IVORY)
            self._text(effect, SECOND_COLUMN_PT, palette.GREY)

    def _add_key_legend(self) -> None:
        self._heading("KEYS: LEFT HAND, RIGHT HAND")
        pair_width = 2 * KEY_LINE_PT + KEY_PT / 2
        key_width = (pair_width - KEY_LINE_PT + KEY_PT) / 2
        for stroke, (left, right) in STROKE_KEYS.items():
            self._y_pt += KEY_LINE_PT
            self._keycap(left, 0, key_width)
            self._keycap(right, pair_width - key_width, key_width)
            self._text(stroke, SECOND_COLUMN_PT, palette.GREY)
        quit_key = "cmd Q" if sys.platform == "darwin" else "ctrl Q"
        for name, effect in ((PALM_KEY, "mute with the palm"), ("shift", "accent"), (quit_key, "quit")):
            self._y_pt += KEY_LINE_PT
            self._keycap(name, 0, pair_width)
            self._text(effect, SECOND_COLUMN_PT, palette.GREY)

    def _heading(self, text: str) -> None:
        self._y_pt += LINE_PT / 2 + SECTION_GAP_PT
        rule = self._box(0, PANEL_WIDTH_PT, 1)
        self._rules.append(Shape(rule._replace(top=round(rule.top), height=max(1, int(rule.height))), 0, palette.SLATE))
        self._y_pt += LINE_PT * 0.9
        self._text(text, 0, palette.BRASS, HEADING_PT)

    def _keycap(self, name: str, x_pt: float, width_pt: float) -> None:
        self._keycaps[name] = self._box(x_pt, width_pt, KEY_PT)
        self._text(name.upper() if len(name) == 1 else name, x_pt + width_pt / 2, palette.IVORY, SMALL_PT, "center")

    def _box(self, x_pt: float, width_pt: float, height_pt: float, lower_pt: float = 0) -> Box:
        """Centred on the current line of the panel."""
        panel, point = self.layout.panel, self.layout.point
        top = panel.top + (self._y_pt + lower_pt - height_pt / 2) * point
        return Box(panel.left + x_pt * point, top, width_pt * point, height_pt * point)

    def _text(
        self,
        text: str,
        x_pt: float,
        colour: Colour,
        size_pt: float = BODY_PT,
        anchor: Literal["left", "center", "right"] = "left",
    ) -> pyglet.text.Label:
        label = self._label(text, *self._box(x_pt, 0, 0).centre, size_pt, colour)
        label.anchor_x = anchor
        return label

    def _label(self, text: str, x: float, middle: float, size_pt: float, colour: Colour) -> pyglet.text.Label:
        size = max(1, round(size_pt * self.layout.point))
        baseline = middle + size * 0.36  # half the height of a capital
        red, green, blue = (round(255 * part) for part in colour)
        label = pyglet.text.Label(
            text,
            round(x),
            round(self.layout.size[1] - baseline),
            font_name=FONTS,
            font_size=size,
            dpi=72,  # at which a font's size is in pixels
            color=(red, green, blue, 255),
            batch=self._batch,
        )
        self._labels.append(label)
        return label

    def _fit(self, label: pyglet.text.Label, text: str, width: float) -> None:
        """Setting text is slow, so it is done only on a change."""
        if self._written.get(label) == text:
            return
        self._written[label] = label.text = text
        while text and label.content_width > width:
            text = text[: max(0, int(len(text) * width / label.content_width) - 1)]
            label.text = f"{text.rstrip()}…"


def _bar(box: Box, share: float, colour: Colour) -> list[Shape]:
    track = Shape(box, box.height / 2, palette.SLATE)
    if share * box.width < box.height:
        return [track]
    return [track, Shape(box._replace(width=share * box.width), box.height / 2, colour)]
