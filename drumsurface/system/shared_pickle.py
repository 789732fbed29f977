"""Pickles objects with their numpy arrays set apart, so that they can be unpickled as views of shared memory.

Arrays and records that were views of one buffer are still views of one buffer afterwards. An array that already lies in
a `Region` is not copied, and so stays shared.
"""

import ctypes
import io
import itertools
import operator
import pickle
import sys
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import DTypeLike, NDArray

from drumsurface.system.shared_memory import Region, RegionMapping, SharedMemory

ALIGNMENT_BYTES = 64  # every array keeps its place within a cache line, which vector kernels rely on
PACKAGE = __name__.partition(".")[0]

References = Mapping[int, tuple[Any, ...]]  # by an object's id: how the other process finds its own such object

_ARRAY_BYTES = pickle.PickleBuffer(bytearray(1))  # stands for the memory that `load` is given
_record_types: dict[np.dtype[Any], tuple[str, str] | None] = {}


def shared_zeros(memory: SharedMemory, shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that stays shared when it is sent to a child."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.ndarray(shape, dtype, memory.allocate(size).map())


class SharedPickle(pickle.Pickler):
    """`stream` is the pickle, and the arrays need `array_bytes` of memory, which `copy_arrays` fills."""

    def __init__(self, value: object, references: References) -> None:
        file = io.BytesIO()
        super().__init__(file, 5, buffer_callback=lambda _: False)
        self.array_bytes = 0
        self._references = references
        self._buffers: dict[int, tuple[NDArray[Any], int, int, int]] = {}  # each with its bounds and its new offset
        self.dump(value)
        self.stream = file.getvalue()

    def copy_arrays(self, address: int) -> None:
        for _, low, high, offset in self._buffers.values():
            ctypes.memmove(address + offset, low, high - low)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._reduce_array(value)
        if isinstance(value, np.void):
            return operator.getitem, (np.asarray(value).reshape(1), 0)
        if isinstance(value, np.dtype) and (home := _home_of(value)):
            return _module_attribute, home  # numba takes a record type that it has seen much faster than an equal one
        return self._references.get(id(value), NotImplemented)

    def _reduce_array(self, array: NDArray[Any]) -> tuple[Any, ...]:
        root: Any = array
        while isinstance(root.base, np.ndarray | np.void):
            root = root.base
        root, address = np.asarray(root), array.__array_interface__["data"][0]
        dtype = array.dtype if array.dtype.names else array.dtype.str
        owner = root.base.obj if isinstance(root.base, memoryview) else root.base
        if isinstance(owner, RegionMapping) and owner.stays_shared:
            offset = address - ctypes.addressof(ctypes.c_char.from_buffer(owner))
            return _in_region, (array.shape, dtype, owner.region(), offset, array.strides)
        if id(root) not in self._buffers:
            low, high = byte_bounds(root)
            offset = self.array_bytes + (low - self.array_bytes) % ALIGNMENT_BYTES
            self._buffers[id(root)], self.array_bytes = (root, low, high, offset), offset + high - low + 1
        _, low, _, offset = self._buffers[id(root)]
        arguments = array.shape, dtype, _ARRAY_BYTES, offset + (address - low if array.size else 0), array.strides
        return np.ndarray if array.flags.writeable else _read_only, arguments


def load(stream: bytes | memoryview, array_bytes: NDArray[np.uint8] | None) -> Any:
    """Every array in the result keeps `array_bytes` alive. No array is allocated."""
    return pickle.loads(stream, buffers=itertools.repeat(array_bytes))


def _read_only(*arguments: Any) -> NDArray[Any]:
    array: NDArray[Any] = np.ndarray(*arguments)
    array.flags.writeable = False
    return array


def _in_region(shape: tuple[int, ...], dtype: Any, region: Region, offset: int, strides: Any) -> NDArray[Any]:
    return np.ndarray(shape, dtype, region.map(), offset, strides)


def _home_of(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The module and the name of the constant that defines a record type."""
    if dtype.names and dtype not in _record_types:
        modules = [(name, module) for name, module in list(sys.modules.items()) if name.startswith(f"{PACKAGE}.")]
        homes = ((name, key) for name, module in modules for key, value in list(vars(module).items()) if value is dtype)
        _record_types[dtype] = min(homes, key=lambda home: list(sys.modules).index(home[0]), default=None)
    return _record_types.get(dtype)


def _module_attribute(module: str, name: str) -> Any:
    return getattr(sys.modules.get(module) or import_module(module), name)
