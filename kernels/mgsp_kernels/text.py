"""Scans of raw text: which punctuation it contains, and keys for natural sort order."""

import numpy as np

from .jit import kernel
from .threads import even_parts, run_parts

_ZERO, _NINE = ord("0"), ord("9")


@kernel
def natural_keys(
    offsets: np.ndarray, text: np.ndarray, key_offsets: np.ndarray, keys: np.ndarray
) -> None:
    """Write each run of digits as "0", its length, and its digits without leading zeros.

    `keys` needs room for three times the text.
    """
    free = 0
    for label in range(len(offsets) - 1):
        at, stop = offsets[label], offsets[label + 1]
        while at < stop:
            if _ZERO <= text[at] <= _NINE:
                while at < stop and text[at] == _ZERO:
                    at += 1
                keys[free], header = _ZERO, free + 1
                free += 2
                while at < stop and _ZERO <= text[at] <= _NINE:
                    keys[free] = text[at]
                    free, at = free + 1, at + 1
                keys[header] = min(free - header, 255)
            else:
                keys[free] = text[at]
                free, at = free + 1, at + 1
        key_offsets[label + 1] = free


@kernel
def _census(text: np.ndarray) -> tuple[np.uint64, np.uint64]:
    low = joined = np.uint64(0)
    for at in range(len(text)):
        byte = np.uint64(text[at])
        low |= np.uint64(byte < 64) << (byte & np.uint64(63))
        joined |= byte
    return low, joined


def census(text: bytes) -> tuple[set[int], bool]:
    """Return the bytes below 64 that occur, and whether all is ASCII, in one threaded pass."""
    array = np.frombuffer(text, np.uint8)
    parts = run_parts(lambda start, stop: _census(array[start:stop]), even_parts(len(array), 0.1))
    found = {byte for low, _ in parts for byte in range(64) if low >> byte & 1}
    return found, all(joined < 128 for _, joined in parts)
