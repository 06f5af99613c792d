"""A graph inside a .mgsp file, stored in parts that each hold a range of entities in all layers."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, NotRequired, TypedDict, cast

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import is_canonical, place_rows
from mgsp_kernels.stencil import CSR
from mgsp_kernels.threads import even_parts, run_parts

from ..._resources import require_memory
from ...errors import InputError
from ...graph import MultilayerGraph, structure_of
from ...graph.coupling import Coupling
from ...graph.edges import canonical
from ...graph.nodes import MAX_NODES, Nodes, check_count
from ...graph.reshape import moved
from ...graph.structure import Structure
from .archive import MODEL, Reader, Writer, require

# The number of entries and nodes in a part, few enough to stay in cache while they are copied.
_PART_SIZE = 2**18


class Strip(NamedTuple):
    """The rows of the supra-adjacency matrix for a range of entities, in coordinate form.

    An entry has the row of its target, the key of its source on the whole grid, and a value.
    """

    nodes: Nodes
    rows: np.ndarray
    sources: np.ndarray
    values: np.ndarray
    entities: np.ndarray
    positions: np.ndarray


class _GraphFacts(TypedDict):
    """The member graph.json; files of version 1 lack some of the keys."""

    n_layers: int
    bounds: list[int]
    work: list[int]
    directed: bool
    aligned: NotRequired[bool]
    all_to_all: NotRequired[float]
    consecutive: NotRequired[float]
    attributes: list[str]


class _Part(NamedTuple):
    """A part's nodes as keys within the requested range (−1 outside it), and their row lengths."""

    name: str
    keys: np.ndarray
    counts: np.ndarray


def write_graph(archive: Writer, graph: MultilayerGraph, order: np.ndarray | None) -> None:
    """Add a graph, its entities stored in `order` if there is one."""
    structure = structure_of(graph)
    m, n = structure.nodes.shape
    positions = np.arange(n) if order is None else order
    if order is not None:
        structure = moved(structure, np.arange(m), order)
    nodes, edges, coupling = structure.nodes, structure.edges, structure.coupling
    counts, replicas = np.diff(edges.indptr), nodes.replicas()
    work = np.cumsum(np.bincount(nodes.entity, counts + 1, n).astype(np.int64) + 1)
    cuts = np.searchsorted(work, np.arange(0, work[-1], _PART_SIZE), "right")
    bounds = np.unique(np.r_[0, cuts, n]).tolist()
    facts: _GraphFacts = {
        "n_layers": m,
        "bounds": bounds,
        "work": work[np.array(bounds[1:]) - 1].tolist(),
        "directed": structure.one_way,
        "aligned": nodes.aligned,
        "all_to_all": coupling.uniform,
        "consecutive": coupling.consecutive,
        "attributes": list(graph.attributes),
    }
    archive.json("graph", facts)
    archive.array("layers", graph.layers)
    write_matrix(archive, "coupling", coupling.links)
    matrix = edges.to_scipy()
    keys = nodes.keys.astype(np.uint32 if nodes.cells <= MAX_NODES else np.uint64)
    for part, (start, stop) in enumerate(pairwise(bounds)):
        rows = np.sort(replicas.members[replicas.starts[start] : replicas.starts[stop]])
        own, chosen = matrix[rows], positions[start:stop]
        members = {
            "counts": counts[rows].astype(np.uint32),
            "columns": own.indices.astype(np.uint32) if nodes.full else keys[own.indices],
            "values": own.data,
            "entities": graph.entities[chosen],
            "positions": chosen.astype(np.int64),
        }
        if structure.two_way is not None:
            marks = structure.two_way.to_scipy()[rows]
            members["two_way"] = np.c_[
                np.repeat(keys[rows], np.diff(marks.indptr)), keys[marks.indices]
            ]
        if len(rows) < m * (stop - start):
            members["nodes"] = keys[rows]
        for place, column in enumerate(graph.attributes.values()):
            members[f"attribute{place}"] = column[chosen]
        for name, values in members.items():
            archive.array(f"part{part}/{name}", values)


def write_matrix(archive: Writer, name: str, matrix: CSR) -> None:
    """Add a square matrix as CSR arrays."""
    for part, values in zip(("offsets", "columns", "values"), matrix, strict=True):
        archive.array(f"{name}/{part}", values)


def read_matrix(archive: Reader, name: str, size: int) -> CSR:
    """Return a checked square matrix."""
    offsets = archive.numbers(f"{name}/offsets", "i", (size + 1,))
    columns = archive.numbers(f"{name}/columns", "u")
    ascending = offsets[0] == 0 and np.all(np.diff(offsets) >= 0)
    require(ascending and columns.shape == (offsets[-1],), name)
    values = archive.numbers(f"{name}/values", "f", columns.shape)
    matrix = CSR.of(offsets, columns, values.astype(np.float64))
    require(is_canonical(matrix, size), name)
    return matrix


def read_keys(archive: Reader, name: str, cells: int) -> np.ndarray:
    """Return checked, ascending keys of nodes."""
    keys = archive.numbers(name, "iu").astype(np.int64)
    require(keys.ndim == 1 and np.all(np.diff(keys, prepend=-1, append=cells) > 0), name)
    return keys


class StoredGraph:
    """The metadata of a stored graph, with methods that read any range of its entities."""

    def __init__(self, archive: Reader) -> None:
        if archive.manifest["content"] == MODEL and not archive.has("part0/counts"):
            raise InputError("The file holds a model of readings, which has no graph.")
        self._archive, facts = archive, cast(_GraphFacts, archive.json("graph"))
        self.bounds = np.array(facts["bounds"], np.int64)
        self.work = np.array([0, *facts["work"]], np.int64)
        self.shape = m, n = int(facts["n_layers"]), int(self.bounds[-1])
        self.directed, self._aligned = bool(facts["directed"]), bool(facts.get("aligned"))
        self._attributes = list(map(str, facts["attributes"]))
        ascending = self.bounds[0] == 0 and np.all(np.diff(self.bounds) > 0)
        least_size = m * n if archive.version == 1 else m + n
        require(ascending and min(m, n) > 0 and least_size <= archive.size, "its size")
        self.layers = archive.column("layers", m)
        self.coupling = Coupling.of_links(read_matrix(archive, "coupling", m))
        uniform, consecutive = float(facts.get("all_to_all", 0)), float(facts.get("consecutive", 0))
        if uniform or consecutive:
            alone = not self.coupling and not (uniform and consecutive)
            require(alone and m > 1 and np.isfinite(uniform + consecutive), "the coupling")
            self.coupling = Coupling(self.coupling.links, uniform, consecutive)

    def _runs(self, start: int, stop: int) -> list[tuple[str, int, int]]:
        """Return the name and the bounds of each part that has entities from `start` to `stop`."""
        spans = enumerate(pairwise(self.bounds.tolist()))
        return [(f"part{p}", a, b) for p, (a, b) in spans if a < stop and b > start]

    def _column(self, name: str, start: int, stop: int) -> np.ndarray:
        runs = self._runs(start, stop)
        values = np.concatenate([self._archive.column(f"{p}/{name}", b - a) for p, a, b in runs])
        return values[start - runs[0][1] : stop - runs[0][1]]

    def _part(self, name: str, first: int, last: int, start: int, stop: int) -> _Part:
        archive, (m, n) = self._archive, self.shape
        counts = archive.numbers(f"{name}/counts", "u").astype(np.int64).ravel()
        if archive.has(f"{name}/nodes"):
            layer, entity = np.divmod(read_keys(archive, f"{name}/nodes", m * n), n)
            require(np.all((entity >= first) & (entity < last)), "the nodes")
            require(len(entity) == len(counts), "the nodes")
        else:
            require(len(counts) == m * (last - first), "the nodes")
            layer, entity = np.arange(m)[:, None], np.arange(first, last)
        inside = (entity >= start) & (entity < stop)
        keys = np.where(inside, layer * (stop - start) + entity - start, -1).ravel()
        if archive.version == 1:
            absent = ~archive.numbers(f"{name}/present", "b", (m, last - first)).ravel()
            require(not counts[absent].any(), "the edges")
            keys[absent] = -1
        require(12 * counts.sum() <= archive.size, "the number of edges")
        return _Part(name, keys, counts)

    def _held(self, start: int, stop: int) -> tuple[Nodes, list[_Part]]:
        """Return the stored nodes of a range of entities, on a grid of those entities alone."""
        parts = [self._part(*run, start, stop) for run in self._runs(start, stop)]
        shape = self.shape[0], stop - start
        keys = np.concatenate([part.keys[part.keys >= 0] for part in parts])
        check_count(len(keys), "The stored graph", "read a range of entities")
        if len(keys) == shape[0] * shape[1]:
            return Nodes.grid(shape), parts
        return Nodes.of(shape, np.sort(keys), aligned=self._aligned), parts

    def _rows(
        self, nodes: Nodes, parts: list[_Part], column_of: Callable[[np.ndarray], np.ndarray]
    ) -> CSR:
        """Read a row for each of `nodes`; `column_of` turns keys on the whole grid into columns."""
        places, indptr = [nodes.find(part.keys) for part in parts], np.zeros(len(nodes) + 1, int)
        for part, rows in zip(parts, places, strict=True):
            indptr[rows[rows >= 0] + 1] = part.counts[rows >= 0]
        np.cumsum(indptr, out=indptr)
        require(12 * indptr[-1] <= self._archive.size, "the number of edges")
        task = f"Loading {indptr[-1]:,} entries"
        require_memory(28 * indptr[-1] + 32 * len(nodes), task, "read a range of entities")
        columns, values = np.empty(indptr[-1], np.uint32), np.empty(indptr[-1])

        def load(first: int, last: int) -> None:
            for part, rows in zip(parts[first:last], places[first:last], strict=True):
                offsets = np.r_[0, np.cumsum(part.counts)]
                keys = self._archive.numbers(f"{part.name}/columns", "u", (offsets[-1],))
                weights = self._archive.numbers(f"{part.name}/values", "f", keys.shape)
                source = CSR.of(offsets, column_of(keys), weights.astype(np.float64, copy=False))
                place_rows(source, rows, indptr, columns, values)

        run_parts(load, even_parts(len(parts), _PART_SIZE))
        return CSR.of(indptr, columns, values)

    def _two_way(
        self, parts: list[_Part], size: int, row_of: Callable[[np.ndarray], np.ndarray]
    ) -> CSR:
        """Return a matrix that flags the undirected edges of a graph with edges of both kinds."""
        keys = np.vstack([self._archive.numbers(f"{part.name}/two_way", "u") for part in parts])
        rows = row_of(keys)
        rows = rows[(rows < size).all(axis=1)]
        return canonical(sp.csr_array((np.ones(len(rows)), tuple(rows.T)), (size, size)))

    def _entity_columns(
        self, start: int, stop: int
    ) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
        """Return the labels, the original positions and the attributes of a range of entities."""
        attributes = {
            name: self._column(f"attribute{place}", start, stop)
            for place, name in enumerate(self._attributes)
        }
        entities = self._column("entities", start, stop)
        return entities, self._column("positions", start, stop), attributes

    def strip(self, start: int, stop: int) -> Strip:
        """Read the entities stored from `start` to `stop`, touching no other part."""
        held, parts = self._held(start, stop)
        columns = []
        for part in parts:
            rows = np.repeat(held.find(part.keys).astype(np.int32), part.counts)
            keys = self._archive.numbers(f"{part.name}/columns", "u", rows.shape)
            weights = self._archive.numbers(f"{part.name}/values", "f", rows.shape)
            require(
                np.isfinite(weights).all() and np.all(keys < self.shape[0] * self.shape[1]),
                "the edges",
            )
            inside = rows >= 0
            columns.append(
                (rows[inside], keys[inside].astype(np.int64), weights[inside].astype(float))
            )
        rows, sources, values = map(np.concatenate, zip(*columns, strict=True))
        return Strip(held, rows, sources, values, *self._entity_columns(start, stop)[:2])

    def graph(self, start: int, stop: int) -> MultilayerGraph:
        """Return the subgraph of a range of stored entities, in their original order."""
        (m, n), (nodes, parts) = self.shape, self._held(start, stop)
        whole, outside = stop - start == n, len(nodes)

        def column_of(keys: np.ndarray) -> np.ndarray:
            if whole:
                return keys if nodes.full else nodes.find(keys.astype(np.int64))
            layer, entity = np.divmod(keys.astype(np.int64), n)
            rows = nodes.find(layer * (stop - start) + entity - start)
            return np.where((entity >= start) & (entity < stop), rows, outside)

        edges = self._rows(nodes, parts, column_of)
        if not whole:
            require(edges.indices.max(initial=0) <= outside, "the edges")
            edges = CSR.from_scipy(edges.to_scipy(outside + 1)[:, :outside])
        require(is_canonical(edges, len(nodes)), "the edges")
        entities, positions, attributes = self._entity_columns(start, stop)
        structure = Structure.uncoupled(
            nodes, edges, one_way=self.directed, layers=self.layers, entities=entities
        )
        if self._archive.has(f"{parts[0].name}/two_way"):
            structure = replace(structure, two_way=self._two_way(parts, len(nodes), column_of))
        if not nodes.n_present:
            raise InputError("These entities have no nodes; read a longer range.")
        if np.any(np.diff(positions) < 0):
            order = np.argsort(positions)
            structure = moved(structure, np.arange(m), order)
            attributes = {name: column[order] for name, column in attributes.items()}
        elif nodes.aligned:
            structure = structure.aligned()
        return MultilayerGraph(replace(structure, coupling=self.coupling), attributes)
