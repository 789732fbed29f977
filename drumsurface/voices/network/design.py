"""A network's settings, worked out into the arrays that a voice starts from."""

import math
from functools import lru_cache

import numpy as np

from drumsurface.core.compiling import Record
from drumsurface.dsp.vectors import LANES
from drumsurface.voices.network import records as r
from drumsurface.voices.network.figure import NetworkFigure
from drumsurface.voices.network.lattice import Lattice, whole_vectors
from drumsurface.voices.network.parts import Index, Microphone
from drumsurface.voices.network.settings import KNOBS, NetworkSettings
from drumsurface.voices.network.stability import crowding, steps_per_sample

HANG_HZ = 2.0  # an element with free edges hangs on soft threads, or a bow would carry it away
DEFAULT_MICROPHONES = (((0.17, 0.36), -1.0), ((0.74, 0.22), 1.0))  # shares of the first two axes, and pans
KEPT = 16


class NetworkDesign:
    def __init__(self, settings: NetworkSettings, rate: int) -> None:
        self._settings, self._step_rate = settings, rate * steps_per_sample(rate)
        self.lattices: list[Lattice] = []
        for element in settings.element:
            self.lattices.append(Lattice(element, self.lattices[-1].end if self.lattices else 0))
        self.free, self.present, self.degree = np.zeros((3, self.lattices[-1].end), np.float32)
        for one in self.lattices:
            self.free[one.cells], self.present[one.cells], self.degree[one.cells] = one.free, one.present, one.degree

        extra = () if any(one.heard for one in settings.microphone) else self._default_microphones()
        owners = [*settings.movable(), *(("microphone", "unnamed.", microphone) for microphone in extra)]
        self.values = np.zeros((len(owners), r.COLUMNS))
        self.places: dict[str, tuple[int, int]] = {}  # in `values`, by key
        self._rows: dict[str, list[int]] = {kind: [] for kind in KNOBS}
        for row, (kind, prefix, part) in enumerate(owners):
            self._rows[kind].append(row)
            for column, key in enumerate(KNOBS[kind]):
                self.values[row, column], self.places[prefix + key] = getattr(part, key), (row, column)
        self.elements, self.joins, self.drives = self._elements(), self._joins(), self._drives()
        self.microphones = self._table("microphone", r.MICROPHONE)
        self.microphones["cell"] = [self._cell(one.on, one.at) for one in (*settings.microphone, *extra)]
        self.microphones["heard"] = [one.heard for one in (*settings.microphone, *extra)]
        haptic = settings.haptic
        at = haptic.at or self._default_microphones()[-1].at
        self.held = settings.find(haptic.on, at), self._cell(haptic.on, at)  # by a haptic handle: element and cell
        joined = np.column_stack([self.joins["one"], self.joins["other"]])
        self.drawing = NetworkFigure(
            settings.element, self.lattices, joined, self.drives["cell"], self.microphones["cell"]
        )

    def _cell(self, on: str, at: Index) -> int:
        return self.lattices[self._settings.find(on, at)].cell(at)

    def _table(self, kind: str, record: np.dtype[np.void]) -> Record:
        table = np.zeros(len(self._rows[kind]), record)
        table["row"] = self._rows[kind]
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
        for one, element, lattice in zip(table, self._settings.element, self.lattices, strict=True):
            for name in ("start", "stop", "count"):
                one[name] = getattr(lattice, name)
            one["axes"], one["mode"] = len(lattice.size), lattice.modes[0]
            one["strides"][: len(lattice.size)] = lattice.strides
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


design_network = lru_cache(KEPT)(NetworkDesign)
