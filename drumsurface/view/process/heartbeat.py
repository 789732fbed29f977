"""What the window's process writes for its parent, and for the window that may have to take its place."""

import ctypes
import os
from pathlib import Path

from msgspec.structs import asdict

from drumsurface.live.setup.settings_file import SavedWindow
from drumsurface.view.kit.box import Box

HEARTBEAT_S = 0.1
PATH_BYTES = 4096


class Heartbeat(ctypes.Structure):
    _fields_ = (
        ("beats", ctypes.c_uint32),
        ("page", ctypes.c_uint32),
        *((name, ctypes.c_int32) for name in ("left", "top", "width", "height")),  # its size is in points
        ("screen", ctypes.c_uint32),  # the one that it fills, if it fills one
        ("full_screen", ctypes.c_bool),
        ("from_above", ctypes.c_bool),
        ("has_seen_hints", ctypes.c_bool),
        ("edited", ctypes.c_char * PATH_BYTES),  # the editor's file, which a save can change
    )

    @property
    def place(self) -> Box:
        return Box(self.left, self.top, self.width, self.height)

    @place.setter
    def place(self, place: Box) -> None:
        self.left, self.top, self.width, self.height = map(int, place)

    def saved(self) -> SavedWindow:
        return SavedWindow(**{name: getattr(self, name) for name in SavedWindow.__struct_fields__})

    def restore(self, saved: SavedWindow) -> None:
        for name, value in asdict(saved).items():
            setattr(self, name, value)

    def note_edited_file(self, path: Path | None) -> None:
        self.edited = os.fsencode(path or "")[:PATH_BYTES]

    def edited_file(self) -> Path | None:
        return Path(os.fsdecode(self.edited)) if self.edited else None
