"""The large components of a symmetric operator, laid out for the iterative solvers."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import Rows, Stencil

from ...graph.compact import CompactOperator
from ...graph.layout import Layout
from ...graph.stencils import has_light_coupling, plus_diagonal, rescaled
from ..inverses.multilevel import Multilevel
from ..inverses.stars import StarCycle, Unpreconditioned, attracts, near_lowest
from ..solvers.space import Space
from ..solvers.strategy import Cycle

# An operator is graded if its norm is this many times its typical diagonal entry.
GRADED = 12
# An entity's lowest values then lie within a hundredth of the norm of each other.
_OUTWEIGHS = 100


class Subproblem(Layout):
    """``B = sign · F / ‖F‖`` on some components, with what a solver may know of it."""

    def __init__(self, F: CompactOperator, sign: int, components: np.ndarray) -> None:
        self.operator, self.components = F, components
        self.smooth = known_lowest(F, sign)
        graded = self.smooth is not None and _is_graded(F)
        super().__init__(F, components, rewrite=graded)
        # Stiff: the wanted values are so small against the norm that only a cycle reaches them.
        self.stiff = graded or (self.smooth is not None and self.mesh_like)
        if _is_mostly_coupling(F) and attracts(F.stencil, sign):
            self.stiff = True
        low, high = sorted(sign * end / F.norm_bound for end in F.interval)
        keys = np.where(self.nodes >= 0, F.support.keys[self.nodes], -1)
        self.space = Space(self.stencil, sign / F.norm_bound, (low, high), keys)

    def null_basis(self) -> np.ndarray | None:
        """Return the known lowest eigenvector of each component, if there is one."""
        if self.smooth is None:
            return None
        basis = np.zeros((len(self.nodes), len(self.components)))
        for column in range(len(self.components)):
            nodes = self.operator.search.nodes_of(self.components[column : column + 1])
            basis[self.row_of[nodes], column] = unit(self.smooth[nodes])
        return basis

    def preconditioner(self, dtype: DTypeLike) -> Cycle:
        """Build an approximate inverse of B minus a lower bound of its spectrum."""
        space, inside = self.space, self.nodes >= 0
        bottom = safe_bottom(space, self.smooth)
        smooth = np.ones(len(inside)) if self.smooth is None else self.smooth[self.nodes]
        smooth = np.where(inside, smooth / smooth.max(), 1.0)
        if not self.stencil.uniform or has_light_coupling(self.stencil):
            matrix = self.stencil.edges if self.rewritten else sketch(self.stencil, inside)
            matrix = above_bottom(matrix, space.factor, bottom)
            return Multilevel(matrix, smooth, space.buffers, dtype)
        stencil = self.stencil.astype(np.float64, space.factor)
        stencil = plus_diagonal(stencil, np.zeros(len(inside)))
        if not inside.all():
            stencil = rescaled(stencil, inside * 1.0, inside * 1.0)
        if not attracts(stencil, 1):
            return Unpreconditioned(space.buffers, dtype)
        if self.smooth is None:
            smooth, bottom = near_lowest(stencil, np.sqrt(self.operator.support.copies))
        stencil = plus_diagonal(stencil, -bottom * inside)
        return StarCycle(stencil, smooth, space.buffers, dtype)


def safe_bottom(space: Space, smooth: Any) -> float:
    """Return the bottom of the interval, or a little less if a wanted value may lie on it."""
    return space.interval[0] - (1e-8 if smooth is None else 0.0)


def above_bottom(matrix: Rows, factor: float, bottom: float) -> Rows:
    """Return ``factor · matrix − bottom · I``, for rows that start with their diagonal."""
    values = matrix.values * factor
    values[matrix.indptr[:-1]] -= bottom
    return matrix.with_values(values)


def unit(vector: np.ndarray) -> np.ndarray:
    """Return a vector at unit length, even if its square would overflow."""
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def known_lowest(F: CompactOperator, sign: int) -> np.ndarray | None:
    """Return the lowest eigenvector of ``sign · F`` on every component, if it is known."""
    return F.null_vector if sign == (1 if F.kind == "laplacian" else -1) else None


def _is_mostly_coupling(F: CompactOperator) -> bool:
    """Tell whether coupling through idle nodes outweighs the edges, and so crowds the values."""
    if not F.support.lumped:
        return False
    coupling = abs(F.structure.coupling.uniform) * (F.nodes.shape[0] - 1) * F.nodes.cells
    return bool(coupling > _OUTWEIGHS * np.abs(F.structure.edges.values).sum())


def _is_graded(F: CompactOperator) -> bool:
    """Tell whether a few rows set the norm, which a polynomial in F cannot make up for."""
    diagonal = F.stencil.diagonal
    return not F.normalized and F.norm_bound > GRADED * float(np.median(diagonal[diagonal > 0]))


def sketch(stencil: Stencil, inside: np.ndarray) -> Rows:
    """Write out a stencil's rows `inside`, each starting with its diagonal, in O(entries + n).

    Heavy all-to-all coupling becomes two rings through each entity's replicas, which keep every
    node's degree and component.
    """
    if stencil.uniform and not has_light_coupling(stencil):
        pools = stencil.listed_pools()
        node = pools.members[stencil.left[pools.members] != 0].astype(np.int64)
        entity = pools.of_row[node].astype(np.int64)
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
