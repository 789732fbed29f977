"""Renders a recorded performance as it was heard.

An instrument is given the same frames and presets, in the same order. What it sends to its synthesizer is held back
until the sample at which the render loop took it, and the blocks are as long as they were.

A dropout leaves no gap, so it brings everything after it forward. That time is made up before the first sound and in
each long pause, so that the strokes lie where the take's touches do.
"""

import math
from collections import defaultdict, deque
from collections.abc import Iterator

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.instrument.control import InstrumentControl
from drumsurface.instrument.history import ReaderMemory
from drumsurface.instrument.inputs import Input
from drumsurface.instrument.synthesis.channel import AUDIBLE
from drumsurface.instrument.synthesis.messages import Change, Event, Silence
from drumsurface.instrument.synthesis.mixer import TailFade
from drumsurface.instrument.synthesis.stroke_joiner import JoinerMemory
from drumsurface.instrument.synthesis.synthesizer import Synthesizer
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.live.audio.ring import DECLICK_S
from drumsurface.live.performance.recorded import RecordedPerformance
from drumsurface.live.render.loop import FADE_IN_S
from drumsurface.takes.performance import entries
from drumsurface.takes.performance.frames import frame_of
from drumsurface.voices.factory import refine_design

CHUNK_FRAMES = 4096
LONG_PAUSE_S = 3.0
MAX_HELD_PRESETS = 64  # the loop never falls this far behind, so a log that says so is not waited for


class _HeldMessages:
    """Stands between the instrument and its synthesizer, as the queues of a live run do."""

    def __init__(self, synthesizer: Synthesizer) -> None:
        self._synthesizer, self.heard = synthesizer, synthesizer.heard
        self.sources: list[int] = []  # the log's number for each of the instrument's inputs
        self.serial = 0  # of the changes that are now being made; with 0 they are not held
        self._events: defaultdict[int, deque[Event]] = defaultdict(deque)
        self._changes: dict[int, list[Change]] = {}

    @property
    def program(self) -> int:
        return self._synthesizer.program

    def add_event(self, source: int, event: Event) -> None:
        self._events[self.sources[source]].append(event)

    def change(self, change: Change) -> Change:
        if not self.serial:
            return self._synthesizer.change(change)
        self._changes.setdefault(self.serial, []).append(change)
        if len(self._changes) > MAX_HELD_PRESETS:
            self.release_changes(min(self._changes))
        return change

    def wait_for_changes(self) -> None:
        """The log itself keeps a switch from overtaking a change."""

    def release_changes(self, last_serial: float) -> None:
        for serial in [serial for serial in self._changes if serial <= last_serial]:
            for change in self._changes.pop(serial):
                self._synthesizer.change(change)

    def release_event(self, source: int, time: float) -> None:
        """Releases the source's first event of this time, and any earlier ones."""
        events = self._events[source]
        while events and events[0].time <= time:
            self._synthesizer.add_event(source, event := events.popleft())
            if event.time == time:
                return

    def release_all(self) -> None:
        self.release_changes(math.inf)
        for source, events in self._events.items():
            while events:
                self._synthesizer.add_event(source, events.popleft())

    def catch_up(self, time: float) -> None:
        """Has the synthesizer take in the events before this time, in order and with no sound."""
        while due := [(one[0].time, source) for source, one in self._events.items() if one and one[0].time < time]:
            _, source = min(due)
            self._synthesizer.add_event(source, self._events[source].popleft())
            self._synthesizer.idle()


class PerformanceRenderer:
    def __init__(self, performance: RecordedPerformance, rate: int, builder: VoiceBuilder) -> None:
        """At another rate than the performance's own, everything happens at the nearest sample."""
        assert performance.begin
        builder.is_replaying = True
        self._performance, self._rate = performance, rate
        self._ratio = rate / performance.begin.rate  # of our samples to the log's
        self._block = math.ceil(performance.longest_block * self._ratio)
        self._synthesizer = Synthesizer(np.zeros(self._block, np.float32))
        self._synthesizer.threads.is_offline = True
        self._held = _HeldMessages(self._synthesizer)
        self._programs = {program: place for place, program in enumerate(performance.opening)}
        self.instrument = InstrumentControl([*performance.opening.values()], rate, builder, self._held)
        self._inputs: dict[int, Input] = {}
        self._position: int | None = None  # of the next sample in the output; None until the performance begins
        self._follows_clock, self._silent_s = performance.begin.follows_clock, math.inf
        self._fade_in, self._last = np.zeros((0, 1), np.float32), np.zeros(2, np.float32)

    def blocks(self, samples: int) -> Iterator[Floats]:
        """Yields so many samples in all, from the start of the take."""
        done = 0
        for audio in self._audio():
            assert self._position is not None
            first, self._position = self._position, self._position + len(audio)
            if len(wanted := audio[max(-first, 0) :][: samples - done]):
                done += len(wanted)
                yield wanted
            if done == samples:
                return

    def _audio(self) -> Iterator[Floats]:
        for entry in self._performance.read():
            if isinstance(entry, entries.LoopEntry):
                yield from self._render(round(entry.sample * self._ratio)) if self._position is not None else ()
                yield from self._follow_loop(entry)
            elif isinstance(entry, entries.InputEntry):
                self._feed(entry)
            elif isinstance(entry, entries.PresetEntry):
                self._build(entry)
        yield from self._render(self._synthesizer.sample + self._block)  # the last block that the log speaks of
        self._held.release_all()
        yield from self._render(math.inf)

    def _feed(self, entry: entries.InputEntry) -> None:
        if entry.input not in self._inputs:
            self._held.sources.append(entry.input)
            self._inputs[entry.input] = self.instrument.add_input()
        source = self._inputs[entry.input]
        if isinstance(entry, entries.SwitchEntry):
            source.choose(entry.time, self._programs[entry.program])
        elif isinstance(entry, entries.MemoryEntry):
            source.recall(ReaderMemory(entry.time, entry.is_of_sound, entry.numbers))
        else:
            source.feed(frame_of(entry) if isinstance(entry, entries.FrameEntry) else Silence(entry.time))

    def _build(self, entry: entries.PresetEntry) -> None:
        preset, program = self._performance.presets.unpack(entry), self._programs[entry.program]
        instrument, self._held.serial = self.instrument, entry.serial
        if not entry.serial and entry.is_load and preset == instrument.presets[program]:
            return
        for voice in preset.sounding_voices() if entry.is_refined else ():
            refine_design(voice, self._rate)
        if entry.is_load:
            instrument.load(program, preset)
        else:
            instrument.change(program, preset, entry.rebuilt)
        for channel in () if entry.serial else self._synthesizer.channels[program]:
            channel.reset()  # it had long since glided there

    def _follow_loop(self, entry: entries.LoopEntry) -> Iterator[Floats]:
        synthesizer = self._synthesizer
        match entry:
            case entries.BeginEntry():
                self._held.catch_up(entry.time)
                synthesizer.joiner.recall(JoinerMemory(*(entry.joiner.get(name, ()) for name in JoinerMemory._fields)))
                synthesizer.sample = round(entry.sample * self._ratio)
                synthesizer.settle()
                first = round((entry.position_s - self._performance.log.skipped_s) * self._rate)
                self._position = min(first, 0)
                yield from self._rest_until(first)
            case entries.SettleEntry():
                synthesizer.settle()
            case entries.ClockEntry():
                self._block = min(math.ceil(entry.block * self._ratio), synthesizer.max_block)
                synthesizer.origin_s = entry.time - synthesizer.sample / self._rate
                if self._follows_clock and self._silent_s >= LONG_PAUSE_S:
                    yield from self._rest_until(self._position_at(entry.time))
            case entries.ArrivalEntry():
                self._held.release_event(entry.input, entry.time)
            case entries.AppliedEntry():
                self._held.release_changes(entry.serial)
            case entries.FadeEntry():
                synthesizer.fade_tail(TailFade(entry.is_room, entry.age, entry.seconds))
            case entries.RestartEntry():
                synthesizer.idle()
                synthesizer.restart(fading_in=entry.fades_in)
            case entries.ResumeEntry():
                self._ratio = self._rate / entry.rate
                yield from self._rest_until(self._position_at(entry.time))
                frames = round(FADE_IN_S * self._rate) * entry.fades_in
                self._fade_in = np.linspace(0, 1, frames, dtype=np.float32)[:, None]

    def _render(self, end: float) -> Iterator[Floats]:
        synthesizer, block = self._synthesizer, self._block
        while (left := end - synthesizer.sample) > 0:
            audio = np.zeros((int(min(left, block * math.ceil(CHUNK_FRAMES / block))), 2), np.float32)
            for start in range(0, len(audio), block):
                synthesizer.process(audio[start : start + block])
            synthesizer.close_finished()
            fade, self._fade_in = self._fade_in[: len(audio)], self._fade_in[len(audio) :]
            audio[: len(fade)] *= fade
            self._last = audio[-1]
            self._silent_s = self._silent_s + len(audio) / self._rate if np.abs(audio).max() < AUDIBLE else 0.0
            yield audio

    def _position_at(self, time: float) -> int:
        return round((time - self._performance.start_s) * self._rate)

    def _rest_until(self, position: int) -> Iterator[Floats]:
        """In a break the sound dies away, as it does at the sound card."""
        while self._position is not None and (left := position - self._position) > 0:
            steps = np.arange(1, min(left, CHUNK_FRAMES) + 1)[:, None]
            audio = (np.exp(-steps / (DECLICK_S * self._rate)) * self._last).astype(np.float32)
            self._last = audio[-1]
            yield audio
