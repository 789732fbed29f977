"""Frames in, stereo audio out. Rendering and live playing drive this alike: only the clock differs."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drumsurface.errors import UserError
from drumsurface.frames import Contact, ContactFrame, Floats, ImageFrame, NoteFrame, PadFrame, ProgramChange, Zone
from drumsurface.instrument.builder import Builder
from drumsurface.instrument.ensemble import Ensemble
from drumsurface.instrument.hands import Hands
from drumsurface.instrument.inputs import Event, Input, Silence
from drumsurface.instrument.output_stage import OutputStage
from drumsurface.instrument.part import Part
from drumsurface.instrument.preset import Preset
from drumsurface.sensors.strokes import Book
from drumsurface.surface import warm_up
from drumsurface.surface.gesture import Gesture
from drumsurface.surface.reader import SurfaceReader
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Figure, Picture, Setup

LANDINGS_KEPT = 32
FIRST_NOTE_ID = 2**30  # beyond any touch's

Kit = tuple[Part, ...]  # a preset, built


class _Change(NamedTuple):
    program: int
    kit: Kit
    settings: Sequence[VoiceSettings]


class Instrument:
    def __init__(self, presets: Sequence[Preset], rate: int, max_block: int, builder: Builder | None = None) -> None:
        self.rate, self.max_block = rate, max_block
        self.presets = list(presets)
        self.builder = builder or Builder()
        self.origin_s = 0.0  # the time, on the frames' clock, of sample 0
        self.sample = self.program = 0
        self.interruptions = 0  # counts switches, panics and faults, after which no force may linger on a motor
        self.landed: deque[Contact] = deque(maxlen=LANDINGS_KEPT)  # touches that struck, for a display to take
        self.heard = np.zeros(max_block, np.float32)  # the audio input, for the caller to fill before each block
        self._touch_ids, self._note_ids = itertools.count(1), itertools.count(FIRST_NOTE_ID)
        self._inputs: list[Input] = []
        self._hands = Hands()
        self._changes: deque[_Change] = deque()
        self._building = threading.Lock()
        helper = warm_up.helper()
        self._build(clamp=False)
        self._rehearse(ContactFrame(0.0, (Contact(1, 0.5, 0.5, 1.0),)))
        helper.wait()
        self._rehearse(ImageFrame(0.0, np.pad(np.ones((1, 1), np.float32), 2)))
        self._engage()

    @property
    def touches(self) -> tuple[Contact, ...]:
        return self._hands.touches

    @property
    def playing(self) -> Kit:
        return self._playing[self.program]

    @property
    def chosen_program(self) -> int:
        """The one that plays once all that has been fed is due. May be read from any thread."""
        return max((source.chosen for source in self._inputs), default=ProgramChange(0.0, self.program)).program

    def strokes(self) -> Book:
        """Those of the chosen preset. May be called from any thread."""
        return self.presets[self.chosen_program].book()

    def add_input(self, listener: Callable[[Gesture], None] | None = None) -> Input:
        """The listener hears of each gesture as it is fed."""
        self._inputs.append(Input(SurfaceReader(self._touch_ids), self._note_ids, len(self.presets), listener))
        return self._inputs[-1]

    def process(self, out: Floats) -> None:
        """Fills `out`, a contiguous float32 array of at most `max_block` frames by 2."""
        if len(out) > self.max_block:
            raise ValueError(f"a block of {len(out)} frames is longer than the {self.max_block} prepared for")
        self.take_changes()
        for offset, source, event in self._due(len(out)):
            self._take(offset, source, event)
        out.fill(0)
        self._ensemble.play(out, self.sample)
        if not self._output.process(out):
            self._ensemble.reset()
            self.interruptions += 1
        self.sample += len(out)

    def lighten(self) -> None:
        """Called between blocks by whoever must keep to real time. It makes the sound depend on the machine."""
        self._ensemble.lighten(self.sample)

    def change(self, program: int, preset: Preset) -> None:
        """Builds what it must, off the render thread, and hands it over. On an error nothing changes."""
        with self._building:
            voices, old = preset.sounding_voices(), self.kits[program]
            kit = tuple(
                self._part(settings, len(voices), old[index] if len(old) == len(voices) else None, clamp=True)
                for index, settings in enumerate(voices)
            )
            self.presets[program], self.kits[program] = preset, kit
            self._changes.append(_Change(program, kit, voices))

    def take_changes(self) -> None:
        """Called between blocks."""
        while self._changes:
            program, kit, voices = self._changes.popleft()
            old, self._playing[program] = self._playing[program], kit
            for index, (part, settings) in enumerate(zip(kit, voices, strict=True)):
                if part in old:
                    part.become(settings)
                elif program == self.program and len(old) == len(kit):
                    self._ensemble.hand_down(old[index], part)
            if program == self.program:
                self._switch(0)
            for part in old:
                if part not in kit:
                    self._ensemble.dismiss(part)

    def tidy(self) -> None:
        """Frees the voices that changes have replaced. Called off the render thread."""
        while self._ensemble.finished:
            self._ensemble.finished.popleft().voice.close()

    def backends(self) -> str:
        """The names of the engines in use, such as "cpu+gl"."""
        return "+".join(sorted({part.plan.backend.name for kit in self.kits for part in kit}))

    def pictures(self) -> list[tuple[Zone, Picture | Figure]]:
        """The current preset's voices. May be called from another thread."""
        return [(part.reach.zone, part.voice.picture()) for part in self.playing]

    def idle(self) -> None:
        """Takes in what has been fed with no sound, for while there is no sound card. Strokes are dropped."""
        self.take_changes()
        for index, source in enumerate(self._inputs):
            for _ in range(len(source.waiting)):
                self._take(0, index, source.waiting.popleft())
        if any(part.is_awake for part in self._ensemble.everyone):
            self._ensemble.reset()

    def restart(self, rate: int) -> None:
        """Falls silent, and counts from sample 0 at this rate. It may take a while; no block may be in progress."""
        with self._building:
            self.take_changes()
            self._ensemble.reset()
            if rate != self.rate:
                self.close()
                self.rate = rate
                self._build(clamp=True)
            for part in itertools.chain(*self.kits):
                part.reset()
        self._output.reset(fading_in=True)
        self.sample, self.origin_s = 0, 0.0
        self._engage()

    def close(self) -> None:
        self.tidy()
        for part in {*itertools.chain(*self.kits), *self._ensemble.everyone}:
            part.voice.close()

    def _build(self, *, clamp: bool) -> None:
        self.kits = [self._kit(preset, clamp=clamp) for preset in self.presets]
        self._playing = list(self.kits)  # the render thread's own list, which lags by the changes on their way
        self._ensemble = Ensemble(self.kits[self.program], self.rate, self.max_block)
        self._output = OutputStage(self.rate)

    def _kit(self, preset: Preset, *, clamp: bool) -> Kit:
        try:
            return tuple(self._part(voice, len(preset.voice), None, clamp=clamp) for voice in preset.sounding_voices())
        except UserError as error:
            raise UserError(f"in the preset {preset.name}: {error}" if preset.name else str(error)) from None

    def _engage(self) -> None:
        self._ensemble.parts = ()
        self._switch(0)

    def _switch(self, offset: int) -> None:
        kit = self.playing
        self.interruptions += kit != self._ensemble.parts
        self._hands.play_notes(any(part.reach.plays_notes for part in kit))
        self._ensemble.switch(kit, self._hands.cue(offset), self.sample + offset)

    def _part(self, settings: VoiceSettings, among: int, present: Part | None, *, clamp: bool) -> Part:
        plan = self.builder.plan(settings, self.rate, among, present.plan if present else None)
        if present and plan.is_like(present.plan) and present.voice.can_become(settings):
            return present
        voice = self.builder.build(settings, plan, Setup(self.rate, self.max_block, self.heard, clamp))
        return Part(voice, settings, plan, self.rate)

    def _due(self, frames: int) -> Iterator[tuple[int, int, Event]]:
        """The events of this block in order, each with its offset and its source. A switch comes before a stroke."""
        while due := [
            (source.waiting[0].time, not isinstance(source.waiting[0], ProgramChange | Silence), index)
            for index, source in enumerate(self._inputs)
            if source.waiting
        ]:
            time, _, index = min(due)
            offset = max(math.floor((time - self.origin_s) * self.rate + 0.5) - self.sample, 0)
            if offset >= frames:
                return
            yield offset, index, self._inputs[index].waiting.popleft()

    def _take(self, offset: int, source: int, event: Event) -> None:
        hands = self._hands
        if isinstance(event, Gesture):
            gesture = hands.take(source, event)
            if gesture.strikes:
                self.landed.extend(gesture.touches)
            self._ensemble.cue(hands.cue(offset, gesture.ramp_s, gesture.strikes), self.sample + offset)
        elif isinstance(event, Silence):
            hands.release()
            self._ensemble.silence()
            self.interruptions += 1
        elif isinstance(event, ProgramChange):
            if event.program != self.program:
                self.program = event.program
                self._switch(offset)
        else:
            if isinstance(event, NoteFrame):
                hands.take_keys(source, event.notes)
            else:
                hands.take_axis(event)
            self._ensemble.cue(hands.cue(offset, hands.ramp_s), self.sample + offset, only_listeners=True)

    def _rehearse(self, frame: PadFrame) -> None:
        """Runs every kernel once, so that none is compiled or loaded in the middle of a performance."""
        self.add_input().feed(frame)
        extra = Part(self.builder.rehearsal_voice(self.rate), VoiceSettings(), self.kits[0][0].plan, self.rate)
        ensemble, self._ensemble = self._ensemble, Ensemble([extra], self.rate, 1)
        self.process(np.zeros((1, 2), np.float32))
        self._ensemble, self._hands, self.sample = ensemble, Hands(), 0
        self._inputs.clear()
        self.landed.clear()
        self._output.reset()
