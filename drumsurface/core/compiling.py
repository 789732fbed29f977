"""Provides the numba decorators that compile every kernel once, cache it on disk, and run it without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any  # a structured array, or one row of it, whose fields a kernel reads as attributes


ONE: Any = np.int64(1)  # pass this to a helper in place of a literal 1, for which numba would compile the helper again
ZERO: Any = np.int64(0)

_KERNEL = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PART = {"forceinline": True, "error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls.

    Fast-math is off, because it would hide NaN from the guards and let the block size change the rounding.
    """
    return cast(Function, numba.njit(**_KERNEL)(function))


def kernel_tight(function: Function) -> Function:
    """Compiles a kernel for the audio path. It can make views but no array, and allocates nothing for its arguments."""
    return cast(Function, numba.njit(**_KERNEL, _nrt=False)(function))


def as_kernel_input(image: NDArray[np.float32]) -> NDArray[np.float32]:
    """Returns the image as contiguous float32.

    Any other type or layout would compile a kernel again, in the middle of a performance.
    """
    return image if image.flags.carray and image.dtype == np.float32 else np.array(image, np.float32, order="C")


def inlined(function: Function) -> Function:
    """Compiles a helper that is inlined into kernels.

    Numba's cache misses edits to a helper in another file, so `./run` clears the cache after such edits.
    """
    return cast(Function, numba.njit(**_PART)(function))


def inlined_tight(function: Function) -> Function:
    """Compiles an inlined helper that runs for every cell.

    It can make no array, and so skips reference counting.
    """
    return cast(Function, numba.njit(**_PART, _nrt=False)(function))


def shared_tight(function: Function) -> Function:
    """Compiles a large helper of the audio path as a function of its own, so that several calls share one copy."""
    return cast(Function, numba.njit(**_PART | {"forceinline": False}, _nrt=False)(function))


def _build_fence(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return numba.types.void(), build


fence = intrinsic(_build_fence)  # for kernels: data and its counter must become visible in order, even on ARM


def _build_forget_memory(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("seq_cst", "singlethread")
        return context.get_dummy_value()

    return numba.types.void(), build


forget_memory = intrinsic(_build_forget_memory)  # costs nothing, but makes the compiler read from memory again


@numba.njit(cache=True, no_cfunc_wrapper=True)  # type: ignore[untyped-decorator]
def memory_barrier() -> None:
    """The same for Python code. It keeps the GIL, which could take far longer to win back than the call takes."""
    fence()


class FirstCompile(event.Listener):  # type: ignore[misc]
    """Calls a function once, when a kernel turns out not to be in the cache."""

    def __init__(self, act: Callable[[], None] | None = None) -> None:
        self.act = act

    def on_start(self, _: object) -> None:
        act, self.act = self.act, None
        if act:
            act()

    def on_end(self, _: object) -> None:
        """Numba requires this method."""


class _KernelCounter(event.Listener):  # type: ignore[misc]
    """Counts the functions that have been compiled, which includes each kernel's parts."""

    def __init__(self) -> None:
        self.count = 0
        self.tell: Callable[[int], None] = lambda _: None

    def on_start(self, _: object) -> None:
        """Numba requires this method."""

    def on_end(self, _: object) -> None:
        self.count += 1
        self.tell(self.count)


_announcer, _counter = FirstCompile(), _KernelCounter()
event.register("numba:compile", _announcer)
event.register("numba:compile", _counter)


def compiled_count() -> int:
    return _counter.count


def on_each_compile(tell: Callable[[int], None]) -> None:
    """`tell` is given the count so far."""
    _counter.tell = tell


def on_first_compile(announce: Callable[[], None]) -> None:
    _announcer.act = announce
