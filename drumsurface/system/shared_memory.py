"""Memory that a process shares with its children. It is in no folder, so the system frees it however they end."""

import mmap
import os
import sys
import tempfile
import threading
import uuid
from typing import IO, Any


class Region:
    """A part of a `SharedMemory`. Sent to a child that shares that memory, it refers to the same bytes there."""

    def __init__(self, handle: int | str, offset: int, size: int) -> None:
        self._place = handle, offset, size
        self._mapping: mmap.mmap | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, self._place

    def map(self, *, touch: bool = True) -> mmap.mmap:
        """Touching the pages takes their faults now, and not in the middle of a block."""
        if self._mapping is None:
            handle, offset, size = self._place
            if sys.platform == "win32":
                self._mapping = mmap.mmap(-1, size, str(handle))
            else:
                self._mapping = mmap.mmap(int(handle), size, offset=offset)
            if touch:
                self._mapping[:: mmap.PAGESIZE]
        return self._mapping


class SharedMemory:
    """Give it to a `ChildProcess` as that starts. Regions may be allocated before or after, and begin as zeros."""

    def __init__(self) -> None:
        self.descriptors: tuple[int, ...] = ()
        self._size, self._growing = 0, threading.Lock()
        if sys.platform != "win32":
            self._file = _nameless_file()
            self.descriptors = (self._file.fileno(),)

    def allocate(self, size: int, *, touch: bool = True) -> Region:
        """Keep the region for as long as a child may yet map it: Windows frees one that no process has mapped."""
        if sys.platform == "win32":
            region = Region(f"drumsurface-{uuid.uuid4().hex}", 0, size)
        else:
            with self._growing:
                region = Region(self._file.fileno(), self._size, size)
                self._size += size + -size % mmap.ALLOCATIONGRANULARITY
                self._file.truncate(self._size)
        region.map(touch=touch)
        return region

    def __del__(self) -> None:
        if self.descriptors:
            self._file.close()


def _nameless_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return os.fdopen(os.memfd_create("drumsurface"), "r+b")
    return tempfile.TemporaryFile()
