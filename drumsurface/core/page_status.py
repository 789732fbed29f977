"""Defines what the window's Sounds page and set-up page are shown."""

from pathlib import Path
from typing import Literal, NamedTuple

from drumsurface.core.requests import Calibrate
from drumsurface.core.status import ServedPage, Slider

PLAY_PAGE, SOUNDS_PAGE, SETUP_PAGE = range(3)
LIBRARY_NAME = "All sounds"  # of the set list that has the whole library
MAX_PRESETS = 128  # in a set list: as many as MIDI has programs
OWN_GROUP = "Your own"
WIDEST_FORCE = 1.25  # a force curve is drawn up to this many times a hard stroke

InputState = Literal["off", "opening", "ready", "lost", "failed", "calibrating"]  # a lost one is being looked for


class Progress(NamedTuple):
    """Slow work that is going on."""

    text: str
    share: float  # 0 to 1


class LibrarySound(NamedTuple):
    path: Path
    name: str
    description: str  # for a file that cannot be read, this says why
    group: str
    is_broken: bool = False
    is_custom: bool = False  # it has a voice from `add_voice`


class SoundsStatus(NamedTuple):
    library: tuple[LibrarySound, ...] = ()
    playing: Path | None = None
    name: str = ""  # of the set list
    is_unsaved: bool = False
    can_undo: bool = False
    saved: tuple[tuple[Path, str], ...] = ()  # the user's set lists, each with its name


class Cells(NamedTuple):
    """A small picture of a pad."""

    columns: int
    levels: bytes  # from 0 to 255, in rows from the far edge
    aspect: float


class ForceCurve(NamedTuple):
    """Each x is a force as the sensor gave it, over that of a hard stroke. Each y is the force that is played."""

    sliders: tuple[Slider, ...]
    line: tuple[tuple[float, float], ...]
    strokes: tuple[tuple[float, float], ...]  # the newest is last


class InputStatus(NamedTuple):
    source: str  # as `--input` takes it
    title: str
    detail: str
    state: InputState = "off"
    problem: str = ""
    can_switch: bool = True
    level: float = 0.0  # 1 is a hard stroke
    picture: Cells | None = None
    touches: tuple[tuple[float, float, float], ...] = ()  # the x, y and force of each, for a sensor with no picture
    curve: ForceCurve | None = None
    page: ServedPage | None = None
    is_heard: bool = False  # it is a microphone
    pad: str = ""  # for a microphone: a pad that it could be timed against


class GuideStatus(NamedTuple):
    request: Calibrate
    title: str
    instruction: str = ""
    lines: tuple[str, ...] = ()
    covered: Cells | None = None
    pressure: Cells | None = None
    state: Literal["running", "done", "failed"] = "running"


class SetupStatus(NamedTuple):
    cards: tuple[str, ...] = ()
    card: str = ""
    latency_ms: float | None = None
    quality: str | None = None
    inputs: tuple[InputStatus, ...] = ()
    is_searching: bool = True  # the first search for devices has not ended
    guide: GuideStatus | None = None
