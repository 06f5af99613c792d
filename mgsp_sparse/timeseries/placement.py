"""Sensor placement by greedy reduction of the conditional variance (A-optimal design).

The covariance of the channels comes from a long series that is simulated with the model.
"""

import heapq
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from mgsp_kernels.convolution import substitute_forward

from .. import _checks
from .._progress import report
from .._words import counted
from ..graph import labels
from ..graph.tabular import Listing, Ranked
from .autoregression import Autoregression
from .baseline import Baseline
from .channels import Located
from .estimation import Fitted
from .validation import std_in_units

# Covariances are dense within groups of channels, and have about this many entries in all.
_ENTRIES, _LEAST_GROUP, _MOST_GROUP = 25_000_000, 256, 2048
# Groups keep each channel with this many of its nearest neighbours, as far as they can.
_LINKS = 6
# The simulation has about this many cells, within these numbers of steps, and runs in pieces.
_CELLS, _LEAST_STEPS, _MOST_STEPS, _PIECE = 20_000_000, 2048, 32_768, 128
# A fit can be slightly unstable, so its series is kept within this many standard deviations.
_REACH = 6
# A channel is known, and tells nothing new, once this share of its variance is left.
_KNOWN = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Placement(Listing, Ranked[tuple[Hashable, float]]):
    """The result of `SensorModel.place_sensors`. `top` lists (channel, remaining variance).

    Attributes
    ----------
    channels : numpy.ndarray, shape (count,)
        The labels of the channels, in the order chosen.
    remaining_variance : numpy.ndarray, shape (count,)
        The expected squared error over all channels after each choice, as a share of that of their
        levels and rhythms alone. Each quantity counts relative to its own spread.
    """

    channels: np.ndarray
    remaining_variance: np.ndarray

    def __repr__(self) -> str:
        return (
            f"<Placement: {counted(len(self.channels), 'channel')}, first "
            f"{self.channels[:3].tolist()}, remaining variance {self.remaining_variance[-1]:.0%}>"
        )

    def _top(self, count: int) -> list[tuple[Hashable, float]]:
        rows = zip(self.channels.tolist(), self.remaining_variance.tolist(), strict=True)
        return list(rows)[:count]

    def _table(self) -> dict[str, np.ndarray]:
        return {"channel": self.channels, "remaining_variance": self.remaining_variance}


def place(
    fitted: Fitted, located: Located, channels: np.ndarray, count: int, seed: int
) -> Placement:
    """Choose `count` channels, each to lower most the variance that is left in all of them."""
    candidates = np.flatnonzero(~np.isnan(fitted.baseline.level))
    count = _checks.integer("count", count, 1, len(candidates), "the channels that have readings")
    group_size = int(np.clip(_ENTRIES // len(candidates), _LEAST_GROUP, _MOST_GROUP))
    links = _links(fitted.model)[candidates][:, candidates]
    groups = list(_bisected(links, candidates, group_size))
    covariances = _correlations(fitted.model, groups, np.random.default_rng(seed))
    spreads = _relative_spreads(fitted.baseline, located.layers)
    for group, covariance in zip(groups, covariances, strict=True):
        covariance *= np.outer(spreads[group], spreads[group])
    # A choice changes its own group alone, so merging the groups' choices is greedy as well.
    choices = heapq.merge(*map(greedy, covariances, groups), key=lambda choice: -choice[1])
    chosen, gains = map(np.array, zip(*islice(choices, count), strict=True))
    total = float(np.sum(spreads**2))
    remaining = np.maximum(total - np.cumsum(gains), 0) / (total or 1)
    return Placement(_checks.read_only(channels[chosen]), _checks.read_only(remaining))


def greedy(covariance: np.ndarray, channels: np.ndarray) -> Iterator[tuple[int, float]]:
    """Yield each channel with the variance that it removes; the covariance is overwritten."""
    free, least = np.ones(len(channels), bool), _KNOWN * covariance.diagonal()
    for _ in channels:
        variances = np.where(covariance.diagonal() > least, covariance.diagonal(), np.inf)
        gains = np.einsum("ij,ij->i", covariance, covariance) / np.maximum(variances, 1e-30)
        best = int(np.argmax(np.where(free, gains, -1)))
        yield int(channels[best]), float(gains[best])
        free[best] = False
        if gains[best] > 0:
            covariance -= np.outer(covariance[best], covariance[best] / variances[best])


def _links(model: Autoregression) -> sp.csr_array:
    nearest = model.sources[:, : 1 + _LINKS]
    indptr = np.arange(len(nearest) + 1) * nearest.shape[1]
    links = sp.csr_array((np.ones(nearest.size), nearest.ravel(), indptr), (len(nearest),) * 2)
    return links + links.T


def _bisected(links: sp.csr_array, channels: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Yield groups of at most `size` channels, by halving a breadth-first order again and again."""
    if len(channels) <= size:
        yield channels
        return
    for half in np.array_split(reverse_cuthill_mckee(links, symmetric_mode=True), 2):
        yield from _bisected(links[half][:, half], channels[half], size)


def _simulated(model: Autoregression, steps: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield a series of the model in pieces, after a first piece that forgets the start."""
    x = np.zeros((len(model.sources), model.order + _PIECE), np.float32)
    unknown = np.zeros(x.shape, bool)
    unknown[:, model.order :] = True
    for step in range(-_PIECE, steps, _PIECE):
        report(f"Simulating the readings, step {step + _PIECE:,} of {steps:,}")
        x[:, : model.order] = x[:, _PIECE:]
        noise = rng.standard_normal((len(x), _PIECE), np.float32)
        x[:, model.order :] = noise * np.sqrt(model.variances)[:, None]
        substitute_forward(model.filters, x, unknown)
        np.clip(np.nan_to_num(x, copy=False), -_REACH, _REACH, out=x)
        if step >= 0:
            yield x[:, model.order :]


def _correlations(
    model: Autoregression, groups: list[np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    """Return the correlations within each group; the fit knows the variances better than this."""
    steps = int(np.clip(_CELLS // len(model.sources), _LEAST_STEPS, _MOST_STEPS))
    products = [np.zeros((len(group), len(group)), np.float32) for group in groups]
    for series in _simulated(model, steps, rng):
        for group, product in zip(groups, products, strict=True):
            rows = series[group]
            product += rows @ rows.T
    for product in products:
        norms = np.sqrt(product.diagonal())
        product /= np.outer(norms, norms)
    return products


def _relative_spreads(baseline: Baseline, quantities: np.ndarray) -> np.ndarray:
    """Return each channel's spread in the user's units, relative to that of its quantity."""
    channels = np.arange(len(quantities))
    spreads = std_in_units(baseline, np.zeros(len(channels)), np.ones(len(channels)), channels)
    spreads = np.where(baseline.highest > baseline.lowest, np.nan_to_num(spreads), 0)
    (quantity,), _ = labels.encode("quantities", [quantities])
    counts = np.maximum(np.bincount(quantity, spreads > 0), 1)
    typical = np.sqrt(np.bincount(quantity, spreads**2) / counts)
    return spreads / np.where(typical > 0, typical, 1)[quantity]
