"""The audio path: the loop that keeps the ring just ahead of the sound card.

It only polls two queues and shared memory, so it never waits for another process. The only threads that it can
wait for are its own helpers, while one is in the middle of its share of a block.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Floats
from drumsurface.haptics.coupler import Coupler, CouplerSetup
from drumsurface.instrument.synthesis.messages import PresetLoad, PresetUpdate, SetListLoad
from drumsurface.instrument.synthesis.synthesizer import Synthesizer
from drumsurface.live.audio.jitter_buffer import JitterBuffer
from drumsurface.live.audio.ring import Ring
from drumsurface.live.audio.sample_clock import Schedule, read_clock
from drumsurface.live.render.load_meter import LoadMeter
from drumsurface.live.render.ring_times import Mark
from drumsurface.live.render.state import RenderState
from drumsurface.live.render.trace import StepKind
from drumsurface.mesh.backends import open_backend
from drumsurface.mesh.engine import EngineError
from drumsurface.system.priority import RENDER_PRIORITY, raise_priority, request_real_time
from drumsurface.voices import factory

MAX_BUSY_S = 0.1  # a real-time thread that never slept would lock a one-core machine, Ctrl-C and all
SHORTEST_SLEEP_S = 0.0002
IDLE_INTERVAL_S = 0.002
FADE_IN_S = 0.03
BREAK_S = 0.1  # a dropout this long is a break in the sound, which then fades in
EVENT_SHARE = 0.15  # of a block's time may go on reading events; the rest of a flood waits for the next block
CHANGE_SHARE = 0.1  # and likewise on taking changes
SLOW_SHARE = 0.5  # after a block that took this much, changes wait, since one can take as long again
MOST_PUT_OFF_S = 0.008  # after which they are taken after every block, until none is left
LEAST_EVENTS = 4  # are read for each block, however long that takes


class Wiring(NamedTuple):
    """The loop's first message: the shared memory that it reads and writes."""

    ring: Ring
    state: RenderState
    heard: Floats
    audio_in: JitterBuffer | None
    haptics: CouplerSetup | None


class Prepare(NamedTuple):
    """Follows the first `SetListLoad`. The loop loads what it still lacks, such as these GPUs, and is then ready."""

    gpus: tuple[str, ...]


class Play(NamedTuple):
    """The device is calling back, at the rate of the last `SetListLoad`."""

    block: int
    margin_s: float
    fades_in: bool


class Pause(NamedTuple):
    """The device has gone."""


class BeginRecording(NamedTuple):
    """A recording starts with the next block."""


class Queue(Protocol):
    def __bool__(self) -> bool: ...

    def get(self) -> Any:
        """Never waits. Returns None if there is nothing yet."""


class RenderLoop:
    """`events` has pairs of a source and its event. `changes` has the messages above, and the instrument's changes."""

    def __init__(self, wiring: Wiring, events: Queue, changes: Queue, on_ready: Callable[[], None]) -> None:
        self._ring, self._state, heard, self._audio_in, self._haptics = wiring
        self._events, self._changes, self._on_ready = events, changes, on_ready
        self._synthesizer, self._meter = Synthesizer(heard), LoadMeter(self._state)
        self._coupler: Coupler | None = None
        self._out, self._no_coil = np.zeros((len(heard), 2), np.float32), np.zeros(len(heard), np.float32)
        self._fade_in = np.zeros((0, 2), np.float32)
        self._schedule: Schedule | None = None  # None while it is paused
        self._previous: Mark | None = None  # the last block, since it began to play
        self._faded = 0
        self._has_started = self._begins_recording = False
        self._traced_block = 0
        self._rested_s = self._rendered_s = self._caught_up_s = time.perf_counter()

    def run(self, is_running: Callable[[], bool]) -> None:
        try:
            while is_running():
                if wait_s := self.step():
                    time.sleep(wait_s)
                    self._rested_s = time.perf_counter()
        finally:
            self._pause()
            self._synthesizer.threads.close()
            self._synthesizer.close()

    def step(self) -> float:
        """Renders a block if one is due. Returns how long to sleep before the next call."""
        self._state.readings.beats += 1
        now_s = time.perf_counter()
        if not (schedule := self._schedule):
            return self._idle(now_s)
        wait_s, time_s = schedule.next_block(now_s)
        if wait_s > 0 or now_s - self._rested_s > MAX_BUSY_S:
            if self._previous and not self._has_started:  # it is ahead now, so the first block is no underrun
                self._ring.play()
                self._has_started = True
            if self._changes and now_s - self._rendered_s > 2 * schedule.block_s:  # the device has stalled
                self._take_changes(now_s)
            return wait_s if wait_s > 0 else SHORTEST_SLEEP_S
        self._take_events(now_s + EVENT_SHARE * schedule.block_s)
        self._render(schedule, time_s)
        for fade in self._synthesizer.shed_load():
            self._trace(StepKind.FADE, *fade)
        rendered_s = self._rendered_s = time.perf_counter()
        self._meter.add(rendered_s - now_s, schedule, is_flooded=bool(self._events))
        self._state.show(self._synthesizer)
        if not self._changes:
            self._caught_up_s = rendered_s
        is_slow = rendered_s - now_s > SLOW_SHARE * schedule.block_s
        if not (is_slow and self._changes and rendered_s - self._caught_up_s < MOST_PUT_OFF_S):
            self._take_changes(rendered_s + CHANGE_SHARE * schedule.block_s)  # when the next block is furthest away
        return 0.0

    def _idle(self, now_s: float) -> float:
        if self._synthesizer.channels:
            self._take_events(now_s + IDLE_INTERVAL_S)
            self._synthesizer.idle()
            self._state.show(self._synthesizer)
        self._take_changes(now_s + MAX_BUSY_S)
        return 0.0 if self._schedule else IDLE_INTERVAL_S

    def _render(self, schedule: Schedule, time_s: float) -> None:
        ring, synthesizer, out = self._ring, self._synthesizer, self._out[: schedule.block]
        mark, previous = Mark(ring.written, time_s, schedule.rate), self._previous
        if previous and time_s - previous.time_s > schedule.block_s + BREAK_S:
            previous, self._faded = None, 0
        synthesizer.origin_s = time_s - synthesizer.sample / schedule.rate
        self._trace_block(mark, len(out), after_break=previous is None)
        if self._audio_in:
            self._audio_in.take(synthesizer.heard[: len(out)])
        (self._coupler or synthesizer).process(out)
        if len(fade := self._fade_in[self._faded : self._faded + len(out)]):
            np.multiply(out[: len(fade)], fade, out[: len(fade)])
            self._faded += len(fade)
        self._state.ring_times.add(mark, after_break=previous is None)
        ring.write(out, self._coupler.coil if self._coupler else self._no_coil)
        self._previous = mark

    def _trace_block(self, mark: Mark, block: int, *, after_break: bool) -> None:
        """A block's time is traced only where an event may depend on it."""
        synthesizer = self._synthesizer
        if after_break:
            self._trace(StepKind.RESUME, mark.rate, self._faded == 0, mark.time_s)
        if self._begins_recording:
            self._begins_recording, self._traced_block = False, 0
            if not self._coupler:  # a handle may be holding a voice that is silent
                synthesizer.settle()
            for part, numbers in enumerate(synthesizer.joiner.memory()):
                for number in numbers:
                    self._trace(StepKind.JOINER, part, seconds=number)
            self._trace(StepKind.BEGIN, mark.rate, mark.frame, mark.time_s)
            for source, events in synthesizer.waiting.items():
                for event in events:
                    self._trace(StepKind.WAITING, source, seconds=event.time)
        if after_break or block != self._traced_block or synthesizer.expects_events:
            self._traced_block = block
            self._trace(StepKind.CLOCK, block, seconds=mark.time_s)

    def _trace(self, kind: StepKind, first: int = 0, second: int = 0, seconds: float = 0.0) -> None:
        self._state.trace.add(kind, self._synthesizer.sample, first, second, seconds)

    def _take_events(self, until_s: float) -> None:
        taken = 0
        while self._events and (taken < LEAST_EVENTS or time.perf_counter() < until_s):
            if pair := self._events.get():
                self._synthesizer.add_event(*pair)
                self._trace(StepKind.ARRIVAL, pair[0], seconds=pair[1].time)
            taken += 1

    def _take_changes(self, until_s: float) -> None:
        self._synthesizer.close_finished()
        while self._changes:
            match change := self._changes.get():
                case Prepare():
                    self._prepare(change.gpus)
                case Play():
                    self._play(change)
                case Pause():
                    self._pause()
                case BeginRecording():
                    self._begins_recording = True
                case SetListLoad() | PresetLoad() | PresetUpdate():
                    if isinstance(change, SetListLoad):
                        self._pause()
                    self._trace(StepKind.APPLIED, change.serial)
                    self._synthesizer.change(change)
                case _ if change:
                    self._synthesizer.change(change)
            if time.perf_counter() >= until_s:
                return

    def _prepare(self, gpus: tuple[str, ...]) -> None:
        for name in gpus:
            with suppress(UserError, EngineError):  # a voice on it will meet the failure too, and fall back
                factory.warm_up(["membrane"], open_backend(name).make_engine)
        priorities = (partial(ask, RENDER_PRIORITY) for ask in (raise_priority, request_real_time))
        self._synthesizer.threads.try_live(self._synthesizer.channels, self._synthesizer.rate, *priorities)
        self._coupler = self._haptics.couple(self._synthesizer) if self._haptics else None
        read_clock(self._ring.headers, self._synthesizer.rate)
        self._ring.write(self._out[:0], self._no_coil)
        self._on_ready()

    def _play(self, order: Play) -> None:
        synthesizer = self._synthesizer
        if not self._schedule:
            self._take_events(math.inf)
            self._trace(StepKind.RESTART, order.fades_in)
            synthesizer.idle()  # or all that was struck while there was no device would sound at once
            synthesizer.restart(fading_in=order.fades_in)
            ramp = np.linspace(0, 1, round(FADE_IN_S * synthesizer.rate), dtype=np.float32)
            self._fade_in, self._faded = np.column_stack([ramp, ramp]), 0 if order.fades_in else len(ramp)
        self._schedule = Schedule(self._ring, synthesizer.rate, min(order.block, len(self._out)), order.margin_s)

    def _pause(self) -> None:
        self._ring.pause()
        self._state.ring_times.pause()
        self._meter.reset()
        self._schedule, self._previous, self._has_started = None, None, False
