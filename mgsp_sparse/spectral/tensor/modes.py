"""The n-mode products of the sparse tensor, and of signals, with layer and entity bases."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.fold import grouped_products

from ..._resources import require_memory
from ...graph.compact import CompactOperator
from ...graph.nodes import UNALIGN, Nodes
from ...graph.signals import as_block
from ...graph.support import Support
from ...graph.values import NodeValues, sums_by

Factors = tuple[np.ndarray, np.ndarray]  # a layer matrix and an entity matrix
Bases = dict[int, np.ndarray]  # a basis for axis 0 (layers), axis 1 (entities), or both

# The rows of the bases are gathered for this many nodes at a time.
_CHUNK_NODES = 2**14


@dataclass(frozen=True, eq=False)
class ModeProduct:
    """An array of shape (M, N, r), as a row for each held node plus rank-one `terms`.

    Each term ``f_r ∘ e_r`` covers the whole grid, idle nodes included, and stays in factored form.
    """

    nodes: Nodes
    held: np.ndarray
    terms: list[Factors]

    def _grid(self) -> np.ndarray:
        grid = NodeValues.of(self.nodes, self.held).padded("lower the layer rank")
        for layer, entity in self.terms:
            grid += layer[:, None] * entity
        return grid

    def contracted(self, axis: int, weights: np.ndarray) -> np.ndarray:
        """Sum over layers (axis 0) or entities (1); `weights` has r columns, or one for all."""
        nodes, other = self.nodes, 1 - axis
        if nodes.full and weights.shape[1] == 1 and axis == 0:
            return np.tensordot(weights[:, 0], self._grid(), 1)
        if nodes.full:
            weights = np.broadcast_to(weights, (len(weights), self.held.shape[1]))
            return np.einsum("mnr,nr->mr" if axis else "mnr,mr->nr", self._grid(), weights)
        total = grouped_products(
            self.held, weights, nodes.along(axis), nodes.along(other), nodes.shape[other]
        )
        for term in self.terms:
            total += term[other] * (term[axis] * weights).sum(axis=0)
        return total

    def on_entity_basis(self, basis: np.ndarray) -> np.ndarray:
        """Return ``basisᵀ`` times each layer, shape (M, q, r)."""
        nodes = self.nodes
        if nodes.full:
            return basis.T @ self._grid()
        chunks = (slice(*ends) for ends in pairwise(nodes.starts.tolist()))
        total = np.array([basis[nodes.entity[chunk]].T @ self.held[chunk] for chunk in chunks])
        for layer, entity in self.terms:
            total += layer[:, None] * (basis.T @ entity)
        return total

    def on_layer_basis(self, basis: np.ndarray | None) -> np.ndarray:
        """Return ``basisᵀ`` times each entity, shape (N, p, r); None keeps the layers."""
        if basis is None:
            return self._grid().swapaxes(0, 1)
        if self.nodes.full:
            return np.tensordot(basis.T, self._grid(), 1).swapaxes(0, 1)
        return np.stack([self.contracted(0, column[:, None]) for column in basis.T], axis=1)


def outer_coordinates(support: Support, layer: np.ndarray, entity: np.ndarray) -> np.ndarray:
    """Return each ``f_r ∘ e_r`` in the support's coordinates; a single column is broadcast."""
    nodes = support.nodes
    if nodes.full:
        return (layer[:, None] * entity).reshape(len(nodes), -1)
    of_row = layer[nodes.layer]
    held = of_row * entity[nodes.entity]
    if not support.merges_idle:
        return held
    idle_sums = layer.sum(axis=0) - sums_by(nodes.entity, nodes.shape[1], of_row)
    roots = np.sqrt(support.copies[len(nodes) :, None])
    return np.vstack([held, (idle_sums * entity)[support.owners] / roots])


def mode_product(F: CompactOperator, layer: np.ndarray, entity: np.ndarray) -> ModeProduct:
    """Return ``F ×₃ f_r ×₄ e_r`` for each column r; a single column is broadcast.

    The product is the shift of ``f_r ∘ e_r``, so the coupling stays implicit.
    """
    x = outer_coordinates(F.support, layer, entity)
    image, terms = F @ x, []
    if F.idle_value:  # F − idle_value · I is zero outside the support
        image -= F.idle_value * x
        terms.append((F.idle_value * layer, entity))
    values = F.support.values(image)
    if F.support.merges_idle:
        terms.append((np.ones((len(layer), 1)), values.rest[0]))
    return ModeProduct(F.nodes, values.excess(), terms)


def slices(F: CompactOperator, right: Factors) -> Iterator[ModeProduct]:
    """Yield ``F ×₃ f_b ×₄ E``, shape (M, N, q), for each layer vector."""
    return (mode_product(F, column[:, None], right[1]) for column in right[0].T)


def core_slices(F: CompactOperator, left: Factors, right: Factors) -> Iterator[np.ndarray]:
    """Yield the core tensor's ``[:, :, b, :]`` for each b."""
    for image in slices(F, right):
        yield np.tensordot(left[0].T, image.on_entity_basis(left[1]), 1)


def along(axis: int, matrix: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Multiply a dense signal by a matrix along one axis."""
    if axis == 0:
        return np.tensordot(matrix, s, 1)
    return s @ matrix.T if s.ndim == 2 else matrix @ s


def to_coefficients(s: NodeValues, bases: Bases) -> np.ndarray:
    """Return the coefficients of a signal."""
    axis = max(bases)
    c = _first_product(s, axis, bases[axis])
    return along(0, bases[0].T, c) if len(bases) == 2 else c


def _first_product(s: NodeValues, axis: int, basis: np.ndarray) -> np.ndarray:
    nodes, batch = s.nodes, s.shape[2:]
    if nodes.full:
        return along(axis, basis.T, s.padded())
    shape = (nodes.shape[0], basis.shape[1]) if axis else (basis.shape[1], nodes.shape[1])
    size = 16 * math.prod(shape + batch)
    require_memory(size, f"Coefficients of shape {shape}", "lower the rank")
    c = np.empty((*shape, math.prod(batch)), np.result_type(s.held, basis))
    for place, column in enumerate(as_block(s.excess()).T):
        signal = sp.csr_array((column, nodes.entity, nodes.starts), nodes.shape)
        c[..., place] = signal @ basis if axis else basis.T @ signal
    c = c.reshape(shape + batch)
    if s.idle_matter:
        constant = s.rest.shape[axis] == 1
        c += along(axis, basis.sum(axis=0)[:, None] if constant else basis.T, s.rest)
    return c


def from_coefficients(c: np.ndarray, bases: Bases, nodes: Nodes) -> NodeValues:
    """Return the signal with these coefficients, on the present nodes."""
    axis = max(bases)
    if len(bases) == 2:
        c = along(0, bases[0], c)
    nodes, batch = nodes.all_present(), c.shape[2:]
    require_memory(16 * len(nodes) * math.prod(batch), "The filtered signal", UNALIGN)
    if nodes.full:
        return NodeValues.from_padded(nodes, along(axis, bases[axis], c))
    by_other, held = np.moveaxis(c, axis, 1), np.empty((len(nodes), *batch), c.dtype)
    for start in range(0, len(nodes), _CHUNK_NODES):
        chunk = slice(start, start + _CHUNK_NODES)
        vectors, weights = (
            bases[axis][nodes.along(axis)[chunk]],
            by_other[nodes.along(1 - axis)[chunk]],
        )
        held[chunk] = np.einsum("nq,nq...->n...", vectors, weights)
    return NodeValues.of(nodes, held)
