"""Sums over the layers, or over the clusters, of a matrix between nodes."""

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import CSR, Pools, frozen
from .threads import even_parts, row_parts, run_parts


@kernel
def _interleave(
    matrix: CSR,
    replicas: Pools,
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    old_indptr, old_indices, old_values = matrix
    entity_of, starts, members = replicas
    for entity in range(start, stop):
        free = uint64(indptr[entity])
        for row in members[starts[entity] : starts[entity + 1]]:
            for entry in range(uint64(old_indptr[row]), uint64(old_indptr[row + 1])):
                indices[free], values[free] = entity_of[old_indices[entry]], old_values[entry]
                free += uint64(1)


def fold_layers(matrix: CSR, replicas: Pools) -> CSR:
    """Return ``Σ_αβ F_αβ`` of a symmetric F, sorted and without zeros."""
    entities = len(replicas.starts) - 1
    counts = np.bincount(replicas.of_row, np.diff(matrix.indptr), entities).astype(np.int64)
    arrays = (
        np.r_[0, np.cumsum(counts)],
        np.empty_like(matrix.indices),
        np.empty_like(matrix.values),
    )
    parts = even_parts(entities, len(matrix.values) / entities)
    run_parts(lambda *span: _interleave(matrix, replicas, *arrays, *span), parts)
    # Transposing sorts the columns in linear time, and changes nothing else.
    folded = CSR.of(*arrays).to_scipy().T.tocsr()
    folded.sum_duplicates()
    folded.eliminate_zeros()
    return CSR.from_scipy(folded)


@kernel
def _add_products(
    x: np.ndarray, factors: np.ndarray, factor_row: np.ndarray, group: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(x)):
        source, factor, target = x[row], factors[factor_row[row]], out[group[row]]
        for column in range(len(source)):
            target[column] += source[column] * factor[column]


def grouped_products(
    x: np.ndarray, factors: np.ndarray, factor_row: np.ndarray, group: np.ndarray, count: int
) -> np.ndarray:
    """Add up ``x[r] * factors[factor_row[r]]`` over the rows r of each of `count` groups."""
    out = np.zeros((count, x.shape[1]))
    factors = np.broadcast_to(factors, (len(factors), x.shape[1]))
    _add_products(frozen(x), frozen(factors), frozen(factor_row), frozen(group), out)
    return out


@kernel
def _inside(matrix: CSR, labels: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    indptr, indices, values = matrix
    for row in range(start, stop):
        total = 0.0
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            total += values[entry] * (labels[indices[entry]] == labels[row])
        out[row] = total


def weight_inside(matrix: CSR, labels: np.ndarray) -> np.ndarray:
    """Return, for each row, the weight of its entries whose column has the same label."""
    out, labels = np.empty(matrix.size), frozen(labels, np.int32)
    run_parts(lambda *rows: _inside(matrix, labels, out, *rows), row_parts(matrix.indptr))
    return out
