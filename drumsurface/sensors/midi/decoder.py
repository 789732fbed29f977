"""Turns MIDI channel messages into touches: drum notes are hand strokes, and other notes play by position.

Channels count from 0 here, so General MIDI's drum channel 10 is 9.
"""

import heapq
import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from drumsurface.core.frames import KEYED_IDS, MAX_CONTACTS, Change, Contact, ProgramChange
from drumsurface.protocols.midi import messages as midi
from drumsurface.surface.note_map import DRUM_STROKES, KIT_NOTES, LEFT_HAND_NOTES, LEFT_NOTE, RIGHT_NOTE, STROKE_NAMES
from drumsurface.surface.strokes import FINGER_RADIUS, Stroke, StrokeTable, play_stroke
from drumsurface.surface.variation import StrokeVariation

DEFAULT_Y = 0.7  # off centre, where more modes are excited
TAP_S = 0.004
RESTING_FORCE = 0.02  # of a held note at no pressure: 0 would end it, and more pressure would strike anew
ROLL_S = 0.2  # a note repeated sooner than this changes hands
MAX_HELD = MAX_TAPS = MAX_CONTACTS // 2

_DRUM_BANKS = (120, 127)  # General MIDI 2, XG
_PERCUSSIVE_PROGRAMS = range(112, 120)

MidiEvent = Change | ProgramChange


class KeyboardLayout(NamedTuple):
    """How notes lie on the pad."""

    left_note: int = LEFT_NOTE
    right_note: int = RIGHT_NOTE
    mpe_bend_semitones: int = midi.MPE_BEND_SEMITONES
    flip_y: bool = False
    drums: bool = True  # a kit's notes are strokes on every channel, not only on the drum channel


@dataclass
class _Channel:
    bend: float = 0.0  # -1 to 1
    bend_semitones: int = midi.PLAIN_BEND_SEMITONES
    y: float = DEFAULT_Y
    bank: int = 0
    rpn: tuple[int, int] = midi.NO_RPN
    melodic: bool = False
    sends_pressure: bool = False
    master: int | None = None  # of the MPE zone that it is a member of


class MidiDecoder:
    """Decodes one stream of messages, in time order.

    A tap's end is held back until a later message, or `advance`, reaches its time.
    """

    def __init__(
        self,
        mpe_channels: Collection[int] = (),
        keyboard: KeyboardLayout | None = None,
        stroke_table: StrokeTable | None = None,
    ) -> None:
        """`mpe_channels` are known to carry MPE even if no message says so."""
        self._keyboard, self._stroke_table = keyboard or KeyboardLayout(), stroke_table or StrokeTable()
        self._variation = StrokeVariation(self._stroke_table)
        self._channels = [_Channel(melodic=not self._keyboard.drums) for _ in range(16)]
        self.knows_zones = False  # a message has set them up
        self.assume_mpe(mpe_channels)
        self._held: dict[tuple[int, int], Contact] = {}  # by channel and note, oldest first
        self._tap_ends: list[Change] = []
        self._last_hits: dict[int, tuple[float, bool]] = {}
        self._new_ids = count()

    @property
    def next_due(self) -> float:
        """When `advance` will next have something to return."""
        return self._tap_ends[0].time if self._tap_ends else math.inf

    def is_member(self, channel: int) -> bool:
        """Whether the channel is a member of an MPE zone."""
        return self._channels[channel].master is not None

    def master_of(self, channel: int) -> int | None:
        return self._channels[channel].master

    def pitch(self, channel: int, note: int) -> float:
        """Returns a note's pitch in semitones, with the bends of its channel and of its zone."""
        benders = (self._channels[bender] for bender in {channel, self.master_of(channel)} if bender is not None)
        return note + sum(bender.bend * bender.bend_semitones for bender in benders)

    def y(self, channel: int) -> float:
        return self._channels[channel].y

    def assume_mpe(self, members: Collection[int], master: int = midi.LOWER_MASTER) -> None:
        self._join_zone(master, [member for member in members if self._channels[member].master is None])

    def decode(self, time: float, message: bytes, pressure_follows: bool | None = None) -> list[MidiEvent]:
        """Decodes one message.

        A file's reader knows whether pressure follows a note-on; otherwise the channel's past decides.
        """
        events = self.advance(time)
        if not midi.is_channel_message(message):
            return events
        kind, number, first, last = message[0] & 0xF0, message[0] & 0x0F, message[1], message[-1]
        channel = self._channels[number]
        if kind == midi.NOTE_ON and last:
            pressed = channel.sends_pressure if pressure_follows is None else pressure_follows
            events += self._note_on(time, number, first, last / 127, pressed)
        elif kind in (midi.NOTE_ON, midi.NOTE_OFF):
            events += self._release(time, self._keys(number, first))
        elif kind in (midi.POLY_PRESSURE, midi.CHANNEL_PRESSURE):
            channel.sends_pressure = True
            keys = self._keys(number, first if kind == midi.POLY_PRESSURE else None)
            events += self._update(time, keys, max(last / 127, RESTING_FORCE))
        elif kind == midi.BEND:
            channel.bend = (first + 128 * last - midi.BEND_CENTRE) / midi.BEND_CENTRE
            events += self._update(time, self._zone_keys(number))
        elif kind == midi.CONTROL:
            events += self._control(time, number, first, last)
        else:
            channel.melodic = channel.bank not in _DRUM_BANKS and first not in _PERCUSSIVE_PROGRAMS
            self._stroke_table.choose(first)
            events.append(ProgramChange(time, first))
        return events

    def advance(self, time: float) -> list[MidiEvent]:
        """The ends of the taps that are over by `time`."""
        due: list[MidiEvent] = []
        while self._tap_ends and self._tap_ends[0].time <= time:
            due.append(heapq.heappop(self._tap_ends))
        return due

    def finish(self, time: float) -> list[MidiEvent]:
        """Ends everything, whether or not its note-off came."""
        return [*self.advance(time), *self._release(time, list(self._held)), *self.advance(math.inf)]

    def _note_on(self, time: float, number: int, note: int, velocity: float, pressed: bool) -> list[Change]:
        channel = self._channels[number]
        mpe = channel.master is not None
        is_drum = note in DRUM_STROKES if number == midi.DRUM_CHANNEL else note in KIT_NOTES and not channel.melodic
        touch = next(self._new_ids) + (KEYED_IDS if mpe or number != midi.DRUM_CHANNEL else 0)
        if is_drum and not mpe:
            left = self._plays_left(time, note)
            stroke = self._stroke_table.find(STROKE_NAMES[note], left=left, note=note, usual=DRUM_STROKES[note])
            return self._tap(time, stroke, velocity, touch, left=left)
        # An MPE channel carries one finger, so a note still held there has lost its note-off.
        changes = self._release(time, self._keys(number, None if mpe else note))
        x = self._x(number, note)
        if not (mpe or pressed):
            return changes + self._tap(time, Stroke(x, channel.y, FINGER_RADIUS, TAP_S), velocity, touch, left=False)
        if len(self._held) >= MAX_HELD:
            changes += self._release(time, list(self._held)[:1])
        contact = self._held[number, note] = Contact(touch, x, channel.y, velocity, FINGER_RADIUS)
        return [*changes, Change(time, contact)]

    def _tap(self, time: float, stroke: Stroke, velocity: float, touch: int, *, left: bool) -> list[Change]:
        if len({end.contact.id for end in self._tap_ends}) + bool(stroke.rest) >= MAX_TAPS:
            return []
        stroke, velocity = self._variation.vary(stroke, velocity, left=left)
        landing, *later = play_stroke(stroke, time, velocity, touch, left=left)
        for change in later:
            heapq.heappush(self._tap_ends, change)
        return [landing]

    def _plays_left(self, time: float, note: int) -> bool:
        last_time, was_left = self._last_hits.get(note, (-math.inf, False))
        left = not was_left if time - last_time < ROLL_S else note in LEFT_HAND_NOTES
        self._last_hits[note] = time, left
        return left

    def _control(self, time: float, number: int, control: int, value: int) -> list[Change]:
        channel = self._channels[number]
        if control == midi.SLIDE:
            channel.y = value / 127 if self._keyboard.flip_y else 1 - value / 127
            return self._update(time, self._keys(number))
        if control in midi.ENDS_ALL_NOTES:
            return self._release(time, self._zone_keys(number))
        if control == midi.BANK:
            channel.bank = value
        elif control == midi.RPN_HIGH:
            channel.rpn = value, channel.rpn[1]
        elif control == midi.RPN_LOW:
            channel.rpn = channel.rpn[0], value
        elif control in (midi.NRPN_LOW, midi.NRPN_HIGH):
            channel.rpn = midi.NO_RPN
        elif control == midi.DATA_ENTRY:
            self._set_parameter(number, value)
        return []

    def _set_parameter(self, number: int, value: int) -> None:
        channel = self._channels[number]
        if channel.rpn == midi.BEND_RANGE_RPN:
            for other in self._channels:
                if other is channel or (channel.master is not None and other.master == channel.master):
                    other.bend_semitones = value
        elif channel.rpn == midi.MPE_ZONE_RPN and number in (midi.LOWER_MASTER, midi.UPPER_MASTER):
            for other in self._channels:
                if other is channel or other.master == number:
                    other.master, other.bend_semitones = None, midi.PLAIN_BEND_SEMITONES
            self.knows_zones = True
            self._join_zone(number, [member for member in range(16) if 0 < abs(member - number) <= value])

    def _join_zone(self, master: int, members: Collection[int]) -> None:
        for member in members:
            self._channels[member].master = master
            self._channels[member].bend_semitones = self._keyboard.mpe_bend_semitones

    def _keys(self, number: int, note: int | None = None) -> list[tuple[int, int]]:
        return [key for key in self._held if key[0] == number and note in (None, key[1])]

    def _zone_keys(self, number: int) -> list[tuple[int, int]]:
        return [key for key in self._held if number in (key[0], self._channels[key[0]].master)]

    def _x(self, number: int, note: int) -> float:
        left, right = self._keyboard.left_note, self._keyboard.right_note
        return min(max((self.pitch(number, note) - left) / (right - left), 0.0), 1.0)

    def _update(self, time: float, keys: list[tuple[int, int]], force: float | None = None) -> list[Change]:
        for key in keys:
            held = self._held[key]
            self._held[key] = held._replace(x=self._x(*key), y=self._channels[key[0]].y, force=force or held.force)
        return [Change(time, self._held[key]) for key in keys]

    def _release(self, time: float, keys: list[tuple[int, int]]) -> list[Change]:
        return [Change(time, self._held.pop(key)._replace(force=0.0)) for key in keys]
