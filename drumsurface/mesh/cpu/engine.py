"""The default engine. It works in float32 on explicit vectors, and skips what is neither touched nor moving."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import as_kernel_input
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import Glide
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.mesh import low_modes
from drumsurface.mesh.cpu import sharing
from drumsurface.mesh.cpu.force import press
from drumsurface.mesh.cpu.haptics import place_haptic_junction
from drumsurface.mesh.cpu.kernel import advance
from drumsurface.mesh.cpu.layout import cells_of, lay_out, most_bands
from drumsurface.mesh.cpu.motion import go_on, still
from drumsurface.mesh.cpu.planes import EVEN, GRIP, MOST_LEVELS, ODD, TARGET
from drumsurface.mesh.engine import MeshEngine, Ports, ramp_times
from drumsurface.mesh.head import MODES, Head, Point
from drumsurface.mesh.kick_smoothing import bend_weights, shapes_at
from drumsurface.mesh.low_modes import PORT, PORT_BEFORE, SWELL
from drumsurface.mesh.scheme import Scheme, coefficients_of
from drumsurface.mesh.stretch import speed_ratio, stretch, stretched_state
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure
from drumsurface.system.helper_threads import HelperStalledError, HelperThreads, current_helpers

INHERITED_RAMP_STEPS = 8.0  # in which an inherited force goes, if no press follows
ENDLESS_NAPS = 2**62


class CpuEngine:
    """The pickups must be placed before it is built. A large head uses any helper threads that its caller has."""

    def __init__(self, head: Head, scheme: Scheme, strikes: Ports, pickups: Ports) -> None:
        self._head, self._size, self._layout = head, head.size, cells_of(head)
        self._matrix = ForceMatrix(head.size, circular=head.shape == "circle")
        self.haptic_junction = HapticJunction()  # only this engine can answer a hand at every step
        self.glide = Glide(coefficients_of(head, scheme), scheme.mesh_rate)
        arrays = lay_out(head, scheme.modes, strikes, pickups)
        self._states, self._planes = arrays.states, arrays.planes
        self._force_arrays = arrays.states, arrays.planes, arrays.strips, arrays.runs, arrays.kinds
        state = self._state = self._states[0]
        state["grip_steps"], state["grip_rate"] = scheme.grip_steps, scheme.grip_rate
        state["kick_steps"] = scheme.kick_steps

        # The air's memory, the last kicks and the pickups' bends are one array, which is cleared as one.
        self._memory = np.zeros(low_modes.MEMORY + MODES + 2 * len(pickups.weights))
        bends = self._memory[low_modes.MEMORY + MODES :].reshape(2, -1)
        weights = [bend_weights(steps + 1, scheme.kick_steps) for steps in range(scheme.kick_steps + MOST_LEVELS)]
        smoothing = shapes_at(head, scheme.modes, pickups), bends, np.array(weights, np.float32).T.copy()
        air = np.zeros((low_modes.ROWS, MODES)), self._memory, *smoothing
        self._board = np.zeros(sharing.BOARD_WORDS, np.int64)
        self._bands, self._most_bands = 1, most_bands(head)
        self._helpers: HelperThreads | None = None  # those that have bands of the block in hand
        ports = *strikes, pickups.weights, pickups.signals
        self._arguments = *arrays, *ports, self.haptic_junction.records, self.glide.table, *air, self._board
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
        press(*self._force_arrays, as_kernel_input(force), times)

    def place_haptic_junction(self, point: Point) -> None:
        place_haptic_junction(self._states, self.haptic_junction.records, *point)

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        if self._bands < self._most_bands and (helpers := current_helpers()) and not self.asleep:
            self._call(helpers, live_strikes)
        if not advance(*self._arguments, live_strikes, self._bands, start, stop, 0, 0):
            raise HelperStalledError

    def submit(self) -> None:
        """There is no device to wait for."""

    def finish(self) -> None:
        """Nothing is put off. Any helpers are dismissed."""
        if helpers := self._helpers:
            self._board[sharing.SHIFT] += 1
            for _ in range(1, self._bands):
                helpers.release()
            self._helpers, self._bands = None, 1

    def state(self) -> tuple[Floats, Floats]:
        now = self._state["now"]
        return self._field(EVEN + now), self._field(ODD - now)

    def resume(self, now: Floats, before: Floats) -> None:
        rows, columns = self._layout
        for plane, field in ((EVEN, now), (ODD, before)):
            self._plane(plane)[rows[:, None] + columns] = field * self._head.inside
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
        go_on(*self._force_arrays, ratio, weight, INHERITED_RAMP_STEPS)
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
        still(*self._force_arrays, self._memory)
        self.glide.land()

    def close(self) -> None:
        """It holds only memory."""

    def _call(self, helpers: HelperThreads, live_strikes: NDArray[np.bool_]) -> None:
        """Gives a band to each helper that is idle, until the block is finished."""
        board, nap = self._board, helpers.nap
        board[sharing.NAP_FUNCTION], board[sharing.NAP_ARGUMENT] = nap.function, nap.argument
        board[sharing.MOST_NAPS] = min(helpers.patience_s * nap.per_s, ENDLESS_NAPS)
        for band in range(self._bands, self._most_bands):
            board[band * sharing.LINE_WORDS + sharing.CLAIMED] = board[sharing.POSTED]  # the jobs so far are not for it
            shift = board.item(sharing.SHIFT)
            if not helpers.offer(partial(advance, *self._arguments, live_strikes, 0, 0, 0, band, shift)):
                return
            self._helpers, self._bands = helpers, self._bands + 1

    def _plane(self, plane: int) -> Floats:
        length = self._state["plane"]
        return self._planes[plane * length : (plane + 1) * length]

    def _field(self, plane: int) -> Floats:
        rows, columns = self._layout
        return np.asarray(self._plane(plane)[rows[:, None] + columns])
