"""Sets up everything that `play` needs, runs it, and takes it down in an order that loses nothing."""

import json
import math
import time
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

from drumsurface.cli.common import (
    DEFAULT_RATE_HZ,
    LIVE_BLOCK_FRAMES,
    Sound,
    announce_compiling,
    require_distinct,
    say,
)
from drumsurface.cli.inputs import LiveInput, open_inputs
from drumsurface.cli.stopping import StopRequest
from drumsurface.errors import UserError
from drumsurface.files import require_writable, write_text
from drumsurface.live.output import Output
from drumsurface.sensors.pointer import PointerSensor
from drumsurface.sensors.sources import POINTER
from drumsurface.snapshot import Snapshot
from drumsurface.status import Status
from drumsurface.surface.calibration.calibrator import Calibrator
from drumsurface.takes.recorder import Recorder
from drumsurface.view.process import WindowProcess, screen_problem

if TYPE_CHECKING:
    from drumsurface.live.performance import Performance
    from drumsurface.live.publisher import Publisher

PICTURE_INTERVAL_S = 1 / 40
TOLERABLE_UNDERRUNS = 0.005  # of the blocks


class Stage:
    def __init__(self, sound: Sound, stats_file: Path | None, take_file: Path | None) -> None:
        self._sound, self._stats_file, self._take_file = sound, stats_file, take_file
        self._engine = "cpu"
        self._title, self._status = "", Status()
        self._block = sound.block or LIVE_BLOCK_FRAMES
        self._inputs: list[LiveInput] = []
        self._recorder: Recorder | None = None
        self._window: WindowProcess | None = None
        self._output: Output | None = None
        self._performance: Performance | None = None
        self._publisher: Publisher | None = None

    def __enter__(self) -> Self:
        return self

    def set_up(self, sources: Sequence[str], audio: str, *, with_window: bool) -> None:
        """Checks what is quick to check first, so that a mistake is reported before the instrument is compiled."""
        sound = self._sound
        output = self._output = Output(audio, sound.rate, self._block)
        set_list = [entry.load() for entry in sound.entries]
        require_distinct(*sound.files | {*map(Path, sources)}, self._stats_file, self._take_file)
        if self._take_file and self._take_file.suffix.lower() != ".npz":
            raise UserError(f"--record {self._take_file}: a recording is an .npz file. End the name in .npz.")
        for file in filter(None, (self._stats_file, self._take_file)):
            require_writable(file)
        with_window = _window_wanted(sources, with_window)
        announce_compiling()
        self._inputs.extend(open_inputs([source for source in sources if source != POINTER], sound.calibration))
        output.find()
        snapshot = Snapshot()
        self._window = WindowProcess(snapshot, say) if with_window else None

        from drumsurface.instrument.instrument import Instrument
        from drumsurface.live.performance import Performance
        from drumsurface.live.publisher import Publisher

        output.open()
        instrument = Instrument(set_list, output.rate, self._block)
        if self._window:
            self._publisher = Publisher(snapshot, instrument, output.ring)
            self._publisher.publish(Status())
            self._window.wait_until_open()
            self._inputs.append(LiveInput(PointerSensor(self._window.events), Calibrator(None)))
        self._recorder = Recorder(self._take_file, say) if self._take_file else None
        self._performance = Performance(instrument, output, say)
        for sensor, calibrator, _ in self._inputs:
            self._performance.add_input(sensor, calibrator, self._recorder.source() if self._recorder else None, say)
        names = ", ".join(dict.fromkeys(source.sensor.name for source in self._inputs)) or "no input"
        self._title = f"{set_list[0].name} from {names}"
        self._status = Status(tuple(preset.name for preset in set_list), rate=output.rate)

    def run(self, stop: StopRequest, seconds: float | None) -> None:
        assert self._performance
        if self._recorder:
            self._recorder.start()
        self._performance.start()
        say(f"Playing {self._title} on {self._performance.device}. Ctrl-C stops.")
        end_s = time.perf_counter() + (math.inf if seconds is None else seconds)
        while not stop.made and (left_s := end_s - time.perf_counter()) > 0:
            self._performance.check()
            if self._window:
                self._window.watch()
                if self._window.quit_requested:
                    return
            if self._publisher:
                self._publisher.publish(self._status._replace(underruns=self._performance.underruns))
            time.sleep(min(left_s, PICTURE_INTERVAL_S))

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> bool:
        interrupted = isinstance(error, KeyboardInterrupt)
        if self._performance:
            self._performance.stop()
        else:
            for source in self._inputs:
                source.sensor.close()
        if self._window:
            self._window.close()
        for save in (self._save_take, self._report) if self._performance or interrupted else ():
            try:
                save()
            except UserError as failure:
                error = failure
        if self._output:
            self._output.close()
        if isinstance(error, UserError):
            raise error
        return interrupted

    def _save_take(self) -> None:
        if self._recorder and self._recorder.finish():
            names = [source.calibration for source in self._inputs if source.calibrator.changes_frames]
            hint = f" It is raw: to hear it as it was played, add --calibration {names[0]}" if any(names[:1]) else ""
            say(f"Recorded {self._take_file}.{hint}")
        elif self._recorder:
            say("Nothing was played, so nothing was recorded.")

    def _report(self) -> None:
        stats = self._performance.stats() if self._performance else self._no_stats()
        stats["backend"] = self._engine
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
        return counts | {"rate": self._sound.rate or DEFAULT_RATE_HZ, "block": self._block}


def _window_wanted(sources: Sequence[str], allowed: bool) -> bool:
    if not allowed and POINTER in sources:
        raise UserError("--input pointer is played in the window. Leave out --no-window, or choose another input.")
    problem = screen_problem() if allowed else None
    if problem and (not sources or POINTER in sources):
        raise UserError(f"Cannot open the window: {problem}. Run from a desktop, or give --input with --no-window.")
    if problem:
        say(f"Playing with no window: {problem}.")
    return allowed and not problem
