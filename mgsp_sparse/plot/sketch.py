"""Sample or aggregate nodes and edges, when there are more than a picture can show."""

import numpy as np

from ..graph.structure import Structure


def present_keys(structure: Structure, layers: np.ndarray) -> np.ndarray:
    """Return the keys of the nodes in these layers; without idle nodes, if those are many."""
    nodes = structure.nodes
    if nodes.n_idle and len(layers) * nodes.shape[1] <= 10 * len(nodes):
        return (layers[:, None] * nodes.shape[1] + np.arange(nodes.shape[1])).ravel()
    keys = nodes.keys[np.isin(np.arange(nodes.shape[0]), layers)[nodes.layer]]
    return keys if len(keys) else layers[0] * nodes.shape[1] + np.arange(nodes.shape[1])


def edge_rows(structure: Structure, layers: np.ndarray) -> np.ndarray:
    """Return the rows at both ends of each edge among these layers, shape (edges, 2)."""
    edges, nodes = structure.edges, structure.nodes
    shown = np.isin(np.arange(nodes.shape[0]), layers)[nodes.layer]
    source, target = edges.indices, edges.per_entry(np.arange(edges.size, dtype=np.uint32))
    drawn = (source != target) if structure.one_way else (source < target)
    if not shown.all():
        drawn &= shown[source] & shown[target]
    return np.column_stack([source[drawn], target[drawn]])


def sampled(items: np.ndarray, most: int) -> np.ndarray:
    """Return all items if there are at most `most`, or else a repeatable random sample."""
    if len(items) <= most:
        return items
    return items[np.sort(np.random.default_rng(0).choice(len(items), most, replace=False))]


class Cells:
    """A square grid over some points; `of_point` gives the index of each point's cell."""

    def __init__(self, xy: np.ndarray, across: int) -> None:
        low = xy.min(axis=0)
        self.side = float(np.ptp(xy, axis=0).max() or 1) / across
        column, row = np.minimum((xy - low) // self.side, across - 1).astype(np.int64).T
        self.counts = np.bincount(row * across + column)
        used = np.flatnonzero(self.counts)
        self.of_point = (np.cumsum(self.counts > 0) - 1)[row * across + column]
        self.counts = self.counts[used]
        self.places = np.column_stack(np.divmod(used, across)[::-1])
        self.centres = low + (self.places + 0.5) * self.side


def mean_or_mode(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return each group's mean of a signal, or its commonest label."""
    if values.dtype.kind == "f":
        known = np.isfinite(values)
        counts = np.bincount(group, known)
        sums = np.bincount(group, np.where(known, values, 0))
        return sums / np.where(counts > 0, counts, np.nan)
    names, codes = np.unique(
        values.astype(str) if values.dtype == object else values, return_inverse=True
    )
    pairs, votes = np.unique(group * len(names) + codes, return_counts=True)
    cell, code = np.divmod(pairs, len(names))
    order = np.lexsort((-votes, cell))
    return names[code[order[np.diff(cell[order], prepend=-1) > 0]]]
