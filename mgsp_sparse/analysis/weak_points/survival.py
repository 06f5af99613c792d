"""Which entities still work after removals, in multiplex and in interdependent networks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from mgsp_kernels.pieces import split

from ...graph.structure import Structure


class Survival(ABC):
    """A system from which entities are removed for good. `working` has a flag for each entity."""

    working: np.ndarray

    @abstractmethod
    def rounds(self, entities: np.ndarray) -> list[np.ndarray]:
        """Remove entities, and return those that fail as a result in each round."""

    def remove(self, entities: np.ndarray) -> None:
        """Remove entities, and let the failures run their course."""
        self.rounds(entities)


def survival(structure: Structure, mutual: bool) -> Survival:
    """Return the intact system."""
    nodes, edges = structure.nodes, structure.edges
    ends = np.empty((len(edges.values), 2), np.int32)
    ends[:, 0], ends[:, 1] = edges.indices, edges.per_entry(np.arange(edges.size, dtype=np.int32))
    useful = ~structure.same_at_both_ends(1)
    once = useful if structure.one_way else useful & (ends[:, 0] < ends[:, 1])
    present = nodes.counts(1) > 0
    if not mutual:
        return _Multiplex([nodes.entity[ends.compress(once, axis=0)]], present)
    inside = structure.same_at_both_ends(0)
    links, supports = ends.compress(once & inside, axis=0), ends.compress(useful & ~inside, axis=0)
    if len(supports) or np.any(nodes.counts(1)[present] < nodes.shape[0]):
        return _Interdependent(structure, links, supports)
    bounds = np.cumsum(np.bincount(nodes.layer[links[:, 1]], minlength=nodes.shape[0]))
    return _Multiplex(np.split(nodes.entity[links], bounds[:-1]), present)


class _Multiplex(Survival):
    """All entities are in all layers. Partition refinement finds the mutual components."""

    def __init__(self, layers: list[np.ndarray], present: np.ndarray) -> None:
        self._layers, self._groups = layers, np.where(present, 0, -1).astype(np.int32)
        self.remove(np.empty(0, int))

    def remove(self, entities: np.ndarray) -> None:
        groups, layers = self._groups, self._layers
        groups[entities] = -1
        unchanged = 0
        for layer in cycle(range(len(layers))):
            before = groups.copy()
            layers[layer] = split(layers[layer], groups)
            unchanged = unchanged + 1 if np.array_equal(before, groups) else 1
            if not len(layers[layer]):  # each entity is alone now
                del layers[:layer], layers[1:]
                break
            if unchanged >= len(layers):
                break
        sizes = np.bincount(groups + 1, minlength=2)[1:]
        self.working = groups == sizes.argmax()

    def rounds(self, entities: np.ndarray) -> list[np.ndarray]:
        self._groups[~self.working] = -1
        alive, layers = self.working.copy(), [edges.copy() for edges in self._layers]
        alive[entities] = False
        self.remove(entities)
        # In each layer, the piece that works is the one with the survivors.
        survivor, lost = self.working.argmax(), []
        while not np.array_equal(alive, self.working):
            before = alive.copy()
            for layer, edges in enumerate(layers):
                pieces = np.where(before, 0, -1).astype(np.int32)
                layers[layer] = split(edges, pieces)
                alive &= pieces == pieces[survivor]
            lost.append(np.flatnonzero(before & ~alive))
        return lost


class _Interdependent(Survival):
    """Layers hold different entities or support each other. Each one's largest component works."""

    def __init__(self, structure: Structure, links: np.ndarray, supports: np.ndarray) -> None:
        self._nodes = nodes = structure.nodes
        self._links, self._dependent = links, np.zeros(len(nodes), bool)
        self._dependent[supports[:, 1]] = True
        self._suppliers, self._supplied = nodes.entity[supports[:, 0]], supports[:, 1]
        # An idle node is cut off from its layer.
        self.working = (nodes.counts(1) > 0) & (nodes.held_counts(1) == nodes.counts(1))
        self.remove(np.empty(0, int))

    def rounds(self, entities: np.ndarray) -> list[np.ndarray]:
        self.working[entities] = False
        return list(self._failures())

    def _failures(self) -> Iterator[np.ndarray]:
        entity = self._nodes.entity
        while (alive := self.working[entity]).any():
            lacking = self._dependent.copy()
            lacking[self._supplied[self.working[self._suppliers]]] = False
            lost = np.unique(entity[alive & (lacking | ~self._in_largest_piece(alive))])
            if not len(lost):
                return
            self.working[lost] = False
            yield lost

    def _in_largest_piece(self, alive: np.ndarray) -> np.ndarray:
        nodes, pieces = self._nodes, np.where(alive, 0, -1).astype(np.int32)
        self._links = split(self._links, pieces)
        sizes, filled = np.bincount(pieces + 1, minlength=len(nodes) + 1)[1:], np.diff(nodes.starts)
        largest = np.maximum.reduceat(sizes, nodes.starts[:-1][filled > 0])
        leaders = np.flatnonzero(sizes == np.repeat(largest, filled[filled > 0]))
        chosen = np.zeros(len(nodes) + 1, bool)
        chosen[leaders[np.diff(nodes.layer[leaders], prepend=-1) != 0]] = True
        return chosen[pieces]
