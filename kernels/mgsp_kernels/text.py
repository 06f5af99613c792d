"""Sort keys that put the numbers inside text in numeric order."""

import numpy as np

from .jit import kernel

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
