"""The null space of a Laplacian: a vector for each component that nothing ties down."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil
from mgsp_kernels.traverse import Search


class NullSpace:
    """The positive vector `smooth` on each component whose nodes are all `loose`.

    Blocks have node i in row ``row_of[i]``.
    """

    def __init__(
        self, search: Search, smooth: np.ndarray, loose: np.ndarray, row_of: np.ndarray
    ) -> None:
        self._size = len(smooth)
        singular = np.logical_and.reduceat(loose[search.order], search.bounds[:-1])
        search = search.among(np.flatnonzero(singular))
        rows, starts, values = row_of[search.order], search.bounds[:-1], smooth[search.order]
        self.first_rows, self.sizes = rows[starts], search.sizes
        if len(starts):
            values /= np.repeat(np.maximum.reduceat(values, starts), self.sizes)
            values /= np.repeat(np.sqrt(np.add.reduceat(values**2, starts)), self.sizes)
        vectors = sp.csr_array((values, rows, search.bounds), (len(starts), self._size))
        self._columns = Stencil.plain(Rows.from_scipy(vectors.T))
        self._rows = self._columns.edges.to_scipy(len(starts)).T

    def coordinates(self, block: np.ndarray) -> np.ndarray:
        """Return the part of each column along each null vector."""
        return self._rows @ block

    def remove(self, block: np.ndarray) -> np.ndarray:
        """Take the null space out of a block, in place."""
        if not len(self.sizes):
            return block
        return shift(self._columns, self.coordinates(block), block, scale=-1, plus=((1, block),))
