"""A voice in its place: its zone of the pad, its fader, and what it costs."""

import time

from drumsurface.frames import Floats
from drumsurface.instrument.builder import Plan
from drumsurface.instrument.fader import Fader
from drumsurface.instrument.reach import Reach
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Cue, Voice

# The load steps each block toward its 80th percentile: blocks with a frame in them cost the most, and are the ones that
# come late, while one interrupted block should count for little.
LOAD_UP, LOAD_DOWN = 1.08, 1.02
LEAST_LOAD = 0.01
AUDIBLE = 1e-5  # 100 dB under full scale


class Part:
    def __init__(self, voice: Voice, settings: VoiceSettings, plan: Plan, rate: int) -> None:
        self.voice, self.settings, self.plan, self._rate = voice, settings, plan, rate
        self.reach = Reach(settings, rate)
        self.fader = Fader(settings, rate)
        self.load = max(plan.load, LEAST_LOAD)  # the share of real time that it takes while it sounds
        self.heard_at = 0  # the last sample at which it was audible
        self._cues: list[Cue] = []
        self._sample: int | None = None  # that which its voice has reached; None after a reset
        self.is_awake = False

    def cue(self, cue: Cue | None) -> None:
        """Cues at one sample merge, keeping every strike, so that a pile of late frames costs no more than one."""
        if cue is None:
            return
        if self._cues and self._cues[-1].offset >= cue.offset:
            last = self._cues[-1]
            cue = cue._replace(offset=last.offset)
            if last.quiet == cue.quiet:  # or a note that begins at a switch would be taken for one that was held
                cue = cue._replace(strikes=self._cues.pop().strikes + cue.strikes)
        self._cues.append(cue)
        self.is_awake = True

    def become(self, settings: VoiceSettings) -> None:
        self.settings = settings
        self.voice.become(settings)
        self.reach.aim(settings)
        self.fader.aim(settings)
        if not self.is_awake:
            self.fader.reset()

    def play(self, out: Floats, scratch: Floats, sample: int) -> None:
        """`scratch` is as long as `out`, and holds zeros before and after."""
        started_s = time.perf_counter()
        if sample != self._sample:
            self.voice.rest(sample - (self._sample or 0))
        self.voice.process(scratch, self._cues)
        self._sample = sample + len(out)
        if self.fader.mix(scratch, out) > AUDIBLE or self._cues:
            self.heard_at = self._sample
        self._cues.clear()
        self.is_awake = self.voice.sounding
        if self.fader.is_shut or (self.fader.is_closing and not self.is_awake):
            self.reset()
        elif not self.is_awake:
            self.fader.reset()
        is_more = (time.perf_counter() - started_s) * self._rate > self.load * len(out)
        self.load *= LOAD_UP if is_more else 1 / LOAD_DOWN

    def reset(self) -> None:
        self.voice.reset()
        self.reach.forget()
        self.fader.reset()
        self._cues.clear()
        self._sample, self.is_awake = None, False
