"""Finds presets by name or path, and reads them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from drumsurface.errors import UserError
from drumsurface.files import user_folder
from drumsurface.instrument.preset import FORMAT, Preset
from drumsurface.schema import convert, parse_assignment, read_toml, suggestion
from drumsurface.shipped import shipped

DEFAULT_PRESET = "frame-drum"


def preset_files() -> dict[str, Path]:
    """By name. A user's own preset hides a shipped one."""
    folders = [folder for folder in (shipped("presets"), user_folder("presets")) if folder.is_dir()]
    files = (file for folder in folders for file in sorted(folder.glob("[!.]*")) if file.suffix.lower() == ".toml")
    return {file.stem.casefold(): file for file in files}


def load_preset(name_or_file: str, assignments: Sequence[str] = ()) -> Preset:
    """Each assignment is KEY=VALUE for every voice, or voice.N.KEY=VALUE for one, counted from 0."""
    path = _find(name_or_file)
    preset = convert(read_toml(path, FORMAT), Preset, path)
    table = msgspec.to_builtins(preset) | {"name": preset.name or path.stem}
    for voice in table["voice"]:
        if voice["strike_file"]:
            voice["strike_file"] = str(path.parent / voice["strike_file"])
    for assignment in assignments:
        _assign(table["voice"], assignment)
    return convert(table, Preset, "--set")


def _find(name_or_file: str) -> Path:
    path, files = Path(name_or_file), preset_files()
    name = name_or_file.strip().casefold()
    if name in files:
        return files[name]
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return path
    raise UserError(f"There is no preset named {name_or_file!r}. {suggestion(name, files)} A TOML file works too.")


def _assign(voices: Sequence[dict[str, Any]], assignment: str) -> None:
    key, value = parse_assignment(assignment, "--set")
    match key.split("."):
        case ["voice", index, name] if index.isdecimal():
            if int(index) >= len(voices):
                raise UserError(f"--set {key}: there is no such voice. Count them from 0 to {len(voices) - 1}.")
            voices[int(index)][name] = value
        case _:
            for voice in voices:
                voice[key.removeprefix("voice.")] = value
