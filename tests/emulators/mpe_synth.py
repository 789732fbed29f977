"""Reads MIDI as a strict MPE synth would: only a note-off ends a note."""

from typing import NamedTuple

import mido


class Note(NamedTuple):
    channel: int
    pitch: float  # at its note-on, with its bend
    velocity: int
    slide: int
    pressure: int


def hear(messages):
    """Every note in order, and those still sounding, by channel."""
    notes, sounding, state = [], {}, [{} for _ in range(16)]
    for message in map(mido.Message.from_bytes, list(messages)):
        channel = state[message.channel]
        if message.type == "note_on":
            assert message.channel > 0
            assert message.channel not in sounding
            assert message.velocity > 0
            pitch = message.note + 48 * channel.pop("bend") / 8192
            notes.append(Note(message.channel, pitch, message.velocity, channel.pop(74), channel.pop("pressure")))
            sounding[message.channel] = message.note
        elif message.type == "note_off":
            assert sounding.pop(message.channel, message.note) == message.note
            channel.clear()
        elif message.type == "pitchwheel":
            channel["bend"] = message.pitch
        elif message.type == "aftertouch":
            channel["pressure"] = message.value
        elif message.type == "control_change":
            channel[message.control] = message.value
    return notes, sounding
