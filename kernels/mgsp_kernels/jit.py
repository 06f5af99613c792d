"""The compile decorators of the project."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Cache(FunctionCache):
    """numba's disk cache, which here discards an index that names a type since renamed.

    numba unpickles an index before it checks whether it is stale, and so would fail on it.
    """

    def load_overload(self, sig: object, target_context: BaseContext) -> object:
        try:
            return super().load_overload(sig, target_context)
        except (AttributeError, ImportError):
            self.flush()
            return None


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` as serial code that releases the GIL, cached where a folder allows.

    A kernel allocates nothing and returns no array. It can then go without reference counts,
    which cost time both to compile and to run.
    """
    return _cached(function, fastmath=False)


def reassociating(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a `kernel` whose sums may be reordered and fused, so that they are vectorised."""
    return _cached(function, fastmath={"reassoc", "contract"})


def _cached(function: Callable[..., Any], fastmath: bool | set[str]) -> Callable[..., Any]:
    compiled = numba.njit(_nrt=False, fastmath=fastmath, **_OPTIONS)(function)
    with suppress(RuntimeError):  # numba found no writable folder
        compiled._cache = _Cache(function)
    return compiled


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that kernels in the same file inline; Python cannot call it."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
