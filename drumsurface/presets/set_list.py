"""Reads a set list: the presets of a performance in order, each with its source, so that it can be read again."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.schema import convert, parse_assignment, read_toml
from drumsurface.presets.assignments import FILE_SUFFIX, Assignment, assigned, values_of
from drumsurface.presets.files import DEFAULT_PRESET, find_preset, read_preset
from drumsurface.presets.schema import Preset

FORMAT = 1
MAX_PRESETS = 128  # in a file: as many as MIDI has programs


class _Item(Struct, frozen=True, forbid_unknown_fields=True):
    preset: str
    name: str = ""
    set: dict[str, Any] = {}


class _SetListFile(Struct, frozen=True, forbid_unknown_fields=True):
    presets: Annotated[tuple[str | _Item, ...], Meta(min_length=1, max_length=MAX_PRESETS)]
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


def read_set_list(presets: Sequence[str], file: Path | None, assignments: Sequence[str]) -> list[PresetSource]:
    """Lists the presets named one by one, and then those of the file.

    An assignment applies to all that have its key.
    """
    sources = [PresetSource(find_preset(name)) for name in presets] + (list(_sources(file)) if file else [])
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


def _sources(file: Path) -> Iterator[PresetSource]:
    table = read_toml(file, FORMAT)
    if "voice" in table:
        raise UserError(f"{file}: this is a preset, not a set list. Give it to --preset.")
    for index, item in enumerate(convert(table, _SetListFile, file).presets):
        item, where = _Item(item) if isinstance(item, str) else item, f"{file}: in presets.{index}"
        try:
            path = find_preset(item.preset, file.parent)
        except UserError as error:
            raise UserError(f"{where}: {error}") from None
        changes = [(key, _found_from(file.parent, key, value)) for key, value in _flattened(item.set, "")]
        yield PresetSource(path, item.name, ((where, changes),))


def _flattened(table: dict[str, Any], prefix: str) -> Iterator[Assignment]:
    """Turns nested tables back into dotted keys, since TOML reads voice.1.pan as tables within tables."""
    for key, value in table.items():
        yield from _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _found_from(folder: Path, key: str, value: Any) -> Any:
    return str(folder / value) if key.endswith(FILE_SUFFIX) and value and isinstance(value, str) else value
