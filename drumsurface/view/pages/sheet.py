"""Collects a page's marks and controls as the page is laid out. It needs no screen."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from drumsurface.core.commands import Command
from drumsurface.core.status import Slider
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.controls import Button, Placed, SliderControl, marks_of, name_of
from drumsurface.view.kit.marks import Mark, Shape, Text
from drumsurface.view.kit.palette import Colour
from drumsurface.view.kit.tooltip import Tip, tooltip
from drumsurface.view.kit.typesetting import width_of
from drumsurface.view.kit.widgets import BODY_PT, CORNER_PT, ECHO_S, GAP_PT, LEAST_PT, SMALL_PT, Look

BUTTON_PT = 24
SCROLL_BAR_PT = 9  # with its gap

Act = Command | Callable[[], object] | None  # None while the control can do nothing


class Typing(NamedTuple):
    field: str
    text: str
    commit: Callable[[str], Command]


class PageState:
    """What the pages keep from one frame to the next."""

    def __init__(self) -> None:
        self.hovered = ""  # a control's name
        self.typing: Typing | None = None
        self.first_rows: dict[str, int] = {}  # of each list
        self.followed: dict[str, object] = {}  # what each list last scrolled to show
        self.group = ""  # of the library
        self.input = ""  # the one whose details are shown
        self.menu = ""  # the list of choices that is open
        self.echo = "", 0.0, 0.0  # a slider's name, its position, and until when

    def toggle_menu(self, name: str) -> None:
        self.menu = "" if self.menu == name else name

    def is_new(self, name: str, value: object) -> bool:
        """Whether this value has changed since the last call with that name."""
        before, self.followed[name] = self.followed.get(name), value
        return value != before


class Sheet:
    """Controls that are added later lie over earlier ones."""

    def __init__(self, point: float, state: PageState, send: Callable[[Command], None]) -> None:
        self.point, self.state, self._send = point, state, send
        self.gap = GAP_PT * point
        self.marks: list[Mark] = []
        self.controls: list[Placed] = []
        self.lists: dict[str, Box] = {}  # that scroll

    def find(self, name: str) -> Box:
        return next(box for box, control in self.controls if name_of(control) == name)

    def control_at(self, x: float, y: float) -> Placed | None:
        return next((placed for placed in reversed(self.controls) if placed[0].holds(x, y)), None)

    def explanation(self, window: Box) -> list[Mark]:
        """The card that explains the control under the pointer, if it has one."""
        for box, control in self.controls:
            if isinstance(control, Button | SliderControl) and control.tip and name_of(control) == self.state.hovered:
                return tooltip(control.tip, box, window, self.point, is_beside=False)
        return []

    def choosing(self, command: Command) -> Callable[[], None]:
        """What a row of an open menu does."""

        def choose() -> None:
            self.state.menu = ""
            self._send(command)

        return choose

    def heading(self, box: Box, text: str) -> None:
        self.marks.append(widgets.heading(box, text, self.point))

    def text(self, box: Box, text: str, size_pt: float = SMALL_PT, colour: Colour = palette.GREY) -> None:
        """It takes as many lines as the box has room for."""
        self.marks.append(Text(box, text, size_pt * self.point, colour, least_size=LEAST_PT * self.point, wrap=True))

    def button(self, box: Box, label: str, act: Act, look: Look = "plain", *, name: str = "", tip: str = "") -> None:
        self._add(box, Button(label, self._callable(act), look, name, Tip(tip) if tip else None))

    def choices(self, box: Box, name: str, acts: dict[str, Act], chosen: str, tip: str = "") -> None:
        """A row of buttons, each as wide as its label needs, of which one is on."""
        widths = [width_of(label, SMALL_PT * self.point) for label in acts]
        spare = (box.width - sum(widths) - (len(acts) - 1) * self.gap / 2) / len(acts)
        for (label, act), width in zip(acts.items(), widths, strict=True):
            place, box = box.cut_left(width + spare, self.gap / 2)
            self.button(place, label, act, "on" if label == chosen else "plain", name=f"{name} {label}", tip=tip)

    def row(self, box: Box, name: str, act: Act, *, is_current: bool = False) -> None:
        """A line of a list, which is clicked as a whole. Its contents are added after it."""
        self.controls.append((box, Button("", self._callable(act), name=name)))
        if is_current or (act and self.state.hovered == name):
            shade = Shape(box.grown(0, -self.point).snapped(), palette.SLATE, CORNER_PT * self.point)
            self.marks.append(shade if is_current else shade._replace(opacity=0.45))

    def slider(self, box: Box, slider: Slider, turn: Callable[[float], Command], tip: str) -> None:
        name, position, until_s = self.state.echo
        if name == slider.label and time.monotonic() < until_s:
            slider = slider._replace(position=position)

        def move(to: float, _gesture: object) -> None:
            self.state.echo = slider.label, (to := min(max(to, 0.0), 1.0)), time.monotonic() + ECHO_S
            self._send(turn(to))

        self._add(box, SliderControl(slider, move, tip=Tip(tip)))

    def field(self, box: Box, name: str, shown: str, commit: Callable[[str], Command], *, is_hint: bool) -> None:
        """A click begins a new text, and Enter sends it."""
        state, point = self.state, self.point
        typed = state.typing.text if state.typing and state.typing.field == name else None
        self.controls.append((box, Button("", partial(setattr, state, "typing", Typing(name, "", commit)), name=name)))
        edge = palette.WAVE if typed is not None else palette.DIM if state.hovered == name else palette.SLATE
        self.marks.append(Shape(box.snapped(), edge, CORNER_PT * point, line=max(1, round(point))))
        words, size = box.grown(-8 * point, 0), (SMALL_PT if is_hint else BODY_PT) * point
        while typed and width_of(typed, size) > words.width - 3 * point:
            typed = typed[1:]
        colour = palette.IVORY if typed or (typed is None and not is_hint) else palette.DIM
        self.marks.append(Text(words, typed or shown, size, colour, least_size=LEAST_PT * point))
        if typed is not None:
            caret = Box(words.left + width_of(typed, size), words.top, point, words.height).middle(1.2 * size)
            self.marks.append(Shape(caret.snapped(), palette.WAVE))

    def scrolled(self, box: Box, name: str, count: int, row_pt: float, show: int | None = None) -> dict[int, Box]:
        """The boxes of the rows that are in sight. With `show`, the list scrolls just enough for that row."""
        room, first = max(1, int(box.height / (row_pt * self.point))), self.state.first_rows.get(name, 0)
        if show is not None:
            first = min(max(first, show + 1 - room), show)
        self.state.first_rows[name] = first = max(0, min(first, count - room))
        self.lists[name] = box
        if count > room:
            bar, box = box.cut_right(SCROLL_BAR_PT * self.point)
            self.marks += widgets.scroll_bar(bar, first, room, count, self.point)
            above, below = bar.cut_top(bar.height * (first + room / 2) / count)
            for part, by in ((above, -room), (below, room)):
                turn = partial(self.state.first_rows.__setitem__, name, first + by)
                self.controls.append((part, Button("", turn, name=f"{name} {'down' if by > 0 else 'up'}")))
        return dict(zip(range(first, count), box.rows(room), strict=False))

    def _add(self, box: Box, control: Button | SliderControl) -> None:
        self.controls.append((box, control))
        self.marks += marks_of(box, control, self.point, is_hovered=name_of(control) == self.state.hovered)

    def _callable(self, act: Act) -> Callable[[], object] | None:
        return partial(self._send, act) if isinstance(act, Command) else act
