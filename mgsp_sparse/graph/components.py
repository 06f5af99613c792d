"""The connected components of a graph, through coupling too, ignoring direction."""

from dataclasses import dataclass

import numpy as np

from ..linalg.halo import Ranking
from .compact import CompactOperator, representing
from .reshape import moved, undirected
from .structure import Structure
from .support import Support
from .values import NodeValues


def ranked_components(F: CompactOperator) -> tuple[np.ndarray, np.ndarray]:
    """Return the components of ``F.search`` from the largest down, and their numbers of nodes.

    Of two that are equally large, the one with the earlier first node leads.
    """
    search, sizes = F.search, F.search.sizes
    if not F.support.merges_idle:
        order = np.argsort(-sizes, kind="stable")
        return order, sizes[order]
    firsts = search.bounds[:-1]
    sizes = np.add.reduceat(F.support.copies[search.order], firsts).astype(np.int64)
    order = np.lexsort((np.minimum.reduceat(F.support.keys[search.order], firsts), -sizes))
    return order, sizes[order]


def rank_of_rows(F: CompactOperator, order: np.ndarray) -> np.ndarray:
    """Return the index in `order` of each row's component, or ``len(order)`` if it has none."""
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order))
    ranks = np.full(F.size, len(order))
    ranks[F.search.order] = np.repeat(place, F.search.sizes)
    return ranks


def ranking(F: CompactOperator, most: int) -> Ranking:
    """Order the components of ``F.search`` by size; on a cluster, only the `most` largest."""
    if not len(F.search.sizes):  # they all lie on other ranks
        return F.halo.ranked(Ranking(np.zeros(F.size, int), np.empty(0, int), 0), most)
    order, sizes = ranked_components(F)
    return F.halo.ranked(Ranking(rank_of_rows(F, order), sizes, len(sizes)), most)


@dataclass(frozen=True, eq=False)
class Components:
    """The components among the rows of a graph's symmetric `adjacency`, largest first.

    An idle node that is in no row is a component by itself.
    """

    structure: Structure
    adjacency: CompactOperator
    order: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, structure: Structure, support: Support | None = None) -> "Components":
        """Search a graph, by default on the fewest rows."""
        A = representing(undirected(structure), "adjacency", False, support)
        return cls(structure, A, *ranked_components(A))

    @property
    def count(self) -> int:
        """The number of components."""
        return len(self.sizes) + self.structure.nodes.n_present - int(self.sizes.sum())

    def labels(self, remedy: str) -> NodeValues:
        """Label the nodes by component, and absent ones −1; a memory error suggests `remedy`."""
        A = self.adjacency
        if self.count > len(self.sizes):
            everything = Support(A.nodes.all_present("A label for each node", remedy))
            return Components.of(self.structure, everything).labels(remedy)
        return A.support.spread(rank_of_rows(A, self.order), absent=-1)

    def largest(self) -> tuple[Structure, np.ndarray]:
        """Return the largest component, and the positions of its entities."""
        A = self.adjacency
        if self.sizes[0] == 1:  # all nodes are isolated, and the first may be idle
            A = A.with_spares(1)
            rows = np.zeros(1, int)
        else:
            rows = A.search.nodes_of(self.order[:1])
        entities = np.flatnonzero(np.bincount(A.support.along(1)[rows]))
        layers = np.arange(A.nodes.shape[0])
        if A.support.merges_idle:  # the coupling connects all replicas of an entity
            return moved(self.structure, layers, entities), entities
        kept = np.zeros(A.size, bool)
        kept[rows] = True
        return moved(self.structure.holding(A.nodes), layers, entities, kept), entities
