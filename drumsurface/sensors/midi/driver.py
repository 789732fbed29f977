"""Reads live MIDI drum pads, keyboards, MPE controllers and the LinnStrument, for `--input midi[:PORT]`."""

from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from drumsurface.core.commands import Command
from drumsurface.core.frames import ProgramChange
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.midi import messages as midi
from drumsurface.protocols.midi.port_events import Handshake, ListenRequest
from drumsurface.sensors.midi import linnstrument
from drumsurface.sensors.midi.controls import ControlFilter
from drumsurface.sensors.midi.decoder import KeyboardLayout, MidiDecoder, MidiEvent
from drumsurface.sensors.midi.keys import KeyDecoder
from drumsurface.sensors.midi.ports import Decoded, MidiSensor, PortDecoder, input_names
from drumsurface.sensors.sensor import Sensor
from drumsurface.surface.note_map import DRUM_STROKES, LEFT_NOTE, RIGHT_NOTE
from drumsurface.surface.strokes import StrokeTable

_LINNSTRUMENT_NAME = "linnstrument"
_LOWER_MEMBERS, _UPPER_MEMBERS = range(1, 16), range(15)

Note = Annotated[int, Meta(ge=0, le=127)]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    layout: Literal["auto", "drums", "keys", "mpe", "mpe-upper", "linnstrument"] = "auto"
    left_note: Note = LEFT_NOTE
    right_note: Note = RIGHT_NOTE
    bend_semitones: Annotated[int, Meta(ge=0, le=96)] = midi.MPE_BEND_SEMITONES
    flip_y: bool = False
    columns: Annotated[int, Meta(ge=1, le=linnstrument.MAX_COLUMNS)] = linnstrument.MAX_COLUMNS
    output: Annotated[str, Meta(max_length=256)] = ""

    def __post_init__(self) -> None:
        if self.left_note == self.right_note:
            raise ValueError("left_note and right_note are the same. Give the notes at the two edges of the pad")


def open_sensor(address: str, settings: Settings) -> Sensor:
    """Listens to the input with `address` in its name, or with no address to all of them and to a port of its own."""
    handshake = None
    if settings.layout in ("auto", "linnstrument"):
        is_certain = settings.layout == "linnstrument" and address.strip()
        only_for = "" if is_certain else _LINNSTRUMENT_NAME
        handshake = Handshake(linnstrument.GREETING, linnstrument.FAREWELL, only_for, settings.output)
    name = f"midi:{address}" if address else "midi"
    stroke_table, request = StrokeTable(), ListenRequest(address.strip(), handshake)
    return MidiSensor(name, request, lambda greeted: new_decoder(settings, greeted, stroke_table), stroke_table)


def discover() -> list[DiscoveredDevice]:
    return [
        DiscoveredDevice(f"midi:{name}", "LinnStrument" if _LINNSTRUMENT_NAME in name.casefold() else "MIDI input")
        for name in input_names()
    ]


def new_decoder(settings: Settings, greeted: bool = False, stroke_table: StrokeTable | None = None) -> PortDecoder:
    """Picks a port's decoder.

    A LinnStrument that could not be sent its greeting is still in its ordinary mode, and is decoded as a keyboard.
    """
    if greeted or settings.layout == "linnstrument":
        return linnstrument.LinnStrumentDecoder(settings.columns)
    return _NoteDecoder(settings, stroke_table or StrokeTable())


class _NoteDecoder:
    dropped = 0

    def __init__(self, settings: Settings, stroke_table: StrokeTable) -> None:
        self._stroke_table = stroke_table
        self._layout = layout = settings.layout
        keyboard = KeyboardLayout(
            settings.left_note,
            settings.right_note,
            settings.bend_semitones,
            settings.flip_y,
            layout in ("auto", "drums"),
        )
        self._notes = MidiDecoder(_LOWER_MEMBERS if layout == "mpe" else (), keyboard, stroke_table)
        if layout == "mpe-upper":
            self._notes.assume_mpe(_UPPER_MEMBERS, midi.UPPER_MASTER)
        self._keys = KeyDecoder(self._notes)
        self._seems_mpe = False
        self._controls = ControlFilter(self._notes, layout)

    @property
    def next_due(self) -> float:
        return self._notes.next_due

    def decode(self, time: float, message: bytes) -> Sequence[Decoded]:
        kind, channel = message[0] & 0xF0, message[0] & 0x0F
        if kind == midi.PROGRAM:  # it picks a preset: unlike in a file, it does not say that the drums have stopped
            self._stroke_table.choose(message[1])
            return [*self.advance(time), ProgramChange(time, message[1])]
        if self._layout == "drums" and kind == midi.NOTE_ON and message[1] in DRUM_STROKES:
            message = bytes((kind | midi.DRUM_CHANNEL, *message[1:]))
        elif self._layout == "auto" and kind == midi.CHANNEL_PRESSURE and not self._notes.knows_zones:
            self._guess_mpe(channel)
        return [*self._notes.decode(time, message), *self._keys.decode(time, message)]

    def commands(self, message: bytes) -> Sequence[Command]:
        return self._controls.commands(message)

    def advance(self, time: float) -> Sequence[MidiEvent]:
        return self._notes.advance(time)

    def finish(self, time: float) -> Sequence[Decoded]:
        return [*self._keys.finish(time), *self._notes.finish(time)]

    def _guess_mpe(self, channel: int) -> None:
        """Infers MPE from pressure on the member channels, since a controller announces MPE only when it starts, if at
        all.
        """
        if channel not in (midi.LOWER_MASTER, midi.DRUM_CHANNEL):
            self._seems_mpe = True
            self._notes.assume_mpe([member for member in _LOWER_MEMBERS if member != midi.DRUM_CHANNEL])
        elif channel == midi.DRUM_CHANNEL and self._seems_mpe:
            self._notes.assume_mpe([channel])
