"""A network in motion: its arrays, and the ways to set it going."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from drumsurface.core.compiling import Record
from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import DrivingPoint, HapticJunction
from drumsurface.dsp.vectors import aligned_zeros
from drumsurface.voices.network import records as r
from drumsurface.voices.network.design import NetworkDesign
from drumsurface.voices.network.excitations import BOW_GRIP, BOW_SPEED
from drumsurface.voices.network.kernel import GLIDE_S, aim_press, nearest_free, play
from drumsurface.voices.network.stability import steps_per_sample

SHOTS = 16  # plucks and strikes under way at once, beyond one for each excitation
GLIDE_TIME_CONSTANTS = 14
PLUCK_GAIN = 0.12
PULL_S = 0.004
STRIKE_GAIN = 0.16
STRIKE_BANDWIDTH = 8.0  # times the lowest mode, where a stroke of the usual hardness has fallen by half
SHORTEST_STRIKE_S = 6e-5
LONGEST_STRIKE_S = 0.1
SHORTEST_RAMP_S = 0.001
HELD_GAIN = 0.08
POINT_COMPLIANCE = 3.0  # over that of the lowest mode with the whole mass

_KEPT = {"elements": ["pressed", "ramp"], "microphones": ["mean"]}
_KEPT["drives"] = ["on", "age", "level", "level_aim", "phase", "seed", "first", "length"]


class NetworkState:
    def __init__(self, design: NetworkDesign, rate: int, sounds: Sequence[Floats]) -> None:
        """`sounds` has one for each excitation, at the step rate."""
        self._rate, self._step_rate = rate, rate * steps_per_sample(rate)
        self._states = np.zeros(1, r.STATE)
        self.state: Record = self._states[0]
        self.state["steps"], self.state["step_s"] = steps_per_sample(rate), 1 / self._step_rate
        self.cells = aligned_zeros(r.CELL_ROWS * design.free.size).reshape(r.CELL_ROWS, -1)
        self.now, self.aims = design.values.copy(), design.values.copy()
        self.elements, self.joins = design.elements.copy(), design.joins.copy()
        self.drives, self.microphones = design.drives.copy(), design.microphones.copy()
        self._shots: Record = np.zeros(SHOTS + len(self.drives), r.SHOT)
        self._sounds = np.concatenate([*sounds, np.zeros(1, np.float32)])
        self.drives["length"] = [len(sound) for sound in sounds]
        self.drives["first"] = np.cumsum(self.drives["length"]) - self.drives["length"]
        self._nothing = np.zeros(0, np.float32), np.zeros((0, 2), np.float32)
        self.haptic_junction = HapticJunction()
        self.adopt(design)
        self.silence()
        self.landing(0, 0.5, 0.5)
        self.press(0, np.zeros((0, 0), np.float32), 0.0, quiet=True)

    def adopt(self, design: NetworkDesign) -> None:
        """One with as many of everything. What it deletes falls still."""
        self.design, cells = design, self.cells
        cells[r.FREE], cells[r.PRESENT], cells[r.DEGREE] = design.free, design.present, design.degree
        for row in r.MOTION:
            cells[row] *= design.present
        self.joins[:] = design.joins
        for table, kept in _KEPT.items():
            own, new = getattr(self, table), getattr(design, table)
            for name in new.dtype.names:
                if name not in kept:
                    own[name] = new[name]

    def aim(self, mapped: Iterable[tuple[str, float]]) -> None:
        """The blueprint's numbers, but for these."""
        self.aims[:] = self.design.values
        for key, value in mapped:
            self.aims[self.design.places[key]] = value
        if not self.state["awake"]:
            self.now[:] = self.aims
        self.state["moving"] = 0 if np.array_equal(self.now, self.aims) else GLIDE_TIME_CONSTANTS * GLIDE_S * self._rate
        self.play(*self._nothing)  # works out what follows from them

    def play(self, heard: Floats, out: Floats) -> None:
        was_awake = self.state["awake"]
        parts = self.elements, self.joins, self.drives, self._shots, self.microphones, self.haptic_junction.records
        play(self._states, self.cells, self.now, self.aims, *parts, self._sounds, heard, out)
        if was_awake and not self.state["awake"]:
            self._settle()

    def silence(self) -> None:
        self.state["awake"] = self.elements["pressed"] = self.elements["ramp"] = 0
        self.drives["on"] = self.drives["level"] = self.drives["level_aim"] = self.drives["phase"] = 0
        self.drives["seed"] = 1 + np.arange(len(self.drives))
        self._shots["age"] = self._shots["width"] = self._next_shot = 0
        self.cells[r.PRESS] = 0
        self.haptic_junction.reset()
        self._settle()

    def wake(self) -> None:
        self.state["awake"], self.state["calm"] = 1, 0

    def landing(self, element: int, x: float, y: float) -> int:
        lattice = self.design.lattices[element]
        return nearest_free(self.cells[r.FREE], lattice.face_start, lattice.rows, lattice.columns, float(x), float(y))

    def shoot(self, kind: int, element: int, cell: int, strength: float, speed: float, wait: int = 0) -> None:
        """A pluck or a strike. A wider band wakes more modes, and is eased so that it is no louder."""
        one, modes = self.elements[element], self.design.lattices[element].modes
        size, speed = strength * self.aims[0, r.TOUCH] * one["whole"], speed * self.aims[0, r.HARDNESS]
        if kind == r.PLUCK:
            size, width = PLUCK_GAIN * size * one["lowest"] ** 2, PULL_S * self._step_rate / speed
        else:
            width = math.tau / (STRIKE_BANDWIDTH * speed * one["lowest"])
            width = min(max(width, SHORTEST_STRIKE_S * self._step_rate), LONGEST_STRIKE_S * self._step_rate)
            woken = np.searchsorted(modes, modes[0] * math.tau / (width * one["lowest"]))
            size *= STRIKE_GAIN / math.sqrt(max(woken, 1))
        self._shots[self._next_shot] = kind, element, cell, -wait, math.ceil(width), size
        self._next_shot = (self._next_shot + 1) % len(self._shots)
        self.wake()

    def offer(self) -> DrivingPoint:
        """Puts a haptic handle's junction on its mass."""
        self.haptic_junction.state["cells"][:2] = self.design.held
        self.wake()
        one, touch = self.elements[self.design.held[0]], self.aims[0, r.TOUCH]
        stiffness, speed = one["whole"] * one["lowest"] ** 2, BOW_SPEED * one["lowest"] * touch
        return DrivingPoint(
            step_s=1 / self._step_rate,
            force=HELD_GAIN * touch * stiffness,
            compliance=POINT_COMPLIANCE / stiffness,
            impedance=one["impedance"],
            bow_speed=speed,
            bow_grip=BOW_GRIP * one["impedance"] * speed,
            release_hz=STRIKE_BANDWIDTH * self.aims[0, r.HARDNESS] * one["lowest"] * self._step_rate / math.tau,
        )

    def gate(self, drive: int, level: float) -> None:
        """It starts from its beginning each time that the level leaves 0."""
        one = self.drives[drive]
        if level and not one["level_aim"]:
            one["on"], one["age"] = 1, 0
            self.wake()
        one["level_aim"] = level

    def press(self, element: int, matrix: Floats, ramp_s: float, *, quiet: bool) -> None:
        one, lattice = self.elements[element], self.design.lattices[element]
        if not (one["pressed"] or one["ramp"]):
            self.cells[r.PRESS, lattice.start : lattice.stop] = 0  # what rounding left of the last touch
        one["ramp"] = steps = 0 if quiet else math.ceil(max(ramp_s, SHORTEST_RAMP_S) * self._step_rate)
        one["pressed"] = aim_press(self.cells, lattice.face_start, matrix, steps)
        if steps:
            self.wake()

    def _settle(self) -> None:
        for row in r.MOTION:
            self.cells[row] = 0
        self.now[:] = self.aims
        self.microphones["mean"] = self.state["clock"] = self.state["moving"] = self.state["peak"] = 0
        self.play(*self._nothing)
