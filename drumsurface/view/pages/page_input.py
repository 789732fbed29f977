"""Gives a page the mouse and, while a text is being typed, the keyboard. The methods' names are pyglet's."""

import math
from collections.abc import Callable

from pyglet.window import key, mouse

from drumsurface.core.commands import Command
from drumsurface.view.kit.controls import Button, SliderControl, name_of
from drumsurface.view.kit.widgets import slider_track
from drumsurface.view.pages.sheet import PageState, Sheet

MAX_TYPED_LETTERS = 200
ROWS_PER_NOTCH = 2
TURN_PER_NOTCH = 0.02
TEXT_SHORTCUTS = (key.A, key.C, key.V, key.X, key.Z, key.LCTRL, key.RCTRL)  # a habit must not end the typing


class PageInput:
    """A method that returns True keeps its event from the drum's own keys and mouse."""

    def __init__(
        self,
        state: PageState,
        sheet: Callable[[], Sheet | None],
        pixel: Callable[[float, float], tuple[float, float]],
        send: Callable[[Command], None],
    ) -> None:
        self._state, self._sheet, self._pixel, self._send = state, sheet, pixel, send
        self._drag: Callable[[float], object] | None = None
        self._scrolled = 0.0  # a touchpad scrolls by fractions of a notch

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> bool:
        sheet = self._sheet()
        self._end_typing()
        if not (sheet and button == mouse.LEFT and (placed := sheet.control_at(*self._pixel(x, y)))):
            return False
        box, control = placed
        if isinstance(control, SliderControl):
            travel = slider_track(box, sheet.point).width
            self._drag = lambda to: control.turn(control.slider.position + (to - x) / travel, None)
        elif isinstance(control, Button) and control.act:
            control.act()
        return True

    def on_mouse_drag(self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int) -> None:
        if self._drag:
            self._drag(x)

    def on_mouse_release(self, x: float, y: float, button: int, modifiers: int) -> None:
        self._drag = None

    def on_mouse_motion(self, x: float, y: float, dx: float, dy: float) -> None:
        placed = sheet.control_at(*self._pixel(x, y)) if (sheet := self._sheet()) else None
        self._state.hovered = name_of(placed[1]) if placed else ""

    def on_mouse_leave(self, x: float, y: float) -> None:
        self._state.hovered = ""

    def on_mouse_scroll(self, x: float, y: float, scroll_x: float, scroll_y: float) -> bool:
        if not (sheet := self._sheet()):
            return False
        pixel = self._pixel(x, y)
        if (placed := sheet.control_at(*pixel)) and isinstance(control := placed[1], SliderControl):
            control.turn(control.slider.position + scroll_y * TURN_PER_NOTCH, None)
            return True
        for name in (name for name, box in sheet.lists.items() if box.holds(*pixel)):
            self._scrolled, rows = math.modf(self._scrolled + scroll_y * ROWS_PER_NOTCH)
            self._state.first_rows[name] -= int(rows)
            self.on_mouse_motion(x, y, 0, 0)
            return True
        return False

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        """Escape ends typing, and is still a panic. The function keys and the shortcuts end it too."""
        is_shortcut = modifiers & (key.MOD_CTRL | key.MOD_COMMAND) and not modifiers & key.MOD_ALT  # AltGr is both
        if symbol == key.ESCAPE:
            self._state.typing = None
        if not self._state.typing:
            return False
        if is_shortcut and symbol in TEXT_SHORTCUTS:
            return True
        if is_shortcut or key.F1 <= symbol <= key.F12:
            self._end_typing()
            return False
        if symbol in (key.ENTER, key.NUM_ENTER, key.TAB):
            self._end_typing()
        return True

    def on_text(self, text: str) -> None:
        if typing := self._state.typing:
            typed = typing.text + "".join(filter(str.isprintable, text))
            self._state.typing = typing._replace(text=typed[:MAX_TYPED_LETTERS])

    def on_text_motion(self, motion: int) -> None:
        if (typing := self._state.typing) and motion == key.MOTION_BACKSPACE:
            self._state.typing = typing._replace(text=typing.text[:-1])

    def on_deactivate(self) -> None:
        self._drag = None

    def _end_typing(self) -> None:
        typing, self._state.typing = self._state.typing, None
        if typing and typing.text.strip():
            self._send(typing.commit(typing.text.strip()))
