"""Runs an instrument on a sound card, and keeps watch over it."""

import gc
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Frame, RawFrame
from drumsurface.haptics.coupler import Coupler
from drumsurface.haptics.steering import Steering
from drumsurface.instrument.instrument import Instrument
from drumsurface.live.audio.audio_in import AudioIn
from drumsurface.live.audio.device_watch import DeviceWatch
from drumsurface.live.audio.output import Output
from drumsurface.live.audio.renderer import Renderer
from drumsurface.live.inputs.sensor_thread import SensorThread
from drumsurface.live.recording.audio_recorder import AudioRecorder
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.surface.gesture import Gesture
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

LIVE_OBJECTS = 700  # between collections, so that each is brief
SWITCH_INTERVAL_S = 0.0002  # the longest that the render thread waits for the GIL
START_POLL_S = 0.005

Keep = Callable[[Sequence[RawFrame], Sequence[Frame]], None]  # takes frames as they came, and as they were played


class Performance:
    """`output` must be open. `tell` is called from other threads. The properties are cheap, and for any thread."""

    def __init__(
        self,
        instrument: Instrument,
        output: Output,
        tell: Callable[[str], None],
        audio_in: AudioIn | None = None,
        coupler: Coupler | None = None,
    ) -> None:
        self._instrument, self._output, self._tell = instrument, output, tell
        self.ring = output.ring
        self.sensor_threads: list[SensorThread] = []
        self._renderer = Renderer(instrument, self.ring, audio_in, coupler)
        self._watch = DeviceWatch(output, self._renderer, tell)
        self._audio_recorder: AudioRecorder | None = None
        self._tape_lock = threading.Lock()

    def add_input(
        self,
        sensor: Sensor,
        calibrator: Calibrator,
        keep: Keep,
        listener: Callable[[Gesture], None] | None = None,
        steering: Steering | None = None,
    ) -> None:
        """With `steering`, its touches move the virtual hand in place of playing the pad."""
        source = self._instrument.add_input(listener)

        def deliver(frames: Sequence[RawFrame]) -> None:
            played = [*calibrator.apply_all(frames)]
            fed = [frame for frame in played if not steering.takes(frame)] if steering else played
            source.feed_some(fed, self._renderer.move_interval_s)
            keep(frames, played)

        self.sensor_threads.append(SensorThread(sensor, deliver, self._tell))

    def start(self) -> None:
        """The calling thread gets a raised priority, and must go on to call `check` often."""
        gc.set_threshold(LIVE_OBJECTS)
        gc.freeze()  # a full collection of all that has been imported would take many blocks
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        self._renderer.start()
        self._watch.start()
        raise_priority(HELPER_PRIORITY)
        while not (self.ring.header["playing"] or self.device_lost):
            time.sleep(START_POLL_S)
            self.check()
        for sensor_thread in self.sensor_threads:
            sensor_thread.start()

    def check(self) -> None:
        """Raises if the performance cannot go on. A lost device is no such case."""
        if failure := self._renderer.failure or self._watch.failure:
            raise failure
        for sensor_thread in self.sensor_threads:
            sensor_thread.check()

    def stop(self) -> None:
        """Ends any tape, whose files `stop_tape` still gives. Leaves the output open, fading to silence."""
        self._watch.stop()
        self._renderer.stop()
        if audio_recorder := self._audio_recorder:
            audio_recorder.stop()
        for sensor_thread in self.sensor_threads:
            sensor_thread.stop()

    def start_audio_recording(self, path: Path) -> float:
        """Records the sound to a new WAV file. Returns the time of its first sample, on the frames' clock."""
        with self._tape_lock:
            if self.is_recording_audio:
                raise UserError(f"{path}: another recording is running. Stop that one first.")
            self._audio_recorder = AudioRecorder(path, self.ring, self._renderer.timeline, self._tell)
            return self._audio_recorder.start_s

    def stop_audio_recording(self) -> list[Path]:
        """The files of the last tape, in order: none if they have been given already."""
        with self._tape_lock:
            audio_recorder, self._audio_recorder = self._audio_recorder, None
        return audio_recorder.stop() if audio_recorder else []

    @property
    def is_recording_audio(self) -> bool:
        """False again if the disk has failed."""
        audio_recorder = self._audio_recorder
        return audio_recorder is not None and audio_recorder.is_recording

    @property
    def load(self) -> float:
        """The share of a block's time that rendering takes, smoothed."""
        return self._renderer.load

    @property
    def device(self) -> str:
        return str(self._output.device)

    @property
    def device_lost(self) -> bool:
        return self._watch.lost

    @property
    def rate(self) -> int:
        return self._renderer.schedule.rate

    @property
    def underruns(self) -> int:
        return int(self.ring.header["underruns"])

    @property
    def delay_ms(self) -> float:
        return 1000 * self._renderer.schedule.delay_s

    @property
    def device_latency_ms(self) -> float:
        return 1000 * self._output.latency_s

    def stats(self) -> dict[str, Any]:
        timings = self._renderer.timings
        return {
            "blocks": int(self.ring.header["blocks"]),
            "underruns": self.underruns,
            "late_renders": int(self.ring.header["starved"]),
            "reopened": self._watch.reopened,
            "rate": self.rate,
            "block": self.ring.block,
            "backend": self._instrument.backends(),
            "render_ms_p50": timings.percentile_ms(50),
            "render_ms_p99": timings.percentile_ms(99),
            "delay_ms": round(self.delay_ms, 3),
            "device": self.device,
            "device_latency_ms": round(self.device_latency_ms, 3),
            "real_time_priority": self._renderer.real_time,
            "inputs": [
                {
                    "source": sensor_thread.sensor.name,
                    "frames": sensor_thread.frames,
                    "dropped": sensor_thread.sensor.dropped,
                }
                for sensor_thread in self.sensor_threads
            ],
        }
