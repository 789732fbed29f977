"""Counts the arrays that a stretch of code allocates, in NumPy and in numba.

    with counting_allocations() as counted:
        ...
    assert counted.total == 0, counted

A view allocates no data, and is not counted. Numba's runtime allocates a small header for every array that is passed
to a `kernel`, and that is counted, so the audio path uses `kernel_tight`.
"""

import ctypes
import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

from numba.core.runtime import _nrt_python as numba_runtime
from numpy._core import _multiarray_umath

SET_HANDLER, GET_HANDLER = 304, 305  # places in NumPy's C API, which never change
CAPSULE_NAME = b"mem_handler"

_pointer, _size = ctypes.c_void_p, ctypes.c_size_t
ALLOCATORS = {
    "malloc": ctypes.PYFUNCTYPE(_pointer, _pointer, _size),
    "calloc": ctypes.PYFUNCTYPE(_pointer, _pointer, _size, _size),
    "realloc": ctypes.PYFUNCTYPE(_pointer, _pointer, _pointer, _size),
}


class Handler(ctypes.Structure):
    """NumPy's PyDataMem_Handler."""

    _fields_ = (
        ("name", ctypes.c_char * 127),
        ("version", ctypes.c_uint8),
        *((name, _pointer) for name in ("context", *ALLOCATORS, "free")),
    )


@dataclass
class Allocations:
    numpy: Counter = field(default_factory=Counter)  # by the file and line that asked
    numba: int = 0

    @property
    def total(self):
        return self.numpy.total() + self.numba


_open_capsule = ctypes.PYFUNCTYPE(_pointer, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, _pointer, ctypes.c_char_p, _pointer)(
    ("PyCapsule_New", ctypes.pythonapi)
)
_api = ctypes.cast(_open_capsule(_multiarray_umath._ARRAY_API, None), ctypes.POINTER(_pointer))
_set_handler = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)(_api[SET_HANDLER])
_usual = Handler.from_address(_open_capsule(ctypes.PYFUNCTYPE(ctypes.py_object)(_api[GET_HANDLER])(), CAPSULE_NAME))
_counting = []


def _counted(name):
    allocate = ALLOCATORS[name](getattr(_usual, name))

    def count_and_allocate(*arguments):
        caller = sys._getframe(1)
        for allocations in _counting:
            allocations.numpy[f"{caller.f_code.co_filename}:{caller.f_lineno}"] += 1
        return allocate(*arguments)

    return ALLOCATORS[name](count_and_allocate)


_callbacks = [_counted(name) for name in ALLOCATORS]
_handler = Handler(b"counting", 1, _usual.context, *(ctypes.cast(one, _pointer) for one in _callbacks), _usual.free)
_capsule = _new_capsule(ctypes.addressof(_handler), CAPSULE_NAME, None)
# An array is freed through the handler that made it, perhaps after this module has gone.
ctypes.pythonapi.Py_IncRef(ctypes.py_object((_handler, _callbacks, CAPSULE_NAME)))


@contextmanager
def counting_allocations():
    """NumPy's count is of this thread alone. Numba's is of the whole process, and is filled in at the end."""
    counted = Allocations()
    numba_runtime.memsys_enable_stats()
    before = numba_runtime.memsys_get_stats_alloc()
    _counting.append(counted)
    previous = _set_handler(_capsule)
    try:
        yield counted
    finally:
        _set_handler(previous)
        _counting.pop()
        counted.numba = numba_runtime.memsys_get_stats_alloc() - before
        if not _counting:
            numba_runtime.memsys_disable_stats()
