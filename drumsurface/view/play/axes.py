"""Sends the mouse's place and a joystick's axes and buttons, to a preset that maps them. Event names are pyglet's."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyglet

from drumsurface.core.commands import Axis
from drumsurface.core.status import Status
from drumsurface.sensors.pointer.events import WindowEvent
from drumsurface.view.play.layout import Layout

JOYSTICK_AXES = ("x", "y", "z", "rx", "ry", "rz", "hat_x", "hat_y")
JOYSTICK_BUTTONS = 120
MOUSE_BUTTONS = {pyglet.window.mouse.LEFT: 120, pyglet.window.mouse.MIDDLE: 121, pyglet.window.mouse.RIGHT: 122}
LOOK_EVERY_S = 3.0


class Axes:
    def __init__(self, shown: Callable[[], tuple[Layout, Status]], send: Callable[[WindowEvent], None]) -> None:
        self._shown, self._send = shown, send
        self._joysticks: list[Any] = []
        self._looked_s = -LOOK_EVERY_S

    def look_for_joysticks(self, window: pyglet.window.BaseWindow) -> None:
        """Opens any joysticks.

        It looks only while a preset wants one and none is open, since looking stalls the window.
        """
        self._joysticks = [joystick for joystick in self._joysticks if joystick.device.is_open]
        if self._joysticks or time.monotonic() < self._looked_s + LOOK_EVERY_S:
            return
        if any(name.startswith(("joystick", "button")) for name in self._shown()[1].axes):
            self._looked_s = time.monotonic()
            with suppress(OSError, pyglet.input.DeviceException):
                for joystick in pyglet.input.get_joysticks():
                    joystick.open(window)
                    joystick.push_handlers(self)
                    self._joysticks.append(joystick)

    def on_joyaxis_motion(self, joystick: object, axis: str, value: float) -> None:
        self._move(f"joystick.{JOYSTICK_AXES.index(axis)}", (value + 1) / 2)

    def on_joybutton_press(self, joystick: object, button: int) -> None:
        self._move(f"button.{min(button, JOYSTICK_BUTTONS - 1)}", 1.0)

    def on_joybutton_release(self, joystick: object, button: int) -> None:
        self._move(f"button.{min(button, JOYSTICK_BUTTONS - 1)}", 0.0)

    def on_mouse_motion(self, x: float, y: float, dx: float, dy: float) -> None:
        layout = self._shown()[0]
        stage, pixel = layout.panes.get("stage"), (x + 0.5, layout.size[1] - y - 0.5)
        if stage and stage.box.holds(*pixel):
            for name, value in zip(("mouse.x", "mouse.y"), stage.camera.to_pad(*pixel), strict=True):
                self._move(name, value)

    def on_mouse_drag(self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int) -> None:
        self.on_mouse_motion(x, y, dx, dy)

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> None:
        self._move(f"button.{MOUSE_BUTTONS.get(button)}", 1.0)

    def on_mouse_release(self, x: float, y: float, button: int, modifiers: int) -> None:
        self._move(f"button.{MOUSE_BUTTONS.get(button)}", 0.0)

    def on_deactivate(self) -> None:
        for button in MOUSE_BUTTONS.values():
            self._move(f"button.{button}", 0.0)

    def _move(self, name: str, value: float) -> None:
        if name in self._shown()[1].axes:
            self._send(Axis(name, min(max(value, 0.0), 1.0)))
