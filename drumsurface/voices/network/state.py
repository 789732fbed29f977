"""A network in motion: its arrays, and the ways to set it going."""

import bisect
import math
from collections.abc import Iterable, Sequence

import numpy as np

from drumsurface.core.compiling import Record
from drumsurface.core.frames import Floats
from drumsurface.dsp.glide import FIRST, NOW, TARGET, Glide
from drumsurface.dsp.haptic_junction import DrivingPoint, HapticJunction
from drumsurface.dsp.vectors import aligned_zeros
from drumsurface.voices.network import records as r
from drumsurface.voices.network.design import NetworkLayout, NetworkNumbers
from drumsurface.voices.network.excitations import BOW_GRIP, BOW_SPEED
from drumsurface.voices.network.kernel import MAP_GLIDE_S, aim_press, nearest_free, play, set_off, take_motion
from drumsurface.voices.network.stability import steps_per_sample

SHOTS = 16  # plucks and strikes under way at once, beyond one for each excitation
MAP_TIME_CONSTANTS = 14
PLUCK_GAIN = 0.12
PULL_S = 0.004
STRIKE_GAIN = 0.16
STRIKE_BANDWIDTH = 8.0  # times the lowest mode, where a stroke of the usual hardness has fallen by half
SHORTEST_STRIKE_S = 6e-5
LONGEST_STRIKE_S = 0.1
SHORTEST_RAMP_S = 0.001
HELD_GAIN = 0.08
POINT_COMPLIANCE = 3.0  # over that of the lowest mode with the whole mass

_PRESSING, _DRIVING = ("pressed", "ramp"), ("on", "level", "level_aim", "phase")
_KEPT = {  # the fields of each table that a new layout leaves as they are
    "elements": _PRESSING,
    "joins": (),
    "drives": (*_DRIVING, "age", "seed", "first", "length"),
    "microphones": ("mean",),
}


class NetworkState:
    def __init__(self, layout: NetworkLayout, numbers: NetworkNumbers, rate: int, sounds: Sequence[Floats]) -> None:
        """`sounds` has one for each excitation, at the step rate."""
        self._step_rate, self._map_samples = rate * steps_per_sample(rate), int(MAP_TIME_CONSTANTS * MAP_GLIDE_S * rate)
        self._states = np.zeros(1, r.STATE)
        self.state: Record = self._states[0]
        self.state["steps"], self.state["step_s"] = steps_per_sample(rate), 1 / self._step_rate
        self.cells = aligned_zeros(r.CELL_ROWS * layout.masks.shape[1]).reshape(r.CELL_ROWS, -1)
        self._glide, self._places = Glide(numbers.values, rate), numbers.places
        self._now, self.aims = np.zeros((2, numbers.values.size // r.COLUMNS, r.COLUMNS))
        self._mapped = np.zeros(self.aims.shape, np.bool_)  # the numbers that follow an axis, and not the settings
        self._mapped_places: list[int] = []
        self.elements, self.joins = layout.elements.copy(), layout.joins.copy()
        self.drives, self.microphones = layout.drives.copy(), layout.microphones.copy()
        self._modes = np.zeros(layout.masks.shape[1])  # room for any layout of this size
        self._shots: Record = np.zeros(SHOTS + len(self.drives), r.SHOT)
        self.drives["length"] = [len(sound) for sound in sounds]
        self.drives["first"] = np.cumsum(self.drives["length"]) - self.drives["length"]
        self.haptic_junction = HapticJunction()
        tables = self.elements, self.joins, self.microphones
        self._tuned = self._states, self._now, self.aims, self._mapped, self._glide.table, *tables
        all_sounds = np.concatenate([*sounds, np.zeros(1, np.float32)])
        self._played = *self._tuned, self.cells, self.drives, self._shots, self.haptic_junction.records, all_sounds
        self.adopt(layout)
        self.silence()

    def adopt(self, layout: NetworkLayout) -> None:
        """Takes a layout with as many of everything. The masses that it deletes fall still. Call `aim` after it."""
        self.cells[r.FREE : r.DEGREE + 1], self._modes[: len(layout.modes)] = layout.masks, layout.modes
        self._held = layout.held
        for row in r.MOTION:
            self.cells[row] *= self.cells[r.PRESENT]
        for table, kept in _KEPT.items():
            own, new = getattr(self, table), getattr(layout, table)
            for name in new.dtype.names:
                if name not in kept:
                    own[name] = new[name]

    def change(self, numbers: NetworkNumbers) -> None:
        """Starts a glide to the numbers of new settings. Call `aim` after it."""
        table, now = self._glide.table, self._now.reshape(-1)
        for place in self._mapped_places:  # it may be about to lose its map, and must glide from where it is
            table[FIRST : NOW + 1, place].fill(now[place])
        self._glide.aim(numbers.values)
        self._places = numbers.places

    def aim(self, mapped: Iterable[tuple[str, float]]) -> None:
        """Aims these keys at these values, and every other number at that of the settings."""
        aims, is_mapped = self.aims.reshape(-1), self._mapped.reshape(-1)
        aims[:] = self._glide.table[TARGET]
        is_mapped.fill(False)
        self._mapped_places.clear()
        for key, value in mapped:
            self._mapped_places.append(place := self._places[key])
            aims[place], is_mapped[place] = value, True
        set_off(*self._tuned, self._map_samples)

    def play(self, heard: Floats, out: Floats) -> None:
        if self.state["awake"]:
            play(*self._played, heard, out)
            if not self.state["awake"]:
                self._settle()

    def silence(self) -> None:
        self.state["awake"] = self._next_shot = 0
        for table, names in ((self.elements, _PRESSING), (self.drives, _DRIVING), (self._shots, ("age", "width"))):
            for name in names:
                table[name].fill(0)
        for index, drive in enumerate(self.drives):
            drive["seed"] = 1 + index
        self.cells[r.PRESS].fill(0)
        self.haptic_junction.reset()
        self.aim(())
        self._settle()

    def wake(self) -> None:
        self.state["awake"], self.state["calm"] = 1, 0

    def inherit(self, element: int, other: "NetworkState", other_element: int) -> None:
        """An element takes over the motion of one of the same size, at the same amplitude."""
        one, theirs = self.elements[element], other.elements[other_element]
        take_motion(self.cells, one, other.cells, theirs, self.state["turn"])
        self.wake()

    def landing(self, element: int, x: float, y: float) -> int:
        one = self.elements[element]
        return nearest_free(self.cells[r.FREE], one["face"], one["rows"], one["columns"], float(x), float(y))

    def shoot(self, kind: int, element: int, cell: int, strength: float, speed: float, wait: int = 0) -> None:
        """Starts a pluck or a strike. A wider band excites more modes, and is weakened so that it is no louder."""
        one = self.elements[element]
        modes = self._modes[one["first_mode"] : one["stop_mode"]]
        size, speed = strength * self.aims[0, r.TOUCH] * one["whole"], speed * self.aims[0, r.HARDNESS]
        if kind == r.PLUCK:
            size, width = PLUCK_GAIN * size * one["lowest"] ** 2, PULL_S * self._step_rate / speed
        else:
            width = math.tau / (STRIKE_BANDWIDTH * speed * one["lowest"])
            width = min(max(width, SHORTEST_STRIKE_S * self._step_rate), LONGEST_STRIKE_S * self._step_rate)
            woken = bisect.bisect_left(modes, modes[0] * math.tau / (width * one["lowest"]))
            size *= STRIKE_GAIN / math.sqrt(max(woken, 1))
        shot = self._shots[self._next_shot]
        shot["kind"], shot["element"], shot["cell"] = kind, element, cell
        shot["age"], shot["width"], shot["size"] = -wait, math.ceil(width), size
        self._next_shot = (self._next_shot + 1) % len(self._shots)
        self.wake()

    def driving_point(self) -> DrivingPoint:
        """Puts a haptic handle's junction on its mass, and returns how that mass answers a force."""
        cells = self.haptic_junction.state["cells"]
        cells[0], cells[1] = self._held
        self.wake()
        one, touch = self.elements[self._held[0]], self.aims[0, r.TOUCH]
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
        one = self.elements[element]
        if not (one["pressed"] or one["ramp"]):
            self.cells[r.PRESS, one["start"] : one["stop"]].fill(0)  # what rounding left of the last touch
        one["ramp"] = steps = 0 if quiet else math.ceil(max(ramp_s, SHORTEST_RAMP_S) * self._step_rate)
        one["pressed"] = aim_press(self.cells, one["face"], matrix, steps)
        if steps:
            self.wake()

    def _settle(self) -> None:
        for row in r.MOTION:
            self.cells[row].fill(0)
        self.microphones["mean"].fill(0)
        self.state["clock"] = self.state["peak"] = 0
        set_off(*self._tuned, self._map_samples)
