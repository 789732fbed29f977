"""A voice on a GPU, with a copy on the CPU that is built before the show and takes over if the GPU fails."""

from collections.abc import Callable, Sequence

import numpy as np

from drumsurface.contact.tie import Tie
from drumsurface.frames import Floats
from drumsurface.mesh.engine import EngineError
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Cue, Figure, Picture, Voice

DECLICK_S = 0.005  # the ringing is lost with the GPU: its last sample fades over this time


class Understudied:
    def __init__(self, lead: Voice, understudy: Voice, rate: int, on_failure: Callable[[EngineError], None]) -> None:
        """`on_failure` is called on the render thread."""
        self._lead, self._understudy, self._on_failure = lead, understudy, on_failure
        self._playing = lead
        self._held = Cue(0, (), (), (), 0.0)
        self._last = np.zeros(2, np.float32)
        self._fade = (1 + np.cos(np.linspace(0, np.pi, round(DECLICK_S * rate), dtype=np.float32)))[:, None] / 2
        self._faded = len(self._fade)

    @property
    def updates_per_s(self) -> float:
        return self._playing.updates_per_s

    @property
    def sounding(self) -> bool:
        return self._playing.sounding or self._faded < len(self._fade)

    @property
    def tie(self) -> Tie:
        return self._playing.tie

    def process(self, out: Floats, cues: Sequence[Cue]) -> None:
        """`out` must hold nothing else, so that a failed block can be taken back."""
        if self._playing is self._lead:
            try:
                self._lead.process(out, cues)
            except EngineError as error:
                self._fail(error)
                out.fill(0)
                cues = [self._held._replace(offset=0, strikes=(), quiet=True), *cues] if self._held.touches else cues
            else:
                self._last[:] = out[-1]
                self._held = cues[-1] if cues else self._held
                return
        self._understudy.process(out, cues)
        if len(fade := self._fade[self._faded : self._faded + len(out)]):
            out[: len(fade)] += fade * self._last
            self._faded += len(fade)

    def rest(self, frames: int) -> None:
        self._playing.rest(frames)

    def can_become(self, settings: VoiceSettings) -> bool:
        return self._lead.can_become(settings) and self._understudy.can_become(settings)

    def become(self, settings: VoiceSettings) -> None:
        self._understudy.become(settings)
        self._try(lambda: self._lead.become(settings))

    def inherit(self, other: Voice) -> bool:
        return bool(self._try(lambda: self._lead.inherit(playing(other))))

    def picture(self) -> Picture | Figure:
        return self._playing.picture()

    def reset(self) -> None:
        self._understudy.reset()
        self._try(self._lead.reset)
        self._held, self._faded = Cue(0, (), (), (), 0.0), len(self._fade)
        self._last.fill(0)

    def close(self) -> None:
        self._lead.close()
        self._understudy.close()

    def _try(self, act: Callable[[], bool | None]) -> bool | None:
        try:
            return act() if self._playing is self._lead else None
        except EngineError as error:
            self._fail(error)
            return None

    def _fail(self, error: EngineError) -> None:
        self._playing, self._faded = self._understudy, 0
        self._on_failure(error)


def playing(voice: Voice) -> Voice:
    """The one that makes the sound."""
    return voice._playing if isinstance(voice, Understudied) else voice
