"""Defines the commands that a performer gives besides playing, whether by key, slider, pedal, MIDI or OSC."""

from collections.abc import Callable
from dataclasses import dataclass, field

from msgspec import Struct

from drumsurface.core.requests import Request


@dataclass(frozen=True)
class Select:
    """Switches to a preset of the set list, by its index from 0 or by its name. It never holds a path."""

    preset: int | str


@dataclass(frozen=True)
class Step:
    """Moves through the set list, and wraps at its ends."""

    by: int


@dataclass(frozen=True)
class Assign:
    """Changes the current preset as `--set` would."""

    key: str
    value: object


@dataclass(frozen=True)
class Turn:
    """Changes a number of the current preset as a knob would, from 0 at its lowest to 1 at its highest."""

    key: str
    position: float


@dataclass(frozen=True)
class Revert:
    """Returns one key of the current preset, or else all of them, to what its file says."""

    key: str = ""


@dataclass(frozen=True)
class Learn:
    """The next MIDI controller to move takes this key, or one of `ACTIONS`. An empty key cancels."""

    key: str


@dataclass(frozen=True)
class Controller:
    """A MIDI controller has moved. What that does is up to the MIDI map."""

    channel: int  # from 0
    number: int
    value: int  # 0 to 127
    has_keys: bool = field(default=True, compare=False)  # its device can play notes, which a pedal could sustain


@dataclass(frozen=True)
class Axis:
    """A continuous control that a preset may map has moved, such as `mouse.x` or `joystick.0`."""

    name: str
    value: float  # 0 to 1


@dataclass(frozen=True)
class Panic:
    """Silences everything and releases all touches."""


@dataclass(frozen=True)
class Save:
    """Keeps the current sound as a user preset."""


@dataclass(frozen=True)
class Replace:
    """The editor's preset takes the place of the current one. The status then shows the revision."""

    preset: Struct  # a Preset, which is defined in a higher layer
    revision: int


@dataclass(frozen=True)
class ToggleRecording:
    """Starts or ends a recording of the performance, as audio and a take."""


_SoundChange = Assign | Turn | Revert | Save | Replace
Command = Select | Step | _SoundChange | Learn | Controller | Axis | Panic | ToggleRecording | Request
Obey = Callable[[Command], None]  # may be called from any thread, and never blocks

ACTIONS: dict[str, Command] = {"next": Step(1), "previous": Step(-1), "panic": Panic(), "record": ToggleRecording()}
