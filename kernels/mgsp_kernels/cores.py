"""The k-core decomposition, by repeatedly removing the nodes of least degree."""

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import CSR, frozen


@kernel
def _peel(
    matrix: CSR, copies: np.ndarray, degrees: np.ndarray, left: np.ndarray, stack: np.ndarray
) -> None:
    indptr, indices, counts = matrix
    n_left = len(left)
    while n_left:
        level = np.inf
        for row in left[:n_left]:
            level = min(level, degrees[row])
        top = 0
        for row in left[:n_left]:
            stack[top] = row
            top += degrees[row] == level
        while top:
            top -= 1
            row = stack[top]
            for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                other = indices[entry]
                if degrees[other] > level:
                    degrees[other] = max(degrees[other] - counts[entry] * copies[row], level)
                    stack[top] = other
                    top += degrees[other] == level
        kept = 0
        for place in range(n_left):
            left[kept] = left[place]
            kept += degrees[left[place]] > level
        n_left = kept


def core_numbers(matrix: CSR, copies: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Return each row's core number, given its number of neighbours.

    Row j represents ``copies[j]`` nodes. Entry (i, j) of the symmetric `matrix` counts the edges
    between one node of row i and one node of row j.
    """
    cores, rows = degrees.astype(np.float64), np.arange(matrix.size)
    _peel(matrix, frozen(copies), cores, rows, np.empty(matrix.size + 1, np.int64))
    return cores
