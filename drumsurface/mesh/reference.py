"""The mesh in plain float64 numpy: slow, and short enough to check by eye. Other engines are tested against it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, Glide
from drumsurface.mesh import low_modes
from drumsurface.mesh.engine import MeshEngine, Ports, ramp_times
from drumsurface.mesh.head import LINKS, MODES, Head
from drumsurface.mesh.kick_smoothing import bend_weights, plan_bends, shapes_at
from drumsurface.mesh.scheme import (
    GLIDING,
    PITCH_SPRING,
    WANTED_MODES,
    Scheme,
    coefficients_of,
    finger_and_palm,
    tension_under,
)
from drumsurface.mesh.stretch import stretched_state
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure


class ReferenceEngine:
    def __init__(self, head: Head, scheme: Scheme, strikes: Ports, pickups: Ports) -> None:
        self._head, self._strikes, self._pickups = head, strikes, pickups
        self._matrix = ForceMatrix(head.size, circular=head.shape == "circle")
        self._scheme, self.glide = scheme, Glide(coefficients_of(head, scheme), scheme.mesh_rate)
        self._shapes = head.mode_factors(scheme.modes).planes(head.inside) if scheme.modes else np.zeros(0)
        self._heard_shapes = shapes_at(head, scheme.modes, pickups)
        self.reset()

    @property
    def asleep(self) -> bool:
        return not (self.now.any() or self.before.any() or self._target.any() or self._smooth_from.any())

    def open(self) -> None:
        """It needs nothing on a device."""

    def rest(self, steps: int) -> None:
        self._steps += steps
        self.glide.skip(steps)

    def tune(self, coefficients: Doubles, *, at_once: bool = False) -> None:
        self.glide.aim(coefficients, at_once=at_once)

    def hush(self, *, is_hushed: bool) -> None:
        self._is_hushed = is_hushed

    def reset(self) -> None:
        self.glide.land()
        self._is_hushed = False
        self.now, self.before, self._grip = np.zeros((3, *self._head.size))
        self._ramp_from, self._smooth_from, self._target = np.zeros((3, *self._head.size))
        self._ramp_steps, self._smoothing_steps = ramp_times(0)
        self._steps, self._weight, self._memory = 0, 0.0, np.zeros(low_modes.MEMORY)
        self._last_kicks, self._bends = np.zeros(MODES), np.zeros((2, len(self._pickups.weights)))
        self._elapsed = 1.0  # from the start of the ramp to the next step

    def press(self, pressures: Sequence[Pressure], ramp_steps: float, lead_steps: float) -> None:
        self._ramp_from, self._smooth_from = self._force_at(max(self._elapsed - lead_steps, 0.0))
        self._target = self._matrix.draw(pressures).astype(np.float64)
        self._ramp_steps, self._smoothing_steps = ramp_times(ramp_steps)
        self._elapsed = lead_steps

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        strikes, pickups, mobility, memory = self._strikes, self._pickups, self._head.mobility, self._memory
        coefficients, table = self.glide.table[NOW], np.zeros((low_modes.ROWS, MODES))
        for step in range(start, stop):
            pitch_spring = coefficients[PITCH_SPRING]
            self.glide.skip(1)
            scheme = self._scheme._replace(**dict(zip(GLIDING, coefficients.tolist(), strict=False)))
            speed_ratio, port = math.sqrt(scheme.pitch_spring / pitch_spring), memory[low_modes.PORT]
            memory[low_modes.PORT_BEFORE] = port - speed_ratio * (port - memory[low_modes.PORT_BEFORE])
            since_kick, wanted = self._steps % scheme.kick_steps, coefficients[WANTED_MODES:]
            if scheme.modes and since_kick == 0:
                kicks = (self._shapes * self.now / mobility).sum(axis=(1, 2))
                bare = scheme.tension, scheme.viscosity, scheme.carry
                low_modes.fill_kick_table(wanted, scheme.modes, scheme.kick_steps, *bare, table)
                low_modes.kicks_for(table, kicks, memory)
                self.before = self.before - np.tensordot(kicks, self._shapes, 1)
                cosines = wanted[low_modes.COSINE * MODES :]
                plan_bends(cosines, scheme.kick_steps, kicks, self._last_kicks, self._heard_shapes, self._bends)
            ramp, force = self._force_at(self._elapsed)
            self._elapsed += 1
            push = (not self._is_hushed) * scheme.press * (ramp - force) / self._smoothing_steps
            for port in np.flatnonzero(live_strikes):
                push[strikes.rows[port], strikes.columns[port]] += strikes.weights[port] * strikes.signals[port, step]

            if self._steps % scheme.grip_steps == 0:
                self._weight = float(self._grip.mean())  # one update old, which spares other engines a second pass
                self._grip = np.minimum(self._grip + scheme.grip_rate * (force - self._grip), force)
            self._steps += 1
            finger, palm = finger_and_palm(self._weight)
            loss, pin = scheme.touch_loss * self._grip, scheme.touch_pin * self._grip**2 * finger
            brake = scheme.touch_loss * palm
            change = self.now - self.before
            tension = tension_under(scheme.tension, scheme.heel, self._weight, self._memory[low_modes.SWELL])
            pull = mobility * self.laplacian(tension * self.now + scheme.viscosity * change)
            carry = speed_ratio * scheme.carry - brake - scheme.rim_loss * self._head.rim_band
            free = self.now + (carry * change + pull) / (1 + brake)
            after = self._head.inside * (free + push + (loss - pin) * self.before) / (1 + loss + pin)
            self.before, self.now = self.now, after
            heard = (after[pickups.rows, pickups.columns] * pickups.weights).sum(axis=1)
            pickups.signals[:, step] = heard + np.dot(bend_weights(since_kick + 1, scheme.kick_steps), self._bends)

    def submit(self) -> None:
        """There is no device to wait for."""

    def finish(self) -> None:
        """Nothing is put off."""

    def state(self) -> tuple[Floats, Floats]:
        return self.now.astype(np.float32), self.before.astype(np.float32)

    def resume(self, now: Floats, before: Floats) -> None:
        self.now, self.before = now.astype(np.float64), before.astype(np.float64)

    def inherit(self, other: MeshEngine) -> None:
        self.resume(*stretched_state(self, self._head, other))

    def close(self) -> None:
        """It holds only memory."""

    def motion(self) -> Floats:
        return np.asarray(self.now, np.float32)

    def force(self) -> Floats:
        return np.asarray(self._target, np.float32)

    def laplacian(self, field: Doubles) -> Doubles:
        rows, columns = field.shape
        padded = np.pad(field, 1)
        total = -self._head.centre_weights * field
        for dy, dx, weight in LINKS:
            total += weight * padded[1 + dy : 1 + dy + rows, 1 + dx : 1 + dx + columns]
        return total

    def _force_at(self, time: float) -> tuple[Doubles, Doubles]:
        """The straight ramp, and the exact solution of the one-pole filter that follows it."""
        ramping = min(time, self._ramp_steps)
        slope = (self._target - self._ramp_from) / self._ramp_steps
        ramp = self._ramp_from + slope * ramping
        steady_lag = slope * self._smoothing_steps
        first_lag = self._ramp_from - self._smooth_from
        lag = steady_lag + (first_lag - steady_lag) * math.exp(-ramping / self._smoothing_steps)
        return ramp, ramp - lag * math.exp((ramping - time) / self._smoothing_steps)
