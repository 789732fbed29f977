"""One channel of the mixer: a voice with its zone of the pad, its fader, and a measure of its load."""

import time

from drumsurface.core.frames import Floats
from drumsurface.dsp.room import Room
from drumsurface.instrument.synthesis.fader import Fader
from drumsurface.instrument.synthesis.zone_router import ZoneRouter
from drumsurface.voices.drum.gpu_fallback import active_voice
from drumsurface.voices.drum.voice import Membrane
from drumsurface.voices.network.voice import Network
from drumsurface.voices.reed.voice import Reeds
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.string.voice import Strings
from drumsurface.voices.voice import Voice, VoiceEvent, VoiceUpdate

# The load steps each block toward its 80th percentile: blocks with a frame in them cost the most, and are the ones that
# come late, while one interrupted block should count for little.
LOAD_UP, LOAD_DOWN = 1.08, 1.02
LEAST_LOAD = 0.01
AUDIBLE = 1e-5  # 100 dB under full scale


class Channel:
    def __init__(self, voice: Voice, settings: VoiceSettings, rate: int, load: float = 0.0) -> None:
        self.voice, self.settings, self.rate = voice, settings, rate
        self.router = ZoneRouter(settings, rate)
        self.fader = Fader(settings, rate)
        self.room: Room | None = None  # its preset's, once the synthesizer has it
        self.load = max(load, LEAST_LOAD)  # the share of real time that it takes while it sounds
        self.heard_at = 0  # the last sample at which it was audible
        self._events: list[VoiceEvent] = []
        self._sample: int | None = None  # that which its voice has reached; None after a reset
        self._ahead_s = 0.0  # the time that `submit` or `render` took over the block in hand
        self._rendered: Floats | None = None  # that block, if `render` has made it
        # A GPU's context belongs to one thread, and a program's own voice may expect one too.
        self.can_change_thread = isinstance(voice, Strings | Reeds | Network) or (
            isinstance(voice, Membrane) and voice.is_on_cpu
        )
        self.is_helped = False  # a trial has shown that helper threads are good for it
        self.is_awake = False

    def is_silent(self, since: int) -> bool:
        """Whether it is asleep, or has played nothing audible after this sample and has nothing new to play."""
        return not self.is_awake or (self._sample is not None and not self._events and self.heard_at < since)

    def add_event(self, event: VoiceEvent | None) -> None:
        """Events at one sample merge, keeping every strike, so that a pile of late frames costs no more than one."""
        if event is None:
            return
        if self._events and self._events[-1].offset >= event.offset:
            last = self._events[-1]
            event = event._replace(offset=last.offset)
            if last.quiet == event.quiet:  # or a note that begins at a switch would be taken for one that was held
                self._events.pop()
                strikes, sounds = last.strikes + event.strikes, last.sounds + event.sounds
                is_only_sound = last.is_only_sound and event.is_only_sound
                event = event._replace(strikes=strikes, sounds=sounds, is_only_sound=is_only_sound)
        self._events.append(event)
        self.is_awake = True

    def apply(self, settings: VoiceSettings, update: VoiceUpdate) -> None:
        self.settings = settings
        self.voice.apply(update)
        self.router.aim(settings)
        self.fader.aim(settings)
        if not self.is_awake:
            self.fader.reset()

    def submit(self, frames: int, sample: int) -> None:
        """Call it on every channel before any is played, so that the drums on a GPU share one wait."""
        if isinstance(voice := active_voice(self.voice), Membrane) and not voice.is_on_cpu:
            started_s = time.perf_counter()
            self._catch_up(sample)
            voice.submit(frames, self._events)
            self._ahead_s = time.perf_counter() - started_s

    def render(self, sound: Floats, sample: int) -> None:
        """Renders the next block into these zeros, on any thread. `play` must follow, and leaves them zeros again."""
        started_s = time.perf_counter()
        self._catch_up(sample)
        self.voice.process(sound, self._events)
        self._rendered, self._ahead_s = sound, self._ahead_s + time.perf_counter() - started_s

    def play(self, out: Floats, scratch: Floats, sample: int) -> None:
        """`scratch` is as long as `out`, and holds zeros before and after."""
        if self._rendered is None:
            self.render(scratch, sample)
        sound, self._rendered = self._rendered, None
        assert sound is not None
        started_s, self._ahead_s = time.perf_counter() - self._ahead_s, 0.0
        self._sample = sample + len(out)
        if self.fader.mix(sound, out) > AUDIBLE or self._events:
            self.heard_at = self._sample
        self._events.clear()
        self.is_awake = self.voice.sounding
        if self.fader.is_shut or (self.fader.is_closing and not self.is_awake):
            self.reset()
        elif not self.is_awake:
            self.fader.reset()
        is_more = (time.perf_counter() - started_s) * self.rate > self.load * len(out)
        self.load *= LOAD_UP if is_more else 1 / LOAD_DOWN

    def reset(self) -> None:
        self.voice.reset()
        self.router.forget()
        self.fader.reset()
        self._events.clear()
        self._sample, self.is_awake = None, False

    def _catch_up(self, sample: int) -> None:
        if sample != self._sample:
            self.voice.rest(sample - (self._sample or 0))
            self._sample = sample
