"""The keys by which `--set`, a set list, OSC and the sliders change a preset.

A key is a plain control such as `pitch`, a key of every voice such as `pitch_hz`, or one of a single voice, counted
from 0, such as `voice.1.pitch_hz`.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec

from drumsurface.errors import UserError
from drumsurface.instrument.preset import Preset
from drumsurface.schema import convert, suggestion
from drumsurface.voices.settings import CONTROL_KNOBS, Controls, Knob

Assignment = tuple[str, Any]

_IN_UNITS = {"pitch": "pitch_hz", "decay": "decay_s"}


def assigned(preset: Preset, assignments: Iterable[Assignment], where: str) -> Preset:
    table = msgspec.to_builtins(preset)
    for key, value in assignments:
        for owner, name in _places(table, key, where):
            owner[name] = value
    try:
        convert(table["controls"], Controls, where)
    except UserError as error:
        hints = (f" Did you mean {key}?" for name, key in _IN_UNITS.items() if f": {name} " in str(error))
        raise UserError(f"{error}{''.join(hints)}") from None
    return convert(tidy_grids(table), Preset, where)


def values_of(preset: Preset, key: str, where: str) -> list[Any]:
    """One for each voice that the key names."""
    return [owner[name] for owner, name in _places(msgspec.to_builtins(preset), key, where)]


def knobs_of(preset: Preset) -> dict[str, tuple[Knob, Any]]:
    """Every number that a slider can change, with its value: the plain controls first."""
    knobs = {key: (knob, getattr(preset.controls, key)) for key, knob in CONTROL_KNOBS.items()}
    for index, voice in enumerate(preset.voice):
        for name, knob in voice.knobs().items():
            if len(preset.voice) == 1:
                knobs[name] = knob, getattr(voice, name)
            else:
                knobs[f"voice.{index}.{name}"] = knob._replace(label=f"{index} {knob.label}"), getattr(voice, name)
    return knobs


def knob_of(preset: Preset, key: str) -> Knob | None:
    """None if this preset has no such number."""
    match key.removeprefix("controls.").split("."):
        case [name] if name in CONTROL_KNOBS:
            return CONTROL_KNOBS[name]
        case ["voice", index, name] if index.isdecimal():
            return preset.voice[int(index)].knobs().get(name) if int(index) < len(preset.voice) else None
    return next(filter(None, (voice.knobs().get(key.removeprefix("voice.")) for voice in preset.voice)), None)


def tidy_grids(table: dict[str, Any]) -> dict[str, Any]:
    """A number may come in quotes, as for any other key, and the word in any case."""
    voices = table.get("voice")
    for voice in voices if isinstance(voices, list | tuple) else ():
        if isinstance(voice, dict) and isinstance(grid := voice.get("grid"), str):
            voice["grid"] = grid.strip().lower()
            with suppress(ValueError):
                voice["grid"] = float(grid)
    return table


def _places(table: dict[str, Any], key: str, where: str) -> list[tuple[dict[str, Any], str]]:
    voices, name = table["voice"], key.removeprefix("voice.")
    match key.removeprefix("controls.").split("."):
        case [plain] if plain in CONTROL_KNOBS:
            return [(table["controls"], plain)]
        case ["voice", index, name] if index.isdecimal():
            if int(index) >= len(voices):
                raise UserError(f"{where} {key}: there is no such voice. Count them from 0 to {len(voices) - 1}.")
            voices = [voices[int(index)]]
    if not (owners := [voice for voice in voices if name in voice]):
        known = dict.fromkeys([*(known for voice in voices for known in voice), *CONTROL_KNOBS])
        raise UserError(f"{where}: the key {name} is unknown. {suggestion(name, known)}")
    return [(owner, name) for owner in owners]
