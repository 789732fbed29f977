"""Reads and saves set lists: the presets of a performance in order, each with the source that it is read from."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.files import make_folder_for, stem_for, unused_path, user_folder, write_text
from drumsurface.core.page_status import MAX_PRESETS
from drumsurface.core.schema import convert, parse_assignment, read_toml
from drumsurface.presets.assignments import FILE_SUFFIX, Assignment, assigned, values_of
from drumsurface.presets.files import DEFAULT_PRESET, find_preset, preset_files, read_preset
from drumsurface.presets.schema import Preset

FORMAT = 1


class SetListItem(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    preset: str
    name: str = ""
    set: dict[str, Any] = {}


class _SetListFile(Struct, frozen=True, forbid_unknown_fields=True):
    presets: Annotated[tuple[str | SetListItem, ...], Meta(min_length=1, max_length=MAX_PRESETS)]
    format: Literal[1] = 1
    name: str = ""


class PresetSource(NamedTuple):
    path: Path
    name: str = ""  # in place of the preset's own
    # Each group of assignments, with the name of the place where it was written.
    changes: tuple[tuple[str, Sequence[Assignment]], ...] = ()

    def load(self) -> Preset:
        preset = read_preset(self.path)
        for where, assignments in self.changes:
            preset = assigned(preset, assignments, where)
        return replace(preset, name=self.name or preset.name)

    @property
    def assignments(self) -> list[Assignment]:
        return [pair for _, pairs in self.changes for pair in pairs]

    def is_like(self, other: "PresetSource") -> bool:
        return (self.path, self.name, self.assignments) == (other.path, other.name, other.assignments)


class SetList(NamedTuple):
    name: str
    sources: Sequence[PresetSource]


def read_set_list(presets: Sequence[str], file: Path | None, assignments: Sequence[str]) -> list[PresetSource]:
    """Lists the presets named one by one, and then those of the file.

    An assignment applies to all that have its key.
    """
    sources = [PresetSource(find_preset(name)) for name in presets]
    sources += read_set_list_file(file).sources if file else []
    sources = sources or [PresetSource(find_preset(DEFAULT_PRESET))]
    pairs = [parse_assignment(assignment, "--set") for assignment in assignments]
    own = [_fitting(source.load(), pairs) if pairs else [] for source in sources]
    strays = [pair for pair in pairs if not any(pair in each for each in own)]  # loading says what is wrong with them
    return [
        source._replace(changes=(*source.changes, ("--set", [pair for pair in pairs if pair in (*each, *strays)])))
        for source, each in zip(sources, own, strict=True)
    ]


def _fitting(preset: Preset, pairs: Sequence[Assignment]) -> list[Assignment]:
    """Returns the assignments whose keys the preset has."""
    fitting = []
    for pair in pairs:
        with suppress(UserError):
            values_of(preset, pair[0], "")
            fitting.append(pair)
    return fitting


def read_set_list_file(file: Path) -> SetList:
    table = read_toml(file, FORMAT)
    if "voice" in table:
        raise UserError(f"{file}: this is a preset, not a set list. Give it to --preset.")
    found = convert(table, _SetListFile, file)
    sources = [source_of(item, file.parent, f"{file}: in presets.{index}") for index, item in enumerate(found.presets)]
    return SetList(found.name or file.stem, sources)


def source_of(item: str | SetListItem, folder: Path, where: str) -> PresetSource:
    """`folder` is where the files that it names are looked for."""
    item = SetListItem(item) if isinstance(item, str) else item
    try:
        path = find_preset(item.preset, folder)
    except UserError as error:
        raise UserError(f"{where}: {error}") from None
    changes = [(key, _found_from(folder, key, value)) for key, value in _flattened(item.set, "")]
    return PresetSource(path, item.name, ((where, changes),))


def item_of(source: PresetSource) -> str | SetListItem:
    """A preset of the library is given by its name, so that the item still holds on another computer."""
    stem = source.path.stem.casefold()
    preset = stem if preset_files().get(stem) == source.path else str(source.path.absolute())
    changes: dict[str, Any] = {}
    for key, value in source.assignments:
        changes.pop(key, None)  # the order counts, since a key of all voices and a key of one can overlap
        changes[key] = _found_from(Path.cwd(), key, value)
    return SetListItem(preset, source.name, changes) if source.name or changes else preset


def items_as_toml(items: Sequence[str | SetListItem]) -> Any:
    """Returns an array for tomlkit, with one line for each item."""
    import tomlkit

    array = tomlkit.array().multiline(True)
    array.extend(msgspec.to_builtins(items))
    return array


def set_list_files() -> list[Path]:
    """The set lists that the user has saved."""
    return sorted(file for file in user_folder("set-lists").glob("[!.]*") if file.suffix.lower() == ".toml")


def save_set_list(set_list: SetList, own_file: Path | None) -> Path:
    """Saves it among the user's set lists. It replaces `own_file` if that is one of them, and never another file."""
    import tomlkit

    path = own_file
    if path is None or path not in set_list_files():
        path = unused_path(user_folder("set-lists"), stem_for(set_list.name) or "set-list", ".toml")
    make_folder_for(path)
    presets = items_as_toml([item_of(source) for source in set_list.sources])
    write_text(path, tomlkit.dumps({"format": FORMAT, "name": set_list.name, "presets": presets}))
    return path


def _flattened(table: dict[str, Any], prefix: str) -> Iterator[Assignment]:
    """Turns nested tables back into dotted keys, since TOML reads voice.1.pan as tables within tables."""
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _found_from(folder: Path, key: str, value: Any) -> Any:
    return str(folder / value) if key.endswith(FILE_SUFFIX) and value and isinstance(value, str) else value
