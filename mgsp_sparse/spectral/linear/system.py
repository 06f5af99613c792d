"""Systems ``(L + diag(diagonal_shift)) x = b`` in an undirected Laplacian, on some of its rows."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mgsp_kernels import blocks
from mgsp_kernels.columns import dots, update
from mgsp_kernels.entries import submatrix
from mgsp_kernels.stencil import CSR, Stencil

from ..._progress import report
from ...graph.compact import CompactOperator
from ...graph.layout import Layout
from ...linalg.block_operator import StencilOperator
from ...linalg.precondition import factorization
from ...linalg.precondition.multigrid import multigrid_for
from ...linalg.precondition.star_expansion import star_expansion
from ...linalg.solve.conjugate_gradients import ApproximateInverse, ConjugateGradients
from ...linalg.solve.null_space import NullSpace
from ...linalg.stencils import has_light_coupling, plus_diagonal, reciprocal, rescaled

# A mesh needs a preconditioner if the near-null vector's Rayleigh quotient is below this. With few
# rows, though, any set-up costs more than it saves.
_ILL_CONDITIONED, _LEAST_ROWS = 0.02, 1000
# A multigrid solve costs as much as this many multiplications a row: once, and for each column.
_WORK_PER_ROW, _WORK_PER_COLUMN = 300, 100
# Columns go through in blocks of this many, which fill a cache line in float32.
_WIDTH = 16
# Residuals below this, times the solution, are rounding.
_ROUNDING = 1e-15


class Solution(NamedTuple):
    """Each column has a relative residual, and is `done` if that is small enough or rounding."""

    x: np.ndarray
    residuals: np.ndarray
    done: np.ndarray


class _Method(NamedTuple):
    """A preconditioner and a precision for conjugate gradients, with iterative refinement.

    The residual is recomputed in float64 once it has fallen by `reduction`, or after `most_steps`.
    The method is given up unless it has then fallen by `least_gain`.
    """

    precondition: ApproximateInverse | None
    dtype: type
    reduction: float
    most_steps: int
    least_gain: float


# At this rate, unpreconditioned steps take as long as multigrid with its set-up.
_PLAIN = _Method(None, np.float32, reduction=3e-4, most_steps=60, least_gain=1e-2)


class System:
    """The system, scaled to a unit diagonal and laid out; rows that are not `free` stay zero."""

    def __init__(self, L: CompactOperator, diagonal_shift: np.ndarray, free: np.ndarray) -> None:
        self._laplacian = L
        self._layout = layout = Layout(L, np.arange(len(L.search.sizes)))
        roots = np.sqrt(np.maximum(L.stencil.diagonal + diagonal_shift, 0)) * free
        self._roots, self._scale = roots[layout.nodes], reciprocal(roots)[layout.nodes]
        stencil = rescaled(layout.stencil, self._scale, self._scale)
        if diagonal_shift.any():
            stencil = plus_diagonal(stencil, diagonal_shift[layout.nodes] * self._scale**2)
        halo, self._comm = L.halo.rescaled(self._scale, self._scale), L.halo.comm
        self._operator = StencilOperator(stencil, 1.0, (0.0, 2.0), layout.nodes, halo=halo)
        assert L.null_vector is not None
        near_null = L.null_vector * roots
        near_null = np.where(
            near_null > 0, near_null / (self._comm.allreduce_max(near_null.max()) or 1), 1.0
        )
        self._near_null = near_null[layout.nodes]
        self._nulls = NullSpace(
            L.search, near_null, free & (diagonal_shift == 0), layout.row_of, L.halo
        )
        self._columns = 1

    def solve(self, b: np.ndarray, tol: float, *, scaled: bool) -> Solution:
        """Solve for each column; if `scaled`, each row of a residual counts over its diagonal."""
        self._columns = b.shape[1]
        runs = range(0, b.shape[1], _WIDTH)
        parts = [self._solve_block(b[:, first : first + _WIDTH], tol, scaled) for first in runs]
        return parts[0] if len(parts) == 1 else Solution(*map(np.hstack, zip(*parts, strict=True)))

    def _solve_block(self, given: np.ndarray, tol: float, scaled: bool) -> Solution:
        operator, width = self._operator, given.shape[1]
        b, ones = self._layout.gather(given, np.float64), np.ones(width)
        # Each column is brought to a size near 1, which float32 can hold.
        sizes = np.abs(blocks.largest_entries(blocks.rescale(b, 0, self._scale, ones, b)))
        sizes = np.maximum(self._comm.allreduce_max(sizes), 1e-300)
        blocks.rescale(b, 0, np.ones(len(b)), reciprocal(sizes), b)
        weights = self._scale if scaled else self._roots
        weights = weights / (self._comm.allreduce_max(weights.max()) or 1)

        def lengths(block: np.ndarray) -> np.ndarray:
            weighted = blocks.rescale(block, 0, weights, ones, operator.empty(width, np.float64))
            return np.sqrt(self._comm.allreduce_sum(dots(weighted, weighted)))

        x, residual = np.zeros(b.shape), self._nulls.remove(b)
        initial = lengths(b)
        errors, excess = np.sign(initial), np.sign(initial) / tol
        for method in self._methods() if excess.max() > 1 else ():
            solver, gain = ConjugateGradients(operator, method.precondition), 0.0
            while excess.max() > 1 and gain <= method.least_gain:
                factors = np.clip(0.7 / np.maximum(excess, 1e-9), method.reduction, 1)
                r = operator.convert(residual, method.dtype)
                with np.errstate(all="ignore"):
                    step = solver.reduce(
                        r.copy() if r is residual else r, factors, method.most_steps
                    )
                if not np.isfinite(self._comm.allreduce_sum(dots(step, step))).all():
                    break  # beyond this precision
                update(x, 1, step, 1)
                residual = self._nulls.remove(operator.apply(x, scale=-1, plus=((1, b),)))
                errors = lengths(residual) * reciprocal(initial)
                allowed = np.maximum(tol, _ROUNDING * lengths(x) * reciprocal(initial))
                gain, excess = (errors / allowed).max() / excess.max(), errors / allowed
                report(f"Linear solve, step {solver.steps}: residual {errors.max():.1e}")
            if excess.max() <= 1:
                break
        blocks.rescale(x, 0, self._scale, sizes, x)
        return Solution(self._layout.scatter(x), errors, excess <= 1)

    def _methods(self) -> Iterator[_Method]:
        """Yield ever stronger methods; each is set up only when it is reached."""
        if not self._ill_conditioned:
            yield _PLAIN
        if self._factors is not None:
            yield _Method(self._factors.solve, np.float64, 0, most_steps=2, least_gain=0.5)
            return
        yield _Method(self._single_multigrid, np.float32, 1e-3, most_steps=25, least_gain=0.05)
        yield _Method(self._multigrid(np.float64), np.float64, 1e-9, most_steps=500, least_gain=0.5)

    @cached_property
    def _ill_conditioned(self) -> bool:
        if (
            not self._comm.allreduce_max(self._layout.mesh_like)
            or self._operator.dimension < _LEAST_ROWS
        ):
            return False
        near_null = (self._near_null * (self._scale > 0))[:, None]
        products = (
            np.vdot(near_null, self._operator.apply(near_null)),
            np.vdot(near_null, near_null),
        )
        energy, mass = self._comm.allreduce_sum(np.array(products))
        return bool(energy < _ILL_CONDITIONED * mass)

    @cached_property
    def _written_out(self) -> tuple[CSR, np.ndarray]:
        """The system as a matrix, perhaps with further rows, and a vector that it nearly nulls."""
        stencil: Stencil = self._operator.stencil
        if stencil.uniform and not has_light_coupling(stencil):
            return star_expansion(stencil, self._near_null)
        if not self._layout.rewritten:
            return submatrix(stencil, np.arange(stencil.size)), self._near_null
        return factorization.raised(stencil.edges, stencil.diagonal), self._near_null

    @cached_property
    def _factors(self) -> factorization.Factors | None:
        L = self._laplacian
        work = factorization.work_allowed(L.size, _WORK_PER_ROW + _WORK_PER_COLUMN * self._columns)
        if L.halo or not factorization.may_stay_sparse(L.search, len(L.stencil.edges.values), work):
            return None
        matrix = self._written_out[0]
        if (panels := factorization.plan(matrix, work)) is None:
            return None
        # Grounding one node of a singular component picks one of its solutions.
        diagonal_shift = np.zeros(matrix.size)
        diagonal_shift[: L.size], diagonal_shift[self._nulls.first_rows] = self._scale == 0, 1
        return factorization.Factors.of(panels, factorization.raised(matrix, diagonal_shift))

    @cached_property
    def _single_multigrid(self) -> ApproximateInverse:
        return self._multigrid(np.float32)

    def _multigrid(self, dtype: type) -> ApproximateInverse:
        operator, size = self._operator, len(self._scale)
        preconditioner = multigrid_for(operator.halo, *self._written_out, operator.buffers, dtype)
        return lambda r: preconditioner.apply(preconditioner.prepare(r, 0, np.ones(r.shape[1])))[
            :size
        ]
