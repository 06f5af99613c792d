"""The spectral density, by the kernel polynomial method."""

from itertools import islice

import numpy as np

from .. import _checks
from ..graph import ShiftOperator, compact_of
from ..linalg.block_operator import Block, BlockOperator
from .chebyshev import filter_interval
from .recurrence import chebyshev_terms, run_on_rows


def spectral_density(
    F: ShiftOperator, bins: int = 50, *, order: int = 200, probes: int = 16, seed: _checks.Seed = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate a histogram of all eigenvalues from random probes.

    Parameters
    ----------
    F : ShiftOperator
        Of an undirected graph.
    bins : int
    order : int
        The number of moments, two for each shift. Values are blurred over about π/order of
        half the interval.
    probes : int
        A count c has a standard error of at most ``√(2c / probes)``.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    counts : numpy.ndarray, shape (bins,)
        They add up to the number of present nodes.
    edges : numpy.ndarray, shape (bins + 1,)
    """
    compact, interval = compact_of(F), filter_interval(F)
    bins, order = _checks.integer("bins", bins, 1), _checks.integer("order", order, 2)
    shape = compact.size, _checks.integer("probes", probes, 1)
    signs = _checks.generator(seed).integers(2, size=shape, dtype=np.int8) * 2.0 - 1
    products: list[float] = []

    def recurrence(space: BlockOperator, x: Block) -> list[Block]:
        for term in islice(chebyshev_terms(space, x, interval), order // 2 + 1):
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
    if left_out := compact.support.n_left_out:  # all of these have one known value
        low, high = interval
        position = np.clip((2 * compact.idle_value - low - high) / (high - low), -1, 1)
        moments += left_out * np.cos(k * np.arccos(position))
    above = moments[0] * angles + 2 * np.sin(np.outer(angles, k[1:])) @ (
        (jackson * moments)[1:] / k[1:]
    )
    return np.maximum(-np.diff(above) / np.pi, 0), np.linspace(*interval, bins + 1)
