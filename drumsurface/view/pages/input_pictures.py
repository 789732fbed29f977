"""Draws what an input senses: a picture of its pad, a meter, and its force curve with the last strokes."""

import itertools
from collections.abc import Iterator

from drumsurface.core.page_status import WIDEST_FORCE, Cells, ForceCurve, InputStatus
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot, stroke
from drumsurface.view.kit.palette import Colour
from drumsurface.view.kit.widgets import CORNER_PT, LEAST_PT

USUAL_ASPECT = 1.5
FAINTEST_LEVEL = 3  # of 255
GAMMA = 0.6  # so that a light touch shows
AXIS_PT = 15


def meter(box: Box, level: float) -> list[Mark]:
    return widgets.bar(box, min(max(level, 0.0), 1.0) ** GAMMA, palette.AMBER)


def fitted(box: Box, aspect: float) -> Box:
    """The largest box of this shape, in the middle."""
    width = min(box.width, box.height * aspect)
    return Box(*box.centre, 0, 0).grown(width / 2, width / aspect / 2)


def pad_picture(box: Box, one: InputStatus, point: float) -> list[Mark]:
    box = fitted(box, one.picture.aspect if one.picture else USUAL_ASPECT)
    marks: list[Mark] = [Shape(box.snapped(), palette.SKIN, 0.4 * CORNER_PT * point, 0.6)]
    if one.picture:
        marks += cells(box, one.picture, palette.AMBER)
    for x, y, force in one.touches:
        radius = box.height * (0.03 + 0.07 * min(force, 1.0))
        inner = box.grown(-radius)
        marks.append(dot(inner.left + x * inner.width, inner.top + y * inner.height, radius, palette.AMBER))
    return marks


def cells(box: Box, picture: Cells, colour: Colour, opacity: float = 1.0) -> Iterator[Mark]:
    width, height = box.width / picture.columns, box.height * picture.columns / len(picture.levels)
    for index, level in enumerate(picture.levels):
        if level >= FAINTEST_LEVEL:
            row, column = divmod(index, picture.columns)
            cell = Box(box.left + column * width, box.top + row * height, width, height)
            yield Shape(cell.grown(-0.04 * min(width, height)), colour, opacity=opacity * (level / 255) ** GAMMA)


def curve_graph(box: Box, curve: ForceCurve, point: float) -> list[Mark]:
    """Across is how hard the sensor was hit, and up is how hard the drum is."""
    axis, box = box.cut_bottom(AXIS_PT * point)
    plot, size = box.grown(-8 * point), LEAST_PT * point

    def place(x: float, y: float) -> tuple[float, float]:
        return plot.left + plot.width * x / WIDEST_FORCE, plot.bottom - plot.height * y

    hard_x, line = place(1.0, 0.0)[0], max(1.0, 1.4 * point)
    marks: list[Mark] = [
        widgets.card(box, point),
        Shape(Box(hard_x, plot.top, 0.8 * point, plot.height).snapped(), palette.SLATE),
        Text(axis.cut_left(axis.width / 2)[0].grown(-4 * point, 0), "soft", size, palette.DIM),
        Text(Box(hard_x, axis.top, 0, axis.height).grown(20 * point, 0), "hard", size, palette.DIM, "centre"),
    ]
    marks += (
        stroke(place(*one), place(*other), line, palette.WAVE, 1.0) for one, other in itertools.pairwise(curve.line)
    )
    for age, played in zip(range(len(curve.strokes) - 1, -1, -1), curve.strokes, strict=True):
        marks.append(dot(*place(*played), (3.2 if age else 5) * point, palette.AMBER, max(0.3, 1 - age / 16)))
    return marks
