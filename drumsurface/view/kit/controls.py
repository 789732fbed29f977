"""Defines the controls of the editor and the pages, as values that can be drawn, found by name, and clicked."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from drumsurface.core.status import Slider
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Text
from drumsurface.view.kit.tooltip import Tip
from drumsurface.view.kit.widgets import LEAST_PT, SMALL_PT, Look


class Button(NamedTuple):
    label: str
    act: Callable[[], object] | None  # None while it can do nothing
    look: Look = "plain"
    name: str = ""  # where the label is not enough to tell it by
    tip: Tip | None = None


class SliderControl(NamedTuple):
    slider: Slider
    turn: Callable[[float, Hashable], object]  # takes a position, and the gesture that it is part of
    learn: Callable[[], object] | None = None
    look: Look = "plain"
    tip: Tip | None = None

    @property
    def name(self) -> str:
        return self.slider.label


class Label(NamedTuple):
    text: str
    is_heading: bool = False


Control = Button | SliderControl | Label
Row = tuple[Control, ...]
Placed = tuple[Box, Control]


def name_of(control: Control) -> str:
    return "" if isinstance(control, Label) else control.name or getattr(control, "label", "")


def is_heading(row: Row) -> bool:
    return isinstance(row[0], Label) and row[0].is_heading


def place_rows(rows: list[Row], box: Box, height: float, gap: float) -> list[Placed]:
    """Places as many rows as fit in the box. A label that leads a row takes half of it."""
    placed: list[Placed] = []
    for row in rows[: max(int((box.height + gap) / (height + gap)), 0)]:
        line, box = box.cut_top(height, gap)
        if isinstance(row[0], Label) and len(row) > 1:
            words, line = line.cut_left(line.width / 2)
            placed.append((words, row[0]))
            row = row[1:]
        placed += zip(line.columns(len(row), gap), row, strict=True)
    return placed


def marks_of(box: Box, control: Control, point: float, *, is_hovered: bool) -> list[Mark]:
    if isinstance(control, Label):
        plain = Text(box, control.text, SMALL_PT * point, palette.IVORY, least_size=LEAST_PT * point)
        return [widgets.heading(box, control.text, point) if control.is_heading else plain]
    look: Look = "hovered" if is_hovered and control.look == "plain" else control.look
    if isinstance(control, SliderControl):
        return widgets.slider(box, control.slider, point, look)
    if control.act is None:
        return [Text(box, control.label, SMALL_PT * point, palette.SLATE, "centre")]
    return widgets.button(box, control.label, point, look)
