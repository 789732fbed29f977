"""A voice on a GPU, with a copy on the CPU that is built before the show and takes over if the GPU fails."""

from collections.abc import Callable, Sequence

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.mesh.engine import EngineError
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Figure, Picture, Voice, VoiceEvent

DECLICK_S = 0.005  # the ringing is lost with the GPU: its last sample fades over this time


class GpuFallback:
    def __init__(self, gpu_voice: Voice, fallback: Voice, rate: int, on_failure: Callable[[EngineError], None]) -> None:
        """`on_failure` is called on the render thread."""
        self._gpu_voice, self._fallback, self._on_failure = gpu_voice, fallback, on_failure
        self._playing = gpu_voice
        self._held = VoiceEvent(0, (), (), (), 0.0)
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
    def haptic_junction(self) -> HapticJunction:
        return self._playing.haptic_junction

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        """`out` must hold nothing else, so that a failed block can be taken back."""
        if self._playing is self._gpu_voice:
            try:
                self._gpu_voice.process(out, events)
            except EngineError as error:
                self._fail(error)
                out.fill(0)
                events = (
                    [self._held._replace(offset=0, strikes=(), quiet=True), *events] if self._held.touches else events
                )
            else:
                self._last[:] = out[-1]
                self._held = events[-1] if events else self._held
                return
        self._fallback.process(out, events)
        if len(fade := self._fade[self._faded : self._faded + len(out)]):
            out[: len(fade)] += fade * self._last
            self._faded += len(fade)

    def rest(self, frames: int) -> None:
        self._playing.rest(frames)

    def can_become(self, settings: VoiceSettings) -> bool:
        return self._gpu_voice.can_become(settings) and self._fallback.can_become(settings)

    def become(self, settings: VoiceSettings) -> None:
        self._fallback.become(settings)
        self._try(lambda: self._gpu_voice.become(settings))

    def inherit(self, other: Voice) -> bool:
        return bool(self._try(lambda: self._gpu_voice.inherit(active_voice(other))))

    def picture(self) -> Picture | Figure:
        return self._playing.picture()

    def reset(self) -> None:
        self._fallback.reset()
        self._try(self._gpu_voice.reset)
        self._held, self._faded = VoiceEvent(0, (), (), (), 0.0), len(self._fade)
        self._last.fill(0)

    def close(self) -> None:
        self._gpu_voice.close()
        self._fallback.close()

    def _try(self, act: Callable[[], bool | None]) -> bool | None:
        try:
            return act() if self._playing is self._gpu_voice else None
        except EngineError as error:
            self._fail(error)
            return None

    def _fail(self, error: EngineError) -> None:
        self._playing, self._faded = self._fallback, 0
        self._on_failure(error)


def active_voice(voice: Voice) -> Voice:
    """The one that makes the sound."""
    return voice._playing if isinstance(voice, GpuFallback) else voice
