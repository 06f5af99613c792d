"""A graph as the other packages read it: held nodes, edges between them, coupling and labels."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mgsp_kernels.entries import coordinates
from mgsp_kernels.stencil import CSR

from .. import _checks
from ..errors import InputError
from ..linalg.halo import NO_HALO, Halo
from . import labels
from .coupling import Coupling
from .nodes import Nodes
from .support import BY_ENTITY, Support

if TYPE_CHECKING:
    import sparse

Node = tuple[Hashable, Hashable]  # the labels of a layer and an entity

# Once this share of its nodes has edges, an aligned graph holds its whole grid. The kernels then
# need no index lists, and merging idle nodes would save little.
_FILL_OF_A_GRID = 0.5


@dataclass(frozen=True, eq=False)
class Structure:
    """A graph without its attributes; `structure_of` returns it.

    ``edges[r, c]`` leads from the node in row c of `nodes` to that in row r. `one_way` tells
    whether the edges are directed, regardless of the coupling. If only some are, `two_way` marks
    one entry of each undirected edge.

    On a cluster this is one rank's partition, and `halo` has the edges from other ranks. The two
    `global_` fields then describe the edges of all ranks, so that they all take the same branches.
    """

    nodes: Nodes
    edges: CSR
    one_way: bool
    coupling: Coupling
    layers: np.ndarray
    entities: np.ndarray
    two_way: CSR | None = None
    halo: Halo = NO_HALO
    global_lightest: float = 0.0
    global_joins_layers: bool = False

    @classmethod
    def uncoupled(
        cls,
        nodes: Nodes,
        edges: CSR,
        *,
        one_way: bool = False,
        layers: np.ndarray | None = None,
        entities: np.ndarray | None = None,
    ) -> "Structure":
        """Return a structure without coupling; labels default to 0, 1, …."""
        m, n = nodes.shape
        return cls(
            nodes=nodes,
            edges=edges,
            one_way=one_way,
            coupling=Coupling.none(m),
            layers=np.arange(m) if layers is None else layers,
            entities=np.arange(n) if entities is None else entities,
        )

    @cached_property
    def directed(self) -> bool:
        """Whether the edges or the coupling have a direction."""
        return self.one_way or not self.coupling.symmetric

    @property
    def has_negative_weights(self) -> bool:
        """Whether an edge or the coupling is negative."""
        lightest = self.edges.values.min(initial=0), self.coupling.lightest, self.global_lightest
        return bool(min(lightest) < 0)

    def has_edge(self) -> np.ndarray:
        """Tell for each row whether an edge starts or ends there."""
        used = np.diff(self.edges.indptr) > 0
        if self.one_way:
            used[self.edges.indices] = True
        return used

    @cached_property
    def n_edges(self) -> int:
        """The number of stored edges; one that runs both ways counts once."""
        entries = len(self.edges.values)
        if self.one_way:
            return entries - (0 if self.two_way is None else len(self.two_way.values))
        return (entries + int(np.count_nonzero(self.edges.to_scipy().diagonal()))) // 2

    def edges_by_layer(self) -> np.ndarray:
        """Return the number of stored edges inside each layer, counted as `n_edges` does."""
        layer, m = self.nodes.layer, self.nodes.shape[0]

        def inside(entries: CSR) -> np.ndarray:
            target = entries.per_entry(layer)
            return np.bincount(target[target == layer[entries.indices]], minlength=m)

        if self.one_way:
            return inside(self.edges) - (0 if self.two_way is None else inside(self.two_way))
        loops = np.bincount(layer[self.edges.to_scipy().diagonal() != 0], minlength=m)
        return (inside(self.edges) + loops) // 2

    def coordinates(self) -> np.ndarray:
        """Return the (α, i, β, j) of each stored entry."""
        return coordinates(self.edges, self.nodes.layer, self.nodes.entity)

    def same_at_both_ends(self, axis: int) -> np.ndarray:
        """Tell for each stored entry whether it stays in its layer (0), or its entity (1)."""
        places = self.nodes.along(axis)
        return self.edges.per_entry(places) == places[self.edges.indices]

    @cached_property
    def joins_layers(self) -> bool:
        """Whether a stored edge runs between two layers."""
        if self.global_joins_layers:
            return True
        starts, indices = self.nodes.starts, self.edges.indices
        bounds = self.edges.indptr[starts]
        filled = np.flatnonzero(np.diff(bounds))
        least = np.minimum.reduceat(indices, bounds[filled])
        most = np.maximum.reduceat(indices, bounds[filled])
        return bool(np.any(least < starts[filled]) or np.any(most >= starts[filled + 1]))

    def between_replicas(self) -> np.ndarray:
        """Tell for each stored entry whether it joins two nodes of one entity."""
        if not self.joins_layers:
            return np.zeros(len(self.edges.values), bool)
        return self.same_at_both_ends(1) & ~self.same_at_both_ends(0)

    def holding(self, nodes: Nodes) -> "Structure":
        """Return the same edges on another list of nodes, which must have all their ends."""
        if nodes is self.nodes:
            return self
        if len(nodes) == len(self.nodes) and np.array_equal(nodes.keys, self.nodes.keys):
            return replace(self, nodes=nodes)
        rows = nodes.find(self.nodes.keys)
        two_way = None if self.two_way is None else self.two_way.renumbered(rows, len(nodes))
        edges = self.edges.renumbered(rows, len(nodes))
        halo = self.halo.renumbered(rows, len(nodes))
        return replace(self, nodes=nodes, edges=edges, two_way=two_way, halo=halo)

    def aligned(self) -> "Structure":
        """Make every node present; those without an edge are held only if they are the minority."""
        nodes, used = self.nodes, self.has_edge()
        if np.count_nonzero(used) >= _FILL_OF_A_GRID * nodes.cells:
            return self if nodes.full else self.holding(Nodes.grid(nodes.shape))
        keys = nodes.keys[used] if used.any() else np.zeros(1)
        return self.holding(Nodes.of(nodes.shape, keys, aligned=True))

    def support(self) -> Support:
        """Return the smallest support on which the graph's operators are exact."""
        if not self.nodes.n_idle or not self.coupling:
            return Support(self.nodes)
        if self.coupling.uniform:
            return Support(self.nodes, BY_ENTITY)
        task = "This coupling runs through nodes without edges, so the grid"
        remedy = (
            "leave those nodes out with aligned=False (--no-aligned); the coupling 'consecutive' "
            "then joins the others across the gaps"
        )
        return Support(self.nodes.all_present(task, remedy))

    def node_name(self, key: int) -> str:
        """Return a node as text, for a message."""
        layer, entity = self.node_labels(key)
        return f"{entity!r} in layer {layer!r}"

    def node_labels(self, key: int) -> Node:
        """Return the labels of a node's layer and entity."""
        layer, entity = divmod(int(key), len(self.entities))
        return self.layers.item(layer), self.entities.item(entity)

    def node_text(self, node: Node) -> str:
        """Return a node as short text, for a table, without repeating the name of the layer."""
        layer, entity = map(str, node)
        return entity if entity.startswith(f"{layer}:") else f"{entity} ({layer})"

    def line_text(self, line: tuple[Node, Node]) -> str:
        """Return a pair of nodes as short text."""
        one_layer = len(self.layers) == 1
        return " – ".join(str(node[1]) if one_layer else self.node_text(node) for node in line)

    def keys_of(self, name: str, nodes: Iterable[Iterable[Hashable]]) -> np.ndarray:
        """Return the keys of present nodes, given as (layer, entity) labels."""
        try:
            listed = [() if isinstance(node, str) else node for node in nodes]
            pairs = [(layer, entity) for layer, entity in listed]
        except (TypeError, ValueError):
            raise InputError(f"{name} must name each node as (layer, entity).") from None
        layer = labels.positions("layers", [pair[0] for pair in pairs], self.layers)
        entity = labels.positions("entities", [pair[1] for pair in pairs], self.entities)
        keys = layer * len(self.entities) + entity
        if not self.nodes.aligned and (absent := self.nodes.find(keys) < 0).any():
            raise InputError(f"{name}: there is no node {self.node_name(keys[absent][0])}.")
        return keys

    def ends(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of the sources and of the targets of stored entries."""
        return self.edges.indices[entries].astype(np.int64), self.edges.rows_of(entries)

    def undirected_entries(self) -> np.ndarray:
        """Return the entry of each edge whose source is the earlier row; loops have none."""
        rows = self.edges.per_entry(np.arange(self.edges.size, dtype=np.uint32))
        return np.flatnonzero(self.edges.indices < rows)

    def edge_columns(self, entries: np.ndarray) -> dict[str, np.ndarray]:
        """Return stored entries as a table, with labels."""
        (source, target), nodes = self.ends(entries), self.nodes
        return {
            "source": self.entities[nodes.entity[source]],
            "target": self.entities[nodes.entity[target]],
            "layer": self.layers[nodes.layer[source]],
            "target_layer": self.layers[nodes.layer[target]],
            "weight": self.edges.values[entries],
        }

    def entry_name(self, entry: int) -> str:
        """Return a stored edge as text, for a message."""
        start, end = (self.node_name(self.nodes.keys[row]) for row in self.ends(np.asarray(entry)))
        return f"edge from {start} to {end}"

    def require_undirected(self, task: str) -> None:
        """Refuse a directed graph."""
        if self.directed:
            raise InputError(
                f"{task} needs an undirected graph; use to_undirected() (--undirected)."
            )

    def forbid_negative_weights(self, task: str, remedy: str) -> None:
        """Refuse a graph with negative weights, naming one."""
        if not self.has_negative_weights:
            return
        place, weight = "coupling", self.coupling.lightest
        if weight == 0 and self.halo:
            place, weight = "lightest edge", self.global_lightest
        elif weight == 0:
            entry = int(np.argmin(self.edges.values))
            place, weight = self.entry_name(entry), self.edges.values[entry]
        raise InputError(
            f"{task} forbids negative weights, but the {place} has {weight:g}; {remedy}."
        )


def as_tensor(matrix: CSR, nodes: Nodes) -> "sparse.COO":
    """Return a canonical matrix between held nodes as a 4-way COO that shares its values."""
    import sparse

    coords = _checks.read_only(coordinates(matrix, nodes.layer, nodes.entity))
    shape = nodes.shape * 2
    return sparse.COO(coords, matrix.values, shape=shape, sorted=True, has_duplicates=False)
