"""How every kernel is compiled: once, cached on disk, and running without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # a structured array, or one row of it, whose fields a kernel reads as attributes


def kernel(function: Function) -> Function:
    """No fast-math: it would hide NaN from the guards, and let block size change the rounding."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def kernel_tight(function: Function) -> Function:
    """One that can make no array or slice, and so skips counting references, which is atomic and slow."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function))


def as_kernel_input(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """Any other type or layout would compile a kernel again, in the middle of a performance."""
    return image if image.flags.carray and image.dtype == np.float32 else np.array(image, np.float32, order="C")


def inlined(function: Function) -> Function:
    """A part of a kernel. The cache misses edits to a part in another file: `./run` clears it for that."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True)(function))


def inlined_tight(function: Function) -> Function:
    """A part that is called for every cell. It can make no array or slice, and so skips counting references."""
    options = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**options)(function))


class _FirstCompile(event.Listener):  # type: ignore[misc]
    announce: Callable[[], None] | None = None

    def on_start(self, _: object) -> None:
        announce, self.announce = self.announce, None
        if announce:
            announce()

    def on_end(self, _: object) -> None:
        """Numba requires this method."""


_first_compile = _FirstCompile()
event.register("numba:compile", _first_compile)


def on_first_compile(announce: Callable[[], None]) -> None:
    """Calls it once, when a kernel turns out not to be in the cache."""
    _first_compile.announce = announce
