"""Sets up everything that `play` needs, runs it, and takes it down in an order that loses nothing."""

import json
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from drumsurface.cli.common import DEFAULT_RATE_HZ, LIVE_BLOCK_FRAMES, Sound, announce_compiling, require_distinct, say
from drumsurface.cli.inputs import LiveInput, open_inputs
from drumsurface.cli.stopping import StopRequest
from drumsurface.core.errors import UserError
from drumsurface.core.files import require_writable, write_text
from drumsurface.core.status import Status
from drumsurface.haptics.haptic_session import HapticSession
from drumsurface.live.audio.audio_in import AudioIn
from drumsurface.live.audio.output import Output
from drumsurface.live.inputs.replay import Replay
from drumsurface.live.status.message_log import MessageLog
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.presets.set_list_entry import SetListEntry
from drumsurface.remote.midi_out import MidiOut
from drumsurface.remote.osc_remote import OscRemote
from drumsurface.sensors.drivers import POINTER
from drumsurface.sensors.pointer.driver import PointerSensor
from drumsurface.surface import precompile
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.takes.recorder import Recorder
from drumsurface.view.process.child import Purpose
from drumsurface.view.process.parent import WindowProcess, screen_problem

if TYPE_CHECKING:
    from drumsurface.live.show import Show

HEAP_TIDYING_BYTES = 4096  # glibc merges small freed chunks only when asked for a large one, and creeps until then
PICTURE_INTERVAL_S = 1 / 40
TOLERABLE_UNDERRUNS = 0.005  # of the blocks


class Connections(NamedTuple):
    """What `play` was told to plug in."""

    sources: Sequence[str]
    audio: str
    audio_in: str | None
    haptic: str | None
    osc: str | None
    midi_out: str | None
    with_window: bool


class Stage:
    def __init__(self, sound: Sound, stats_file: Path | None, take_file: Path | None) -> None:
        self._sound, self._stats_file, self._take_file = sound, stats_file, take_file
        self._block = sound.block or LIVE_BLOCK_FRAMES
        self._tell = MessageLog(say)
        self._devices = ExitStack()  # closed last, since a device that has died can be slow to close
        self._inputs: list[LiveInput] = []
        self._recorder: Recorder | None = None
        self._window: WindowProcess | None = None
        self._osc: OscRemote | None = None
        self._haptics: HapticSession | None = None
        self._show: Show | None = None
        self._publish: Callable[[], None] = lambda: None

    def __enter__(self) -> Self:
        return self

    def set_up(self, wanted: Connections, purpose: Purpose = "play") -> None:
        """Checks what is quick to check first, so that a mistake is reported before the instrument is compiled."""
        sound, tell = self._sound, self._tell
        haptics = self._haptics = None if wanted.haptic is None else HapticSession(wanted.haptic, self._block, tell)
        output = Output(wanted.audio, sound.rate, self._block, haptics.coil if haptics else 0)
        self._devices.callback(output.close)
        entries = [SetListEntry(entry) for entry in sound.entries]
        self._check_files([*wanted.sources, *(haptics.takes if haptics else ())])
        with_window = _window_wanted(wanted.sources, wanted.with_window)
        if wanted.osc is not None:
            self._osc = OscRemote(wanted.osc, lambda command: show.dispatcher.obey(command), tell)
        announce_compiling()
        precompile.precompiler()
        self._inputs.extend(open_inputs([name for name in wanted.sources if name != POINTER], sound.calibration, tell))
        hands = list(open_inputs(haptics.takes, None, tell)) if haptics else []
        self._inputs += hands
        output.find()
        midi_out = None if wanted.midi_out is None else MidiOut(wanted.midi_out, tell)
        if midi_out:
            self._devices.callback(midi_out.close)
        builder = sound.builder(live=True, tell=tell, haptic=haptics is not None)
        snapshot = Snapshot()
        self._window = WindowProcess(snapshot, tell, purpose=purpose) if with_window else None

        from drumsurface.instrument.instrument import Instrument
        from drumsurface.live.show import Show
        from drumsurface.live.status.publisher import Publisher
        from drumsurface.live.status.reporter import Reporter

        output.open()
        audio_in = None if wanted.audio_in is None else AudioIn(wanted.audio_in, output.rate, self._block, tell)
        if audio_in:
            self._devices.callback(audio_in.close)
        elif deaf := [
            entry.original.name for entry in entries if any(voice.hears_audio for voice in entry.original.voice)
        ]:
            tell(f"{deaf[0]} is excited by live audio. To let it hear some, add --audio-in DEVICE.")
        instrument = Instrument([entry.original for entry in entries], output.rate, self._block, builder)
        builder.engines.trials.may_time = False
        if self._window:
            publisher = Publisher(snapshot, instrument, output.ring)
            publisher.publish(Status(tuple(preset.name for preset in instrument.presets)))
            self._window.wait_until_open()
            self._inputs.append(LiveInput(PointerSensor(self._window.events), Calibrator(None)))
        if haptics:
            haptics.open()  # last, so that a handle that answers can be played
        self._recorder = Recorder(self._take_file, tell) if self._take_file else None
        show = self._show = Show(instrument, entries, output, audio_in, midi_out, self._recorder, tell, haptics)
        for source in self._inputs:
            is_take = isinstance(source.sensor, Replay) and bool(haptics and haptics.follows_takes)
            steers = isinstance(source.sensor, PointerSensor) or source in hands or is_take
            show.add_input(source.sensor, source.calibrator, steers=steers)
        if self._window:
            reporter = Reporter(show, tell)
            self._publish = lambda: publisher.publish(reporter.status(), reporter.image())

    def run(self, stop: StopRequest, seconds: float | None) -> None:
        show = self._show
        assert show
        if self._recorder:
            self._recorder.start()
        show.start()
        if self._osc:
            self._osc.start()
        sources = [source.sensor.name for source in self._inputs] + ([self._haptics.name] if self._haptics else [])
        names = ", ".join(dict.fromkeys(sources)) or "no input"
        say(f"Playing {show.dispatcher.names[0]} from {names} on {show.performance.device}. Ctrl-C stops.")
        end_s = time.perf_counter() + (math.inf if seconds is None else seconds)
        while not stop.made and (left_s := end_s - time.perf_counter()) > 0:
            show.performance.check()
            if self._haptics:
                self._haptics.watch()
            bytearray(HEAP_TIDYING_BYTES)
            if self._window:
                self._window.watch()
                if self._window.quit_requested:
                    return
                if not self._window.ended:
                    self._publish()
            time.sleep(min(left_s, PICTURE_INTERVAL_S))

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        interrupted = isinstance(error, KeyboardInterrupt)
        if self._haptics:
            self._haptics.close()
        if self._osc:
            self._osc.close()
        if self._show:
            self._show.stop()
        else:
            for source in self._inputs:
                source.sensor.close()
        if self._window:
            self._window.close()
        for save in (self._save_take, self._report) if self._show or interrupted else ():
            try:
                save()
            except UserError as failure:
                error = failure
        self._devices.close()
        if isinstance(error, UserError):
            raise error
        return interrupted

    def _check_files(self, sources: Sequence[str]) -> None:
        require_distinct(*self._sound.files | {*map(Path, sources)}, self._stats_file, self._take_file)
        if self._take_file and self._take_file.suffix.lower() != ".npz":
            raise UserError(f"--record {self._take_file}: a recording is an .npz file. End the name in .npz.")
        for file in filter(None, (self._stats_file, self._take_file)):
            require_writable(file)

    def _save_take(self) -> None:
        if self._recorder and self._recorder.finish():
            names = [source.calibration for source in self._inputs if source.calibrator.changes_frames]
            hint = f" It is raw: to hear it as it was played, add --calibration {names[0]}" if any(names[:1]) else ""
            say(f"Recorded {self._take_file}.{hint}")
        elif self._recorder:
            say("Nothing was played, so nothing was recorded.")

    def _report(self) -> None:
        stats = self._show.performance.stats() if self._show else self._no_stats()
        if self._haptics:
            stats["haptic"] = self._haptics.stats()
        if self._stats_file:
            write_text(self._stats_file, json.dumps(stats, indent=2) + "\n")
        for source in self._inputs:
            if source.sensor.dropped:
                say(f"{source.sensor.name}: {source.sensor.dropped} damaged frames were dropped. Check its cable.")
        if stats["underruns"] > TOLERABLE_UNDERRUNS * stats["blocks"]:
            say(
                f"{stats['underruns']} of {stats['blocks']} blocks were late. "
                f"Try --block {2 * self._block}, or a smaller mesh, such as --set grid=48."
            )

    def _no_stats(self) -> dict[str, Any]:
        """For a run that was stopped as it started."""
        counts = dict.fromkeys(("blocks", "underruns", "reopened", "render_ms_p50", "render_ms_p99"), 0)
        backend = "cpu" if self._sound.backend == "auto" else self._sound.backend
        return counts | {"rate": self._sound.rate or DEFAULT_RATE_HZ, "block": self._block, "backend": backend}


def _window_wanted(sources: Sequence[str], allowed: bool) -> bool:
    if not allowed and POINTER in sources:
        raise UserError("--input pointer is played in the window. Leave out --no-window, or choose another input.")
    problem = screen_problem() if allowed else None
    if problem and (not sources or POINTER in sources):
        raise UserError(f"Cannot open the window: {problem}. Run from a desktop, or give --input with --no-window.")
    if problem:
        say(f"Playing with no window: {problem}.")
    return allowed and not problem
