"""Conversion of an edge list to CSR, by a threaded counting sort with prefetching."""

import numpy as np

from .jit import kernel
from .simd import prefetch
from .stencil import frozen
from .threads import even_parts, row_parts, run_parts

# Each thread needs a counter for every row, so their number is limited.
_MOST_PARTS = 4
_SHORT_ROW = 64


@kernel
def _scatter(
    rows: np.ndarray, columns: np.ndarray, weights: np.ndarray, used: np.ndarray, free: np.ndarray,
    indices: np.ndarray, values: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """Count each row's entries into `free`, or write them there if the outputs are allocated."""
    for edge in range(start, stop):
        if edge + 32 < stop:
            prefetch(free, rows[edge + 32])
            if len(indices):
                prefetch(indices, free[rows[edge + 16]])
                prefetch(values, free[rows[edge + 16]])
        if used[edge]:
            place = free[rows[edge]]
            free[rows[edge]] = place + 1
            if len(indices):
                indices[place], values[place] = columns[edge], weights[edge]


@kernel
def _sort_short_rows(
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    keys: np.ndarray,
    weights: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Sort by counting each entry's smaller ones, which avoids mispredicted branches."""
    for row in range(start, stop):
        first, length = indptr[row], indptr[row + 1] - indptr[row]
        if length <= _SHORT_ROW:
            for entry in range(length):
                keys[entry] = indices[first + entry] * _SHORT_ROW + entry
                weights[entry] = values[first + entry]
            for entry in range(length):
                place = first
                for other in range(length):
                    place += keys[other] < keys[entry]
                indices[place], values[place] = keys[entry] // _SHORT_ROW, weights[entry]


def rows_of_edges(
    source: np.ndarray, target: np.ndarray, weight: np.ndarray, mirrored: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return scipy's CSR arrays with each (target, source), and its reverse if `mirrored`.

    Long rows are left unsorted, and repeats unmerged.
    """
    source, target, weight = (
        frozen(source, np.int32),
        frozen(target, np.int32),
        frozen(weight, np.float64),
    )
    sides = [
        (target, source, weight, frozen(np.ones(len(source), bool))),
        (source, target, weight, frozen(mirrored)),
    ]
    parts = min(len(even_parts(len(source), 4.0)) - 1, _MOST_PARTS, 1 + len(source) // max(size, 1))
    free = np.zeros((parts, size), np.int64)

    def fill(count: int) -> tuple[np.ndarray, np.ndarray]:
        out = np.empty(count, np.int32), np.empty(count)

        def part(number: int, _: int) -> None:
            span = len(source) * number // parts, len(source) * (number + 1) // parts
            for side in sides:
                _scatter(*side, free[number], *out, *span)

        run_parts(part, range(parts + 1))
        return out

    fill(0)
    indptr = np.r_[0, np.cumsum(free.sum(axis=0))]
    taken = indptr[:-1]
    for counts in free:
        counts[:], taken = taken, taken + counts
    indices, values = fill(indptr[-1])

    def sort(start: int, stop: int) -> None:
        keys, weights = np.empty(_SHORT_ROW, np.int64), np.empty(_SHORT_ROW)
        _sort_short_rows(indptr, indices, values, keys, weights, start, stop)

    run_parts(sort, row_parts(indptr))
    return values, indices, indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr
