"""Measures the render loop's load and delay, and tells fast sensors how much to thin their moves."""

import math

from drumsurface.live.audio.sample_clock import Schedule
from drumsurface.live.render.state import RenderState

LOAD_SMOOTHING_S = 0.3
BUSY_SHARE = 0.6  # of a block's time
MOVE_INTERVALS_S = (0.00015, 0.001)
EASING_S = 2.0
BURST_WINDOW_S = 0.25  # a device that is catching up takes a long burst once, which is not its period


class LoadMeter:
    def __init__(self, state: RenderState) -> None:
        self._readings, self._timings = state.readings, state.timings
        self._least_burst, self._window_s = math.inf, 0.0

    def add(self, render_s: float, schedule: Schedule, *, is_flooded: bool) -> None:
        """`is_flooded` says that more events had come than there was time to read."""
        readings, block_s = self._readings, schedule.block_s
        share = render_s / block_s
        self._timings.add(render_s)
        readings.load -= (share - readings.load) * math.expm1(-block_s / LOAD_SMOOTHING_S)
        # A 10 kHz sensor can send more frames than a machine can follow. It then follows fewer.
        interval_s = readings.move_interval_s
        if is_flooded or share > BUSY_SHARE:
            interval_s = min(max(2 * interval_s, 2 * MOVE_INTERVALS_S[0]), MOVE_INTERVALS_S[1])
        else:
            interval_s *= math.exp(-block_s / EASING_S)
        readings.move_interval_s = interval_s if interval_s >= MOVE_INTERVALS_S[0] else 0.0
        self._least_burst, self._window_s = min(self._least_burst, schedule.burst), self._window_s - block_s
        if self._window_s <= 0:
            readings.delay_s = schedule.margin_s + self._least_burst / schedule.rate
            self._least_burst, self._window_s = math.inf, BURST_WINDOW_S

    def reset(self) -> None:
        self._readings.load = 0.0
        self._least_burst, self._window_s = math.inf, 0.0
