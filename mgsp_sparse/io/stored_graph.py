"""A graph inside a .mgsp file: parts that each hold a run of entities across all layers."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import is_canonical
from mgsp_kernels.stencil import Rows
from mgsp_kernels.threads import even_parts, run_parts

from .._resources import require_memory
from ..graph import MultilayerGraph
from ..graph.build import Parts
from ..graph.edges import MAX_NODES, canonical
from ..graph.reshape import relocate
from .archive import Reader, Writer, require

# The entries and nodes of one part: small enough to stay in cache while it is checked and copied.
_PART_SIZE = 2**18


class Strip(NamedTuple):
    """A run of entities: the rows of their nodes, layer by layer, with columns over all nodes."""

    rows: Rows
    present: np.ndarray
    entities: np.ndarray
    positions: np.ndarray
    attributes: dict[str, np.ndarray]


def write_graph(archive: Writer, graph: MultilayerGraph, order: np.ndarray | None) -> None:
    """Add a graph, its entities stored in `order` if there is one."""
    (m, n), edges = graph.present.shape, graph._parts.edges
    positions = np.arange(n) if order is None else order
    if order is not None:
        edges = relocate(edges, (np.arange(m)[:, None] * n + np.argsort(order)).ravel(), m * n)
    counts = np.diff(edges.indptr).reshape(m, n)
    work = np.cumsum(counts.sum(axis=0) + m)
    cuts = np.searchsorted(work, np.arange(0, work[-1], max(_PART_SIZE, 256 * m)), "right")
    bounds = np.unique(np.r_[0, cuts, n]).tolist()
    facts = {"n_layers": m, "bounds": bounds, "work": work[np.array(bounds[1:]) - 1].tolist()}
    archive.json(
        "graph", facts | {"directed": graph._parts.directed, "attributes": list(graph.attributes)}
    )
    archive.array("layers", graph.layers)
    write_matrix(archive, "coupling", graph._coupling)
    for part, (start, stop) in enumerate(pairwise(bounds)):
        spans = [slice(edges.indptr[a * n + start], edges.indptr[a * n + stop]) for a in range(m)]
        chosen = positions[start:stop]
        members = {
            "counts": counts[:, start:stop].astype(np.uint32),
            "columns": np.concatenate([edges.indices[span] for span in spans]),
            "values": np.concatenate([edges.values[span] for span in spans]),
            "present": graph.present[:, chosen],
            "entities": graph.entities[chosen],
            "positions": chosen.astype(np.int64),
        } | {f"attribute{a}": column[chosen] for a, column in enumerate(graph.attributes.values())}
        for name, values in members.items():
            archive.array(f"part{part}/{name}", values)


def write_matrix(archive: Writer, name: str, matrix: Rows) -> None:
    """Add a square matrix as CSR arrays."""
    for part, values in zip(("offsets", "columns", "values"), matrix, strict=True):
        archive.array(f"{name}/{part}", values)


def read_matrix(archive: Reader, name: str, size: int) -> Rows:
    """Return a checked square matrix."""
    offsets, columns = (
        archive.numbers(f"{name}/offsets", "i", (size + 1,)),
        archive.numbers(f"{name}/columns", "u"),
    )
    require(
        offsets[0] == 0 and columns.shape == (offsets[-1],) and np.all(np.diff(offsets) >= 0), name
    )
    matrix = Rows.of(
        offsets, columns, archive.numbers(f"{name}/values", "f", columns.shape).astype(np.float64)
    )
    require(is_canonical(matrix, size), name)
    return matrix


class StoredGraph:
    """What a file says of its whole graph, and a way to read any run of its entities."""

    def __init__(self, archive: Reader) -> None:
        self._archive, facts = archive, archive.json("graph")
        self.bounds, self.work = (
            np.array(facts["bounds"], np.int64),
            np.array([0, *facts["work"]], np.int64),
        )
        self.shape = m, n = int(facts["n_layers"]), int(self.bounds[-1])
        self.directed, self._attributes = (
            bool(facts["directed"]),
            list(map(str, facts["attributes"])),
        )
        ascending = self.bounds[0] == 0 and np.all(np.diff(self.bounds) > 0)
        require(ascending and 0 < m * n <= min(MAX_NODES, archive.size), "its size")
        self.layers, self.coupling = (
            archive.column("layers", m),
            read_matrix(archive, "coupling", m),
        )

    def strip(self, start: int, stop: int) -> Strip:
        """Read the entities stored from `start` to `stop`, touching no other part."""
        archive, (m, n), bounds = self._archive, self.shape, self.bounds.tolist()
        parts = [
            (f"part{p}", a, b)
            for p, (a, b) in enumerate(pairwise(bounds))
            if a < stop and b > start
        ]
        kept = slice(start - parts[0][1], stop - parts[0][1])

        def grid(name: str, kinds: str) -> np.ndarray:
            return np.hstack(
                [archive.numbers(f"{p}/{name}", kinds, (m, b - a)) for p, a, b in parts]
            )

        def column(name: str) -> np.ndarray:
            return np.concatenate([archive.column(f"{p}/{name}", b - a) for p, a, b in parts])[kept]

        counts, width = grid("counts", "u").astype(np.uint32, copy=False), stop - start
        indptr = np.zeros(m * width + 1, np.int64)
        np.cumsum(counts[:, kept], out=indptr[1:])
        require(12 * indptr[-1] <= archive.size, "the number of edges")
        require_memory(
            28 * indptr[-1] + 32 * m * width,
            f"Loading {indptr[-1]:,} entries",
            "read a range of entities",
        )
        columns, values = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1])

        def load(first: int, last: int) -> None:
            for part, a, b in parts[first:last]:
                own = np.r_[
                    0, np.cumsum(counts[:, a - parts[0][1] : b - parts[0][1]], dtype=np.int64)
                ]
                low, high = max(a, start), min(b, stop)
                for name, kind, target in (("columns", "u", columns), ("values", "f", values)):
                    source = archive.numbers(f"{part}/{name}", kind, (int(own[-1]),))
                    for layer in range(m):
                        here, there = layer * (b - a) - a, layer * width - start
                        target[indptr[there + low] : indptr[there + high]] = source[
                            own[here + low] : own[here + high]
                        ]

        run_parts(load, even_parts(len(parts), _PART_SIZE))
        rows, present = (
            Rows.of(indptr, columns, values),
            np.ascontiguousarray(grid("present", "b")[:, kept]),
        )
        require(is_canonical(rows, m * n) and not counts[:, kept][~present].any(), "the edges")
        attributes = {name: column(f"attribute{a}") for a, name in enumerate(self._attributes)}
        return Strip(rows, present, column("entities"), column("positions"), attributes)

    def graph(self, start: int, stop: int) -> MultilayerGraph:
        """Return the graph among a run of stored entities, which come in their original order."""
        (m, n), width = self.shape, stop - start
        edges, present, entities, positions, attributes = self.strip(start, stop)
        order: Any = slice(None)
        if width < n:
            layer, entity = np.divmod(edges.indices.astype(np.int64), n)
            inside = (entity >= start) & (entity < stop)
            ends = (
                edges.per_entry(np.arange(m * width))[inside],
                (layer * width + entity - start)[inside],
            )
            edges = canonical(sp.csr_array((edges.values[inside], ends), (m * width,) * 2))
        if np.any(np.diff(positions) < 0):
            order = np.argsort(positions)
            edges = relocate(
                edges, (np.arange(m)[:, None] * width + np.argsort(order)).ravel(), m * width
            )
        parts = Parts(
            edges,
            self.directed,
            np.ascontiguousarray(present[:, order]),
            self.layers,
            entities[order],
        )
        return MultilayerGraph(
            parts, self.coupling, {name: a[order] for name, a in attributes.items()}
        )
