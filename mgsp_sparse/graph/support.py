"""The rows on which an operator works: the held nodes, and then merged idle nodes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .nodes import Nodes
from .values import NodeValues, down_rows, sums_by

BY_LAYER, BY_ENTITY = 0, 1


@dataclass(frozen=True, eq=False)
class Support:
    """A row for each held node; then, given an `axis`, one for each layer's or entity's idle nodes.

    Idle nodes that an operator cannot tell apart form a cell of an equitable partition, so merging
    them is exact. A row that merges c nodes represents the signal that is 1/√c on each. The rows
    are thus orthonormal coordinates: lengths, angles and symmetry are the same as on the padded
    grid.
    """

    nodes: Nodes
    axis: int | None = None

    @cached_property
    def _idle_counts(self) -> np.ndarray:
        if self.axis is None or not self.nodes.n_idle:
            return np.empty(0, np.int64)
        return self.nodes.counts(self.axis) - self.nodes.held_counts(self.axis)

    @cached_property
    def owners(self) -> np.ndarray:
        """The layer or entity of each merged row."""
        return np.flatnonzero(self._idle_counts)

    @property
    def merges_idle(self) -> bool:
        """Whether there are rows of merged idle nodes."""
        return len(self.owners) > 0

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.nodes) + len(self.owners)

    @property
    def copies(self) -> np.ndarray:
        """The number of nodes that each row stands for."""
        return np.r_[np.ones(len(self.nodes)), self._idle_counts[self.owners]]

    @property
    def n_left_out(self) -> int:
        """The number of dimensions that the rows do not span."""
        return self.nodes.n_present - self.size

    @cached_property
    def keys(self) -> np.ndarray:
        """The key of each row's node; for a merged row, that of its first node."""
        if not self.merges_idle:
            return self.nodes.keys
        nodes, n = self.nodes, self.nodes.shape[1]
        if self.axis == BY_LAYER:
            first = _first_gaps(nodes.starts, nodes.entity)[self.owners]
            return np.r_[nodes.keys, self.owners * n + first]
        replicas = nodes.replicas()
        first = _first_gaps(replicas.starts, nodes.layer[replicas.members])[self.owners]
        return np.r_[nodes.keys, first * n + self.owners]

    def along(self, axis: int) -> np.ndarray:
        """Return the layer (axis 0) or the entity (axis 1) of each row's first node."""
        if not self.merges_idle:
            return self.nodes.along(axis)
        return np.divmod(self.keys, self.nodes.shape[1])[axis].astype(np.int32)

    def same_rows(self, other: "Support") -> bool:
        """Tell whether both have the same rows."""
        if self is other or (self.nodes.full and other.nodes.full):
            return True
        return self.axis == other.axis and np.array_equal(self.nodes.keys, other.nodes.keys)

    def union(self, other: "Support") -> "Support":
        """Return a support that spans both; this same object if it does already."""
        nodes = self.nodes.union(other.nodes)
        axis = other.axis if self.axis is None else self.axis
        if other.axis not in (None, axis):
            nodes = nodes.all_present()
        same = nodes is self.nodes and (axis == self.axis or not nodes.n_idle)
        return self if same else Support(nodes, axis)

    def with_spares(self, count: int) -> "Support":
        """Return a support that spans `count` more of the dimensions that this one leaves out."""
        nodes = self.nodes
        if not self.n_left_out:
            return self
        if self.merges_idle:
            # Holding two or more of an entity's idle nodes adds at least half as many dimensions.
            idle = nodes.shape[0] - nodes.held_counts(1)
            entities = np.flatnonzero(idle > 1)
            enough = np.searchsorted(np.cumsum(idle[entities]), 2 * count) + 1
            keys = nodes.idle_of(entities[:enough])[: 2 * count]
        else:
            keys = nodes.first_idle(count)
        return Support(nodes.holding(keys), self.axis)

    def carrying(self, values: NodeValues) -> "Support":
        """Return a support that can represent these values too."""
        axis = None
        if values.idle_matter:
            varying = [axis for axis in (BY_LAYER, BY_ENTITY) if values.rest.shape[axis] > 1]
            axis = varying[0] if varying else BY_LAYER if self.axis is None else self.axis
        return self.union(Support(values.nodes, axis))

    def samples(self, values: NodeValues) -> np.ndarray:
        """Return the value at one node of each row, which loses nothing if `carrying` them."""
        if len(values.nodes) == self.size == self.nodes.n_present and self.nodes.aligned:
            return values.held
        return values.at(self.keys)

    def spread(self, samples: np.ndarray, absent: int = 0) -> NodeValues:
        """Give each node the value of its row; the inverse of `samples`."""
        held = len(self.nodes)
        if self.axis is None or not self.merges_idle:
            return NodeValues.of(self.nodes, samples, absent)
        rest = np.zeros((self.nodes.shape[self.axis], *samples.shape[1:]), samples.dtype)
        rest[self.owners] = samples[held:]
        return NodeValues(self.nodes, samples[:held], np.expand_dims(rest, 1 - self.axis))

    def coordinates(self, values: NodeValues) -> np.ndarray:
        """Project values onto the rows. Their `rest` must be constant within each merged row."""
        if self.axis is None or not self.merges_idle:
            return self.samples(values)
        held, copies = len(self.nodes), self._idle_counts[self.owners]
        rest = values.rest_at(self.keys[held:])
        sums = rest * down_rows(copies, rest)
        if (inside := self.nodes.find(values.nodes.keys) < 0).any():
            owner = values.nodes.along(self.axis)[inside]
            sums += sums_by(owner, len(self._idle_counts), values.excess()[inside])[self.owners]
        merged_rows = sums / down_rows(np.sqrt(copies), sums)
        return np.concatenate([values.at(self.nodes.keys), merged_rows], dtype=values.held.dtype)

    def values(self, coordinates: np.ndarray) -> NodeValues:
        """Return the signal that has these coordinates."""
        values = self.spread(coordinates)
        if self.merges_idle:
            roots = np.sqrt(np.maximum(self._idle_counts, 1))
            rest = values.rest.reshape(len(roots), *coordinates.shape[1:])
            np.divide(rest, down_rows(roots, rest), out=rest)
        return values


def _first_gaps(starts: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the least number that is missing from each ascending run."""
    run = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    in_place = numbers == np.arange(len(numbers)) - starts[run]
    return np.bincount(run[in_place], minlength=len(starts) - 1)
