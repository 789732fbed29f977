"""A voice on a GPU, with a copy on the CPU that is built beforehand and takes over if the GPU fails."""

from collections.abc import Callable, Sequence

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.mesh.engine import EngineError
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Figure, Picture, Voice, VoiceEvent, VoiceUpdate

DECLICK_S = 0.005  # the ringing is lost with the GPU, so its last sample fades out over this time
FAILURE_BYTES = 512
NO_TOUCH = VoiceEvent(0, (), (), (), 0.0)


class GpuFallback:
    """No method raises `EngineError`. The error is kept in `failure`, for the control side to poll."""

    def __init__(self, gpu_voice: Voice, fallback: Voice, rate: int) -> None:
        self._gpu_voice, self._fallback = gpu_voice, fallback
        self._failure = np.zeros(FAILURE_BYTES, np.uint8)  # its text, in an array so that a twin sees it too
        self._held = NO_TOUCH
        self._last = np.zeros(2, np.float32)
        self._fade = (1 + np.cos(np.linspace(0, np.pi, round(DECLICK_S * rate), dtype=np.float32)))[:, None] / 2
        self._tail = np.zeros((len(self._fade), 2), np.float32)
        self._faded = len(self._fade)

    @property
    def failure(self) -> str:
        """Why the GPU has failed, or nothing."""
        return bytes(self._failure.data).rstrip(b"\0").decode(errors="ignore") if self._failure[0] else ""

    @property
    def playing(self) -> Voice:
        return self._fallback if self._failure[0] else self._gpu_voice

    @property
    def updates_per_s(self) -> float:
        return self.playing.updates_per_s

    @property
    def sounding(self) -> bool:
        return self.playing.sounding or self._faded < len(self._fade)

    @property
    def haptic_junction(self) -> HapticJunction:
        return self.playing.haptic_junction

    def design(self, settings: VoiceSettings) -> VoiceUpdate | None:
        updates = self._gpu_voice.design(settings), self._fallback.design(settings)
        return None if any(update is None for update in updates) else updates

    def picture(self, settings: VoiceSettings) -> Picture | Figure:
        return self.playing.picture(settings)

    def open(self) -> None:
        self._fallback.open()
        self._try(self._gpu_voice.open)

    def apply(self, update: VoiceUpdate) -> None:
        for_gpu, for_fallback = update
        self._fallback.apply(for_fallback)
        self._try(lambda: self._gpu_voice.apply(for_gpu))

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        """`out` must hold nothing else, so that a failed block can be taken back."""
        if not self.failure:
            try:
                self._gpu_voice.process(out, events)
            except EngineError as error:
                self._fail(error)
                out.fill(0)
                if self._held.touches:
                    events = [self._held._replace(offset=0, strikes=(), quiet=True), *events]
            else:
                self._last[:] = out[-1]
                self._held = events[-1] if events else self._held
                return
        self._fallback.process(out, events)
        if len(tail := self._tail[self._faded : self._faded + len(out)]):
            out[: len(tail)] += tail
            self._faded += len(tail)

    def rest(self, frames: int) -> None:
        self.playing.rest(frames)

    def inherit(self, other: Voice) -> bool:
        if self.failure:
            return self._fallback.inherit(active_voice(other))
        return bool(self._try(lambda: self._gpu_voice.inherit(active_voice(other))))

    def reset(self) -> None:
        self._fallback.reset()
        self._try(self._gpu_voice.reset)
        self._held, self._faded = NO_TOUCH, len(self._fade)
        self._last.fill(0)

    def close(self) -> None:
        self._gpu_voice.close()
        self._fallback.close()

    def _try(self, act: Callable[[], bool | None]) -> bool | None:
        try:
            return None if self.failure else act()
        except EngineError as error:
            self._fail(error)
            return None

    def _fail(self, error: EngineError) -> None:
        text = (str(error) or "no cause given").encode()[:FAILURE_BYTES]
        self._failure.data[: len(text)], self._faded = text, 0
        np.multiply(self._fade, self._last, out=self._tail)


def active_voice(voice: Voice) -> Voice:
    """Returns the voice that makes the sound."""
    return voice.playing if isinstance(voice, GpuFallback) else voice
