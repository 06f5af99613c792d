"""Spectral filters and the spectral density from Chebyshev expansions, without eigenvectors.

The filters follow Hammond, Vandergheynst and Gribonval (2011), "Wavelets on graphs via spectral
graph theory", and the density Weiße et al. (2006), "The kernel polynomial method".
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy.fft import dct
from scipy.linalg.blas import daxpy

from .. import _checks
from .._resources import require_memory
from ..errors import InputError, warn
from ..graph import ShiftOperator, compact_of
from ..graph.signals import Signal, SignalLike, shape_of
from ..linalg.block_operator import Block, BlockOperator
from ..spectral.tensor.orderwise import gains
from .recurrence import (
    GraphOrOperator,
    chebyshev_terms,
    clenshaw,
    operator_of,
    run,
    run_bank,
    run_on_rows,
)

Response = Callable[[np.ndarray], Any]

_LEAST_SAMPLES = 2**15


def spectral(
    F: GraphOrOperator,
    s: SignalLike,
    response: Response,
    *,
    tol: float = 1e-8,
    order: int | None = None,
    max_order: int = 1000,
) -> Signal:
    """Return ``Σ_k response(λ_k) V_k ⟨V_k, s⟩`` without finding any V_k.

    Parameters
    ----------
    F : ShiftOperator or MultilayerGraph
        It must be undirected. A graph stands for its Laplacian.
    s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
    response : callable
        It takes eigenvalues, and must be finite on all of ``F.interval``.
    tol : float
        The largest error of the response, relative to its largest magnitude. It sets the order;
        a warning tells if `max_order` is not enough, as for a step.
    order : int, optional
        Use this order instead, whatever its error.
    max_order : int

    Returns
    -------
    numpy.ndarray or sparse.COO, as `s`

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> L = mg.MultilayerGraph.from_edges([0], [1], "only").laplacian()
    >>> spectral(L, [[1, 0]], lambda value: np.exp(-value)).round(6)
    array([[0.567668, 0.432332]])
    """
    F = operator_of(F)
    interval = filter_interval(F)
    series = chebyshev_series(response, interval, tol, order, max_order)
    check = partial(_warn_of_large_error, [series], tol, interval) if order is None else None
    shifts = len(series) - 1
    return run(F, s, shifts, lambda operator, x: [clenshaw(operator, x, series, interval)], check)


def bank(
    F: GraphOrOperator,
    s: SignalLike,
    responses: Sequence[Response],
    *,
    tol: float = 1e-8,
    order: int | None = None,
    max_order: int = 1000,
    batch: bool = False,
) -> Signal:
    """Apply several responses, which share one sequence of shifts.

    Parameters
    ----------
    F, s, tol, order, max_order
        As in `spectral`.
    responses : sequence of callable
    batch : bool
        As in `wavelets`.

    Returns
    -------
    numpy.ndarray or sparse.COO
        One filtered signal for each response, along a new first axis unless `batch` is set.
    """
    F = operator_of(F)
    rows, interval = compact_of(F).size, filter_interval(F)
    if not np.iterable(responses) or not (responses := list(responses)):
        raise InputError("responses must be a list of functions; for one, use spectral.")
    expansions = [
        chebyshev_series(response, interval, tol, order, max_order) for response in responses
    ]
    length = max(map(len, expansions))
    size = max(rows * math.prod(shape_of(s)[2:]), np.size(s) if isinstance(s, np.ndarray) else 0)
    require_memory(
        16 * size * (len(expansions) + 4), f"A bank of {len(expansions)}", "use fewer signals"
    )

    def recurrence(operator: BlockOperator, x: Block) -> list[Block]:
        totals = [np.zeros(x.shape) for _ in expansions]
        for k, term in enumerate(islice(chebyshev_terms(operator, x, interval), length)):
            for total, series in zip(totals, expansions, strict=True):
                if k < len(series) and term.size:
                    daxpy(term.ravel(), total.ravel(), a=series[k])
        return totals

    check = partial(_warn_of_large_error, expansions, tol, interval) if order is None else None
    return run_bank(F, s, length - 1, recurrence, check, batch)


def _warn_of_large_error(
    expansions: list[np.ndarray],
    tol: float,
    interval: tuple[float, float],
    s: Block,
    results: list[Block],
) -> None:
    """Warn if a response is so large away from the eigenvalues that its error hides the result."""
    for series, result in zip(expansions, results, strict=True):
        error, allowed = tol * np.abs(series).sum(), max(100 * tol, 1e-4)
        if error <= allowed:
            continue
        given, found = (float(np.nanmax(np.abs(values))) for values in (s, result))
        if error * given > allowed * found:
            warn(
                f"The response is far larger somewhere in [{interval[0]:.3g}, {interval[1]:.3g}] "
                f"than in the result, which may be off by {error:.1e} times the signal. Clip the "
                "response where F has no eigenvalues, lower tol, or filter a spectrum."
            )


def filter_interval(F: ShiftOperator) -> tuple[float, float]:
    """Return proven bounds of the spectrum, since the series diverges outside its interval."""
    if not F.symmetric:
        raise InputError(
            "A spectral response needs an undirected graph; use heat or a polynomial, or make the "
            "graph undirected (--undirected)."
        )
    return F.interval if F.norm_bound else (0.0, 1.0)


def chebyshev_series(
    response: Response, interval: tuple[float, float], tol: float, order: int | None, max_order: int
) -> np.ndarray:
    """Return the shortest series within `tol` of a response, or the one of a given order."""
    if not callable(response):
        raise InputError(f"response must be a function of the eigenvalues, not {response!r}.")
    tol = _checks.number("tol", tol, 1e-14, 1)
    name, most = ("max_order", max_order) if order is None else ("order", order)
    most = _checks.integer(name, most, 0, 10**6)
    count = max(_LEAST_SAMPLES, 1 << (2 * most).bit_length())
    low, high = interval
    points = low + (high - low) * np.cos(np.linspace(0, np.pi / 2, count + 1)) ** 2
    points[-1] = low
    samples = gains("response", response, points).astype(np.float64)
    series = dct(samples, type=1) / count
    series[[0, -1]] /= 2
    if order is not None:
        return series[: order + 1]

    def error(order: int) -> float:
        dropped = np.where(np.arange(count + 1) > order, series, 0)
        dropped[-1] *= 2
        return float(np.abs(dct(dropped, type=1)).max() / 2 / (np.abs(samples).max() or 1))

    if (reached := error(most)) > tol:
        warn(
            f"The response is too sharp for tol={tol:g}: order {most:,} leaves an error of up to "
            f"{reached:.1e} where it is steepest. Smooth it, raise max_order, or filter a spectrum."
        )
        return series[: most + 1]
    # The sum of the dropped coefficients bounds the error, which limits the search for the order.
    tails = np.cumsum(np.abs(series[:0:-1]))[::-1]
    enough = min(most, int(np.count_nonzero(tails > tol * np.abs(samples).max())))
    return series[: bisect_left(range(enough), True, key=lambda order: error(order) <= tol) + 1]


def spectral_density(
    F: GraphOrOperator,
    bins: int = 50,
    *,
    order: int = 200,
    probes: int = 16,
    seed: _checks.Seed = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate a histogram of all eigenvalues by the kernel polynomial method.

    Parameters
    ----------
    F : ShiftOperator or MultilayerGraph
        It must be undirected. A graph stands for its Laplacian.
    bins : int
    order : int
        The number of moments, two for each shift. Values are blurred over about π/order of
        half the interval.
    probes : int
        The number of random vectors. A count c has a standard error of at most ``√(2c / probes)``.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    counts : numpy.ndarray, shape (bins,)
        They add up to the number of present nodes.
    edges : numpy.ndarray, shape (bins + 1,)
    """
    F = operator_of(F)
    compact, interval = compact_of(F), filter_interval(F)
    bins, order = _checks.integer("bins", bins, 1), _checks.integer("order", order, 2)
    shape = compact.size, _checks.integer("probes", probes, 1)
    signs = _checks.generator(seed).integers(2, size=shape, dtype=np.int8) * 2.0 - 1
    products: list[float] = []

    def recurrence(operator: BlockOperator, x: Block) -> list[Block]:
        for term in islice(chebyshev_terms(operator, x, interval), order // 2 + 1):
            products.extend([np.vdot(term, x), np.vdot(term, term)])
            x = term
        return []

    run_on_rows(compact, signs, order // 2, recurrence)
    # T_2k = 2 T_k² − T_0 and T_2k−1 = 2 T_k T_k−1 − T_1.
    pairs = np.array(products[1:])
    moments = (2 * pairs - np.resize(pairs[:2], len(pairs)))[:order] / probes
    k, step = np.arange(order), np.pi / (order + 1)
    jackson = ((order - k + 1) * np.cos(k * step) + np.sin(k * step) / np.tan(step)) / (order + 1)
    angles = np.arccos(np.linspace(-1, 1, bins + 1))
    if left_out := compact.support.n_left_out:  # the idle nodes without a row share one eigenvalue
        low, high = interval
        position = np.clip((2 * compact.idle_value - low - high) / (high - low), -1, 1)
        moments += left_out * np.cos(k * np.arccos(position))
    sine_weights = (jackson * moments)[1:] / k[1:]
    above = moments[0] * angles + 2 * np.sin(np.outer(angles, k[1:])) @ sine_weights
    return np.maximum(-np.diff(above) / np.pi, 0), np.linspace(*interval, bins + 1)
