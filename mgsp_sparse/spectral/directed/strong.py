"""The strongly connected components of an operator, and its diagonal blocks on them."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from mgsp_kernels.traverse import Search

from ...graph.compact import CompactOperator
from ...linalg.block_operator import Restriction
from ...linalg.eigen.dense import stacked_blocks
from ...linalg.stencils import sparsified


class StrongComponents:
    """`matrix` has the operator's pattern of paths, and `label` each row's component."""

    def __init__(self, F: CompactOperator) -> None:
        self.stencil = F.stencil
        self.matrix = sparsified(F.stencil, np.ones(F.size, bool)).to_scipy().copy()
        # scipy's search does not end if a column repeats in a row.
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.label = connected_components(self.matrix, connection="strong")[1]
        order = np.argsort(self.label, kind="stable")
        bounds = np.flatnonzero(np.diff(self.label[order], prepend=-1, append=-1))
        self._search = Search(order, bounds, np.empty(0))
        self.sizes = self._search.sizes

    @cached_property
    def mirror(self) -> sp.csr_array:
        """The transpose of `matrix`."""
        return self.matrix.T.tocsr()

    def nodes_of(self, component: int) -> np.ndarray:
        """Return the rows of a component."""
        return self._search.nodes_of(np.array([component]))

    def restriction(self, component: int) -> Restriction:
        """Return the block of a component."""
        return Restriction.of(self.stencil, self.nodes_of(component))

    def dense(self, component: int) -> np.ndarray:
        """Return the block of a small component as an array."""
        ((_, _, stack),) = stacked_blocks(self.stencil, self._search, np.array([component]))
        return stack[0]

    def dense_values(self, components: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return every eigenvalue of some small components, and the component of each."""
        values, owners = [np.empty(0, complex)], [np.empty(0, int)]
        for batch, _, stack in stacked_blocks(self.stencil, self._search, components):
            values.append(np.linalg.eigvals(stack).ravel())
            owners.append(np.repeat(batch, stack.shape[1]))
        return np.concatenate(values), np.concatenate(owners)
