"""The large components of a symmetric operator, laid out for the iterative solvers."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels import blocks
from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import Rows, Stencil

from ..graph import ShiftOperator
from .solvers.multilevel import Multilevel
from .solvers.space import Space

# Coupling is written out only while that adds at most this many entries a node.
_LIGHT_COUPLING = 4


class Subproblem:
    """``B = sign · F / ‖F‖`` on some components: reordered, if that pays, and without the rest."""

    def __init__(self, F: ShiftOperator, sign: int, components: np.ndarray) -> None:
        search, stencil = F.search, F.stencil
        self.operator, self.sign, self.components = F, sign, components
        nodes = search.nodes_of(components)
        largest = components[np.argmax(search.sizes[components])]
        # An expander's diameter grows as log n; a far larger one means a mesh.
        self.mesh_like = search.depths[largest] > 1.5 * np.log2(search.sizes[largest])
        self.smooth = F.null_vector if sign == (1 if F.kind == "laplacian" else -1) else None
        self.stiff = self.smooth is not None and (self.mesh_like or _is_graded(F, nodes))
        self._explicit: Rows | None = None
        if _is_light(stencil) and (self.mesh_like or self.stiff or len(nodes) < 0.7 * stencil.size):
            self.nodes, self._explicit = nodes, submatrix(stencil, nodes)
            stencil = Stencil.plain(self._explicit)
        else:
            self.nodes = np.full(stencil.size, -1)
            self.nodes[nodes] = nodes
        self.row_of = np.full(F.shape[0], -1)
        self.row_of[self.nodes[self.nodes >= 0]] = np.flatnonzero(self.nodes >= 0)
        low, high = sorted(sign * end / F.norm_bound for end in F.interval)
        self.space = Space(stencil, sign / F.norm_bound, (low, high), self.nodes)

    def null_basis(self) -> np.ndarray | None:
        """Return the known lowest eigenvector of each component, if there is one."""
        if self.smooth is None:
            return None
        basis = np.zeros((len(self.nodes), len(self.components)))
        for column in range(len(self.components)):
            nodes = self.operator.search.nodes_of(self.components[column : column + 1])
            basis[self.row_of[nodes], column] = unit(self.smooth[nodes])
        return basis

    def gather(self, vectors: np.ndarray) -> np.ndarray:
        """Return columns over all nodes as a float32 block of the space."""
        return blocks.take_rows(vectors, self.nodes, self.space.empty(vectors.shape[1], np.float32))

    def preconditioner(self) -> Multilevel:
        """Build the multilevel inverse of B minus the bottom of its interval."""
        matrix = self._explicit or sketch(self.space.stencil, self.nodes >= 0)
        values = matrix.values * self.space.factor
        values[matrix.indptr[:-1]] -= self.space.interval[0]
        smooth = np.ones(matrix.size) if self.smooth is None else self.smooth[self.nodes]
        smooth = np.where(self.nodes >= 0, smooth / smooth.max(), 1.0)
        return Multilevel(matrix.with_values(values), smooth, self.space.buffers)


def unit(vector: np.ndarray) -> np.ndarray:
    """Return a vector at unit length, even if its square would overflow."""
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def _is_graded(F: ShiftOperator, nodes: np.ndarray) -> bool:
    """Tell whether a few rows set the norm, which a polynomial in F cannot make up for."""
    return not F.normalized and F.norm_bound > 12 * np.median(F.stencil.diagonal[nodes[::7]])


def _is_light(stencil: Stencil) -> bool:
    layers = stencil.links.size
    links = layers * (layers - 1) if stencil.uniform else len(stencil.links.values)
    entities = stencil.size // layers
    return links * entities <= _LIGHT_COUPLING * stencil.size + len(stencil.edges.values)


def sketch(stencil: Stencil, inside: np.ndarray) -> Rows:
    """Write out a stencil's rows `inside`, each starting with its diagonal, in O(entries + n).

    Heavy all-to-all coupling becomes two rings through each entity's replicas, which keep every
    node's degree and component.
    """
    if stencil.uniform and not _is_light(stencil):
        layers = stencil.links.size
        entity, layer = np.nonzero((stencil.left != 0).reshape(layers, -1).T)
        node = layer * (stencil.size // layers) + entity
        first, count = np.searchsorted(entity, entity), np.bincount(entity)[entity]
        place, rings = np.arange(len(node)) - first, stencil.edges.to_scipy()
        # The stride varies with the entity, so that neighbours make up for each other's gaps.
        stride = 1 + entity * 7919 % np.maximum(count - 1, 1)
        for step in np.broadcast_arrays(1, -1, stride, -stride):
            other = node[first + (place + step) % count]
            weight = stencil.uniform * (count - 1) / 4 * stencil.left[node] * stencil.right[other]
            rings = rings + sp.csr_array((weight, (node, other)), rings.shape)
        stencil = Stencil.plain(Rows.from_scipy(rings), stencil.diagonal)
    matrix = submatrix(stencil, np.arange(stencil.size))
    return matrix if inside.all() else matrix.with_values(matrix.values * matrix.per_entry(inside))
