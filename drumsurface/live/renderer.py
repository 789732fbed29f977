"""The thread that keeps the ring just ahead of the sound card.

A frame sounds a fixed delay after it arrived. A block is rendered as soon as the last frame that belongs in it can have
arrived, which leaves the delay, less one block, for rendering it.
"""

import math
import threading
import time

from drumsurface.instrument.instrument import Instrument
from drumsurface.live.priority import RENDER_PRIORITY, raise_priority
from drumsurface.live.ring import Ring
from drumsurface.live.sample_clock import read_clock
from drumsurface.live.timings import Timings

DELAY_BLOCKS = 2.5
MIN_SLACK_S = 0.002  # timers are no finer than this, however small the block
FEEDING_S = 0.0002  # from a frame's arrival until it is queued
MAX_BUSY_S = 0.1  # a real-time thread that never slept would lock a one-core machine, Ctrl-C and all
SHORTEST_SLEEP_S = 0.0002
STOP_TIMEOUT_S = 2.0
BUSY_SHARE = 0.6  # of a block's time
MOVE_INTERVALS_S = (0.00015, 0.001)
EASING_S = 2.0


class Renderer:
    def __init__(self, instrument: Instrument, ring: Ring) -> None:
        self._instrument, self._ring = instrument, ring
        self._block_s = ring.block / instrument.rate
        self.delay_s = max(DELAY_BLOCKS * self._block_s, self._block_s + MIN_SLACK_S)
        self.timings = Timings()
        self.real_time = False
        self.move_interval_s = 0.0  # the least time between the moves of one input that it has room for
        self.failure: BaseException | None = None
        self._running = True
        self._thread = threading.Thread(target=self._run, name="render", daemon=True)
        read_clock(ring.headers, instrument.rate)  # compiles it

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._running = False
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)

    def _run(self) -> None:
        self.real_time = raise_priority(RENDER_PRIORITY)
        rested = time.perf_counter()
        try:
            while self._running:
                wait_s, now = self._time_to_next_block(), time.perf_counter()
                if wait_s > 0 or now - rested > MAX_BUSY_S:
                    time.sleep(max(wait_s, 0.0) or SHORTEST_SLEEP_S)
                    rested = time.perf_counter()
                else:
                    self._instrument.process(self._ring.next_block())
                    self._ring.commit()
                    self._note(time.perf_counter() - now)
        except Exception as error:  # the main thread raises it, once the take is saved
            self.failure = error

    def _note(self, render_s: float) -> None:
        """A 10 kHz sensor can send more frames than a machine can follow. It then follows fewer."""
        self.timings.add(render_s)
        interval_s = self.move_interval_s
        if render_s > BUSY_SHARE * self._block_s:
            interval_s = min(max(2 * interval_s, 2 * MOVE_INTERVALS_S[0]), MOVE_INTERVALS_S[1])
        else:
            interval_s *= math.exp(-self._block_s / EASING_S)
        self.move_interval_s = interval_s if interval_s >= MOVE_INTERVALS_S[0] else 0.0

    def _time_to_next_block(self) -> float:
        ring, rate = self._ring, self._instrument.rate
        written = int(ring.header["written"])
        waiting = written - int(ring.header["read"])
        if not ring.header["callbacks"]:
            return 0.0 if waiting < 2 * ring.block else self._block_s / 2
        origin_s, burst = read_clock(ring.headers, rate)
        self._instrument.origin_s = origin_s - self.delay_s
        if waiting >= min(burst + self.delay_s * rate, ring.capacity - ring.block):  # the card has stopped taking any
            return self._block_s / 4
        last_arrival_s = self._instrument.origin_s + (written + ring.block) / rate
        return min(last_arrival_s + FEEDING_S - time.perf_counter(), self._block_s)
