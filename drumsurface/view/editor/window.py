"""Runs the editor's window, which owns the document and sends every change to the instrument."""

import itertools
import math
import time
from collections.abc import Callable
from pathlib import Path

import pyglet
from msgspec import Struct
from pyglet.window import key, mouse

from drumsurface.core.commands import Panic, Replace, Select
from drumsurface.core.frames import AXES
from drumsurface.core.requests import LeaveEditor
from drumsurface.core.status import Status
from drumsurface.editing.checks import ComputerCapacity
from drumsurface.editing.document import Document
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.presets.schema import Preset
from drumsurface.sensors.pointer.events import ButtonDown, ButtonUp, Dragged, WindowEvent
from drumsurface.view.editor.board import Drag, Pixel, place_at
from drumsurface.view.editor.page import Page
from drumsurface.view.editor.session import ZONES, EditorSession
from drumsurface.view.kit import palette
from drumsurface.view.kit.box import NOWHERE
from drumsurface.view.kit.controls import SliderControl
from drumsurface.view.kit.marks import Mark, Text, stroke
from drumsurface.view.kit.paced_window import PacedWindow, Steps
from drumsurface.view.kit.widgets import LEAST_PT, SMALL_PT
from drumsurface.view.pad.camera import aim
from drumsurface.view.pad.pane_painter import PanePainter
from drumsurface.view.play.axes import Axes
from drumsurface.view.play.keyboard import KeyboardInput
from drumsurface.view.play.layout import Layout, Pane, View
from drumsurface.view.play.mouse import TURN_PER_NOTCH
from drumsurface.view.play.readouts import FRESH_S, footer, spectrum_bars
from drumsurface.view.play.scene import Scene
from drumsurface.view.play.ui_state import UiState
from drumsurface.view.process.heartbeat import Heartbeat

CAPTION = "drumsurface - editor"
SIZE_PT = (1200, 740)
FOLLOW_S, IDLE_FRAME_S, RESEND_S = 1 / 60, 0.5, 0.5
SLIP_PT = 3  # a press that moves less than this is a click
OUTSIDE: Pixel = (-1.0, -1.0)
LEARNABLE = frozenset(
    axis
    for axis in AXES
    if axis.startswith(("joystick", "button")) and axis not in ("button.120", "button.121", "button.122")
)


class EditorWindow(PacedWindow):
    def __init__(
        self,
        snapshot: Snapshot,
        heartbeat: Heartbeat,
        send: Callable[[WindowEvent], None],
        path: Path | None,
        playing: Struct | None = None,
    ) -> None:
        """`playing` is the preset as it sounded in the drum's window, to which the editor then goes back."""
        self._session = EditorSession(
            Document(heartbeat.edited_file() or path), playing if isinstance(playing, Preset) else None
        )
        self._heartbeat, self._send = heartbeat, send
        super().__init__(CAPTION, SIZE_PT, heartbeat.place)
        self._scene, self._ui, self._painter = Scene(snapshot), UiState(View()), PanePainter(self.context)
        self._axes, self._keyboard = Axes(self._shown, send), KeyboardInput(self._ui, self._send_stroke, self._act)
        self._page, self._paged_size = Page(self._session, self.size), self.size
        self._marks: list[Mark] | None = None
        self._pointer = OUTSIDE
        self._drag: Drag | None = None
        self._pressed: Pixel | None = None  # until it has moved enough to be a drag
        self._playing: Callable[[Pixel], tuple[float, float]] | None = None
        self._sent: tuple[Preset | None, int, float] = None, 0, 0.0
        self._drawn: tuple[object, float] = None, -math.inf
        self.window.push_handlers(self._axes)

    def run(self) -> None:
        pyglet.clock.schedule_interval(self._follow, FOLLOW_S)
        super().run()

    def frame(self) -> Steps:
        if self.size != self._paged_size:
            self._refresh()
        page, scene, (layout, status) = self._page, self._scene, self._shown()
        hovered = (page.control_at(self._pointer) or (None, None))[1]
        self._marks = self._marks or page.marks(hovered)
        marks = [*self._marks, self._message(), *footer(layout, status)]
        for trail in self._drag.trail if self._drag else ():
            marks += [stroke(*ends, 2 * page.point, palette.AMBER, 1.0) for ends in itertools.pairwise(trail)]
        state = marks[len(self._marks) :], id(self._marks), hovered, bool(self._drag), scene.is_still or scene.count
        if state == self._drawn[0] and time.monotonic() < self._drawn[1] + IDLE_FRAME_S:
            return False
        self._drawn = state, time.monotonic()
        marks += spectrum_bars(page.places.spectrum, scene.spectrum.levels.tolist(), page.point, with_axis=False)
        marks += [] if self._drag else page.explanation(self._pointer)
        marks += page.question(hovered)
        yield from self._painter.prepare(scene, layout)
        yield from self.marks.prepare(marks)
        self.clear(layout.size)
        self.clip(page.places.stage)
        yield from self._painter.paint(layout, "stage")
        self.clip(None)
        self.marks.paint(marks, layout.size)
        return True

    def on_mouse_press(self, x: float, y: float, button: int, modifiers: int) -> None:
        page, session, pixel = self._page, self._session, self._pixel(x, y)
        control = (page.control_at(pixel) or (None, None))[1]
        if page.places.stage.holds(*pixel) and not session.is_asking:
            camera = self._shown()[0].panes["stage"].camera
            self._play(lambda at: camera.to_pad(*at), pixel)
        elif button == mouse.LEFT:
            self._drag, self._pressed = page.press(pixel), pixel
        elif isinstance(control, SliderControl) and control.learn:
            control.learn()
        elif page.board.box.holds(*pixel) and not session.is_asking:
            left, top, right, bottom = (0, 0, 1, 1) if session.tool == ZONES else session.voice.zone

            def on_pad(at: Pixel) -> tuple[float, float]:
                across, down = place_at(page.board.box, at)
                return left + across * (right - left), top + down * (bottom - top)

            self._play(on_pad, pixel)
        self._refresh()

    def on_mouse_drag(self, x: float, y: float, dx: float, dy: float, buttons: int, modifiers: int) -> None:
        pixel = self._pointer = self._pixel(x, y)
        if self._playing:
            self._send(Dragged(*self._playing(pixel)))
        elif self._drag and not (self._pressed and math.dist(self._pressed, pixel) < SLIP_PT * self._page.point):
            self._pressed = None
            self._drag.move(pixel)
            self._refresh()

    def on_mouse_release(self, x: float, y: float, button: int, modifiers: int) -> None:
        drag, playing, self._drag, self._playing = self._drag, self._playing, None, None
        if playing:
            self._send(ButtonUp("left"))
        if drag:
            drag.release()
        self._refresh()

    def on_mouse_motion(self, x: float, y: float, dx: float, dy: float) -> None:
        before, self._pointer = self._page.control_at(self._pointer), self._pixel(x, y)
        self._marks = self._marks if before is self._page.control_at(self._pointer) else None

    def on_mouse_leave(self, x: float, y: float) -> None:
        self._pointer, self._marks = OUTSIDE, None

    def on_mouse_scroll(self, x: float, y: float, scroll_x: float, scroll_y: float) -> None:
        control = (self._page.control_at(self._pixel(x, y)) or (None, None))[1]
        if isinstance(control, SliderControl):
            control.turn(control.slider.position + scroll_y * TURN_PER_NOTCH, (self._session.chosen, control.name))
        elif self._page.places.inspector.holds(*self._pixel(x, y)):
            self._session.first_row -= round(scroll_y)
        self._refresh()

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        """Returns True to keep Escape from pyglet's own handler, which would close the window."""
        session, is_shortcut = self._session, modifiers & (key.MOD_CTRL | key.MOD_COMMAND)
        if is_shortcut and symbol in (key.Y, key.Z) and not (session.is_asking or self._drag):
            is_redo = symbol == key.Y or modifiers & key.MOD_SHIFT
            session.attempt(session.document.redo if is_redo else session.document.undo)
            self._refresh()
        else:
            self._keyboard.on_key_press(symbol, modifiers)
        return True

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        self._keyboard.on_key_release(symbol, modifiers)
        self.forget_pressed_keys()

    def on_deactivate(self) -> None:
        self._drag = self._playing = None
        self._keyboard.on_deactivate()
        self.forget_pressed_keys()

    def on_close(self) -> bool:
        self._act("quit")
        return True

    def _act(self, action: str) -> None:
        session = self._session
        if action == "panic":
            session.learning = session.joining = None
            session.is_asking = False
            self._send(Panic())
        elif action == "save":
            session.save()
        elif action == "quit" or (action == "edit" and session.playing):
            session.close()
        self._refresh()

    def _send_stroke(self, event: WindowEvent) -> None:
        """The number keys must not switch away from the sound that is being edited."""
        if not isinstance(event, Select):
            self._send(event)

    def _play(self, on_pad: Callable[[Pixel], tuple[float, float]], pixel: Pixel) -> None:
        self._playing = on_pad
        self._send(ButtonDown("left", *on_pad(pixel), self._ui.strength))

    def _refresh(self) -> None:
        session = self._session
        if session.has_ended and session.playing:
            self._send(LeaveEditor(session.saved))
        elif session.has_ended:
            pyglet.app.exit()
        if session.has_ended:
            return
        self._tell_instrument()
        if not self._drag:
            session.attempt(session.document.keep_draft)
        self._heartbeat.note_edited_file(session.document.path)
        self._page, self._paged_size, self._marks = Page(session, self.size), self.size, None

    def _follow(self, elapsed_s: float) -> None:
        self._scene.follow(elapsed_s)
        session, status = self._session, self._scene.status
        if status.rate:
            session.document.machine = ComputerCapacity(status.rate, status.updates_per_s)
        was_learning = session.learning
        session.follow_axes(dict(status.axis_values))
        if was_learning is not session.learning:
            self._refresh()
        self._axes.look_for_joysticks(self.window)
        if not session.has_ended:
            self._tell_instrument()

    def _tell_instrument(self) -> None:
        """Sends the preset until the status shows its revision, since a starting instrument drops commands."""
        (sent, revision, sent_s), preset, now_s = self._sent, self._session.document.preset, time.monotonic()
        if sent is not preset:
            revision = time.monotonic_ns()
        elif self._scene.status.revision == revision or now_s < sent_s + RESEND_S:
            return
        self._sent = preset, revision, now_s
        self._send(Replace(preset, revision))

    def _shown(self) -> tuple[Layout, Status]:
        page, status = self._page, self._scene.status
        stage = Pane(page.places.stage, aim(page.places.stage, self._scene.voices, tilted=True))
        layout = Layout(self._paged_size, page.point, NOWHERE, {"stage": stage}, {}, NOWHERE, NOWHERE, NOWHERE)
        axes = status.axes | LEARNABLE if self._session.learning else status.axes
        return layout._replace(footer=page.places.footer), status._replace(axes=axes)

    def _message(self) -> Text:
        session, status, page = self._session, self._scene.status, self._page
        said_age_s = time.monotonic() - session.said_s
        words, colour = f"{page.board.hint} The right button plays. {page.board.describe(self._pointer)}", palette.GREY
        if status.message and status.message_age_s < min(said_age_s, FRESH_S):
            words, colour = status.message, palette.IVORY
        elif session.said and said_age_s < FRESH_S:
            words, colour = session.said, palette.ALARM if session.is_refusal else palette.AMBER
        return Text(
            page.places.message, words, SMALL_PT * page.point, colour, least_size=LEAST_PT * page.point, wrap=True
        )

    def _pixel(self, x: float, y: float) -> Pixel:
        return x + 0.5, self.size[1] - y - 0.5
