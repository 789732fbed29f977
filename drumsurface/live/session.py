"""The one owner of a live run. It opens every part, keeps watch over them, and closes them so that nothing is lost."""

import gc
import math
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from drumsurface.core.errors import UserError
from drumsurface.haptics.haptic_session import HapticSession
from drumsurface.instrument.sound_options import LIVE_BLOCK_FRAMES, SoundOptions
from drumsurface.live.audio.latency.tuner import LatencyTuner
from drumsurface.live.audio.output import Output
from drumsurface.live.options import Connections, OpenWindow, Window
from drumsurface.live.render.hosts import start_host
from drumsurface.live.setup.settings_file import SavedSettings, SettingsFile
from drumsurface.live.setup.start_progress import StartProgress
from drumsurface.live.status.message_log import MessageLog
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.system.priority import HELPER_PRIORITY, raise_priority

if TYPE_CHECKING:  # these load numba, so they are imported once the child processes have been started
    from drumsurface.live.audio.audio_in import AudioIn
    from drumsurface.live.audio.device_watch import DeviceWatch
    from drumsurface.live.control.command_dispatcher import CommandDispatcher
    from drumsurface.live.control.set_list_editor import SetListEditor
    from drumsurface.live.inputs.running_inputs import RunningInputs
    from drumsurface.live.inputs.sensor_thread import SensorThread
    from drumsurface.live.inputs.sources import LiveInput
    from drumsurface.live.recording.recordings import Recordings
    from drumsurface.live.render.renderer import Renderer
    from drumsurface.live.setup.pages import Pages
    from drumsurface.presets.schema import Preset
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
    _set_list: "SetListEditor"
    _dispatcher: "CommandDispatcher"
    _running: "RunningInputs"
    _first_threads: "list[SensorThread]"
    _first_program: int

    def __init__(self, sound: SoundOptions, wanted: Connections, say: Callable[[str], None]) -> None:
        self._sound, self._wanted, self._tell = sound, wanted, MessageLog(say)
        self._block = sound.block or LIVE_BLOCK_FRAMES
        self.inputs: list[LiveInput] = []  # those that it began with
        self._remembered_inputs: Sequence[str] = ()  # which open once it plays
        self.is_open = self._has_told_of_the_end = False
        self._haptics = None if wanted.haptic is None else HapticSession(wanted.haptic, self._block, self._tell)
        self._midi_out: MidiOut | None = None
        self._osc: OscRemote | None = None
        self._window: Window | None = None
        self._pages: Pages | None = None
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

    def open(self, open_window: OpenWindow | None = None, *, has_pages: bool = False) -> None:
        """The window is opened first. With `has_pages` it can change the set-up, which is then remembered."""
        file = SettingsFile(self._tell) if open_window and has_pages else None
        saved, snapshot = file.saved if file else SavedSettings(1), Snapshot()
        self._remembered_inputs = () if self._wanted.sources else saved.inputs
        self._window = window = open_window(snapshot, self._tell, saved.window) if open_window else None
        with closing(StartProgress(snapshot, window)) as progress:
            self._connect(*self._open_sound(saved, progress))
            if window and file:
                self._open_pages(window, snapshot, file)
            self._begin_publishing(snapshot)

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
        for sensor_thread in self._running.threads:
            sensor_thread.start()
        self._dispatcher.start()
        self._publish()
        if self._pages:
            self._pages.start(
                with_remembered_inputs=bool(self._remembered_inputs),
                with_remembered_set_list=not self._sound.names_sounds,
            )
        if self._osc:
            self._osc.start()

    def describe(self) -> str:
        """Says which preset is playing, from which inputs, and on which device."""
        sources = [source.sensor.name for source in self.inputs] + ([self._haptics.name] if self._haptics else [])
        sources += self._remembered_inputs
        names, instrument = ", ".join(dict.fromkeys(sources)) or "no input", self._renderer.instrument
        return f"{instrument.presets[self._first_program].name} from {names} on {self._output.device}"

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
            elif not self._has_told_of_the_end and self._running.takes_have_ended:
                self._has_told_of_the_end = True
                self._tell("The take has ended. Ctrl-C stops.")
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
            if self._pages:
                self._pages.stop()
            for sensor_thread in self._running.threads:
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
            stats = run_stats(self._output, self._watch, self._renderer, self._running.threads)
        else:
            stats = stats_of_no_run(self._sound)
        return stats | ({"haptic": self._haptics.stats()} if self._haptics else {})

    def dropout_report(self) -> list[str]:
        """After `stop`: a line for each cause of dropouts, with its remedy."""
        return self._watch.report() if self.is_open else []

    def close(self) -> None:
        self._devices.close()

    def _check(self) -> None:
        """A lost device is no reason to raise, and nor is an input that was switched on in the window."""
        if self._watch.failure:
            raise self._watch.failure
        self._renderer.check()
        for sensor_thread in self._first_threads:
            sensor_thread.check()

    def _open_sound(self, saved: SavedSettings, progress: StartProgress) -> "tuple[list[LiveInput], int]":
        """Returns the inputs that move a virtual handle, and the program to begin with.

        It checks what is quick to check first, so that a mistake is reported before the instrument is compiled.
        """
        sound, wanted, tell, haptics = self._sound, self._wanted, self._tell, self._haptics
        latency_ms = wanted.latency_ms or (None if sound.block else saved.sound.latency_ms)
        tuner = LatencyTuner(sound.block, latency_ms and latency_ms / 1000, tell)
        output = self._output = Output(
            wanted.audio or saved.sound.card, sound.rate, tuner, haptics.coil if haptics else 0
        )
        self._devices.callback(output.close)
        from drumsurface.core.compiling import compiled_count
        from drumsurface.presets.set_list_entry import SetListEntry
        from drumsurface.voices.custom import CustomSettings

        entries = [SetListEntry(source) for source in sound.sources]
        presets = [entry.original for entry in entries]
        shared = [output.memory, *([haptics.memory] if haptics else [])]
        is_custom = any(isinstance(voice, CustomSettings) for preset in presets for voice in preset.voice)
        host = start_host(shared, in_this_process=is_custom)
        self._devices.callback(host.close)
        progress.count_kernels = lambda: compiled_count() + host.compiled_count()
        sound = replace(sound, quality=sound.quality or saved.sound.quality)
        hands = self._open_inputs(sound)
        self._find_card(is_remembered=bool(saved.sound.card and not wanted.audio))
        self._open_midi_out()
        builder = sound.builder(live=True, tell=tell, haptic=haptics is not None)
        if self._window:
            self._window.wait_until_open()

        from drumsurface.live.audio.device_watch import DeviceWatch
        from drumsurface.live.control.set_list_editor import SetListEditor, SetListState
        from drumsurface.live.render.renderer import Renderer
        from drumsurface.live.setup.starting_set_list import fill_set_list

        output.open()
        audio_in, coupler = self._open_audio_in(presets), haptics.coupler_setup() if haptics else None
        renderer = self._renderer = Renderer(
            host, shared, presets, builder, output.rate, output.ring, audio_in, coupler, tell
        )
        self._devices.callback(renderer.close)
        self._watch = DeviceWatch(output, renderer, tell)
        set_list = self._set_list = SetListEditor(renderer.instrument, entries, SetListState(), tell)
        progress.share_loaded = lambda: set_list.share_loaded
        first = fill_set_list(set_list, sound, saved.set_list, tell)
        renderer.prepare()
        if haptics:
            haptics.open()  # last, so that a handle that answers can be played
        return hands, first

    def _open_inputs(self, sound: SoundOptions) -> "list[LiveInput]":
        """Returns those that were given to a virtual haptic handle."""
        from drumsurface.live.inputs.sources import open_inputs
        from drumsurface.remote.osc_remote import OscRemote
        from drumsurface.sensors.drivers import POINTER
        from drumsurface.surface import precompile

        wanted, tell = self._wanted, self._tell
        if wanted.osc is not None:
            self._osc = OscRemote(wanted.osc, lambda command: self._dispatcher.obey(command), tell)
        precompile.precompiler()
        sources = [one for one in wanted.sources if one != POINTER]
        is_steering = self._haptics and self._haptics.follows_takes  # a take then moves the handle, and no more
        self.inputs.extend(open_inputs(sources, sound.calibration, tell, None if is_steering else sound))
        hands = list(open_inputs(list(self.hand_takes), None, tell))
        self.inputs += hands
        return hands

    def _find_card(self, *, is_remembered: bool) -> None:
        try:
            self._output.find()
        except UserError as error:
            if not is_remembered:
                raise
            self._output.find("")
            self._tell(f"The sound card of last time is not there, so this plays on {self._output.device}. {error}")

    def _open_midi_out(self) -> None:
        from drumsurface.remote.midi_out import MidiOut

        if self._wanted.midi_out is not None:
            self._midi_out = MidiOut(self._wanted.midi_out, self._tell)
            self._devices.callback(self._midi_out.close)

    def _open_audio_in(self, presets: "Sequence[Preset]") -> "AudioIn | None":
        from drumsurface.live.audio.audio_in import AudioIn

        if self._wanted.audio_in is not None:
            audio_in = AudioIn(self._wanted.audio_in, self._output.rate, self._block, self._output.memory, self._tell)
            self._devices.callback(audio_in.close)
            return audio_in
        if deaf := [preset.name for preset in presets if any(voice.hears_audio for voice in preset.voice)]:
            self._tell(f"{deaf[0]} is excited by live audio. To let it hear some, add --audio-in DEVICE.")
        return None

    def _connect(self, hands: "Sequence[LiveInput]", first: int) -> None:
        from drumsurface.live.control.command_dispatcher import CommandDispatcher
        from drumsurface.live.inputs.running_inputs import RunningInputs
        from drumsurface.live.inputs.sources import LiveInput
        from drumsurface.live.inputs.speaker_meter import SpeakerMeter
        from drumsurface.live.performance.replay import ControlReplay
        from drumsurface.live.recording.recordings import Recordings
        from drumsurface.sensors.pointer.driver import PointerSensor
        from drumsurface.surface.calibration.calibrator import Calibrator

        renderer, output, watch, tell = self._renderer, self._output, self._watch, self._tell
        profiles = [source.profile for source in self.inputs]
        recordings = self._recordings = Recordings(output.ring, renderer, self._wanted.record, profiles, tell)
        self._dispatcher = CommandDispatcher(renderer.instrument, self._set_list, recordings, self._midi_out, tell)

        def new_speaker_meter() -> SpeakerMeter:
            return SpeakerMeter(output.ring, output.rate, lambda: watch.device_latency_s)

        self._running = RunningInputs(
            renderer, self._dispatcher, recordings, self._midi_out, self._haptics, new_speaker_meter, tell
        )
        self.is_open = True
        if self._window:
            self.inputs.append(LiveInput(PointerSensor(self._window.events), Calibrator(None)))
        for source in self.inputs:
            self._running.connect(source, moves_handle=any(source is hand for hand in hands))
        self._first_threads = self._running.threads
        if first:
            self._dispatcher.choose(first, is_announced=False)
        for source in self.inputs:
            if isinstance(source.sensor, ControlReplay):
                source.sensor.connect(renderer.instrument, self._set_list, self._dispatcher)
        self._first_program = renderer.instrument.chosen_program

    def _open_pages(self, window: Window, snapshot: Snapshot, file: SettingsFile) -> None:
        from drumsurface.live.setup.pages import Pages, SessionParts

        parts = self._renderer.instrument, self._dispatcher, self._set_list, self._running, self._output, self._watch
        self._pages = Pages(SessionParts(*parts), window, snapshot, file, self._tell)

    def _begin_publishing(self, snapshot: Snapshot) -> None:
        from drumsurface.live.status.page_publisher import PagePublisher
        from drumsurface.live.status.publisher import Publisher
        from drumsurface.live.status.reporter import Reporter

        renderer, pages = self._renderer, self._pages
        self._publish_pages = PagePublisher(self._running, renderer.instrument, self._dispatcher).publish
        self._publish_pages()
        if self._window:
            publisher = Publisher(snapshot, renderer.instrument, renderer.state, self._output.ring)
            parts = renderer, self._output, self._watch, self._dispatcher, self._recordings
            reporter = Reporter(*parts, self._running, self._haptics, self._tell)

            def publish() -> None:
                publisher.publish(pages.complete(reporter.status()) if pages else reporter.status(), reporter.image())

            self._publish = publish
