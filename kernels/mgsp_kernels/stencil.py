"""The arrays that represent a shift operator in the kernels."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp


class CSR(NamedTuple):
    """A CSR matrix in the one set of index types for which kernels are compiled."""

    indptr: np.ndarray
    indices: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, indptr: np.ndarray, indices: np.ndarray, values: np.ndarray) -> "CSR":
        """Wrap CSR arrays, copying only those of another type."""
        if indices.dtype == np.int32:
            indices = indices.view(np.uint32)
        return cls(frozen(indptr, np.int64), frozen(indices, np.uint32), frozen(values))

    @classmethod
    def from_scipy(cls, matrix: Any) -> "CSR":
        """Wrap a scipy sparse matrix."""
        matrix = matrix.tocsr()
        return cls.of(matrix.indptr, matrix.indices, matrix.data.astype(np.float64, copy=False))

    @classmethod
    def empty(cls, size: int) -> "CSR":
        """Return `size` rows without entries."""
        return cls.of(np.zeros(size + 1, np.int64), np.empty(0, np.uint32), np.empty(0))

    def __reduce__(self) -> tuple[Any, ...]:
        return CSR.of, tuple(self)

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.indptr) - 1

    def to_scipy(self, n_columns: int | None = None) -> sp.csr_array:
        """Return a scipy view, square by default, that shares the read-only entries."""
        indptr = self.indptr.astype(np.int32) if self.indptr[-1] < 2**31 else self.indptr
        shape = (self.size, self.size if n_columns is None else n_columns)
        return sp.csr_array((self.values, self.indices.view(np.int32), indptr), shape=shape)

    def transposed(self, n_columns: int | None = None) -> "CSR":
        """Return the transpose, with sorted columns."""
        return CSR.from_scipy(self.to_scipy(n_columns).T)

    def with_values(self, values: np.ndarray) -> "CSR":
        """Return the same pattern with other values."""
        return self._replace(values=frozen(values))

    def per_entry(self, of_row: np.ndarray) -> np.ndarray:
        """Repeat a value of each row for each of its entries."""
        return np.repeat(of_row, np.diff(self.indptr))

    def rows_of(self, entries: np.ndarray) -> np.ndarray:
        """Return the row of each of these entries."""
        return np.searchsorted(self.indptr, entries, "right") - 1

    def renumbered(self, places: np.ndarray, size: int) -> "CSR":
        """Move the rows and columns to ascending `places`; an unused one may have −1."""
        kept = places >= 0
        indptr = np.zeros(size + 1, np.int64)
        indptr[places[kept] + 1] = np.diff(self.indptr)[kept]
        np.cumsum(indptr, out=indptr)
        return CSR.of(indptr, places.astype(np.int32)[self.indices], self.values)

    def extended(self, size: int) -> "CSR":
        """Return the matrix with empty rows added, up to `size`."""
        if size == self.size:
            return self
        indptr = np.pad(self.indptr, (0, size - self.size), "edge")
        return CSR.of(indptr, self.indices, self.values)


class Pools(NamedTuple):
    """Rows sorted into groups, such as the replicas of each entity.

    Row r is in group ``of_row[r]``, and group p is ``members[starts[p]:starts[p + 1]]``.
    """

    of_row: np.ndarray
    starts: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, of_row: np.ndarray, starts: np.ndarray, members: np.ndarray) -> "Pools":
        """Wrap the arrays in the types for which kernels are compiled."""
        return cls(frozen(of_row, np.uint32), frozen(starts, np.int64), frozen(members, np.uint32))

    @classmethod
    def grouping(cls, of_row: np.ndarray, count: int) -> "Pools":
        """Sort rows into `count` groups, each in ascending order."""
        marks = np.ones(len(of_row), bool)
        offsets = np.arange(len(of_row) + 1, dtype=np.int32)
        by_pool = sp.csr_array((marks, of_row, offsets), (len(of_row), count)).tocsc()
        return cls.of(of_row, by_pool.indptr, by_pool.indices)

    def __reduce__(self) -> tuple[Any, ...]:
        return Pools.of, tuple(self)

    @property
    def sizes(self) -> np.ndarray:
        """The number of rows in each group."""
        return np.diff(self.starts)


def frozen(array: Any, dtype: Any = None) -> np.ndarray:
    """Return a contiguous read-only view; numba would compile again for a writable one."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


NO_POOLS = Pools.of(np.empty(0), np.zeros(1), np.empty(0))


class Stencil(NamedTuple):
    """``edges + diag(diagonal) + diag(left) · K · diag(right)``, where K joins replicas.

    On a full grid of M layers, K is ``(links + uniform · (11ᵀ − I)) ⊗ I``. On a list of nodes,
    `links` is empty, and K has the weight `uniform` between any two rows in a group of `pools`.
    Without coupling, `left` and `right` are empty and `edges` may be rectangular. An empty
    `diagonal` stands for zeros.
    """

    edges: CSR
    diagonal: np.ndarray
    links: CSR
    uniform: float
    left: np.ndarray
    right: np.ndarray
    pools: Pools = NO_POOLS

    @classmethod
    def plain(cls, edges: CSR, diagonal: np.ndarray | None = None) -> "Stencil":
        """Return an uncoupled stencil."""
        nothing = frozen(np.empty(0, edges.values.dtype))
        links = CSR.empty(1).with_values(nothing)
        diagonal = nothing if diagonal is None else frozen(diagonal)
        return cls(edges, diagonal, links, 0.0, nothing, nothing)

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.edges.size

    @property
    def coupled(self) -> bool:
        """Whether replicas act on each other."""
        return len(self.left) > 0

    @property
    def n_pools(self) -> int:
        """The number of row groups that all-to-all coupling sums over."""
        if not self.uniform:
            return 0
        return len(self.pools.starts) - 1 or self.size // self.links.size

    def listed_pools(self) -> Pools:
        """Return the row groups of all-to-all coupling, also where a full grid implies them."""
        if len(self.pools.of_row):
            return self.pools
        entities = np.arange(self.n_pools, dtype=np.int32)
        return Pools.grouping(np.tile(entities, self.links.size), self.n_pools)

    def map_values(self, function: Any) -> "Stencil":
        """Apply an element-wise function to every factor of every entry."""
        return Stencil(
            self.edges.with_values(function(self.edges.values)),
            frozen(function(self.diagonal)),
            self.links.with_values(function(self.links.values)),
            float(function(np.float64(self.uniform))),
            frozen(function(self.left)),
            frozen(function(self.right)),
            self.pools,
        )

    def astype(self, dtype: Any, factor: float = 1.0) -> "Stencil":
        """Return `factor` times the stencil, in another precision."""
        if self.edges.values.dtype == dtype and factor == 1:
            return self

        def times(values: np.ndarray, by: float) -> np.ndarray:
            return frozen(np.multiply(values, by, out=np.empty(len(values), dtype)))

        # The three factors of a coupling entry may overflow or underflow even if their product does
        # not.
        strength = float(np.abs(self.links.values).max(initial=abs(self.uniform))) or 1.0
        root = np.sqrt(strength * abs(factor))
        return Stencil(
            self.edges.with_values(times(self.edges.values, factor)),
            times(self.diagonal, factor),
            self.links.with_values(times(self.links.values, 1 / strength)),
            self.uniform / strength,
            times(self.left, np.copysign(root, factor)),
            times(self.right, root),
            self.pools,
        )

    def transposed(self) -> "Stencil":
        """Return the stencil of the transposed operator."""
        edges, links = self.edges.transposed(), self.links.transposed()
        return self._replace(edges=edges, links=links, left=self.right, right=self.left)
