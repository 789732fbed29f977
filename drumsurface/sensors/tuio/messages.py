"""Reads TUIO 1.1 and 2.0 messages into updates, which are alike for both."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from drumsurface.protocols.osc import OscMessage

CURSORS, BLOBS, POINTERS = "/tuio/2Dcur", "/tuio/2Dblb", "/tuio2/ptr"
_FRAME, _ALIVE = "/tuio2/frm", "/tuio2/alv"


class DamagedMessageError(Exception):
    """An argument is missing, or is not what it should be."""


class Place(NamedTuple):
    x: float
    y: float
    radius: float = 0.0
    pressure: float = 0.0


@dataclass
class Update:
    """What one frame says about one kind of touch. A sender with no bundles says it a part at a time."""

    profile: str
    source: str = ""
    number: int | None = None
    alive: set[int] | None = None
    places: dict[int, Place] = field(default_factory=dict)


def read_updates(messages: list[OscMessage]) -> list[Update]:
    updates: list[Update] = []
    unfinished: dict[str, Update] = {}
    source = ""

    def current(profile: str, *, fresh: bool = False) -> Update:
        if fresh or profile not in unfinished:
            unfinished[profile] = Update(profile, source)
            updates.append(unfinished[profile])
        return unfinished[profile]

    for address, arguments in messages:
        if address in (CURSORS, BLOBS):
            command, values = arguments[:1], arguments[1:]
            if command == ["source"]:
                source = _name(values)
                unfinished.clear()
            elif command == ["alive"]:
                current(address, fresh=current(address).alive is not None).alive = _ids(values)
            elif command == ["set"]:
                current(address).places[_id(values)] = _cursor(values) if address == CURSORS else _blob(values)
            elif command == ["fseq"]:
                current(address).number = _id(values)
                del unfinished[address]
        elif address == _FRAME:
            source = _name(arguments[3:])
            current(POINTERS, fresh=True).number = _id(arguments)
        elif address == POINTERS:
            current(POINTERS).places[_id(arguments)] = _pointer(arguments)
        elif address == _ALIVE:
            current(POINTERS).alive = _ids(arguments)
            del unfinished[POINTERS]
    return updates


def _cursor(values: list[object]) -> Place:
    _, x, y = _numbers(values, 3)
    return Place(_share(x), _share(y))


def _blob(values: list[object]) -> Place:
    """Reads a blob. Its radius comes from its width and height if it can, since some trackers leave the area at 0."""
    _, x, y, _, width, height, area = _numbers(values, 7)
    radius = (_share(width) + _share(height)) / 4 or math.sqrt(_share(area) / math.pi)
    return Place(_share(x), _share(y), radius)


def _pointer(values: list[object]) -> Place:
    _, _, _, x, y, _, _, radius, pressure = _numbers(values, 9)
    return Place(_share(x), _share(y), _share(radius), min(pressure, 1.0))


def _numbers(values: list[object], count: int) -> list[float]:
    numbers = [float(value) for value in values[:count] if isinstance(value, (int, float)) and math.isfinite(value)]
    if len(numbers) < count:
        raise DamagedMessageError
    return numbers


def _id(values: list[object]) -> int:
    return int(_numbers(values, 1)[0])


def _ids(values: list[object]) -> set[int]:
    return set(map(int, _numbers(values, len(values))))


def _name(values: list[object]) -> str:
    return values[0] if values and isinstance(values[0], str) else ""


def _share(value: float) -> float:
    return min(max(value, 0.0), 1.0)
