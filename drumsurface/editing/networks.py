"""Edits a mass-spring network. Removing a mass or an element also removes whatever refers to it."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

from drumsurface.core.errors import UserError
from drumsurface.voices.network.parts import Element, Index
from drumsurface.voices.network.settings import KNOBS

Table = dict[str, Any]
Ranges = list[range]

NEW_ELEMENTS: dict[str, Table] = {
    "string": {"size": [40], "tension_n_m": 200_000, "zone": [0, 0, 1, 0.25]},
    "sheet": {"size": [8, 8], "tension_n_m": 10_000, "zone": [0, 0.25, 0.6, 1]},
    "block": {"size": [4, 4, 4], "tension_n_m": 10_000, "zone": [0.6, 0.25, 1, 1]},
}
NEW_JOIN_N_M = 10_000
STAGGER = 0.05  # of the pad, so that a new element does not hide another
MAP_REACH = 4.0  # a ratio each way


class Mass(NamedTuple):
    element: int
    at: Index


def new_network() -> Table:
    return {"kind": "network", "element": [{"name": "string", **NEW_ELEMENTS["string"]}]}


def add_element(voice: Table, kind: str) -> None:
    zone = list(NEW_ELEMENTS[kind]["zone"])
    while any(zone == element["zone"] for element in voice["element"]) and zone[3] - zone[1] > 3 * STAGGER:
        zone[1] = round(zone[1] + STAGGER, 4)
    voice["element"].append({"name": _unused_name(voice, kind), **NEW_ELEMENTS[kind], "zone": zone})


def remove(voice: Table, table: str, index: int) -> None:
    if table == "element":
        if len(voice["element"]) == 1:
            raise UserError("A network needs one element. Add another first, or remove the voice.")
        _drop_where(voice, lambda mass: mass.element == index)
    del voice[table][index]
    for mapping in list(voice["map"] if table != "map" else ()):
        kind, *rest = mapping["key"].split(".")
        if kind == table and int(rest[0]) == index:
            voice["map"].remove(mapping)
        elif kind == table and int(rest[0]) > index:
            mapping["key"] = f"{kind}.{int(rest[0]) - 1}.{rest[1]}"
    if table == "microphone":
        felt = voice["haptic"]["microphone"]
        voice["haptic"]["microphone"] = 0 if felt == index else felt - (felt > index)


def resize(voice: Table, index: int, axis: int, count: int) -> None:
    element, count = voice["element"][index], max(count, 1)
    for key in ("locked", "deleted"):
        regions = []
        for region in element[key]:
            span = _ranges(element, region)[axis]
            if span.start < count:
                is_cut = span.stop > count and region[axis] != "*"
                regions.append(
                    [*region[:axis], _written(range(span.start, count)), *region[axis + 1 :]] if is_cut else region
                )
        element[key] = regions
    _drop_where(voice, lambda mass: mass.element == index and mass.at[axis] >= count)
    element["size"][axis] = count


def is_marked(voice: Table, key: str, mass: Mass) -> bool:
    """Whether a mass is locked or deleted, as `key` asks."""
    element = voice["element"][mass.element]
    return any(_holds(_ranges(element, region), mass.at) for region in element[key])


def mark(voice: Table, key: str, mass: Mass, wanted: bool) -> None:
    """Locks or deletes a mass, or undoes that.

    Taking one mass out of a region leaves the pieces around it, and a deleted mass loses what was on it.
    """
    element, regions = voice["element"][mass.element], []
    if is_marked(voice, key, mass) == wanted:
        return
    for region in element[key]:
        ranges = _ranges(element, region)
        if not _holds(ranges, mass.at):
            regions.append(region)
            continue
        for axis, (span, at) in enumerate(zip(ranges, mass.at, strict=True)):
            pieces = filter(None, (range(span.start, at), range(at + 1, span.stop)))
            regions += [[*mass.at[:axis], _written(piece), *region[axis + 1 :]] for piece in pieces]
    element[key] = regions + [list(mass.at)] * wanted
    if key == "deleted" and wanted:
        _drop_where(voice, mass.__eq__)


def join(voice: Table, one: Mass, other: Mass) -> None:
    if one == other:
        raise UserError("A join needs two masses. Click one, and then another.")
    ends = [_reference(voice, mass) for mass in (one, other)]
    voice["join"].append({key: [end[key] for end in ends] for key in ("on", "at")} | {"tension_n_m": NEW_JOIN_N_M})


def place(voice: Table, table: str, mass: Mass) -> None:
    """Puts a microphone or an excitation on a mass. An excitation answers touches on its own element."""
    own = {"kind": "bow", "zone": list(voice["element"][mass.element]["zone"])} if table == "excitation" else {}
    voice[table].append(own | _reference(voice, mass))


def move(voice: Table, table: str, index: int, mass: Mass) -> None:
    part = voice[table][index]
    if table == "excitation" and part["zone"] == voice["element"][masses_of(voice, table, index)[0].element]["zone"]:
        part["zone"] = list(voice["element"][mass.element]["zone"])
    part.update(_reference(voice, mass))


def set_zone(voice: Table, index: int, zone: list[float]) -> None:
    """Moves an element's zone. Those of its excitations that shared the zone move with it."""
    element = voice["element"][index]
    for number, excitation in enumerate(voice["excitation"]):
        if excitation["zone"] == element["zone"] and masses_of(voice, "excitation", number)[0].element == index:
            excitation["zone"] = zone
    element["zone"] = zone


def map_axis(voice: Table, key: str, source: str) -> None:
    """Maps an axis to a key, in place of any earlier map of that key.

    A ratio sweeps around its present value, and any other number over its slider's range.
    """
    *path, name = key.split(".")
    knob, value = KNOBS[path[0] if path else ""][name], (voice[path[0]][int(path[1])] if path else voice)[name]
    low, high = knob.low, knob.high
    if knob.by_ratio and low <= value <= high:
        low, high = max(value / MAP_REACH, low), min(value * MAP_REACH, high)
    voice["map"] = [one for one in voice["map"] if one["key"] != key]
    voice["map"].append({"source": source, "key": key, "low": low, "high": high})


def masses_of(voice: Table, table: str, index: int) -> list[Mass]:
    part = voice[table][index]
    ends = zip(part["on"], part["at"], strict=True) if table == "join" else [(part["on"], part["at"])]
    return [_found(voice, on, at) for on, at in ends]


def _found(voice: Table, on: str, at: list[int]) -> Mass:
    return Mass([element["name"] for element in voice["element"]].index(on) if on else 0, tuple(at))


def _reference(voice: Table, mass: Mass) -> Table:
    if is_marked(voice, "deleted", mass):
        raise UserError("That mass is deleted. Choose another, or bring it back with Delete.")
    element = voice["element"][mass.element]
    if mass.element and not element["name"]:
        element["name"] = _unused_name(voice, "element")
    return {"on": element["name"], "at": list(mass.at)}


def _unused_name(voice: Table, stem: str) -> str:
    names = itertools.chain([stem], (f"{stem} {number}" for number in itertools.count(2)))
    return next(name for name in names if all(name != element["name"] for element in voice["element"]))


def _drop_where(voice: Table, is_gone: Callable[[Mass], bool]) -> None:
    for table in ("join", "excitation", "microphone"):
        for index in reversed(range(len(voice[table]))):
            if any(map(is_gone, masses_of(voice, table, index))):
                remove(voice, table, index)
    if (haptic := voice["haptic"])["at"] and is_gone(_found(voice, haptic["on"], haptic["at"])):
        haptic.update(on="", at=[])


def _ranges(element: Table, region: list[int | str]) -> Ranges:
    return [range(part.start, part.stop) for part in Element(size=tuple(element["size"])).slices(tuple(region))]


def _holds(ranges: Ranges, at: Index) -> bool:
    return all(index in span for index, span in zip(at, ranges, strict=True))


def _written(span: range) -> int | str:
    return span.start if len(span) == 1 else f"{span.start}-{span[-1]}"
