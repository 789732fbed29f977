"""Edits a membrane's shape, load and pickups. Positions are in the head's own coordinates."""

import math
from collections.abc import Sequence
from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.voices.drum.settings import MAX_PATCHES

CORNER_SPACING = 0.02
LEAST_AREA = 0.02
DAB_DENSITY = 3.0
DAB_SPACING = 0.8  # of its radius
MAX_DRAWN_GRID = 256  # a finer head takes too long to solve again after each edit
DIGITS = 3

Table = dict[str, Any]
Place = tuple[float, float]


def set_shape(voice: Table, shape: str) -> None:
    voice.update(shape=shape, outline=[], shape_file="")
    if shape == "circle":
        voice["aspect"] = 1.0


def draw_outline(voice: Table, path: Sequence[Place]) -> None:
    """Sets the head's shape to a drawn path, whose last point is joined to its first."""
    corners: list[Place] = []
    for place in map(_on_head, path):
        if not corners or math.dist(place, corners[-1]) >= CORNER_SPACING:
            corners.append(place)
    sides = zip(corners, [*corners[1:], *corners[:1]], strict=True)
    if abs(sum(x * next_y - next_x * y for (x, y), (next_x, next_y) in sides)) / 2 < LEAST_AREA:
        raise UserError("That outline is too small. Hold the button, and draw all the way round the head.")
    voice.update(shape="polygon", outline=[list(corner) for corner in corners], shape_file="")
    _make_solvable(voice)


def paint(voice: Table, place: Place, radius: float) -> None:
    """Adds a patch of load, unless the last one lies just there."""
    x, y = place = _on_head(place)
    if voice["load"] and math.dist(place, _middle(voice["load"][-1])) < DAB_SPACING * radius:
        return
    if len(voice["load"]) == MAX_PATCHES:
        raise UserError(f"A head holds {MAX_PATCHES} dabs of load. Erase some, or take a wider brush.")
    radius = round(radius, DIGITS)
    voice["load"].append({"x": x, "y": y, "radius": radius, "density": DAB_DENSITY, "edge": round(radius / 4, DIGITS)})
    _make_solvable(voice)


def erase(voice: Table, place: Place) -> None:
    voice["load"] = [load for load in voice["load"] if math.dist(place, _middle(load)) > load["radius"]]


def pickup_places(voice: Table) -> list[Place]:
    """Returns the positions of the two pickups, or of the point under a listener, clamped to the pad."""
    if not voice["listener_m"]:
        return [(x, y) for x, y in voice["pickups"]]
    right_m, near_m, _ = voice["listener_m"]
    return [_on_head((0.5 + right_m / voice["diameter_m"], 0.5 + near_m * voice["aspect"] / voice["diameter_m"]))]


def move_pickup(voice: Table, index: int, place: Place) -> None:
    x, y = _on_head(place)
    if voice["listener_m"]:
        width_m = voice["diameter_m"]
        voice["listener_m"][:2] = (
            round(at, DIGITS) for at in ((x - 0.5) * width_m, (y - 0.5) * width_m / voice["aspect"])
        )
    else:
        voice["pickups"][index] = [x, y]


def _make_solvable(voice: Table) -> None:
    if voice["grid"] != "auto":
        voice["grid"] = min(voice["grid"], int(MAX_DRAWN_GRID * min(voice["aspect"], 1)))


def _middle(load: Table) -> Place:
    return load["x"], load["y"]


def _on_head(place: Place) -> Place:
    x, y = (round(min(max(value, 0.0), 1.0), DIGITS) for value in place)
    return x, y
