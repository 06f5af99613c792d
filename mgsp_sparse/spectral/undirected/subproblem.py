"""The large components of a symmetric operator, laid out for the iterative solvers."""

import numpy as np
from numpy.typing import DTypeLike

from mgsp_kernels.stencil import Rows, Stencil

from ...graph.compact import CompactOperator
from ...graph.layout import Layout
from ...linalg.block_operator import Space
from ...linalg.eigen.transforms import ShiftInvert
from ...linalg.precondition import factorization as exact
from ...linalg.precondition.multigrid import Multilevel
from ...linalg.precondition.preconditioner import Cycle, PlainCycle
from ...linalg.precondition.star_expansion import StarCycle, attracts, near_lowest, with_stars
from ...linalg.stencils import has_light_coupling, plus_diagonal, rescaled, sketch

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
        self.operator, self.components, self._incidental = F, components, incidental
        self.smooth = known_lowest(F, sign)
        graded = self.smooth is not None and _is_graded(F)
        super().__init__(F, components, rewrite=graded or F.size < _CACHED_ROWS)
        # Stiff: the wanted values are so small against the norm that only a cycle reaches them.
        self.stiff = graded or (self.smooth is not None and self.mesh_like)
        if _is_mostly_coupling(F) and attracts(F.stencil, sign):
            self.stiff = True
        low, high = sorted(sign * end / F.norm_bound for end in F.interval)
        keys = np.where(self.nodes >= 0, F.support.keys[self.nodes], -1)
        self.space = Space(self.stencil, sign / F.norm_bound, (low, high), keys)
        self._factors: exact.Inverse | None = None

    def null_basis(self) -> np.ndarray | None:
        """Return the known lowest eigenvector of each component, if there is one."""
        if self.smooth is None:
            return None
        basis = np.zeros((len(self.nodes), len(self.components)))
        for column in range(len(self.components)):
            nodes = self.operator.search.nodes_of(self.components[column : column + 1])
            basis[self.row_of[nodes], column] = unit(self.smooth[nodes])
        return basis

    def exact_inverse(self, count: int) -> ShiftInvert | None:
        """Factorise B minus a lower bound of its spectrum, if that pays for `count` pairs."""
        F, space = self.operator, self.space
        work = exact.work_allowed(space.dimension, _ITERATING * (count + 8) ** 2)
        search = F.search.among(self.components)
        if not exact.may_stay_sparse(search, len(F.stencil.edges.values), work):
            return None
        margin = 0 if self.smooth is None else _BELOW_KNOWN
        if not self._heavily_coupled:
            sigma = safe_bottom(space, self.smooth) - margin
            matrix = self._written_out(sigma)
        elif (found := self._attracting()) is not None:
            stencil, smooth, bottom = found
            sigma = bottom - _BELOW_KNOWN
            # A row that is not in use gets a pivot too.
            matrix = with_stars(plus_diagonal(stencil, np.full(stencil.size, -sigma)), smooth)[0]
        else:
            return None
        if self._incidental:
            self._factors = exact.by_superlu(matrix)
        if self._factors is None and (panels := exact.plan(matrix, work)):
            self._factors = exact.Factors.of(panels, matrix)
        return None if self._factors is None else ShiftInvert(space, self._factors, sigma)

    def preconditioner(self, dtype: DTypeLike) -> Cycle:
        """Build an approximate inverse of B minus a lower bound of its spectrum."""
        buffers = self.space.buffers
        if self._factors is not None:
            return PlainCycle(buffers, dtype, self._factors.solve)
        if not self._heavily_coupled:
            matrix = self._written_out(safe_bottom(self.space, self.smooth))
            return Multilevel(matrix, self._near_null(), buffers, dtype)
        if (found := self._attracting()) is None:
            return PlainCycle(buffers, dtype)
        stencil, smooth, bottom = found
        stencil = plus_diagonal(stencil, -bottom * (self.nodes >= 0))
        return StarCycle(stencil, smooth, buffers, dtype)

    @property
    def _heavily_coupled(self) -> bool:
        return bool(self.stencil.uniform) and not has_light_coupling(self.stencil)

    def _near_null(self) -> np.ndarray:
        inside = self.nodes >= 0
        smooth = np.ones(len(inside)) if self.smooth is None else self.smooth[self.nodes]
        return np.where(inside, smooth / smooth.max(), 1.0)

    def _written_out(self, bottom: float) -> Rows:
        matrix = self.stencil.edges if self.rewritten else sketch(self.stencil, self.nodes >= 0)
        return exact.shifted(matrix, self.space.factor, bottom)

    def _attracting(self) -> tuple[Stencil, np.ndarray, float] | None:
        """Return B, a vector near its lowest and a bound of that value; None if replicas repel."""
        inside = (self.nodes >= 0) * 1.0
        stencil = self.stencil.astype(np.float64, self.space.factor)
        stencil = plus_diagonal(stencil, np.zeros(len(inside)))
        if not inside.all():
            stencil = rescaled(stencil, inside, inside)
        if not attracts(stencil, 1):
            return None
        if self.smooth is None:
            return stencil, *near_lowest(stencil, np.sqrt(self.operator.support.copies))
        return stencil, self._near_null(), self.space.interval[0]


def safe_bottom(space: Space, smooth: object) -> float:
    """Return the bottom of the interval, or a little less if a wanted value may lie on it."""
    return space.interval[0] - (1e-8 if smooth is None else 0.0)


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
