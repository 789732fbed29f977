"""Loads the audio side's kernels, so that none is compiled or read from disk in the middle of a performance."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from drumsurface.dsp.limiter import Limiter
from drumsurface.dsp.room import Room
from drumsurface.dsp.room_design import design_room
from drumsurface.instrument.synthesis.fader import Fader
from drumsurface.voices import factory
from drumsurface.voices.settings import VoiceSettings


def warm_up_synthesizer(kinds: Iterable[str]) -> None:
    """For these kinds of voice, in this order."""
    sound, out = np.zeros((2, 1, 2), np.float32)
    Fader(VoiceSettings(), factory.WARM_UP_RATE).mix(sound, out)
    Limiter(factory.WARM_UP_RATE).process(out)
    room = Room(design_room(None, factory.WARM_UP_RATE), factory.WARM_UP_RATE, len(out))
    room.process(out)
    room.reset()
    for kind in kinds:
        _warm_up_kind(kind)


@cache
def _warm_up_kind(kind: str) -> None:
    factory.warm_up([kind])
