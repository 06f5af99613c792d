"""The shares of ρ by pair of layers, without an M×M array until one is asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .. import _checks
from .._resources import require_memory
from ..graph.compact import CompactOperator
from ..graph.values import NodeValues
from ..spectral.perron.vectors import Perron

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class LayerPairs:
    """``stored + uniform · U Vᵀ`` off the diagonal, for the (M, N) Perron signals U and V."""

    stored: sp.csr_array
    uniform: float
    left: NodeValues
    right: NodeValues

    @classmethod
    def of(cls, contagion: CompactOperator, found: Perron) -> "LayerPairs":
        """Add up the shares ``u_i T_ij v_j`` of the entries of ``θ ∘ A``."""
        support, edges = contagion.support, contagion.stencil.edges
        coupling, layer, shape = contagion.structure.coupling, support.along(0), support.nodes.shape
        receiving, sending = (
            sp.csr_array((vector, layer, np.arange(support.size + 1)), (support.size, shape[0]))
            for vector in (found.left, found.right)
        )
        stored = sp.csr_array(receiving.T @ (edges.to_scipy() @ sending))
        if support.nodes.full and not coupling.uniform:  # elsewhere it is among the edges
            links = coupling.on_grid().to_scipy().copy()
            u, v = found.left.reshape(shape), found.right.reshape(shape)
            for alpha in np.flatnonzero(np.diff(links.indptr)):
                run = slice(links.indptr[alpha], links.indptr[alpha + 1])
                links.data[run] *= v[links.indices[run]] @ u[alpha]
            stored = stored + links
        return cls(
            stored, coupling.uniform, support.values(found.left), support.values(found.right)
        )

    @cached_property
    def _factors(self) -> tuple[sp.csr_array, sp.csr_array, np.ndarray, np.ndarray]:
        """Return sparse S and R, and vectors a and b, with ``U Vᵀ = S Rᵀ + a 1ᵀ + 1 bᵀ``."""
        nodes = self.left.nodes
        S, R = (
            sp.csr_array((side.excess(), nodes.entity, nodes.starts), nodes.shape)
            for side in (self.left, self.right)
        )
        u, v = (np.broadcast_to(side.rest[0], nodes.shape[1]) for side in (self.left, self.right))
        return S, sp.csr_array(R.T), S @ v + u @ v, R @ u

    def _rows(self, start: int, stop: int) -> np.ndarray:
        rows = self.stored[start:stop].toarray()
        if self.uniform:
            S, R, a, b = self._factors
            coupled = (S[start:stop] @ R).toarray() + a[start:stop, None] + b
            np.fill_diagonal(coupled[:, start:], 0)
            rows += self.uniform * np.maximum(coupled, 0)
        return rows

    @cached_property
    def _matrix(self) -> np.ndarray:
        return _checks.read_only(self._rows(0, self.stored.shape[0]))

    def padded(self, remedy: str) -> np.ndarray:
        """Return the M×M array; a refusal names the `remedy`."""
        if "_matrix" not in vars(self):
            size = self.stored.shape[0]
            require_memory(32 * size**2, f"An array for all pairs of {size:,} layers", remedy)
        return self._matrix

    def largest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places ``α·M + β`` of the largest positive shares, and those shares."""
        size = self.stored.shape[0]
        if not self.uniform:
            entries = self.stored.tocoo()
            return leading(entries.row.astype(np.int64) * size + entries.col, entries.data, count)
        places, shares, step = np.empty(0, np.int64), np.empty(0), max(1, _CELLS_AT_ONCE // size)
        for start in range(0, size if count else 0, step):
            rows = self._rows(start, min(start + step, size)).ravel()
            rivals = np.flatnonzero(rows > (shares[-1] if len(shares) == count else 0))
            places, shares = leading(
                np.r_[places, start * size + rivals], np.r_[shares, rows[rivals]], count
            )
        return places, shares


def leading(places: np.ndarray, shares: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the `count` largest positive shares with their places; ties go by place."""
    bar = np.partition(shares, -count)[-count] if 0 < count < len(shares) else 0
    chosen = np.flatnonzero((shares >= bar) & (shares > 0))
    chosen = chosen[np.lexsort((places[chosen], -shares[chosen]))[:count]]
    return places[chosen], shares[chosen]
