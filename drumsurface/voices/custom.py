"""A voice whose model a program adds."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Contact, Floats
from drumsurface.surface.gesture import Strike
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import Picture, Setup, Voice, VoiceEvent

if TYPE_CHECKING:
    pass

PICTURE_SIDE = 16
UPDATES_PER_SAMPLE = 100.0  # a guess at its cost, in junctions


class Model(Protocol):
    """Its methods are called on the render thread, and must not wait for anything."""

    def touch(self, touches: Sequence[Contact], strikes: Sequence[Strike]) -> None:
        """All that is down in its zone from the next sample on, and what has just landed."""

    def render(self, out: Floats) -> bool:
        """Adds the next samples to `out`, which has two columns. Returns False once it is silent until touched."""

    def reset(self) -> None:
        """Falls silent, and forgets every touch."""


MODELS: dict[str, Callable[[int, Mapping[str, float]], Model]] = {}


class CustomSettings(VoiceSettings, frozen=True, tag="custom"):
    model: str
    """The name that a program gave to `add_voice`."""
    parameters: dict[str, float] = {}  # noqa: RUF012, msgspec copies it
    """Numbers for that model."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(map(math.isfinite, self.parameters.values())):
            raise ValueError("a parameter is NaN or infinite: give numbers")

    def build(self, setup: Setup) -> Voice:
        if self.model not in MODELS:
            raise UserError(f"no model is named {self.model!r}. Play it through the program that adds that voice.")
        return _Custom(self, MODELS[self.model](setup.rate, dict(self.parameters)), setup.rate)


class _Custom:
    def __init__(self, settings: CustomSettings, model: Model, rate: int) -> None:
        from drumsurface.dsp.haptic_junction import HapticJunction
        from drumsurface.surface.force_matrix import ForceMatrix
        from drumsurface.voices.fingers import split_at_events

        self.updates_per_s, self.sounding = UPDATES_PER_SAMPLE * rate, False
        self.haptic_junction: HapticJunction = HapticJunction()
        self._settings, self._model, self._follow_cues = settings, model, split_at_events
        self._shown, self._event = (
            ForceMatrix((PICTURE_SIDE, PICTURE_SIDE), circular=False),
            VoiceEvent(0, (), (), (), 0.0),
        )

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        def advance(start: int, stop: int) -> None:
            self.sounding = self.sounding and bool(self._model.render(out[start:stop]))

        self._follow_cues(events, len(out), advance, self._take)

    def rest(self, frames: int) -> None:
        """A silent model does not count time."""

    def can_become(self, settings: VoiceSettings) -> bool:
        own = self._settings.model, self._settings.parameters
        return isinstance(settings, CustomSettings) and (settings.model, settings.parameters) == own

    def become(self, settings: VoiceSettings) -> None:
        """Only its place in the mix has changed."""

    def inherit(self, other: Voice) -> bool:
        return False

    def picture(self) -> Picture:
        force = self._shown.draw(self._event.pressures)
        return Picture("membrane", np.zeros_like(force), force, 1.0, False)

    def reset(self) -> None:
        self._model.reset()
        self.sounding, self._event = False, VoiceEvent(0, (), (), (), 0.0)

    def close(self) -> None:
        """It holds only memory."""

    def _take(self, event: VoiceEvent) -> None:
        self._model.touch(event.touches, event.strikes)
        self.sounding, self._event = True, event
