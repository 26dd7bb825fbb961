"""How the locator's inner functions are compiled."""

from typing import cast

import numba

from flawmap.jit import Function


def subroutine(function: Function) -> Function:
    """A function that only compiled code calls, and that neither makes nor returns an array.

    It gets no wrapper for Python, which takes long to compile for a tuple of arrays, and no cache,
    since its callers' machine code holds it. It counts no references to its arrays, which would
    take much of the time of such short calls.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
