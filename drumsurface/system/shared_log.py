"""The latest of a series of small records, in shared memory. One thread writes it, and any process may read it."""

import struct
from typing import Any

from drumsurface.core.compiling import memory_barrier
from drumsurface.system.shared_memory import SharedMemory

_COUNT_BYTES = 8


class SharedLog:
    """Each record is whole before it is counted, so a reader needs no lock."""

    def __init__(self, layout: str, kept: int, memory: SharedMemory) -> None:
        """`layout` is a record's format, as `struct` takes it."""
        self._layout, self._size, self._kept = layout, struct.calcsize(layout), kept
        self._region = memory.allocate(_COUNT_BYTES + kept * self._size)

    @property
    def count(self) -> int:
        """How many have been added in all."""
        count: int = self._counter()[0]
        memory_barrier()
        return count

    def add(self, *values: float) -> None:
        counter = self._counter()
        struct.pack_into(self._layout, self._region.map(), self._place(counter[0]), *values)
        memory_barrier()
        counter[0] += 1

    def between(self, first: int, end: int) -> list[tuple[Any, ...]]:
        """Returns these records, less any that later ones have overwritten."""
        memory, first = self._region.map(), max(first, end - self._kept, 0)
        records = [struct.unpack_from(self._layout, memory, self._place(index)) for index in range(first, end)]
        return records[max(self.count + 1 - self._kept - first, 0) :]

    def latest(self, most: int) -> list[tuple[Any, ...]]:
        count = self.count
        return self.between(count - most, count)

    def _counter(self) -> memoryview:
        return memoryview(self._region.map())[:_COUNT_BYTES].cast("q")

    def _place(self, index: int) -> int:
        return _COUNT_BYTES + index % self._kept * self._size
