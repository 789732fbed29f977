"""Runs an instrument on a sound card, and keeps watch over it."""

import gc
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from drumsurface.errors import UserError
from drumsurface.frames import RawFrame
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.feeder import Feeder
from drumsurface.live.output import Output
from drumsurface.live.priority import HELPER_PRIORITY, raise_priority
from drumsurface.live.renderer import Renderer
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.calibrator import Calibrator

SWITCH_INTERVAL_S = 0.0002  # the longest that the render thread waits for the GIL
SETTLING_S = 0.1  # of silence at the start, in which the clock map learns the host's rhythm
STALL_S = 3.0
STALL_BLOCKS = 4
_COUNTERS = ("callbacks", "underruns", "starved")


class Performance:
    def __init__(self, instrument: Instrument, output: Output) -> None:
        self._instrument, self._output = instrument, output
        self._feeders: list[Feeder] = []
        self._renderer = Renderer(instrument, output.ring)
        self._first_counts = self._last_counts = dict.fromkeys(_COUNTERS, 0)
        self._running = False
        self._callbacks, self._called_s = 0, 0.0

    def add_input(
        self,
        sensor: Sensor,
        calibrator: Calibrator,
        record: Callable[[RawFrame], None] | None,
        tell: Callable[[str], None],
    ) -> None:
        source = self._instrument.add_input()

        def deliver(frames: Sequence[RawFrame]) -> None:
            source.feed_some([*calibrator.apply_all(frames)], self._renderer.move_interval_s)
            if record:
                for frame in frames:
                    record(frame)

        self._feeders.append(Feeder(sensor, deliver, tell))

    def start(self) -> None:
        """The calling thread gets a raised priority, and must go on to call `check` often."""
        gc.collect()
        gc.freeze()  # a full collection of all that has been imported would take many blocks
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        self._renderer.start()
        self._output.start()
        raise_priority(HELPER_PRIORITY)
        self._called_s = time.perf_counter()
        while self._output.ring.header["asked"] < SETTLING_S * self._instrument.rate:
            time.sleep(SETTLING_S / 10)
            self.check()
        self._first_counts, self._running = self._read_counts(), True
        for feeder in self._feeders:
            feeder.start()

    def check(self) -> None:
        """Raises if the sound has stopped for good."""
        if self._renderer.failure:
            raise self._renderer.failure
        for feeder in self._feeders:
            feeder.check()
        callbacks, now = int(self._output.ring.header["callbacks"]), time.perf_counter()
        if callbacks != self._callbacks:
            self._callbacks, self._called_s = callbacks, now
        elif now - self._called_s > STALL_S + STALL_BLOCKS * self._output.ring.block / self._instrument.rate:
            raise UserError(
                f"The sound device {self._output.device} stopped asking for audio. "
                "Check its cable or its sound server, and start again."
            )

    def stop(self) -> None:
        """Leaves the output open, fading to silence: closing it can hang, so whatever must be saved goes first."""
        self._last_counts, self._running = self._counts_now(), False
        self._renderer.stop()
        for feeder in self._feeders:
            feeder.stop()

    @property
    def underruns(self) -> int:
        return self._counted("underruns")

    @property
    def delay_ms(self) -> float:
        return 1000 * self._renderer.delay_s

    def stats(self) -> dict[str, Any]:
        timings = self._renderer.timings
        return {
            "blocks": self._counted("callbacks"),
            "underruns": self.underruns,
            "late_renders": self._counted("starved"),
            "rate": self._instrument.rate,
            "block": self._output.ring.block,
            "render_ms_p50": timings.percentile_ms(50),
            "render_ms_p99": timings.percentile_ms(99),
            "delay_ms": round(self.delay_ms, 3),
            "device": str(self._output.device),
            "device_latency_ms": round(1000 * self._output.latency_s, 3),
            "real_time_priority": self._renderer.real_time,
            "inputs": [
                {"source": feeder.sensor.name, "frames": feeder.frames, "dropped": feeder.sensor.dropped}
                for feeder in self._feeders
            ],
        }

    def _counted(self, name: str) -> int:
        return self._counts_now()[name] - self._first_counts[name]

    def _counts_now(self) -> dict[str, int]:
        return self._read_counts() if self._running else self._last_counts

    def _read_counts(self) -> dict[str, int]:
        return {name: int(self._output.ring.header[name]) for name in _COUNTERS}
