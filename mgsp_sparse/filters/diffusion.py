"""Heat diffusion, and wavelets as differences of it."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlogy

from .. import _checks
from ..errors import InputError
from ..graph import ShiftOperator, compact_of
from ..graph.signals import Signal, SignalLike
from ..linalg.block_operator import Block, BlockOperator
from .chebyshev import Response, bank, filter_interval, spectral
from .recurrence import GraphOrOperator, Recurrence, operator_of, run, run_bank

_MOST_ORDER, _MOST_DIRECTED_ORDER = 100_000, 1_000_000


def heat(F: GraphOrOperator, s: SignalLike, time: float = 1.0, *, tol: float = 1e-8) -> Signal:
    """Let a signal diffuse: ``exp(−time · L) ⋄ s``.

    Parameters
    ----------
    F : ShiftOperator or MultilayerGraph
        A Laplacian, or a graph, without negative weights. If it is directed, each node moves
        towards the values that arrive at it, which takes about `time` · (largest degree) shifts.
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
    time : float
    tol : float

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`
    """
    F = _checked_laplacian(F, "Heat diffusion")
    time = _checks.number("time", time, 0)
    if not F.symmetric:
        return run(F, s, 0, _uniformization(F, [time], tol))
    return spectral(F, s, lambda value: np.exp(-time * value), tol=tol, max_order=_MOST_ORDER)


def wavelets(
    F: GraphOrOperator,
    s: SignalLike,
    scales: ArrayLike = 4,
    *,
    tol: float = 1e-8,
    batch: bool = False,
) -> Signal:
    """Split a signal into bands that add up to it, as differences of heat kernels.

    Parameters
    ----------
    F, s, tol
        As in `heat`.
    scales : int or array_like
        The diffusion times between bands. A number n gives n times, 2/‖L‖, 8/‖L‖, 32/‖L‖, …
    batch : bool
        Return the bands as a batch of signals, shape (M, N, bands), which other functions take.
        If `s` is a batch itself, the bands of its first signal come first.

    Returns
    -------
    numpy.ndarray or sparse.COO
        One more band than scales, smoothest first, along a new first axis unless `batch` is set.
    """
    F = _checked_laplacian(F, "A wavelet bank")
    if np.ndim(scales) == 0:
        count = _checks.integer("scales", scales, 1, 12)
        scales = 2 / (F.norm_bound or 1) * 4.0 ** np.arange(count)
    times = np.unique(_checks.finite_floats("scales", scales))[::-1].tolist()
    if not times or times[-1] <= 0:
        raise InputError(f"scales={scales!r} must be positive times.")
    if not F.symmetric:
        diffusion = _uniformization(F, [*times, 0.0], tol)
        return run_bank(F, s, 0, partial(_differences, diffusion), None, batch)
    responses: list[Response] = [lambda value: np.exp(-times[0] * value)]
    responses += [partial(_heat_band, long, short) for long, short in pairwise([*times, 0.0])]
    return bank(F, s, responses, tol=tol, max_order=_MOST_ORDER, batch=batch)


def _heat_band(long: float, short: float, value: np.ndarray) -> np.ndarray:
    return np.exp(-short * value) - np.exp(-long * value)


def _uniformization(F: ShiftOperator, times: Sequence[float], tol: float) -> Recurrence:
    """Return the recurrence for ``exp(−t L)`` at some times, by uniformization (Jensen's method).

    With c the largest degree, ``P = I − L / c`` is stochastic, and the result is the sum of its
    powers with Poisson weights of mean c·t. So the error is at most `tol` times the signal's
    largest value even if L is far from normal, where a Chebyshev series could diverge.
    """
    tol = _checks.number("tol", tol, 1e-14, 1)
    rate = float(compact_of(F).stencil.diagonal.max()) or 1.0
    mean, tail = rate * max(times), -np.log(tol / 4)
    order = int(mean + np.sqrt(2 * mean * tail) + tail)  # Bernstein's bound on the Poisson tail
    if order > _MOST_DIRECTED_ORDER:
        raise InputError(
            f"A time of {max(times):g} takes {order:,} shifts on this directed graph; use a "
            "shorter time or the normalised Laplacian."
        )
    steps, means = np.arange(order + 1), rate * np.array(times)[:, None]
    weights = np.exp(xlogy(steps, means) - means - gammaln(steps + 1))
    weights /= weights.sum(axis=1, keepdims=True)
    series = [np.trim_zeros(row, "b") for row in weights]
    return lambda operator, x: [_sum_of_powers(operator, x, row, rate) for row in series]


def _sum_of_powers(operator: BlockOperator, x: Block, weights: np.ndarray, rate: float) -> Block:
    total = operator.apply(x, scale=0, own=weights[-1])
    for weight in weights[-2::-1]:
        total = operator.apply(total, scale=-1 / rate, own=1, plus=((weight, x),))
    return total


def _differences(recurrence: Recurrence, operator: BlockOperator, x: Block) -> list[Block]:
    diffused = recurrence(operator, x)
    return [diffused[0], *(short - long for long, short in pairwise(diffused))]


def _checked_laplacian(F: GraphOrOperator, task: str) -> ShiftOperator:
    F = operator_of(F)
    # Negative weights allow λ < 0, where exp(−tλ) is so large that its error hides the result.
    if F.symmetric:
        suits = filter_interval(F)[0] == 0 and F.kind == "laplacian"
    else:
        suits = F.is_laplacian and not compact_of(F).structure.has_negative_weights
    if not suits:
        raise InputError(
            f"{task} needs g.laplacian() of a graph without negative weights; this {F.name} is "
            "not one."
        )
    return F
