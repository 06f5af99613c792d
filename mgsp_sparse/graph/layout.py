"""An operator reordered for repeated shifts, with neighbours close in memory."""

from typing import Any

import numpy as np

from mgsp_kernels.blocks import take_rows
from mgsp_kernels.buffers import aligned_empty
from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import Stencil

from ..linalg.stencils import has_light_coupling
from .compact import CompactOperator


class Layout:
    """Some components of a symmetric operator, in breadth-first order if that is faster.

    `nodes` gives each row's index in the operator, or −1 if it is unused; `row_of` is its inverse.
    """

    def __init__(
        self, F: CompactOperator, components: np.ndarray, *, rewrite: bool = False
    ) -> None:
        search, self.stencil = F.search, F.stencil
        nodes = search.nodes_of(components)
        sizes = search.sizes[components]
        self.mesh_like = len(sizes) > 0 and search.is_mesh(components[sizes.argmax()])
        pays = rewrite or self.mesh_like or len(nodes) < 0.7 * F.size
        self.rewritten = pays and not F.halo and has_light_coupling(F.stencil)
        self.row_of = np.full(F.size, -1)
        if self.rewritten:
            self.nodes, self.stencil = nodes, Stencil.plain(submatrix(F.stencil, nodes))
            self.row_of[nodes] = np.arange(len(nodes))
        else:
            self.row_of[nodes] = nodes
            self.nodes = self.row_of

    def gather(self, columns: np.ndarray, dtype: Any) -> np.ndarray:
        """Return columns over all nodes as a block in this layout."""
        return take_rows(
            columns, self.nodes, aligned_empty((len(self.nodes), columns.shape[1]), dtype)
        )

    def scatter(self, block: np.ndarray) -> np.ndarray:
        """Return a block as columns over all nodes."""
        return take_rows(
            block, self.row_of, np.empty((len(self.row_of), block.shape[1]), block.dtype)
        )
