"""Prolongators for smoothed-aggregation multigrid (Vaněk, Mandel and Brezina, 1996).

The matrix stores its diagonal and maps the positive vector `near_null` nearly to zero. Entry (i, j)
is treated as an edge of weight ``−a_ij · near_null_i · near_null_j``.
"""

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import CSR, frozen
from .threads import row_parts, run_parts


@kernel
def _row_statistics(
    matrix: CSR, near_null: np.ndarray, diagonal: np.ndarray, spread: np.ndarray,
    heaviest: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    indptr, indices, values = matrix
    for row in range(start, stop):
        own = total = most = 0.0
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            if indices[entry] == row:
                own += values[entry]
            else:
                weight = -values[entry] * near_null[indices[entry]]
                total, most = total + abs(weight), max(most, weight)
        diagonal[row], spread[row], heaviest[row] = (
            own,
            total / near_null[row],
            most * near_null[row],
        )


def row_statistics(matrix: CSR, near_null: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's diagonal, its Gershgorin radius, and the weight of its heaviest edge."""
    out = np.empty(matrix.size), np.empty(matrix.size), np.empty(matrix.size)
    run_parts(
        lambda *rows: _row_statistics(matrix, frozen(near_null), *out, *rows),
        row_parts(matrix.indptr),
    )
    return out


@kernel
def _aggregate(
    matrix: CSR, near_null: np.ndarray, heaviest: np.ndarray, strong: float, group: np.ndarray,
    seeded: np.ndarray,
) -> int:  # fmt: skip
    indptr, indices, values = matrix
    count = 0
    # A free node whose strong neighbours are all free starts an aggregate with them. A connection
    # must be strong for both ends, or a light node would join two heavy clusters.
    for row in range(len(group)):
        if group[row] >= 0 or heaviest[row] <= 0:
            continue
        for claiming in (False, True):
            free = False
            for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                other = indices[entry]
                weight = -values[entry] * near_null[other] * near_null[row]
                if other != row and weight >= strong * max(heaviest[row], heaviest[other]):
                    free = group[other] < 0 or group[other] == count
                    if claiming:
                        group[other] = count
                    elif not free:
                        break
            if not free:
                break
            if claiming:
                group[row] = count
                count += 1
    # The rest join the aggregate of their heaviest neighbour. A chain of them takes several rounds.
    for _ in range(4):
        for row in range(len(group)):
            seeded[row] = group[row] >= 0
        for row in range(len(group)):
            if seeded[row] or heaviest[row] <= 0:
                continue
            best = strong * heaviest[row]
            for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                other = indices[entry]
                weight = -values[entry] * near_null[other] * near_null[row]
                if seeded[other] and weight >= best:
                    best, group[row] = weight, group[other]
    for row in range(len(group)):
        if group[row] < 0 and heaviest[row] > 0:
            group[row] = count
            count += 1
    return count


def aggregate(
    matrix: CSR, near_null: np.ndarray, heaviest: np.ndarray, strong: float
) -> tuple[np.ndarray, int]:
    """Return each node's aggregate (−1 for a node without edges), and the number of aggregates."""
    group, seeded = np.full(matrix.size, -1, np.int32), np.empty(matrix.size, bool)
    return group, _aggregate(matrix, frozen(near_null), heaviest, strong, group, seeded)


@kernel
def _interpolate(
    matrix: CSR, near_null: np.ndarray, heaviest: np.ndarray, group: np.ndarray, strong: float,
    damping: float, most: int, out_indices: np.ndarray, out_values: np.ndarray,
    start: int, stop: int,
) -> None:  # fmt: skip
    indptr, indices, values = matrix
    for row in range(start, stop):
        if group[row] < 0:
            continue
        columns, shares = out_indices[row], out_values[row]
        columns[0], used, total = group[row], 1, 0.0
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            other = indices[entry]
            weight = -values[entry] * near_null[other] * near_null[row]
            if other == row or weight < strong * heaviest[row] or group[other] < 0:
                continue
            place = 0
            while place < used and columns[place] != group[other]:
                place += 1
            if place == most:
                continue
            used = max(used, place + 1)
            columns[place] = group[other]
            shares[place] += weight
            total += weight
        mixed = damping if total > 0 else 0.0
        for place in range(used):
            shares[place] *= near_null[row] * mixed / total if total > 0 else 0.0
        shares[0] += near_null[row] * (1 - mixed)


def smoothed_prolongator(
    matrix: CSR, near_null: np.ndarray, heaviest: np.ndarray, group: np.ndarray, strong: float,
    most: int,
) -> CSR:  # fmt: skip
    """Smooth the tentative prolongator by a damped Jacobi step over the strong connections.

    A row keeps at most `most` entries. The result maps a vector of ones to `near_null`.
    """
    columns, shares = np.empty((matrix.size, most), np.uint32), np.zeros((matrix.size, most))
    inputs = matrix, frozen(near_null), heaviest, group, strong, 2 / 3, most
    run_parts(lambda *rows: _interpolate(*inputs, columns, shares, *rows), row_parts(matrix.indptr))
    indptr = np.zeros(matrix.size + 1, np.int64)
    _pack(columns.ravel(), shares.ravel(), most, indptr)
    return CSR.of(indptr, columns.ravel()[: indptr[-1]].copy(), shares.ravel()[: indptr[-1]].copy())


@kernel
def _pack(columns: np.ndarray, shares: np.ndarray, most: int, indptr: np.ndarray) -> None:
    free = uint64(0)
    for row in range(len(indptr) - 1):
        for place in range(uint64(row * most), uint64((row + 1) * most)):
            columns[free], shares[free] = columns[place], shares[place]
            free += uint64(shares[place] != 0)
        indptr[row + 1] = free


@kernel
def _independent(matrix: CSR, candidates: np.ndarray, chosen: np.ndarray) -> None:
    indptr, indices, _ = matrix
    for row in candidates:
        free = True
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            free &= not chosen[indices[entry]]
        chosen[row] = free


def independent_set(matrix: CSR, candidates: np.ndarray) -> np.ndarray:
    """Choose candidates greedily, in their order, so that no two are neighbours."""
    chosen = np.zeros(matrix.size, bool)
    _independent(matrix, candidates, chosen)
    return chosen
