"""What programs use. Import these names from `drumsurface` itself."""

import os
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Self

import numpy as np

from drumsurface.cli.common import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, RENDER_BLOCK_FRAMES
from drumsurface.core.errors import UserError
from drumsurface.core.frame_checks import checked
from drumsurface.core.frames import Contact as Contact
from drumsurface.core.frames import ContactFrame, Floats, ImageFrame, ProgramChange
from drumsurface.instrument.sound_options import DEFAULT_RATE_HZ
from drumsurface.presets.assignments import assigned
from drumsurface.presets.files import find_preset, read_preset
from drumsurface.presets.schema import Preset
from drumsurface.sensors import drivers
from drumsurface.sensors.custom import AddedDriver, Pad
from drumsurface.surface.gesture import Strike as Strike
from drumsurface.voices.custom import MODELS, Model

RATES_HZ = range(LOWEST_RATE_HZ, HIGHEST_RATE_HZ + 1)
NO_CHANGES: Mapping[str, object] = MappingProxyType({})


def load_preset(name_or_file: str | os.PathLike[str], changes: Mapping[str, object] = NO_CHANGES) -> Preset:
    """`changes` has keys as `--set` takes them. What a preset holds is not public."""
    return assigned(read_preset(find_preset(os.fspath(name_or_file))), changes.items(), "load_preset")


class Player:
    """Frames in, audio out, on the CPU. The presets are a set list, of which the first sounds."""

    def __init__(self, preset: Preset, *others: Preset, rate: int = DEFAULT_RATE_HZ) -> None:
        from drumsurface.instrument.instrument import Instrument
        from drumsurface.instrument.voice_builder import VoiceBuilder
        from drumsurface.mesh.backends import open_backend

        if rate not in RATES_HZ:
            raise UserError(f"The rate is {rate}. It must be a whole number from {RATES_HZ[0]} to {RATES_HZ[-1]}.")
        self._instrument = Instrument(
            [preset, *others], int(rate), RENDER_BLOCK_FRAMES, VoiceBuilder(open_backend("cpu"))
        )
        self._input, self._fed_s = self._instrument.add_input(), 0.0

    @property
    def time(self) -> float:
        """The seconds that have been rendered."""
        return self._instrument.sample / self._instrument.rate

    def feed(self, frame: ContactFrame | ImageFrame | ProgramChange) -> None:
        """Frames come in time order. Each takes effect at its own sample, or at once if that has been rendered."""
        frame = checked(frame)
        if frame.time < self._fed_s:
            raise UserError(f"A frame at {frame.time:g} s came after {self._fed_s:g} s. Feed them in order, from 0.")
        self._fed_s = frame.time
        self._input.feed(frame)

    def render(self, samples: int) -> Floats:
        """The next so many, as a new float32 array with a column for the left and one for the right."""
        audio = np.zeros((samples, 2), np.float32)
        for start in range(0, samples, RENDER_BLOCK_FRAMES):
            self._instrument.process(audio[start : start + RENDER_BLOCK_FRAMES])
        return audio

    def close(self) -> None:
        self._instrument.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def add_sensor(name: str, open_pad: Callable[[str], Pad]) -> None:
    """After this, `main` takes `--input NAME[:ADDRESS]`, and calls `open_pad` with the address."""
    if not re.fullmatch(r"[a-z][a-z0-9-]*", name) or name == drivers.POINTER:
        raise UserError(f"{name!r} cannot name a sensor. Use small letters, digits and hyphens, and not pointer.")
    drivers.DRIVERS[name] = AddedDriver(name, open_pad)


def add_voice(name: str, make_model: Callable[[int, Mapping[str, float]], Model]) -> None:
    """After this, a voice with `kind = "custom"` and this `model` is made from the rate and its `parameters`."""
    MODELS[name] = make_model
