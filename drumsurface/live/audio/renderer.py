"""The thread that keeps the ring just ahead of the sound card, and keeps the instrument idling while there is none."""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from drumsurface.haptics.coupler import Coupler
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.audio.audio_in import AudioIn
from drumsurface.live.audio.ring import Ring
from drumsurface.live.audio.ring_times import Mark, RingTimes
from drumsurface.live.audio.sample_clock import Schedule
from drumsurface.live.audio.timings import Timings
from drumsurface.system.priority import RENDER_PRIORITY, raise_priority

MAX_BUSY_S = 0.1  # a real-time thread that never slept would lock a one-core machine, Ctrl-C and all
SHORTEST_SLEEP_S = 0.0002
IDLE_INTERVAL_S = 0.005
STOP_TIMEOUT_S = 2.0
BUSY_SHARE = 0.6  # of a block's time
MOVE_INTERVALS_S = (0.00015, 0.001)
EASING_S = 2.0
LOAD_SMOOTHING_S = 0.3
FADE_IN_S = 0.03
BREAK_S = 0.1  # a dropout this long is a break in the sound, which then fades in


class _Order(NamedTuple):
    rate: int


class Renderer:
    """It starts paused. Other threads call `play` and `pause`, which it obeys between blocks."""

    def __init__(
        self, instrument: Instrument, ring: Ring, audio_in: AudioIn | None = None, coupler: Coupler | None = None
    ) -> None:
        self._instrument, self._ring, self._audio_in, self._coupler = instrument, ring, audio_in, coupler
        self.schedule = Schedule(ring, instrument.rate)
        self.timeline = RingTimes(instrument.rate)
        self.timings = Timings()
        self.load = 0.0
        self.real_time = False
        self.move_interval_s = 0.0  # the least time between the moves of one input that it has room for
        self.failure: BaseException | None = None
        self._order: _Order | None = None
        self._fresh = True  # the instrument has neither played nor idled
        self._running = True
        self._thread = threading.Thread(target=self._run, name="render", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def play(self, rate: int) -> None:
        """The device must be calling back."""
        self._order = _Order(rate)

    def pause(self) -> None:
        self._order, self._fresh = None, False

    def stop(self) -> None:
        self._running = False
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)

    def _run(self) -> None:
        self.real_time = raise_priority(RENDER_PRIORITY)
        try:
            while self._running:
                if order := self._order:
                    self._prepare(order.rate)
                    self._play(order)
                else:
                    if not self._fresh:
                        self._instrument.idle()
                    time.sleep(IDLE_INTERVAL_S)
        except Exception as error:  # the main thread raises it, once the take is saved
            self.failure = error

    def _prepare(self, rate: int) -> None:
        instrument = self._instrument
        if rate != instrument.rate:
            instrument.restart(rate)
            self.schedule = Schedule(self._ring, rate)
        if not self._fresh:
            instrument.idle()  # or all that was struck during a slow restart would sound at once
            instrument.restart(rate)

    def _play(self, order: _Order) -> None:
        ring, instrument, schedule, timeline = self._ring, self._instrument, self.schedule, self.timeline
        ramp = np.linspace(0, 1, round(FADE_IN_S * order.rate), dtype=np.float32)[:, None]
        first_frame, faded = ring.written, len(ramp) if self._fresh else 0
        rested_s, started = time.perf_counter(), False
        while self._running and self._order is order:
            now_s = time.perf_counter()
            wait_s, time_s = schedule.next_block(now_s)
            if wait_s > 0 or now_s - rested_s > MAX_BUSY_S:
                if not started and timeline.newest:  # it is ahead now, so the first block is no underrun
                    ring.play()
                    started = True
                time.sleep(max(wait_s, 0.0) or SHORTEST_SLEEP_S)
                rested_s = time.perf_counter()
                continue
            mark, previous = Mark(ring.written, time_s, order.rate), timeline.newest
            if previous and time_s - previous.time_s > schedule.block_s + BREAK_S:
                previous, faded = None, 0
            instrument.origin_s = time_s - (mark.frame - first_frame) / order.rate
            if self._audio_in:
                self._audio_in.fill(instrument.heard, order.rate)
            (self._coupler or instrument).process(block := ring.next_block())
            if self._coupler:
                ring.next_coil()[:] = self._coupler.coil
            if faded < len(ramp):
                block[: len(ramp) - faded] *= ramp[faded : faded + ring.block]
                faded += ring.block
            timeline.add(mark, after_break=previous is None)
            ring.commit()
            instrument.lighten()
            self._note(time.perf_counter() - now_s)
        ring.pause()
        timeline.newest, self.load = None, 0.0

    def _note(self, render_s: float) -> None:
        """Every measure of the load is taken here."""
        block_s = self.schedule.block_s
        share = render_s / block_s
        self.timings.add(render_s)
        self.load -= (share - self.load) * math.expm1(-block_s / LOAD_SMOOTHING_S)

        # A 10 kHz sensor can send more frames than a machine can follow. It then follows fewer.
        interval_s = self.move_interval_s
        if share > BUSY_SHARE:
            interval_s = min(max(2 * interval_s, 2 * MOVE_INTERVALS_S[0]), MOVE_INTERVALS_S[1])
        else:
            interval_s *= math.exp(-block_s / EASING_S)
        self.move_interval_s = interval_s if interval_s >= MOVE_INTERVALS_S[0] else 0.0
