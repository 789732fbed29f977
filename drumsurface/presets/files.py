"""Finds presets by name or path, reads them, and saves new ones."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from drumsurface.core.errors import UserError
from drumsurface.core.files import make_folder_for, stem_for, unused_path, user_folder, write_text
from drumsurface.core.schema import convert, parse_assignment, read_toml, suggestion
from drumsurface.core.shipped import shipped
from drumsurface.presets.assignments import FILE_SUFFIX, assigned, tidy_grids
from drumsurface.presets.schema import FORMAT, Preset

DEFAULT_PRESET = "frame-drum"


def preset_files() -> dict[str, Path]:
    """Returns every preset's file, by name. A user's own preset hides a shipped one."""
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


def is_shipped(path: Path) -> bool:
    return path.resolve().parent == shipped("presets").resolve()


def read_preset(path: Path) -> Preset:
    return preset_from(read_toml(path, FORMAT), path)


def preset_from(table: dict[str, Any], path: Path) -> Preset:
    """Converts a table to a preset, as if it had been read from that file."""
    preset = convert(with_files(tidy_grids(table), lambda name: path.parent / name), Preset, path)
    return msgspec.structs.replace(preset, name=preset.name or path.stem)


def load_preset(name_or_file: str, assignments: Sequence[str] = ()) -> Preset:
    """Loads a preset and applies the assignments, each of which is KEY=VALUE as `--set` takes it."""
    pairs = [parse_assignment(assignment, "--set") for assignment in assignments]
    return assigned(read_preset(find_preset(name_or_file)), pairs, "--set")


def new_preset_path(name: str, *, is_copy: bool = True) -> tuple[Path, str]:
    """Returns a new path among the user's presets that replaces and hides no other, and the name that goes with it.

    A copy's name gets a number, and so does any name that is taken.
    """
    folder, taken, stem = user_folder("presets"), preset_files(), stem_for(name)
    if is_copy or not stem or stem in taken:
        name = re.sub(r" \d+$", "", name)
        stem = stem_for(name) or "preset"
        number = next(number for number in range(2, len(taken) + 3) if f"{stem}-{number}" not in taken)
        name, stem = f"{name} {number}", f"{stem}-{number}"
    make_folder_for(path := unused_path(folder, stem, ".toml"))
    return path, name


def save_preset(preset: Preset, *, is_copy: bool = True) -> Path:
    path, name = new_preset_path(preset.name, is_copy=is_copy)
    voices = tuple(voice.loadable() for voice in preset.voice)
    write_text(path, preset_text(msgspec.structs.replace(preset, name=name, voice=voices)))
    return path


def preset_table(preset: Preset) -> dict[str, Any]:
    """Returns the preset as a file would have it, with only the keys that are not at their defaults."""
    return dict(with_files({"format": FORMAT} | _changed(preset), lambda file: Path(file).absolute()))


def preset_text(preset: Preset) -> str:
    import tomlkit

    return tomlkit.dumps(preset_table(preset))


def _changed(settings: Any) -> Any:
    """Returns the settings as a table, without the keys that are at their defaults."""
    if isinstance(settings, tuple | list):
        return [_changed(item) for item in settings]
    if not isinstance(settings, msgspec.Struct):
        return settings
    config = settings.__struct_config__
    table = {config.tag_field: config.tag} if config.tag else {}
    for field in msgspec.structs.fields(settings):
        default = field.default_factory() if callable(field.default_factory) else field.default
        if (value := getattr(settings, field.name)) != default:
            table[field.encode_name] = _changed(value)
    return table


def with_files(value: Any, place: Callable[[str], Path | str], key: str = "") -> Any:
    """Returns a copy of a table in which `place` has replaced the name of every file."""
    if isinstance(value, dict):
        return {name: with_files(item, place, name) for name, item in value.items()}
    if isinstance(value, list):
        return [with_files(item, place) for item in value]
    return str(place(value)) if key.endswith(FILE_SUFFIX) and value and isinstance(value, str) else value
