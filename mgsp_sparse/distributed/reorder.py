"""Deal a mesh whose entities come in any order out again, in breadth-first order."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import Rows

from .._progress import report
from ..graph.nodes import distinct
from ..io.store.stored_graph import Strip
from .group import Remote
from .routes import Route, lookup, owners, placed_at
from .shards import even_bounds

_MOST_SEARCHES = 8
_MOST_LEVELS = 100_000


class _Search:
    """One part's share of a breadth-first search over the entities."""

    def __init__(self, strip: Strip, bounds: np.ndarray, rank: int) -> None:
        self.matrix, self.bounds, self.start = (
            strip.rows.to_scipy(len(strip.present) * bounds[-1]),
            bounds,
            bounds[rank],
        )
        self.shape = strip.present.shape
        self.degrees = np.diff(strip.rows.indptr).reshape(self.shape).sum(axis=0)
        self.levels = np.full(self.shape[1], -1)

    def lengths(self) -> tuple[float, int]:
        """Return the total distance between the ends of some edges, and their number."""
        entries = np.arange(0, self.matrix.nnz, max(1, self.matrix.nnz // 10_000))
        own = (np.searchsorted(self.matrix.indptr, entries, "right") - 1) % self.shape[1]
        return np.abs(self.matrix.indices[entries] % self.bounds[-1] - own - self.start).sum(), len(
            own
        )

    def root(self) -> tuple[Any, Any, Any]:
        """Return the highest degree not reached yet, its entity, and how many are not reached."""
        degrees = self.degrees * (self.levels < 0)
        return degrees.max(), degrees.argmax() + self.start, np.count_nonzero(degrees)

    def advance(self, arrived: dict[int, np.ndarray], level: int) -> dict[int, np.ndarray]:
        """Mark the new entities, and return their neighbours by owner."""
        found = distinct(np.concatenate([[], *arrived.values()]).astype(np.int64)) - self.start
        found = found[(found >= 0) & (found < self.shape[1])]
        found = found[self.levels[found] < 0]
        self.levels[found] = level
        rows = (np.arange(self.shape[0])[:, None] * self.shape[1] + found).ravel()
        others = distinct(self.matrix[rows].indices % self.bounds[-1])
        runs = np.split(others, np.searchsorted(others, self.bounds[1:-1]))
        return {part: run for part, run in enumerate(runs) if len(run)}

    def counts(self, depth: int) -> np.ndarray:
        """Return the entities on each level, with those never reached on a last one."""
        self.levels[self.levels < 0] = depth
        return np.bincount(self.levels, minlength=depth + 1)

    def places(self, offsets: np.ndarray) -> np.ndarray:
        """Return each entity's new position, given where this part's run on each level starts."""
        counts = np.bincount(self.levels, minlength=len(offsets))
        rank = np.argsort(np.argsort(self.levels, kind="stable"))
        return rank + (offsets - np.cumsum(counts) + counts)[self.levels]


def reordered(strips: Remote, bounds: np.ndarray) -> tuple[np.ndarray, Remote]:
    """Return new bounds and strips; or the same, if edges are short or no order would help."""
    group, size = strips.group, int(bounds[-1])
    search = group.call(_Search, strips, bounds, group.rank)
    length, count = group.call(_Search.lengths, search).total()
    if length <= count * size / 10:
        return bounds, strips
    depth = deepest = 0
    for _ in range(_MOST_SEARCHES):
        roots = group.call(_Search.root, search).fetch()
        if sum(left for *_, left in roots) < size / 20:
            break
        arrived: Any = {0: np.array([max(roots)[1]])}
        first = depth
        while depth < _MOST_LEVELS:
            arrived = group.exchange(group.call(_Search.advance, search, arrived, depth))
            depth += 1
            report(f"Ordering the entities: level {depth}")
            if (depth < first + 32 or depth % 16 == 0) and not group.call(len, arrived).total():
                break
        deepest = max(deepest, depth - first)
    if deepest < 1.5 * np.log2(size):  # an expander has no order with short edges
        return bounds, strips
    counts = np.transpose(group.call(_Search.counts, search, depth).fetch())
    offsets = (np.cumsum(counts).reshape(counts.shape) - counts).T
    places, new = (
        group.call(_Search.places, search, group.put(offsets)),
        even_bounds(size, group.size),
    )
    del search
    needed = group.call(_neighbours, strips, size)
    entries = group.call(_entries, strips, places, needed, lookup(places, bounds, needed), new)
    arrived = Route(entries[0]).send(entries[1], entries[2], entries[3])
    del entries
    held = placed_at(places, new, strips["present"]["T"], strips["entities"], strips["positions"])
    return new, group.call(_strip, arrived, *held, size)


def _neighbours(strip: Strip, size: int) -> np.ndarray:
    return distinct(strip.rows.indices.view(np.int32) % size)


def _entries(
    strip: Strip, places: np.ndarray, needed: np.ndarray, found: np.ndarray, bounds: np.ndarray
) -> Any:
    """Return the new owner, row there, column and value of each entry."""
    owner, edges, m = owners(places, bounds), strip.rows, len(strip.present)
    rows = np.arange(m)[:, None] * np.diff(bounds)[owner] + places - bounds[owner]
    layer, entity = np.divmod(edges.indices.view(np.int32), np.int32(bounds[-1]))
    columns = layer * np.int32(bounds[-1]) + found.astype(np.int32)[np.searchsorted(needed, entity)]
    return (
        edges.per_entry(np.tile(owner, m)),
        edges.per_entry(rows.ravel().astype(np.int32)),
        columns,
        edges.values,
    )


def _strip(
    arrived: Any, present: np.ndarray, entities: np.ndarray, positions: np.ndarray, size: int
) -> Strip:
    rows, columns, values = arrived
    matrix = sp.csr_array((values, (rows, columns)), (present.size, present.shape[1] * size))
    return Strip(Rows.from_scipy(matrix), np.ascontiguousarray(present.T), entities, positions, {})
