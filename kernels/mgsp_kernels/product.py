"""The product of two sparse matrices, by Gustavson's row-wise algorithm."""

from collections.abc import Callable

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import CSR
from .threads import row_parts, run_parts


@kernel
def _count(a: CSR, b: CSR, seen: np.ndarray, counts: np.ndarray, start: int, stop: int) -> None:
    (a_start, a_column, _), (b_start, b_column, _) = a, b
    for row in range(start, stop):
        count = 0
        for entry in range(uint64(a_start[row]), uint64(a_start[row + 1])):
            middle = uint64(a_column[entry])
            for other in range(uint64(b_start[middle]), uint64(b_start[middle + uint64(1)])):
                count += seen[b_column[other]] != row
                seen[b_column[other]] = row
        counts[row + 1] = count


@kernel
def _fill(
    a: CSR, b: CSR, slot: np.ndarray, indptr: np.ndarray, indices: np.ndarray,
    values: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    (a_start, a_column, a_value), (b_start, b_column, b_value) = a, b
    for row in range(start, stop):
        first = free = indptr[row]
        for entry in range(uint64(a_start[row]), uint64(a_start[row + 1])):
            middle, factor = uint64(a_column[entry]), a_value[entry]
            for other in range(uint64(b_start[middle]), uint64(b_start[middle + uint64(1)])):
                column = b_column[other]
                # Written without a branch: whether a column is new cannot be predicted.
                new = slot[column] < first
                place = free if new else slot[column]
                free += new
                slot[column] = place
                indices[uint64(place)] = column
                values[uint64(place)] += factor * b_value[other]


def multiply(a: CSR, b: CSR, n_columns: int, approve: Callable[[int], None] | None = None) -> CSR:
    """Return ``a @ b``, with unsorted columns.

    `approve` is called with the number of entries before they are allocated, and may raise.
    """
    parts = row_parts(a.indptr, 4.0)
    indptr = np.zeros(a.size + 1, np.int64)
    run_parts(lambda *rows: _count(a, b, np.full(n_columns, -1, np.int32), indptr, *rows), parts)
    np.cumsum(indptr, out=indptr)
    if approve is not None:
        approve(int(indptr[-1]))
    product = indptr, np.empty(indptr[-1], np.uint32), np.zeros(indptr[-1])
    run_parts(lambda *rows: _fill(a, b, np.full(n_columns, -1), *product, *rows), parts)
    return CSR.of(*product)
