"""Memory that a process shares with its children. It is in no folder, so the system frees it however they end."""

import mmap
import os
import sys
import tempfile
import threading
import uuid
import weakref
from typing import IO, Any


class RegionMapping(mmap.mmap):
    """A region's bytes in this process."""

    name: str
    place: tuple[int, int, int]
    stays_shared = True  # False where the bytes will be used again, so that an array in them must be copied

    def region(self) -> "Region":
        return Region(self.name, *self.place)


_mappings: weakref.WeakValueDictionary[str, RegionMapping] = weakref.WeakValueDictionary()


class Region:
    """A part of a `SharedMemory`. Sent to a child that shares that memory, it refers to the same bytes there."""

    def __init__(self, name: str, descriptor: int, offset: int, size: int) -> None:
        self.name, self.place = name, (descriptor, offset, size)
        self._mapping = _mappings.get(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Region, (self.name, *self.place)

    def map(self, *, touch: bool = True) -> RegionMapping:
        """Touching the pages takes their faults now, and not in the middle of a block."""
        if self._mapping is None:
            descriptor, offset, size = self.place
            if sys.platform == "win32":
                mapping = RegionMapping(-1, size, f"drumsurface-{self.name}")
            else:
                mapping = RegionMapping(descriptor, size, offset=offset)
            mapping.name, mapping.place = self.name, self.place
            self._mapping = _mappings[self.name] = mapping
            if touch:
                mapping[:: mmap.PAGESIZE]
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
            region = Region(uuid.uuid4().hex, -1, 0, size)
        else:
            with self._growing:
                region = Region(uuid.uuid4().hex, self._file.fileno(), self._size, size)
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
