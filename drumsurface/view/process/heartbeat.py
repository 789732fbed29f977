"""What the window's process writes for its parent, and for the window that may have to take its place."""

import ctypes
import os
from pathlib import Path

HEARTBEAT_S = 0.1
PATH_BYTES = 4096


class Heartbeat(ctypes.Structure):
    _fields_ = (
        ("beats", ctypes.c_uint32),
        ("screen", ctypes.c_uint32),  # the one that it fills, if it fills one
        ("full_screen", ctypes.c_bool),
        ("from_above", ctypes.c_bool),
        ("edited", ctypes.c_char * PATH_BYTES),  # the editor's file, which a save can change
    )

    def note_edited_file(self, path: Path | None) -> None:
        self.edited = os.fsencode(path or "")[:PATH_BYTES]

    def edited_file(self) -> Path | None:
        return Path(os.fsdecode(self.edited)) if self.edited else None
