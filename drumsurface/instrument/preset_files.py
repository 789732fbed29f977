"""Finds presets by name or path, reads them, and saves new ones."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from drumsurface.errors import UserError
from drumsurface.files import unused_path, user_folder, write_text, writing_errors
from drumsurface.instrument.assignments import FILE_SUFFIX, assigned, tidy_grids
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
    table = _with_files(tidy_grids(read_toml(path, FORMAT)), lambda name: path.parent / name)
    preset = convert(table, Preset, path)
    return msgspec.structs.replace(preset, name=preset.name or path.stem)


def load_preset(name_or_file: str, assignments: Sequence[str] = ()) -> Preset:
    """Each assignment is KEY=VALUE, as `--set` takes it."""
    pairs = [parse_assignment(assignment, "--set") for assignment in assignments]
    return assigned(read_preset(find_preset(name_or_file)), pairs, "--set")


def save_preset(preset: Preset) -> Path:
    """Among the user's own, under a name that replaces and hides no other."""
    name = re.sub(r" \d+$", "", preset.name)
    stem = re.sub(r"\W+", "-", name.casefold()).strip("-")[:MAX_STEM_CHARS] or "preset"
    folder, taken = user_folder("presets"), preset_files()
    number = next(number for number in range(2, len(taken) + 3) if f"{stem}-{number}" not in taken)
    path = unused_path(folder, f"{stem}-{number}", ".toml")
    with writing_errors(path):
        folder.mkdir(parents=True, exist_ok=True)
    write_text(path, preset_text(msgspec.structs.replace(preset, name=f"{name} {number}")))
    return path


def preset_table(preset: Preset) -> dict[str, Any]:
    """As a file would have it, with only the keys that are not at their defaults."""
    voices = tuple(voice.loadable() for voice in preset.voice)
    table = {"format": FORMAT} | _changed(msgspec.structs.replace(preset, voice=voices))
    return dict(_with_files(table, lambda file: Path(file).absolute()))


def preset_text(preset: Preset) -> str:
    import tomlkit

    return tomlkit.dumps(preset_table(preset))


def _changed(settings: Any) -> Any:
    """Without the keys that are at their defaults."""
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


def _with_files(value: Any, place: Callable[[str], Path], key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_files(item, place, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_with_files(item, place) for item in value]
    return str(place(value)) if key.endswith(FILE_SUFFIX) and value and isinstance(value, str) else value
