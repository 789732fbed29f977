"""Defines the frames that sensors and takes yield. Nothing here knows of sound.

x runs from 0 at the left to 1 at the right, y from 0 at the far edge (row 0) to 1 at the near edge.
Force runs from 0 to 1, a hard press. Radii are fractions of the pad's width.
Times are seconds: from 0 in a take, and on `time.perf_counter` from a live sensor.
Every number in a frame is finite, and times never run backwards: whoever makes frames sees to that.
"""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Annotated, NamedTuple, TypeVar

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Mask = NDArray[np.bool_]
Owner = TypeVar("Owner")

MAX_IMAGE_SIDE = 1024  # cells
ASSUMED_WIDTH_MM = 200.0  # for a pad that does not give its size
MAX_FORCE = 4.0  # a leaning palm; anything more is raw counts
USUAL_IMPACT_RATIO, MOST_IMPACT_RATIO = 1.7, 4.0
AUDIO_FRAME_SAMPLES = 64
MOST_PAD_DELAY_MS = 40.0
AUDIO_RATES_HZ = (4000, 384_000)
MAX_CONTACTS = 64  # held at once, by one source
KEYED_IDS = 2**40  # a contact with this id or more stands in for a MIDI key, where no voice plays notes
SCRIPTED_IDS = 2**36  # this bit of an id marks a contact that no hand made, such as a named stroke's
REST_IDS = 2**32  # this bit of such an id marks a resting hand, whose force rises too gently to strike
AXES = (
    *(f"cc.{number}" for number in range(128)),
    *(f"joystick.{number}" for number in range(128)),
    *(f"button.{number}" for number in range(128)),
    "mouse.x",
    "mouse.y",
)  # recordings store an axis as its index here: only ever add to the end


class Contact(NamedTuple):
    """A finger, palm or stick on the pad. Radius 0 means that the sensor does not measure it."""

    id: int
    x: float
    y: float
    force: float
    radius: float = 0.0


class ContactFrame(NamedTuple):
    """Every contact that is down. One that is missing has ended, so a lost end event cannot leave it stuck."""

    time: float
    contacts: tuple[Contact, ...]


class ImageFrame(NamedTuple):
    """A pressure image, rows by columns. Noise may dip below 0, and a leaning hand may pass 1."""

    time: float
    force: Floats
    size_mm: tuple[float, float] | None = None  # width, height
    guessed_scale: float = 0.0  # the reading taken as force 1, where a driver had to guess it; it may grow
    impact_ratio: float = USUAL_IMPACT_RATIO  # a stroke's peak over the force that stays, as calibration has learnt it


class Zone(NamedTuple):
    """A rectangle of the pad."""

    left: float = 0.0
    top: float = 0.0
    right: float = 1.0
    bottom: float = 1.0

    @property
    def size(self) -> float:
        """The side of a square with its area."""
        return math.sqrt((self.right - self.left) * (self.bottom - self.top))

    def holds(self, x: float, y: float) -> bool:
        """Whether the point is inside.

        A line between two zones belongs to one of them, and the pad's edges belong to the zones that reach them.
        """
        left, top, right, bottom = self
        is_across = (left <= x or left == 0) and (x < right or right == 1)
        return is_across and (top <= y or top == 0) and (y < bottom or bottom == 1)

    def place(self, x: float, y: float, radius: float) -> tuple[float, float, float]:
        """Converts from the pad's coordinates to the zone's own, clamped to its edge.

        A finger covers more of a small zone, so the radius grows.
        """
        left, top, right, bottom = self
        x, y = (x - left) / (right - left), (y - top) / (bottom - top)
        return min(max(x, 0.0), 1.0), min(max(y, 0.0), 1.0), min(radius / self.size, 1.0)

    def on_pad(self, x: float, y: float) -> tuple[float, float]:
        """Converts from the zone's own coordinates to the pad's."""
        return self.left + x * (self.right - self.left), self.top + y * (self.bottom - self.top)

    def part(self, inner: "Zone") -> "Zone":
        """Returns the rectangle of the pad that a rectangle in the zone's own coordinates covers."""
        return Zone(*self.on_pad(inner.left, inner.top), *self.on_pad(inner.right, inner.bottom))

    def moved(self, touch: Contact) -> Contact:
        x, y, radius = self.place(touch.x, touch.y, touch.radius)
        return Contact(touch.id, x, y, touch.force, radius)


WHOLE_PAD = Zone()


class ProgramChange(NamedTuple):
    """Picks a preset of the set list, from 0."""

    time: float
    program: int


class Note(NamedTuple):
    """A MIDI key that is down."""

    id: int  # by the time a voice gets it, it is never reused, and differs from every touch's id
    pitch: float  # in MIDI's semitones, with any bend
    force: float  # its velocity, and then its pressure if it sends any
    y: float | None = None  # MPE's slide, as a place on the pad


class NoteFrame(NamedTuple):
    """Every key that is down."""

    time: float
    notes: tuple[Note, ...]


class AxisChange(NamedTuple):
    """A controller that presets may map has moved."""

    time: float
    name: str  # one of `AXES`
    value: float  # 0 to 1


class Stick(NamedTuple):
    """A stick over a Radio Drum, before calibration. x and y are roughly the pad's; height rises away from it."""

    id: int
    x: float
    y: float
    height: float


class StickFrame(NamedTuple):
    """Every stick in range. Calibration turns those that are in the foam into contacts."""

    time: float
    sticks: tuple[Stick, ...]


class MicResponse(Struct, frozen=True, forbid_unknown_fields=True):
    """How what a microphone hears is played."""

    gain_db: Annotated[float, Meta(ge=-40, le=60)] = 0.0
    threshold_db: Annotated[float, Meta(ge=-80, le=0)] = -44.0  # the softest tap, against a hard one
    dull_hz: Annotated[float, Meta(ge=20, le=20_000)] = 250.0  # a tap of this colour plays the middle of the head
    bright_hz: Annotated[float, Meta(ge=20, le=20_000)] = 2000.0  # and one of this colour plays its rim
    # The time by which a pad's touch follows the sound.
    pad_delay_ms: Annotated[float, Meta(ge=-MOST_PAD_DELAY_MS, le=MOST_PAD_DELAY_MS)] | None = None
    curve: Annotated[float, Meta(ge=0.25, le=4)] = 1.0  # a tap's level, against a hard one, is raised to this power

    def __post_init__(self) -> None:
        if not self.bright_hz > self.dull_hz:
            raise ValueError("bright_hz is not above dull_hz. Raise the one, or lower the other")


class AudioFrame(NamedTuple):
    """`AUDIO_FRAME_SAMPLES` that a microphone has heard, from -1 to 1. Its time is that of the first."""

    time: float
    samples: Floats
    rate: int
    own_peaks: tuple[float, float] = (0.0, 0.0)  # of the drum's own sound at that time: all of it, and its treble
    response: MicResponse = MicResponse()


PadFrame = ContactFrame | ImageFrame
Frame = PadFrame | ProgramChange | NoteFrame | AxisChange | AudioFrame
RawFrame = Frame | StickFrame


def pad_size_mm(shape: tuple[int, ...], size_mm: tuple[float, float] | None) -> tuple[float, float]:
    """Width and height. A pad that does not give them is taken to have square cells."""
    rows, columns = shape
    return size_mm or (ASSUMED_WIDTH_MM, ASSUMED_WIDTH_MM * rows / columns)


def likeness(frame: RawFrame) -> object:
    """Returns a key that is equal for frames that differ only by movement.

    Such frames have the same contacts or keys down, or are images of one size.
    """
    if isinstance(frame, ContactFrame):
        return [contact.id for contact in frame.contacts]
    if isinstance(frame, NoteFrame):
        return {note.id for note in frame.notes}
    if isinstance(frame, AudioFrame):
        return frame.time
    return frame.force.shape if isinstance(frame, ImageFrame) else frame


def in_time_order(tracks: Iterable[tuple[Iterable[Frame], Owner]]) -> Iterator[tuple[Frame, Owner]]:
    """Merges the frames of several tracks by time, and pairs each frame with its track's owner."""
    paired = (zip(frames, itertools.repeat(owner)) for frames, owner in tracks)
    return heapq.merge(*paired, key=lambda item: item[0].time)


class Change(NamedTuple):
    """One contact's new state, which holds until its next change. Force 0 ends it."""

    time: float
    contact: Contact


class HeldContacts:
    """Turns changes to single contacts into frames of all that are down."""

    def __init__(self) -> None:
        self._held: dict[int, Contact] = {}

    def frames(self, changes: Iterable[Change]) -> Iterator[ContactFrame]:
        """Yields one frame for each instant, or two where a contact goes down and up at one instant, so that the tap
        survives.
        """
        time = 0.0
        changed: set[int] = set()
        for change in changes:
            contact = change.contact
            if changed and (change.time != time or contact.id in changed):
                yield ContactFrame(time, tuple(self._held.values()))
                changed.clear()
            time = change.time
            changed.add(contact.id)
            if contact.force > 0:
                self._held[contact.id] = contact
            else:
                self._held.pop(contact.id, None)
        if changed:
            yield ContactFrame(time, tuple(self._held.values()))
