"""Changes a preset by the keys that `--set`, a set list, OSC and the sliders use.

A key is a plain control such as `pitch`, a key of every voice such as `pitch_hz`, or one of a single voice, counted
from 0, such as `voice.1.pitch_hz`. Dots lead on into a voice's own lists and tables, as in `pickups.0.1`.
The keys of the room's table are reached as `room.decay_s`, and setting one gives a room to a preset that has none.
`variation` is the preset's own.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec

from drumsurface.core.errors import UserError
from drumsurface.core.schema import convert, suggestion
from drumsurface.dsp.room_design import RoomSettings
from drumsurface.presets.schema import Preset
from drumsurface.voices.settings import CONTROL_KNOBS, Controls, Knob

Assignment = tuple[str, Any]

FILE_SUFFIX = "_file"  # of any key that names a file
MAX_INDEX_DIGITS = 6
ROOM_PREFIX = "room."
ROOM_KNOBS = {
    "room.level_db": Knob("Room level", -48, 6, "dB"),
    "room.decay_s": Knob("Room decay", 0.05, 6, "s", by_ratio=True),
    "room.treble_decay_s": Knob("Room treble decay", 0.02, 6, "s", by_ratio=True),
    "room.treble_db": Knob("Room treble", -24, 12, "dB"),
    "room.size_m": Knob("Room size", 0.5, 30, "m", by_ratio=True),
}
_IN_UNITS = {"pitch": "pitch_hz", "decay": "decay_s"}


def assigned(preset: Preset, assignments: Iterable[Assignment], where: str) -> Preset:
    table = as_table(preset)
    for key, value in assignments:
        for owner, name in _places(table, key, where):
            owner[name] = as_table(value)
    try:
        convert(table["controls"], Controls, where)
    except UserError as error:
        hints = (f" Did you mean {key}?" for name, key in _IN_UNITS.items() if f": {name} " in str(error))
        raise UserError(f"{error}{''.join(hints)}") from None
    return convert(tidy_grids(table), Preset, where)


def values_of(preset: Preset, key: str, where: str) -> list[Any]:
    """Returns the key's value in each voice that it names."""
    return [owner[name] for owner, name in _places(as_table(preset), key, where)]


def knobs_of(preset: Preset) -> dict[str, tuple[Knob, Any]]:
    """Every number that a slider can change, with its value: the plain controls first, and the room last."""
    knobs = {key: (knob, getattr(preset.controls, key)) for key, knob in CONTROL_KNOBS.items()}
    for index, (voice, table) in enumerate(zip(preset.voice, as_table(preset)["voice"], strict=True)):
        for name, knob in voice.knobs().items():
            ((owner, key),) = _within([table], name.split("."), "")
            if len(preset.voice) == 1:
                knobs[name] = knob, owner[key]
            else:
                knobs[f"voice.{index}.{name}"] = knob, owner[key]
    room = preset.room or RoomSettings(level_db=ROOM_KNOBS["room.level_db"].low)
    return knobs | {key: (knob, getattr(room, key.removeprefix(ROOM_PREFIX))) for key, knob in ROOM_KNOBS.items()}


def knob_of(preset: Preset, key: str) -> Knob | None:
    """Returns the slider range of a key, or None if this preset has no such number."""
    if knob := CONTROL_KNOBS.get(key.removeprefix("controls.")) or ROOM_KNOBS.get(key):
        return knob
    index, path = _split(key)
    voices = preset.voice if index is None else preset.voice[index : index + 1]
    return next(filter(None, (voice.knobs().get(".".join(path)) for voice in voices)), None)


def as_table(settings: Any) -> Any:
    """Returns the settings as dictionaries and lists that can be changed."""
    if isinstance(settings, msgspec.Struct):
        settings = msgspec.to_builtins(settings)
    if isinstance(settings, dict):
        return {key: as_table(value) for key, value in settings.items()}
    return [as_table(value) for value in settings] if isinstance(settings, list | tuple) else settings


def tidy_grids(table: dict[str, Any]) -> dict[str, Any]:
    """Normalises each voice's `grid`, so that a number may be in quotes and `auto` may be in any case."""
    voices = table.get("voice")
    for voice in voices if isinstance(voices, list | tuple) else ():
        if isinstance(voice, dict) and isinstance(grid := voice.get("grid"), str):
            voice["grid"] = grid.strip().lower()
            with suppress(ValueError):
                voice["grid"] = float(grid)
    return table


def _split(key: str) -> tuple[int | None, list[str]]:
    """The voice that a key names, if it names one, and the path within that."""
    match key.split("."):
        case ["voice", index, *path] if path and _is_index(index):
            return int(index), path
    return None, key.removeprefix("voice.").split(".")


def _is_index(text: str) -> bool:
    return text.isdecimal() and len(text) <= MAX_INDEX_DIGITS


def _places(table: dict[str, Any], key: str, where: str) -> list[tuple[Any, Any]]:
    """Each table or list that holds the value, with its key there."""
    if (plain := key.removeprefix("controls.")) in CONTROL_KNOBS:
        return [(table["controls"], plain)]
    if key == "variation":
        return [(table, key)]
    if key.startswith(ROOM_PREFIX):
        table["room"] = table["room"] or as_table(RoomSettings())
        return _within([table["room"]], key.split(".")[1:], where)
    voices, (index, path) = table["voice"], _split(key)
    if index is not None and index >= len(voices):
        raise UserError(f"{where}: {key}: there is no such voice. Count them from 0 to {len(voices) - 1}.")
    return _within(voices if index is None else [voices[index]], path, where)


def _within(owners: list[Any], path: list[str], where: str) -> list[tuple[Any, Any]]:
    """Follows a path into each owner.

    Owners that lack the key are skipped as long as one has it: a string, for example, has no grid.
    """
    step, *rest = path
    places: list[tuple[Any, Any]] = [(owner, step) for owner in owners if isinstance(owner, dict) and step in owner]
    if _is_index(step):
        places += [(owner, int(step)) for owner in owners if isinstance(owner, list) and int(step) < len(owner)]
    if not places:
        known = [name for owner in owners if isinstance(owner, dict) for name in owner]
        known += [str(index) for owner in owners if isinstance(owner, list) for index in range(len(owner))]
        known += (*CONTROL_KNOBS, *ROOM_KNOBS, "variation") if "zone" in known else ()
        raise UserError(f"{where}: the key {step} is unknown. {suggestion(step, dict.fromkeys(known))}")
    return _within([owner[key] for owner, key in places], rest, where) if rest else places
