"""Sums over the layers, or over the clusters, of a layer-wise flattening."""

import numpy as np
from numpy import uint64

from .jit import kernel
from .stencil import Rows, frozen
from .threads import even_parts, row_parts, run_parts


@kernel
def _interleave(
    matrix: Rows, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, start: int, stop: int
) -> None:
    old_indptr, old_indices, old_values = matrix
    entities = len(indptr) - 1
    for entity in range(start, stop):
        free = uint64(indptr[entity])
        for row in range(entity, len(old_indptr) - 1, entities):
            for entry in range(uint64(old_indptr[row]), uint64(old_indptr[row + 1])):
                indices[free], values[free] = (
                    old_indices[entry] % np.uint32(entities),
                    old_values[entry],
                )
                free += uint64(1)


def fold_layers(matrix: Rows, entities: int) -> Rows:
    """Return ``Σ_αβ F_αβ`` of a symmetric F, sorted and without zeros."""
    counts = np.diff(matrix.indptr).reshape(-1, entities).sum(axis=0)
    arrays = (
        np.r_[0, np.cumsum(counts)],
        np.empty_like(matrix.indices),
        np.empty_like(matrix.values),
    )
    parts = even_parts(entities, len(matrix.values) / entities)
    run_parts(lambda *span: _interleave(matrix, *arrays, *span), parts)
    # Transposing sorts the columns in linear time, and changes nothing else.
    folded = Rows.of(*arrays).to_scipy().T.tocsr()
    folded.sum_duplicates()
    folded.eliminate_zeros()
    return Rows.from_scipy(folded)


@kernel
def _inside(matrix: Rows, labels: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    indptr, indices, values = matrix
    for row in range(start, stop):
        total = 0.0
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            total += values[entry] * (labels[indices[entry]] == labels[row])
        out[row] = total


def weight_inside(matrix: Rows, labels: np.ndarray) -> np.ndarray:
    """Return, for each row, the weight of its entries whose column has the same label."""
    out, labels = np.empty(matrix.size), frozen(labels, np.int32)
    run_parts(lambda *rows: _inside(matrix, labels, out, *rows), row_parts(matrix.indptr))
    return out
