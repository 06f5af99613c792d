"""Column-wise dot products and updates of two blocks, for conjugate gradients.

A block is read as a flat array, many whole rows at a time, so that one compiled loop fills the
vector registers at every width.
"""

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import frozen
from .threads import even_parts, run_parts

_CHUNK = 512


@kernel
def _dots(a: np.ndarray, b: np.ndarray, sums: np.ndarray) -> None:
    for first in range(0, len(a), len(sums)):
        left, right = a[first : first + len(sums)], b[first:]
        for place in range(uint64(len(left))):
            sums[place] += np.float64(left[place]) * right[place]


@kernel
def _update(
    x: np.ndarray, own: np.ndarray, y: np.ndarray, other: np.ndarray, sums: np.ndarray
) -> None:
    for first in range(0, len(x), len(sums)):
        target, source = x[first : first + len(sums)], y[first:]
        for place in range(uint64(len(target))):
            value = own[place] * target[place] + other[place] * source[place]
            target[place] = value
            sums[place] += np.float64(value) * value


def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the product of each column of a C-ordered block with the same column of another."""
    width, repeats = a.shape[1], -(-_CHUNK // a.shape[1])

    def part(start: int, stop: int) -> np.ndarray:
        sums = np.zeros(repeats * width)
        _dots(frozen(a[start:stop]).ravel(), frozen(b[start:stop]).ravel(), sums)
        return sums.reshape(-1, width).sum(axis=0)

    return np.add.reduce(run_parts(part, even_parts(len(a), width / 2)))


def update(
    x: np.ndarray, own: np.ndarray | float, y: np.ndarray, other: np.ndarray | float
) -> np.ndarray:
    """Set ``x = own · x + other · y``, with factors by column; return the squared lengths."""
    width, repeats = x.shape[1], -(-_CHUNK // x.shape[1])
    factors = np.empty((2, repeats, width), x.dtype)
    factors[0], factors[1] = own, other

    def part(start: int, stop: int) -> np.ndarray:
        sums, source = np.zeros(repeats * width), frozen(y[start:stop]).ravel()
        _update(x[start:stop].ravel(), factors[0].ravel(), source, factors[1].ravel(), sums)
        return sums.reshape(-1, width).sum(axis=0)

    return np.add.reduce(run_parts(part, even_parts(len(x), width / 2)))
