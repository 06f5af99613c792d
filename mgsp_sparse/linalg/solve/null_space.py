"""The null space of a Laplacian: a vector for each component that nothing ties down."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil
from mgsp_kernels.traverse import Search

from ..halo import NO_BORDER, Border


class NullSpace:
    """The positive vector `smooth` on each component whose nodes are all `loose`.

    Blocks have node i in row ``row_of[i]``.
    """

    def __init__(
        self,
        search: Search,
        smooth: np.ndarray,
        loose: np.ndarray,
        row_of: np.ndarray,
        border: Border = NO_BORDER,
    ) -> None:
        self._size, count = len(smooth), len(search.sizes)
        component = np.empty(self._size, np.int64)
        component[search.order] = np.repeat(np.arange(count), search.sizes)
        joints = border.joints(component, count)
        singular = np.flatnonzero(
            joints.total(np.bincount(component[~loose], minlength=count)) == 0
        )
        search, self.joints = search.among(singular), joints.among(singular)
        rows, starts, values = row_of[search.order], search.bounds[:-1], smooth[search.order]
        self.first_rows, self.sizes = rows[starts], search.sizes
        self._empty = border.team.total(len(starts)) == 0
        peaks = self.joints.total(np.maximum.reduceat(values, starts))
        values /= np.repeat(peaks, self.sizes)  # or the squares might overflow
        values /= np.repeat(
            np.sqrt(self.joints.total(np.add.reduceat(values**2, starts))), self.sizes
        )
        vectors = sp.csr_array((values, rows, search.bounds), (len(starts), self._size))
        self._columns = Stencil.plain(Rows.from_scipy(vectors.T))
        self._rows = self._columns.edges.to_scipy(len(starts)).T

    def coordinates(self, block: np.ndarray) -> np.ndarray:
        """Return the part of each column along each null vector."""
        return self.joints.total(self._rows @ block)

    def remove(self, block: np.ndarray) -> np.ndarray:
        """Take the null space out of a block, in place."""
        if self._empty:
            return block
        return shift(self._columns, self.coordinates(block), block, scale=-1, plus=((1, block),))
