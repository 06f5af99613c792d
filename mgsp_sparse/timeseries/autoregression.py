"""The sparse structural vector autoregression, and its fit by empirical Bayes.

The model is ``x(t) = A₀ x(t) + A₁ x(t − 1) + … + e(t)``, with independent innovations e. A channel
depends at lag 0 only on channels before it, so A₀ is acyclic, and each channel is one regression.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mgsp_kernels.convolution import TAPS, Filters, convolve, tour_of
from mgsp_kernels.gaps import local_means
from mgsp_kernels.regression import Design, gram_matrices, regress

from .chunks import by_channels, spread

# No channel is taken to be predictable to better than a hundredth of its spread.
LEAST_VARIANCE = 1e-4
# The prior is learned from up to this many channels, with this many variables between them, in this
# many steps of expectation–maximisation.
_PRIOR_CHANNELS, _PRIOR_VARIABLES, _PRIOR_STEPS = 48, 2400, 4
_FORBIDDEN = 1e18
# The local variance averages squared innovations over about ±10 steps. The nearest neighbours
# together count twice as much as the channel itself, and the overall variance as four readings.
_DECAY, _POOLED, _NEIGHBOR_SHARE, _OVERALL = 0.9, 6, 2.0, 4.0
# The first steps lack their past, so their innovations say little.
_WEIGHT_WITHOUT_PAST = 0.05


@dataclass(frozen=True, eq=False)
class Autoregression:
    """``e[c, t] = Σ weights[c, s, l] · x[sources[c, s], t − l]`` has the variance ``variances[c]``.

    The first source of a channel is the channel itself, with the weight 1 at lag 0. If the model
    is `volatile`, the variances change over time, with the size of the innovations nearby.
    """

    sources: np.ndarray
    weights: np.ndarray
    variances: np.ndarray
    volatile: bool

    @property
    def order(self) -> int:
        """The longest lag."""
        return self.weights.shape[2] - 1

    @cached_property
    def filters(self) -> Filters:
        """The matrix B that turns a series into its innovations."""
        n_channels, n_sources, n_lags = self.weights.shape
        taps = np.zeros((self.sources.size, -(-n_lags // TAPS) * TAPS), np.float32)
        taps[:, -n_lags:] = self.weights.reshape(-1, n_lags)[:, ::-1]
        indptr = np.arange(n_channels + 1) * n_sources
        tour = tour_of(self.sources[:, : 1 + _POOLED])
        return Filters(indptr, self.sources.ravel(), taps, taps.shape[1] - 1, tour)

    @cached_property
    def transposed_filters(self) -> Filters:
        """The matrix Bᵀ."""
        return self.filters.transposed()

    def precisions(self, x: np.ndarray, known: np.ndarray, *, local: bool = True) -> np.ndarray:
        """Return the inverse variance of every innovation of a series whose gaps are filled."""
        if self.volatile and local:
            squares = convolve(self.filters, x)
            squares[:, : self.order] = np.sqrt(self.variances)[:, None]
            np.square(squares, out=squares)
            squares /= self.variances[:, None]
            groups = np.ascontiguousarray(self.sources[:, : 1 + _POOLED])
            shares = np.full(groups.shape[1], _NEIGHBOR_SHARE / _POOLED, np.float32)
            shares[0] = 1
            result = local_means(squares, known, groups, shares, _DECAY, _OVERALL)
        else:
            result = np.ones_like(x)
        np.divide(1 / self.variances[:, None], result, out=result)
        result[:, : self.order] *= _WEIGHT_WITHOUT_PAST
        return result


def fit_autoregression(design: Design, ridge: float, volatile: bool) -> Autoregression:
    """Regress each channel of a filled series; `ridge` multiplies the learned penalty."""
    x, known, _, sources, n_lags = design
    # Sources share a prior if they are of like rank, and if both or neither may act at lag 0.
    rank_class = np.ceil(np.log2(np.arange(sources.shape[1]) + 1)).astype(np.int32)
    groups = 2 * rank_class + (sources < sources[:, :1])
    penalties, dof, unexplained = _learn_prior(design, groups)
    penalties[1:] *= ridge
    weights = -regress(design, penalties, groups, LEAST_VARIANCE, unexplained).astype(np.float32)
    weights[:, 1:, 0] *= groups[:, 1:] % 2
    model = Autoregression(sources, weights, np.empty(len(x), np.float32), volatile)
    innovations = convolve(model.filters, x)

    def measure(channels: slice) -> None:
        used = known[channels, n_lags - 1 :]
        counts = used.sum(axis=1)
        squares = np.sum(np.square(innovations[channels, n_lags - 1 :]) * used, axis=1)
        # Akaike's final prediction error: new readings fit worse than those of the regression.
        spent = np.minimum(dof / np.maximum(counts, 1), 0.5)
        variances = squares / np.maximum(counts, 1) * (1 + spent) / (1 - spent)
        model.variances[channels] = np.where(counts > 1, np.maximum(variances, LEAST_VARIANCE), 1)

    by_channels(measure, *x.shape)
    return model


def _learn_prior(design: Design, groups: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Return each group's prior precision over the lags, and two figures of a typical fit.

    These are its degrees of freedom, and the share of the variance that it leaves unexplained.

    The prior is a Gaussian of mean 0, whose covariance maximises the marginal likelihood of a
    sample of the channels. It learns, for example, that a neighbour's change matters more than
    its level.
    """
    channels = spread(len(groups), min(_PRIOR_CHANNELS, _PRIOR_VARIABLES // design.size))
    n_lags = design.n_lags
    grams, counts = gram_matrices(design, channels)
    covariances = np.tile(0.01 * np.eye(n_lags), (groups.max() + 1, 1, 1))
    covariances[0] = 0.3 * np.eye(n_lags)
    informative = (counts > n_lags) & (grams[:, 0, 0] > LEAST_VARIANCE * counts)
    if not informative.any():
        return _inverted(covariances), 0.0, 1.0
    grams, counts, groups = grams[informative], counts[informative], groups[channels[informative]]
    diagonal, slots = np.arange(design.size), np.arange(groups.shape[1])
    by_source = len(grams), len(slots), n_lags, len(slots), n_lags
    variances = 0.1 * grams[:, 0, 0] / counts
    for _ in range(_PRIOR_STEPS):
        systems = grams.copy()
        systems[:, diagonal, diagonal] *= 1 + 1e-5
        blocks = _inverted(covariances)[groups] * variances[:, None, None, None]
        systems.reshape(by_source)[:, slots, :, slots] += blocks.swapaxes(0, 1)
        inverses = np.linalg.inv(systems)
        means = np.einsum("cij,cj->ci", inverses, grams[:, 0])
        dof = np.einsum("cij,cij->c", inverses, grams)
        residuals = means - (diagonal == 0)
        squares = np.einsum("ci,ci->c", residuals, np.einsum("cij,cj->ci", grams, residuals))
        variances = np.maximum(squares / np.maximum(counts - dof, 1), LEAST_VARIANCE)
        means = means.reshape(by_source[:3])
        moments = np.einsum("csisj,c->csij", inverses.reshape(by_source), variances)
        moments += means[..., None] * means[:, :, None]
        for group in np.unique(groups):
            covariances[group] = moments[groups == group].mean(axis=0) + 1e-7 * np.eye(n_lags)
    unexplained = np.median(variances * counts / grams[:, 0, 0])
    return _inverted(covariances), float(dof.mean()), float(unexplained)


def _inverted(covariances: np.ndarray) -> np.ndarray:
    """Return the precisions of the priors; even groups may not act at lag 0."""
    precisions = np.linalg.inv(covariances)
    precisions[::2, 0, 0] = _FORBIDDEN
    return precisions
