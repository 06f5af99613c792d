"""The null space of a Laplacian, which has a vector for each component that is not grounded."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR, Stencil
from mgsp_kernels.traverse import Search

from ..halo import NO_HALO, Halo


class NullSpace:
    """The positive vector `near_null` on each component whose nodes are all `ungrounded`.

    Blocks have node i in row ``row_of[i]``.
    """

    def __init__(
        self,
        search: Search,
        near_null: np.ndarray,
        ungrounded: np.ndarray,
        row_of: np.ndarray,
        halo: Halo = NO_HALO,
    ) -> None:
        self._size, count = len(near_null), len(search.sizes)
        component = np.empty(self._size, np.int64)
        component[search.order] = np.repeat(np.arange(count), search.sizes)
        global_components = halo.global_components(component, count)
        singular = np.flatnonzero(
            global_components.total(np.bincount(component[~ungrounded], minlength=count)) == 0
        )
        search, self.global_components = search.among(singular), global_components.among(singular)
        rows, starts, values = row_of[search.order], search.bounds[:-1], near_null[search.order]
        self.first_rows, self.sizes = rows[starts], search.sizes
        self._empty = halo.comm.allreduce_sum(len(starts)) == 0
        peaks = self.global_components.total(np.maximum.reduceat(values, starts))
        values /= np.repeat(peaks, self.sizes)  # or the squares might overflow
        values /= np.repeat(
            np.sqrt(self.global_components.total(np.add.reduceat(values**2, starts))), self.sizes
        )
        vectors = sp.csr_array((values, rows, search.bounds), (len(starts), self._size))
        self._columns = Stencil.plain(CSR.from_scipy(vectors.T))
        self._rows = self._columns.edges.to_scipy(len(starts)).T

    def coordinates(self, block: np.ndarray) -> np.ndarray:
        """Return the part of each column along each null vector."""
        return self.global_components.total(self._rows @ block)

    def remove(self, block: np.ndarray) -> np.ndarray:
        """Take the null space out of a block, in place."""
        if self._empty:
            return block
        return shift(self._columns, self.coordinates(block), block, scale=-1, plus=((1, block),))
