"""Everything that the control side of an instrument sends to its synthesizer."""

from typing import NamedTuple

from drumsurface.core.frames import AxisChange, NoteFrame, ProgramChange
from drumsurface.dsp.room import Room
from drumsurface.dsp.room_design import RoomDesign
from drumsurface.instrument.synthesis.channel import Channel
from drumsurface.surface.gesture import Gesture
from drumsurface.surface.microphone.reader import MicEvent
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import VoiceUpdate


class Silence(NamedTuple):
    """A panic, in its place among the strokes."""

    time: float


class PadScan(NamedTuple):
    """Says that a pad of images is scanning, so that a microphone knows to wait for it."""

    time: float
    frame_s: float


# Each takes effect at its own sample.
Event = Gesture | ProgramChange | NoteFrame | AxisChange | Silence | MicEvent | PadScan


class NewChannel(NamedTuple):
    """A voice that has been built, for the next `PresetUpdate`, `PresetLoad` or `SetListLoad` to use.

    Each travels alone, so that a preset of many voices never has to be unpacked between two blocks.
    """

    channel: Channel


class PresetUpdate(NamedTuple):
    """Changes one preset. A voice with an update glides to it, and a voice with None is a new channel."""

    program: int
    voices: tuple[tuple[VoiceSettings, VoiceUpdate] | None, ...]
    room: RoomDesign
    serial: int = 0


class PresetLoad(NamedTuple):
    """Adds a preset of so many new channels, or puts it in place of another, whose voices ring on."""

    program: int
    voice_count: int
    room: Room
    serial: int = 0


class SetListLoad(NamedTuple):
    """Replaces every voice with the new channels, of which each preset takes so many in turn."""

    rate: int
    voice_counts: tuple[int, ...]
    rooms: tuple[Room, ...]  # every preset has one, which may be off
    program: int
    serial: int = 0


# Each takes effect between two blocks. A serial number tells a recording which of them the render loop has taken.
Change = NewChannel | PresetUpdate | PresetLoad | SetListLoad
