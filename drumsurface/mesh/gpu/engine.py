"""The mesh engine for any `GpuDevice`. Calls are only noted until the block ends or the batch is full."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, TARGET, Glide
from drumsurface.mesh import low_modes
from drumsurface.mesh.engine import EngineError, MeshEngine, Ports
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import GpuDevice, Launch, Memory
from drumsurface.mesh.gpu.force_batch import ForceBatch, draw_passes
from drumsurface.mesh.gpu.geometry import lay_out
from drumsurface.mesh.gpu.layout import BATCH, GROUP_THREADS, REPLY, STRIP, Words, offset_of, words
from drumsurface.mesh.gpu.schedule_kernel import fill_kicks
from drumsurface.mesh.gpu.step_schedule import UNCHANGED, StepSchedule
from drumsurface.mesh.gpu.submission import Batch, submission_to
from drumsurface.mesh.head import MODES, Head
from drumsurface.mesh.scheme import GLIDING, PITCH_SPRING, PRESS, WANTED_MODES, Scheme, coefficients_of
from drumsurface.mesh.stretch import stretched_state
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure

GRIP_GROUPS = 16  # a launch of `total` is rounded up to a multiple of this, so that CUDA needs fewer graphs
AMOUNTS = ("tension", "viscosity", "carry", "touch_loss", "touch_pin", "grip_rate", "heel", "rim_loss")
IS_STILLED, STILLS = offset_of(REPLY, "is_stilled"), offset_of(REPLY, "stills")
COSINES = WANTED_MODES + low_modes.COSINE * MODES  # their place among the coefficients


class GpuEngine:
    """A failure in the middle of a block is kept for `finish` to raise."""

    def __init__(self, device: GpuDevice, head: Head, scheme: Scheme, strikes: Ports, pickups: Ports) -> None:
        self._device, self._head = device, head
        self._rows, self._columns = head.size
        self._memory: Memory = None
        self._geometry, self._fixed = lay_out(head, scheme.modes)
        self._sides = self._geometry.sides  # the one that holds the state, then the other
        self._schedule, self._forces = StepSchedule(head, scheme, strikes, pickups), ForceBatch(head)
        shrink = -(-max(head.size) // layout.PICTURE_SIDE)
        self._picture = np.zeros((-(-self._rows // shrink), -(-self._columns // shrink)), np.float32)
        self._wants_picture = np.zeros(1, np.bool_)  # an array, so that a twin in another process can ask
        self._matrix = ForceMatrix((len(self._picture), self._picture.shape[1]), circular=head.shape == "circle")
        self._shown_force = np.zeros_like(self._picture)
        self._is_still = True  # whatever the device holds
        self._failure = ""
        self._is_resumed = False  # its motion has been written, and the air has yet to measure it
        self._is_submitted = False  # its batch waits for the device
        self._settings = np.zeros(1, BATCH)
        for name, value in (*self._geometry.settings.items(), ("kick_steps", scheme.kick_steps)):
            self._settings[name] = value
        self._scheme, self.glide = scheme, Glide(coefficients_of(head, scheme), scheme.mesh_rate)
        self._kicks = np.zeros((low_modes.ROWS * bool(scheme.modes), MODES), np.float32)
        self._kicks_are_for = b""  # the coefficients that they were last worked out from
        self._is_hushed = False

    def open(self) -> None:
        fixed, self._fixed = self._fixed, self._fixed[:0].copy()
        self._memory = self._device.allocate(self._geometry.words)
        try:
            self._device.write(self._memory, 0, fixed)
        except EngineError:
            self.close()
            raise

    @property
    def asleep(self) -> bool:
        return bool(self._schedule.state["asleep"])

    def rest(self, steps: int) -> None:
        self._schedule.state["steps"] += steps
        self.glide.skip(steps)

    def tune(self, coefficients: Doubles, *, at_once: bool = False) -> None:
        is_same = np.array_equal(coefficients, self.glide.table[TARGET]) and not (at_once and self.glide.is_moving)
        if self._schedule.state["step_count"] and not is_same:
            self._flush()
        self.glide.aim(coefficients, at_once=at_once)

    def hush(self, *, is_hushed: bool) -> None:
        self._is_hushed = is_hushed

    def press(self, pressures: Sequence[Pressure], ramp_steps: float, lead_steps: float) -> None:
        self._shown_force[:] = self._matrix.draw(pressures)
        schedule, forces, passes = self._schedule, self._forces, draw_passes(pressures)
        if schedule.press_count == layout.MAX_PRESSES or forces.room_for(passes) < len(passes):
            self._flush()
        weights, base = schedule.start_ramp(ramp_steps, lead_steps, to_force=bool(passes)), layout.BASE_BLANK
        while weights:
            count = forces.room_for(passes)
            if passes and not count:
                raise ValueError("an image is larger than any sensor may send")
            schedule.note_press(forces.draw(passes[:count], base), weights)
            if count == len(passes):
                return
            self._flush()  # too much for any one batch: the rest is drawn over it, before time moves on
            passes, weights, base = passes[count:], UNCHANGED, layout.BASE_TARGET

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        state = self._schedule.state
        while start < stop:
            state["press"] = 0.0 if self._is_hushed else self.glide.table[NOW, PRESS]
            noted, first = state["step_count"], start
            start = self._schedule.note_steps(start, stop, live_strikes)
            if not noted and state["asleep"]:
                self.glide.skip(start - first)
            if start < stop:
                self._flush()

    def submit(self) -> None:
        self._submit(with_picture=bool(self._wants_picture[0]))

    def finish(self) -> None:
        self.submit()
        self._collect()
        if self._failure:
            raise EngineError(self._failure)

    def state(self) -> tuple[Floats, Floats]:
        self.finish()
        fields = np.zeros((2, self._rows, self._columns), np.float32)
        if not self._is_still:
            self._device.read(self._memory, self._sides[0], fields.reshape(-1).view(np.int32))
        return fields[layout.PLANE_NOW], fields[layout.PLANE_BEFORE]

    def resume(self, now: Floats, before: Floats) -> None:
        self.finish()
        fields = np.where(self._head.inside, [now, before], 0).astype(np.float32)
        self._device.write(self._memory, self._sides[0], fields.reshape(-1).view(np.int32))
        self._schedule.forget_kicks()
        self._is_resumed = bool(self._scheme.modes)
        state = self._schedule.state
        self._is_still, state["asleep"], state["stirred"] = False, False, state["steps"]

    def inherit(self, other: MeshEngine) -> None:
        self.resume(*stretched_state(self, self._head, other))

    def motion(self) -> Floats:
        """The picture that the last call asked for. The next comes with the next block's read-back."""
        self._wants_picture[0] = True
        return self._picture

    def force(self) -> Floats:
        return self._shown_force.copy()

    def reset(self) -> None:
        self._collect()
        self._shown_force.fill(0)
        self.glide.land()
        self._is_hushed = False
        self._schedule.reset()
        self._forces.clear()
        self._fall_still()

    def close(self) -> None:
        self._collect()
        memory, self._memory, self._failure = self._memory, None, self._failure or "the engine has been closed"
        if memory is not None:
            with suppress(EngineError):
                self._device.free(memory)

    def _fall_still(self) -> None:
        self._is_still = True
        self._picture.fill(0)
        self._schedule.forget_kicks()

    def _flush(self) -> None:
        self._submit(with_picture=False)
        self._collect()

    def _submit(self, *, with_picture: bool) -> None:
        """Another thread may run the batch, and so clear the schedule, at any time that it holds the device."""
        with self._device.turn:
            if self._is_submitted or self._schedule.is_empty:
                return
            if self._failure:
                self._clear()
                return
            submission_to(self._device).add(self._device, self._plan(self._picture.shape if with_picture else (0, 0)))
            self._is_submitted = True

    def _collect(self) -> None:
        if self._is_submitted:
            with self._device.turn:
                if self._is_submitted:
                    submission_to(self._device).run(self._device)

    def _clear(self) -> None:
        self._schedule.clear()
        self._forces.clear()
        self._is_submitted = False

    def _receive(self, reply: Words | EngineError) -> None:
        if isinstance(reply, EngineError):
            self._failure = str(reply)
        else:
            self._read(reply)
        self._clear()

    def _read(self, reply: Words) -> None:
        schedule, state, settings, values = (
            self._schedule,
            self._schedule.state,
            self._settings[0],
            reply.view(np.float32),
        )
        kicks_at, picture_at = int(settings["reply_kicks"]), int(settings["reply_picture"])
        schedule.hear(values[words(REPLY) : kicks_at].reshape(state["mark_count"], state["step_count"]))
        if self._scheme.modes:
            kicks = values[kicks_at:picture_at].reshape(-1, MODES)
            schedule.round_corners(reply[STILLS : words(REPLY)], kicks, self.glide.table[NOW, COSINES:])
        if reply.size > picture_at:
            self._picture[:], self._wants_picture[0] = values[picture_at:].reshape(self._picture.shape), False
        self._is_still = False
        if reply[IS_STILLED] and state["stirred"] < state["watched"]:
            self._fall_still()
            state["asleep"] = not schedule.is_touched

    def _plan(self, picture: tuple[int, ...]) -> Batch:
        schedule, forces, state, settings = self._schedule, self._forces, self._schedule.state, self._settings[0]
        steps, events, marks = int(state["step_count"]), int(state["event_count"]), int(state["mark_count"])
        settings["speed_ratio"], settings["first_side"] = self._glide(steps), self._sides[0]
        stages = schedule.divide(self._sides, keeps_motion=not self._is_still, keeps_air=not self._is_resumed)
        self._sides, self._is_resumed = self._sides[::-1] if stages % 2 else self._sides, False

        kick_steps = self._scheme.kick_steps
        phase = (int(state["steps"]) - steps) % (2 * kick_steps)  # which keeps each kick's number even or odd
        first_kick, stop_kick = -(-phase // kick_steps), -(-(phase + steps) // kick_steps)
        kicks_at = words(REPLY) + marks * steps
        picture_at = kicks_at + (stop_kick - first_kick) * MODES * bool(self._scheme.modes)
        settings["kick_phase"], settings["first_kick"] = phase, first_kick
        settings["reply_kicks"], settings["reply_picture"] = kicks_at, picture_at
        settings["picture_rows"], settings["picture_columns"] = picture
        settings["is_touched"] = schedule.starts_touched or events > 0
        settings["stage_count"], settings["step_count"], settings["event_count"] = stages, steps, events
        settings["mark_count"], settings["grip_count"] = marks, state["grip_count"]
        tables = {
            "stages": [schedule.stages[: stages + 1]],
            "events": [schedule.events[:events]],
            "marks": [schedule.marks[:marks]],
            "ramps": [schedule.ramps[:steps]],
            "pushes": [schedule.pushes[: state["push_count"], :steps]],
            "inputs": [forces.inputs],
            "passes": forces.passes,
            "table": [self._kicks],
        }
        sizes = forces.work_words, picture_at + picture[0] * picture[1]
        return Batch(self._memory, self._settings.view(np.int32), tables, self._launches(stages), *sizes, self._receive)

    def _launches(self, stages: int) -> tuple[Launch, ...]:
        geometry, launches = self._geometry, list(self._forces.launches())
        if grips := int(self._schedule.state["grip_count"]):
            sums = -(-self._rows * self._columns // (GROUP_THREADS * STRIP))
            launches += Launch("weigh", 0, (sums, 1)), Launch("total", sums, (grips + -grips % GRIP_GROUPS, 1))
        return (
            *launches,
            Launch("advance", 0, (geometry.tile_count, stages), geometry.tile**2 // STRIP),
            Launch("report", 0, (-(-self._picture.size // GROUP_THREADS), 1)),
        )

    def _glide(self, steps: int) -> float:
        """Takes up the coefficients for a batch of so many steps. Returns the ratio by which the pitch has changed."""
        coefficients = self.glide.table[NOW]
        pitch_spring = coefficients[PITCH_SPRING]
        self.glide.skip(steps)
        if (key := coefficients.tobytes()) != self._kicks_are_for:
            scheme = self._scheme = self._scheme._replace(**dict(zip(GLIDING, coefficients.tolist(), strict=False)))
            table, self._kicks_are_for = np.zeros(self._kicks.shape), key
            bare = scheme.tension, scheme.viscosity, scheme.carry
            fill_kicks(coefficients[WANTED_MODES:], scheme.modes, scheme.kick_steps, bare, table)
            self._kicks[:] = table
            for name in AMOUNTS:
                self._settings[name] = getattr(scheme, name)
        return math.sqrt(coefficients[PITCH_SPRING] / pitch_spring)
