"""The interface and the settings of a voice whose model a program adds."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from drumsurface.core.frames import Contact, Floats
from drumsurface.surface.gesture import Strike
from drumsurface.voices.settings import VoiceSettings


class Model(Protocol):
    """Its methods are called on the audio path, and must not wait for anything."""

    def touch(self, touches: Sequence[Contact], strikes: Sequence[Strike]) -> None:
        """Receives every touch that is down in its zone from the next sample on, and those that have just landed."""

    def render(self, out: Floats) -> bool:
        """Adds the next samples to `out`, which has two columns. Returns False once it is silent until touched."""

    def reset(self) -> None:
        """Falls silent, and forgets every touch."""


MODELS: dict[str, Callable[[int, Mapping[str, float]], Model]] = {}


class CustomSettings(VoiceSettings, frozen=True, tag="custom"):
    model: str
    """The name under which a program added the model with `add_voice`."""
    parameters: dict[str, float] = {}  # noqa: RUF012, msgspec copies it
    """Named numbers that are passed to the model."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not all(map(math.isfinite, self.parameters.values())):
            raise ValueError("a parameter is NaN or infinite: give numbers")
