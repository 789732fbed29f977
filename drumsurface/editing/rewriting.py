"""Writes a changed preset into the text of its file, so that its comments and its layout stay."""

import difflib
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT

from drumsurface.core.errors import UserError
from drumsurface.presets.assignments import as_table
from drumsurface.presets.files import preset_from, preset_table, preset_text
from drumsurface.presets.schema import Preset

_STRING_OR_COMMENT = re.compile(r""""{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)""")


def rewritten(text: str, old: Preset, new: Preset, path: Path) -> str:
    """Returns the text changed from `old`, which it now describes, to `new`.

    A comment that has lost its place goes to the end.
    """
    result = preset_text(new)
    with suppress(TOMLKitError, UserError, ValueError, TypeError):  # what cannot be patched is written afresh
        document = tomlkit.parse(text)
        _patch(document, as_table(old), as_table(new), preset_table(new))
        if preset_from(tomllib.loads(patched := tomlkit.dumps(document)), path) == new:
            result = patched
    kept = _comments(result)
    lost = [comment for comment in dict.fromkeys(_comments(text)) if comment not in kept]
    return "\n".join([result.rstrip("\n"), *(["", *lost] if lost else []), ""])


def _comments(text: str) -> list[str]:
    return [comment.rstrip() for comment in _STRING_OR_COMMENT.findall(text) if comment]


def _patch(written: Any, old: dict[str, Any], new: dict[str, Any], brief: dict[str, Any]) -> None:
    """`brief` is `new` without its defaults."""
    for key, value in new.items():
        if value == old.get(key):
            continue
        if key in written and isinstance(value, dict):
            _patch(written[key], old[key], value, brief.get(key, {}))
        elif isinstance(written.get(key), AoT) and key in brief:
            _patch_tables(written[key], old[key], value, brief[key])
        elif key in brief or (key in written and not isinstance(value, list | None)):
            written[key] = brief.get(key, value)
        elif key in written:
            del written[key]


def _patch_tables(written: AoT, old: list[Any], new: list[Any], brief: list[Any]) -> None:
    """Patches a list of tables from the last change to the first, so that the indices of the others stay valid."""
    changes = difflib.SequenceMatcher(None, [*map(repr, old)], [*map(repr, new)], autojunk=False).get_opcodes()
    for _, start, stop, new_start, new_stop in reversed(changes):
        shared = min(stop - start, new_stop - new_start)
        for index in reversed(range(start + shared, stop)):
            del written[index]
        for index in reversed(range(new_start + shared, new_stop)):
            written.insert(start + shared, brief[index])
        for index, new_index in zip(range(start, start + shared), range(new_start, new_stop), strict=False):
            if old[index].get("kind") == new[new_index].get("kind") or old[index].keys() == new[new_index].keys():
                _patch(written[index], old[index], new[new_index], brief[new_index])
            else:
                del written[index]
                written.insert(index, brief[new_index])
