"""Draws and edits a membrane from above, with its load, its pickups and its lowest modes."""

import math
from functools import lru_cache

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles
from drumsurface.editing import heads
from drumsurface.editing.pitches import SOLVED_GRID, head_modes
from drumsurface.view.editor.board import Drag, Pixel, fitted, pixel_at, place_at
from drumsurface.view.editor.session import EditorSession
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot, stroke
from drumsurface.view.kit.widgets import LEAST_PT
from drumsurface.voices.drum.head_builder import head_of
from drumsurface.voices.drum.settings import MembraneSettings

SHOWN_MODES, MODE_CELLS = 6, 16
MODES_PT, CAPTION_PT = 76, 15
PICKUP_PT = 8
HINTS = {
    "Pickups": "Drag a pickup, or the listener.",
    "Outline": "Hold the button, and draw round the head.",
    "Paint": "Click or drag to load the skin.",
    "Erase": "Click or drag over a load to wipe it off.",
}


class HeadBoard:
    def __init__(self, session: EditorSession, settings: MembraneSettings, room: Box, point: float) -> None:
        self._session, self._settings, self._point, self.hint = session, settings, point, HINTS[session.tool]
        self._modes, room = room.cut_bottom(MODES_PT * point, (PICKUP_PT + 2) * point)
        self.box = fitted(room, settings.aspect)

    def marks(self) -> list[Mark]:
        settings, box, point = self._settings, self.box, self._point
        marks: list[Mark] = [widgets.card(box, point), *self._skin()]
        for load in settings.load:
            ring = Box(*pixel_at(box, load.x, load.y), 0, 0).grown(load.radius * box.width)
            marks.append(
                Shape(ring, palette.BACKGROUND, ring.width / 2, 1 - load.density**-0.5, squash=1 / settings.aspect)
            )
        pickup_places = heads.pickup_places(self._session.table)
        for name, ear in zip("LR" if len(pickup_places) == 2 else "◉", pickup_places, strict=True):
            place = pixel_at(box, *ear)
            label = Text(
                Box(*place, 0, 0).grown(PICKUP_PT * point), name, LEAST_PT * point, palette.BACKGROUND, "centre"
            )
            marks += [dot(*place, PICKUP_PT * point, palette.IVORY), label]
        for (hertz, shape), column in zip(
            _modes_of(settings), self._modes.columns(SHOWN_MODES, 4 * point), strict=False
        ):
            caption, picture = column.cut_bottom(CAPTION_PT * point)
            marks += _mode(shape, fitted(picture, settings.aspect))
            marks.append(Text(caption, f"{hertz:.0f} Hz", LEAST_PT * point, palette.GREY, "centre"))
        return marks

    def describe(self, pixel: Pixel) -> str:
        return ""

    def press(self, pixel: Pixel) -> Drag | None:
        session, box, gesture, trail = self._session, self.box, object(), [pixel]
        if not box.grown(PICKUP_PT * self._point).holds(*pixel):
            return None
        if session.tool == "Outline":
            return Drag(
                trail.append, lambda: session.edit(heads.draw_outline, [place_at(box, one) for one in trail]), (trail,)
            )
        pickup_places = heads.pickup_places(session.table)
        nearest = min(range(len(pickup_places)), key=lambda ear: math.dist(pixel_at(box, *pickup_places[ear]), pixel))

        def move(to: Pixel) -> None:
            if session.tool == "Paint":
                session.edit(heads.paint, place_at(box, to), session.brush, gesture=gesture)
            elif session.tool == "Erase":
                session.edit(heads.erase, place_at(box, to), gesture=gesture)
            else:
                session.edit(heads.move_pickup, nearest, place_at(box, to), gesture=gesture)

        move(pixel)
        return Drag(move)

    def _skin(self) -> list[Mark]:
        settings, box = self._settings, self.box
        if settings.is_round:
            disc = box.middle(box.width)
            return [Shape(disc, palette.SKIN, disc.width / 2, squash=1 / settings.aspect)]
        try:
            inside = head_of(settings, 2 * SOLVED_GRID).inside
        except UserError:  # the image file of its shape has gone
            return []
        marks: list[Mark] = []
        for row, line in zip(inside, box.rows(len(inside)), strict=True):
            edges = np.flatnonzero(np.diff(row, prepend=False, append=False)) * line.width / len(row)
            marks += [
                Shape(Box(line.left + start, line.top, stop - start, line.height + 1), palette.SKIN)
                for start, stop in edges.reshape(-1, 2)
            ]
        corners = [pixel_at(box, *corner) for corner in settings.outline]
        return marks + [
            stroke(*side, 2 * self._point, palette.BRASS, 1.0)
            for side in zip(corners, corners[1:] + corners[:1], strict=True)
        ]


@lru_cache(4)
def _modes_of(settings: MembraneSettings) -> list[tuple[float, Doubles]]:
    try:
        return head_modes(settings)
    except UserError:  # too small a shape for so coarse a grid
        return []


def _mode(shape: Doubles, box: Box) -> list[Mark]:
    """Draws a mode's shape, in a warm colour where it rises and a cool one where it falls."""
    step = max(shape.shape) // MODE_CELLS
    cells = shape[step // 2 :: step, step // 2 :: step]
    width, height = box.width / cells.shape[1], box.height / cells.shape[0]
    return [
        Shape(
            Box(box.left + column * width, box.top + row * height, width, height),
            palette.AMBER if value > 0 else palette.WAVE,
            0,
            0.08 + 0.92 * abs(value),
        )
        for row, values in enumerate(cells.tolist())
        for column, value in enumerate(values)
        if not math.isnan(value)
    ]
