"""The compile decorators of the project."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` as serial code that releases the GIL, cached where a folder allows.

    A kernel allocates nothing and returns no array. It can then go without reference counts,
    which cost time both to compile and to run.
    """
    try:
        return numba.njit(cache=True, _nrt=False, **_OPTIONS)(function)
    except RuntimeError:  # numba found no writable folder
        return numba.njit(_nrt=False, **_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that kernels in the same file inline; Python cannot call it."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
