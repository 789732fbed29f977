"""The numbers in MIDI 1.0 channel messages, and functions that check and build such messages.

Channels count from 0 here, so General MIDI's drum channel 10 is 9.
"""

NOTE_OFF, NOTE_ON, POLY_PRESSURE, CONTROL, PROGRAM, CHANNEL_PRESSURE, BEND, SYSTEM = range(0x80, 0x100, 0x10)
DRUM_CHANNEL = 9
LOWER_MASTER, UPPER_MASTER = 0, 15  # the master channels of the two MPE zones

BEND_CENTRE = 8192
PLAIN_BEND_SEMITONES, MPE_BEND_SEMITONES = 2, 48  # the ranges that hold until a message sets another

# Controller numbers.
BANK, DATA_ENTRY, NRPN_LOW, NRPN_HIGH, RPN_LOW, RPN_HIGH = 0, 6, 98, 99, 100, 101
SLIDE = 74
ALL_SOUND_OFF = 120
ENDS_ALL_NOTES = (ALL_SOUND_OFF, 123, 124, 125, 126, 127)
# These are never knobs: bank select, data entry, the fine part of a velocity, RPN, NRPN and the channel modes.
RESERVED = frozenset((0, 32, 6, 38, 88, *range(96, 102), *range(120, 128)))

# Registered parameter numbers, as their high and low bytes.
BEND_RANGE_RPN, MPE_ZONE_RPN, NO_RPN = (0, 0), (0, 6), (127, 127)


def is_channel_message(message: bytes) -> bool:
    """Whether these bytes are one whole, undamaged channel message."""
    if not message or not NOTE_OFF <= message[0] < SYSTEM:
        return False
    return len(message) == message_length(message[0]) and max(message[1:]) <= 127


def zone_setup(members: int) -> list[bytes]:
    """The messages that announce a lower MPE zone."""
    return _parameter(LOWER_MASTER, MPE_ZONE_RPN, members)


def bend_setup(channel: int, semitones: int) -> list[bytes]:
    """The messages that set a channel's range of pitch bend."""
    return _parameter(channel, BEND_RANGE_RPN, semitones)


def _parameter(channel: int, rpn: tuple[int, int], value: int) -> list[bytes]:
    numbers = RPN_HIGH, RPN_LOW, DATA_ENTRY, RPN_HIGH, RPN_LOW
    return [bytes((CONTROL | channel, *pair)) for pair in zip(numbers, (*rpn, value, *NO_RPN), strict=True)]


def message_length(status: int) -> int:
    """The bytes in a channel message, with its status."""
    return 2 if status & 0xF0 in (PROGRAM, CHANNEL_PRESSURE) else 3
