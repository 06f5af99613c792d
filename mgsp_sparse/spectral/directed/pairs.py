"""Eigenpairs of a directed operator, by strongly connected component.

In topological order the operator is block triangular, so its eigenvalues are those of its
diagonal blocks. Each eigenvector then spreads downstream by a linear solve.
"""

import time
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import LinearOperator, gmres, splu

from mgsp_kernels.traverse import Search

from ..._progress import report
from ...errors import ConvergenceError, DefectiveError
from ...graph.compact import CompactOperator
from ..request import Effort, Pairs, Request
from ..solvers.dense import stacked_blocks
from ..solvers.task import ROUNDING, allowed_residual
from ..undirected.pairs import SMALL_COMPONENT
from ..undirected.subproblem import sketch
from . import nonsymmetric
from .nonsymmetric import BlockPairs, Product, Unfinished, ranked

# `auto` solves strongly connected components up to this size densely.
SMALL_DIRECTED = 1000
# A Jordan block splits under rounding into vectors with |uᴴv| near 1e-8 or less.
_DEFECTIVE = 1e-7


class DirectedProblem:
    """The wanted eigenvalues of a directed operator and, on request, their vectors."""

    def __init__(self, F: CompactOperator, request: Request) -> None:
        self.operator, self.request, self.norm = F, request, F.norm_bound or 1.0
        low = 1 if F.kind == "laplacian" else -1
        self.sign = {"low": low, "high": -low, "magnitude": 0}[request.which]
        self.rng, self.shifts = np.random.default_rng(request.seed), 0
        self.matrix = sketch(F.stencil, np.ones(F.size, bool)).to_scipy().copy()
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.label = connected_components(self.matrix, connection="strong")[1]
        order = np.argsort(self.label, kind="stable")
        bounds = np.flatnonzero(np.diff(self.label[order], prepend=-1, append=-1))
        self.search = Search(order, bounds, np.empty(0))
        self._solved: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._find_values()

    def _find_values(self) -> None:
        k, sizes = self.request.k, self.search.sizes
        limit = {"auto": SMALL_DIRECTED, "dense": np.inf}.get(self.request.solver, SMALL_COMPONENT)
        small = sizes <= max(limit, 6 * (k + 8))
        values, owners = [np.empty(0, complex)], [np.empty(0, int)]
        for batch, _, stack in stacked_blocks(
            self.operator.stencil, self.search, np.flatnonzero(small)
        ):
            values.append(np.linalg.eigvals(stack).ravel())
            owners.append(np.repeat(batch, stack.shape[1]))
        F, zeros = self.operator, np.count_nonzero(np.concatenate(values) == 0)
        # A Laplacian has no value left of 0, so enough sources settle the question.
        settled = (
            zeros > k and self.sign == 1 and F.is_laplacian and not F.structure.has_negative_weights
        )
        for component in [] if settled else np.flatnonzero(~small).tolist():
            self._solved[component] = self._leading(self.operator, component)
            values.append(self._solved[component][0])
            owners.append(np.full(len(values[-1]), component))
        value, owner = np.concatenate(values), np.concatenate(owners)
        value[np.abs(value) < ROUNDING * self.norm] = 0
        self.all_values, self.all_owners = value, owner
        order = ranked(value, self.sign, self.norm)[: k + 1]
        self.values, self.owners = value[order[:k]], owner[order[:k]]
        self.cuts = (
            len(order) > k and abs(value[order[k]] - value[order[k - 1]]) <= 1e-9 * self.norm
        )

    def _product(self, F: CompactOperator, nodes: np.ndarray) -> Product:
        """Return the product with the rows and columns `nodes` of F, over its norm."""

        def product(x: np.ndarray) -> np.ndarray:
            self.shifts += x.size // len(x)
            spent = self.shifts > 40 * self.request.max_iterations
            if spent or time.monotonic() > self.request.deadline:
                raise Unfinished
            if self.shifts % 100 == 0:
                report(f"Directed solve: {self.shifts:,} shifts")
            full = np.zeros((F.size, *x.shape[1:]), x.dtype)
            full[nodes] = x
            return (F @ full)[nodes] / self.norm

        return product

    def nodes_of(self, component: int) -> np.ndarray:
        """Return the nodes of a strongly connected component."""
        return self.search.nodes_of(np.array([component]))

    def _leading(self, F: CompactOperator, component: int) -> tuple[np.ndarray, np.ndarray]:
        nodes = self.nodes_of(component)
        try:
            values, vectors = nonsymmetric.leading_subspace(
                self._product(F, nodes), len(nodes), self.request.k, self.sign, self.rng
            )
        except Unfinished:
            raise ConvergenceError(
                f"ARPACK did not finish on a strongly connected component of {len(nodes):,} nodes "
                f"after {self.shifts:,} shifts; allow more time, ask for fewer pairs, use "
                "solver='dense', or make the graph undirected (--undirected)."
            ) from None
        return values * self.norm, vectors

    def block_pairs(self, component: int, wanted: np.ndarray) -> tuple[BlockPairs, np.ndarray]:
        """Return a component's own vectors for some of its values, and each value's error."""
        nodes = self.nodes_of(component)
        if component in self._solved:
            values, right = self._solved[component]
            left = self._leading(self.operator.T, component)[1]
        else:
            ((_, _, stack),) = stacked_blocks(
                self.operator.stencil, self.search, np.array([component])
            )
            values, right, left = nonsymmetric.dense_pairs(stack[0])
        distance, picked = np.abs(wanted[:, None] - values), []
        for row in distance:
            picked.append(np.argmin(row))
            distance[:, picked[-1]] = np.inf
        right = right[:, picked] / np.linalg.norm(right[:, picked], axis=0)
        left = left / np.linalg.norm(left, axis=0)
        overlap = right.conj().T @ left
        if (
            len(overlap) > left.shape[1]
            or np.linalg.svd(overlap, compute_uv=False).min() < _DEFECTIVE
        ):
            raise self._defective()
        left = left @ np.linalg.pinv(overlap)
        if component in self._solved:
            image = self.norm * self._product(self.operator, nodes)(right)
        else:
            image = stack[0] @ right
        errors = np.linalg.norm(image - right * wanted, axis=0) * np.linalg.norm(left, axis=0)
        return BlockPairs(wanted, right, left), errors

    @cached_property
    def _mirror(self) -> sp.csr_array:
        return self.matrix.T.tocsr()

    def spread(self, vector: np.ndarray, value: complex, nodes: np.ndarray, left: bool) -> None:
        """Extend an eigenvector of the block `nodes` to all that it reaches, in place."""
        F = self.operator.T if left else self.operator
        matrix, onward = (self._mirror, self.matrix) if left else (self.matrix, self._mirror)
        reached = breadth_first_order(onward, nodes[0], return_predecessors=False)
        reached = reached[self.label[reached] != self.label[nodes[0]]]
        if not len(reached):
            return
        # scipy numbers strong components in a topological order; were it not so, only speed
        # would suffer. The sweep is exact but for the upper halves of large components.
        reached = reached[np.argsort(self.label[reached] * (-1 if left else 1), kind="stable")]
        block = (matrix[reached][:, reached] / self.norm).tocoo()
        label = self.label[reached]
        kept = (block.row >= block.col) | (np.bincount(label)[label[block.row]] <= SMALL_DIRECTED)
        # The nudge keeps the system regular where the value recurs downstream.
        nudged = value / self.norm + ROUNDING * (1 + 1j * bool(value.imag))
        sweep = sp.csc_array((-block.data[kept], (block.row[kept], block.col[kept])), block.shape)
        sweep = (sweep + nudged * sp.eye_array(len(reached))).tocsc()
        inflow, product = (F @ vector)[reached] / self.norm, self._product(F, reached)
        with np.errstate(all="ignore"):
            try:
                solve = splu(sweep, permc_spec="NATURAL", diag_pivot_thresh=1e-3).solve
            except RuntimeError:
                raise self._defective() from None
            system, inverse = (
                LinearOperator(block.shape, matvec, dtype=complex)
                for matvec in (lambda x: nudged * x - product(x), solve)
            )
            guess = solve(inflow)
            if not np.linalg.norm(guess) < 1 / _DEFECTIVE**1.5:
                raise self._defective()
            limit = ROUNDING * max(1.0, float(np.linalg.norm(guess)))
            vector[reached] = gmres(
                system, inflow, guess, rtol=1e-13, atol=limit, restart=60, maxiter=30, M=inverse
            )[0]

    def _defective(self) -> DefectiveError:
        shown = ", ".join(f"{value:.6g}" for value in np.real_if_close(self.values[:6]))
        return DefectiveError(
            "The tensor is defective, or within rounding of it: its first eigenvalues "
            f"({shown}{', …' * (len(self.values) > 6)}) lack independent eigen-tensors, as on a "
            "one-way path. Use hosvd, ask for fewer if k > 1, or make the graph undirected "
            "(--undirected).",
            self.values,
        )

    def pairs(self) -> Pairs:
        """Return right vectors V of unit length and left vectors U with ``UᴴV = I``."""
        F, values = self.operator, self.values
        right, left = np.zeros((2, len(values), F.size), complex)
        errors = np.zeros(len(values))
        try:
            for component in np.unique(self.owners).tolist():
                columns, nodes = np.flatnonzero(self.owners == component), self.nodes_of(component)
                block, errors[columns] = self.block_pairs(component, values[columns])
                right[np.ix_(columns, nodes)], left[np.ix_(columns, nodes)] = (
                    block.right.T,
                    block.left.T,
                )
                for column in columns:
                    left[column] /= np.linalg.norm(left[column])
                    self.spread(right[column], values[column], nodes, left=False)
                    self.spread(left[column], values[column].conjugate(), nodes, left=True)
        except Unfinished:
            raise ConvergenceError(
                "Time ran out after the eigenvalues, before their eigen-tensors; allow more."
            ) from None
        right, left = (
            (side / np.linalg.norm(side, axis=1, keepdims=True)).T for side in (right, left)
        )
        overlap = right.conj().T @ left
        if (
            not np.isfinite(overlap).all()
            or np.linalg.svd(overlap, compute_uv=False).min() < _DEFECTIVE
        ):
            raise self._defective()
        residuals = np.linalg.norm((F @ right - right * values) / self.norm, axis=0)
        lefts = np.linalg.norm((F.T @ left - left * values.conj()) / self.norm, axis=0)
        allowed = max(allowed_residual(self.request.tol, np.abs(values).max() / self.norm), 1e-12)
        finished = max(residuals.max(), lefts.max(), errors.max() / self.norm) <= allowed
        method = "arpack" if self._solved else "dense"
        effort = Effort(bool(finished), (method,), 0, self.shifts)
        vectors, duals = np.ascontiguousarray(right), left @ np.linalg.inv(overlap)
        return Pairs(values, vectors, residuals * self.norm, bool(self.cuts), effort, duals)
