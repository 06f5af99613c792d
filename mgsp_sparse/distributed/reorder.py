"""Repartitioning of a badly ordered mesh in breadth-first order, which shrinks the halo."""

import numpy as np
import scipy.sparse as sp

from .._progress import report
from ..graph.nodes import Nodes, distinct
from ..io.store.stored_graph import Strip
from ..linalg.communicator import Communicator
from .routes import Route, even_bounds, local_keys, lookup, placed_at

_MOST_SEARCHES = 8
_MOST_LEVELS = 100_000
_EDGES_SAMPLED = 10_000


def reordered(comm: Communicator, bounds: np.ndarray, strip: Strip) -> tuple[np.ndarray, Strip]:
    """Return new bounds and a new strip, unless edges are already short or no order would help."""
    size, sample = int(bounds[-1]), slice(None, None, len(strip.rows) // _EDGES_SAMPLED + 1)
    here = strip.nodes.entity[strip.rows[sample]] + bounds[comm.rank]
    lengths = np.abs(strip.sources[sample] % size - here)
    if (
        comm.size == 1
        or comm.allreduce_sum(lengths.sum()) <= comm.allreduce_sum(len(lengths)) * size / 10
    ):
        return bounds, strip
    levels = _levels(comm, bounds, strip)
    if levels is None:
        return bounds, strip
    # The new order is by level, and within a level by rank.
    counts = np.array(
        comm.allgather(np.bincount(levels, minlength=comm.allreduce_max(levels.max()) + 1))
    )
    starts = (np.cumsum(counts.T).reshape(counts.T.shape) - counts.T)[:, comm.rank]
    own = counts[comm.rank]
    places = np.argsort(np.argsort(levels, kind="stable")) + (starts - np.cumsum(own) + own)[levels]
    new = even_bounds(size, comm.size)
    return new, _redistributed(comm, strip, places, bounds, new)


def _levels(comm: Communicator, bounds: np.ndarray, strip: Strip) -> np.ndarray | None:
    """Return each entity's breadth-first level, or None if the graph is too shallow for a mesh."""
    size, first = int(bounds[-1]), bounds[comm.rank]
    ends = strip.nodes.entity[strip.rows], (strip.sources % size).astype(np.int32)
    matrix = sp.csr_array((np.ones(len(strip.rows), bool), ends), (strip.nodes.shape[1], size))
    del ends
    levels, depth, deepest = np.full(matrix.shape[0], -1), 0, 0
    for _ in range(_MOST_SEARCHES):
        degrees = np.diff(matrix.indptr) * (levels < 0)
        if comm.allreduce_sum(np.count_nonzero(degrees)) < size / 20:
            break
        root = max(comm.allgather((degrees.max(), degrees.argmax() + first)))[1]
        found = np.flatnonzero(np.arange(len(levels)) + first == root)
        began = depth
        while depth < _MOST_LEVELS:
            levels[found] = depth
            depth += 1
            others = distinct(matrix[found].indices)
            runs = np.split(others, np.searchsorted(others, bounds[1:-1]))
            received = comm.exchange(dict(enumerate(runs)))
            found = distinct(np.concatenate(list(received.values()))) - first
            found = found[levels[found] < 0]
            if depth < began + 32 or depth % 16 == 0:
                report(f"Ordering the entities: level {depth}")
                if not comm.allreduce_sum(len(found)):
                    break
        deepest = max(deepest, depth - began)
    return np.where(levels < 0, depth, levels) if deepest >= 1.5 * np.log2(size) else None


def _redistributed(
    comm: Communicator, strip: Strip, places: np.ndarray, old: np.ndarray, new: np.ndarray
) -> Strip:
    """Send each entity, with its nodes and edges, to the rank that owns its new position."""
    nodes, size = strip.nodes, int(old[-1])
    shape = nodes.shape[0], int(np.diff(new)[comm.rank])
    owner, keys = local_keys(nodes.layer, places[nodes.entity], new)
    held = Nodes.of(shape, np.sort(Route(comm, owner).send(keys)))

    layer, entity = np.divmod(strip.sources, size)
    neighbours, (which,) = Nodes.named((1, size), [entity])
    sources = layer * size + lookup(comm, places, old, neighbours.keys)[which]
    del layer, entity, which
    route = Route(comm, owner[strip.rows])
    return Strip(
        nodes=held,
        rows=held.find(route.send(keys[strip.rows])).astype(np.int32),
        sources=route.send(sources),
        values=route.send(strip.values),
        entities=placed_at(comm, places, new, strip.entities),
        positions=placed_at(comm, places, new, strip.positions),
    )
