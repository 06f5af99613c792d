"""The vertices that are clustered, which are entities or nodes, and the graph between them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mgsp_kernels.fold import fold_layers, weight_inside
from mgsp_kernels.moves import Adjacency, improve
from mgsp_kernels.stencil import CSR, NO_POOLS, Pools, frozen

from ...graph.edges import canonical
from ...graph.structure import Structure
from ...graph.support import Support
from ...linalg.communicator import SERIAL, Communicator
from ...linalg.halo import NO_HALO, Halo
from ..kmeans import THOROUGH, Effort, kmeans

# The block model is fitted again, so many times at most, while this share of the vertices moves.
_MOST_FITS, _MOVED_SHARE = 3, 1e-3


@dataclass(frozen=True, eq=False)
class Vertices:
    """The entities, or the rows of a `support`. Only the `active` ones are clustered."""

    support: Support
    level: str
    active: np.ndarray
    comm: Communicator = SERIAL

    @classmethod
    def present(cls, support: Support, level: str, comm: Communicator = SERIAL) -> "Vertices":
        """Return the vertices with all present ones active."""
        exists = support.nodes.counts(1) > 0 if level == "entity" else np.ones(support.size, bool)
        return cls(support, level, exists, comm)

    @cached_property
    def count(self) -> int:
        """The number of active vertices."""
        return self.comm.allreduce_sum(int(np.count_nonzero(self.active)))

    @property
    def weights(self) -> np.ndarray | None:
        """The number of nodes that each vertex stands for, or None if that is always one."""
        return self.support.copies if self.level == "node" and self.support.merges_idle else None

    def sizes(self, labels: np.ndarray) -> np.ndarray:
        """Count the entities or nodes of each label but −1."""
        return self.comm.bincount(labels + 1, self.weights)[1:].astype(np.int64)

    def of_entities(self, values: np.ndarray) -> np.ndarray:
        """Give each vertex the value of its entity."""
        return values if self.level == "entity" else values[self.support.along(1)]

    def embedding(self, vectors: np.ndarray) -> np.ndarray:
        """Return a row for each vertex. An entity's row is the sum of its replicas' rows."""
        return self.support.values(vectors).sums(1) if self.level == "entity" else vectors

    def split(
        self, rows: np.ndarray, count: int, seed: int, effort: Effort = THOROUGH
    ) -> np.ndarray:
        """Return k-means labels of the active vertices, and −1 for the others."""
        chosen = slice(None) if self.active.all() else self.active
        labels, weights = np.full(len(rows), -1, np.int32), self.weights
        weights = None if weights is None else weights[chosen]
        labels[chosen] = kmeans(rows[chosen], count, seed, weights, effort, self.comm)
        return labels


class BlockModel(NamedTuple):
    """A degree-corrected planted partition model (Newman, 2016).

    `log_ratio` is the logarithm of the edge rate within clusters over that between them. The
    log-likelihood grows with that times the modularity at this `resolution`.
    """

    log_ratio: float
    resolution: float


@dataclass(frozen=True, eq=False)
class AffinityGraph:
    """Symmetric `edges` between vertices. The `adjacency` adds the coupling of nodes to them."""

    edges: CSR
    adjacency: Adjacency
    halo: Halo = NO_HALO

    @classmethod
    def plain(cls, edges: CSR, halo: Halo = NO_HALO) -> "AffinityGraph":
        """Return a graph without coupling."""
        return cls(edges, Adjacency(edges, NO_POOLS, frozen(np.empty(0))), halo)

    @classmethod
    def of_entities(cls, structure: Structure) -> "AffinityGraph":
        """Return the plain sum of the layers."""
        nodes = structure.nodes
        total = fold_layers(structure.edges, nodes.replicas())
        return cls.plain(total, structure.halo.folded(nodes.entity, nodes.shape[1]))

    @classmethod
    def of_nodes(cls, structure: Structure, support: Support) -> "AffinityGraph":
        """Return the graph between the rows of a support."""
        nodes, coupling = support.nodes, structure.coupling
        held = structure.holding(nodes)
        graph = cls.plain(held.edges.extended(support.size), held.halo.extended(support.size))
        if coupling.uniform:
            pools = Pools.grouping(support.along(1), nodes.shape[1])
            shares = frozen(np.sqrt(coupling.uniform) * support.copies)
            return replace(graph, adjacency=Adjacency(graph.edges, pools, shares))
        if coupling:
            links = coupling.written_out(nodes).extended(support.size)
            joined = canonical(graph.edges.to_scipy() + links.to_scipy())
            return replace(graph, adjacency=graph.adjacency._replace(edges=joined))
        return graph

    @cached_property
    def volumes(self) -> np.ndarray:
        """The weighted degree of each vertex, without the coupling."""
        return weight_inside(self.edges, np.zeros(self.edges.size)) + self.halo.row_sums()

    def totals(self, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weight inside each cluster, and its volume."""
        inside = weight_inside(self.edges, labels) + self.halo.weight_inside(labels)
        bincount = self.halo.comm.bincount
        return bincount(labels + 1, inside)[1:], bincount(labels + 1, self.volumes)[1:]

    def modularity(self, labels: np.ndarray) -> float:
        """Return the modularity among the vertices that have a label."""
        inside, volumes = self.totals(labels)
        total = volumes.sum() or 1.0
        return float(inside.sum() / total - np.square(volumes / total).sum())

    def block_model(self, labels: np.ndarray) -> BlockModel | None:
        """Fit the model, or return None if the clusters are no denser than a random graph."""
        inside, volumes = self.totals(labels)
        total = volumes.sum() or 1.0
        expected = np.square(volumes / total).sum()
        # Smoothing keeps the rate between clusters positive when no edge is cut.
        entries = len(self.edges.values) + np.sum(self.halo.mapped(np.ones_like).row_sums())
        share = min(inside.sum() / total, 1 - 1 / (self.halo.comm.allreduce_sum(entries) + 1))
        if share <= expected * (1 + 1e-9):
            return None
        within, across = share / expected, (1 - share) / (1 - expected)
        log_ratio = float(np.log(within / across))
        return BlockModel(log_ratio, resolution=float((within - across) / log_ratio))

    def refined(self, labels: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Raise modularity by Louvain local moves of `free` vertices, at a fitted resolution."""
        for _ in range(_MOST_FITS):
            model = self.block_model(labels)
            resolution = 1.0 if model is None else model.resolution
            volumes, before = resolution * self.volumes, labels
            labels = self.halo.relabelled(
                self._move, self.adjacency.edges, volumes, labels, free, self._converged
            )
            if self._converged(labels, before):
                break
        return labels

    def _converged(self, labels: np.ndarray, before: np.ndarray) -> bool:
        counts = np.array([np.count_nonzero(labels != before), len(labels)])
        moved, total = self.halo.comm.allreduce_sum(counts)
        return bool(moved < _MOVED_SHARE * total)

    def _move(
        self, edges: CSR, volumes: np.ndarray, labels: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        return improve(self.adjacency._replace(edges=edges), volumes, labels, free)
