"""Random projections that estimate effective resistances (Spielman and Srivastava, 2008)."""

import numpy as np
from numpy import uint64

from .blocks import scramble
from .jit import kernel
from .simd import prefetch
from .stencil import CSR, frozen
from .threads import row_parts, run_parts

WIDTH = 16
_LOOK_AHEAD = 12


@kernel
def _inject(matrix: CSR, seed: np.uint64, out: np.ndarray, start: int, stop: int) -> None:
    indptr, indices, values = matrix
    for row in range(start, stop):
        own, target = uint64(row), out[row]
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            other = uint64(indices[entry])
            signs = scramble(seed + (min(own, other) << uint64(32)) + max(own, other))
            current = np.sqrt(values[entry]) * (np.int64(own > other) - np.int64(own < other))
            for column in range(WIDTH):
                target[column] += current if (signs >> uint64(column)) & uint64(1) else -current


def inject(matrix: CSR, seed: int, out: np.ndarray) -> None:
    """Send a current of ±√w along each edge in each column, and add the node totals to `out`."""
    parts = row_parts(matrix.indptr, WIDTH / 4)
    run_parts(lambda *rows: _inject(matrix, np.uint64(seed), out, *rows), parts)


@kernel
def _add_squares(
    matrix: CSR,
    degrees: np.ndarray,
    currents: np.ndarray,
    voltages: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    indptr, indices, values = matrix
    for row in range(start, stop):
        for entry in range(indptr[row], indptr[row + 1]):
            ahead = indices[min(entry + _LOOK_AHEAD, len(indices) - 1)] * WIDTH
            for half in (0, WIDTH // 2):
                prefetch(currents, ahead + half)
                prefetch(voltages, ahead + half)
            other, weight = indices[entry], values[entry]
            here, there = max(degrees[row] / weight - 1, 0), max(degrees[other] / weight - 1, 0)
            determinant = weight * (here + there + here * there)
            if other == row or determinant == 0:
                continue
            own, others, total = there / determinant, here / determinant, 0.0
            for column in range(WIDTH):
                near = voltages[row, column] - own * currents[row, column]
                far = voltages[other, column] - others * currents[other, column]
                total += (near - far) ** 2
            sums[entry] += total


def add_squared_voltages(
    matrix: CSR, degrees: np.ndarray, currents: np.ndarray, voltages: np.ndarray, sums: np.ndarray
) -> None:
    """Add each edge's squared voltage drops to `sums`, after subtracting a control variate.

    The control variate is the drop that would occur if all other nodes were grounded.
    """
    arrays = frozen(degrees), frozen(currents), frozen(voltages)
    parts = row_parts(matrix.indptr, WIDTH / 2)
    run_parts(lambda *rows: _add_squares(matrix, *arrays, sums, *rows), parts)
