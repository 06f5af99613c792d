"""The higher-order SVD and orthogonal iteration (De Lathauwer, De Moor and Vandewalle, 2000)."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from mgsp_kernels.threads import serial_blas

from ... import _checks
from ..._progress import long_call, report
from ..._resources import require_memory
from ...errors import InputError
from ...graph import ShiftOperator, compact_of
from ...graph.compact import CompactOperator
from ...linalg.eigen.task import ROUNDING
from .modes import Factors, slices
from .orderwise import OrderwiseSpectrum
from .singular import Axis, entity_axis, layer_axis, with_fixed_signs
from .unfolding import Unfolding

Rank = Sequence[int | None] | int | None


@long_call
def hosvd(
    F: ShiftOperator, rank: Rank = None, *, tol: float = 1e-8, seed: _checks.Seed = 0
) -> OrderwiseSpectrum:
    """Find the layer and entity singular vectors of a tensor.

    Parameters
    ----------
    F : ShiftOperator
    rank : (int, int) or int, optional
        The numbers of layer and entity vectors. None means all; one number counts entity vectors.
    tol : float
        The residual of each entity vector on its Gram matrix, relative to that matrix's norm.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    OrderwiseSpectrum

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> g = mg.MultilayerGraph.from_edges([0, 1], [1, 2], [0, 1], weight=[1, 2])
    >>> hosvd(g.adjacency()).layer_values ** 2
    array([8., 2.])
    """
    compact = compact_of(F)
    p, q = checked_rank(compact, rank)
    tol, seed = _checks.number("tol", tol, ROUNDING, 0.1), _checks.seed(seed)
    axes = []
    with serial_blas():
        for unfolding in map(Unfolding, [compact] if F.symmetric else [compact.T, compact]):
            axes += [layer_axis(unfolding, p, seed), entity_axis(unfolding, q, tol, seed)]
    return _spectrum(F, "hosvd", axes)


@long_call
def tucker(
    F: ShiftOperator,
    rank: Rank = None,
    *,
    tol: float = 1e-5,
    max_iterations: int = 100,
    seed: _checks.Seed = 0,
) -> OrderwiseSpectrum:
    """Fit a Tucker model by higher-order orthogonal iteration; it is never worse than `hosvd`.

    Parameters
    ----------
    F : ShiftOperator
    rank : (int, int) or int, optional
        As in `hosvd`.
    tol : float
        Stop once a sweep raises the squared norm of the core by less than this fraction.
    max_iterations : int
    seed : int, numpy.random.Generator or None

    Returns
    -------
    OrderwiseSpectrum
        Its axis values are the singular values of the core.
    """
    compact = compact_of(F)
    p, q = checked_rank(compact, rank)
    _checks.number("tol", tol, 0, 1)
    _checks.integer("max_iterations", max_iterations, 1)
    m, n = compact.nodes.shape
    rows = compact.size + n * p + m * q + p * q
    require_memory(8 * p * q * rows, f"A Tucker fit of rank {(p, q)}", "lower the rank")
    start = hosvd(F, (p, q), seed=seed)
    left, right = start._factors(), start._factors("right")
    best, converged, sweeps = (-1.0, left, right, np.empty(0)), False, 0
    with serial_blas():
        while not converged and sweeps < max_iterations:
            core, improved = _sweep(compact, left, right)
            sweeps, fit = sweeps + 1, float(np.vdot(core, core))
            report(f"Tucker, sweep {sweeps}")
            # With one basis for both sides the fit need not rise, so the best sweep is kept.
            converged = fit <= best[0] * (1 + tol) or p * q == F.shape[0]
            best = max(best, (fit, left, right, core), key=lambda state: state[0])
            if not converged:
                left = improved
                right = left if F.symmetric else _sweep(compact.T, right, left)[1]
    _, left, right, core = best
    axes = [_principal(basis, core, mode, F.norm_bound) for mode, basis in enumerate(left + right)]
    return _spectrum(F, "tucker", axes, sweeps, converged)


def checked_rank(F: CompactOperator, rank: Rank) -> tuple[int, int]:
    """Return (p, q) from any form of `rank`."""
    pair = tuple(cast(Sequence[int], rank)) if np.iterable(rank) else (None, rank)
    if len(pair) != 2:
        raise InputError(f"rank={rank!r} must be a pair: the layer rank, then the entity rank.")
    (p, q), (m, n), why = pair, F.nodes.shape, "the size of that axis"
    p = m if p is None else _checks.integer("layer rank", p, 1, m, why)
    q = n if q is None else _checks.integer("entity rank", q, 1, n, why)
    return p, q


def _sweep(F: CompactOperator, left: Factors, right: Factors) -> tuple[np.ndarray, Factors]:
    """Return the core of ``F / ‖F‖``, and the best left factors for these right ones."""
    (m, p), (n, q) = left[0].shape, left[1].shape
    images = list(slices(F, (right[0] / (F.norm_bound or 1), right[1])))
    reduced = np.stack([image.on_entity_basis(left[1]) for image in images], axis=2)
    layer = _leading(reduced.reshape(m, -1), left[0])
    unfolded = np.empty((n, p, p, q))
    for b in reversed(range(p)):
        unfolded[:, :, b] = images.pop().on_layer_basis(None if p == m else layer)
    return np.tensordot(left[0].T, reduced, 1), (layer, _leading(unfolded.reshape(n, -1), left[1]))


def _leading(matrix: np.ndarray, current: np.ndarray) -> np.ndarray:
    """Return as many leading left singular vectors as `current` has columns."""
    rank = current.shape[1]
    if rank == len(current):
        return current
    if len(matrix) <= matrix.shape[1] or matrix.shape[1] < rank:
        return np.linalg.svd(matrix, full_matrices=matrix.shape[1] < rank)[0][:, :rank]
    directions = np.linalg.eigh(matrix.T @ matrix)[1][:, ::-1][:, :rank]
    return np.linalg.qr(matrix @ directions)[0]


def _principal(basis: np.ndarray, core: np.ndarray, mode: int, scale: float) -> Axis:
    """Rotate a basis so that the core's slices along its mode are orthogonal and descending."""
    unfolded = np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)
    rotation, values, _ = np.linalg.svd(unfolded, full_matrices=False)
    return Axis(values * scale, with_fixed_signs(basis @ rotation))


def _spectrum(
    F: ShiftOperator, method: str, axes: list[Axis], iterations: int = 0, converged: bool = True
) -> OrderwiseSpectrum:
    """Return the result with these four axes; a symmetric F uses its first two on both sides."""
    a, b, c, d = axes[:2] * 2 if F.symmetric else axes
    values = np.outer(a.values, b.values)
    return OrderwiseSpectrum(F, method, *a, *b, *c, *d, values, iterations, converged)
