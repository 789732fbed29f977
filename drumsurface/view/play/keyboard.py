"""Turns pyglet's key events into strokes and commands. The methods' names and arguments are pyglet's."""

from collections.abc import Callable

from pyglet.window import key

from drumsurface.core.commands import Select
from drumsurface.sensors.pointer.events import PALM_KEY, STROKE_KEYS, AllReleased, KeyDown, KeyUp, WindowEvent
from drumsurface.view.play.ui_state import UiState

ACCENT_GAIN = 1.6
LAST_LETTER = 0xFF  # pyglet's symbol for a printable key is its character's code. X11 gives the shifted character.

_DRUM_KEYS = {ord(name): name for pair in STROKE_KEYS.values() for name in pair} | {key.COLON: ";", key.SPACE: PALM_KEY}
_PRESETS = {first + (index + 1) % 10: index for first in (ord("0"), key.NUM_0) for index in range(10)}
# No letter is a command by itself: a drumming hand slips.
_ACTIONS = {
    **dict.fromkeys((key.LEFT, key.UP, key.PAGEUP), "previous"),
    **dict.fromkeys((key.RIGHT, key.DOWN, key.PAGEDOWN), "next"),
    **dict.fromkeys((key.ESCAPE, key.BACKSPACE), "panic"),
    key.TAB: "panel",
    key.F1: "help",
    key.F2: "save",
    key.F3: "from above",
    key.F4: "sounds",
    key.F5: "set-up",
    key.F6: "demo",
    key.F7: "edit",
    key.F9: "record",
    key.F11: "full screen",
}
_SHORTCUTS = {key.Q: "quit", key.R: "record", key.S: "save", key.F: "full screen", key.T: "from above"}
_SHORTCUTS |= {key.B: "sounds", key.I: "set-up", key.P: "demo", key.E: "edit"}
_SHORTCUT_MODIFIERS = key.MOD_CTRL | key.MOD_COMMAND


class KeyboardInput:
    def __init__(self, ui: UiState, send: Callable[[WindowEvent], None], act: Callable[[str], None]) -> None:
        self._ui, self._send, self._act = ui, send, act
        self._commanding: set[int] = set()  # keys that are down, whose repeats must do nothing
        self._full_screen_key: int | None = None

    def on_key_press(self, symbol: int, modifiers: int) -> None:
        name = _DRUM_KEYS.get(symbol)
        if symbol in self._commanding or name in self._ui.held_keys:
            return
        if modifiers & _SHORTCUT_MODIFIERS:
            action = _SHORTCUTS.get(symbol)
        elif name:
            self._ui.held_keys.add(name)
            self._send(KeyDown(name, accented(self._ui.strength, modifiers)))
            return
        elif symbol in _PRESETS:
            self._commanding.add(symbol)
            self._send(Select(_PRESETS[symbol]))
            return
        else:
            action = None if modifiers & key.MOD_ALT else _ACTIONS.get(symbol)  # Alt-Tab is the system's
        if action:
            self._commanding.add(symbol)
        if action == "full screen":  # done on release: it makes a new window, to which a repeat would be a press
            self._full_screen_key = symbol
        elif action:
            self._act(action)

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        name = _DRUM_KEYS.get(symbol)
        if symbol in self._commanding:
            self._commanding.remove(symbol)
        elif name and name in self._ui.held_keys:
            self._ui.held_keys.remove(name)
            self._send(KeyUp(name))
        elif symbol <= LAST_LETTER:  # a digit that was let go with Shift changed
            self._commanding -= _PRESETS.keys()
        elif symbol in (key.LCOMMAND, key.RCOMMAND):  # macOS gives no release for a key pressed with Command
            self._commanding -= _SHORTCUTS.keys()
        if self._full_screen_key and self._full_screen_key not in self._commanding:
            self._full_screen_key = None
            self._act("full screen")

    def on_deactivate(self) -> None:
        self._ui.held_keys.clear()
        self._commanding.clear()
        self._full_screen_key = None
        self._send(AllReleased())


def accented(strength: float, modifiers: int) -> float:
    return min(1.0, strength * ACCENT_GAIN) if modifiers & key.MOD_SHIFT else strength
