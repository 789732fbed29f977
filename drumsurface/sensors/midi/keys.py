"""Follows the MIDI keys that are down, for the voices that play notes by their pitch."""

from dataclasses import dataclass
from itertools import count

from drumsurface.core.frames import Note, NoteFrame
from drumsurface.protocols.midi import messages as midi
from drumsurface.sensors.midi.decoder import MAX_HELD, RESTING_FORCE, MidiDecoder

BREATH = 2  # the controller that wind controllers send


@dataclass
class _Key:
    id: int
    velocity: float
    pressure: float | None = None


class KeyDecoder:
    """Tracks the keys that are down.

    Give it each message after the `MidiDecoder`, from which it takes zones and bends.
    """

    def __init__(self, channels: MidiDecoder) -> None:
        self._channels = channels
        self._keys: dict[tuple[int, int], _Key] = {}  # by channel and note, oldest first
        self._breaths: dict[int, float] = {}
        self._notes: tuple[Note, ...] = ()
        self._new_ids = count()

    def decode(self, time: float, message: bytes) -> list[NoteFrame]:
        if not midi.is_channel_message(message):
            return []
        kind, channel, first, last = message[0] & 0xF0, message[0] & 0x0F, message[1], message[-1]
        if kind == midi.NOTE_ON and last:
            self._press(channel, first, last / 127)
        elif kind in (midi.NOTE_ON, midi.NOTE_OFF):
            self._keys.pop((channel, first), None)
        elif kind in (midi.POLY_PRESSURE, midi.CHANNEL_PRESSURE):
            for (own, note), key in self._keys.items():
                if own == channel and (kind == midi.CHANNEL_PRESSURE or note == first):
                    key.pressure = last / 127
        elif kind == midi.CONTROL and first == BREATH and (last or channel in self._breaths):
            self._breaths[channel] = last / 127  # a lone 0 is a sequencer resetting its controllers
        elif kind == midi.CONTROL and first in midi.ENDS_ALL_NOTES:
            for own, note in list(self._keys):
                if channel in (own, self._channels.master_of(own)):
                    del self._keys[own, note]
        return self._news(time)

    def finish(self, time: float) -> list[NoteFrame]:
        self._keys.clear()
        return self._news(time)

    def _press(self, channel: int, note: int, velocity: float) -> None:
        is_mpe = self._channels.is_member(channel)
        if channel == midi.DRUM_CHANNEL and not is_mpe:
            return
        for own, other in list(self._keys):
            if own == channel and (is_mpe or other == note):
                del self._keys[own, other]
        if len(self._keys) >= MAX_HELD:
            del self._keys[next(iter(self._keys))]
        self._keys[channel, note] = _Key(next(self._new_ids), velocity)

    def _news(self, time: float) -> list[NoteFrame]:
        before, self._notes = self._notes, tuple(self._note(*place, key) for place, key in self._keys.items())
        return [] if self._notes == before else [NoteFrame(time, self._notes)]

    def _note(self, channel: int, note: int, key: _Key) -> Note:
        """Builds a key's note.

        A keyboard's aftertouch begins when the key is already down, so it can only raise the force above the velocity.
        """
        is_mpe = self._channels.is_member(channel)
        force = self._breaths.get(channel, key.velocity)
        if key.pressure is not None and channel not in self._breaths:
            force = key.pressure if is_mpe else max(key.pressure, force)
        y = self._channels.y(channel) if is_mpe else None
        return Note(key.id, min(max(self._channels.pitch(channel, note), 0), 127), max(force, RESTING_FORCE), y)
