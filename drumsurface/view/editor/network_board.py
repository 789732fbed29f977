"""Draws and edits a network laid flat. Each element lies in its zone, with a block's layers side by side."""

import itertools
import math

import numpy as np

from drumsurface.editing import networks
from drumsurface.editing.networks import Mass
from drumsurface.editing.zones import dragged
from drumsurface.view.editor.board import Drag, Pixel, sides_at, within
from drumsurface.view.editor.session import EditorSession, Selection
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot, stroke
from drumsurface.view.kit.widgets import LEAST_PT
from drumsurface.voices.network.parts import Element, Index
from drumsurface.voices.network.settings import NetworkSettings

MOST_DRAWN_MASSES, MOST_DRAWN_LAYERS = 1500, 256  # past these, an element is drawn by its layers, or as one box
INSET_PT, NAME_PT, MASS_PT, PART_PT = 8, 13, 4.0, 7.0
LAYER_GAP = 0.12  # of a layer's place
MARKS = {"Lock": "locked", "Delete": "deleted"}
PARTS = {"Excite": "excitation", "Mic": "microphone"}
HINTS = {
    "Select": "Click a part to change it. Drag it to move it, or an element's edge to size its zone.",
    "Lock": "Click or drag over masses to lock them, or to free them.",
    "Delete": "Click or drag over masses to delete them, or to bring them back.",
    "Join": "Click one mass, and then another.",
    "Excite": "Click a mass to put an excitation on it.",
    "Mic": "Click a mass to put a microphone on it.",
}


class ElementLayout:
    """Where one element's masses are drawn."""

    def __init__(self, element: Element, box: Box, point: float) -> None:
        self.element, self.box = element, box
        self._face = (*element.size, 1)[:2]
        self._layers = math.prod(element.size[2:])
        self._room = box.grown(-min(INSET_PT * point, box.width / 4, box.height / 4))
        self._room = self._room.cut_top(min(NAME_PT * point / 2, self._room.height / 4))[1]
        shape = self._room.width / self._room.height * self._face[1] / self._face[0]
        self._across = min(max(round(math.sqrt(self._layers * shape)), 1), self._layers)
        self._down = -(-self._layers // self._across)

    def layer(self, number: int) -> Box:
        row, column = divmod(number, self._across)
        width, height = self._room.width / self._across, self._room.height / self._down
        box, gap = (
            Box(self._room.left + column * width, self._room.top + row * height, width, height),
            LAYER_GAP * (self._layers > 1),
        )
        return box.grown(-gap * width / 2, -gap * height / 2)

    def layers(self) -> list[tuple[Index, Box]]:
        deeper = itertools.islice(np.ndindex(self.element.size[2:]), MOST_DRAWN_LAYERS)
        return [(at, self.layer(number)) for number, at in enumerate(deeper)]

    def cell(self, at: Index) -> Box:
        box = self.layer(int(np.ravel_multi_index(at[2:], self.element.size[2:])) if at[2:] else 0)
        width, height = box.width / self._face[0], box.height / self._face[1]
        return Box(box.left + at[0] * width, box.top + (*at, 0)[1] * height, width, height)

    def nearest(self, pixel: Pixel) -> Index:
        column, row = _cell_of(self._room, pixel, self._across, self._down)
        number = min(row * self._across + column, self._layers - 1)
        deeper = np.unravel_index(number, self.element.size[2:]) if self.element.size[2:] else ()
        return (*_cell_of(self.layer(number), pixel, *self._face), *map(int, deeper))[: len(self.element.size)]


def _cell_of(box: Box, pixel: Pixel, columns: int, rows: int) -> tuple[int, int]:
    column, row = int((pixel[0] - box.left) / box.width * columns), int((pixel[1] - box.top) / box.height * rows)
    return min(max(column, 0), columns - 1), min(max(row, 0), rows - 1)


class NetworkBoard:
    def __init__(self, session: EditorSession, settings: NetworkSettings, room: Box, point: float) -> None:
        self._session, self._point, self.box, self.hint = session, point, room, HINTS[session.tool]
        self._spreads = [ElementLayout(element, within(room, element.zone), point) for element in settings.element]
        self._order = sorted(range(len(self._spreads)), key=lambda index: session.chosen == ("element", index))
        self._parts = [
            (
                Selection(table, number),
                [self.pixel_of(mass) for mass in networks.masses_of(session.table, table, number)],
            )
            for table in ("join", "excitation", "microphone")
            for number in range(len(session.table[table]))
        ]

    def pixel_of(self, mass: Mass) -> Pixel:
        return self._spreads[mass.element].cell(mass.at).centre

    def marks(self) -> list[Mark]:
        session, point = self._session, self._point
        marks: list[Mark] = [widgets.card(self.box, point)]
        for index in self._order:
            spread, is_chosen = self._spreads[index], session.chosen == ("element", index)
            colour, box = palette.AMBER if is_chosen else palette.SLATE, spread.box.grown(-1.5 * point)
            name = Text(
                box.grown(-4 * point, 0).cut_top(NAME_PT * point)[0],
                spread.element.name,
                LEAST_PT * point,
                palette.GREY,
            )
            marks += [
                widgets.card(box, point),
                Shape(box, colour, widgets.CORNER_PT * point, line=point),
                name,
                *_masses(spread, point),
            ]
        for chosen, ends in self._parts:
            colour = palette.AMBER if chosen == session.chosen else palette.IVORY
            if chosen.table == "join":
                marks += [
                    stroke(ends[0], ends[1], 1.5 * point, colour, 0.8),
                    dot(*_middle(ends), MASS_PT * point, colour),
                ]
                continue
            ring = Box(*ends[0], 0, 0).grown(PART_PT * point)
            label = session.table["excitation"][chosen.number]["kind"] if chosen.table == "excitation" else "mic"
            words = Text(ring._replace(top=ring.bottom).grown(20 * point, 0), label, LEAST_PT * point, colour, "centre")
            marks += [Shape(ring, colour, ring.width / 2 * (chosen.table == "microphone"), line=1.5 * point), words]
        if session.joining:
            marks.append(dot(*self.pixel_of(session.joining), PART_PT * point, palette.AMBER))
        return marks

    def describe(self, pixel: Pixel) -> str:
        mass = self._mass_at(pixel)
        return f"{self._spreads[mass.element].element.name or 'Mass'} {list(mass.at)}" if mass else ""

    def press(self, pixel: Pixel) -> Drag | None:
        session, tool, mass = self._session, self._session.tool, self._mass_at(pixel)
        if tool == "Select":
            return self._select(pixel, mass)
        if mass and tool in MARKS:
            return self._paint(MARKS[tool], mass)
        if mass and tool in PARTS:
            session.add(PARTS[tool], networks.place, PARTS[tool], mass)
        elif mass and session.joining:
            first, session.joining = session.joining, None
            session.add("join", networks.join, first, mass)
        else:
            session.joining = mass
        return None

    def _mass_at(self, pixel: Pixel) -> Mass | None:
        under = [index for index in self._order if self._spreads[index].box.holds(*pixel)]
        return Mass(under[-1], self._spreads[under[-1]].nearest(pixel)) if under else None

    def _paint(self, key: str, first: Mass) -> Drag:
        """The first mass decides whether the drag marks or clears."""
        session, gesture = self._session, object()
        wanted = not networks.is_marked(session.table, key, first)
        session.edit(networks.mark, key, first, wanted, gesture=gesture)
        return Drag(
            lambda to: (mass := self._mass_at(to)) and session.edit(networks.mark, key, mass, wanted, gesture=gesture)
        )

    def _select(self, pixel: Pixel, mass: Mass | None) -> Drag | None:
        session, gesture = self._session, object()
        near = [chosen for chosen, ends in self._parts if math.dist(_middle(ends), pixel) < PART_PT * self._point]
        session.choose(chosen := near[-1] if near else Selection("element", mass.element) if mass else Selection())
        if chosen.table in PARTS.values():
            return Drag(
                lambda to: (mass := self._mass_at(to)) and session.edit(networks.move, *chosen, mass, gesture=gesture)
            )
        if chosen.table != "element":
            return None
        spread = self._spreads[chosen.number]
        sides = sides_at(spread.box, pixel, self._point)

        def move(to: Pixel) -> None:
            shift = (to[0] - pixel[0]) / self.box.width, (to[1] - pixel[1]) / self.box.height
            session.edit(networks.set_zone, chosen.number, dragged(spread.element.zone, sides, *shift), gesture=gesture)

        return Drag(move)


def _middle(ends: list[Pixel]) -> Pixel:
    return (ends[0][0] + ends[-1][0]) / 2, (ends[0][1] + ends[-1][1]) / 2


def _masses(spread: ElementLayout, point: float) -> list[Mark]:
    element, marks = spread.element, list[Mark]()
    is_detailed = element.masses <= MOST_DRAWN_MASSES
    states = np.zeros(element.size, np.uint8)
    for state, regions in enumerate((element.locked, element.deleted), 1):
        for region in regions:
            states[element.slices(region)] = state
    if not is_detailed or len(element.size) > 2:
        marks += [Shape(box, palette.SKIN, point, 0.35 if is_detailed else 1.0) for _, box in spread.layers()]
    shown = np.argwhere(states >= (not is_detailed))[:MOST_DRAWN_MASSES]
    for at in map(tuple, shown.tolist()):
        cell, state = spread.cell(at), states[at]
        radius = max(min(MASS_PT * point, 0.36 * cell.width, 0.36 * cell.height), 1.0)
        spot = Box(*cell.centre, 0, 0).grown(radius)
        if state == 2:
            marks.append(
                Shape(spot, palette.SLATE if is_detailed else palette.BACKGROUND, radius, line=point * is_detailed)
            )
        else:
            marks.append(Shape(spot, palette.BRASS, 0) if state else Shape(spot, palette.WAVE, radius))
    return marks
