"""The mesh engine for any `GpuDevice`. Calls are only noted until the block ends or the batch is full."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Floats
from drumsurface.mesh import low_modes
from drumsurface.mesh.engine import WATCH_INTERVAL_STEPS, EngineError, Ports
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import GpuDevice, Launch, Memory
from drumsurface.mesh.gpu.force_batch import ForceBatch, draw_passes
from drumsurface.mesh.gpu.geometry import lay_out
from drumsurface.mesh.gpu.layout import BATCH, GROUP_THREADS, LAUNCH, REPLY, STRIP, WORD_BYTES, words
from drumsurface.mesh.gpu.step_schedule import UNCHANGED, StepSchedule
from drumsurface.mesh.head import Head
from drumsurface.mesh.scheme import Scheme, require_stable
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
        self._timeline, self._canvas = StepSchedule(head, strikes, pickups), ForceBatch(head)
        shrink = -(-max(head.size) // layout.PICTURE_SIDE)
        self._picture = np.zeros((-(-self._rows // shrink), -(-self._columns // shrink)), np.float32)
        self._wants_picture = np.zeros(1, np.bool_)  # an array, so that a twin in another process can ask
        self._matrix = ForceMatrix((len(self._picture), self._picture.shape[1]), circular=head.shape == "circle")
        self._shown_force = np.zeros_like(self._picture)
        self._is_still = True  # whatever the device holds
        self._failure = ""
        self._planned = 0  # words
        self.tune(scheme)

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
        return bool(self._timeline.state["asleep"])

    def rest(self, steps: int) -> None:
        self._timeline.state["steps"] += steps

    def tune(self, scheme: Scheme) -> None:
        require_stable(self._head, scheme)
        if self._timeline.state["step_count"] and scheme != self._scheme:
            self._flush()
        self._scheme: Scheme = scheme
        self._kicks = np.array(scheme.kicks, np.float32)
        self._timeline.tune(scheme)

    def press(self, pressures: Sequence[Pressure], ramp_steps: float, lead_steps: float) -> None:
        self._shown_force[:] = self._matrix.draw(pressures)
        timeline, canvas, stages = self._timeline, self._canvas, draw_passes(pressures)
        if timeline.press_count == layout.MAX_PRESSES or canvas.room_for(stages) < len(stages):
            self._flush()
        weights, base = timeline.start_ramp(ramp_steps, lead_steps, to_force=bool(stages)), layout.BASE_BLANK
        while weights:
            count = canvas.room_for(stages)
            if stages and not count:
                raise ValueError("an image is larger than any sensor may send")
            timeline.note_press(canvas.draw(stages[:count], base), weights)
            if count == len(stages):
                return
            self._flush()  # too much for any one batch: the rest is drawn over it, before time moves on
            stages, weights, base = stages[count:], UNCHANGED, layout.BASE_TARGET

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        while start < stop:
            start = self._timeline.note_steps(start, stop, live_strikes)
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
        state = self._timeline.state
        self._is_still, state["asleep"], state["stirred"] = False, False, state["steps"]

    def motion(self) -> Floats:
        """The picture that the last call asked for. The next comes with the next block's read-back."""
        self._wants_picture[0] = True
        return self._picture

    def force(self) -> Floats:
        return self._shown_force.copy()

    def reset(self) -> None:
        self._shown_force.fill(0)
        self._timeline.reset()
        self._canvas.clear()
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
        if self._timeline.is_empty:
            return
        try:
            with self._device.turn:
                if not self._failure:
                    self._run(self._picture.shape if with_picture else (0, 0))
        except EngineError as error:
            self._failure = str(error)
        self._timeline.clear()
        self._canvas.clear()

    def _run(self, picture: tuple[int, ...]) -> None:
        device, timeline, state = self._device, self._timeline, self._timeline.state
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
        timeline.hear(values[words(REPLY) : picture_at].reshape(marks, steps))
        if reply_words > picture_at:
            self._picture[:], self._wants_picture[0] = values[picture_at:reply_words].reshape(picture), False
        self._is_still = False
        if is_stilled and state["stirred"] < state["watched"]:
            self._fall_still()
            state["asleep"] = not timeline.is_touched

    def _plan(self, receipt: int, picture: tuple[int, ...]) -> list[Launch]:
        timeline, geometry, scheme, put = self._timeline, self._geometry, self._scheme, self._put
        state, cells, first_side = timeline.state, self._rows * self._columns, self._sides[0]
        steps, events, marks = int(state["step_count"]), int(state["event_count"]), int(state["mark_count"])
        most_steps = WATCH_INTERVAL_STEPS if geometry.tiles == (1, 1) else layout.HALO
        count = timeline.divide(most_steps, self._sides, keeps_motion=not self._is_still)
        if count % 2:
            self._sides = self._sides[1], self._sides[0]

        self._planned = words(BATCH)
        first = put(timeline.launches[: count + 1])
        last = first + count * words(LAUNCH)
        launches = list(self._canvas.launches(put))
        sums = -(-cells // (GROUP_THREADS * STRIP))
        if grips := int(state["grip_count"]):
            launches += Launch("weigh", first, (sums, 1)), Launch("total", sums, (grips, 1))
        groups, threads = geometry.tiles[::-1], geometry.tile**2 // STRIP
        for at, kicks in zip(
            range(first, last, words(LAUNCH)), timeline.launches["kicks"][:count].tolist(), strict=True
        ):
            if kicks:
                launches += Launch("project", at, (sums, scheme.modes)), Launch("couple", at, (1, 1))
            launches.append(Launch("advance", at, groups, threads))
        launches.append(Launch("report", last, (picture[0] * picture[1] // GROUP_THREADS + 1, 1)))

        self._device.plan[: words(BATCH)].view(BATCH)[0] = (
            *(self._rows, self._columns, cells, geometry.tile, *geometry.tiles, geometry.folds),
            *(receipt, timeline.starts_touched or events > 0, first_side, *picture, steps, events, marks),
            *(put(timeline.events[:events]), put(timeline.marks[:marks]), put(timeline.ramps[:steps])),
            *(put(timeline.pushes[:marks, :steps]), put(self._canvas.ink)),
            *(scheme.modes, put(self._kicks), geometry.uneven, geometry.shapes),
            *(scheme.tension, scheme.viscosity, scheme.carry),
            *(scheme.touch_loss, scheme.touch_pin, scheme.grip_rate, scheme.heel, scheme.rim_loss),
        )
        return launches

    def _put(self, table: NDArray[Any]) -> int:
        """Adds a table to the plan, and says where."""
        start = self._planned
        self._planned += table.nbytes // WORD_BYTES
        values = table.view(np.int32)
        self._device.plan[start : self._planned].reshape(values.shape)[:] = values
        return start
