"""Gathers how the performance stands, for the window."""

import time

from drumsurface.frames import Floats
from drumsurface.live.feeder import Feeder
from drumsurface.live.herald import Herald
from drumsurface.live.show import Show
from drumsurface.sensors.reconnecting import Reconnecting
from drumsurface.status import SensorStatus, Status

COUNT_INTERVAL_S = 0.5
USUAL_JUNCTIONS = 64 * 64


class Reporter:
    def __init__(self, show: Show, herald: Herald) -> None:
        instrument, performance = self._instrument, self._performance = show.instrument, show.performance
        self._conductor, self._recordings, self._herald = show.conductor, show.recordings, herald
        self._haptics = show.haptics
        self._counted_s = time.perf_counter()
        self._counts = [0] * len(performance.feeders)
        self._sensors = tuple(_status_of(feeder, 0.0) for feeder in performance.feeders)
        self._backend, engines = instrument.backends(), instrument.builder.engines
        self._updates_per_s = engines.trials.updates_per_s(engines.cpu, USUAL_JUNCTIONS)

    def status(self) -> Status:
        performance, conductor, (message, told_s) = self._performance, self._conductor, self._herald.last
        now_s = time.perf_counter()
        if now_s - self._counted_s >= COUNT_INTERVAL_S:
            self._count(now_s)
        preset = self._instrument.presets[self._instrument.program]
        return Status(
            set_list=conductor.names,
            program=self._instrument.program,
            edited=conductor.edited,
            sliders=conductor.sliders,
            learning=conductor.midi_map.learning,
            sensors=self._sensors + (self._haptics.statuses if self._haptics else ()),
            handle=self._haptics.handle() if self._haptics else None,
            device=performance.device,
            device_lost=performance.device_lost,
            rate=performance.rate,
            backend=self._backend,
            load=performance.load,
            latency_ms=performance.delay_ms + performance.device_latency_ms,
            underruns=performance.underruns,
            recording_s=self._recordings.seconds,
            axes=frozenset(axis for voice in preset.voice for axis in voice.axes),
            strokes=tuple((key, stroke.name) for stroke in preset.stroke for key in stroke.keys),
            axis_values=tuple(conductor.axes.copy().items()),
            revision=conductor.revision,
            updates_per_s=self._updates_per_s,
            message=message,
            message_age_s=now_s - told_s if message else 0.0,
        )

    def image(self) -> Floats | None:
        """From the first sensor that sends any."""
        images = [feeder.image for feeder in self._performance.feeders]
        return next((image for image in images if image is not None), None)

    def _count(self, now_s: float) -> None:
        feeders = self._performance.feeders
        counts = [feeder.frames for feeder in feeders]
        rates = ((new - old) / (now_s - self._counted_s) for new, old in zip(counts, self._counts, strict=True))
        self._sensors = tuple(map(_status_of, feeders, rates))
        self._counts, self._counted_s, self._backend = counts, now_s, self._instrument.backends()


def _status_of(feeder: Feeder, frames_per_s: float) -> SensorStatus:
    sensor = feeder.sensor
    if feeder.has_failed:
        return SensorStatus(sensor.name, "stopped", 0.0)
    is_lost = isinstance(sensor, Reconnecting) and not sensor.connected
    return SensorStatus(sensor.name, "lost" if is_lost else "ready", frames_per_s)
