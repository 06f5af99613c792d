"""The arrays from which the kernels apply a graph's adjacency and Laplacian."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import CSR, Pools, Stencil, frozen

from .._resources import entry_budget
from ..errors import InputError
from ..linalg.stencils import row_sums
from .coupling import Coupling
from .edges import canonical
from .structure import Structure
from .support import Support

# Up to this many layers, reading each replica directly is as fast as summing them all first.
_MOST_LAYERS_LINKED_DIRECTLY = 3


def adjacency_stencil(structure: Structure, support: Support) -> Stencil:
    """Return the edges with their coupling, on rows that start with the structure's nodes."""
    edges, coupling = structure.edges.extended(support.size), structure.coupling
    if not coupling:
        return Stencil.plain(edges)
    if support.nodes.full:
        return _grid_stencil(edges, coupling)
    if coupling.uniform:
        return _all_to_all_stencil(edges, coupling.uniform, support)
    links = coupling.written_out(support.nodes)
    return Stencil.plain(canonical(edges.to_scipy() + links.to_scipy()))


def _grid_stencil(edges: CSR, coupling: Coupling) -> Stencil:
    """Couple the rows of a full grid, where the kernels find replicas by arithmetic."""
    ones = frozen(np.ones(edges.size))
    coupled = Stencil.plain(edges)._replace(left=ones, right=ones)
    if coupling.uniform and coupling.links.size > _MOST_LAYERS_LINKED_DIRECTLY:
        return coupled._replace(links=coupling.links, uniform=coupling.uniform)
    return coupled._replace(links=coupling.on_grid())


def _all_to_all_stencil(edges: CSR, weight: float, support: Support) -> Stencil:
    """Couple all rows of each entity. The coupling among merged idle nodes is on the diagonal."""
    copies, entity = support.copies, support.along(1)
    plain = Stencil.plain(edges, weight * (copies - 1) if support.merges_idle else None)
    pools = Pools.grouping(entity, support.nodes.shape[1])
    if pools.sizes.max() < 2:
        return plain
    # A row without replicas is masked: subtracting it from its own sum would leave rounding error.
    joined = frozen(np.sqrt(copies) * (pools.sizes[entity] > 1))
    return plain._replace(uniform=weight, left=joined, right=joined, pools=pools)


def degree_sums(adjacency: Stencil, coupling: Coupling, support: Support) -> np.ndarray:
    """Return the weight that enters a node of each row."""
    if support.merges_idle:
        others = support.nodes.shape[0] - 1
        degrees = row_sums(Stencil.plain(adjacency.edges)) + coupling.uniform * others
    else:
        degrees = row_sums(adjacency)
    if not np.isfinite(degrees).all():
        raise InputError("The weights of a node add up to infinity; scale the weights down.")
    return degrees


def explicit(stencil: Stencil, rows: np.ndarray | None = None) -> sp.csr_array:
    """Return some rows and columns of a stencil, by default all, as a canonical matrix."""
    approve = entry_budget("Writing out the operator", "work with the operator itself")
    rows = np.arange(stencil.size) if rows is None else rows
    matrix = submatrix(stencil, rows, approve).to_scipy().copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
