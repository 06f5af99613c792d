"""The sparse n-mode product that all decompositions share."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mgsp_kernels.fold import grouped_products

from ...graph.compact import CompactOperator
from ...graph.nodes import Nodes
from ...graph.support import Support
from ...graph.values import NodeValues, sums_by

Factors = tuple[np.ndarray, np.ndarray]  # a layer matrix and an entity matrix


@dataclass(frozen=True, eq=False)
class Image:
    """An array of shape (M, N, r): rows on the held nodes, plus `terms` ``f_r ∘ e_r``.

    The terms cover the whole grid, and so the idle nodes, without being written out.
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
        """Sum over the layers (axis 0) or entities (1), with a column of weights each, or one."""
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
        runs = (slice(*ends) for ends in pairwise(nodes.starts.tolist()))
        total = np.array([basis[nodes.entity[run]].T @ self.held[run] for run in runs])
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
    """Project each ``f_r ∘ e_r`` onto the rows; either factor may have one column for all."""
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


def mode_product(F: CompactOperator, layer: np.ndarray, entity: np.ndarray) -> Image:
    """Return ``F ×₃ f_r ×₄ e_r`` for each column r; either factor may have one for all.

    The product is the shift of ``f_r ∘ e_r``, so it runs on the shift kernel and never writes
    out the coupling.
    """
    x = outer_coordinates(F.support, layer, entity)
    image, terms = F @ x, []
    if F.idle_value:  # F = idle_value · I, plus something that the rows carry
        image -= F.idle_value * x
        terms.append((F.idle_value * layer, entity))
    values = F.support.values(image)
    if F.support.merges_idle:
        terms.append((np.ones((len(layer), 1)), values.rest[0]))
    return Image(F.nodes, values.excess(), terms)


def slices(F: CompactOperator, right: Factors) -> Iterator[Image]:
    """Yield ``F ×₃ f_b ×₄ E``, shape (M, N, q), for each layer vector."""
    return (mode_product(F, column[:, None], right[1]) for column in right[0].T)


def core_slices(F: CompactOperator, left: Factors, right: Factors) -> Iterator[np.ndarray]:
    """Yield the core tensor's ``[:, :, b, :]`` for each b."""
    for image in slices(F, right):
        yield np.tensordot(left[0].T, image.on_entity_basis(left[1]), 1)
