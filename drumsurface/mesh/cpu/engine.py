"""The default engine. It works in float32 on explicit vectors, and skips what is neither touched nor moving."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import Glide
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.dsp.vectors import COLUMNS, LANES, aligned_zeros
from drumsurface.mesh import low_modes
from drumsurface.mesh.cpu import kernel as cpu_kernel
from drumsurface.mesh.cpu.air import lay_out_factors
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    BAND,
    DENSITY,
    EVEN,
    GRIP,
    GUARD_ROWS,
    KEEP,
    LOADING,
    ODD,
    PLANES,
    RIM,
    STATE,
    TARGET,
    UNEVEN,
)
from drumsurface.mesh.engine import MeshEngine, Ports, ramp_times
from drumsurface.mesh.head import LINKS, MODES, Head, Point
from drumsurface.mesh.kick_smoothing import shapes_at
from drumsurface.mesh.low_modes import PORT, PORT_BEFORE, SWELL
from drumsurface.mesh.scheme import Scheme, coefficients_of
from drumsurface.mesh.stretch import speed_ratio, stretch, stretched_state
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure

UNCUT_WEIGHT = sum(weight for _, _, weight in LINKS)
NEGLIGIBLE_WEIGHT = 1e-6
INHERITED_RAMP_STEPS = 8.0  # in which an inherited force goes, if no press follows
PAGE_FLOATS = 1024
PLANE_STAGGER_FLOATS = 25 * LANES  # planes a whole number of pages apart would compete for the same cache sets


class CpuEngine:
    def __init__(self, head: Head, scheme: Scheme, strikes: Ports, pickups: Ports) -> None:
        rim = _in_strips(np.where(head.inside, -6 * (head.centre_weights - UNCUT_WEIGHT), np.nan), np.nan)
        plane = rim.size + rim[0].size  # the last strip has one of zeros to its right
        plane += (PLANE_STAGGER_FLOATS - plane) % PAGE_FLOATS

        self._head, self._size = head, head.size
        self._matrix = ForceMatrix(head.size, circular=head.shape == "circle")
        self.haptic_junction = HapticJunction()  # only this engine can answer a hand at every step
        self.glide = Glide(coefficients_of(head, scheme), scheme.mesh_rate)
        self._memory = np.zeros(low_modes.MEMORY + MODES + 2 * len(pickups.weights))
        low_mode_arrays = np.zeros((low_modes.ROWS, MODES)), self._memory, np.zeros(scheme.modes)
        low_mode_arrays += (
            *lay_out_factors(head, scheme.modes),
            shapes_at(head, scheme.modes, pickups),
            self._memory[low_modes.MEMORY + MODES :].reshape(2, -1),
        )
        self._arguments = (*strikes, *pickups, self.haptic_junction.records, self.glide.table, *low_mode_arrays)
        self._states = np.zeros(1, STATE)
        state = self._state = self._states[0]
        state["strip"], state["plane"], state["junctions"] = rim[0].size, plane, head.inside.size
        state["grip_steps"], state["grip_rate"], state["modes"] = scheme.grip_steps, scheme.grip_rate, scheme.modes
        state["kick_steps"], state["loaded"] = scheme.kick_steps, (head.mobility != 1).any()
        rows, columns = (np.arange(count, dtype=np.int64) for count in head.size)
        self._layout = (
            (rows + GUARD_ROWS) * LANES,
            columns // LANES * rim[0].size + np.argsort(COLUMNS)[columns % LANES],
        )
        self._planes = aligned_zeros(PLANES * plane)
        fields = self._fields = self._planes.reshape(-1, plane)[:, : rim.size].reshape(-1, *rim.shape)
        fields[RIM], fields[BAND] = rim, _in_strips(head.rim_band, 0.0)
        fields[LOADING] = _in_strips((head.mobility - 1) * head.inside, 0.0)
        fields[DENSITY] = _in_strips(1 / head.mobility, 0.0)
        at_rim, is_uneven = ~(np.abs(rim) < NEGLIGIBLE_WEIGHT).all(axis=2), fields[[LOADING, BAND]].any(axis=(0, 3))
        self._kinds = (AT_RIM * at_rim + UNEVEN * is_uneven).astype(np.uint8).ravel()
        self._spans = _spans(np.asarray(~np.isnan(rim).all(axis=2)))
        fields[KEEP] = 1
        self.reset()

    @property
    def asleep(self) -> bool:
        return bool(self._state["asleep"])

    def open(self) -> None:
        """It needs nothing on a device."""

    def rest(self, steps: int) -> None:
        self._state["steps"] += steps
        self.glide.skip(steps)

    def tune(self, coefficients: Doubles, *, at_once: bool = False) -> None:
        self.glide.aim(coefficients, at_once=at_once)

    def hush(self, *, is_hushed: bool) -> None:
        self._state["hushed"] = is_hushed

    def press(self, pressures: Sequence[Pressure], ramp_steps: float, lead_steps: float) -> None:
        self.press_matrix(self._matrix.draw(pressures), ramp_steps, lead_steps)

    def press_matrix(self, force: Floats, ramp_steps: float, lead_steps: float) -> None:
        if force.shape != self._size:
            raise ValueError(f"a force matrix of {force.shape} does not fit a head of {self._size}")
        ramp_steps, smoothing_steps = ramp_times(ramp_steps)
        times = float(ramp_steps), float(smoothing_steps), float(lead_steps)
        cpu_kernel.press(self._states, self._planes, self._kinds, force, times)

    def place_haptic_junction(self, point: Point) -> None:
        cpu_kernel.place_haptic_junction(self._states, self.haptic_junction.records, *point)

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        cpu_kernel.advance(
            self._states, self._planes, self._spans, self._kinds, *self._arguments, live_strikes, start, stop
        )

    def submit(self) -> None:
        """There is no device to wait for."""

    def finish(self) -> None:
        """Nothing is put off."""

    def state(self) -> tuple[Floats, Floats]:
        now = self._state["now"]
        return self._field(EVEN + now), self._field(ODD - now)

    def resume(self, now: Floats, before: Floats) -> None:
        self._fields[EVEN], self._fields[ODD] = (_in_strips(field, 0.0) for field in (now, before))
        self._state["now"], self._state["asleep"] = 0, False

    def inherit(self, other: MeshEngine) -> None:
        """From another CPU engine it also takes the hand's grip and the state of the air, and allocates nothing."""
        if not isinstance(other, CpuEngine):
            self.resume(*stretched_state(self, self._head, other))
            return
        now, weight, ratio = other._state["now"], float(other._state["weight"]), speed_ratio(self, other)
        for own, theirs in ((EVEN, EVEN + now), (ODD, ODD - now), (GRIP, GRIP))[: 3 if weight else 2]:
            if other._size == self._size:
                self._plane(own)[:] = other._plane(theirs)
            else:
                stretch(other._plane(theirs), other._layout, self._plane(own), self._layout)
        cpu_kernel.go_on(self._states, self._planes, self._kinds, ratio, weight, INHERITED_RAMP_STEPS)
        memory = self._memory
        if other._head == self._head and other._state["modes"] == self._state["modes"]:
            memory[: low_modes.MEMORY] = other._memory[: low_modes.MEMORY]
            memory[PORT_BEFORE] = memory[PORT] - ratio * (memory[PORT] - memory[PORT_BEFORE])
        elif self._state["modes"]:  # the sign and the size of a mode's amplitude depend on the head
            memory[SWELL] = other._memory[SWELL]

    def motion(self) -> Floats:
        return self._field(EVEN + self._state["now"])

    def force(self) -> Floats:
        return self._field(TARGET)

    def reset(self) -> None:
        cpu_kernel.still(self._states, self._planes, self._kinds, self._memory)
        self.glide.land()

    def close(self) -> None:
        """It holds only memory."""

    def _plane(self, plane: int) -> Floats:
        length = self._state["plane"]
        return self._planes[plane * length : (plane + 1) * length]

    def _field(self, plane: int) -> Floats:
        rows, columns = self._layout
        return np.asarray(self._plane(plane)[rows[:, None] + columns])


def _in_strips(field: NDArray[np.floating], fill: float) -> NDArray[np.floating]:
    """As [strip, row, lane], with `fill` in the guard rows and spare lanes."""
    padded = np.pad(field, ((GUARD_ROWS, GUARD_ROWS), (0, -field.shape[1] % LANES)), constant_values=fill)
    return padded.reshape(len(padded), -1, LANES).swapaxes(0, 1)[:, :, COLUMNS]


def _spans(on_head: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The first and last row that each strip reads: its own, and one more each way. An empty span closes the list."""
    empty = (on_head.shape[1], 0)
    spans = [(rows[0] - 1, rows[-1] + 1) if rows.size else empty for rows in map(np.flatnonzero, on_head)]
    return np.array([*spans, empty], np.int64)
