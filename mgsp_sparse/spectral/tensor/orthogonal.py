"""The orthogonal CP model ``F ≈ Σ λ_αi (f_α ∘ e_i) ∘ (f_α ∘ e_i)``.

For given bases the best weights are ``λ_αi = ⟨f_α∘e_i, F ⋄ (f_α∘e_i)⟩``, so the fit maximises
Σλ² by projected gradient ascent on the orthonormal bases (the Stiefel manifold).
"""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._progress import long_call, report
from ...errors import InputError
from ...graph import ShiftOperator, compact_of
from ...graph.compact import CompactOperator
from .modes import Factors, mode_product, slices
from .orderwise import OrderwiseSpectrum
from .singular import with_fixed_signs
from .tucker import Rank, hosvd

_MOST_BACKTRACKS = 12


class _Fit(NamedTuple):
    """Bases, their weights for ``F / ‖F‖``, and the gradient of Σλ² / 4 for each basis."""

    bases: Factors
    weights: np.ndarray
    gradients: Factors

    @property
    def objective(self) -> float:
        return float(np.vdot(self.weights, self.weights))


@long_call
def orthogonal_cp(
    F: ShiftOperator,
    rank: Rank = None,
    *,
    tol: float = 1e-5,
    max_iterations: int = 300,
    seed: _checks.Seed = 0,
) -> OrderwiseSpectrum:
    """Fit the paper's orthogonal CP model, whose bases give the order-wise M-GFT.

    The fit finds a local optimum, at least as good as the HOSVD bases. At full rank it is exact
    on product graphs.

    Parameters
    ----------
    F : ShiftOperator
        Of an undirected graph.
    rank : (int, int) or int, optional
        As in `hosvd`.
    tol : float
        Stop once a sweep raises Σλ² by less than this fraction.
    max_iterations : int
    seed : int, numpy.random.Generator or None

    Returns
    -------
    OrderwiseSpectrum
        Its axis values are the norms of the rows and columns of λ.
    """
    compact = compact_of(F)
    if not compact.symmetric:
        raise InputError(
            "The orthogonal CP model needs an undirected graph; use cp or hosvd, or make the "
            "graph undirected (--undirected)."
        )
    _checks.number("tol", tol, 0, 1)
    _checks.integer("max_iterations", max_iterations, 1)
    singular = hosvd(F, rank, seed=seed)._factors()
    with serial_blas():
        starts = singular, _jointly_diagonalised(compact, singular, _checks.generator(seed))
        fit = max((_evaluate(compact, bases) for bases in starts), key=lambda fit: fit.objective)
        damping, converged, sweeps = [0.1, 0.1], False, 0
        while not converged and sweeps < max_iterations:
            before, sweeps = fit.objective, sweeps + 1
            for axis in (0, 1):
                fit, damping[axis] = _ascent_step(compact, fit, axis, damping[axis])
            converged = fit.objective <= before * (1 + tol)
            report(f"Orthogonal CP, sweep {sweeps}")
    norms = [F.norm_bound * np.linalg.norm(fit.weights, axis=other) for other in (1, 0)]
    rows, columns = (np.argsort(-values, kind="stable") for values in norms)
    layer, entity = (
        with_fixed_signs(fit.bases[0][:, rows]),
        with_fixed_signs(fit.bases[1][:, columns]),
    )
    side = norms[0][rows], layer, norms[1][columns], entity
    values = F.norm_bound * fit.weights[np.ix_(rows, columns)]
    return OrderwiseSpectrum(F, "orthogonal_cp", *side, *side, values, sweeps, converged)


def _jointly_diagonalised(F: CompactOperator, bases: Factors, rng: np.random.Generator) -> Factors:
    """Rotate each basis to diagonalise F contracted with a random vector of the other axis.

    Singular vectors mix those of +λ and −λ, which on a product graph can be a stationary point.
    """
    layer, entity = bases
    w, v = (basis @ rng.uniform(0.5, 1.5, (basis.shape[1], 1)) for basis in bases)
    entity_mix = entity.T @ mode_product(F, w, entity).contracted(0, w)
    layer_mix = layer.T @ mode_product(F, layer, v).contracted(1, v)
    return layer @ np.linalg.eigh(layer_mix)[1], entity @ np.linalg.eigh(entity_mix)[1]


def _evaluate(F: CompactOperator, bases: Factors) -> _Fit:
    layer, entity = bases
    weights = np.empty((layer.shape[1], entity.shape[1]))
    gradients = np.empty_like(layer), np.zeros_like(entity)
    for a, image in enumerate(slices(F, (layer / (F.norm_bound or 1), entity))):
        by_layer = image.contracted(1, entity)
        weights[a] = layer[:, a] @ by_layer
        gradients[0][:, a] = by_layer @ weights[a]
        gradients[1][:] += image.contracted(0, layer[:, a, None]) * weights[a]
    return _Fit(bases, weights, gradients)


def _ascent_step(F: CompactOperator, fit: _Fit, axis: int, damping: float) -> tuple[_Fit, float]:
    """Move one basis along its projected gradient, with a backtracking line search."""
    basis, gradient = fit.bases[axis], fit.gradients[axis]
    overlap = basis.T @ gradient
    tangent = gradient - basis @ (overlap + overlap.T) / 2
    if np.linalg.norm(tangent) <= 1e-13 * fit.objective:
        return fit, damping
    for _ in range(_MOST_BACKTRACKS):
        moved = basis + tangent / (damping * np.diag(overlap).max())
        for _ in range(2):  # polar retraction, repeated since a long step loses orthogonality
            sizes, directions = np.linalg.eigh(moved.T @ moved)
            moved = moved @ (directions / np.sqrt(sizes) @ directions.T)
        trial = _evaluate(F, (fit.bases[0], moved) if axis else (moved, fit.bases[1]))
        if trial.objective > fit.objective:
            return trial, max(0.7 * damping, 1e-4)
        damping *= 4
    return fit, 1.0
