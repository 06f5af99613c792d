"""The CP (CANDECOMP/PARAFAC) model, which the paper's appendix uses for directed graphs."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import khatri_rao

from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._progress import long_call, report
from ..._resources import require_memory
from ...graph import MultilayerGraph, ShiftOperator, compact_of
from ...graph.tabular import Tabular, numbered
from ...linalg.stencils import reciprocal
from .modes import ModeProduct, mode_product
from .orderwise import SMALL_TENSOR, dense_error, error_from_norms
from .singular import leading_signs
from .unfolding import Unfolding


@dataclass(frozen=True, eq=False, repr=False)
class CPDecomposition(Tabular):
    """``F ≈ Σ_r values[r] · a_r ∘ b_r ∘ c_r ∘ d_r``; the result of `cp`.

    Attributes
    ----------
    operator : ShiftOperator
    values : numpy.ndarray, shape (rank,)
        Descending, and not negative.
    factors : tuple of four numpy.ndarray
        a and c for the layers, shape (M, rank), and b and d for the entities, shape (N, rank).
        Columns have unit length; a and b belong to the edges' targets, c and d to their sources.
    error : float
        ``‖F − model‖ / ‖F‖`` in the Frobenius norm.
    iterations : int
    converged : bool
    """

    operator: ShiftOperator
    values: np.ndarray
    factors: tuple[np.ndarray, ...]
    error: float
    iterations: int
    converged: bool

    def _columns(self) -> dict[str, np.ndarray]:
        return numbered("e", self.factors[1]) | numbered("right_e", self.factors[3])

    def __repr__(self) -> str:
        return f"<CPDecomposition: rank {len(self.values)}, error {self.error:.4g}>"

    @property
    def graph(self) -> MultilayerGraph:
        """The graph of the operator."""
        return self.operator.graph


@long_call
def cp(
    F: ShiftOperator,
    rank: int,
    *,
    tol: float = 1e-5,
    max_iterations: int = 200,
    starts: int | None = None,
    seed: _checks.Seed = 0,
) -> CPDecomposition:
    """Fit a sum of rank-one tensors by alternating least squares; the optimum is local.

    Parameters
    ----------
    F : ShiftOperator
    rank : int
        The number of terms.
    tol : float
        Stop once a sweep gains less than this fraction of both ‖model‖² and ‖F − model‖².
    max_iterations : int
    starts : int, optional
        Keep the best of this many random starts. The default is 5, or 1 above 1,000 nodes.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    CPDecomposition
    """
    compact = compact_of(F)
    small, rank = F.shape[0] <= SMALL_TENSOR, _checks.integer("rank", rank, 1)
    starts = (5 if small else 1) if starts is None else _checks.integer("starts", starts, 1)
    _checks.number("tol", tol, 0, 1)
    _checks.integer("max_iterations", max_iterations, 1)
    rows = 4 * compact.size + 2 * sum(compact.nodes.shape) + 8 * rank
    require_memory(8 * rank * rows, f"A CP fit of rank {rank:,}", "lower the rank")
    rng = _checks.generator(seed)
    fits = (_fit(F, rank, tol, max_iterations, rng) for _ in range(starts))
    return min(fits, key=lambda fit: fit.error)


def _fit(
    F: ShiftOperator, rank: int, tol: float, max_iterations: int, rng: np.random.Generator
) -> CPDecomposition:
    compact = compact_of(F)
    shape, scale, total = compact.nodes.shape, F.norm_bound or 1.0, Unfolding(compact).squared_norm
    factors = [rng.normal(size=(size, rank)) for size in shape * 2]
    grams = [factor.T @ factor for factor in factors]

    def refit(mode: int, image: ModeProduct) -> np.ndarray:
        """Solve for one factor from the tensor contracted with the other three."""
        target = image.contracted(1 - mode % 2, factors[mode ^ 1])
        others = np.prod([gram for other, gram in enumerate(grams) if other != mode], axis=0)
        solved = target @ np.linalg.pinv(others, hermitian=True)
        gram = solved.T @ solved
        lengths = np.sqrt(np.diag(gram))
        factors[mode] = solved * reciprocal(lengths)
        grams[mode] = gram * np.outer(reciprocal(lengths), reciprocal(lengths))
        return lengths

    explained, converged, sweeps = 0.0, False, 0
    with serial_blas():
        while not converged and sweeps < max_iterations:
            for operator, first in ((compact, 0), (compact.T, 2)):
                image = mode_product(operator, factors[2 - first] / scale, factors[3 - first])
                refit(first + 1, image)
                values = refit(first, image)
            # After a least-squares step the model is orthogonal to its error.
            before, explained = explained, float(values @ np.prod(grams, axis=0) @ values)
            reference = max(min(explained, total - explained), 1e-10 * total)
            converged = explained - before <= tol * reference
            sweeps += 1
            report(f"CP, sweep {sweeps}")
    order = np.argsort(-values, kind="stable")
    a, b, c, d = (factor.take(order, axis=1) for factor in factors)
    for factor in (a, b, d):  # c absorbs the signs, so that the model stays the same
        signs = leading_signs(factor)
        factor *= signs
        c *= signs
    values = scale * values[order]
    if F.shape[0] <= SMALL_TENSOR:
        error = dense_error(F, khatri_rao(a, b) * values @ khatri_rao(c, d).T)
    else:
        error = error_from_norms(F, explained)
    locked = tuple(map(_checks.read_only, (a, b, c, d)))
    return CPDecomposition(F, _checks.read_only(values), locked, error, sweeps, converged)
