"""Frames in, stereo audio out. Rendering and live playing drive this alike: only the clock differs."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, ContactFrame, Floats, ImageFrame, NoteFrame, PadFrame, ProgramChange, Zone
from drumsurface.dsp.limiter import Limiter
from drumsurface.instrument.channel import Channel
from drumsurface.instrument.inputs import Event, Input, Silence
from drumsurface.instrument.mixer import Mixer
from drumsurface.instrument.touch_state import TouchState
from drumsurface.instrument.voice_builder import VoiceBuilder
from drumsurface.presets.schema import Preset
from drumsurface.surface import precompile
from drumsurface.surface.gesture import Gesture
from drumsurface.surface.reader import SurfaceReader
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Figure, Picture, Setup, VoiceUpdate

LANDINGS_KEPT = 32
FIRST_NOTE_ID = 2**30  # beyond any touch's

Channels = tuple[Channel, ...]  # a preset, built


class _Change(NamedTuple):
    program: int
    preset_voices: Channels
    settings: Sequence[VoiceSettings]
    updates: Sequence[VoiceUpdate | None]


class Instrument:
    def __init__(
        self, presets: Sequence[Preset], rate: int, max_block: int, builder: VoiceBuilder | None = None
    ) -> None:
        self.rate, self.max_block = rate, max_block
        self.presets = list(presets)
        self.builder = builder or VoiceBuilder()
        self.origin_s = 0.0  # the time, on the frames' clock, of sample 0
        self.sample = self.program = 0
        self.interruptions = 0  # counts switches, panics and faults, after which no force may linger on a motor
        self.landed: deque[Contact] = deque(maxlen=LANDINGS_KEPT)  # touches that struck, for a display to take
        self.heard = np.zeros(max_block, np.float32)  # the audio input, for the caller to fill before each block
        self._touch_ids, self._note_ids = itertools.count(1), itertools.count(FIRST_NOTE_ID)
        self._inputs: list[Input] = []
        self._touch_state = TouchState()
        self._changes: deque[_Change] = deque()
        self._building = threading.Lock()
        helper = precompile.precompiler()
        self._build(clamp=False)
        self._warm_up(ContactFrame(0.0, (Contact(1, 0.5, 0.5, 1.0),)))
        helper.wait()
        self._warm_up(ImageFrame(0.0, np.pad(np.ones((1, 1), np.float32), 2)))
        self._engage()

    @property
    def touches(self) -> tuple[Contact, ...]:
        return self._touch_state.touches

    @property
    def playing(self) -> Channels:
        return self._playing[self.program]

    @property
    def chosen_program(self) -> int:
        """The one that plays once all that has been fed is due. May be read from any thread."""
        return max((source.chosen for source in self._inputs), default=ProgramChange(0.0, self.program)).program

    def add_input(self, listener: Callable[[Gesture], None] | None = None) -> Input:
        """The listener hears of each gesture as it is fed."""
        self._inputs.append(Input(SurfaceReader(self._touch_ids), self._note_ids, len(self.presets), listener))
        return self._inputs[-1]

    def process(self, out: Floats) -> None:
        """Fills `out`, a contiguous float32 array of at most `max_block` frames by 2."""
        if len(out) > self.max_block:
            raise ValueError(f"a block of {len(out)} frames is longer than the {self.max_block} prepared for")
        self.take_changes()
        for offset, source, item in self._due(len(out)):
            self._take(offset, source, item)
        out.fill(0)
        self._mixer.play(out, self.sample)
        if not self._output.process(out):
            self._mixer.reset()
            self.interruptions += 1
        self.sample += len(out)

    def lighten(self) -> None:
        """Called between blocks by whoever must keep to real time. It makes the sound depend on the machine."""
        self._mixer.lighten(self.sample)

    def change(self, program: int, preset: Preset) -> None:
        """Builds what it must, off the render thread, and hands it over. On an error nothing changes."""
        with self._building:
            voices, old = preset.sounding_voices(), self.preset_channels[program]
            built = tuple(
                self._channel(settings, len(voices), old[index] if len(old) == len(voices) else None, clamp=True)
                for index, settings in enumerate(voices)
            )
            preset_voices, updates = tuple(channel for channel, _ in built), [update for _, update in built]
            self.presets[program], self.preset_channels[program] = preset, preset_voices
            self._changes.append(_Change(program, preset_voices, voices, updates))

    def take_changes(self) -> None:
        """Called between blocks."""
        while self._changes:
            program, preset_voices, voices, updates = self._changes.popleft()
            old, self._playing[program] = self._playing[program], preset_voices
            for index, (channel, settings, update) in enumerate(zip(preset_voices, voices, updates, strict=True)):
                if update is not None:
                    channel.apply(settings, update)
                elif program == self.program and len(old) == len(preset_voices):
                    self._mixer.hand_down(old[index], channel)
            if program == self.program:
                self._switch(0)
            for channel in old:
                if channel not in preset_voices:
                    self._mixer.dismiss(channel)

    def tidy(self) -> None:
        """Frees the voices that changes have replaced. Called off the render thread."""
        while self._mixer.finished:
            self._mixer.finished.popleft().voice.close()

    def backends(self) -> str:
        """The names of the engines in use, such as "cpu+gl"."""
        return "+".join(
            sorted({channel.plan.backend.name for preset_voices in self.preset_channels for channel in preset_voices})
        )

    def pictures(self) -> list[tuple[Zone, Picture | Figure]]:
        """The current preset's voices. May be called from another thread."""
        return [(channel.router.zone, channel.voice.picture(channel.settings)) for channel in self.playing]

    def idle(self) -> None:
        """Takes in what has been fed with no sound, for while there is no sound card. Strokes are dropped."""
        self.take_changes()
        for index, source in enumerate(self._inputs):
            for _ in range(len(source.waiting)):
                self._take(0, index, source.waiting.popleft())
        if any(channel.is_awake for channel in self._mixer.everyone):
            self._mixer.reset()

    def restart(self, rate: int) -> None:
        """Falls silent, and counts from sample 0 at this rate. It may take a while; no block may be in progress."""
        with self._building:
            self.take_changes()
            self._mixer.reset()
            if rate != self.rate:
                self.close()
                self.rate = rate
                self._build(clamp=True)
            for channel in itertools.chain(*self.preset_channels):
                channel.reset()
        self._output.reset(fading_in=True)
        self.sample, self.origin_s = 0, 0.0
        self._engage()

    def close(self) -> None:
        self.tidy()
        for channel in {*itertools.chain(*self.preset_channels), *self._mixer.everyone}:
            channel.voice.close()

    def _build(self, *, clamp: bool) -> None:
        self.preset_channels = [self._preset_voices(preset, clamp=clamp) for preset in self.presets]
        self._playing = list(
            self.preset_channels
        )  # the render thread's own list, which lags by the changes on their way
        self._mixer = Mixer(self.preset_channels[self.program], self.rate, self.max_block)
        self._output = Limiter(self.rate)

    def _preset_voices(self, preset: Preset, *, clamp: bool) -> Channels:
        try:
            return tuple(
                self._channel(voice, len(preset.voice), None, clamp=clamp)[0] for voice in preset.sounding_voices()
            )
        except UserError as error:
            raise UserError(f"in the preset {preset.name}: {error}" if preset.name else str(error)) from None

    def _engage(self) -> None:
        self._mixer.channels = ()
        self._switch(0)

    def _switch(self, offset: int) -> None:
        preset_voices = self.playing
        self.interruptions += preset_voices != self._mixer.channels
        self._touch_state.play_notes(any(channel.router.plays_notes for channel in preset_voices))
        self._mixer.switch(preset_voices, self._touch_state.event(offset), self.sample + offset)

    def _channel(
        self, settings: VoiceSettings, among: int, present: Channel | None, *, clamp: bool
    ) -> tuple[Channel, VoiceUpdate | None]:
        plan = self.builder.plan(settings, self.rate, among, present.plan if present else None)
        if present and plan.is_like(present.plan) and (update := present.voice.design(settings)) is not None:
            return present, update
        voice = self.builder.build(settings, plan, Setup(self.rate, self.max_block, self.heard, clamp))
        return Channel(voice, settings, plan, self.rate), None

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

    def _take(self, offset: int, source: int, item: Event) -> None:
        touch_state = self._touch_state
        if isinstance(item, Gesture):
            gesture = touch_state.take(source, item)
            if gesture.strikes:
                self.landed.extend(gesture.touches)
            self._mixer.event(touch_state.event(offset, gesture.ramp_s, gesture.strikes), self.sample + offset)
        elif isinstance(item, Silence):
            touch_state.release()
            self._mixer.silence()
            self.interruptions += 1
        elif isinstance(item, ProgramChange):
            if item.program != self.program:
                self.program = item.program
                self._switch(offset)
        else:
            if isinstance(item, NoteFrame):
                touch_state.take_keys(source, item.notes)
            else:
                touch_state.take_axis(item)
            self._mixer.event(touch_state.event(offset, touch_state.ramp_s), self.sample + offset, only_listeners=True)

    def _warm_up(self, frame: PadFrame) -> None:
        """Runs every kernel once, so that none is compiled or loaded in the middle of a performance."""
        self.add_input().feed(frame)
        extra = Channel(
            self.builder.warm_up_voice(self.rate), VoiceSettings(), self.preset_channels[0][0].plan, self.rate
        )
        mixer, self._mixer = self._mixer, Mixer([extra], self.rate, 1)
        self.process(np.zeros((1, 2), np.float32))
        self._mixer, self._touch_state, self.sample = mixer, TouchState(), 0
        self._inputs.clear()
        self.landed.clear()
        self._output.reset()
