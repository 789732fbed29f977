"""Translates each OSC message into the command that it asks for."""

import math
import re
import struct
from contextlib import suppress

from drumsurface.core.commands import ACTIONS, Assign, Command, Learn, Select
from drumsurface.core.schema import MAX_SHOWN_CHARS, suggestion
from drumsurface.protocols.osc import OscMessage

PREFIX = "/drumsurface/"
MAX_TEXT_CHARS = 200
MAX_VALUES = 64
MAX_WHOLE = 2**31

_BUTTON = "nothing, or 1 and then 0"
_USAGE = {
    "preset": "a name from the set list, or a whole number from 0",
    "set": "a key, and then one or more numbers, texts or booleans",
    "learn": "a key, or nothing to cancel",
    **dict.fromkeys(ACTIONS, _BUTTON),
}
_NAMES_A_FILE = re.compile(r"(?:\b|_)(?:file|path|folder)s?\b", re.IGNORECASE)
_FLOAT32 = struct.Struct("f")


class RefusedError(Exception):
    """An OSC message that is refused, for one of a few kinds of reason.

    Its text is built only on demand, since most of a flood is never reported.
    """

    def __init__(self, kind: str, message: OscMessage) -> None:
        self.kind, self._message = kind, message

    def __str__(self) -> str:
        address, arguments = self._message
        if self.kind == "address":
            name = address.removeprefix(PREFIX)[:MAX_SHOWN_CHARS]
            return f"OSC: {_shown(address)} is not one of the addresses under {PREFIX}. {suggestion(name, _USAGE)}"
        remedy = {
            "number": "Send a finite number.",
            "file": "OSC cannot name a file. Put it in the preset.",
        }.get(self.kind) or f"Send {_USAGE[self.kind]}."
        return f"OSC: {address} with {', '.join(map(_shown, arguments[:3])) or 'no value'} was ignored. {remedy}"


def read_command(message: OscMessage) -> Command | None:
    """Returns the message's command, or None for a button's release. Raises `RefusedError`."""
    name = message.address.removeprefix(PREFIX)
    if name not in _USAGE:
        raise RefusedError("address", message)
    if len(message.arguments) > MAX_VALUES + 1 or not all(map(_is_plain, message.arguments)):
        raise RefusedError(name, message)
    if any(isinstance(value, float) and not math.isfinite(value) for value in message.arguments):
        raise RefusedError("number", message)
    values = [_as_meant(value) if isinstance(value, float) else value for value in message.arguments]

    command: Command
    match name, values:
        case "set", [str(key), first, *more] if key:
            if _NAMES_A_FILE.search(key):
                raise RefusedError("file", message)
            return Assign(key, [first, *more] if more else first)
        case "preset", [str(preset), *button] if preset:
            command = Select(preset)
        case "preset", [int(index), *button] if index >= 0 and not isinstance(index, bool):
            command = Select(index)
        case "learn", [str(key), *button]:
            command = Learn(key)
        case "learn", button:
            command = Learn("")
        case _, button if name in ACTIONS:
            command = ACTIONS[name]
        case _:
            raise RefusedError(name, message)
    match button:
        case []:
            return command
        case [int(level) | float(level)]:
            return command if level else None
    raise RefusedError(name, message)


def _is_plain(value: object) -> bool:
    if isinstance(value, str):
        return len(value) <= MAX_TEXT_CHARS and value.isprintable()
    return isinstance(value, int | float)


def _as_meant(value: float) -> float:
    """Recovers the decimal that a float32 was meant as, since the float32 of 0.01 is under 0.01.

    Whole numbers become integers.
    """
    with suppress(OverflowError):
        single = _FLOAT32.pack(value)
        if _FLOAT32.unpack(single)[0] == value:
            decimals = (float(f"{value:.{digits}g}") for digits in (6, 7, 8))
            value = next((decimal for decimal in decimals if _FLOAT32.pack(decimal) == single), value)
    return int(value) if value.is_integer() and abs(value) < MAX_WHOLE else value


def _shown(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= MAX_SHOWN_CHARS else f"{text[:MAX_SHOWN_CHARS]}..."
