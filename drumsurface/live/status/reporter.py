"""Gathers how the performance stands, for the window."""

import time

from drumsurface.core.frames import Floats
from drumsurface.core.status import SensorStatus, Status
from drumsurface.haptics.haptic_session import HapticSession
from drumsurface.live.audio.device_watch import DeviceWatch
from drumsurface.live.audio.output import Output
from drumsurface.live.control.command_dispatcher import CommandDispatcher
from drumsurface.live.inputs.reconnecting_sensor import ReconnectingSensor, page_sources
from drumsurface.live.inputs.running_inputs import RunningInputs
from drumsurface.live.inputs.sensor_thread import SensorThread
from drumsurface.live.recording.recordings import Recordings
from drumsurface.live.render.renderer import Renderer
from drumsurface.live.status.message_log import MessageLog

COUNT_INTERVAL_S = 0.5
USUAL_JUNCTIONS = 64 * 64


class Reporter:
    def __init__(
        self,
        renderer: Renderer,
        output: Output,
        watch: DeviceWatch,
        dispatcher: CommandDispatcher,
        recordings: Recordings,
        inputs: RunningInputs,
        haptics: HapticSession | None,
        message_log: MessageLog,
    ) -> None:
        self._renderer, self._output, self._watch, self._inputs = renderer, output, watch, inputs
        self._dispatcher, self._recordings, self._message_log = dispatcher, recordings, message_log
        instrument = self._instrument = renderer.instrument
        self._haptics = haptics
        self._counted_s = time.perf_counter()
        self._counts: dict[SensorThread, int] = {}
        self._sensors = tuple(_status_of(sensor_thread, 0.0) for sensor_thread in inputs.threads)
        self._backend, engines = instrument.backends(), instrument.builder.engines
        self._updates_per_s = engines.trials.updates_per_s(engines.cpu, USUAL_JUNCTIONS)

    def status(self) -> Status:
        output, dispatcher, (message, told_s) = self._output, self._dispatcher, self._message_log.last
        now_s = time.perf_counter()
        if now_s - self._counted_s >= COUNT_INTERVAL_S:
            self._count(now_s)
        preset = self._instrument.presets[program := self._instrument.program]
        number = self._instrument.number_of(program)
        pages = page_sources(self._inputs.sensors)
        return Status(
            set_list=dispatcher.names,
            program=number,
            description=preset.description,
            unlisted=preset.name if number < 0 else "",
            edited=dispatcher.edited,
            sliders=dispatcher.sliders,
            learning=dispatcher.midi_map.learning,
            sensors=self._sensors + (self._haptics.statuses if self._haptics else ()),
            handle=self._haptics.handle(preset.sounding_voices(), self._instrument.rate) if self._haptics else None,
            device=str(output.device),
            device_lost=self._watch.lost,
            rate=self._instrument.rate,
            backend=self._backend,
            load=self._renderer.load,
            latency_ms=1000 * self._watch.latency_s,
            underruns=self._watch.underruns,
            recording_s=self._recordings.seconds,
            axes=frozenset(axis for voice in preset.voice for axis in voice.axes),
            strokes=tuple((key, stroke.name) for stroke in preset.stroke for key in stroke.keys),
            axis_values=tuple(dispatcher.axes.copy().items()),
            revision=dispatcher.revision,
            updates_per_s=self._updates_per_s,
            message=message,
            message_age_s=now_s - told_s if message else 0.0,
            page=pages[0].page if pages else None,
        )

    def image(self) -> Floats | None:
        """From the first sensor that sends any."""
        images = [sensor_thread.image for sensor_thread in self._inputs.threads]
        return next((image for image in images if image is not None), None)

    def _count(self, now_s: float) -> None:
        counts = {sensor_thread: sensor_thread.frames for sensor_thread in self._inputs.threads}
        rates = ((count - self._counts.get(one, 0)) / (now_s - self._counted_s) for one, count in counts.items())
        self._sensors = tuple(map(_status_of, counts, rates))
        self._counts, self._counted_s, self._backend = counts, now_s, self._instrument.backends()


def _status_of(sensor_thread: SensorThread, frames_per_s: float) -> SensorStatus:
    sensor = sensor_thread.sensor
    if sensor_thread.has_failed:
        return SensorStatus(sensor.name, "stopped", 0.0)
    is_lost = isinstance(sensor, ReconnectingSensor) and not sensor.connected
    return SensorStatus(sensor.name, "lost" if is_lost else "ready", frames_per_s)
