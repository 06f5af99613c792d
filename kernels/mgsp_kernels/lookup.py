"""Many look-ups in a long, ascending list of keys, each in about constant time."""

from typing import NamedTuple

import numpy as np

from .jit import kernel
from .simd import prefetch
from .stencil import frozen

_KEYS_A_BUCKET = 2


class Buckets(NamedTuple):
    """An index in which the keys with leading bits b are ``keys[starts[b]:starts[b + 1]]``."""

    keys: np.ndarray
    starts: np.ndarray
    dropped_bits: int

    @classmethod
    def of(cls, keys: np.ndarray) -> "Buckets":
        """Index distinct, ascending keys that are not negative."""
        dropped_bits = min((_KEYS_A_BUCKET * int(keys[-1]) // len(keys)).bit_length(), 62)
        starts = np.r_[0, np.cumsum(np.bincount(keys >> dropped_bits))]
        return cls(frozen(keys, np.int64), frozen(starts, np.int32), dropped_bits)

    def find(self, wanted: np.ndarray) -> np.ndarray:
        """Return the place of each wanted key, or −1."""
        places = np.empty(wanted.shape, np.int64)
        _find(self, frozen(wanted, np.int64).ravel(), places.ravel())
        return places


@kernel
def _find(buckets: Buckets, wanted: np.ndarray, places: np.ndarray) -> None:
    keys, starts, dropped_bits = buckets
    last, count = len(wanted) - 1, len(starts) - 1
    for at, key in enumerate(wanted):
        prefetch(starts, wanted[min(at + 32, last)] >> dropped_bits)
        prefetch(keys, starts[min(max(wanted[min(at + 16, last)] >> dropped_bits, 0), count)])
        bucket, places[at] = key >> dropped_bits, -1
        if 0 <= bucket < count:
            low, size = np.int64(starts[bucket]), np.int64(starts[bucket + 1] - starts[bucket])
            while size > 1:
                half = size >> 1
                low += half * (keys[low + half] <= key)
                size -= half
            if size and keys[low] == key:
                places[at] = low
