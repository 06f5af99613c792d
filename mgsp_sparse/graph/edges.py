"""From a list of edges to a sorted matrix with repeats merged, and tests of its symmetry."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.scatter import rows_of_edges
from mgsp_kernels.stencil import CSR

from ..errors import InputError, warn

DUPLICATE_RULES = ("sum", "mean", "min", "max", "first", "last", "error", "total")
# Weights computed in both directions, as in D^-½ A D^-½, differ by this many units of rounding.
_ROUNDING = 16
# Directions that agree this closely were probably meant to be equal, but were rounded separately.
_NEARLY = 1e-4


class RepeatedEdge(InputError):
    """Two rows of a list give the same edge, and the rule forbids it."""

    def __init__(self, row: int) -> None:
        super().__init__(f"Edge {row} repeats an earlier one.")
        self.row = row


def canonical(matrix: Any) -> CSR:
    """Sort a float64 CSR matrix in place, sum its duplicates and drop its zeros."""
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return CSR.from_scipy(matrix)


def is_symmetric(matrix: CSR) -> bool:
    """Tell whether a canonical matrix equals its transpose."""
    other = matrix.transposed()
    return (
        np.array_equal(matrix.indptr, other.indptr)
        and np.array_equal(matrix.indices, other.indices)
        and np.array_equal(matrix.values, other.values)
    )


def assemble(
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray | None,
    size: int,
    directed: bool | np.ndarray,
    duplicates: str = "sum",
) -> tuple[CSR, int]:
    """Return the matrix of edges between flat nodes, and how many repeats were merged.

    `directed` holds for all edges, or for each. Under the rule "total" every row adds its weight,
    whichever way round it is written, so none counts as a repeat.
    """
    if duplicates == "total":
        return canonical(_totals(source, target, weight, size, directed)), 0
    if weight is not None and (naming := (weight == 0) & (source == target)).any():
        # A loop of weight 0 only names its node, and repeats nothing.
        source, target, weight = source[~naming], target[~naming], weight[~naming]
        directed = directed[~naming] if isinstance(directed, np.ndarray) else directed
    weight, merged = np.ones(len(source)) if weight is None else weight, 0
    matrix = _matrix(source, target, weight, size, directed)
    if matrix is None:
        flags = np.broadcast_to(directed, len(source))
        backward = (source > target) & ~flags
        source, target = np.where(backward, target, source), np.where(backward, source, target)
        key = target.astype(np.int64) * size + source
        rows, weight, merged = _merge(np.where(flags, -1 - key, key), weight, backward, duplicates)
        source, target, directed = source[rows], target[rows], flags[rows]
        matrix = _matrix(source, target, weight, size, directed)
    if matrix is None:  # a directed edge repeats an undirected one, so merge each direction apart
        both = np.flatnonzero(~directed & (source != target))
        order = np.argsort(rows := np.r_[rows, rows[both]], kind="stable")
        source, target = np.r_[source, target[both]][order], np.r_[target, source[both]][order]
        try:
            matrix, more = assemble(
                source, target, np.r_[weight, weight[both]][order], size, True, duplicates
            )
        except RepeatedEdge as error:
            raise RepeatedEdge(int(rows[order[error.row]])) from None
        return matrix, merged + more
    return canonical(matrix), merged


def _matrix(
    source: np.ndarray, target: np.ndarray, weight: np.ndarray, size: int, directed: Any
) -> Any:
    """Return the matrix, or None if two edges fall on one entry."""
    matrix = _unmerged(source, target, weight, size, directed)
    entries = matrix.nnz
    matrix.sum_duplicates()
    return matrix if matrix.nnz == entries else None


def _unmerged(
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    size: int,
    directed: bool | np.ndarray,
) -> sp.csr_array:
    """Return a matrix with an entry for each way that each edge runs."""
    mirrored = (source != target) & ~np.asarray(directed)
    return sp.csr_array(rows_of_edges(source, target, weight, mirrored, size), shape=(size, size))


def _totals(
    source: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray | None,
    size: int,
    directed: bool | np.ndarray,
) -> sp.csr_array:
    """Return a matrix whose entries in each place add up to the total of that edge."""
    if weight is None or np.any(directed):
        weight = np.ones(len(source)) if weight is None else weight
        return _unmerged(source, target, weight, size, directed)
    # Summed apart, the two directions could round differently; so sum one, and mirror it.
    half = _unmerged(np.minimum(source, target), np.maximum(source, target), weight, size, True)
    half.sum_duplicates()
    entries = half.tocoo(copy=False)
    return _unmerged(entries.col, entries.row, entries.data, size, False)


def _merge(
    key: np.ndarray, weight: np.ndarray, backward: np.ndarray, rule: str
) -> tuple[np.ndarray, np.ndarray, int]:
    """Return one row for each key, its weight under `rule`, and the number of repeats."""
    order = np.argsort(key, kind="stable")
    if not (same := np.diff(key[order]) == 0).any():
        return order, weight[order], 0
    repeated = np.r_[same, False] | np.r_[False, same]
    single, rows = order[~repeated], order[repeated]
    dropped, partner = _mirror_images(key[rows], weight[rows], backward[rows])
    # A pair (u v, v u) takes the position of its first row, or of its last under the rule "last".
    standing = rows.copy()
    standing[partner] = (np.maximum if rule == "last" else np.minimum)(rows[dropped], rows[partner])
    rows = np.delete(standing, dropped)
    rows = rows[np.lexsort((rows, key[rows]))]
    first = np.flatnonzero(np.diff(key[rows], prepend=key[rows[0]] - 1))
    counts, values = np.diff(first, append=len(rows)), weight[rows]
    if rule == "error" and len(first) < len(rows):
        raise RepeatedEdge(int(rows[first[counts > 1] + 1].min()))
    if rule in ("first", "last", "error"):
        combined = values[first + counts - 1 if rule == "last" else first]
    else:
        with np.errstate(over="ignore"):
            combined = {"min": np.minimum, "max": np.maximum}.get(rule, np.add).reduceat(
                values, first
            )
        combined = combined / counts if rule == "mean" else combined
    return np.r_[single, rows[first]], np.r_[weight[single], combined], len(rows) - len(first)


def _mirror_images(
    key: np.ndarray, weight: np.ndarray, backward: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair each backward row with a forward row of the same key and weight, while there is one."""
    order = np.lexsort((backward, weight, key))
    key, weight, backward = key[order], weight[order], backward[order]
    fresh = np.r_[True, (key[1:] != key[:-1]) | (weight[1:] != weight[:-1])]
    first, run = np.flatnonzero(fresh), np.cumsum(fresh) - 1
    forwards = np.add.reduceat(~backward, first, dtype=np.int64)[run]
    paired = np.flatnonzero(backward & (np.arange(len(key)) - first[run] < 2 * forwards))
    return order[paired], order[paired - forwards[paired]]


def undirected_form(edges: CSR, precision: np.finfo) -> CSR | None:
    """Return the mean of both directions if they differ only by rounding, and otherwise None."""
    if is_symmetric(edges):
        return edges
    matrix = edges.to_scipy()
    mirror = matrix.T.tocsr()
    gaps = abs(matrix - mirror)
    largest = float(np.abs(edges.values).max())
    if not np.isfinite(largest) or gaps.max() > _NEARLY * largest:
        return None

    gaps = gaps.tocoo()
    forth, back = np.abs(matrix[gaps.coords]), np.abs(mirror[gaps.coords])
    weight, nearby = np.maximum(forth, back), _weights_nearby(matrix, mirror, gaps)
    rounding = _ROUNDING * float(precision.eps)
    # Tiny similarity weights have few correct digits, so compare them with the weights nearby.
    small_nearby = gaps.data <= rounding * nearby
    small_overall = (gaps.data <= rounding * largest) & (gaps.data <= _NEARLY * weight)
    # Only underflow leaves one direction without the other.
    paired = (np.minimum(forth, back) > 0) | (weight < precision.smallest_normal)
    if ((small_nearby | small_overall) & paired).all():
        return canonical(matrix / 2 + mirror / 2)
    if (gaps.data <= _NEARLY * nearby).all():
        warn(
            f"The matrix is nearly symmetric, with max |W - W.T| = {gaps.data.max():.2g}, and was "
            "read as directed. If it is meant to be undirected, give (W + W.T) / 2, or read its "
            "file with directed=False."
        )
    return None


def _weights_nearby(matrix: sp.csr_array, mirror: sp.csr_array, at: sp.coo_array) -> np.ndarray:
    """Return for each entry the lesser of its ends' largest weights; layers may differ in units."""
    heaviest = abs(matrix).maximum(abs(mirror)).max(axis=1).toarray().ravel()
    return np.minimum(heaviest[at.row], heaviest[at.col])
