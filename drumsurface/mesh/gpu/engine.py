"""The mesh engine for any `GpuDevice`. Calls are only noted until the block ends or the batch is full."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, TARGET, Glide
from drumsurface.mesh import low_modes
from drumsurface.mesh.engine import WATCH_INTERVAL_STEPS, EngineError, MeshEngine, Ports
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import GpuDevice, Launch, Memory
from drumsurface.mesh.gpu.force_batch import ForceBatch, draw_passes
from drumsurface.mesh.gpu.geometry import lay_out
from drumsurface.mesh.gpu.layout import BATCH, GROUP_THREADS, LAUNCH, REPLY, STRIP, WORD_BYTES, words
from drumsurface.mesh.gpu.schedule_kernel import fill_kicks
from drumsurface.mesh.gpu.step_schedule import UNCHANGED, StepSchedule
from drumsurface.mesh.head import MODES, Head
from drumsurface.mesh.scheme import GLIDING, PITCH_SPRING, PRESS, WANTED_MODES, Scheme, coefficients_of
from drumsurface.mesh.stretch import stretched_state
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure

RECEIPT_NUMBERS = 2**31 - 1
_receipts = itertools.count()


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
        self._planned = 0  # words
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

    def finish(self) -> None:
        self._flush(with_picture=bool(self._wants_picture[0]))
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
        self._device.write(self._memory, layout.HEAD_MEMORY, np.zeros(low_modes.MEMORY, np.int32))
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
        self._shown_force.fill(0)
        self.glide.land()
        self._is_hushed = False
        self._schedule.reset()
        self._forces.clear()
        self._fall_still()

    def close(self) -> None:
        memory, self._memory, self._failure = self._memory, None, self._failure or "the engine has been closed"
        if memory is not None:
            with suppress(EngineError):
                self._device.free(memory)

    def _fall_still(self) -> None:
        self._is_still = True
        self._picture.fill(0)

    def _flush(self, *, with_picture: bool = False) -> None:
        if self._schedule.is_empty:
            return
        try:
            with self._device.turn:
                if not self._failure:
                    self._run(self._picture.shape if with_picture else (0, 0))
        except EngineError as error:
            self._failure = str(error)
        self._schedule.clear()
        self._forces.clear()

    def _run(self, picture: tuple[int, ...]) -> None:
        device, schedule, state = self._device, self._schedule, self._schedule.state
        receipt = next(_receipts) % RECEIPT_NUMBERS + 1
        launches = self._plan(receipt, picture)
        marks, steps = int(state["mark_count"]), int(state["step_count"])
        picture_at = words(REPLY) + marks * steps
        reply_words = picture_at + picture[0] * picture[1]
        device.run(self._memory, self._planned, launches, reply_words)

        echo, is_stilled = device.reply[: words(REPLY)].tolist()
        if echo != receipt:  # a lost context can ignore every call, and report no error
            raise EngineError(f"{device.name} has stopped answering")
        values = device.reply.view(np.float32)
        schedule.hear(values[words(REPLY) : picture_at].reshape(marks, steps))
        if reply_words > picture_at:
            self._picture[:], self._wants_picture[0] = values[picture_at:reply_words].reshape(picture), False
        self._is_still = False
        if is_stilled and state["stirred"] < state["watched"]:
            self._fall_still()
            state["asleep"] = not schedule.is_touched

    def _plan(self, receipt: int, picture: tuple[int, ...]) -> list[Launch]:
        schedule, geometry, put = self._schedule, self._geometry, self._put
        state, cells, first_side = schedule.state, self._rows * self._columns, self._sides[0]
        steps, events, marks = int(state["step_count"]), int(state["event_count"]), int(state["mark_count"])
        speed_ratio, scheme = self._glide(steps), self._scheme
        most_steps = WATCH_INTERVAL_STEPS if geometry.tiles == (1, 1) else layout.HALO
        count = schedule.divide(most_steps, self._sides, keeps_motion=not self._is_still)
        if count % 2:
            self._sides = self._sides[1], self._sides[0]

        self._planned = words(BATCH)
        first = put(schedule.launches[: count + 1])
        last = first + count * words(LAUNCH)
        launches = list(self._forces.launches(put))
        sums = -(-cells // (GROUP_THREADS * STRIP))
        if grips := int(state["grip_count"]):
            launches += Launch("weigh", first, (sums, 1)), Launch("total", sums, (grips, 1))
        groups, threads = geometry.tiles[::-1], geometry.tile**2 // STRIP
        for at, kicks in zip(
            range(first, last, words(LAUNCH)), schedule.launches["kicks"][:count].tolist(), strict=True
        ):
            if kicks:
                launches += Launch("project", at, (sums, scheme.modes)), Launch("couple", at, (1, 1))
            launches.append(Launch("advance", at, groups, threads))
        launches.append(Launch("report", last, (picture[0] * picture[1] // GROUP_THREADS + 1, 1)))

        self._device.plan[: words(BATCH)].view(BATCH)[0] = (
            *(self._rows, self._columns, cells, geometry.tile, *geometry.tiles, geometry.folds),
            *(receipt, schedule.starts_touched or events > 0, first_side, *picture, steps, events, marks),
            *(put(schedule.events[:events]), put(schedule.marks[:marks]), put(schedule.ramps[:steps])),
            *(put(schedule.pushes[:marks, :steps]), put(self._forces.inputs)),
            *(scheme.modes, put(self._kicks), geometry.uneven, geometry.shapes),
            *(scheme.tension, scheme.viscosity, scheme.carry),
            *(scheme.touch_loss, scheme.touch_pin, scheme.grip_rate, scheme.heel, scheme.rim_loss, speed_ratio),
        )
        return launches

    def _glide(self, steps: int) -> float:
        """Takes up the coefficients for a batch of so many steps. Returns the ratio by which the pitch has changed."""
        coefficients = self.glide.table[NOW]
        pitch_spring = coefficients[PITCH_SPRING]
        self.glide.skip(steps)
        if (key := coefficients.tobytes()) != self._kicks_are_for:
            scheme = self._scheme = self._scheme._replace(**dict(zip(GLIDING, coefficients.tolist(), strict=False)))
            table, self._kicks_are_for = np.zeros(self._kicks.shape), key
            fill_kicks(coefficients[WANTED_MODES:], scheme.modes, scheme.tension, scheme.viscosity, scheme.carry, table)
            self._kicks[:] = table
        return math.sqrt(coefficients[PITCH_SPRING] / pitch_spring)

    def _put(self, table: NDArray[Any]) -> int:
        """Adds a table to the plan, and says where."""
        start = self._planned
        self._planned += table.nbytes // WORD_BYTES
        values = table.view(np.int32)
        self._device.plan[start : self._planned].reshape(values.shape)[:] = values
        return start
