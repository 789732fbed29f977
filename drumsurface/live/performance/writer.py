"""Writes the performance log of a recording, from the instrument's history and the render loop's trace."""

from collections.abc import Callable, Iterator, Sequence

import msgspec
import numpy as np

from drumsurface.core.frames import ProgramChange
from drumsurface.instrument.history import BuiltPreset, FedFrame, OriginalPreset, ReaderMemory
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.instrument.synthesis.stroke_joiner import JoinerMemory
from drumsurface.live.performance.recorded import digest_of
from drumsurface.live.performance.stored_presets import PresetPacker
from drumsurface.live.render.loop import BREAK_S
from drumsurface.live.render.renderer import Renderer
from drumsurface.live.render.trace import LoopStep, StepKind
from drumsurface.surface.calibration.profile import Profile
from drumsurface.takes.performance import entries
from drumsurface.takes.performance.entries import Entry
from drumsurface.takes.performance.frames import entry_of


class PerformanceWriter:
    """It follows the instrument from the moment that it is made. The recorder's thread does all of its work."""

    def __init__(self, renderer: Renderer, tell: Callable[[str], None], profiles: Sequence[Profile] = ()) -> None:
        """`profiles` are the calibrations with which playing began."""
        self._calibrations = " ".join(dict.fromkeys(map(digest_of, profiles)))
        self.first_frame: int | None = None  # of the ring, if a recording of the sound starts there
        self._history, self._trace, self._tell = renderer.history, renderer.state.trace, tell
        self._packer = PresetPacker(tell)
        self._steps_read = self._trace.count
        self._follower = self._history.follow()
        self._has_format = False
        self._beginnings = 0
        self._joiner: dict[str, list[float]] = {}
        renderer.begin_recording()

    def lines(self, origin_s: float) -> Iterator[bytes]:
        """Yields what has happened since the last call, in a take that starts at this time."""
        return (msgspec.json.encode(entry, enc_hook=_plain) + b"\n" for entry in self._entries(origin_s))

    def close(self) -> None:
        self._history.unfollow(self._follower)

    def _entries(self, origin_s: float) -> Iterator[Entry]:
        """The loop's steps are read first and written last, so that whatever they speak of comes before them."""
        if not self._has_format:
            self._has_format = True
            yield entries.FormatEntry(entries.FORMAT, origin_s, self._calibrations)
        first, self._steps_read = self._steps_read, self._trace.count
        steps, items = self._trace.between(first, self._steps_read), self._follower.items
        if len(steps) < self._steps_read - first:
            self._tell("The computer was too busy to record the timing of some strokes, which will render late.")
        for _ in range(len(items)):
            item = items.popleft()
            yield from [_fed(item)] if isinstance(item, FedFrame) else self._preset(item)
        yield from filter(None, (self._step(step, origin_s) for step in steps))

    def _preset(self, item: BuiltPreset | OriginalPreset) -> Iterator[Entry]:
        files, preset = self._packer.pack(item.preset)
        yield from files
        if isinstance(item, OriginalPreset):
            yield entries.OriginalEntry(item.program, preset)
        else:
            how = item.is_load, item.is_refined, item.rebuilt, item.grids
            yield entries.PresetEntry(item.time, item.serial, item.program, *how, preset)

    def _step(self, step: LoopStep, origin_s: float) -> Entry | None:
        kind, sample, first, second, seconds = step
        self._beginnings += kind == StepKind.BEGIN
        match kind:
            case StepKind.APPLIED:
                return entries.AppliedEntry(sample, first)
            case StepKind.JOINER:
                if not self._beginnings:
                    self._joiner.setdefault(JoinerMemory._fields[first], []).append(seconds)
                return None
            case _ if not self._beginnings:
                return None
            case StepKind.BEGIN if self._beginnings == 1:
                position_s = self._position_s(second, first, seconds - origin_s)
                return entries.BeginEntry(sample, first, seconds, position_s, self.first_frame is None, self._joiner)
            case StepKind.BEGIN:
                return entries.SettleEntry(sample)
            case StepKind.WAITING if self._beginnings > 1:
                return None
            case StepKind.ARRIVAL | StepKind.WAITING:
                return entries.ArrivalEntry(sample, first, seconds)
            case StepKind.CLOCK:
                return entries.ClockEntry(sample, first, seconds)
            case StepKind.FADE:
                return entries.FadeEntry(sample, bool(first), second, seconds)
            case StepKind.RESTART:
                return entries.RestartEntry(sample, bool(first))
        return entries.ResumeEntry(sample, first, seconds, bool(second))

    def _position_s(self, frame: int, rate: int, by_clock_s: float) -> float:
        """The count of frames lines the take up with a recording of the sound, unless that began in a break."""
        by_frames_s = by_clock_s if self.first_frame is None else (frame - self.first_frame) / rate
        return by_frames_s if by_clock_s - by_frames_s < BREAK_S else by_clock_s


def _plain(number: np.generic) -> object:
    """A calibration that has just been learnt may hold numpy's numbers."""
    return number.item()


def _fed(fed: FedFrame) -> Entry:
    number, frame = fed
    time = float(frame.time)
    if isinstance(frame, ProgramChange):
        return entries.SwitchEntry(number, time, frame.program)
    if isinstance(frame, ReaderMemory):
        return entries.MemoryEntry(number, time, frame.is_of_sound, dict(frame.numbers))
    return entries.PanicEntry(number, time) if isinstance(frame, Silence) else entry_of(number, frame)
