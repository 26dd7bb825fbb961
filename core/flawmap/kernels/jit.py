"""The one way that flawmap compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Releases the GIL, so workers can use threads."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder: compile at every start instead
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A helper for kernels only, expanded where it is called."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
