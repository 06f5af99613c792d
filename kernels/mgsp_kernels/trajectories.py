"""The best sequence of clusters for each entity over time, by the Viterbi algorithm."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel, step
from .stencil import CSR, Pools, frozen

# A node's current cluster wins a tie, so that the sweeps terminate.
_TIE_BREAK = 1e-9


class Prices(NamedTuple):
    """Penalties: `crowding` for each unit of degree × cluster volume, `move` for each change."""

    crowding: float
    move: float


class _Paths(NamedTuple):
    """For each cluster, the best path that ends there; for each node, the best of all paths.

    A path is stored as its score and the time at which it entered its last cluster.
    """

    score: np.ndarray
    since: np.ndarray
    best_cluster: np.ndarray
    best_since: np.ndarray


@step
def _trace(
    matrix: CSR,
    rows: np.ndarray,
    options: np.ndarray,
    labels: np.ndarray,
    volumes: np.ndarray,
    prices: Prices,
    paths: _Paths,
) -> int:
    """Relabel the rows of one entity, and return how many have changed."""
    (indptr, indices, values), (score, since, best_cluster, best_since) = matrix, paths
    for option in options:
        score[option], since[option] = 0, 0
    top = 0.0
    for time in range(len(rows)):
        row, degree = rows[time], 0.0
        for option in options:
            if score[option] < top - prices.move:
                score[option], since[option] = top - prices.move, time
        for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            if indices[entry] != row:
                score[labels[indices[entry]]] += values[entry]
                degree += values[entry]
        score[labels[row]] += _TIE_BREAK
        top = -np.inf
        for option in options:
            score[option] -= prices.crowding * degree * volumes[option]
            if score[option] > top:
                top, best_cluster[time], best_since[time] = score[option], option, since[option]
    end, changed = len(rows), 0
    while end > 0:
        cluster, start = best_cluster[end - 1], best_since[end - 1]
        for row in rows[start:end]:
            changed += labels[row] != cluster
            labels[row] = cluster
        end = start
    return changed


@kernel
def _sweep(
    matrix: CSR,
    replicas: Pools,
    degrees: np.ndarray,
    entities: np.ndarray,
    prices: Prices,
    labels: np.ndarray,
    totals: tuple[np.ndarray, np.ndarray],
    scratch: tuple[np.ndarray, np.ndarray],
    paths: _Paths,
) -> int:
    (indptr, indices, _), (sizes, volumes), (options, listed_for) = matrix, totals, scratch
    changed = 0
    for entity in entities:
        rows = replicas.members[replicas.starts[entity] : replicas.starts[entity + 1]]
        count, needed = 0, False
        for row in rows:
            sizes[labels[row]] -= 1
            volumes[labels[row]] -= degrees[row]
            needed |= sizes[labels[row]] == 0
            # The entry before the row's first stands for the row itself.
            for entry in range(indptr[row] - 1, indptr[row + 1]):
                label = labels[row] if entry < indptr[row] else labels[indices[entry]]
                options[count] = label
                count += listed_for[label] != entity
                listed_for[label] = entity
        if count > 1 and not needed:
            changed += _trace(matrix, rows, options[:count], labels, volumes, prices, paths)
        for row in rows:
            sizes[labels[row]] += 1
            volumes[labels[row]] += degrees[row]
    return changed


def retrace(
    matrix: CSR,
    replicas: Pools,
    degrees: np.ndarray,
    entities: np.ndarray,
    prices: Prices,
    labels: np.ndarray,
) -> int:
    """Give each of `entities` in turn its best path, in the int32 `labels`; count the changes.

    Their rows and those rows' neighbours must have labels. No cluster is left empty.
    """
    count, longest = int(labels.max()) + 1, int(replicas.sizes.max())
    totals = np.bincount(labels + 1)[1:], np.bincount(labels + 1, degrees)[1:]
    scratch = np.empty(count + 1, np.int64), np.full(count, -1)
    paths = _Paths(
        score=np.empty(count),
        since=np.empty(count, np.int64),
        best_cluster=np.empty(longest, np.int64),
        best_since=np.empty(longest, np.int64),
    )
    given = matrix, replicas, frozen(degrees), frozen(entities), prices
    return _sweep(*given, labels, totals, scratch, paths)
