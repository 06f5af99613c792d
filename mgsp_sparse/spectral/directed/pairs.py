"""Eigenpairs of a directed operator, by strongly connected component.

In topological order the operator is block triangular, so its eigenvalues are those of its diagonal
blocks. A linear solve then extends each eigenvector to the components downstream.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from mgsp_kernels.shift import shift

from ...errors import DefectiveError, warn
from ...graph.compact import CompactOperator
from ...linalg.eigen.arnoldi import ranked
from ...linalg.eigen.nonsymmetric import (
    DEFECTIVE,
    ArnoldiBlock,
    ArpackBlock,
    DenseBlock,
    Goal,
    SolvedBlock,
    column_norms,
    duals,
)
from ...linalg.eigen.task import ROUNDING, Progress, allowed_residual
from ...linalg.stencils import real_block
from ..request import Effort, Pairs, Request
from ..undirected.pairs import SMALL_COMPONENT
from .downstream import Downstream
from .strong import StrongComponents

# `auto` solves strongly connected components up to this size densely.
SMALL_DIRECTED = 400
# Up to here a dense solve takes seconds, and is surer than ARPACK where Arnoldi has stalled.
_DENSE_RESCUE = 2000
# Values this close, relative to the norm, count as one.
_SAME = 1e-9


class DirectedProblem:
    """The wanted eigenvalues of a directed operator and, on request, their vectors."""

    def __init__(self, F: CompactOperator, request: Request) -> None:
        self.operator, self.request, self.norm = F, request, F.norm_bound or 1.0
        low = 1 if F.kind == "laplacian" else -1
        self.goal = Goal(
            count=request.k,
            sign={"low": low, "high": -low, "magnitude": 0}[request.which],
            norm=self.norm,
            tol=request.tol,
            is_laplacian=F.is_laplacian and not F.structure.has_negative_weights,
            progress=Progress(request.deadline, request.max_iterations),
            rng=np.random.default_rng(request.seed),
        )
        self.parts, self._spreading_shifts = StrongComponents(F), 0
        self._solved: dict[int, SolvedBlock] = {}
        self._known, self._known_owners = self._all_values()
        order, k = ranked(self._known, self.goal.sign, self.norm), request.k
        self.values, self.owners = self._known[order[:k]], self._known_owners[order[:k]]
        gaps = np.abs(np.diff(self._known[order[k - 1 : k + 1]]))
        self.cuts = bool(np.any(gaps <= _SAME * self.norm))

    def _all_values(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the values of all small components and the first of the others, with owners."""
        goal, solver = self.goal, self.request.solver
        limit = {"auto": SMALL_DIRECTED, "dense": np.inf}.get(solver, SMALL_COMPONENT)
        small = self.parts.sizes <= max(limit, 6 * (goal.count + 8))
        values, owners = self.parts.dense_values(np.flatnonzero(small))
        zeros = np.count_nonzero(np.abs(values) < ROUNDING * self.norm)
        # A Laplacian has no value left of 0, so more than k zeros settle the answer.
        if not (goal.is_laplacian and goal.sign == 1 and zeros > goal.count):
            for component in np.flatnonzero(~small).tolist():
                found = self._solved[component] = self._solve(component)
                values = np.r_[values, found.values]
                owners = np.r_[owners, np.full(len(found.values), component)]
        values[np.abs(values) < ROUNDING * self.norm] = 0
        return values, owners

    def _solve(self, component: int) -> SolvedBlock:
        block = self.parts.restriction(component)
        if self.request.solver != "arpack":
            found = ArnoldiBlock(block, self.goal, self.request.solver)
            if self.goal.progress.expired or (found.converged and not found.may_lack_copies):
                return found
            if not found.converged and self.parts.sizes[component] <= _DENSE_RESCUE:
                self.goal.progress.enter("dense")
                return DenseBlock(self.parts.dense(component))
        return ArpackBlock(block, self.goal)

    def block_pairs(self, component: int, columns: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return a component's own right and left vectors for some values, and their errors."""
        block = self._solved.get(component) or DenseBlock(self.parts.dense(component))
        right, left = block.sides(self.values[columns])
        found = duals(right, left)
        if found is None and block.converged:
            raise self._defective()
        if found is None or not block.converged:
            found = np.linalg.pinv(right.vectors).conj().T
        exactly_zero = self.values[columns] == 0
        self.values[columns] = np.where(exactly_zero, 0, right.values)
        return right.vectors, found, right.residuals * column_norms(found)

    @property
    def converged(self) -> bool:
        """Whether every block that was solved for reached its end."""
        return all(block.converged for block in self._solved.values())

    def pairs(self) -> Pairs:
        """Return right vectors V of unit length and left vectors U with ``UᴴV = I``."""
        F, values = self.operator, self.values
        right, left = np.zeros((2, F.size, len(values)), complex)
        errors = np.zeros(len(values))
        for component in np.unique(self.owners).tolist():
            columns = np.flatnonzero(self.owners == component)
            own_right, own_left, errors[columns] = self.block_pairs(component, columns)
            nodes = self.parts.nodes_of(component)
            places = nodes if len(columns) == len(values) else np.ix_(nodes, columns)
            right[places], left[places] = own_right, own_left / column_norms(own_left)
        groups = self._groups()
        with np.errstate(all="ignore"):
            if len(self.parts.sizes) > 1:
                self._spread(right, groups, left=False)
                self._spread(left, groups, left=True)
                _to_unit_length(right)
                _to_unit_length(left)
        dual = self._duals(right, left, groups)

        residuals, lefts = _residuals(F, right, values), _residuals(F.T, left, values.conj())
        allowed = max(allowed_residual(self.request.tol, np.abs(values).max() / self.norm), 1e-12)
        small = max(residuals.max(), lefts.max(), errors.max() / self.norm) <= allowed
        progress = self.goal.progress
        effort = Effort(
            converged=bool(small) and self.converged,
            methods=tuple(progress.methods) or ("dense",),
            iterations=progress.iterations,
            shifts=self._spreading_shifts + sum(block.shifts for block in self._solved.values()),
        )
        return Pairs(values, right, residuals * self.norm, self.cuts, effort, dual)

    def _groups(self) -> list[np.ndarray]:
        """Return the columns of each distinct value."""
        same = np.abs(self.values[:, None] - self.values) <= _SAME * self.norm
        count, group = connected_components(same, directed=False)
        return [np.flatnonzero(group == number) for number in range(count)]

    def _spread(self, vectors: np.ndarray, groups: list[np.ndarray], *, left: bool) -> None:
        regions: dict[tuple[int, ...], Downstream] = {}
        for columns in groups:
            sources = tuple(np.unique(self.owners[columns]).tolist())
            if sources not in regions:
                regions = {sources: Downstream(self.operator, self.parts, [*sources], left=left)}
            region, before = regions[sources], regions[sources].shifts
            for value in np.unique(self.values[columns]):
                alike = columns[self.values[columns] == value]
                region.extend(
                    vectors, alike, value.conjugate() if left else value, self.goal.progress
                )
            self._spreading_shifts += region.shifts - before

    def _duals(self, right: np.ndarray, left: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
        """Scale and mix unit left vectors so that ``UᴴV = I``."""
        overlap = right.conj().T @ left
        if not np.isfinite(overlap).all():
            raise self._defective()
        if np.linalg.svd(overlap, compute_uv=False).min() >= DEFECTIVE:
            return left @ np.linalg.inv(overlap)
        if not self.converged:
            return np.linalg.pinv(right).conj().T
        # Blocks with distinct values are never defective together, even with nearly parallel
        # vectors.
        inverse = np.zeros(overlap.shape, complex)
        for columns in groups:
            own = overlap[np.ix_(columns, columns)]
            recurs = np.abs(self._known - self.values[columns[0]]) <= _SAME * self.norm
            least = DEFECTIVE if np.ptp(self._known_owners[recurs]) else 1e-290
            if np.linalg.svd(own, compute_uv=False).min() < least:
                raise self._defective()
            inverse[np.ix_(columns, columns)] = np.linalg.inv(own)
        warn(
            "The eigen-tensors are nearly dependent, as one-way coupling of layers with close "
            f"values makes them: `transform` can raise errors {np.abs(inverse).max():.0e} times. "
            "The values are right; for a transform, use hosvd or ordinal coupling."
        )
        return left @ inverse

    def _defective(self) -> DefectiveError:
        shown = ", ".join(f"{value:.6g}" for value in np.real_if_close(self.values[:6]))
        more = ", …" if len(self.values) > 6 else ""
        return DefectiveError(
            "The tensor is defective, or within rounding of it: its first eigenvalues "
            f"({shown}{more}) lack independent eigen-tensors, as on a one-way path. Use hosvd, "
            "ask for fewer if k > 1, or make the graph undirected (--undirected).",
            self.values,
        )


def _to_unit_length(columns: np.ndarray) -> None:
    for _ in range(2):  # a square may overflow the first time
        lengths = np.minimum(column_norms(columns), 1e160)
        columns *= 1 / lengths
        if lengths.max() < 1e160:
            return


def _residuals(F: CompactOperator, vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return ``‖F v − λ v‖ / ‖F‖`` for each column."""
    norm = F.norm_bound or 1.0
    image = shift(F.stencil, real_block(vectors), scale=1 / norm).view(complex)
    image -= vectors * (values / norm)
    return column_norms(image)
