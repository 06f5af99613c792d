"""Gram matrices of a tensor's unfoldings along its last two modes.

Entries between different entities are kept as coordinates. Those within an entity (the diagonal,
coupling and edges between replicas) form a stencil, in which all-to-all coupling stays implicit.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import coordinates
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil

from ...graph.compact import CompactOperator
from ...graph.stencils import explicit
from .modes import outer_coordinates

# A difference below this fraction of its terms is rounding error.
_ROUNDING = 1e-14


class Unfolding:
    """The unfoldings of ``F / ‖F‖`` along modes β and j; pass the transpose for α and i."""

    def __init__(self, F: CompactOperator) -> None:
        self.shape, self.scale = F.nodes.shape, F.norm_bound or 1.0
        stored, held = F.stencil.edges, len(F.nodes)
        in_merged_rows = stored.indptr[held] < len(stored.indices)
        if F.support.merges_idle and (in_merged_rows or stored.indices.max(initial=0) >= held):
            F = F.on_all_present()  # a product of operators can have edges at merged idle nodes
        self._support, self._idle_value = F.support, F.idle_value / self.scale
        edges = F.stencil.edges
        coords = coordinates(edges, F.support.along(0), F.support.along(1))
        values, within = edges.values / self.scale, coords[1] == coords[3]
        own_edges = CSR.empty(F.size)
        if within.any():
            own_edges = edges.with_values(edges.values * within)
            coords, values = coords[:, ~within], values[~within]
        self._coords, self._values = coords, values
        self._within = F.stencil._replace(edges=own_edges).astype(np.float64, 1 / self.scale)

    @cached_property
    def _stored_within(self) -> sp.csr_array:
        """The entries within entities, except for all-to-all coupling."""
        within = self._within
        return explicit(Stencil.plain(within.edges, within.diagonal) if within.uniform else within)

    @cached_property
    def _sparse_layer_gram(self) -> sp.csr_array:
        """The layers' Gram matrix, less the entries within entities if those stay implicit."""
        (m, n), (alpha, i, beta, j) = self.shape, self._coords
        nodes = self._support.nodes
        if np.array_equal(alpha, beta):  # no two layers share a column
            starts = np.searchsorted(alpha, np.arange(1, m, dtype=alpha.dtype))
            gram = sp.diags_array(
                np.array([part @ part for part in np.split(self._values, starts)])
            )
        else:
            row = nodes.find(alpha.astype(np.int64) * n + i)
            column = np.unique(row * n + j, return_inverse=True)[1]
            unfolded = sp.csr_array((self._values, (beta, column)), (m, column.max() + 1))
            gram = unfolded @ unfolded.T
        if self._within.uniform or self._support.merges_idle:
            return sp.csr_array(gram)
        within = self._stored_within
        layers = nodes.layer[within.indices]
        unfolded = sp.csr_array((within.data, layers, within.indptr), (len(nodes), m))
        idle = self._idle_value**2 * (nodes.counts(0) - nodes.held_counts(0))
        return sp.csr_array(gram + unfolded.T @ unfolded + sp.diags_array(idle))

    def diagonal_layer_gram(self) -> np.ndarray | None:
        """Return the diagonal of the layers' Gram matrix, or None if it may not be diagonal."""
        if self._within.uniform or self._support.merges_idle:
            return None
        gram = self._sparse_layer_gram
        diagonal = gram.diagonal()
        return diagonal if gram.count_nonzero() == np.count_nonzero(diagonal) else None

    @cached_property
    def _within_transposed(self) -> Stencil:
        return self._within.transposed()

    def layer_gram_times(self, layer: np.ndarray) -> np.ndarray:
        """Multiply columns by the M×M Gram matrix of the layer unfolding."""
        image = self._sparse_layer_gram @ layer
        if not (self._within.uniform or self._support.merges_idle):
            return image
        n, square = self.shape[1], self._idle_value**2
        x = outer_coordinates(self._support, layer, np.ones((n, 1)))
        twice = shift(self._within_transposed, shift(self._within, x), plus=((-square, x),))
        return image + self._support.values(twice).sums(0) + n * square * layer

    @cached_property
    def _squares_within(self) -> np.ndarray:
        """The sum of the squares of the entries within each entity."""
        n, entity, stencil = self.shape[1], self._support.along(1), self._within
        stored = self._stored_within.tocoo()
        squares = stored.data**2
        left_out = self._support.nodes.counts(1) - np.bincount(entity, minlength=n)
        total = self._idle_value**2 * left_out
        if stencil.uniform:
            left, right = stencil.uniform * stencil.left, stencil.right
            coupling = left[stored.row] * right[stored.col] * (stored.row != stored.col)
            squares += 2 * stored.data * coupling
            others = np.bincount(entity, right**2, n)[entity] - right**2
            total += np.bincount(entity, left**2 * others, n)
        return total + np.bincount(entity[stored.row], squares, n)

    @property
    def squared_norm(self) -> float:
        """The squared Frobenius norm."""
        return float(self._values @ self._values + self._squares_within.sum())

    def _own_entries(self, alpha: np.ndarray, i: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """Return ``F[α, i, β, i]`` for held nodes (α, i)."""
        nodes, n, stencil = self._support.nodes, np.int64(self.shape[1]), self._within
        row = nodes.find(alpha * n + i)
        entries, across = self._stored_within.diagonal()[row], np.flatnonzero(alpha != beta)
        if len(across):
            row, keys = row[across], beta[across] * n + i[across]
            column = nodes.find(keys)
            entries[across] = self._stored_within[row, column] * (column >= 0)
            if stencil.uniform:
                right = self._support.values(stencil.right.copy()).at(keys)
                entries[across] += stencil.uniform * stencil.left[row] * right
        return entries

    def entity_factors(self) -> tuple[CSR, np.ndarray]:
        """Return R and q with entity Gram matrix ``RᵀR + diag(q)``.

        R has a row for each fibre (α, i, β, :) with an entry off the diagonal. Every other fibre
        holds one number, at j = i, and adds only to q.
        """
        n, (alpha, i, beta, j) = self.shape[1], self._coords
        starts_fibre = np.ones(len(j), bool)
        starts_fibre[1:] = (i[1:] != i[:-1]) | (beta[1:] != beta[:-1]) | (alpha[1:] != alpha[:-1])
        starts = np.flatnonzero(starts_fibre)
        rows, i = CSR.of(np.r_[starts, len(j)], j, self._values), i[starts]
        own = self._own_entries(alpha[starts], i, beta[starts])
        rest = self._squares_within - np.bincount(i, own**2, n)
        rest[rest < _ROUNDING * self._squares_within] = 0
        if own.any():
            diagonal = sp.csr_array((own, i, np.arange(len(own) + 1)), (len(own), n))
            rows = CSR.from_scipy(rows.to_scipy(n) + diagonal)
        return rows, rest
