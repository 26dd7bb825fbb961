"""Kernels without reference counts."""

from typing import Any, cast

from flawmap.jit import Function, kernel


def borrowing(function: Function) -> Function:
    """A kernel that neither makes nor returns an array.

    Numba counts references to every array of a tuple at each call, with atomic instructions. The
    locator's calls are short and its tuples long, so that took much of its time.
    """
    compiled = kernel(function)
    cast(Any, compiled).targetoptions["_nrt"] = False
    return compiled
