"""Runs the performance window, which joins the scene, the layout, the painters and the controls."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pyglet

from drumsurface.core.commands import ACTIONS, Learn, Save
from drumsurface.core.page_status import PLAY_PAGE, SOUNDS_PAGE
from drumsurface.core.requests import OpenEditor, OpenFiles, ToggleDemo
from drumsurface.core.status import Status
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.sensors.pointer.events import WindowEvent
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark
from drumsurface.view.kit.paced_window import MIN_SIZE_PT, PacedWindow, Steps
from drumsurface.view.pad.pane_painter import PanePainter
from drumsurface.view.pages.page_input import PageInput
from drumsurface.view.pages.setup import setup_page
from drumsurface.view.pages.sheet import PageState, Sheet
from drumsurface.view.pages.sounds import sounds_page
from drumsurface.view.play.axes import Axes
from drumsurface.view.play.dashboard import dashboard, preset_name
from drumsurface.view.play.first_minute import Hints, progress_line, starting_card
from drumsurface.view.play.handle import handle_marks
from drumsurface.view.play.help_card import help_card
from drumsurface.view.play.keyboard import KeyboardInput
from drumsurface.view.play.layout import Layout, View, lay_out
from drumsurface.view.play.mouse import MouseInput
from drumsurface.view.play.page_code import with_page
from drumsurface.view.play.readouts import gauges
from drumsurface.view.play.scene import Scene
from drumsurface.view.play.ui_state import PAGE_ACTIONS, UiState
from drumsurface.view.process.heartbeat import Heartbeat

TITLE = "drumsurface"
OPENING_SIZE_PT = (1120, 720)
FOLLOW_S = 1 / 90
IDLE_FRAME_S = 0.5  # a still picture is drawn again this often, in case it was uncovered
POINTER_SHOWN_S = 3.0  # on a full screen, after it last moved
PANES_WITH_TOUCHES = ("stage", "force")


class DrumWindow(PacedWindow):
    def __init__(self, snapshot: Snapshot, heartbeat: Heartbeat, send: Callable[[WindowEvent], None]) -> None:
        super().__init__(TITLE, OPENING_SIZE_PT, heartbeat.place, takes_files=True)
        self._heartbeat, self._send = heartbeat, send
        self._scene, self._ui = Scene(snapshot), UiState(View(from_above=heartbeat.from_above, page=heartbeat.page))
        self._page_state, self._hints = PageState(), Hints(are_over=heartbeat.has_seen_hints)
        self._painter = PanePainter(self.context)
        self._caption, self._windowed_size = TITLE, self.window.get_size()
        self._hidden = False  # whether the pointer is hidden
        self._drawn: object = None
        self._drawn_s = -math.inf
        self._scene.follow(0.0)
        self._axes = Axes(self._shown, send)
        self._devices = (
            KeyboardInput(self._ui, send, self._act),
            MouseInput(self._ui, self._shown, send, self._act),
            self._axes,
            PageInput(self._page_state, self._sheet, lambda x, y: (x + 0.5, self.size[1] - y - 0.5), send),
        )
        for device in self._devices:  # pyglet holds them only weakly
            self.window.push_handlers(device)

    def open(self) -> None:
        super().open()
        if self._heartbeat.full_screen:
            self._fill_screen(True)

    def run(self) -> None:
        pyglet.clock.schedule_interval(self._follow, FOLLOW_S)
        super().run()

    def frame(self) -> Steps:
        scene, ui, (layout, status) = self._scene, self._ui, self._shown()
        self._axes.look_for_joysticks(self.window)
        if (caption := " - ".join(filter(None, (TITLE, preset_name(status))))) != self._caption:
            self._caption = caption
            self.window.set_caption("".join(filter(str.isprintable, caption)))
        if (hidden := ui.view.is_bare and time.monotonic() > ui.moved_s + POINTER_SHOWN_S) != self._hidden:
            self._hidden = hidden
            self.window.set_mouse_visible(not hidden)
        words, is_starting = self._words(layout, status), bool(scene.progress and not status.rate)
        state = layout, words, ui.strength, status.handle, scene.is_still or bool(layout.body.width) or scene.count
        if state == self._drawn and time.monotonic() < self._drawn_s + IDLE_FRAME_S:
            return False
        self._drawn, self._drawn_s = state, time.monotonic()
        layout = layout._replace(panes={}) if is_starting else layout
        if layout.panes:
            yield from self._painter.prepare(scene, layout)
        marks = words if is_starting else handle_marks(layout, status) + gauges(layout, scene, ui) + words
        yield from self.marks.prepare(marks)
        self.clear(layout.size)
        for name, pane in layout.panes.items():
            self.clip(pane.box.grown(1))
            yield from self._painter.paint(layout, name)
            if name in PANES_WITH_TOUCHES:
                self.marks.paint(scene.touches.marks(pane.camera), layout.size)
                yield
        self.clip(None)
        self.marks.paint(marks, layout.size)
        return True

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        """Keeps Escape from pyglet's own handler, which would close the window."""
        return True

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        self.forget_pressed_keys()

    def on_deactivate(self) -> None:
        self.forget_pressed_keys()

    def on_file_drop(self, x: float, y: float, paths: list[str]) -> None:
        if paths:
            self._send(OpenFiles(tuple(map(Path, paths))))

    def on_move(self, *_: int) -> None:
        if not self._ui.view.full_screen and self.window.visible:
            self._heartbeat.place = self.place

    on_resize = on_move

    def _follow(self, elapsed_s: float) -> None:
        self._scene.follow(elapsed_s)
        self._hints.follow(self._scene, elapsed_s)
        self._heartbeat.has_seen_hints = self._hints.are_over

    def _words(self, layout: Layout, status: Status) -> list[Mark]:
        """Everything that is drawn over the pictures and the gauges."""
        scene, ui, marks = self._scene, self._ui, list[Mark]()
        if scene.progress and not status.rate:
            return starting_card(layout, scene.progress)
        if scene.progress and not ui.view.is_bare:
            progress, message = layout.message.cut_right(layout.message.width / 2, layout.point)
            marks, layout = progress_line(progress, scene.progress, layout.point), layout._replace(message=message)
        is_hinting = not (scene.progress or layout.body.width)
        marks += self._hints.marks(layout, scene) + dashboard(layout, status, ui, self._hints.line(status) * is_hinting)
        if sheet := self._sheet():
            marks += sheet.marks + sheet.explanation(Box(0, 0, *layout.size))
        return marks + (help_card(layout, ui.held_keys, status.strokes) if ui.view.help else [])

    def _sheet(self) -> Sheet | None:
        """The page that is open, unless that is the drum's own, or the help covers it."""
        scene, view, (layout, status) = self._scene, self._ui.view, self._shown()
        if view.page == PLAY_PAGE or view.help:
            return None
        sheet = Sheet(layout.point, self._page_state, self._send)
        if view.page == SOUNDS_PAGE:
            sounds_page(sheet, layout.body, status, scene.sounds, scene.progress)
        else:
            setup_page(sheet, layout.body, scene.setup)
        return sheet

    def _shown(self) -> tuple[Layout, Status]:
        scene = self._scene
        rows, columns = scene.sensor_shape or (1, 0)
        view = with_page(self._ui.view, scene.status.page)
        return lay_out(self.size, scene.voices, view, columns / rows), scene.status

    def _act(self, action: str) -> None:
        ui, view = self._ui, self._ui.view
        if action in ACTIONS:
            self._send(ACTIONS[action])
        match action:
            case "panic":
                ui.view = view._replace(help=False)
                if self._scene.status.learning:
                    self._send(Learn(""))
            case "save":
                self._send(Save())
            case "sounds" | "set-up":
                self._heartbeat.page = PLAY_PAGE if view.page == PAGE_ACTIONS[action] else PAGE_ACTIONS[action]
                ui.view, self._page_state.menu = view._replace(page=self._heartbeat.page, help=False), ""
            case "demo":
                self._send(ToggleDemo())
            case "edit":
                self._send(OpenEditor())
            case "help":
                ui.view = view._replace(help=not view.help)
            case "panel":
                ui.view = view._replace(panel=not view.panel)
            case "code":
                ui.view = view._replace(code=not with_page(view, self._scene.status.page).code)
            case "from above":
                ui.view = view._replace(from_above=not view.from_above)
                self._heartbeat.from_above = ui.view.from_above
            case "page back" | "page on":
                count = max(1, len(ui.pages(*self._shown())))
                ui.page = (ui.page + (1 if action == "page on" else -1)) % count
            case "full screen":
                if not view.full_screen:
                    self._heartbeat.screen = self._screen_under_window()
                self._fill_screen(not view.full_screen)
            case "quit":
                pyglet.app.exit()

    def _screen_under_window(self) -> int:
        (left, top), (width, height) = self.window.get_location(), self.window.get_size()
        x, y = left + width / 2, top + height / 2
        for index, screen in enumerate(self.window.display.get_screens()):
            if 0 <= x - screen.x < screen.width and 0 <= y - screen.y < screen.height:
                return index
        return 0

    def _fill_screen(self, wanted: bool) -> None:
        screens = self.window.display.get_screens()
        self._ui.view = self._ui.view._replace(full_screen=True)  # meanwhile, so that no size on the way is remembered
        self._heartbeat.full_screen = wanted
        if wanted:
            self._windowed_size = self.window.get_size()
        self.window.set_fullscreen(wanted, screens[min(self._heartbeat.screen, len(screens) - 1)] if wanted else None)
        if not wanted:
            self.window.set_minimum_size(*MIN_SIZE_PT)
            if sys.platform == "linux":  # where pyglet goes back to the size at which it opened
                self.window.set_size(*self._windowed_size)
        self._ui.view = self._ui.view._replace(full_screen=wanted)
        for handler in (self, *self._devices):  # on X11 it is a new window, and the old one's releases are lost
            handler.on_deactivate()
