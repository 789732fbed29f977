"""Finds presets by name or path, reads them, and saves new ones."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from drumsurface.errors import UserError
from drumsurface.files import unused_path, user_folder, write_text, writing_errors
from drumsurface.instrument.assignments import assigned, tidy_grids
from drumsurface.instrument.preset import FORMAT, Preset
from drumsurface.schema import convert, parse_assignment, read_toml, suggestion
from drumsurface.shipped import shipped

DEFAULT_PRESET = "frame-drum"
MAX_STEM_CHARS = 60


def preset_files() -> dict[str, Path]:
    """By name. A user's own preset hides a shipped one."""
    folders = [folder for folder in (shipped("presets"), user_folder("presets")) if folder.is_dir()]
    files = (file for folder in folders for file in sorted(folder.glob("[!.]*")) if file.suffix.lower() == ".toml")
    return {file.stem.casefold(): file for file in files}


def find_preset(name_or_file: str, folder: Path = Path()) -> Path:
    path, files = Path(name_or_file), preset_files()
    name = name_or_file.strip().casefold()
    if name in files:
        return files[name]
    if path.suffix or len(path.parts) > 1 or (folder / path).is_file():
        return folder / path
    raise UserError(f"There is no preset named {name_or_file!r}. {suggestion(name, files)} A TOML file works too.")


def read_preset(path: Path) -> Preset:
    preset = convert(tidy_grids(read_toml(path, FORMAT)), Preset, path)
    voices = tuple(
        msgspec.structs.replace(voice, strike_file=str(path.parent / voice.strike_file)) if voice.strike_file else voice
        for voice in preset.voice
    )
    return msgspec.structs.replace(preset, name=preset.name or path.stem, voice=voices)


def load_preset(name_or_file: str, assignments: Sequence[str] = ()) -> Preset:
    """Each assignment is KEY=VALUE, as `--set` takes it."""
    pairs = [parse_assignment(assignment, "--set") for assignment in assignments]
    return assigned(read_preset(find_preset(name_or_file)), pairs, "--set")


def save_preset(preset: Preset) -> Path:
    """Among the user's own, under a name that replaces and hides no other."""
    import tomlkit

    name = re.sub(r" \d+$", "", preset.name)
    stem = re.sub(r"\W+", "-", name.casefold()).strip("-")[:MAX_STEM_CHARS] or "preset"
    folder, taken = user_folder("presets"), preset_files()
    number = next(number for number in range(2, len(taken) + 3) if f"{stem}-{number}" not in taken)
    path = unused_path(folder, f"{stem}-{number}", ".toml")
    table: dict[str, Any] = {"format": FORMAT, "name": f"{name} {number}", "description": preset.description}
    table["controls"] = _changed(preset.controls)
    table["voice"] = [_changed(voice) for voice in preset.voice]
    for voice in table["voice"]:
        if "strike_file" in voice:
            voice["strike_file"] = str(Path(voice["strike_file"]).absolute())
    with writing_errors(path):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(path, tomlkit.dumps({key: value for key, value in table.items() if value}))
    return path


def _changed(settings: msgspec.Struct) -> dict[str, Any]:
    """The keys that differ from their defaults."""
    values = msgspec.to_builtins(settings)
    fields = msgspec.structs.fields(settings)
    return {field.name: values[field.name] for field in fields if getattr(settings, field.name) != field.default}
