"""Draws and edits the zones of the voices on the pad."""

from drumsurface.editing.zones import dragged
from drumsurface.presets.voice_names import voice_names
from drumsurface.view.editor.board import Drag, Pixel, fitted, sides_at, within
from drumsurface.view.editor.session import EditorSession
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text

PAD_ASPECT = 1.5


class ZoneBoard:
    hint = "Drag a zone to move it, or its edge to size it."

    def __init__(self, session: EditorSession, room: Box, point: float) -> None:
        self._session, self._point, self.box = session, point, fitted(room, PAD_ASPECT)
        voices = session.document.preset.voice
        order = sorted(range(len(voices)), key=lambda number: number == session.number)  # the chosen one is on top
        self._zones = [(number, voices[number], within(self.box, voices[number].zone)) for number in order]

    def marks(self) -> list[Mark]:
        point, marks = self._point, list[Mark]([widgets.card(self.box, self._point)])
        names, least = voice_names(self._session.document.preset), widgets.LEAST_PT * point
        for number, _, box in self._zones:
            colour = palette.AMBER if number == self._session.number else palette.WAVE
            marks += [
                Shape(box.grown(-point), palette.SKIN, widgets.CORNER_PT * point, 0.6),
                Shape(box.grown(-point), colour, widgets.CORNER_PT * point, line=1.5 * point),
                Text(box.grown(-3 * point), names[number], widgets.BODY_PT * point, colour, "centre", least_size=least),
            ]
        return marks

    def describe(self, pixel: Pixel) -> str:
        return ""

    def press(self, pixel: Pixel) -> Drag | None:
        session, gesture = self._session, object()
        if not (hits := [zone for zone in self._zones if zone[2].holds(*pixel)]):
            return None
        number, voice, box = hits[-1]
        session.choose_voice(number)
        sides = sides_at(box, pixel, self._point)

        def move(to: Pixel) -> None:
            zone = dragged(voice.zone, sides, (to[0] - pixel[0]) / self.box.width, (to[1] - pixel[1]) / self.box.height)
            session.edit(lambda table: table.update(zone=zone), gesture=gesture)

        return Drag(move)
