"""The nodes that a graph stores ("holds"), out of its grid of M layers by N entities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mgsp_kernels.lookup import Buckets
from mgsp_kernels.stencil import Pools, frozen

from .._resources import require_memory
from .._words import counted
from ..errors import InputError, TooLargeError

Shape = tuple[int, int]

MAX_NODES = 2**31 - 1
# What a graph and one operator on it take for each node, apart from the edges.
_BYTES_PER_NODE = 48
# Up to this many grid cells per key, marking the keys on the grid is faster than sorting them.
_CELLS_PER_KEY = 4
# From this many look-ups on, it is worth building an index and loading its kernel.
_MANY_LOOKUPS = 50_000

UNALIGN = (
    "leave out the nodes that have no edge, with aligned=False (--no-aligned) or present='edges'"
)


def describe(shape: Shape) -> str:
    """Return the size of a grid in words."""
    return f"{counted(shape[0], 'layer')} × {counted(shape[1], 'entity')}"


def check_shape(n_layers: int, n_entities: int) -> None:
    """Refuse a grid that is empty, or whose layers or entities are too many to list."""
    size = describe((n_layers, n_entities))
    if n_layers == 0 or n_entities == 0:
        raise InputError(f"The graph has no nodes ({size}); give at least one edge or node.")
    remedy = "check the stated shape, and that layers and entities come from the right columns"
    if max(n_layers, n_entities) > MAX_NODES:
        raise TooLargeError(f"A graph of {size} passes the limit of {MAX_NODES:,}; {remedy}.")
    require_memory(32 * (n_layers + n_entities), f"A graph of {size}", remedy)


def check_count(count: int, task: str, remedy: str) -> None:
    """Refuse a task that holds more nodes than can be indexed, or than fit."""
    if count > MAX_NODES:
        raise TooLargeError(
            f"{task} holds {count:,} nodes, which passes the limit of {MAX_NODES:,}; {remedy}."
        )
    require_memory(_BYTES_PER_NODE * count, f"{task}, with {count:,} nodes,", remedy)


def node_keys(shape: Shape, layer: np.ndarray, entity: np.ndarray) -> np.ndarray:
    """Return ``α·N + i`` for each node, in a type that is wide enough."""
    kind: type[np.signedinteger] = np.int32 if shape[0] * shape[1] <= MAX_NODES else np.int64
    return np.asarray(layer, kind) * kind(shape[1]) + np.asarray(entity, kind)


def distinct(keys: np.ndarray) -> np.ndarray:
    """Return what `numpy.unique` does, by a sort that is many times quicker than its hashing."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]


@dataclass(frozen=True, eq=False)
class Nodes:
    """The held (stored) nodes, by ascending key ``α·N + i``; a node's index here is its row.

    If `aligned`, every node of the grid is present, and those that are not held are idle: they have
    no edge. Otherwise the nodes that are not held are absent.
    """

    shape: Shape
    keys: np.ndarray
    aligned: bool

    @classmethod
    def of(cls, shape: Sequence[int], keys: np.ndarray, *, aligned: bool = False) -> "Nodes":
        """Wrap distinct, ascending keys."""
        m, n = map(int, shape)
        return cls((m, n), frozen(keys, np.int64), aligned or len(keys) == m * n)

    @classmethod
    def grid(cls, shape: Shape, task: str = "The full grid", remedy: str = UNALIGN) -> "Nodes":
        """Hold every node; `task` and `remedy` go into the error if they do not fit in memory."""
        count = int(shape[0]) * int(shape[1])
        check_count(count, f"{task} of {describe(shape)}", remedy)
        return cls.of(shape, np.arange(count))

    @classmethod
    def marked(cls, present: np.ndarray) -> "Nodes":
        """Hold the nodes that are true in an (M, N) array."""
        return cls.of(present.shape, np.flatnonzero(present))

    @classmethod
    def named(cls, shape: Shape, columns: Sequence[np.ndarray]) -> tuple["Nodes", list[np.ndarray]]:
        """Hold the nodes whose keys occur in these columns, and return the columns as rows."""
        cells, lengths = shape[0] * shape[1], [len(column) for column in columns]
        if cells <= min(_CELLS_PER_KEY * sum(lengths), MAX_NODES):
            used = np.zeros(cells, bool)
            for column in columns:
                used[column] = True
            nodes = cls.of(shape, np.flatnonzero(used))
            if nodes.full:
                return nodes, list(columns)
            row_of = np.cumsum(used, dtype=np.int32) - 1
            return nodes, [row_of[column] for column in columns]
        keys = np.concatenate(columns)
        order = np.argsort(keys)
        keys = keys[order]
        fresh = np.ones(len(keys), bool)
        np.not_equal(keys[1:], keys[:-1], out=fresh[1:])
        keys = keys[fresh]
        check_count(len(keys), "The graph", "split it")
        rows = np.empty(len(order), np.int32)
        rows[order] = np.cumsum(fresh, dtype=np.int32) - 1
        return cls.of(shape, keys), np.split(rows, np.cumsum(lengths[:-1]))

    def __len__(self) -> int:
        return len(self.keys)

    def __reduce__(self) -> tuple[object, ...]:
        return Nodes, (self.shape, self.keys, self.aligned)

    @property
    def cells(self) -> int:
        """M·N."""
        return self.shape[0] * self.shape[1]

    @property
    def full(self) -> bool:
        """Whether the whole grid is held."""
        return len(self) == self.cells

    @property
    def n_present(self) -> int:
        """The number of present nodes, held or idle."""
        return self.cells if self.aligned else len(self)

    @property
    def n_idle(self) -> int:
        """The number of present nodes that are not held."""
        return self.n_present - len(self)

    @cached_property
    def starts(self) -> np.ndarray:
        """Layer α has the rows from ``starts[α]`` to ``starts[α + 1]``."""
        return np.searchsorted(self.keys, np.arange(self.shape[0] + 1) * self.shape[1])

    @cached_property
    def layer(self) -> np.ndarray:
        """The layer of each row."""
        return frozen(np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.starts)))

    @cached_property
    def entity(self) -> np.ndarray:
        """The entity of each row."""
        return frozen(self.keys % self.shape[1], np.int32)

    def along(self, axis: int) -> np.ndarray:
        """Return each row's layer (axis 0) or entity (axis 1)."""
        return self.entity if axis else self.layer

    def held_counts(self, axis: int) -> np.ndarray:
        """Return the number of held nodes in each layer (axis 0) or of each entity (axis 1)."""
        return np.bincount(self.entity, minlength=self.shape[1]) if axis else np.diff(self.starts)

    def counts(self, axis: int) -> np.ndarray:
        """Return the number of present nodes in each layer (axis 0) or of each entity (axis 1)."""
        if self.aligned:
            return np.full(self.shape[axis], self.shape[1 - axis])
        return self.held_counts(axis)

    def replicas(self) -> Pools:
        """Return the rows of each entity, in the order of the layers."""
        return Pools.grouping(self.entity, self.shape[1])

    @cached_property
    def _buckets(self) -> Buckets:
        return Buckets.of(self.keys)

    def find(self, keys: np.ndarray) -> np.ndarray:
        """Return the row of each key, or −1 for one that is not held."""
        if self.full:
            return keys
        if not len(self):
            return np.full(np.shape(keys), -1)
        if np.size(keys) >= _MANY_LOOKUPS:
            return self._buckets.find(keys)
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self) - 1)
        return np.where(self.keys[rows] == keys, rows, -1)

    def same_presence(self, other: "Nodes") -> bool:
        """Tell whether the same nodes are present in both."""
        if (self.shape, self.aligned) != (other.shape, other.aligned):
            return False
        return self.aligned or np.array_equal(self.keys, other.keys)

    def holding(self, keys: np.ndarray) -> "Nodes":
        """Also hold the idle nodes among `keys`; with none of those, this is the same object."""
        if not self.n_idle or keys is self.keys:
            return self
        added = keys[self.find(keys) < 0]
        if not len(added):
            return self
        return Nodes.of(self.shape, distinct(np.r_[self.keys, added]), aligned=True)

    def union(self, other: "Nodes") -> "Nodes":
        """Also hold the nodes that `other` holds."""
        return other if self.n_idle and other.full else self.holding(other.keys)

    def all_present(self, task: str = "A value for each node", remedy: str = UNALIGN) -> "Nodes":
        """Hold every present node; `task` and `remedy` go into the error if they do not fit."""
        return Nodes.grid(self.shape, task, remedy) if self.n_idle else self

    def present_in(self, layer: int) -> np.ndarray:
        """Return the entities that are present in a layer."""
        if self.aligned:
            return np.arange(self.shape[1])
        return self.entity[self.starts[layer] : self.starts[layer + 1]]

    def first_idle(self, count: int) -> np.ndarray:
        """Return the keys of the first `count` idle nodes."""
        keys = np.arange(min(len(self) + count, self.cells) if self.n_idle else 0)
        return keys[self.find(keys) < 0][:count]

    def idle_of(self, entities: np.ndarray) -> np.ndarray:
        """Return the keys of all idle nodes of these entities, entity by entity."""
        keys = (entities[:, None] + np.arange(self.shape[0]) * self.shape[1]).ravel()
        return keys[self.find(keys) < 0]
