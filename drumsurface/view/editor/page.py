"""Lays out the editor's window, and decides what a click does."""

from functools import partial
from typing import NamedTuple

from drumsurface.editing import networks, zones
from drumsurface.presets.voice_names import voice_names
from drumsurface.view.editor.board import Board, Drag, Pixel
from drumsurface.view.editor.head_board import HeadBoard
from drumsurface.view.editor.inspector import inspector_rows
from drumsurface.view.editor.network_board import NetworkBoard
from drumsurface.view.editor.session import ZONES, EditorSession
from drumsurface.view.editor.zone_board import ZoneBoard
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.controls import (
    Button,
    Control,
    Label,
    Placed,
    Row,
    SliderControl,
    is_heading,
    marks_of,
    name_of,
    place_rows,
)
from drumsurface.view.kit.marks import Mark, Shape, Text
from drumsurface.view.kit.tooltip import Tip, tooltip
from drumsurface.view.play.layout import BUTTON_PT, FOOTER_PT, MARGIN_PT, point_for
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.network.settings import NetworkSettings

GAP_PT, ROW_PT, ROW_GAP_PT = 12, 26, 3
TITLE_PT, MESSAGE_PT, SPECTRUM_PT = 34, 30, 40
VOICES_PT, INSPECTOR_PT, ACTION_PT = 140, 210, 57
QUESTION_PT = (320, 96)
SCALE = 0.92  # it holds more than the performance window
VEIL_OPACITY = 0.85
NEW_VOICES = {"Drum": {"kind": "membrane"}, "Strings": {"kind": "string"}, "Reed": {"kind": "reed"}}


class PageBoxes(NamedTuple):
    title: Box
    message: Box
    stage: Box
    spectrum: Box
    footer: Box
    inspector: Box


class Page:
    """The editor's layout, for the session as it is now."""

    def __init__(self, session: EditorSession, size: tuple[int, int]) -> None:
        self._session, self._size = session, size
        point = self.point = SCALE * point_for(size)
        gap, row = GAP_PT * point, (ROW_PT * point, ROW_GAP_PT * point)
        footer, page = Box(0, 0, *size).grown(-MARGIN_PT * point, 0).cut_bottom(FOOTER_PT * point, gap / 2)
        header, page = page.cut_top(gap)[1].cut_top(TITLE_PT * point)
        actions, title = header.cut_right(ACTION_PT * len(self._actions()) * point, gap)
        message, page = page.cut_top(MESSAGE_PT * point, gap / 3)
        voices, page = page.cut_left(VOICES_PT * point, gap)
        spectrum, voices = voices.cut_bottom(SPECTRUM_PT * point)
        stage, voices = voices.cut_bottom(0.8 * voices.width, gap / 2)
        inspector, page = page.cut_right(INSPECTOR_PT * point, gap)
        tools, room = page.cut_top(BUTTON_PT * point, gap / 2)
        self.places = PageBoxes(title, message, stage, spectrum, footer, inspector)

        self.board = _board(session, room, point)
        self.controls = place_rows([self._actions()], actions.middle(row[0] + 1), *row)
        self.controls += place_rows(self._voices(int(voices.height / sum(row))), voices, *row)
        self.controls += place_rows([self._tools()], tools, *row)
        self.controls += place_rows(
            self._scrolled(inspector_rows(session), int((inspector.height + row[1]) / sum(row))), inspector, *row
        )
        self._question = Box(size[0] / 2, size[1] / 2, 0, 0).grown(*(side * point / 2 for side in QUESTION_PT))
        answers = tuple(Button(answer, partial(session.close, answer)) for answer in ("Save", "Discard", "Cancel"))
        self._answers = place_rows(
            [(Label("Save your changes before closing?"),), answers], self._question.grown(-1.5 * gap), *row
        )

    @property
    def active(self) -> list[Placed]:
        return self._answers if self._session.is_asking else self.controls

    def find(self, name: str) -> Box:
        return next(box for box, control in self.active if name_of(control) == name)

    def control_at(self, pixel: Pixel) -> Placed | None:
        return next((placed for placed in self.active if placed[0].holds(*pixel)), None)

    def press(self, pixel: Pixel) -> Drag | None:
        """Handles a press of the left button.

        A slider moves by as much as the pointer does, as in the performance window.
        """
        box, control = self.control_at(pixel) or (None, None)
        if isinstance(control, Button) and control.act:
            control.act()
        elif box and isinstance(control, SliderControl):
            travel, gesture = widgets.slider_track(box, self.point).width, object()
            return Drag(lambda to: control.turn(control.slider.position + (to[0] - pixel[0]) / travel, gesture))
        elif not (control or self._session.is_asking) and self.board.box.grown(self.point).holds(*pixel):
            return self.board.press(pixel)
        return None

    def marks(self, hovered: Control | None) -> list[Mark]:
        document = self._session.document
        title = document.preset.name + " •" * document.is_edited
        marks = [Text(self.places.title, title, 0.7 * self.places.title.height, palette.IVORY), *self.board.marks()]
        return marks + self._drawn(self.controls, hovered)

    def explanation(self, pointer: Pixel) -> list[Mark]:
        """Returns the card that explains the control under the pointer, if it has one."""
        box, control = self.control_at(pointer) or (None, None)
        if not (box and isinstance(control, Button | SliderControl) and control.tip):
            return []
        if self.places.inspector.holds(*pointer):  # the card then lies beside the whole row
            box = box._replace(left=self.places.inspector.left, width=self.places.inspector.width)
        return tooltip(control.tip, box, Box(0, 0, *self._size), self.point)

    def question(self, hovered: Control | None) -> list[Mark]:
        if not self._session.is_asking:
            return []
        veil = Shape(Box(0, 0, *self._size), palette.BACKGROUND, opacity=VEIL_OPACITY)
        return [veil, widgets.card(self._question, self.point), *self._drawn(self._answers, hovered)]

    def _drawn(self, controls: list[Placed], hovered: Control | None) -> list[Mark]:
        return [mark for box, one in controls for mark in marks_of(box, one, self.point, is_hovered=one is hovered)]

    def _actions(self) -> Row:
        session, document = self._session, self._session.document
        return (
            Button("Undo", partial(session.attempt, document.undo) if document.can_undo else None),
            Button("Redo", partial(session.attempt, document.redo) if document.can_redo else None),
            Button("Save", session.save),
            *([Button("◀ Play", session.close, "on")] if session.playing else []),
        )

    def _tools(self) -> Row:
        session = self._session
        return tuple(
            Button(tool, partial(session.choose_tool, tool), "on" if tool == session.tool else "plain")
            for tool in session.tools
        )

    def _voices(self, room: int) -> list[Row]:
        """Returns the rows of voice buttons. When there are many, they share rows, and are named only on hover."""
        session, names = self._session, voice_names(self._session.document.preset)
        adds = [
            Button(f"+ {name}", partial(self._add, voice))
            for name, voice in (NEW_VOICES | {"Network": networks.new_network()}).items()
        ]
        remove = Button("Remove voice", partial(session.edit_preset, partial(zones.remove_voice, index=session.number)))
        across = -(-len(names) // max(room - 4, 1))
        buttons = [
            Button(
                name if across == 1 else str(number + 1),
                partial(session.choose_voice, number),
                "on" if number == session.number else "plain",
                tip=Tip(name) if across > 1 else None,
            )
            for number, name in enumerate(names)
        ]
        listed = [tuple(buttons[first : first + across]) for first in range(0, len(buttons), across)]
        return [(Label("Voices", True),), *listed, tuple(adds[:2]), tuple(adds[2:]), (remove,)]

    def _add(self, voice: zones.Table) -> None:
        if self._session.edit_preset(partial(zones.add_voice, voice=voice)):
            self._session.choose_voice(len(self._session.document.preset.voice) - 1)

    def _scrolled(self, rows: list[Row], room: int) -> list[Row]:
        session, shown = self._session, max(room - 1, 1)
        if len(rows) <= room:
            return rows
        first = session.first_row = min(max(session.first_row, 0), len(rows) - shown)
        last = first + shown - (shown > 1 and is_heading(rows[first + shown - 1]))  # a heading stays with its rows
        up = Button("▲", partial(setattr, session, "first_row", first - shown) if first else None)
        down = Button("▼", partial(setattr, session, "first_row", last) if last < len(rows) else None)
        return [*rows[first:last], *[(Label(""),)] * (first + shown - last), (up, down)]


def _board(session: EditorSession, room: Box, point: float) -> Board:
    voice = session.voice
    if isinstance(voice, NetworkSettings) and session.tool != ZONES:
        return NetworkBoard(session, voice, room, point)
    if isinstance(voice, MembraneSettings) and session.tool != ZONES:
        return HeadBoard(session, voice, room, point)
    return ZoneBoard(session, room, point)
