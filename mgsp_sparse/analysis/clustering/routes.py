"""Paths that join the pinned members of each cluster, and that no two clusters share."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ...errors import InputError

# A step through another cluster counts as this many, so paths keep to their own where they can.
_FOREIGN = 20.0
_ROUNDS = 100


def backbones(
    matrix: sp.csr_array, labels: np.ndarray, pins: np.ndarray, name: Callable[[int], str]
) -> np.ndarray:
    """Return the pins, with more of them along paths that join each cluster's.

    Whether such paths exist is an NP-complete question. Each cluster takes its cheapest ones, and
    members that several claim grow dearer until all but one have gone round.
    """
    clusters = np.unique(pins[pins >= 0]).tolist()
    trees = {cluster: np.empty(0, int) for cluster in clusters}
    claims, disputes = np.zeros(len(pins), int), np.zeros(len(pins))
    for attempt in range(_ROUNDS):
        for cluster in clusters:
            if attempt and claims[trees[cluster]].max() == 1:
                continue
            claims[trees[cluster]] -= 1
            price = np.where(labels == cluster, 1, _FOREIGN) + _FOREIGN * disputes
            price *= 1 + claims * 1.3**attempt
            price[(pins >= 0) & (pins != cluster)] = np.inf
            trees[cluster] = _tree(matrix, price, np.flatnonzero(pins == cluster), name)
            claims[trees[cluster]] += 1
        if claims.max(initial=0) <= 1:
            extended = pins.copy()
            for cluster, tree in trees.items():
                extended[tree] = cluster
            return extended
        disputes += claims > 1
    disputed = int(claims.argmax())
    rivals = " and ".join(str(c) for c in clusters if disputed in trees[c])
    raise InputError(
        f"Found no way to keep each pinned cluster in one piece: clusters {rivals} each need "
        f"{name(disputed)} to join their pins. Pin fewer entities, or leave out connected."
    )


def _tree(
    matrix: sp.csr_array, price: np.ndarray, ends: np.ndarray, name: Callable[[int], str]
) -> np.ndarray:
    """Return the members on the cheapest paths from the first of `ends` to the others."""
    if len(ends) == 1:
        return ends
    steps = sp.csr_array((price[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)
    costs, before = dijkstra(steps, indices=ends[0], return_predecessors=True)
    if np.isinf(costs[ends]).any():
        raise InputError(
            f"{name(ends[0])} and {name(ends[costs[ends].argmax()])} are pinned to one cluster, "
            "but no path joins them that avoids the pins of the others."
        )
    on_tree, front = np.zeros(len(price), bool), ends
    while len(front):
        on_tree[front] = True
        front = np.unique(before[front[front != ends[0]]])
        front = front[~on_tree[front]]
    return np.flatnonzero(on_tree)
