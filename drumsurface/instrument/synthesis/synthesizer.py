"""The audio side of an instrument: it takes timed events and finished voices, and renders blocks.

It builds nothing, designs no coefficient and reads no file, so that it can keep to real time. One thread uses it.
"""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterator
from operator import attrgetter

from drumsurface.core.frames import Contact, Floats, NoteFrame, ProgramChange
from drumsurface.dsp.limiter import Limiter
from drumsurface.dsp.room import Room
from drumsurface.instrument.synthesis.channel import Channel
from drumsurface.instrument.synthesis.messages import (
    Change,
    Event,
    NewChannel,
    PadScan,
    PresetLoad,
    PresetUpdate,
    SetListLoad,
    Silence,
)
from drumsurface.instrument.synthesis.mixer import Mixer, TailFade
from drumsurface.instrument.synthesis.stroke_joiner import StrokeJoiner
from drumsurface.instrument.synthesis.touch_state import TouchState
from drumsurface.instrument.synthesis.voice_threads import VoiceThreads
from drumsurface.surface.gesture import Gesture, HeardSound
from drumsurface.surface.microphone.reader import MicEvent
from drumsurface.surface.reader import SUDDEN_RAMP_S

LANDINGS_KEPT = 32
SWITCH, EVENT, JOINED, TAP_CHANGE = range(4)  # the order of things that fall at one time
_LISTENS, _REBOUNDS = attrgetter("listens"), attrgetter("rebounds")


class Synthesizer:
    """It can play once it has had a `SetListLoad`."""

    rate: int
    _limiter: Limiter

    def __init__(self, heard: Floats) -> None:
        """`heard` is the audio input, which the caller fills before each block. No block may be longer than it."""
        self.heard, self.max_block = heard, len(heard)
        self.origin_s = 0.0  # the time, on the frames' clock, of sample 0
        self.sample = self.program = 0
        self.interruptions = 0  # counts switches, panics and faults, after which no force may linger on a motor
        self.landed: deque[Contact] = deque(maxlen=LANDINGS_KEPT)  # touches that struck, for a display to take
        self.channels: list[tuple[Channel, ...]] = []  # by preset
        self._rooms: list[Room] = []  # by preset
        self.waiting: defaultdict[int, deque[Event]] = defaultdict(deque)  # by source
        self.threads = VoiceThreads(self.max_block)
        self._new_channels: list[Channel] = []
        self._touch_state = TouchState()
        self.joiner = StrokeJoiner()
        self._mixer = Mixer((), 1, self.max_block)

    @property
    def touches(self) -> tuple[Contact, ...]:
        return self._touch_state.touches

    @property
    def playing(self) -> tuple[Channel, ...]:
        return self.channels[self.program]

    @property
    def expects_events(self) -> bool:
        """Whether anything waits for its time to come."""
        return any(self.waiting.values()) or min(self.joiner.next_s, self._touch_state.next_tap_change_s) < math.inf

    def add_event(self, source: int, event: Event) -> None:
        """Each source's events come in time order."""
        self.waiting[source].append(event)

    def change(self, change: Change) -> Change:
        """Call it between blocks. It raises `EngineError` for a GPU voice that has no fallback and cannot open."""
        match change:
            case NewChannel(channel):
                channel.voice.open()
                self._new_channels.append(channel)
            case PresetUpdate():
                self._update(change)
            case PresetLoad():
                self._load_preset(change)
            case SetListLoad():
                self._load(change)
        return change

    def wait_for_changes(self) -> None:
        """It takes each change as that is made."""

    def process(self, out: Floats) -> None:
        """Fills `out`, a contiguous float32 array of at most `max_block` frames by 2."""
        if len(out) > self.max_block:
            raise ValueError(f"a block of {len(out)} frames is longer than the {self.max_block} prepared for")
        self._take_due(len(out))
        out.fill(0)
        self._mixer.play(out, self.sample, self.threads)
        if not self._limiter.process(out):
            self._mixer.reset()
            self.interruptions += 1
        self.sample += len(out)

    def shed_load(self) -> list[TailFade]:
        """Whoever must keep to real time calls it between blocks. It makes the sound depend on the machine."""
        return self._mixer.shed_load(self.sample)

    def fade_tail(self, fade: TailFade) -> None:
        """Does again what `shed_load` did in a performance."""
        self._mixer.fade_tail(fade)

    def settle(self) -> None:
        """Makes each silent voice as it was when new, so that its noises will be those of a render that starts here."""
        self._touch_state.settle()
        self._mixer.settle(itertools.chain(*self.channels), self._touch_state.event(0), self.sample)

    def close_finished(self) -> None:
        """Frees the voices that changes have replaced, once they have fallen silent."""
        while self._mixer.finished:
            self._mixer.finished.popleft().voice.close()

    def idle(self) -> None:
        """Takes in the events with no sound, for while there is no sound card. Strokes are dropped."""
        for source, events in self.waiting.items():
            while events:
                self._take(0, source, events.popleft())
        self.joiner.clear()
        if self._mixer.is_awake:
            self._mixer.reset()

    def restart(self, *, fading_in: bool = True) -> None:
        """Falls silent, and counts from sample 0."""
        self._mixer.reset()
        for channel in itertools.chain(*self.channels):
            channel.reset()
        self._limiter.reset(fading_in=fading_in)
        self._begin()

    def close(self) -> None:
        self.close_finished()
        for channel in {*itertools.chain(*self.channels), *self._mixer.active}:
            channel.voice.close()

    def _load(self, load: SetListLoad) -> None:
        self.close()
        new = self._take_new_channels(sum(load.voice_counts))
        self.channels = [tuple(itertools.islice(new, count)) for count in load.voice_counts]
        self.rate, self.program, self._rooms = load.rate, load.program, [*load.rooms]
        for channels, room in zip(self.channels, self._rooms, strict=True):
            room.reset()  # which touches all of its memory now, and not during its first stroke
            for channel in channels:
                channel.room = room
        self._mixer, self._limiter = Mixer((), self.rate, self.max_block), Limiter(self.rate)
        self._begin()

    def _load_preset(self, load: PresetLoad) -> None:
        place, channels = slice(load.program, load.program + 1), tuple(self._take_new_channels(load.voice_count))
        old, self.channels[place], self._rooms[place] = self.channels[place], [channels], [load.room]
        load.room.reset()
        for channel in channels:
            channel.room = load.room
        if load.program == self.program:
            self._switch(0)
        for channel in itertools.chain(*old):
            self._mixer.dismiss(channel)

    def _update(self, update: PresetUpdate) -> None:
        old, is_playing = self.channels[update.program], update.program == self.program
        new = self._take_new_channels(sum(voice is None for voice in update.voices))
        channels = tuple(old[index] if voice else next(new) for index, voice in enumerate(update.voices))
        self.channels[update.program] = channels
        room = self._rooms[update.program]
        room.apply(update.room, at_once=not self._mixer.sounds_in(room))
        for index, (channel, voice) in enumerate(zip(channels, update.voices, strict=True)):
            channel.room, channel.is_helped = room, any(one.is_helped for one in old)
            if voice:
                channel.apply(*voice)
            elif is_playing and len(old) == len(channels):
                self._mixer.cross_fade(old[index], channel)
        if is_playing:
            self._switch(0)
        for channel in old:
            if channel not in channels:
                self._mixer.dismiss(channel)

    def _take_new_channels(self, count: int) -> Iterator[Channel]:
        """Any before the last so many were for a change that failed half way."""
        channels, self._new_channels = self._new_channels, []
        for unused in channels[: len(channels) - count]:
            self._mixer.dismiss(unused)
        return iter(channels[len(channels) - count :])

    def _begin(self) -> None:
        self.sample, self.origin_s = 0, 0.0
        self._mixer.channels = ()
        self._switch(0)

    def _switch(self, offset: int) -> None:
        channels = self.playing
        self.interruptions += channels != self._mixer.channels
        self.joiner.zones = [channel.router.zone for channel in channels]
        self._touch_state.play_notes(any(channel.router.plays_notes for channel in channels))
        self._mixer.switch(channels, self._touch_state.event(offset), self.sample + offset)

    def _take_due(self, frames: int) -> None:
        """Takes the events of this block in order, and among them what taps and joined strokes do by themselves."""
        touch_state, joiner = self._touch_state, self.joiner
        while True:
            due = [
                (events[0].time, SWITCH if isinstance(events[0], ProgramChange | Silence) else EVENT, source)
                for source, events in self.waiting.items()
                if events
            ]
            time, kind, source = min(*due, (joiner.next_s, JOINED, 0), (touch_state.next_tap_change_s, TAP_CHANGE, 0))
            if time == math.inf:
                return
            offset = max(math.floor((time - self.origin_s) * self.rate + 0.5) - self.sample, 0)
            if offset >= frames:
                return
            if kind == JOINED:
                source, released = joiner.release(touch_state.ramp_s)
                if isinstance(released, HeardSound):
                    self._mixer.hear(released, offset)
                else:
                    self._take_gesture(offset, source, released)
            elif kind == TAP_CHANGE:
                touch_state.follow_taps(time)
                self._mixer.route(touch_state.event(offset, SUDDEN_RAMP_S), self.sample + offset, _REBOUNDS)
            else:
                self._take(offset, source, self.waiting[source].popleft())

    def _take_gesture(self, offset: int, source: int, gesture: Gesture) -> None:
        gesture = self._touch_state.take(source, gesture)
        if gesture.strikes:
            self.landed.extend(gesture.touches or (Contact(*strike[:4], strike.radius) for strike in gesture.strikes))
        pad = self._touch_state.event(offset, gesture.ramp_s)._replace(
            strikes=gesture.strikes, unsized=gesture.unsized, is_leaving=gesture.is_leaving
        )
        self._mixer.route(pad, self.sample + offset)

    def _take(self, offset: int, source: int, event: Event) -> None:
        touch_state = self._touch_state
        if isinstance(event, Gesture):
            if gesture := self.joiner.take_pad(source, event):
                self._take_gesture(offset, source, gesture)
        elif isinstance(event, MicEvent):
            self.joiner.take_mic(source, event)
        elif isinstance(event, PadScan):
            self.joiner.take_scan(source, event)
        elif isinstance(event, Silence):
            self.joiner.clear()
            touch_state.release()
            self._mixer.silence()
            self.interruptions += 1
        elif isinstance(event, ProgramChange):
            if self.program != event.program < len(self.channels):
                self.program = event.program
                self._switch(offset)
        else:
            if isinstance(event, NoteFrame):
                touch_state.take_keys(source, event.notes)
            else:
                touch_state.take_axis(event)
            self._mixer.route(touch_state.event(offset, touch_state.ramp_s), self.sample + offset, _LISTENS)
