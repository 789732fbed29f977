"""Turns pyglet's input events into the pointer sensor's. The methods' names and arguments are pyglet's."""

from collections.abc import Callable

from pyglet.window import key, mouse

from drumsurface.sensors.pointer_events import (
    PALM_KEY,
    STROKE_KEYS,
    AllReleased,
    Button,
    ButtonDown,
    ButtonUp,
    Dragged,
    KeyDown,
    KeyUp,
    PointerEvent,
)
from drumsurface.view.layout import Layout

DEFAULT_STRENGTH = 0.6
MIN_STRENGTH = 0.1
STRENGTH_PER_NOTCH = 0.05
ACCENT_GAIN = 1.6

_BUTTONS: dict[int, Button] = {mouse.LEFT: "left", mouse.RIGHT: "right"}
# pyglet's symbol for a printable key is its character's code. X11 gives the shifted character.
_KEYS = {ord(name): name for pair in STROKE_KEYS.values() for name in pair} | {key.COLON: ";", key.SPACE: PALM_KEY}
_SHORTCUT_MODIFIERS = key.MOD_CTRL | key.MOD_COMMAND


class Controls:
    def __init__(
        self, send: Callable[[PointerEvent], None], layout: Callable[[], Layout], request_quit: Callable[[], None]
    ) -> None:
        self._send = send
        self._layout = layout
        self._request_quit = request_quit
        self.strength = DEFAULT_STRENGTH
        self.held_keys: set[str] = set()

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> None:
        if button in _BUTTONS:
            self._send(ButtonDown(_BUTTONS[button], *self._to_pad(x, y), self._accented(modifiers)))

    def on_mouse_drag(self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int) -> None:
        self._send(Dragged(*self._to_pad(x, y)))

    def on_mouse_release(self, x: float, y: float, button: int, modifiers: int) -> None:
        if button in _BUTTONS:
            self._send(ButtonUp(_BUTTONS[button]))

    def on_mouse_scroll(self, x: float, y: float, scroll_x: float, scroll_y: float) -> None:
        self.strength = min(1.0, max(MIN_STRENGTH, self.strength + scroll_y * STRENGTH_PER_NOTCH))

    def on_key_press(self, symbol: int, modifiers: int) -> None:
        if modifiers & _SHORTCUT_MODIFIERS:
            if symbol == key.Q:
                self._request_quit()
        elif (name := _KEYS.get(symbol)) and name not in self.held_keys:
            self.held_keys.add(name)
            self._send(KeyDown(name, self._accented(modifiers)))

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        if (name := _KEYS.get(symbol)) and name in self.held_keys:
            self.held_keys.remove(name)
            self._send(KeyUp(name))

    def on_deactivate(self) -> None:
        self.held_keys.clear()
        self._send(AllReleased())

    def _accented(self, modifiers: int) -> float:
        return min(1.0, self.strength * ACCENT_GAIN) if modifiers & key.MOD_SHIFT else self.strength

    def _to_pad(self, x: float, y: float) -> tuple[float, float]:
        """From the middle of a pixel that pyglet counts from the bottom left."""
        layout = self._layout()
        return layout.to_pad(x + 0.5, layout.size[1] - y - 0.5)
