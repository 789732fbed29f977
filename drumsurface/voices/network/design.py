"""A network's settings, worked out into arrays: its structure, and the numbers that can move."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drumsurface.core.compiling import Record
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.vectors import LANES
from drumsurface.voices.network import records as r
from drumsurface.voices.network.figure import NetworkFigure
from drumsurface.voices.network.lattice import Lattice, whole_vectors
from drumsurface.voices.network.parts import Index, Microphone
from drumsurface.voices.network.settings import KNOBS, NetworkSettings
from drumsurface.voices.network.stability import crowding, steps_per_sample
from drumsurface.voices.settings import Haptic

HANG_HZ = 2.0  # an element with free edges hangs on soft threads, or a bow would carry it away
DEFAULT_MICROPHONES = (((0.17, 0.36), -1.0), ((0.74, 0.22), 1.0))  # shares of the first two axes, and pans
KEPT = 16


class NetworkLayout(NamedTuple):
    """What the playing side needs of a network's structure."""

    masks: Floats  # the rows FREE, PRESENT and DEGREE of the cells
    elements: Record
    joins: Record
    drives: Record
    microphones: Record
    modes: Doubles  # those of each element in turn, as `Lattice` gives them
    held: tuple[int, int]  # the element and the cell that a haptic handle holds


class NetworkNumbers(NamedTuple):
    """The numbers that can move."""

    values: Doubles  # flat: a row for the voice, and one for each of its parts
    places: dict[str, int]  # of the keys that are mapped


@lru_cache(KEPT)
def structure_of(settings: NetworkSettings) -> NetworkSettings:
    """Returns the settings without the numbers that can move, so that turning a knob leaves the result as it is."""
    tables = {
        kind: tuple(replace(part, **dict.fromkeys(keys, 1.0)) for part in getattr(settings, kind))
        for kind, keys in KNOBS.items()
        if kind
    }
    return replace(NetworkSettings(), haptic=Haptic(on=settings.haptic.on, at=settings.haptic.at), **tables)


def numbers_of(settings: NetworkSettings) -> NetworkNumbers:
    owners = settings.movable()
    if not any(one.heard for one in settings.microphone):
        owners += [("microphone", "default.", Microphone((), pan=pan)) for _, pan in DEFAULT_MICROPHONES]
    values, places, mapped = np.zeros((len(owners), r.COLUMNS)), {}, {one.key for one in settings.map}
    for row, (kind, prefix, part) in enumerate(owners):
        for column, key in enumerate(KNOBS[kind]):
            values[row, column] = getattr(part, key)
            if prefix + key in mapped:
                places[prefix + key] = row * r.COLUMNS + column
    return NetworkNumbers(values.ravel(), places)


class NetworkDesign:
    def __init__(self, settings: NetworkSettings, rate: int) -> None:
        self._settings, self._step_rate = settings, rate * steps_per_sample(rate)
        self.lattices: list[Lattice] = []
        for element in settings.element:
            self.lattices.append(Lattice(element, self.lattices[-1].end if self.lattices else 0))
        masks = np.zeros((3, self.lattices[-1].end), np.float32)
        for one in self.lattices:
            masks[:, one.cells] = one.free, one.present, one.degree

        extra = () if any(one.heard for one in settings.microphone) else self._default_microphones()
        self._kinds = [kind for kind, _, _ in settings.movable()] + ["microphone"] * len(extra)  # of each row
        joins, drives, microphones = self._joins(), self._drives(), self._table("microphone", r.MICROPHONE)
        microphones["cell"] = [self._cell(one.on, one.at) for one in (*settings.microphone, *extra)]
        microphones["heard"] = [one.heard for one in (*settings.microphone, *extra)]
        on, at = settings.haptic.on, settings.haptic.at or self._default_microphones()[-1].at
        modes, held = np.concatenate([one.modes for one in self.lattices]), (settings.find(on, at), self._cell(on, at))
        self.layout = NetworkLayout(masks, self._elements(), joins, drives, microphones, modes, held)
        joined = np.column_stack([joins["one"], joins["other"]])
        self.drawing = NetworkFigure(settings.element, self.lattices, joined, drives["cell"], microphones["cell"])

    def _cell(self, on: str, at: Index) -> int:
        return self.lattices[self._settings.find(on, at)].cell(at)

    def _table(self, kind: str, record: np.dtype[np.void]) -> Record:
        table = np.zeros(self._kinds.count(kind), record)
        table["row"] = [row for row, own in enumerate(self._kinds) if own == kind]
        return table

    def _default_microphones(self) -> tuple[Microphone, ...]:
        lattice = self.lattices[0]
        movers = np.argwhere(lattice.free) if lattice.free.any() else np.zeros((1, len(lattice.size)), int)
        microphones = []
        for shares, pan in DEFAULT_MICROPHONES:
            aim = np.resize(shares, len(lattice.size)) * lattice.size - 0.5
            microphones.append(Microphone(tuple(movers[((movers - aim) ** 2).sum(axis=1).argmin()].tolist()), pan=pan))
        return tuple(microphones)

    def _elements(self) -> Record:
        table = self._table("element", r.ELEMENT)
        table["crowding"] = crowding(self._settings)
        table["stop_mode"] = np.cumsum([len(lattice.modes) for lattice in self.lattices])
        table["first_mode"][1:] = table["stop_mode"][:-1]
        for one, element, lattice in zip(table, self._settings.element, self.lattices, strict=True):
            for name in ("start", "stop", "count", "rows", "columns"):
                one[name] = getattr(lattice, name)
            one["axes"], one["mode"] = len(lattice.size), lattice.modes[0]
            one["strides"][: len(lattice.size)] = lattice.strides
            one["face"] = lattice.face_start
            one["face_start"] = lattice.face_start - lattice.face_start % LANES
            one["face_stop"] = whole_vectors(lattice.face_start + lattice.rows * (lattice.columns + 1) - 1)
            one["hang"] = (math.tau * HANG_HZ / self._step_rate) ** 2 * (element.edges == "free")
        return table

    def _joins(self) -> Record:
        table = self._table("join", r.JOIN)
        for one, join in zip(table, self._settings.join, strict=True):
            one["one"], one["other"] = map(self._cell, join.on, join.at)
            one["one_element"], one["other_element"] = map(self._settings.find, join.on, join.at)
        return table

    def _drives(self) -> Record:
        table = self._table("excitation", r.DRIVE)
        for one, excitation in zip(table, self._settings.excitation, strict=True):
            one["kind"], one["loop"] = r.KINDS.index(excitation.kind), excitation.loop
            one["cell"], one["element"] = (
                self._cell(excitation.on, excitation.at),
                self._settings.find(excitation.on, excitation.at),
            )
            one["start"], one["stop"] = (
                round(excitation.start_s * self._step_rate),
                math.ceil(excitation.duration_s * self._step_rate),
            )
        return table


_design_structure = lru_cache(KEPT)(NetworkDesign)


def design_network(settings: NetworkSettings, rate: int) -> NetworkDesign:
    return _design_structure(structure_of(settings), rate)
