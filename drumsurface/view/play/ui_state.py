"""Holds the state of the window's own controls, and finds what lies under the pointer. It needs no screen."""

import itertools
import time
from typing import NamedTuple

from drumsurface.core.page_status import SETUP_PAGE, SOUNDS_PAGE
from drumsurface.core.status import PLAIN_CONTROLS, Slider, Status
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.widgets import ECHO_S
from drumsurface.view.play.layout import Layout, View

DEFAULT_STRENGTH = 0.6
PAGE_ACTIONS = {"sounds": SOUNDS_PAGE, "set-up": SETUP_PAGE}


class PointerTarget(NamedTuple):
    kind: str = ""  # button, row, slider, pane, message, or nothing
    name: str = ""  # a slider's key
    number: int = 0  # a row's preset


class UiState:
    def __init__(self, view: View) -> None:
        self.view = view
        self.strength = DEFAULT_STRENGTH
        self.held_keys: set[str] = set()
        self.hovered = PointerTarget()
        self.moved_s = time.monotonic()  # when the pointer last moved
        self.first_row = 0
        self.page = 0
        self._followed = (-1, 0)
        self._echo = "", 0.0, 0.0  # a key, its position, and until when
        self._paged: tuple[tuple[Slider, ...], int] = (), 0
        self._pages: list[tuple[Slider, ...]] = []

    def rows(self, layout: Layout, status: Status) -> list[tuple[int, Box]]:
        """The presets in sight. After a switch the list scrolls just enough to show that one and its neighbours."""
        count = len(layout.rows)
        if count and status.program >= 0 and (status.program, count) != self._followed:
            self._followed = status.program, count
            self.first_row = min(max(self.first_row, status.program + 2 - count), status.program - 1)
        self.first_row = max(0, min(self.first_row, len(status.set_list) - count))
        return list(zip(range(self.first_row, len(status.set_list)), layout.rows, strict=False))

    def pages(self, layout: Layout, status: Status) -> list[tuple[Slider, ...]]:
        """The panel's pages. Keys that differ before their last dot belong to different voices, and never share one."""
        if (room := len(layout.cells)) and (status.sliders is not self._paged[0] or room != self._paged[1]):
            self._paged = status.sliders, room
            voices = [tuple(group) for _, group in itertools.groupby(status.sliders[PLAIN_CONTROLS:], voice_of)]
            self._pages = [voice[start : start + room] for voice in voices for start in range(0, len(voice), room)]
        self.page = max(0, min(self.page, len(self._pages) - 1))
        return self._pages if room else []

    def sliders(self, layout: Layout, status: Status) -> list[tuple[Slider, Box]]:
        """Returns the sliders that are in sight, each with its box."""
        shown = list(zip(status.sliders, layout.sliders, strict=False))
        if pages := self.pages(layout, status):
            page, rows = pages[self.page], len(layout.cells) // 2
            left = (len(page) + 1) // 2
            shown += zip(page, layout.cells[:left] + layout.cells[rows:], strict=False)
        key, position, until = self._echo
        if time.monotonic() > until:
            return shown
        return [(slider._replace(position=position) if slider.key == key else slider, box) for slider, box in shown]

    def echo(self, key: str, position: float) -> None:
        self._echo = key, position, time.monotonic() + ECHO_S

    def target(self, layout: Layout, status: Status, x: float, y: float) -> PointerTarget:
        if self.view.help:
            return PointerTarget()
        reach = 1.5 * layout.point
        places = [
            *((PointerTarget("pane", name), pane.box) for name, pane in layout.panes.items()),
            *((PointerTarget("button", name), box) for name, box in layout.buttons.items()),
            *((PointerTarget("row", number=number), box) for number, box in self.rows(layout, status)),
            *((PointerTarget("slider", slider.key), box.grown(reach)) for slider, box in self.sliders(layout, status)),
            (PointerTarget("message"), layout.message),
        ]
        return next((target for target, box in places if box.holds(x, y)), PointerTarget())


def voice_of(slider: Slider) -> str:
    return slider.key.rpartition(".")[0]
