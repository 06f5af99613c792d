"""Arrays aligned to a cache line, so that each row touches as few lines as possible."""

import ctypes
import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from .simd import CACHE_LINE
from .threads import even_parts, run_parts

# Blocks smaller than this stay in cache.
_LARGE = 2**22
# From this size on, the allocator may return freed pages to the system and fault them in again.
_KEPT = 2**17


def _place(raw: np.ndarray, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # far quicker than `raw.ctypes`
    return np.ndarray(shape, dtype, raw, -address % CACHE_LINE)


def _bytes(shape: tuple[int, ...], dtype: Any) -> int:
    return math.prod(shape) * np.dtype(dtype).itemsize + CACHE_LINE


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Allocate an aligned array."""
    return _place(np.empty(_bytes(shape, dtype), np.uint8), shape, dtype)


def copy(source: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Copy a block into another of any precision, on all threads."""
    parts = even_parts(len(source), math.prod(source.shape[1:]) / 2)
    run_parts(lambda a, b: np.copyto(out[a:b], source[a:b], "same_kind"), parts)
    return out


def aligned(block: np.ndarray, empty: Callable[..., np.ndarray] = aligned_empty) -> np.ndarray:
    """Return a C-ordered block, copied to aligned memory if that saves a cache line in each row."""
    whole_lines = block.shape[1] * block.itemsize % CACHE_LINE == 0
    if block.nbytes < _LARGE or not whole_lines or block.ctypes.data % CACHE_LINE == 0:
        return block
    return copy(block, empty(block.shape, block.dtype))


class Recycler:
    """A buffer pool of aligned arrays, which reuses the memory of the last `keep` that were freed.

    The system takes about as long to clear fresh pages as a shift takes to fill them.
    """

    def __init__(self, keep: int) -> None:
        self._keep = keep
        # Only single dictionary operations touch this, so threads need no lock.
        self._free: dict[int, np.ndarray] = {}

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """Return an array whose memory no other live array shares."""
        size = _bytes(shape, dtype)
        if size < _KEPT:
            return aligned_empty(shape, dtype)
        sizes = [(len(raw), key) for key, raw in self._free.copy().items()]
        fitting = [(length, key) for length, key in sizes if size <= length <= 3 * size]
        raw = self._free.pop(min(fitting)[1], None) if fitting else None
        if raw is None:
            # The new buffer can replace these smaller ones, which would otherwise add to the peak.
            for length, key in sizes:
                if length < size <= 3 * length:
                    self._free.pop(key, None)
            raw = np.empty(size, np.uint8)
        # Every view keeps `owner` alive, because the memoryview hides `raw` from numpy.
        owner = np.frombuffer(raw.data, np.uint8)
        weakref.finalize(owner, Recycler._take_back, weakref.ref(self), raw)
        return _place(owner, shape, dtype)

    def clear(self) -> None:
        """Return the kept memory to the system."""
        self._free.clear()

    @staticmethod
    def _take_back(home: "weakref.ref[Recycler]", raw: np.ndarray) -> None:
        if (recycler := home()) is not None:
            recycler._free[id(raw)] = raw
            for oldest in list(recycler._free)[: -recycler._keep]:
                recycler._free.pop(oldest, None)
