"""Gram matrices of a tensor's unfoldings along its last two modes, with coupling kept implicit.

Entries between different entities are all stored. Those within an entity (diagonal, coupling and
stored replica edges) are visited a layer at a time, as a dense slab of at most M × N numbers.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import coordinates
from mgsp_kernels.stencil import Rows

from .._resources import require_memory
from ..graph import ShiftOperator


class Unfolding:
    """The modes (β, j) of ``F / ‖F‖``; those of (α, i) come from the transpose."""

    def __init__(self, F: ShiftOperator) -> None:
        self.shape, self.scale = F.graph.present.shape, F.norm_bound or 1.0
        self._stencil, edges = F.stencil, F.stencil.edges
        shared = np.may_share_memory(edges.indices, F.graph._parts.edges.indices)
        coords = F.graph.tensor.coords if shared else coordinates(edges, self.shape[1])
        values, within = edges.values / self.scale, coords[1] == coords[3]
        self._within = coords[:3, within], values[within]
        if len(self._within[1]):
            coords, values = coords[:, ~within], values[~within]
        self._coords, self._values = coords, values

    def _slabs(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Yield α, some layers β, and ``F[α, i, β, i]`` with a row for each."""
        _, diagonal, links, uniform, left, right = self._stencil
        m, n = self.shape
        (alphas, entities, betas), values = self._within
        bounds = np.searchsorted(alphas, np.arange(m + 1))
        for alpha in range(m):
            weights, stored = np.zeros(m), slice(bounds[alpha], bounds[alpha + 1])
            if self._stencil.coupled:
                linked = slice(links.indptr[alpha], links.indptr[alpha + 1])
                weights[:], weights[alpha] = uniform, 0
                weights[links.indices[linked]] = links.values[linked]
            layers = np.unique(np.r_[np.flatnonzero(weights), alpha, betas[stored]])
            slab, own = np.zeros((len(layers), n)), slice(alpha * n, (alpha + 1) * n)
            if self._stencil.coupled:
                slab += weights[layers, None] / self.scale * right.reshape(m, n)[layers] * left[own]
            if len(diagonal):
                slab[np.searchsorted(layers, alpha)] += diagonal[own] / self.scale
            slab[np.searchsorted(layers, betas[stored]), entities[stored]] += values[stored]
            yield alpha, layers, slab

    @cached_property
    def layer_gram(self) -> np.ndarray:
        """The M×M Gram matrix of the layer unfolding."""
        (m, n), (alpha, i, beta, j) = self.shape, self._coords
        require_memory(32 * m * m, f"The Gram matrix of {m:,} layers", "merge or drop layers")
        if np.array_equal(alpha, beta):  # no two layers share a column
            parts = np.split(
                self._values, np.searchsorted(alpha, np.arange(1, m, dtype=alpha.dtype))
            )
            gram = np.diag([part @ part for part in parts])
        else:
            column = np.unique((alpha.astype(np.int64) * n + i) * n + j, return_inverse=True)[1]
            unfolded = sp.csr_array((self._values, (beta, column)), (m, column.max() + 1))
            gram = (unfolded @ unfolded.T).toarray()
        for _, layers, slab in self._slabs():
            gram[np.ix_(layers, layers)] += slab @ slab.T
        return gram

    @property
    def squared_norm(self) -> float:
        """The squared Frobenius norm."""
        return float(self._values @ self._values + sum(np.vdot(s, s) for *_, s in self._slabs()))

    def entity_factors(self) -> tuple[Rows, np.ndarray]:
        """Return R and q with entity Gram matrix ``RᵀR + diag(q)``.

        R has a row for each fibre (α, i, β, :) with an entry off the diagonal. Every other fibre
        holds one number, at j = i, and adds only to q.
        """
        (m, n), (alpha, i, beta, j) = self.shape, self._coords
        fresh = np.ones(len(j), bool)
        fresh[1:] = (i[1:] != i[:-1]) | (beta[1:] != beta[:-1]) | (alpha[1:] != alpha[:-1])
        starts = np.flatnonzero(fresh)
        rows = Rows.of(np.r_[starts, len(j)], j, self._values)
        alpha, i, beta = alpha[starts], i[starts], beta[starts]
        bounds, own, rest = (
            np.searchsorted(alpha, np.arange(m + 1)),
            np.zeros(len(starts)),
            np.zeros(n),
        )
        for layer, layers, slab in self._slabs():
            fibres = np.arange(bounds[layer], bounds[layer + 1])
            row_of = np.full(m, -1)
            row_of[layers] = np.arange(len(layers))
            fibres = fibres[row_of[beta[fibres]] >= 0]
            cells = row_of[beta[fibres]], i[fibres]
            own[fibres], slab[cells] = slab[cells], 0
            rest += np.einsum("bi,bi->i", slab, slab)
        if own.any():
            diagonal = sp.csr_array((own, i, np.arange(len(own) + 1)), (len(own), n))
            rows = Rows.from_scipy(rows.to_scipy(n) + diagonal)
        return rows, rest
