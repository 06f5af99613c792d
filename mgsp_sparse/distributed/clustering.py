"""Clusters from the joint spectrum, with k-means run where the rows are."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _checks
from ..analysis.clustering.partition import EMBEDDING_TOLERANCE, SMALL_SHARE
from ..analysis.kmeans import centres, largest_gap, sample_size, unit_rows
from ..errors import ConvergenceError, InputError, warn
from ..spectral.request import Request
from .components import components
from .group import Remote
from .results import DistributedClustering, Index, as_dask
from .shards import Shards
from .spectrum import solve

if TYPE_CHECKING:
    from .graph import DistributedGraph

_MOST_ROUNDS = 30
_MOST_COMPONENTS = 1000


def distributed_clusters(
    graph: "DistributedGraph", shards: Shards, n_clusters: int | None, method: str, level: str,
    seed: int, most: int,
) -> DistributedClustering:  # fmt: skip
    """Cluster as ``method="joint"`` does on one machine, without its regularised second try."""
    if method not in ("auto", "joint") or graph.directed:
        raise _checks.unsupported(
            "Clustering a directed graph" if graph.directed else f"method={method!r}"
        )
    group, notes, F = shards.group, [], graph.laplacian(normalized=True)._on(shards)
    if graph.n_layers > 1 and not graph._coupling and not _layers_are_joined(shards):
        total, count = (group.call(np.sum, values).total() for values in (F.degrees, F.degrees > 0))
        weight = (total / count if count else 1.0) / (graph.n_layers - 1)
        notes.append(f"Coupled all layers with weight {weight:.3g}, as nothing joined them.")
        F = graph.couple("categorical", weight=weight).laplacian(normalized=True)._on(shards)
    found = components(F.stencil, F.border, F.keys >= 0, _MOST_COMPONENTS)
    large = max(
        1, int(np.sum(found.sizes >= max(2, SMALL_SHARE * found.sizes[0] / (n_clusters or 4))))
    )
    k = n_clusters or most + 1
    if large > k:
        notes.append(
            "The answer is not unique: the graph has more equally separate parts than clusters."
        )
        warn(notes[-1])
    if min(large, k) < len(found.sizes):
        notes.append("Put the smaller components and isolated nodes into the largest cluster.")
    kept = found._replace(largest=found.largest[: min(large, k)])
    pairs = solve(F, Request(k, tol=EMBEDDING_TOLERANCE, seed=seed), kept)
    if not pairs.effort.converged:
        raise ConvergenceError(
            "The spectrum behind the clusters did not converge; try another seed."
        )
    count = n_clusters or largest_gap(pairs.values, min(max(2, large), most))
    rows = group.call(_rows, pairs.vectors, graph.n_layers, count, level)
    nearest = _kmeans(rows, count, seed)
    exists = group.call(_existing, shards.present, level)
    sizes = group.call(_sizes, nearest, count).total()
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    labels = group.call(_labels, nearest, np.r_[rank, 0], exists)
    sizes = np.trim_zeros(group.call(_sizes, labels, count).total())
    if len(sizes) < count:
        notes.append(f"Only {len(sizes)} of {count} clusters can be told apart.")
        warn(notes[-1])
    array = as_dask(shards, labels, (), np.int64, by_entity=level == "entity")
    return DistributedClustering(
        graph, array, sizes, pairs.values, "joint", level, tuple(notes), Index.of(shards)
    )


def _layers_are_joined(shards: Shards) -> bool:
    group = shards.group
    layer = group.call(np.repeat, np.arange(len(shards.header.layers)), shards.present["shape"][1])
    return any(
        group.call(
            _interlayer, shards.edges, shards.border.pieces, layer, shards.border.halos(layer)
        ).fetch()
    )


def _interlayer(edges: Any, pieces: Any, layer: np.ndarray, halos: Any) -> bool:
    sides = [
        (edges, layer, layer),
        *((m, layer[rows], halos[part]) for part, (rows, m) in pieces.items()),
    ]
    return any(
        (matrix.per_entry(here) != there[matrix.indices]).any() for matrix, here, there in sides
    )


def _rows(vectors: np.ndarray, n_layers: int, count: int, level: str) -> np.ndarray:
    rows = vectors[:, :count]
    return unit_rows(rows.reshape(n_layers, -1, count).sum(axis=0) if level == "entity" else rows)


def _existing(present: np.ndarray, level: str) -> np.ndarray:
    return present.sum(axis=0) > 0 if level == "entity" else present.ravel()


def _kmeans(rows: Remote, count: int, seed: int) -> Remote:
    """Return each row's nearest centre, or −1 for a row of zeros."""
    group = rows.group
    used = group.call(np.flatnonzero, group.call(np.any, rows, axis=1))
    total = int(group.call(len, used).total())
    if total < count:
        raise InputError(
            f"n_clusters={count} is out of range: the large components have {total} members."
        )
    sample = np.vstack(group.call(_sample, rows, used, sample_size(count) / total, seed).fetch())
    means = centres(sample, count, np.random.default_rng(seed))
    for _ in range(_MOST_ROUNDS):
        step = group.call(_assign, rows, used, means)
        sums, sizes, before = step[1].total(), step[2].total()[:, None], means
        means = np.where(sizes > 0, sums / np.maximum(sizes, 1), before)
        if np.abs(means - before).max() < 1e-4:
            break
    return step[0]


def _sample(rows: np.ndarray, used: np.ndarray, share: float, seed: int) -> np.ndarray:
    return rows[used[np.random.default_rng(seed).random(len(used)) < share]]


def _assign(rows: np.ndarray, used: np.ndarray, means: np.ndarray) -> Any:
    labels = np.full(len(rows), -1)
    labels[used] = np.argmax(rows @ means.T - (means**2).sum(axis=1) / 2, axis=1)[used]
    sums = np.column_stack(
        [np.bincount(labels + 1, column, len(means) + 1)[1:] for column in rows.T]
    )
    return labels, sums, _sizes(labels, len(means))


def _sizes(labels: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(labels + 1, minlength=count + 1)[1:]


def _labels(nearest: np.ndarray, names: np.ndarray, exists: np.ndarray) -> np.ndarray:
    return np.where(exists, names[nearest], -1)
