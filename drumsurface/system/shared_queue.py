"""A queue of Python objects from a process to one of its children, in shared memory.

Reading takes no lock, makes no system call and allocates no array, so a real-time loop can poll it. Each value lies in
a block of its own, and its arrays are views of that block. The block is used again once the last of them has gone.
"""

import ctypes
import mmap
import struct
import threading
import time
import weakref
from collections import defaultdict, deque
from collections.abc import Callable
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from drumsurface.core.compiling import memory_barrier
from drumsurface.system import shared_pickle
from drumsurface.system.shared_memory import Region, SharedMemory
from drumsurface.system.shared_pickle import ALIGNMENT_BYTES, References, SharedPickle

SLOTS = 4096
CHUNK_BYTES = 8 << 20  # blocks are cut from regions of at least this size
SMALLEST_BLOCK_BYTES = 1024
TOUCH_BYTES = 256 << 10  # of a new block's pages are mapped in one call, which takes a few tens of microseconds
FULL_WAIT_S = 0.001
NO_REFERENCES: References = MappingProxyType({})

_WRITTEN, _READ = 0, ALIGNMENT_BYTES // 8  # the counters, each in a cache line of its own
_FIRST_SLOT = 2 * ALIGNMENT_BYTES
_SLOT = struct.Struct("32s7q")  # a chunk's region; and a block's offset in it, and its stream's and arrays' places
_READER_HOLDS, _WRITER_HOLDS = 0, 1  # the first bytes of a block


class _Block(NamedTuple):
    chunk: Region
    offset: int


class QueueWriter:
    """Any thread may put values. Send `region` to the child, which makes a `QueueReader` of it."""

    def __init__(self, memory: SharedMemory, is_abandoned: Callable[[], bool]) -> None:
        """A full queue is waited on, until `is_abandoned` says that nobody will read it."""
        self.region = memory.allocate(_FIRST_SLOT + SLOTS * _SLOT.size)
        self._memory, self._is_abandoned = memory, is_abandoned
        self._counters = memoryview(self.region.map()).cast("q")
        self._blocks: defaultdict[int, deque[_Block]] = defaultdict(deque)  # by size, the longest unused first
        self._unused = self._new_chunk(CHUNK_BYTES)  # where the newest chunk's unused part begins
        self._writing = threading.Lock()
        memory_barrier()

    @property
    def is_empty(self) -> bool:
        return self._counters[_READ] == self._counters[_WRITTEN]

    def put(self, value: object, references: References = NO_REFERENCES, *, twin: bool = False) -> Any:
        """With `twin`, returns a copy of the value that shares its arrays with the reader's copy."""
        pickled = SharedPickle(value, references)
        arrays_at = ALIGNMENT_BYTES + len(pickled.stream) + -len(pickled.stream) % ALIGNMENT_BYTES
        place = len(pickled.stream), arrays_at, pickled.array_bytes
        with self._writing:
            while self._counters[_WRITTEN] - self._counters[_READ] >= SLOTS:
                if self._is_abandoned():
                    return value
                time.sleep(FULL_WAIT_S)
            chunk, offset = self._free_block(arrays_at + pickled.array_bytes)
            mapping = chunk.map()
            mapping[offset + _READER_HOLDS], mapping[offset + _WRITER_HOLDS] = True, twin
            mapping[offset + ALIGNMENT_BYTES : offset + ALIGNMENT_BYTES + len(pickled.stream)] = pickled.stream
            pickled.copy_arrays(ctypes.addressof(ctypes.c_char.from_buffer(mapping, offset)) + arrays_at)
            slot = _FIRST_SLOT + self._counters[_WRITTEN] % SLOTS * _SLOT.size
            _SLOT.pack_into(self.region.map(), slot, chunk.name.encode(), *chunk.place, offset, *place)
            memory_barrier()
            self._counters[_WRITTEN] += 1
        return _load(mapping, offset, _WRITER_HOLDS, *place) if twin else None

    def _free_block(self, size: int) -> _Block:
        size = max(1 << (size - 1).bit_length(), SMALLEST_BLOCK_BYTES)
        blocks = self._blocks[size]
        for _ in range(len(blocks)):
            blocks.rotate(-1)
            chunk, offset = blocks[-1]
            if chunk.map()[offset : offset + 2] == b"\0\0":
                return blocks[-1]
        block = self._unused
        if block.offset + size > len(block.chunk.map()):
            block = self._new_chunk(max(size, CHUNK_BYTES))
        if size < CHUNK_BYTES:
            self._unused = _Block(block.chunk, block.offset + size)
        blocks.append(block)
        return block

    def _new_chunk(self, size: int) -> _Block:
        chunk = self._memory.allocate(size, touch=False)
        chunk.map().stays_shared = False
        return _Block(chunk, 0)


class QueueReader:
    """For one thread."""

    def __init__(self, region: Region) -> None:
        self._slots = region.map()
        self._counters = memoryview(self._slots).cast("q")
        self._chunks: dict[bytes, mmap.mmap] = {}
        self._touched: dict[tuple[bytes, int], int] = {}  # by block: how many of its bytes have been mapped
        memory_barrier()

    def __bool__(self) -> bool:
        return self._counters[_READ] != self._counters[_WRITTEN]

    def get(self) -> Any:
        """Returns the next value, or None if there is none. A large value takes several calls that return None."""
        if not self:
            return None
        memory_barrier()
        slot = _SLOT.unpack_from(self._slots, _FIRST_SLOT + self._counters[_READ] % SLOTS * _SLOT.size)
        name, offset, size = slot[0], slot[4], slot[6] + slot[7]
        if name not in self._chunks:
            self._chunks[name] = Region(name.decode(), *slot[1:4]).map(touch=False)
        mapping, touched = self._chunks[name], self._touched.get((name, offset), 0)
        if touched < size:
            self._touched[name, offset] = reach = min(touched + TOUCH_BYTES, size)
            mapping[offset + touched : offset + reach : mmap.PAGESIZE]
            if reach < size:
                return None
        self._counters[_READ] += 1
        return _load(mapping, offset, _READER_HOLDS, *slot[5:])


def _load(mapping: mmap.mmap, offset: int, holder: int, stream_bytes: int, arrays_at: int, array_bytes: int) -> Any:
    arrays = np.frombuffer(mapping, np.uint8, array_bytes, offset + arrays_at) if array_bytes else None
    value = shared_pickle.load(mapping[offset + ALIGNMENT_BYTES : offset + ALIGNMENT_BYTES + stream_bytes], arrays)
    if arrays is None:
        mapping[offset + holder] = False
    else:
        weakref.finalize(arrays, mapping.__setitem__, offset + holder, False).atexit = False
    return value
