"""Adds and removes the voices of a preset, and moves their zones."""

from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.voices.settings import MIN_ZONE_SIDE

SNAP = 0.025  # of the pad
LEAST_SIDE = max(MIN_ZONE_SIDE, 2 * SNAP)

Table = dict[str, Any]
Sides = tuple[bool, bool, bool, bool]  # left, top, right, bottom


def add_voice(preset: Table, voice: Table) -> None:
    """Adds a voice, which takes half of the largest zone."""
    roomiest = max(preset["voice"], key=lambda other: _area(other["zone"]))
    left, top, right, bottom = roomiest["zone"]
    if right - left >= bottom - top:
        roomiest["zone"][2] = left = round((left + right) / 2, 4)
    else:
        roomiest["zone"][3] = top = round((top + bottom) / 2, 4)
    preset["voice"].append(voice | {"zone": [left, top, right, bottom]})


def remove_voice(preset: Table, index: int) -> None:
    """Removes a voice. If only one is left, it takes the whole pad."""
    if len(preset["voice"]) == 1:
        raise UserError("An instrument needs one voice. Add another before you remove this one.")
    del preset["voice"][index]
    if len(preset["voice"]) == 1:
        preset["voice"][0]["zone"] = [0, 0, 1, 1]


def dragged(zone: tuple[float, ...], sides: Sides, across: float, down: float) -> list[float]:
    """Returns the zone with those sides moved by so much, or with no sides, the whole zone. It stays on the pad."""
    edges = list(zone)
    for first, last, shift in ((0, 2, across), (1, 3, down)):
        if not any(sides):
            shift = min(max(_snapped(edges[first] + shift) - edges[first], -edges[first]), 1 - edges[last])
            edges[first], edges[last] = edges[first] + shift, edges[last] + shift
        elif sides[first]:
            edges[first] = max(min(_snapped(edges[first] + shift), edges[last] - LEAST_SIDE), 0)
        elif sides[last]:
            edges[last] = min(max(_snapped(edges[last] + shift), edges[first] + LEAST_SIDE), 1)
    return [round(edge, 4) for edge in edges]


def _snapped(place: float) -> float:
    return SNAP * round(place / SNAP)


def _area(zone: list[float]) -> float:
    return (zone[2] - zone[0]) * (zone[3] - zone[1])
