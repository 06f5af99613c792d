"""Values on the nodes of a graph, without the padding of its grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._resources import require_memory
from .nodes import UNALIGN, Nodes, describe

if TYPE_CHECKING:
    import sparse

USE_SPARSE = "pass the signal as a sparse.COO, and the result is one too"


def sums_by(group: np.ndarray, count: int, values: np.ndarray) -> np.ndarray:
    """Add up the rows of `values` within each of `count` groups."""
    members = sp.csc_array(
        (np.ones(len(group)), group, np.arange(len(group) + 1)), (count, len(group))
    )
    sums = members @ values.reshape(len(group), math.prod(values.shape[1:]))
    return sums.reshape(count, *values.shape[1:])


def down_rows(factors: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Shape a number for each row so that it broadcasts against `like`."""
    return factors.reshape(len(factors), *[1] * (like.ndim - 1))


@dataclass(frozen=True, eq=False)
class NodeValues:
    """An array of shape (M, N, …), as a row for each held node and a `rest` for all others.

    `rest` broadcasts to that shape, and varies along at most one of the first two axes.
    """

    nodes: Nodes
    held: np.ndarray
    rest: np.ndarray

    @classmethod
    def of(cls, nodes: Nodes, held: np.ndarray, rest: ArrayLike = 0) -> "NodeValues":
        """Wrap the rows of the held nodes; all other nodes have the one value `rest`."""
        return cls(nodes, held, np.full((1, 1, *held.shape[1:]), rest, held.dtype))

    @classmethod
    def constant(cls, nodes: Nodes, value: float) -> "NodeValues":
        """Give every present node one value."""
        return cls.of(nodes, np.full(len(nodes), value), value if nodes.aligned else 0)

    @classmethod
    def by_entity(cls, nodes: Nodes, values: np.ndarray) -> "NodeValues":
        """Give every present node the value of its entity."""
        held = values[nodes.entity]
        return cls(nodes, held, values[None]) if nodes.n_idle else cls.of(nodes, held)

    @classmethod
    def from_padded(cls, nodes: Nodes, array: np.ndarray, absent: int = 0) -> "NodeValues":
        """Take the present nodes' values out of an (M, N, …) array."""
        nodes, flat = nodes.all_present(), array.reshape(nodes.cells, *array.shape[2:])
        return cls.of(nodes, flat if nodes.full else flat.take(nodes.keys, axis=0), absent)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the padded array."""
        return *self.nodes.shape, *self.held.shape[1:]

    @property
    def idle_matter(self) -> bool:
        """Whether there are idle nodes whose value is not 0."""
        return bool(self.nodes.n_idle and self.rest.any())

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "NodeValues":
        """Apply a function that acts on single values, or on the last axis."""
        return NodeValues(self.nodes, function(self.held), function(self.rest))

    def column(self, place: int | slice) -> "NodeValues":
        """Index or slice the last axis."""
        return self.map(lambda values: values[..., place])

    def rest_at(self, keys: np.ndarray) -> np.ndarray:
        """Return the values that these nodes would have if they were not held."""
        layer, entity = np.divmod(keys, self.nodes.shape[1])
        return np.broadcast_to(self.rest, self.shape)[layer, entity]

    def at(self, keys: np.ndarray) -> np.ndarray:
        """Return the values of any nodes."""
        if keys is self.nodes.keys:
            return self.held
        rows = self.nodes.find(keys)
        values = self.held[rows]
        values[rows < 0] = self.rest_at(keys[rows < 0])
        return values

    def on(self, nodes: Nodes) -> "NodeValues":
        """Return the same values with more nodes held."""
        if len(nodes) == len(self.nodes):
            return self
        if nodes.full:
            return NodeValues(nodes, self.flat(UNALIGN), self.rest)
        return NodeValues(nodes, self.at(nodes.keys), self.rest)

    def __sub__(self, other: "NodeValues") -> "NodeValues":
        nodes = self.nodes.union(other.nodes)
        return NodeValues(nodes, self.on(nodes).held - other.on(nodes).held, self.rest - other.rest)

    def excess(self) -> np.ndarray:
        """Return how far the held values lie above the `rest`."""
        return self.held - self.rest_at(self.nodes.keys) if self.idle_matter else self.held

    def sums(self, axis: int) -> np.ndarray:
        """Add up the present nodes in each layer (axis 0), or of each entity (axis 1)."""
        nodes = self.nodes
        if nodes.full:
            return self.held.reshape(self.shape).sum(axis=1 - axis)
        sums = sums_by(nodes.along(axis), nodes.shape[axis], self.excess())
        if self.idle_matter:
            repeats = nodes.shape[1 - axis] // self.rest.shape[1 - axis]
            sums += repeats * self.rest.sum(axis=1 - axis)
        return sums

    @cached_property
    def _flat(self) -> np.ndarray:
        padded = np.zeros(self.shape, self.held.dtype)
        if self.rest.any():
            padded[...] = self.rest
        flat = padded.reshape(self.nodes.cells, *self.shape[2:])
        flat[self.nodes.keys] = self.held
        flat.flags.writeable = self.held.flags.writeable
        return flat

    def flat(self, remedy: str = USE_SPARSE) -> np.ndarray:
        """Return the cached array of shape (M·N, …); a memory error suggests `remedy`."""
        if self.nodes.full:
            return self.held
        if "_flat" not in vars(self):
            size = math.prod(self.shape) * self.held.itemsize
            require_memory(size, f"An array of shape {self.shape}", remedy)
        return self._flat

    def padded(self, remedy: str = USE_SPARSE) -> np.ndarray:
        """Return the cached array of shape (M, N, …); a memory error suggests `remedy`."""
        return self.flat(remedy).reshape(self.shape)

    def to_sparse(self, *, zero_fill: bool = False) -> "sparse.COO":
        """Return a COO array. Unless `zero_fill`, it is filled with what all idle nodes share."""
        import sparse

        values, fill = self, self.held.dtype.type(0)
        if self.idle_matter and not zero_fill and len(np.unique(self.rest)) == 1:
            fill = self.rest.flat[0]
        elif self.idle_matter:
            values = self.on(self._nodes_with_values())
        stored = ~np.isnan(values.held) if np.isnan(fill) else values.held != fill
        size = int(np.count_nonzero(stored)) * (16 * len(self.shape) + 8)
        require_memory(size, f"A sparse array of shape {self.shape}", UNALIGN)
        row, *others = np.nonzero(stored)
        coords = np.array([values.nodes.layer[row], values.nodes.entity[row], *others], np.int64)
        return sparse.COO(
            coords,
            values.held[stored],
            shape=self.shape,
            fill_value=fill,
            sorted=True,
            has_duplicates=False,
        )

    def _nodes_with_values(self) -> Nodes:
        """Also hold the idle nodes whose value is not 0."""
        nodes, (m, n) = self.nodes, self.nodes.shape
        filled = np.asarray(self.rest.any(axis=tuple(range(2, self.rest.ndim))))
        layers = np.flatnonzero(np.broadcast_to(filled.any(axis=1), m))
        entities = np.flatnonzero(np.broadcast_to(filled.any(axis=0), n))
        shape = len(layers), len(entities)
        size = shape[0] * shape[1] * (48 + 40 * math.prod(self.shape[2:]))
        require_memory(size, f"A result with values on {describe(shape)}", UNALIGN)
        return nodes.holding((layers[:, None] * n + entities).ravel())
