"""Draws a haptic handle over the main picture: its position, its force, and the line or field that it plays."""

import math

from drumsurface.core.status import Handle, Status
from drumsurface.view.kit import palette, widgets
from drumsurface.view.kit.box import Box
from drumsurface.view.kit.marks import Mark, Shape, Text, dot, stroke
from drumsurface.view.kit.widgets import SMALL_PT
from drumsurface.view.pad.camera import Camera
from drumsurface.view.play.layout import Layout

ARROW_REACH = 0.3  # of the pad, at the ceiling; it grows with the root of the force, so that a weak one shows
ARROW_HEAD_PT, ARROW_HEAD_ANGLE = 8, 0.5
RING_PT = 9
CELL_PT = 4.5
LABEL_PT = (300, 16)
METER_PT = 90


def handle_marks(layout: Layout, status: Status) -> list[Mark]:
    handle, stage, point = status.handle, layout.panes.get("stage"), layout.point
    if not (handle and stage):
        return []
    line, rest = stage.box.cut_top(LABEL_PT[1] * point)
    label = Text(line.cut_left(min(LABEL_PT[0] * point, line.width))[0], handle.text, SMALL_PT * point, palette.GREY)
    marks: list[Mark] = [] if layout.footer.width == 0 else [label]
    if not math.isfinite(handle.x + handle.y):  # it only vibrates
        meter = rest.cut_top(3 * point)[0].cut_left(METER_PT * point)[0]
        return marks + (widgets.bar(meter, handle.force[0], palette.AMBER) if marks else [])
    camera = stage.camera
    if handle.field:
        marks += _field(handle.field, camera, point)
    else:
        marks.append(stroke(camera.from_pad(0.5, 0), camera.from_pad(0.5, 1), point, palette.BRASS, 0.6))
    return marks + (_hand(handle, camera, point) if handle.grip else [])


def _field(rows: tuple[bytes, ...], camera: Camera, point: float) -> list[Mark]:
    """A dot for each place that was surveyed, large where the reed speaks."""
    marks: list[Mark] = []
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            place, share = camera.from_pad((column + 1) / len(values), row / max(len(rows) - 1, 1)), value / 255
            marks.append(dot(*place, (1 + (CELL_PT - 1) * share) * point, palette.BRASS, 0.35 + 0.4 * share))
    return marks


def _hand(handle: Handle, camera: Camera, point: float) -> list[Mark]:
    start, radius = camera.from_pad(handle.x, handle.y), RING_PT * point
    marks: list[Mark] = [
        Shape(Box(*start, 0, 0).grown(radius), palette.IVORY, radius, 1.0, (1 + 2 * handle.grip) * point)
    ]
    if not (size := math.hypot(*handle.force)) > 0:
        return marks
    right, near = (ARROW_REACH * share / math.sqrt(size) for share in handle.force)
    end = camera.from_pad(handle.x + right, handle.y + near)
    back, head = math.atan2(start[1] - end[1], start[0] - end[0]), min(ARROW_HEAD_PT * point, math.dist(start, end))
    barbs = [
        (end[0] + head * math.cos(angle), end[1] + head * math.sin(angle))
        for angle in (back - ARROW_HEAD_ANGLE, back + ARROW_HEAD_ANGLE)
    ]
    return marks + [stroke(tail, end, 2.5 * point, palette.AMBER, 1.0) for tail in (start, *barbs)]
