"""Writes docs/reference.md from the schema of a preset: python scripts/preset_reference.py"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import NODEFAULT
from msgspec import inspect as schema

from drumsurface.core.meanings import own_meanings
from drumsurface.presets.schema import Preset
from drumsurface.voices.settings import VoiceSettings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
HEADING = """# Preset reference

This page lists every key of a [preset](presets.md). The [editor](editor.md) shows the same text when you point at a
slider. An empty default means that there is no text, list or table until you give one.

The end of a key's name gives its unit: `_hz` is hertz, `_s` is seconds, `_db` is decibels, `_st` is semitones, `_m` is
metres, `_g` is grams, `_n` is newtons and `_pa` is pascals. A `_ratio` is a multiple of something else. Places run from
0 to 1: x from left to right, and y from the far edge to the near one.

`scripts/preset_reference.py` writes this page from the code, so do not edit it by hand.
"""


def page() -> str:
    preset = schema.type_info(Preset)
    assert isinstance(preset, schema.StructType)
    return HEADING + "".join(_sections(preset, "The file", ""))


def _sections(table: schema.StructType, title: str, path: str) -> Iterator[str]:
    """Yields the table's own section, and then those of the tables in it. Keys that all voices have come once."""
    meanings = own_meanings(table.cls)
    fields = [field for field in table.fields if field.name in meanings]
    yield f"\n## {title}\n\n| Key | Default | Takes | Meaning |\n|---|---|---|---|\n"
    for field in fields:
        yield f"| `{field.name}` | {_default(field)} | {_allowed(field.type)} | {meanings[field.name]} |\n"
    for field in fields:
        is_list, name = isinstance(field.type, schema.CollectionType), path + field.name
        kind = field.type.item_type if isinstance(field.type, schema.CollectionType) else field.type
        if isinstance(kind, schema.UnionType) and kind.includes_none:  # a table that may be left out
            kind = kind.types[0]
        if isinstance(kind, schema.StructType):
            yield from _sections(kind, f"`[[{name}]]`" if is_list else f"`[{name}]`", f"{name}.")
        elif field.name == "voice" and isinstance(kind, schema.UnionType):
            for voice in (schema.type_info(VoiceSettings), *kind.types):
                assert isinstance(voice, schema.StructType)
                yield from _sections(
                    voice, "Every `[[voice]]`" if voice.cls is VoiceSettings else f'`kind = "{voice.tag}"`', "voice."
                )


def _default(field: schema.Field) -> str:
    if field.required:
        return "required"
    return "" if field.default in (NODEFAULT, (), "") or "table" in _allowed(field.type) else _shown(field.default)


def _shown(value: Any) -> str:
    return f"`{json.dumps(json.loads(json.dumps(value), parse_float=_plainest))}`"


def _plainest(number: str) -> float:
    return int(float(number)) if float(number).is_integer() else float(number)


def _allowed(kind: schema.Type) -> str:
    match kind:
        case schema.IntType() | schema.FloatType():
            whole = "whole " * isinstance(kind, schema.IntType)
            if kind.le is None:
                return f"{whole}number" + ("" if kind.ge is None else f" from {kind.ge:g}")
            return f"{whole}{kind.ge:g} to {kind.le:,.10g}"
        case schema.LiteralType():
            return ", ".join(map(_shown, kind.values))
        case schema.BoolType():
            return "`true`, `false`"
        case schema.StrType():
            return "text"
        case schema.TupleType():
            return f"{len(kind.item_types)} × ({_allowed(kind.item_types[0])})"  # noqa: RUF001
        case schema.CollectionType():
            count = f"up to {kind.max_length}" if kind.max_length else "any number"
            return f"{count} × ({_allowed(kind.item_type)})"  # noqa: RUF001
        case schema.DictType():
            return f"name = {_allowed(kind.value_type)}, ..."
        case schema.UnionType():
            return " or ".join(dict.fromkeys(map(_allowed, kind.types)))
    return "table"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
