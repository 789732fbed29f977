"""Tracks one preset of the set list during a performance: what its file says, and the live changes on top."""

from pathlib import Path
from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.presets.assignments import assigned, values_of
from drumsurface.presets.schema import Preset
from drumsurface.presets.set_list import PresetSource

_Stamp = tuple[int, int, int] | None
Tweaks = dict[str, Any]  # in the order made, since a key of all voices and a key of one can overlap


class SetListEntry:
    def __init__(self, source: PresetSource) -> None:
        self.source = source
        self._read_stamp = self._seen_stamp = _stamp(source.path)
        self.original = self.saved = source.load()
        self.tweaks: Tweaks = {}
        self.is_watched = True

    def answers_to(self, name: str) -> bool:
        return name.strip().casefold() in (self.original.name.casefold(), self.source.path.stem.casefold())

    def file_has_changed(self) -> bool:
        """Returns True once for each change to the file.

        It waits until the file is the same at two calls, since an editor may be halfway through saving.
        """
        before, self._seen_stamp = self._seen_stamp, _stamp(self.source.path)
        if self._seen_stamp == self._read_stamp or self._seen_stamp != before:
            return False
        self._read_stamp = self._seen_stamp
        return True

    def reread(self) -> tuple[Preset, Tweaks]:
        """The file's preset, and the tweaks that still hold: where the file has changed a key, the file wins."""
        original = self.source.load()
        kept: Tweaks = {}
        for key, value in self.tweaks.items():
            try:
                if values_of(original, key, "") == values_of(self.original, key, ""):
                    assigned(original, [*kept.items(), (key, value)], "")
                    kept[key] = value
            except UserError:
                continue
        return original, kept


def _stamp(path: Path) -> _Stamp:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_mtime_ns, facts.st_size, facts.st_ino
