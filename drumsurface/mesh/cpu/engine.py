"""The default engine: float32, explicitly vectorised, and idle where nothing touches or moves."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.dsp.vectors import COLUMNS, LANES, aligned_zeros
from drumsurface.mesh import low_modes
from drumsurface.mesh.cpu import kernel as cpu_kernel
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    BAND,
    EVEN,
    GUARD_ROWS,
    KEEP,
    LOADING,
    NUMBERS,
    ODD,
    PLANES,
    RIM,
    STATE,
    TARGET,
    UNEVEN,
)
from drumsurface.mesh.engine import Ports, ramp_times
from drumsurface.mesh.head import LINKS, MODES, Head, Point
from drumsurface.mesh.scheme import Scheme, require_stable
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure

UNCUT_WEIGHT = sum(weight for _, _, weight in LINKS)
NEGLIGIBLE_WEIGHT = 1e-6
PAGE_FLOATS = 1024
PLANE_STAGGER_FLOATS = 25 * LANES  # planes a whole number of pages apart would compete for the same cache sets


class CpuEngine:
    def __init__(self, head: Head, scheme: Scheme, strikes: Ports, pickups: Ports) -> None:
        rim = _in_strips(np.where(head.inside, -6 * (head.centre_weights - UNCUT_WEIGHT), np.nan), np.nan)
        plane = rim.size + rim[0].size  # the last strip has one of zeros to its right
        plane += (PLANE_STAGGER_FLOATS - plane) % PAGE_FLOATS

        self._head = head
        self._size = head.size
        self._matrix = ForceMatrix(head.size, circular=head.shape == "circle")
        self.haptic_junction = HapticJunction()  # only this engine can answer a hand at every step
        self._table, self._memory = np.zeros((low_modes.ROWS, MODES)), np.zeros(low_modes.MEMORY)
        self._arguments = (
            *strikes,
            *pickups,
            self.haptic_junction.records,
            self._table,
            self._memory,
            np.zeros(scheme.modes),
        )
        self._state = np.zeros(1, STATE)
        self._state[["strip", "plane", "junctions"]] = rim[0].size, plane, head.inside.size
        self._planes = aligned_zeros((PLANES + scheme.modes) * plane)
        fields = self._fields = self._planes.reshape(-1, plane)[:, : rim.size].reshape(-1, *rim.shape)
        fields[RIM], fields[BAND] = rim, _in_strips(head.rim_band, 0.0)
        fields[LOADING] = _in_strips((head.mobility - 1) * head.inside, 0.0)
        for mode in range(scheme.modes):
            fields[PLANES + mode] = _in_strips(head.modes.shapes[mode] / head.mobility, 0.0)
        at_rim, is_uneven = ~(np.abs(rim) < NEGLIGIBLE_WEIGHT).all(axis=2), fields[[LOADING, BAND]].any(axis=(0, 3))
        self._kinds = (AT_RIM * at_rim + UNEVEN * is_uneven).astype(np.uint8).ravel()
        self._spans = _spans(np.asarray(~np.isnan(rim).all(axis=2)))
        self.tune(scheme)
        self.reset()

    @property
    def asleep(self) -> bool:
        return bool(self._state["asleep"][0])

    def open(self) -> None:
        """It needs nothing on a device."""

    def rest(self, steps: int) -> None:
        self._state["steps"] += steps

    def tune(self, scheme: Scheme) -> None:
        require_stable(self._head, scheme)
        self._state[list(NUMBERS)] = scheme[:-1]
        self._table.flat[: len(scheme.kicks)] = scheme.kicks

    def press(self, pressures: Sequence[Pressure], ramp_steps: float, lead_steps: float) -> None:
        self.press_matrix(self._matrix.draw(pressures), ramp_steps, lead_steps)

    def press_matrix(self, force: Floats, ramp_steps: float, lead_steps: float) -> None:
        if force.shape != self._size:
            raise ValueError(f"a force matrix of {force.shape} does not fit a head of {self._size}")
        cpu_kernel.press(self._state, self._planes, self._kinds, force, (*ramp_times(ramp_steps), lead_steps))

    def place_haptic_junction(self, point: Point) -> None:
        cpu_kernel.place_haptic_junction(self._state, self.haptic_junction.records, point.rows, point.columns)
        self.haptic_junction.state["weights"] = point.weights

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        cpu_kernel.advance(
            self._state, self._planes, self._spans, self._kinds, *self._arguments, live_strikes, start, stop
        )

    def finish(self) -> None:
        """Nothing is put off."""

    def state(self) -> tuple[Floats, Floats]:
        now = self._state["now"][0]
        return self._field(EVEN + now), self._field(ODD - now)

    def resume(self, now: Floats, before: Floats) -> None:
        self._fields[EVEN], self._fields[ODD] = (_in_strips(field, 0.0) for field in (now, before))
        self._state[["now", "asleep"]] = 0, False

    def motion(self) -> Floats:
        return self._field(EVEN + self._state["now"][0])

    def force(self) -> Floats:
        return self._field(TARGET)

    def reset(self) -> None:
        self._fields[EVEN:PLANES] = self._memory[:] = 0
        self._fields[KEEP] = 1
        self._kinds &= AT_RIM | UNEVEN
        self._state[["steps", "ramping", "asleep", "smoothing_steps"]] = 0, False, True, 1
        self._state[["weight", "felt", "brake"]] = 0, 0, 0

    def close(self) -> None:
        """It holds only memory."""

    def _field(self, plane: int) -> Floats:
        rows, columns = self._size
        field: Floats = np.hstack(self._fields[plane][:, :, np.argsort(COLUMNS)])
        return field[GUARD_ROWS : GUARD_ROWS + rows, :columns]


def _in_strips(field: NDArray[np.floating], fill: float) -> NDArray[np.floating]:
    """As [strip, row, lane], with `fill` in the guard rows and spare lanes."""
    padded = np.pad(field, ((GUARD_ROWS, GUARD_ROWS), (0, -field.shape[1] % LANES)), constant_values=fill)
    return padded.reshape(len(padded), -1, LANES).swapaxes(0, 1)[:, :, COLUMNS]


def _spans(on_head: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The first and last row that each strip reads: its own, and one more each way. An empty span closes the list."""
    empty = (on_head.shape[1], 0)
    spans = [(rows[0] - 1, rows[-1] + 1) if rows.size else empty for rows in map(np.flatnonzero, on_head)]
    return np.array([*spans, empty], np.int64)
