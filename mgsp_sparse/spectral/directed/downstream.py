"""The extension of an eigenvector from its own strong component to the nodes that it reaches."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import LinearOperator, gmres, splu

from mgsp_kernels.stencil import CSR

from ...graph.compact import CompactOperator
from ...linalg.block_operator import Restriction
from ...linalg.eigen.task import ROUNDING, Progress
from ...linalg.precondition import factorization
from ...linalg.stencils import real_block
from .strong import StrongComponents

# A block up to this size is factorised whatever its fill.
_SMALL = 1000
_WORK_PER_ROW = 5000
_RESTART, _MOST_RESTARTS = 40, 50


class Downstream:
    """The rows that some blocks lead to under F or, for `left` vectors, under its transpose."""

    def __init__(
        self, F: CompactOperator, parts: StrongComponents, sources: list[int], *, left: bool
    ) -> None:
        onward = parts.matrix if left else parts.mirror
        reached = np.zeros(F.size, bool)
        for source in sources:
            first = parts.nodes_of(source)[0]
            found = breadth_first_order(onward, first, return_predecessors=False)
            reached[found[parts.label[found] != source]] = True
        self.rows, self.shifts = np.flatnonzero(reached), 0
        if not len(self.rows):
            return
        self._F, self._norm = F.T if left else F, F.norm_bound
        # scipy numbers strong components in a topological order; were it not so, only speed
        # would suffer.
        matrix, label = parts.mirror if left else parts.matrix, parts.label * (-1 if left else 1)
        self.rows, whole = _in_sweeping_order(matrix, self.rows, label[self.rows])
        entries = (matrix[self.rows][:, self.rows] / self._norm).tocoo()
        kept = (entries.row >= entries.col) | whole[entries.row]
        places = entries.row[kept], entries.col[kept]
        self._sweep = sp.csc_array((-entries.data[kept], places), entries.shape)
        self._block = Restriction.of(self._F.stencil, self.rows)
        self._operator = self._block.operator(1 / self._norm)

    def extend(
        self, vectors: np.ndarray, columns: np.ndarray, value: complex, progress: Progress
    ) -> None:
        """Extend some columns, eigenvectors of their own blocks for one value, in place.

        Where the value recurs downstream and lacks a vector, the result is huge or not finite.
        """
        if not len(self.rows):
            return
        own = vectors.take(columns, axis=1)
        inflows = ((self._F @ own)[self.rows] - value * own[self.rows]).T / self._norm
        # A tiny shift keeps the system regular if the value recurs downstream.
        nudged: complex = value / self._norm + ROUNDING * (1 + 1j * bool(value.imag))
        if not value.imag and not inflows.imag.any():
            nudged, inflows = nudged.real, inflows.real
        sweep = (self._sweep + nudged * sp.eye_array(len(self.rows))).astype(inflows.dtype).tocsc()
        try:
            solve = splu(sweep, permc_spec="NATURAL", diag_pivot_thresh=1e-3).solve
        except RuntimeError:
            vectors[np.ix_(self.rows, columns)] = np.nan
            return
        system, inverse = (
            LinearOperator(sweep.shape, matvec, dtype=inflows.dtype)
            for matvec in (lambda x: nudged * x - self._times(x), solve)
        )
        for column, inflow in zip(columns, inflows, strict=True):
            x = solve(inflow)
            for _ in range(_MOST_RESTARTS):
                limit = 10 * ROUNDING * max(1.0, float(np.linalg.norm(x)))
                if not np.isfinite(limit) or progress.expired:
                    break
                x, unfinished = gmres(
                    system, inflow, x, rtol=0, atol=limit, restart=_RESTART, maxiter=1, M=inverse
                )
                if not unfinished:
                    break
            vectors[self.rows, column] += x

    def _times(self, x: np.ndarray) -> np.ndarray:
        self.shifts += 1
        placed = np.zeros((self._block.stencil.size, 1), x.dtype)
        placed[self._block.rows, 0] = x
        return self._operator.apply(real_block(placed)).view(x.dtype)[self._block.rows, 0]


def _in_sweeping_order(
    matrix: sp.csr_array, rows: np.ndarray, label: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Sort rows by component, and tell for each whether its component is factorised whole.

    The block Gauss–Seidel preconditioner takes only the lower triangle of any other component.
    """
    order = np.argsort(label, kind="stable")
    rows, (_, starts, sizes) = rows[order], np.unique(label[order], True, return_counts=True)
    whole = np.repeat(sizes <= _SMALL, sizes)
    for start, size in zip(starts[sizes > _SMALL], sizes[sizes > _SMALL], strict=True):
        own = rows[start : start + size]
        block = CSR.from_scipy(matrix[own][:, own])
        panels = factorization.directed_plan(block, block.transposed(), _WORK_PER_ROW)
        if panels is not None:
            own[:], whole[start : start + size] = own[panels.order], True
    return rows, whole
