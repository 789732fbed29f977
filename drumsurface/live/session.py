"""The one owner of a live run. It opens every part, keeps watch over them, and closes them so that nothing is lost."""

import gc
import math
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from drumsurface.core.frames import RawFrame
from drumsurface.core.status import Status
from drumsurface.haptics.haptic_session import HapticSession
from drumsurface.instrument.sound_options import LIVE_BLOCK_FRAMES, SoundOptions
from drumsurface.live.audio.latency.tuner import LatencyTuner
from drumsurface.live.audio.output import Output
from drumsurface.live.options import Connections, OpenWindow, Window
from drumsurface.live.render.hosts import start_host
from drumsurface.live.status.message_log import MessageLog
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

if TYPE_CHECKING:  # these load numba, so they are imported once the child processes have been started
    from drumsurface.live.audio.device_watch import DeviceWatch
    from drumsurface.live.control.command_dispatcher import CommandDispatcher
    from drumsurface.live.inputs.sensor_thread import SensorThread
    from drumsurface.live.inputs.sources import LiveInput
    from drumsurface.live.recording.recordings import Recordings
    from drumsurface.live.render.renderer import Renderer
    from drumsurface.live.status.publisher import Publisher
    from drumsurface.remote.midi_out import MidiOut
    from drumsurface.remote.osc_remote import OscRemote

LIVE_OBJECTS = 700  # between collections, so that each is brief
SWITCH_INTERVAL_S = 0.0002  # the longest that a sensor's thread waits for the GIL
START_POLL_S = 0.005
PICTURE_INTERVAL_S = 1 / 40
HEAP_TIDYING_BYTES = 4096  # glibc merges small freed chunks only when asked for a large one, and creeps until then


class LiveSession:
    """Call `open`, `start` and `run` on one thread, and in any case `stop` and then `close`."""

    _output: Output
    _renderer: "Renderer"
    _watch: "DeviceWatch"
    _recordings: "Recordings"
    _dispatcher: "CommandDispatcher"

    def __init__(self, sound: SoundOptions, wanted: Connections, say: Callable[[str], None]) -> None:
        self._sound, self._wanted, self._tell = sound, wanted, MessageLog(say)
        self._block = sound.block or LIVE_BLOCK_FRAMES
        self.inputs: list[LiveInput] = []
        self.is_open = False
        self._haptics = None if wanted.haptic is None else HapticSession(wanted.haptic, self._block, self._tell)
        self._sensor_threads: list[SensorThread] = []
        self._midi_out: MidiOut | None = None
        self._osc: OscRemote | None = None
        self._window: Window | None = None
        self._publish: Callable[[], None] = lambda: None
        self._publish_pages: Callable[[], None] = lambda: None
        self._devices = ExitStack()  # closed last, since a device that has died can be slow to close

    @property
    def hand_takes(self) -> Sequence[str]:
        """The takes that move a virtual haptic handle."""
        return self._haptics.takes if self._haptics else ()

    @property
    def latency_s(self) -> float | None:
        """From a touch's arrival until the device plays it, or None while the device is away."""
        return None if self._watch.lost else self._watch.latency_s

    def open(self, open_window: OpenWindow | None = None) -> None:
        """Checks what is quick to check first, so that a mistake is reported before the instrument is compiled."""
        sound, wanted, tell, haptics = self._sound, self._wanted, self._tell, self._haptics
        tuner = LatencyTuner(sound.block, None if wanted.latency_ms is None else wanted.latency_ms / 1000, tell)
        output = self._output = Output(wanted.audio, sound.rate, tuner, haptics.coil if haptics else 0)
        self._devices.callback(output.close)
        from drumsurface.presets.set_list_entry import SetListEntry
        from drumsurface.voices.custom import CustomSettings

        entries = [SetListEntry(source) for source in sound.sources]
        presets = [entry.original for entry in entries]
        shared = [output.memory, *([haptics.memory] if haptics else [])]
        is_custom = any(isinstance(voice, CustomSettings) for preset in presets for voice in preset.voice)
        host = start_host(shared, in_this_process=is_custom)
        self._devices.callback(host.close)
        hands = self._open_inputs()
        output.find()
        self._open_midi_out()
        builder = sound.builder(live=True, tell=tell, haptic=haptics is not None)

        snapshot = Snapshot()
        if open_window:
            self._window = open_window(snapshot, tell)

        from drumsurface.live.audio.audio_in import AudioIn
        from drumsurface.live.audio.device_watch import DeviceWatch
        from drumsurface.live.control.command_dispatcher import CommandDispatcher
        from drumsurface.live.control.set_list_editor import SetListEditor, SetListState
        from drumsurface.live.recording.recordings import Recordings
        from drumsurface.live.render.renderer import Renderer

        output.open()
        audio_in = None
        if wanted.audio_in is not None:
            audio_in = AudioIn(wanted.audio_in, output.rate, self._block, output.memory, tell)
            self._devices.callback(audio_in.close)
        elif deaf := [preset.name for preset in presets if any(voice.hears_audio for voice in preset.voice)]:
            tell(f"{deaf[0]} is excited by live audio. To let it hear some, add --audio-in DEVICE.")
        coupler = haptics.coupler_setup() if haptics else None
        renderer = self._renderer = Renderer(
            host, shared, presets, builder, output.rate, output.ring, audio_in, coupler, tell
        )
        self._devices.callback(renderer.close)
        self._watch = DeviceWatch(output, renderer, tell)
        publisher = self._show_window(snapshot) if self._window else None
        set_list = SetListEditor(renderer.instrument, entries, SetListState(), tell)
        renderer.prepare()
        if haptics:
            haptics.open()  # last, so that a handle that answers can be played
        self._recordings = Recordings(output.ring, renderer, wanted.record, tell)
        self._dispatcher = CommandDispatcher(renderer.instrument, set_list, self._recordings, self._midi_out, tell)
        self.is_open = True
        for source in self.inputs:
            self._connect(source, moves_handle=source in hands)
        if publisher:
            self._publish_with(publisher)
        self._serve_pages()

    def start(self) -> None:
        """Returns once the sound is running. The calling thread gets a raised priority."""
        gc.set_threshold(LIVE_OBJECTS)
        gc.freeze()  # a full collection of all that has been imported would hold up the sensors
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        self._recordings.start()
        self._watch.start()
        raise_priority(HELPER_PRIORITY)
        while not (self._output.ring.header["playing"] or self._watch.lost):
            time.sleep(START_POLL_S)
            self._check()
        for sensor_thread in self._sensor_threads:
            sensor_thread.start()
        self._dispatcher.start()
        if self._osc:
            self._osc.start()

    def describe(self) -> str:
        """Says which preset is playing, from which inputs, and on which device."""
        sources = [source.sensor.name for source in self.inputs] + ([self._haptics.name] if self._haptics else [])
        names = ", ".join(dict.fromkeys(sources)) or "no input"
        return f"{self._dispatcher.names[0]} from {names} on {self._output.device}"

    def run(self, is_stopped: Callable[[], bool], seconds: float | None = None) -> None:
        """Keeps watch until it is stopped, the time is up or the window is closed. Raises if it cannot go on."""
        end_s = time.perf_counter() + (math.inf if seconds is None else seconds)
        while not is_stopped() and (left_s := end_s - time.perf_counter()) > 0:
            self._check()
            if self._haptics:
                self._haptics.watch()
            bytearray(HEAP_TIDYING_BYTES)
            self._publish_pages()
            if self._window:
                self._window.watch()
                if self._window.quit_requested:
                    return
                if not self._window.ended:
                    self._publish()
            time.sleep(min(left_s, PICTURE_INTERVAL_S))

    def stop(self) -> None:
        """Ends the sound, the inputs and the window, and finishes a recording that the record key began."""
        if self._haptics:
            self._haptics.close()
        if self._osc:
            self._osc.close()
        if self.is_open:
            self._watch.stop()
            self._renderer.close()
            self._recordings.stop_audio()
            for sensor_thread in self._sensor_threads:
                sensor_thread.stop()
            self._dispatcher.stop()
            self._recordings.finish()
        else:
            for source in self.inputs:
                source.sensor.close()
        if self._window:
            self._window.close()

    def save_take(self) -> bool:
        """Writes the take of `--record`, after `stop`. Returns whether anything was played."""
        return self._recordings.save_whole()

    def stats(self) -> dict[str, Any]:
        from drumsurface.live.status.stats import run_stats, stats_of_no_run

        if self.is_open:
            stats = run_stats(self._output, self._watch, self._renderer, self._sensor_threads)
        else:
            stats = stats_of_no_run(self._sound)
        return stats | ({"haptic": self._haptics.stats()} if self._haptics else {})

    def dropout_report(self) -> list[str]:
        """After `stop`: a line for each cause of dropouts, with its remedy."""
        return self._watch.report() if self.is_open else []

    def close(self) -> None:
        self._devices.close()

    def _check(self) -> None:
        """A lost device is no reason to raise."""
        if self._watch.failure:
            raise self._watch.failure
        self._renderer.check()
        for sensor_thread in self._sensor_threads:
            sensor_thread.check()

    def _open_inputs(self) -> "list[LiveInput]":
        """Returns those that were given to a virtual haptic handle."""
        from drumsurface.live.inputs.sources import open_inputs
        from drumsurface.remote.osc_remote import OscRemote
        from drumsurface.sensors.drivers import POINTER
        from drumsurface.surface import precompile

        wanted, tell = self._wanted, self._tell
        if wanted.osc is not None:
            self._osc = OscRemote(wanted.osc, lambda command: self._dispatcher.obey(command), tell)
        precompile.precompiler()
        self.inputs.extend(
            open_inputs([one for one in wanted.sources if one != POINTER], self._sound.calibration, tell)
        )
        hands = list(open_inputs(list(self.hand_takes), None, tell))
        self.inputs += hands
        return hands

    def _open_midi_out(self) -> None:
        from drumsurface.remote.midi_out import MidiOut

        if self._wanted.midi_out is not None:
            self._midi_out = MidiOut(self._wanted.midi_out, self._tell)
            self._devices.callback(self._midi_out.close)

    def _show_window(self, snapshot: Snapshot) -> "Publisher":
        from drumsurface.live.inputs.sources import LiveInput
        from drumsurface.live.status.publisher import Publisher
        from drumsurface.sensors.pointer.driver import PointerSensor
        from drumsurface.surface.calibration.calibrator import Calibrator

        assert self._window
        instrument = self._renderer.instrument
        publisher = Publisher(snapshot, instrument, self._renderer.state, self._output.ring)
        publisher.publish(Status(tuple(preset.name for preset in instrument.presets)))
        self._window.wait_until_open()
        self.inputs.append(LiveInput(PointerSensor(self._window.events), Calibrator(None)))
        return publisher

    def _publish_with(self, publisher: "Publisher") -> None:
        from drumsurface.live.status.reporter import Reporter

        parts = self._renderer, self._output, self._watch, self._dispatcher, self._recordings
        reporter = Reporter(*parts, self._sensor_threads, self._haptics, self._tell)
        self._publish = lambda: publisher.publish(reporter.status(), reporter.image())

    def _serve_pages(self) -> None:
        from drumsurface.live.inputs.reconnecting_sensor import page_sources

        if page_sources(sensors := [source.sensor for source in self.inputs]):
            from drumsurface.live.status.page_publisher import PagePublisher

            self._publish_pages = PagePublisher(sensors, self._renderer.instrument, self._dispatcher).publish
            self._publish_pages()

    def _connect(self, source: "LiveInput", *, moves_handle: bool) -> None:
        """A virtual handle is moved by the pointer's right button, and by the touches of a take."""
        from drumsurface.live.inputs.replay import Replay
        from drumsurface.live.inputs.sensor_thread import SensorThread
        from drumsurface.live.inputs.speaker_meter import SpeakerMeter
        from drumsurface.sensors.drivers import MIC
        from drumsurface.sensors.pointer.driver import PointerSensor
        from drumsurface.sensors.sensor import CommandSource, StrokeSource

        sensor, haptics, dispatcher = source.sensor, self._haptics, self._dispatcher
        moves_handle |= isinstance(sensor, Replay) and bool(haptics and haptics.follows_takes)
        steering = haptics.steering() if haptics and moves_handle else None
        # A pad that is played with a microphone sends its own notes, and each stroke must be sent once.
        is_mic, watch = source.driver == MIC, self._watch
        midi_out = None if is_mic and any(other.driver not in ("", MIC) for other in self.inputs) else self._midi_out
        way_in = self._renderer.instrument.add_input(midi_out.listener() if midi_out else None)
        keep, readings = self._recordings.source(), self._renderer.state.readings

        meter = SpeakerMeter(self._output.ring, self._output.rate, lambda: watch.device_latency_s) if is_mic else None

        def deliver(frames: Sequence[RawFrame]) -> None:
            frames = meter.mark(frames) if meter else frames
            played = [*source.calibrator.apply_all(frames)]
            fed = [frame for frame in played if not steering.takes(frame)] if steering else played
            way_in.feed_some(fed, readings.move_interval_s)
            keep(frames, played)

        self._sensor_threads.append(SensorThread(sensor, deliver, self._tell))
        if isinstance(sensor, StrokeSource):
            dispatcher.add_stroke_source(sensor)
        if isinstance(sensor, CommandSource):
            sensor.send_commands_to(dispatcher.obey)
        if isinstance(sensor, PointerSensor):
            dispatcher.on_panic.append(sensor.release)
            pointer_steering = haptics.steering() if haptics else None
            sensor.steer = pointer_steering.aim if pointer_steering else None
