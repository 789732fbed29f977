"""Memory for a process and its children that is in no folder, so that the system frees it however they end."""

import mmap
import os
import sys
import tempfile
import uuid
from typing import IO


class SharedMemory:
    """A child that inherits `descriptors` can `attach` to `handle`. The size may be settled after the child starts."""

    def __init__(self) -> None:
        self.descriptors: tuple[int, ...] = ()
        self.handle: int | str = f"drumsurface-{uuid.uuid4().hex}"
        if sys.platform != "win32":
            self._file = _nameless_file()
            self.handle = self._file.fileno()
            self.descriptors = (self.handle,)

    def allocate(self, size: int) -> mmap.mmap:
        if sys.platform != "win32":
            self._file.truncate(size)
        return attach(self.handle, size)

    def __del__(self) -> None:
        if self.descriptors:
            self._file.close()


def attach(handle: int | str, size: int) -> mmap.mmap:
    if sys.platform == "win32":
        memory = mmap.mmap(-1, size, str(handle))
    else:
        memory = mmap.mmap(int(handle), size)
    memory[:: mmap.PAGESIZE]  # takes the page faults now, and not in the middle of a block
    return memory


def _nameless_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("drumsurface-ring"), "r+b")
    return tempfile.TemporaryFile()
