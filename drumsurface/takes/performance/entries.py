"""Defines the entries of a performance log. Each is stored as one line of JSON: a list that begins with its tag.

Some entries say what the instrument was given: frames, switches, panics and presets. The others come from the render
loop, and say at which sample it took each of those. Whatever the loop took has its own entry earlier in the log.
Times are seconds on the clock of the live run, since a bow or a reed would magnify even a difference in their rounding.
"""

from typing import Annotated

from msgspec import Meta, Raw, Struct

from drumsurface.core.frames import AUDIO_RATES_HZ, MAX_CONTACTS, MAX_IMAGE_SIDE, MOST_IMPACT_RATIO, MicResponse
from drumsurface.surface.learnt import LARGEST

KEY = "performance"  # in the take, and the kind of its records in the journal
FORMAT = 1
MAX_INPUTS = 4096
MAX_BLOCK_FRAMES = 65_536
LOWEST_OUTPUT_RATE_HZ = 8000
MOST_OWN_PEAK = 100.0

Time = Annotated[float, Meta(ge=-1e10, le=1e10)]
Unit = Annotated[float, Meta(ge=0, le=1)]
Count = Annotated[int, Meta(ge=0, le=2**40)]
Id = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
InputNumber = Annotated[int, Meta(ge=0, lt=MAX_INPUTS)]
Rate = Annotated[int, Meta(ge=AUDIO_RATES_HZ[0], le=AUDIO_RATES_HZ[1])]
OutputRate = Annotated[int, Meta(ge=LOWEST_OUTPUT_RATE_HZ, le=AUDIO_RATES_HZ[1])]
Side = Annotated[int, Meta(ge=1, le=MAX_IMAGE_SIDE)]
Millimetres = Annotated[float, Meta(ge=0.001, le=1e6)]
Peak = Annotated[float, Meta(ge=0, le=MOST_OWN_PEAK)]
Pitch = Annotated[float, Meta(ge=0, le=127)]
Numbers = dict[str, list[Annotated[float, Meta(ge=-LARGEST, le=LARGEST)]]]  # a name that is not known is passed over


class _Entry(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    """Its fields are stored by position, so a new one goes last, with a default and a new `FORMAT`."""


class FormatEntry(_Entry, frozen=True, tag="format"):
    """The first line."""

    number: int
    origin_s: Time  # time 0 of the take
    calibrations: str  # a digest of each profile with which playing began, with spaces between


class FileEntry(_Entry, frozen=True, tag="file"):
    """The next part of a sound or a picture that a later preset names."""

    name: Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}(\.[0-9a-z]{1,8})?\Z")]
    data: bytes


class PresetEntry(_Entry, frozen=True, tag="preset"):
    """Gives a program its preset. It acts at the `AppliedEntry` with its serial number, or with 0 at once."""

    time: Time
    serial: Count
    program: Count
    is_load: bool  # it takes the place of the program's voices and room, and does not change them
    is_refined: bool  # what is too slow to design while a knob turns had been designed
    rebuilt: tuple[Count, ...]  # the voices that were built anew, where the others glided
    grids: tuple[Count, ...]  # on which the voices were played; 0 for one that has no mesh
    preset: Raw


class OriginalEntry(_Entry, frozen=True, tag="original"):
    """A program's preset as it was loaded, before any knob was turned. It is compared, and never played."""

    program: Count
    preset: Raw


class InputEntry(_Entry, frozen=True):
    """Something that one of the instrument's inputs was given, after calibration."""

    input: InputNumber
    time: Time


class ContactsEntry(InputEntry, frozen=True, tag="contacts"):
    contacts: Annotated[tuple[tuple[Id, Unit, Unit, Unit, Unit], ...], Meta(max_length=MAX_CONTACTS)]


class ImageEntry(InputEntry, frozen=True, tag="image"):
    shape: tuple[Side, Side]
    size_mm: tuple[Millimetres, Millimetres] | None
    impact_ratio: Annotated[float, Meta(ge=1, le=MOST_IMPACT_RATIO)]
    cells: bytes  # little-endian float32, compressed by zlib


class NotesEntry(InputEntry, frozen=True, tag="notes"):
    notes: Annotated[tuple[tuple[Id, Pitch, Unit, Unit | None], ...], Meta(max_length=MAX_CONTACTS)]


class AxisEntry(InputEntry, frozen=True, tag="axis"):
    name: str
    value: Unit


class AudioEntry(InputEntry, frozen=True, tag="audio"):
    rate: Rate
    own_peaks: tuple[Peak, Peak]
    response: MicResponse
    samples: bytes  # little-endian float32


class MemoryEntry(InputEntry, frozen=True, tag="memory"):
    """What the input's reader of images or of sound had learnt from the frames before the recording."""

    is_of_sound: bool
    numbers: Numbers


class SwitchEntry(InputEntry, frozen=True, tag="switch"):
    program: Count


class PanicEntry(InputEntry, frozen=True, tag="panic"):
    """Silences everything."""


class LoopEntry(_Entry, frozen=True):
    """Something that the render loop did between two blocks, when it had rendered so many samples."""

    sample: Count


class BeginEntry(LoopEntry, frozen=True, tag="begin"):
    """The recording starts with the next block, and the voices that are silent start afresh."""

    rate: OutputRate
    time: Time
    position_s: Time  # of that block in the take, by the count of samples
    follows_clock: bool = False  # there is no sound file to line up with, so a pause makes up for any dropouts
    joiner: Numbers = {}  # what had been learnt of the microphone's taps against the pads' touches


class SettleEntry(LoopEntry, frozen=True, tag="settle"):
    """The voices that are silent start afresh, since another recording has begun."""


class ClockEntry(LoopEntry, frozen=True, tag="clock"):
    """The next block stands for this time, and blocks have so many frames from here on."""

    block: Annotated[int, Meta(ge=1, le=MAX_BLOCK_FRAMES)]
    time: Time


class ArrivalEntry(LoopEntry, frozen=True, tag="arrival"):
    """An input's event of this time has reached the loop. If that time has passed, it sounds at once."""

    input: InputNumber
    time: Time


class AppliedEntry(LoopEntry, frozen=True, tag="applied"):
    serial: Count


class FadeEntry(LoopEntry, frozen=True, tag="fade"):
    """A ringing voice or room was faded out to spare the computer. Its age counts from the newest, which is 0."""

    is_room: bool
    age: Count
    seconds: Annotated[float, Meta(ge=0.001, le=10)]


class RestartEntry(LoopEntry, frozen=True, tag="restart"):
    """The sound card is back, and the instrument starts from silence and from sample 0."""

    fades_in: bool


class ResumeEntry(LoopEntry, frozen=True, tag="resume"):
    """The next block is the first after a break in the sound."""

    rate: OutputRate
    time: Time
    fades_in: bool


FrameEntry = ContactsEntry | ImageEntry | NotesEntry | AxisEntry | AudioEntry
Entry = (
    FormatEntry
    | FileEntry
    | PresetEntry
    | OriginalEntry
    | FrameEntry
    | MemoryEntry
    | SwitchEntry
    | PanicEntry
    | BeginEntry
    | SettleEntry
    | ClockEntry
    | ArrivalEntry
    | AppliedEntry
    | FadeEntry
    | RestartEntry
    | ResumeEntry
)
