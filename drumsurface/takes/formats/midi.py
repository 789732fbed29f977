"""Reads a MIDI file as a take."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from drumsurface.core.errors import UserError
from drumsurface.core.frames import AXES, AxisChange, Change, Frame, HeldContacts, ProgramChange
from drumsurface.protocols.midi import messages as midi
from drumsurface.protocols.midi.messages import RESERVED
from drumsurface.sensors.midi.decoder import MidiDecoder, MidiEvent
from drumsurface.sensors.midi.keys import KeyDecoder
from drumsurface.surface.strokes import StrokeTable
from drumsurface.takes.formats.midi_file import MidiFile
from drumsurface.takes.take import Take


@dataclass
class _Survey:
    """What a first pass over the file finds, which a live port could not know in advance."""

    duration_s: float = 0.0
    has_notes: bool = False
    pressed_notes: set[int] = field(default_factory=set)  # the indices of the note-ons that pressure follows
    pressed_channels: set[int] = field(default_factory=set)
    programmed_channels: set[int] = field(default_factory=set)

    @property
    def mpe_channels(self) -> set[int]:
        """The channels that seem to carry MPE, by their channel pressure.

        Recordings seldom hold the message that sets MPE up.
        """
        channels = self.pressed_channels - self.programmed_channels - {0}
        return channels if channels - {midi.DRUM_CHANNEL} else set()


def read_take(path: Path) -> Take:
    file = MidiFile(path)
    survey = _survey(file)
    if not survey.has_notes:
        raise UserError(f"{path}: the file has no notes. Export a track that has some.")

    stroke_table = StrokeTable()

    def frames() -> Iterator[Frame]:
        touches, others = _frames(_events(file, survey, stroke_table)), _keys_and_knobs(file, survey)
        return heapq.merge(touches, others, key=lambda frame: frame.time)

    return Take(survey.duration_s, frames, stroke_table=stroke_table)


def _survey(file: MidiFile) -> _Survey:
    survey = _Survey()
    sounding: list[dict[int, int]] = [{} for _ in range(16)]
    for index, (time, message) in enumerate(file.messages()):
        survey.duration_s = time
        kind, channel = message[0] & 0xF0, message[0] & 0x0F
        notes = sounding[channel]
        if kind == midi.NOTE_ON and message[2]:
            survey.has_notes = True
            notes[message[1]] = index
        elif kind in (midi.NOTE_ON, midi.NOTE_OFF):
            notes.pop(message[1], None)
        elif kind == midi.POLY_PRESSURE and message[2] and message[1] in notes:
            survey.pressed_notes.add(notes[message[1]])
        elif kind == midi.CHANNEL_PRESSURE and message[1]:
            survey.pressed_notes.update(notes.values())
            survey.pressed_channels.add(channel)
        elif kind == midi.PROGRAM:
            survey.programmed_channels.add(channel)
    return survey


def _events(file: MidiFile, survey: _Survey, stroke_table: StrokeTable) -> Iterator[MidiEvent]:
    stroke_table.choose(0)
    decoder = MidiDecoder(survey.mpe_channels, stroke_table=stroke_table)
    for index, (time, message) in enumerate(file.messages()):
        yield from decoder.decode(time, message, pressure_follows=index in survey.pressed_notes)
    yield from decoder.finish(survey.duration_s)


def _keys_and_knobs(file: MidiFile, survey: _Survey) -> Iterator[Frame]:
    channels = MidiDecoder(survey.mpe_channels)
    keys = KeyDecoder(channels)
    for time, message in file.messages():
        channels.decode(time, message)
        yield from keys.decode(time, message)
        is_control = message[0] & 0xF0 == midi.CONTROL and message[1] not in RESERVED
        if is_control and not channels.is_member(message[0] & 0x0F):
            yield AxisChange(time, AXES[message[1]], message[2] / 127)
    yield from keys.finish(survey.duration_s)


def _frames(events: Iterable[MidiEvent]) -> Iterator[Frame]:
    held = HeldContacts()
    for kind, run in groupby(events, type):
        if kind is Change:
            yield from held.frames(change for change in run if isinstance(change, Change))
        else:
            yield from (program for program in run if isinstance(program, ProgramChange))
