"""Defines what the window's pages ask of a live session. Only the window makes these, since they can name files."""

from dataclasses import dataclass
from pathlib import Path


class Request:
    """The base of them all."""


class SetListRequest(Request):
    """A change to the set list. Its entries are numbered from 0."""


@dataclass(frozen=True)
class Audition(SetListRequest):
    """Plays a preset, whether or not it is in the set list."""

    path: Path


@dataclass(frozen=True)
class AddEntry(SetListRequest):
    path: Path
    plays: bool = False


@dataclass(frozen=True)
class RemoveEntry(SetListRequest):
    number: int


@dataclass(frozen=True)
class MoveEntry(SetListRequest):
    number: int
    to: int


@dataclass(frozen=True)
class NameSetList(SetListRequest):
    name: str


@dataclass(frozen=True)
class NewSetList(SetListRequest):
    """Starts an empty one."""


@dataclass(frozen=True)
class OpenSetList(SetListRequest):
    path: Path | None  # None is the whole library


@dataclass(frozen=True)
class SaveSetList(SetListRequest):
    """Keeps it among the user's set lists, under its name."""


@dataclass(frozen=True)
class UndoSetList(SetListRequest):
    """Takes back the last change."""


@dataclass(frozen=True)
class OpenFiles(Request):
    """These were dropped on the window: recordings to fit a drum to, or a preset, or a set list."""

    paths: tuple[Path, ...]


@dataclass(frozen=True)
class CancelFit(Request):
    """Stops fitting, and keeps nothing."""


@dataclass(frozen=True)
class OpenEditor(Request):
    """On the sound that is playing."""


@dataclass(frozen=True)
class LeaveEditor(Request):
    saved: Path | None  # the file that it last saved, if it saved any


@dataclass(frozen=True)
class ToggleDemo(Request):
    """Starts or stops a demo of the sound that is playing."""


@dataclass(frozen=True)
class ChooseCard(Request):
    name: str  # as `--audio` takes it


@dataclass(frozen=True)
class ChooseLatency(Request):
    latency_ms: float | None  # None is the smallest that holds


@dataclass(frozen=True)
class ChooseQuality(Request):
    quality: str | None  # None leaves it to the computer


@dataclass(frozen=True)
class SwitchInput(Request):
    source: str  # as `--input` takes it
    is_on: bool


@dataclass(frozen=True)
class ShapeForce(Request):
    """Moves one of the sliders of an input's force curve."""

    source: str
    key: str
    position: float  # 0 to 1


@dataclass(frozen=True)
class Calibrate(Request):
    source: str
    with_pad: str = ""  # the pad that a microphone is timed against
    accepts_gaps: bool = False


@dataclass(frozen=True)
class CloseGuide(Request):
    """Cancels a calibration, or puts away the result of one that has ended."""
