"""Sparse LDU factorisation in minimum-degree order, without pivoting."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from mgsp_kernels.buffers import Recycler
from mgsp_kernels.factor import Factored, Panels, factorise, panels_of, substitute
from mgsp_kernels.min_degree import minimum_degree
from mgsp_kernels.stencil import CSR, Stencil, frozen
from mgsp_kernels.traverse import Search, breadth_first

from ..._resources import available_memory

# A graph of mean degree up to 3 is mostly trees and chains, which cause no fill-in. A network that
# spreads over a map, with a few long lines, stays sparse up to 4.5.
_TREE_LIKE, _GRID_LIKE = 3.0, 4.5
# Factorising a mesh takes about this many multiplications, times the cube of its width.
_MESH_WORK = 0.3
# So much work takes less time than setting up any other method.
_ALWAYS_AFFORDABLE = 3e7
# SuperLU takes under a tenth of a second within this many rows, and this work for a band.
_SUPERLU_ROWS, _SUPERLU_WORK = 20_000, 3e9
_WIDTHS = (1, 4, 8, 16)


class Inverse(Protocol):
    """The factors of a matrix."""

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return the inverse times a real block; rows that it lacks at its end count as zero."""


def work_allowed(rows: int, per_row: float) -> float:
    """Return the multiplications that a factorisation may take."""
    return _ALWAYS_AFFORDABLE + rows * per_row


def may_stay_sparse(search: Search, entries: int, most_work: float) -> bool:
    """Tell from a breadth-first search whether looking for an ordering is worth the time."""
    largest = np.argmax(search.sizes)
    sparse = _GRID_LIKE if search.is_mesh(largest) else _TREE_LIKE
    width = search.sizes[largest] / (search.depths[largest] + 1)
    return bool(entries <= sparse * len(search.order) or _MESH_WORK * width**3 <= most_work)


def both_ways(matrix: CSR, mirror: CSR) -> CSR:
    """Return a symmetric pattern, with repeats, that holds a matrix and its transpose."""
    beside = sp.hstack([matrix.to_scipy(), mirror.to_scipy()], format="csr")
    return CSR.of(beside.indptr, beside.indices % matrix.size, beside.data)


def raised(matrix: CSR, diagonal: np.ndarray, factor: float = 1.0) -> CSR:
    """Return ``factor · matrix + diag(diagonal)``; a row needs an entry there to be raised."""
    if not diagonal.any() and factor == 1:
        return matrix
    values, rows, places = matrix.values * factor, np.arange(matrix.size), matrix.indptr[:-1]
    if places[-1] == len(values) or (matrix.indices[places] != rows).any():
        places = np.flatnonzero(matrix.indices == matrix.per_entry(rows))
        rows, first = np.unique(matrix.indices[places], return_index=True)
        places = places[first]
    values[places] += diagonal[rows]
    return matrix.with_values(values)


def shifted(matrix: CSR, factor: float, sigma: float) -> CSR:
    """Return ``factor · matrix − σ I``, for rows that each have an entry on the diagonal."""
    return raised(matrix, np.full(matrix.size, -sigma), factor)


def plan(pattern: CSR, most_work: float) -> Panels | None:
    """Return the symbolic factorisation of a symmetric pattern, if work and memory allow."""
    cliques = minimum_degree(pattern, most_work)
    if cliques is None:
        return None
    panels = panels_of(cliques)
    size = 16 * panels.value_starts[-1]
    return panels if size < 2**26 or size < min(available_memory() / 3, 16 * 2**32) else None


def directed_plan(matrix: CSR, mirror: CSR, per_row: float) -> Panels | None:
    """As `plan`, for an irreducible matrix and its transpose; only a mesh gets work `per_row`."""
    pattern = both_ways(matrix, mirror)
    search = breadth_first(Stencil.plain(pattern), np.ones(matrix.size, bool))
    work = work_allowed(matrix.size, per_row if search.is_mesh(0) else 0)
    entries = len(matrix.values) - matrix.size
    return plan(pattern, work) if may_stay_sparse(search, entries, work) else None


def by_superlu(matrix: CSR) -> Inverse | None:
    """Factorise a small, narrow, positive definite matrix without any kernel of ours."""
    if matrix.size > _SUPERLU_ROWS:
        return None
    sparse = matrix.to_scipy().copy()
    sparse.sum_duplicates()
    place = np.argsort(reverse_cuthill_mckee(sparse, symmetric_mode=True))
    widths = place - np.minimum.reduceat(place[sparse.indices], sparse.indptr[:-1])
    return _SuperLU(sparse) if np.sum(widths**2.0) <= _SUPERLU_WORK else None


class _SuperLU:
    def __init__(self, matrix: sp.csr_array) -> None:
        self._factors = splu(matrix.T, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def solve(self, b: np.ndarray) -> np.ndarray:
        padded = np.zeros((self._factors.shape[0], b.shape[1]), order="F")
        padded[: len(b)] = b
        return np.ascontiguousarray(self._factors.solve(padded)[: len(b)], b.dtype)


@dataclass(frozen=True)
class Factors:
    """``L D U`` of a matrix whose pivots are all positive, as those of a Laplacian plus σ are."""

    parts: Factored
    buffers: Recycler

    @classmethod
    def of(cls, panels: Panels, matrix: CSR, mirror: CSR | None = None) -> "Factors | None":
        """Factorise, unless a pivot is not positive; `mirror` is the transpose, if it differs."""
        parts = factorise(panels, matrix, mirror)
        return None if parts is None else cls(parts, Recycler(keep=4))

    @property
    def T(self) -> "Factors":
        """The factors of the transpose."""
        parts = self.parts
        return replace(self, parts=parts._replace(lower=parts.upper, upper=parts.lower))

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return the inverse times a real block; rows that it lacks at its end count as zero."""
        rows, width = b.shape
        if width > _WIDTHS[-1]:
            runs = range(0, width, _WIDTHS[-1])
            return np.hstack([self.solve(b[:, first : first + _WIDTHS[-1]]) for first in runs])
        lanes = next(size for size in _WIDTHS if size >= width)
        given = b if lanes == width else np.pad(b, ((0, 0), (0, lanes - width)))
        x = self.buffers.empty((len(self.parts.order), lanes), np.float64)
        out = self.buffers.empty((rows, lanes), np.float64)
        substitute(self.parts, frozen(given, np.float64), x, out, (0,) * lanes)
        return np.ascontiguousarray(out[:, :width], b.dtype)
