"""Replays a recorded performance live: its frames as sensors, and its presets, knob turns and panics beside them."""

import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from msgspec.structs import replace

from drumsurface.core.files import write_text
from drumsurface.core.frames import RawFrame
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.live.inputs.replay import LOOKAHEAD_S, MIN_SLEEP_S, Replay, ReplayClock
from drumsurface.live.performance.recorded import RecordedPerformance
from drumsurface.presets.files import preset_text
from drumsurface.presets.set_list import PresetSource
from drumsurface.takes import Take
from drumsurface.takes.performance import entries
from drumsurface.takes.performance.frames import frame_of

if TYPE_CHECKING:  # these take long to import, and a mistake in an input is reported before that
    from drumsurface.instrument.control import InstrumentControl
    from drumsurface.live.control.command_dispatcher import CommandDispatcher
    from drumsurface.live.control.set_list_editor import SetListEditor

Cue = entries.SwitchEntry | entries.PanicEntry | entries.PresetEntry


class ControlReplay:
    """A sensor with no frames, which switches, changes and silences the sound as the performer did.

    Switches and panics have their own samples. A change is made at its time, and so sounds as soon as a knob's would.
    """

    dropped = 0

    def __init__(self, name: str, performance: RecordedPerformance, clock: ReplayClock) -> None:
        self.name, self._performance, self._clock = name, performance, clock
        self._cues = self._read_cues()
        self._next = next(self._cues, None)
        self._changes: deque[entries.PresetEntry] = deque()  # that have been read, and are not due yet
        self._programs: dict[int, int] = {}  # the instrument's, by the log's

    @property
    def has_ended(self) -> bool:
        return not (self._next or self._changes)

    def connect(
        self, instrument: "InstrumentControl", set_list: "SetListEditor", dispatcher: "CommandDispatcher"
    ) -> None:
        """Loads the performance's presets beside the set list, and chooses the first. Call it before playing starts."""
        self._input, self._dispatcher = instrument.add_input(), dispatcher
        for number, preset in self._performance.opening.items():
            path = self._performance.presets.folder / f"{number}.toml"
            write_text(path, preset_text(replace(preset, voice=tuple(voice.loadable() for voice in preset.voice))))
            self._programs[number] = program = set_list.load(PresetSource(path), is_shared=False)
            set_list.entries[program].is_watched = False
            set_list.replayed.add(program)
        dispatcher.choose(next(iter(self._programs.values())), is_announced=False)

    def read(self, timeout_s: float) -> list[RawFrame]:
        shift_s = self._clock.start_s() - self._performance.start_s
        times_s = [change.time for change in self._changes][:1] + (
            [self._next.time - LOOKAHEAD_S] if self._next else []
        )
        wait_s = min(times_s) + shift_s - time.perf_counter() if times_s else timeout_s
        time.sleep(min(max(wait_s, MIN_SLEEP_S), timeout_s))
        now_s = time.perf_counter() - shift_s
        while (cue := self._next) and cue.time <= now_s + LOOKAHEAD_S:
            due_s = cue.time + shift_s
            if isinstance(cue, entries.SwitchEntry):
                self._input.choose(due_s, self._programs[cue.program])
            elif isinstance(cue, entries.PanicEntry):
                self._input.feed(Silence(due_s))
            else:
                self._changes.append(cue)
            self._next = next(self._cues, None)
        while self._changes and self._changes[0].time <= now_s:
            change = self._changes.popleft()
            program, preset = self._programs[change.program], self._performance.presets.unpack(change)
            self._dispatcher.edit(partial(self._dispatcher.preset_changes.replace, program, preset), (self, program))
        return []

    def close(self) -> None:
        self._performance.close()

    def _read_cues(self) -> Iterator[Cue]:
        """What came before the beginning is already in the opening presets."""
        begin = self._performance.begin
        assert begin
        for entry in self._performance.read():
            if isinstance(entry, entries.PresetEntry):
                yield from [entry] if entry.serial else ()
            elif isinstance(entry, entries.SwitchEntry | entries.PanicEntry) and entry.time >= begin.time:
                yield entry


def performance_replays(name: str, performance: RecordedPerformance) -> list[Replay | ControlReplay]:
    """Returns a sensor for each of its inputs, whose frames are already calibrated, and one for its controls."""
    clock, duration_s = ReplayClock(), performance.end_s - performance.start_s
    tracks = (partial(_frames, performance, number) for number in sorted(performance.inputs))
    return [
        *(Replay(name, Take(duration_s, track), clock) for track in tracks),
        ControlReplay(name, performance, clock),
    ]


def _frames(performance: RecordedPerformance, number: int) -> Iterator[RawFrame]:
    """Of the frames from before the beginning, only the controllers' positions still matter."""
    assert performance.begin
    for entry in performance.read():
        if not (isinstance(entry, entries.FrameEntry) and entry.input == number):
            continue
        if entry.time >= performance.begin.time or isinstance(entry, entries.AxisEntry):
            yield frame_of(entry)._replace(time=max(entry.time - performance.start_s, 0.0))
