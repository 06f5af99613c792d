"""Work on series a few channels at a time, so that temporary arrays stay small.

Inside this package, a *series* is a float32 array with a row for each channel and a column for
each step. Readings are its transpose, in the user's units.
"""

from collections.abc import Callable

import numpy as np

from mgsp_kernels.threads import even_parts, run_parts

_CELLS, _LEAST_CHANNELS = 2**19, 16


def by_channels(work: Callable[[slice], object], n_channels: int, n_steps: int) -> None:
    """Call `work` on consecutive runs of channels, on all threads."""
    size = max(_LEAST_CHANNELS, _CELLS // max(n_steps, 1))

    def part(start: int, stop: int) -> None:
        for first in range(start, stop, size):
            work(slice(first, min(first + size, stop)))

    run_parts(part, even_parts(n_channels, n_steps))


def spread(size: int, most: int) -> np.ndarray:
    """Return up to `most` evenly spaced positions below `size`."""
    return np.arange(min(size, most)) * size // min(size, most)
