"""Holds the preset that is being edited, with its undo history, its file, and a draft that survives a crash."""

from collections import deque
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from drumsurface.core.files import make_folder_for, write_text, writing_errors
from drumsurface.core.schema import convert
from drumsurface.core.text_files import read_text
from drumsurface.editing.checks import ComputerCapacity, require_playable
from drumsurface.editing.drafts import BLANK, draft_path
from drumsurface.editing.rewriting import rewritten
from drumsurface.presets.assignments import as_table
from drumsurface.presets.files import is_shipped, new_preset_path, preset_text, read_preset
from drumsurface.presets.schema import Preset

MAX_UNDOS = 10_000

Table = dict[str, Any]
Edit = Callable[[Table], object]


class Document:
    """A preset under edit, which is new if it has no `path`. A method that raises `UserError` has changed nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path, self.machine = path, ComputerCapacity()
        self._draft = draft_path(path)
        self._text = read_text(path) if path and path.exists() else None
        self._saved = (
            read_preset(path) if path and path.exists() else replace(BLANK, name=path.stem if path else BLANK.name)
        )
        self.preset = self._drafted = self._saved
        self._undos: deque[Preset] = deque(maxlen=MAX_UNDOS)
        self._redos: list[Preset] = []
        self._gesture: Hashable = None
        if self._draft.exists():
            self._drafted = read_preset(self._draft)
            self._keep(self._drafted)

    @property
    def is_edited(self) -> bool:
        return self.preset != self._saved

    @property
    def can_undo(self) -> bool:
        return bool(self._undos)

    @property
    def can_redo(self) -> bool:
        return bool(self._redos)

    def begin_with(self, preset: Preset) -> None:
        """Takes live changes that were made to the file's preset. Undo returns to the file."""
        self._keep(replace(preset, voice=tuple(voice.loadable() for voice in preset.voice)))

    def edit(self, change: Edit, gesture: Hashable = None) -> None:
        """Edits in a row with the same `gesture`, such as the steps of a drag, are undone as one."""
        table = as_table(self.preset)
        change(table)
        preset = convert(table, Preset, "Not changed")
        require_playable(preset, self.preset, self.machine)
        self._keep(preset, gesture)

    def undo(self) -> None:
        if self._undos:
            self._redos.append(self.preset)
            self.preset, self._gesture = self._undos.pop(), None

    def redo(self) -> None:
        if self._redos:
            self._undos.append(self.preset)
            self.preset, self._gesture = self._redos.pop(), None

    def keep_draft(self) -> None:
        if not self.is_edited:
            self.discard_draft()
        elif self.preset != self._drafted or not self._draft.exists():
            make_folder_for(self._draft)
            write_text(self._draft, preset_text(self.preset))
        self._drafted = self.preset

    def discard_draft(self) -> None:
        with writing_errors(self._draft):
            self._draft.unlink(missing_ok=True)

    def save(self) -> Path:
        """Saves the preset.

        It goes to a new file among the user's own if its file is shipped, or was changed by something else meanwhile.
        """
        path, preset = self.path, self.preset
        if not path or is_shipped(path) or self._text != (read_text(path) if path.exists() else self._text):
            path, name = new_preset_path(preset.name)
            preset = replace(preset, name=name)
        if self._text is None or not self.path:
            text = preset_text(preset)
        else:
            text = rewritten(self._text, self._saved, preset, path)
        write_text(path, text)
        self.discard_draft()
        self.path, self._draft, self._text = path, draft_path(path), text
        self._keep(preset)
        self._saved = preset
        return path

    def _keep(self, preset: Preset, gesture: Hashable = None) -> None:
        if preset != self.preset:
            if gesture is None or gesture != self._gesture:
                self._undos.append(self.preset)
            self._redos.clear()
            self.preset, self._gesture = preset, gesture
