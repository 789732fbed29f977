"""Tracks one preset of the set list during a performance: what its file says, and the live changes on top."""

from typing import Any

from drumsurface.core.errors import UserError
from drumsurface.core.files import stamp_of
from drumsurface.presets.assignments import assigned, values_of
from drumsurface.presets.schema import Preset
from drumsurface.presets.set_list import PresetSource

Tweaks = dict[str, Any]  # in the order made, since a key of all voices and a key of one can overlap


class SetListEntry:
    def __init__(self, source: PresetSource) -> None:
        self.source = source
        self._read_stamp = self._seen_stamp = stamp_of(source.path)
        self.original = self.saved = source.load()
        self.tweaks: Tweaks = {}
        self.is_watched = True

    def answers_to(self, name: str) -> bool:
        return name.strip().casefold() in (self.original.name.casefold(), self.source.path.stem.casefold())

    def tweaked_source(self) -> PresetSource:
        """Its source, with the live changes worked in."""
        tweaks = [(key, value) for key, value in self.tweaks.items() if value is not None]
        return self.source._replace(changes=(*self.source.changes, ("the set list", tweaks))) if tweaks else self.source

    def keep_tweaks(self) -> None:
        """Makes the live changes a part of its source."""
        if self.tweaks:
            self.original = self.saved = assigned(self.original, self.tweaks.items(), "the set list")
            self.source, self.tweaks = self.tweaked_source(), {}

    def file_has_changed(self) -> bool:
        """Returns True once for each change to the file.

        It waits until the file is the same at two calls, since an editor may be halfway through saving.
        """
        before, self._seen_stamp = self._seen_stamp, stamp_of(self.source.path)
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
