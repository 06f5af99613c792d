"""Greedy moves of single nodes between clusters, as in the Louvain method's first phase."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .jit import kernel, step
from .stencil import CSR, Pools, frozen

# Both objectives are of order 1, so a smaller gain is rounding.
_LEAST_GAIN = 1e-13
_MOST_SWEEPS = 200


class Adjacency(NamedTuple):
    """Symmetric weights between rows: `edges`, plus ``shares[i] * shares[j]`` within a group."""

    edges: CSR
    pools: Pools
    shares: np.ndarray


class _Clusters(NamedTuple):
    """For each cluster, its number of rows, its volume, and the weight inside it."""

    sizes: np.ndarray
    volumes: np.ndarray
    inside: np.ndarray


class _ClusterWeights(NamedTuple):
    """Weights from one row and from its group to each cluster, and the clusters that have any."""

    of_row: np.ndarray
    of_group: np.ndarray
    touched: np.ndarray


@step
def _objective(inside: float, volume: float, total: float) -> float:
    """Return a cluster's term of the modularity, or 1 − cut / volume if `total` is 0."""
    if total > 0:
        return inside / total - (volume / total) ** 2
    return inside / volume if volume > 0 else 0.0


@step
def _add(weights: np.ndarray, touched: np.ndarray, count: int, label: int, weight: float) -> int:
    touched[count] = label
    fresh = weights[label] == 0 and weight > 0
    weights[label] += weight
    return count + fresh


@kernel
def _sweep(
    adjacency: Adjacency,
    volumes: np.ndarray,
    free: np.ndarray,
    total: float,
    labels: np.ndarray,
    waiting: np.ndarray,
    clusters: _Clusters,
    to_cluster: _ClusterWeights,
) -> int:
    (indptr, indices, values), (_, starts, members), shares = adjacency
    weights, from_group, touched = to_cluster
    grouped, moved = len(members) > 0, 0
    for group in range(len(starts) - 1 if grouped else len(labels)):
        first, last = (starts[group], starts[group + 1]) if grouped else (group, group + 1)
        # The group's clusters stay at the front of `touched`, and each row's come after them.
        shared = 0
        for row in members[first:last]:
            if labels[row] >= 0:
                shared = _add(from_group, touched, shared, labels[row], shares[row])
        for place in range(first, last):
            row = np.int64(members[place]) if grouped else place
            own = labels[row]
            if not (waiting[row] and free[row]) or clusters.sizes[own] == 1:
                continue
            waiting[row], count, loop = False, shared, 0.0
            for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                if indices[entry] == row:
                    loop = values[entry]
                elif labels[indices[entry]] >= 0:
                    count = _add(weights, touched, count, labels[indices[entry]], values[entry])

            volume, share = volumes[row], shares[row] if grouped else 0.0
            left = 2 * (weights[own] + share * (from_group[own] - share)) + loop
            loss = _objective(clusters.inside[own], clusters.volumes[own], total)
            loss -= _objective(clusters.inside[own] - left, clusters.volumes[own] - volume, total)
            best, most, best_added = own, loss + _LEAST_GAIN, 0.0
            for label in touched[:count]:
                added = 2 * (weights[label] + share * from_group[label]) + loop
                inside, before = clusters.inside[label], clusters.volumes[label]
                gain = _objective(inside + added, before + volume, total)
                gain -= _objective(inside, before, total)
                if label != own and gain > most:
                    best, most, best_added = label, gain, added
            for label in touched[shared:count]:
                weights[label] = 0
            if best == own:
                continue

            labels[row], moved = best, moved + 1
            clusters.sizes[own] -= 1
            clusters.sizes[best] += 1
            clusters.volumes[own] -= volume
            clusters.volumes[best] += volume
            clusters.inside[own] -= left
            clusters.inside[best] += best_added
            for entry in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                waiting[indices[entry]] = True
            if grouped:
                from_group[own] -= share
                shared = _add(from_group, touched, shared, best, share)
        for label in touched[:shared]:
            from_group[label] = 0
    return moved


def improve(
    adjacency: Adjacency,
    volumes: np.ndarray,
    labels: np.ndarray,
    free: np.ndarray,
    inside: np.ndarray | None = None,
) -> np.ndarray:
    """Move `free` rows while modularity rises, leaving no cluster empty and ignoring label −1.

    Given the weight `inside` each cluster, the moves lower the normalised cut instead.
    """
    labels, count = labels.astype(np.int32), int(labels.max()) + 1
    clusters = _Clusters(
        sizes=np.bincount(labels + 1, minlength=count + 1)[1:],
        volumes=np.bincount(labels + 1, volumes, count + 1)[1:],
        inside=np.zeros(count) if inside is None else inside.copy(),
    )
    if count < 2 or not clusters.volumes.any():
        return labels
    total = clusters.volumes.sum() if inside is None else 0.0
    room = 2 * count + int(adjacency.pools.sizes.max(initial=0)) + 1
    to_cluster = _ClusterWeights(np.zeros(count), np.zeros(count), np.empty(room, np.int32))
    given = adjacency, frozen(volumes), frozen(free & (labels >= 0)), float(total)
    waiting, full_sweep = np.ones(len(labels), bool), True
    for _ in range(_MOST_SWEEPS):
        moved = _sweep(*given, labels, waiting, clusters, to_cluster)
        if full_sweep and not moved:
            break
        # Only the neighbours of moved rows are tried again. A move also changes the volumes, so a
        # final sweep tries all rows.
        full_sweep = not moved
        waiting |= full_sweep
    return labels
