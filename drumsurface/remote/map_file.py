"""Reads and writes the file that says what each MIDI controller does."""

import json
import unicodedata
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, structs

from drumsurface.core.commands import ACTIONS, Command, Select
from drumsurface.core.errors import UserError
from drumsurface.core.files import make_folder_for, user_folder, write_text
from drumsurface.core.schema import convert, read_toml
from drumsurface.protocols.midi.messages import RESERVED, SOSTENUTO, SUSTAIN

FORMAT = 1
MAX_KEY_CHARS = 200
MAX_BINDINGS = 16 * 128

_PRESET = "preset."
_HEADER = """\
# What MIDI controllers do in drumsurface. Learning writes this file afresh: it keeps your edits, but not comments.
# key: a parameter, next, previous, panic, record, or preset.N, counted from 0.
# channel: 1 to 16. Leave it out for any channel.
# sustains: on a preset that plays pitches, this pedal holds the notes instead.
"""


class Binding(Struct, frozen=True, forbid_unknown_fields=True):
    key: str
    cc: Annotated[int, Meta(ge=0, le=127)]
    channel: Annotated[int, Meta(ge=1, le=16)] | None = None
    sustains: bool | None = None

    def __post_init__(self) -> None:
        if self.cc in RESERVED:
            raise ValueError(f"MIDI keeps CC {self.cc} for a use of its own. Choose another controller")
        if self.sustains and self.cc not in (SUSTAIN, SOSTENUTO):
            raise ValueError(f"only the pedals on CC {SUSTAIN} and {SOSTENUTO} can hold notes. Remove sustains")


class _MapFile(Struct, frozen=True, forbid_unknown_fields=True):
    format: Literal[1]
    controller: Annotated[tuple[Binding, ...], Meta(max_length=MAX_BINDINGS)] = ()


# The sustain and soft pedals, and General MIDI's brightness and decay time. None retunes the drum by accident.
_PEDAL = Binding("next", SUSTAIN, sustains=True)
DEFAULTS = (_PEDAL, Binding("previous", 67), Binding("brightness", 74), Binding("decay", 75))


def user_map_path() -> Path:
    return user_folder("presets").with_name("midi-map.toml")


def tidy_key(text: str) -> str:
    """Normalises a key, or raises `UserError`. It does not check that any preset has such a parameter."""
    key = unicodedata.normalize("NFKC", text).strip().casefold()
    if not (len(key) <= MAX_KEY_CHARS and key.isprintable() and all(key.split("."))):
        raise UserError(f"{text[:MAX_KEY_CHARS]!r} is not a key. Name a parameter, or one of {', '.join(ACTIONS)}.")
    if key.startswith(_PRESET) or key == _PRESET[:-1]:
        if not (index := key.removeprefix(_PRESET)).isdecimal():
            raise UserError(f"{key!r} names no preset. Give its place in the set list from 0, as in {_PRESET}0.")
        return f"{_PRESET}{int(index)}"
    return key


def action_of(key: str) -> Command | None:
    """Returns the command that a press gives, or None if the key names a parameter."""
    return Select(int(key.removeprefix(_PRESET))) if key.startswith(_PRESET) else ACTIONS.get(key)


def read_map(path: Path) -> tuple[Binding, ...]:
    """Reads the bindings, or returns the defaults if there is no file."""
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return DEFAULTS
    except OSError:
        pass  # reading it will say why
    bindings: dict[tuple[int, int | None], Binding] = {}
    for binding in convert(read_toml(path, FORMAT), _MapFile, path).controller:
        try:
            tidy = structs.replace(binding, key=tidy_key(binding.key))
        except UserError as error:
            raise UserError(f"{path}: for CC {binding.cc}, {error}") from None
        if (first := bindings.setdefault((tidy.cc, tidy.channel), tidy)) != tidy:
            raise UserError(f"{path}: CC {tidy.cc} is given both {first.key} and {tidy.key}. Remove one.")
    if bindings.get((SUSTAIN, None)) == Binding("next", SUSTAIN) and _has_copied_defaults(bindings.values()):
        bindings[SUSTAIN, None] = _PEDAL
    return tuple(bindings.values())


def _has_copied_defaults(bindings: Collection[Binding]) -> bool:
    """Whether learning wrote these. Before pedals could sustain, it copied the default pedal in with no mark."""
    return any(binding.channel for binding in bindings) and sum(default in bindings for default in DEFAULTS) >= 2


def write_map(path: Path, bindings: Sequence[Binding]) -> None:
    lines = [f"{_HEADER}format = {FORMAT}"]
    for binding in bindings:
        lines += ["", "[[controller]]", f"key = {json.dumps(binding.key, ensure_ascii=False)}", f"cc = {binding.cc}"]
        lines += [f"channel = {binding.channel}"] if binding.channel else []
        lines += (
            [f"sustains = {json.dumps(bool(binding.sustains))}"] if binding.cc == SUSTAIN or binding.sustains else []
        )
    make_folder_for(path)
    write_text(path, "\n".join(lines) + "\n")
