"""Plays a model that a program has added. It holds that program's own object, and so may not be picklable."""

from collections.abc import Sequence

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.voices.custom import MODELS, CustomSettings
from drumsurface.voices.fingers import split_at_events
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Picture, Setup, Voice, VoiceEvent, VoiceUpdate

PICTURE_SIDE = 16
UPDATES_PER_SAMPLE = 100.0  # a guess at its cost, in junctions


class CustomVoice:
    def __init__(self, settings: CustomSettings, setup: Setup) -> None:
        if settings.model not in MODELS:
            raise UserError(f"no model is named {settings.model!r}. Play it through the program that adds that voice.")
        self.updates_per_s, self.sounding = UPDATES_PER_SAMPLE * setup.rate, False
        self.haptic_junction = HapticJunction()
        self._settings, self._model = settings, MODELS[settings.model](setup.rate, dict(settings.parameters))
        self._matrix = ForceMatrix((PICTURE_SIDE, PICTURE_SIDE), circular=False)
        self._shown_force = np.zeros_like(self._matrix.values)  # a copy, which is never seen half drawn

    def design(self, settings: VoiceSettings) -> VoiceUpdate | None:
        own = self._settings.model, self._settings.parameters
        is_same = isinstance(settings, CustomSettings) and (settings.model, settings.parameters) == own
        return (settings,) if is_same else None

    def picture(self, settings: VoiceSettings) -> Picture:
        return Picture("membrane", np.zeros_like(self._shown_force), self._shown_force.copy(), 1.0, False)

    def open(self) -> None:
        """It needs nothing on a device."""

    def apply(self, update: VoiceUpdate) -> None:
        """Only its place in the mix can have changed, and the fader sees to that."""

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        def advance(start: int, stop: int) -> None:
            self.sounding = self.sounding and bool(self._model.render(out[start:stop]))

        split_at_events(events, len(out), advance, self._take)

    def rest(self, frames: int) -> None:
        """A silent model does not count time."""

    def inherit(self, other: Voice) -> bool:
        return False

    def reset(self) -> None:
        self._model.reset()
        self._shown_force.fill(0)
        self.sounding = False

    def close(self) -> None:
        """It holds nothing on a device."""

    def _take(self, event: VoiceEvent) -> None:
        self._model.touch(event.touches, event.strikes)
        self._shown_force[:] = self._matrix.draw(event.pressures)
        self.sounding = True
