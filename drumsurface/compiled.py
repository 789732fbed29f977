"""How every kernel is compiled: once, cached on disk, and running without the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """No fast-math: it would hide NaN from the guards, and let block size change the rounding."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
