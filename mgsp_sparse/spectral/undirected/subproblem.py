"""The large components of a symmetric operator, laid out for the iterative solvers."""

import numpy as np
from numpy.typing import DTypeLike

from mgsp_kernels.stencil import CSR, Stencil

from ...graph.compact import CompactOperator
from ...graph.layout import Layout
from ...linalg.block_operator import BlockOperator, StencilOperator
from ...linalg.eigen.transforms import ShiftInvert
from ...linalg.precondition import factorization
from ...linalg.precondition.multigrid import Multigrid
from ...linalg.precondition.preconditioner import FunctionPreconditioner, Preconditioner
from ...linalg.precondition.star_expansion import (
    StarMultigrid,
    is_z_matrix,
    near_lowest,
    star_expansion,
)
from ...linalg.stencils import has_light_coupling, plus_diagonal, rescaled, sparsified

# An operator is graded if its norm is this many times its typical diagonal entry.
GRADED = 12
# An entity's lowest values then lie within a hundredth of the norm of each other.
_OUTWEIGHS = 100
# Up to here blocks stay in cache, where coupling is read fastest if it is written out.
_CACHED_ROWS = 300_000
# Far enough below a known lowest value for positive pivots, and near enough for a path of 10⁶.
_BELOW_KNOWN = 1e-12
# LOBPCG's time for a row, in multiplications of an elimination, is this times its width squared.
_ITERATING = 2.5


class Subproblem(Layout):
    """``B = sign · F / ‖F‖`` on some components, with what a solver may know of it."""

    def __init__(
        self, F: CompactOperator, sign: int, components: np.ndarray, *, incidental: bool = False
    ) -> None:
        self.F, self.components, self._incidental = F, components, incidental
        self.near_null = known_lowest(F, sign)
        graded = self.near_null is not None and _is_graded(F)
        super().__init__(F, components, rewrite=graded or F.size < _CACHED_ROWS)
        # Stiff: the wanted values are so small against the norm that only a cycle reaches them.
        self.stiff = graded or (self.near_null is not None and self.mesh_like)
        if _is_mostly_coupling(F) and is_z_matrix(F.stencil, sign):
            self.stiff = True
        low, high = sorted(sign * end / F.norm_bound for end in F.interval)
        keys = np.where(self.nodes >= 0, F.support.keys[self.nodes], -1)
        self.operator = StencilOperator(self.stencil, sign / F.norm_bound, (low, high), keys)
        self._factors: factorization.Inverse | None = None

    def null_basis(self) -> np.ndarray | None:
        """Return the known lowest eigenvector of each component, if there is one."""
        if self.near_null is None:
            return None
        basis = np.zeros((len(self.nodes), len(self.components)))
        for column in range(len(self.components)):
            nodes = self.F.search.nodes_of(self.components[column : column + 1])
            basis[self.row_of[nodes], column] = unit(self.near_null[nodes])
        return basis

    def exact_inverse(self, count: int) -> ShiftInvert | None:
        """Factorise B minus a lower bound of its spectrum, if that pays for `count` pairs."""
        F, operator = self.F, self.operator
        work = factorization.work_allowed(operator.dimension, _ITERATING * (count + 8) ** 2)
        search = F.search.among(self.components)
        if not factorization.may_stay_sparse(search, len(F.stencil.edges.values), work):
            return None
        margin = 0 if self.near_null is None else _BELOW_KNOWN
        if not self._heavily_coupled:
            sigma = safe_bottom(operator, self.near_null) - margin
            matrix = self._written_out(sigma)
        elif (found := self._attracting()) is not None:
            stencil, near_null, bottom = found
            sigma = bottom - _BELOW_KNOWN
            # A row that is not in use gets a pivot too.
            matrix = star_expansion(
                plus_diagonal(stencil, np.full(stencil.size, -sigma)), near_null
            )[0]
        else:
            return None
        if self._incidental:
            self._factors = factorization.by_superlu(matrix)
        if self._factors is None and (panels := factorization.plan(matrix, work)):
            self._factors = factorization.Factors.of(panels, matrix)
        return None if self._factors is None else ShiftInvert(operator, self._factors, sigma)

    def preconditioner(self, dtype: DTypeLike) -> Preconditioner:
        """Build an approximate inverse of B minus a lower bound of its spectrum."""
        buffers = self.operator.buffers
        if self._factors is not None:
            return FunctionPreconditioner(buffers, dtype, self._factors.solve)
        if not self._heavily_coupled:
            matrix = self._written_out(safe_bottom(self.operator, self.near_null))
            return Multigrid(matrix, self._scaled_near_null(), buffers, dtype)
        if (found := self._attracting()) is None:
            return FunctionPreconditioner(buffers, dtype)
        stencil, near_null, bottom = found
        stencil = plus_diagonal(stencil, -bottom * (self.nodes >= 0))
        return StarMultigrid(stencil, near_null, buffers, dtype)

    @property
    def _heavily_coupled(self) -> bool:
        return bool(self.stencil.uniform) and not has_light_coupling(self.stencil)

    def _scaled_near_null(self) -> np.ndarray:
        inside = self.nodes >= 0
        near_null = np.ones(len(inside)) if self.near_null is None else self.near_null[self.nodes]
        return np.where(inside, near_null / near_null.max(), 1.0)

    def _written_out(self, bottom: float) -> CSR:
        matrix = self.stencil.edges if self.rewritten else sparsified(self.stencil, self.nodes >= 0)
        return factorization.shifted(matrix, self.operator.factor, bottom)

    def _attracting(self) -> tuple[Stencil, np.ndarray, float] | None:
        """Return B, a vector near its lowest and a bound of that value; None if replicas repel."""
        inside = (self.nodes >= 0) * 1.0
        stencil = self.stencil.astype(np.float64, self.operator.factor)
        stencil = plus_diagonal(stencil, np.zeros(len(inside)))
        if not inside.all():
            stencil = rescaled(stencil, inside, inside)
        if not is_z_matrix(stencil, 1):
            return None
        if self.near_null is None:
            return stencil, *near_lowest(stencil, np.sqrt(self.F.support.copies))
        return stencil, self._scaled_near_null(), self.operator.interval[0]


def safe_bottom(operator: BlockOperator, near_null: object) -> float:
    """Return the bottom of the interval, or a little less if a wanted value may lie on it."""
    return operator.interval[0] - (1e-8 if near_null is None else 0.0)


def unit(vector: np.ndarray) -> np.ndarray:
    """Return a vector at unit length, even if its square would overflow."""
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def known_lowest(F: CompactOperator, sign: int) -> np.ndarray | None:
    """Return the lowest eigenvector of ``sign · F`` on every component, if it is known."""
    return F.null_vector if sign == (1 if F.kind == "laplacian" else -1) else None


def _is_mostly_coupling(F: CompactOperator) -> bool:
    """Tell whether coupling through idle nodes outweighs the edges, and so crowds the values."""
    if not F.support.merges_idle:
        return False
    coupling = abs(F.structure.coupling.uniform) * (F.nodes.shape[0] - 1) * F.nodes.cells
    return bool(coupling > _OUTWEIGHS * np.abs(F.structure.edges.values).sum())


def _is_graded(F: CompactOperator) -> bool:
    """Tell whether a few rows set the norm, which a polynomial in F cannot make up for."""
    diagonal = F.stencil.diagonal
    return not F.normalized and F.norm_bound > GRADED * float(np.median(diagonal[diagonal > 0]))
