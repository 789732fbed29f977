"""Splits an OSC packet into its messages.

python-osc reads the values. Its own bundle walker never returns from a negative size, and logs what it cannot read.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

from pythonosc.parsing import osc_types

MAX_BUNDLE_DEPTH = 8

_BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES = 16  # with the time tag, which senders fill in too many ways to be trusted
_SIZE_BYTES = 4
_READERS: dict[str, Callable[[bytes, int], tuple[object, int]]] = {
    "i": osc_types.get_int,
    "h": osc_types.get_int64,
    "f": osc_types.get_float,
    "d": osc_types.get_double,
    "s": osc_types.get_string,
    "S": osc_types.get_string,
    "b": osc_types.get_blob,
    "t": osc_types.get_uint64,
}
_CONSTANTS = {"T": True, "F": False, "I": True, "N": None}  # these take no bytes; I is an impulse
_BRACKETS = "[]"  # an array's values count as plain arguments
# Touches are lists of floats, and a packet may hold sixteen: one call reads each list.
_FLOAT_LISTS = {"," + "f" * count: struct.Struct(f">{count}f") for count in range(1, 5)}


class OscMessage(NamedTuple):
    address: str
    arguments: list[object]


class Packet(NamedTuple):
    messages: list[OscMessage]
    damaged: bool


def parse_packet(packet: bytes, depth: int = 0) -> Packet:
    """The messages in order. A damaged message is left out, and so is the whole of a damaged bundle."""
    if not packet.startswith(_BUNDLE):
        messages = _parse_message(packet)
        return Packet(messages, damaged=not messages)
    messages = []
    offset = _BUNDLE_HEADER_BYTES
    damaged = len(packet) < offset or depth >= MAX_BUNDLE_DEPTH
    while offset < len(packet) and depth < MAX_BUNDLE_DEPTH:
        start = offset + _SIZE_BYTES
        offset = start + int.from_bytes(packet[offset:start])
        if offset > len(packet):
            return Packet([], damaged=True)
        part = parse_packet(packet[start:offset], depth + 1)
        messages += part.messages
        damaged |= part.damaged
    return Packet(messages, damaged)


def _parse_message(packet: bytes) -> list[OscMessage]:
    if not packet.startswith(b"/"):
        return []
    try:
        address, offset = _string(packet, 0)
        tags, offset = _string(packet, offset) if offset < len(packet) else (",", offset)
        if tags in _FLOAT_LISTS:
            return [OscMessage(address, list(_FLOAT_LISTS[tags].unpack_from(packet, offset)))]
        arguments: list[object] = []
        for tag in tags[1:]:
            if tag in _CONSTANTS:
                arguments.append(_CONSTANTS[tag])
            elif tag not in _BRACKETS:
                # The parser pads a missing float with zeros, which would end a touch.
                if not 0 <= offset < len(packet):
                    return []
                value, offset = _READERS[tag](packet, offset)
                arguments.append(value)
    except (osc_types.ParseError, struct.error, KeyError, ValueError):
        return []
    return [OscMessage(address, arguments)] if tags.startswith(",") else []


def _string(packet: bytes, offset: int) -> tuple[str, int]:
    """Reads an OSC string. python-osc looks for its end byte by byte, which would be most of a packet's cost."""
    end = packet.index(0, offset)
    return packet[offset:end].decode(), end + 4 - (end - offset) % 4
