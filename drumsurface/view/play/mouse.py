"""Turns pyglet's mouse events into strokes and commands. The methods' names and arguments are pyglet's."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from pyglet.window import key, mouse

from drumsurface.core.commands import ACTIONS, Learn, Revert, Select, Turn
from drumsurface.core.status import Status
from drumsurface.sensors.pointer.events import Button, ButtonDown, ButtonUp, Dragged, WindowEvent
from drumsurface.view.kit.widgets import slider_track
from drumsurface.view.pad.camera import Camera
from drumsurface.view.play.keyboard import accented
from drumsurface.view.play.layout import Layout
from drumsurface.view.play.ui_state import PointerTarget, UiState

MIN_STRENGTH = 0.1
STRENGTH_PER_NOTCH = 0.05
TURN_PER_NOTCH = 0.01
FINE_TURN = 0.1  # with Shift
ROWS_PER_NOTCH = 3
DOUBLE_CLICK_S = 0.4

_BUTTONS: dict[int, Button] = {mouse.LEFT: "left", mouse.RIGHT: "right"}


class _Grip(NamedTuple):
    """A slider that is held. It moves by as much as the pointer does, so a stray click never changes the sound."""

    key: str
    program: int
    position: float  # which passes 0 and 1 when the pointer passes the ends
    x: float
    travel: float  # pixels


class MouseInput:
    def __init__(
        self,
        ui: UiState,
        shown: Callable[[], tuple[Layout, Status]],
        send: Callable[[WindowEvent], None],
        act: Callable[[str], None],
    ) -> None:
        self._ui, self._shown, self._send, self._act = ui, shown, send, act
        self._playing: dict[Button, Camera] = {}
        self._grip: _Grip | None = None
        self._clicked = PointerTarget(), -math.inf
        self._scrolled = 0.0  # a touchpad scrolls by fractions of a notch

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> None:
        if not (side := _BUTTONS.get(button)):
            return
        (layout, status), target = self._shown(), self._target(x, y)
        if self._ui.view.help:
            self._act("help")
        elif target.kind == "pane":
            camera = self._playing[side] = layout.panes[target.name].camera
            place = camera.to_pad(*self._pixel(x, y))
            self._send(ButtonDown(side, *place, accented(self._ui.strength, modifiers)))
        elif side == "right":
            if target.kind == "slider" or (target.kind == "button" and target.name in ACTIONS):
                self._send(Learn("" if status.learning == target.name else target.name))
        elif target.kind == "button":
            self._act(target.name)
        elif target.kind == "row":
            self._send(Select(target.number))
        elif target.kind == "slider":
            self._press_slider(target, x)

    def on_mouse_drag(self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int) -> None:
        self._ui.moved_s = time.monotonic()
        if self._playing:
            self._send(Dragged(*next(iter(self._playing.values())).to_pad(*self._pixel(x, y))))
        elif (grip := self._grip) and x != grip.x and grip.program == self._shown()[1].program:
            position = grip.position + (x - grip.x) / grip.travel * _gearing(modifiers)
            self._grip, self._clicked = grip._replace(position=position, x=x), (PointerTarget(), -math.inf)
            self._turn(grip.key, position)

    def on_mouse_release(self, x: float, y: float, button: int, modifiers: int) -> None:
        if (side := _BUTTONS.get(button)) and self._playing.pop(side, None):
            self._send(ButtonUp(side))
        if button == mouse.LEFT:
            self._grip = None

    def on_mouse_motion(self, x: float, y: float, dx: float, dy: float) -> None:
        self._ui.hovered, self._ui.moved_s = self._target(x, y), time.monotonic()

    def on_mouse_leave(self, x: float, y: float) -> None:
        self._ui.hovered = PointerTarget()

    def on_mouse_scroll(self, x: float, y: float, scroll_x: float, scroll_y: float) -> None:
        ui, target, layout = self._ui, self._target(x, y), self._shown()[0]
        if target.kind == "slider":
            self._turn(target.name, self._slider(target.name)[0] + scroll_y * TURN_PER_NOTCH)
        elif layout.set_list.holds(*self._pixel(x, y)):
            ui.first_row -= self._whole(scroll_y * ROWS_PER_NOTCH)
        elif layout.panel.holds(*self._pixel(x, y)):
            ui.page -= self._whole(scroll_y)
        else:
            ui.strength = min(1.0, max(MIN_STRENGTH, ui.strength + scroll_y * STRENGTH_PER_NOTCH))

    def on_deactivate(self) -> None:
        self._playing.clear()
        self._grip = None

    def _press_slider(self, target: PointerTarget, x: float) -> None:
        (last, when), now = self._clicked, time.monotonic()
        if last == target and now - when < DOUBLE_CLICK_S:
            self._clicked = PointerTarget(), -math.inf
            self._ui.echo("", 0.0)
            self._send(Revert(target.name))
        else:
            position, travel = self._slider(target.name)
            self._clicked, self._grip = (target, now), _Grip(target.name, self._shown()[1].program, position, x, travel)

    def _slider(self, name: str) -> tuple[float, float]:
        """Its position, and the pixels of its travel."""
        layout, status = self._shown()
        slider, box = next(item for item in self._ui.sliders(layout, status) if item[0].key == name)
        return slider.position, slider_track(box, layout.point).width

    def _turn(self, name: str, position: float) -> None:
        position = min(1.0, max(0.0, position))
        self._ui.echo(name, position)
        self._send(Turn(name, position))

    def _whole(self, notches: float) -> int:
        self._scrolled, whole = math.modf(self._scrolled + notches)
        return int(whole)

    def _target(self, x: float, y: float) -> PointerTarget:
        return self._ui.target(*self._shown(), *self._pixel(x, y))

    def _pixel(self, x: float, y: float) -> tuple[float, float]:
        """The middle of a pixel that pyglet counts from the bottom left."""
        return x + 0.5, self._shown()[0].size[1] - y - 0.5


def _gearing(modifiers: int) -> float:
    return FINE_TURN if modifiers & key.MOD_SHIFT else 1.0
