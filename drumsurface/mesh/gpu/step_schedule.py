"""The steps and presses of a batch. It follows the force's ramp on the host, so it knows when a head is left alone."""

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Floats
from drumsurface.mesh.engine import NEGLIGIBLE_FORCE, WATCH_INTERVAL_STEPS, Ports, ramp_times, ramp_weights
from drumsurface.mesh.gpu import layout, schedule_kernel
from drumsurface.mesh.gpu.layout import Words
from drumsurface.mesh.gpu.schedule_kernel import GRIPS_TO_LET_GO, STATE, STEP, TAP
from drumsurface.mesh.head import MODES, Head
from drumsurface.mesh.kick_smoothing import shapes_at
from drumsurface.mesh.scheme import Scheme

Weights = tuple[float, float, float]  # an EVENT's left, behind and fade
UNCHANGED: Weights = (1.0, 0.0, 1.0)


class StepSchedule:
    def __init__(self, head: Head, scheme: Scheme, strikes: Ports, pickups: Ports) -> None:
        if 4 * (len(strikes.rows) + len(pickups.rows)) > layout.MAX_MARKS:
            raise ValueError(f"the GPU engines take at most {layout.MAX_MARKS // 4} strikes and pickups together")
        capacity = min(layout.MAX_STEPS, layout.MAX_JUNCTION_STEPS // head.inside.size)
        self._states = np.zeros(1, STATE)
        self.state = self._states[0]
        self.state["capacity"] = capacity
        self.state["grip_steps"], self.state["modes"] = scheme.grip_steps, scheme.modes
        self.state["kick_steps"] = scheme.kick_steps
        self._steps = np.zeros(capacity, STEP)
        self._taps = np.zeros((capacity, len(pickups.rows), 4), TAP)
        self.events = np.zeros(layout.MAX_GRIPS + layout.MAX_PRESSES, layout.EVENT)
        self.ramps = np.zeros((capacity, 2), np.float32)
        self.marks = np.zeros(layout.MAX_MARKS, layout.MARK)
        self.pushes = np.zeros((layout.MAX_MARKS, capacity), np.float32)
        self.stages = np.zeros(layout.MAX_STAGES, layout.STAGE)
        self._is_tiled = max(head.size) > layout.MAX_TILE
        lone_steps = layout.MAX_STAGE_KICKS * scheme.kick_steps if scheme.modes else WATCH_INTERVAL_STEPS
        self._stage_steps = layout.HALO if self._is_tiled else lone_steps
        self._heard_shapes = shapes_at(head, scheme.modes, pickups)
        self._recent_kicks, self._bends = np.zeros((2, MODES)), np.zeros((2, len(pickups.rows)))
        tables = self._states, self._steps, self.events, self.ramps, self.marks, self.pushes, self._taps
        self._arguments = (*tables, *strikes, *pickups)
        self._heard = pickups.signals
        self._watch = 0
        self.reset()

    def reset(self) -> None:
        for name in ("steps", "stirred", "watched", "ramping", "pressed", "grips_left"):
            self.state[name] = 0
        self.state["asleep"], self.state["smoothing_steps"] = True, 1
        self._most_ramp = self._most_lag = 0.0  # on any junction
        self.clear()

    def clear(self) -> None:
        """Starts the next batch."""
        state = self.state
        state["step_count"] = state["event_count"] = state["grip_count"] = state["mark_count"] = state["push_count"] = 0
        self.press_count = 0
        self.starts_touched = self.is_touched

    @property
    def is_touched(self) -> bool:
        return bool(self.state["grips_left"])

    @property
    def is_empty(self) -> bool:
        return not (self.state["step_count"] or self.press_count)

    def start_ramp(self, ramp_steps: float, lead_steps: float, *, to_force: bool) -> Weights | None:
        """Returns how the last ramp is carried into this one, or None if there is no force to change."""
        state = self.state
        straight = smooth = fade = 0.0
        if state["ramping"]:
            time = max(float(state["elapsed"]) - lead_steps, 0.0)
            straight, smooth, fade = ramp_weights(time, float(state["ramp_steps"]), float(state["smoothing_steps"]))
        elif not (to_force or state["pressed"]):
            return None
        self._most_lag = abs(smooth - straight) * self._most_ramp + fade * self._most_lag
        self._most_ramp = straight * self._most_ramp + bool(to_force or state["pressed"])
        # An idle sensor goes on sending empty frames, each of which would start another ramp.
        state["ramping"] = self._most_ramp + self._most_lag > NEGLIGIBLE_FORCE
        state["ramp_steps"], state["smoothing_steps"] = ramp_times(ramp_steps)
        state["elapsed"], state["pressed"], state["asleep"] = lead_steps, to_force, False
        state["grips_left"] = GRIPS_TO_LET_GO + 1
        return straight, smooth - straight, fade

    def note_press(self, drawn: int, weights: Weights) -> None:
        state = self.state
        self.events[state["event_count"]] = state["step_count"], True, drawn, *weights
        state["event_count"] += 1
        self.press_count += 1

    def note_steps(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> int:
        """Returns the column that it reached, which is short of `stop` if the batch is full."""
        return schedule_kernel.note_steps(*self._arguments, live_strikes, start, stop)

    def divide(self, sides: tuple[int, int], *, keeps_motion: bool, keeps_air: bool) -> int:
        """Fills `stages`, and returns their count."""
        self.stages[0] = 0, 0, 0, 0, *sides, keeps_motion, keeps_air, self.starts_touched, 0, 0, 0, 0
        count, self._watch = schedule_kernel.divide(
            self._states, self._steps, self.events, self.stages, self._stage_steps, self._is_tiled, self._watch
        )
        return count

    def hear(self, velocities: Floats) -> None:
        """Fills the pickups' signals, from each mark's velocity at each step."""
        schedule_kernel.hear(self._steps, self._taps, velocities, self._heard)

    def round_corners(self, stills: Words, kicks: Floats, cosines: Doubles) -> None:
        """Takes the whistles of these kicks out of what `hear` has filled in."""
        smoothing = self._heard_shapes, self._recent_kicks, self._bends
        schedule_kernel.round_corners(self._states, self._steps, stills, kicks, cosines, *smoothing, self._heard)

    def forget_kicks(self) -> None:
        self._recent_kicks.fill(0)
        self._bends.fill(0)
