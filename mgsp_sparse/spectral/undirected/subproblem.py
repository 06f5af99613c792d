"""The large components of a symmetric operator, laid out for the iterative solvers."""

import numpy as np
from numpy.typing import DTypeLike

from mgsp_kernels.stencil import CSR, Stencil

from ...graph.compact import CompactOperator
from ...graph.layout import Layout
from ...linalg.block_operator import StencilOperator
from ...linalg.eigen.transforms import ShiftInvert
from ...linalg.precondition import factorization
from ...linalg.precondition.multigrid import multigrid_for
from ...linalg.precondition.preconditioner import FunctionPreconditioner, Preconditioner
from ...linalg.precondition.star_expansion import (
    StarMultigrid,
    is_z_matrix,
    near_lowest,
    star_expansion,
)
from ...linalg.stencils import has_light_coupling, plus_diagonal, rescaled, sparsified

# An operator is graded if its norm is this many times its median diagonal entry.
_GRADED = 12
# With this much more coupling than edges, the lowest values lie within 1% of the norm.
_OUTWEIGHS = 100
# Up to this size blocks stay in cache, where coupling is read fastest if it is written out.
_CACHED_ROWS = 300_000
# A shift this far below the lowest value keeps pivots positive, and still suits a path of 10⁶.
_BELOW_KNOWN = 1e-12
# A row costs LOBPCG this times its squared block size, in multiplications of a factorisation.
_LOBPCG_COST = 2.5


class Subproblem(Layout):
    """``B = sign · F / ‖F‖`` on some components, as a `linalg.eigen.choice.Problem`.

    On a cluster, F is one partition. That cannot be factorised or expanded into stars, since both
    need whole rows.
    """

    def __init__(
        self, F: CompactOperator, sign: int, components: np.ndarray, *, incidental: bool = False
    ) -> None:
        self.F, self._components, self._incidental = F, components, incidental
        self.near_null = known_lowest(F, sign)
        graded = self.near_null is not None and _is_graded(F)
        super().__init__(F, components, rewrite=graded or F.size < _CACHED_ROWS)
        self.ill_conditioned = bool(F.halo.comm.allreduce_max(graded or self._is_mesh()))
        if not F.halo and _is_mostly_coupling(F) and is_z_matrix(F.stencil, sign):
            self.ill_conditioned = True
        norm = F.norm_bound or 1.0
        low, high = sorted(sign * end / norm for end in F.interval)
        self.keys = F.halo.global_keys(F.support.keys, F.nodes.shape[1])
        keys = np.where(self.nodes >= 0, self.keys[self.nodes], -1)
        self.operator = StencilOperator(self.stencil, sign / norm, (low, high), keys, halo=F.halo)
        self._factors: factorization.Inverse | None = None

    def _is_mesh(self) -> bool:
        """Tell whether the low end of a mesh is wanted."""
        sizes = self.F.search.sizes[self._components]
        # A partition of an expander falls into many small trees, each of which looks like a mesh.
        fragmented = bool(self.F.halo) and sizes.max(initial=0) <= sizes.sum() / 10
        return self.near_null is not None and self.mesh_like and not fragmented

    def exact_inverse(self, count: int | None) -> ShiftInvert | None:
        """Factorise B, shifted below its spectrum, if that pays for `count` pairs.

        Without a count, it is factorised whenever that is possible.
        """
        F, work = self.F, np.inf
        if count is not None:
            per_row = _LOBPCG_COST * (count + 8) ** 2
            work = factorization.work_allowed(self.operator.dimension, per_row)
        search, entries = F.search.among(self._components), len(F.stencil.edges.values)
        if F.halo or not factorization.may_stay_sparse(search, entries, work):
            return None
        if not self._heavily_coupled:
            sigma = self._bottom - (0 if self.near_null is None else _BELOW_KNOWN)
            matrix = self._written_out(sigma)
        elif (found := self._as_z_matrix()) is not None:
            stencil, near_null, bottom = found
            sigma = bottom - _BELOW_KNOWN
            # A row that is not in use gets a pivot too.
            shifted = plus_diagonal(stencil, np.full(stencil.size, -sigma))
            matrix = star_expansion(shifted, near_null)[0]
        else:
            return None
        if self._incidental:
            self._factors = factorization.by_superlu(matrix)
        if self._factors is None and (panels := factorization.plan(matrix, work)):
            self._factors = factorization.Factors.of(panels, matrix)
        return None if self._factors is None else ShiftInvert(self.operator, self._factors, sigma)

    def preconditioner(self, dtype: DTypeLike) -> Preconditioner:
        """Build an approximate inverse of B minus a lower bound of its spectrum."""
        buffers, inside = self.operator.buffers, (self.nodes >= 0) * 1.0
        if self._factors is not None:
            return FunctionPreconditioner(buffers, dtype, self._factors.solve)
        if self.F.halo or not self._heavily_coupled:
            halo = self.F.halo.rescaled(inside * self.operator.factor, inside)
            matrix = self._written_out(self._bottom)
            return multigrid_for(halo, matrix, self._scaled_near_null(), buffers, dtype)
        if (found := self._as_z_matrix()) is None:
            return FunctionPreconditioner(buffers, dtype)
        stencil, near_null, bottom = found
        return StarMultigrid(plus_diagonal(stencil, -bottom * inside), near_null, buffers, dtype)

    @property
    def _heavily_coupled(self) -> bool:
        return bool(self.stencil.uniform) and not has_light_coupling(self.stencil)

    @property
    def _bottom(self) -> float:
        """The lower bound of the spectrum, or a little less if a wanted value may lie on it."""
        return self.operator.interval[0] - (1e-8 if self.near_null is None else 0.0)

    def _scaled_near_null(self) -> np.ndarray:
        if self.near_null is None:
            return np.ones(len(self.nodes))
        values = self.near_null[self.nodes]
        largest = self.operator.comm.allreduce_max(values.max()) or 1
        return np.where((self.nodes >= 0) & (values > 0), values / largest, 1.0)

    def _written_out(self, sigma: float) -> CSR:
        matrix = self.stencil.edges if self.rewritten else sparsified(self.stencil, self.nodes >= 0)
        return factorization.shifted(matrix, self.operator.factor, sigma)

    def _as_z_matrix(self) -> tuple[Stencil, np.ndarray, float] | None:
        """Return B, a vector near its lowest and a bound of that value, if B is a Z-matrix."""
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


def known_lowest(F: CompactOperator, sign: int) -> np.ndarray | None:
    """Return the lowest eigenvector of ``sign · F`` on every component, if it is known."""
    return F.null_vector if sign == (1 if F.kind == "laplacian" else -1) else None


def _is_mostly_coupling(F: CompactOperator) -> bool:
    """Tell whether coupling through idle nodes outweighs the edges, which clusters the values."""
    if not F.support.merges_idle:
        return False
    coupling = abs(F.structure.coupling.uniform) * (F.nodes.shape[0] - 1) * F.nodes.cells
    return bool(coupling > _OUTWEIGHS * np.abs(F.structure.edges.values).sum())


def _is_graded(F: CompactOperator) -> bool:
    """Tell whether a few rows set the norm, which a polynomial in F cannot make up for."""
    if F.normalized:
        return False
    norm, diagonal = F.norm_bound, F.stencil.diagonal[F.stencil.diagonal > 0]
    return len(diagonal) > 0 and norm > _GRADED * float(np.median(diagonal))
