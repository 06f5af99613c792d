"""The detector's regression, and the scores that it gives to normal rows that it has not seen."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation

from mgsp_kernels.convolution import convolve
from mgsp_kernels.regression import Design

from .autoregression import LEAST_VARIANCE, fit_autoregression
from .chunks import by_channels, spread
from .estimation import Estimation, Settings
from .neighbors import most_correlated
from .resolution import Resolution
from .rhythm import Profile, take_out
from .scoring import Scorer

# More lags would follow a lasting fault, and so hide it.
_LAGS = 2
# In a plant of up to this many channels, each is regressed on all the others, since a balance of
# flows may join channels that are hardly correlated. A larger one keeps the nearest of the fit.
_FEW_CHANNELS, _MOST_NEIGHBORS, _LEAST_NEIGHBORS = 64, 16, 4
# Of large readings, only the latest rows are used.
_MOST_CELLS, _LEAST_ROWS = 15_000_000, 200
# The work is the cells times the square of the variables; a solve costs as much as so many rows.
_MOST_WORK, _ROWS_OF_A_SOLVE = 1.5e10, 400
# A channel's outliers lie this many robust standard deviations out, in at most this many runs.
_OUTLYING, _MOST_RUNS = 5.0, 10
# An anomaly passes Tukey's fence, this many interquartile ranges above the upper quartile.
_FENCE = 5.0
# If more than this share of either half of the rows look like anomalies, they are a state to which
# the system will return.
_MOST_ANOMALOUS = 0.1
# Constant readings score 0, give or take rounding. Noise has a mean score of 0.53.
_LEAST_SCORE = 0.05


def calibrate(estimation: Estimation, seed: int) -> tuple[Scorer, np.ndarray]:
    """Return the scorer, and held-out scores of the normal training rows."""
    regression = _Regression(estimation, seed)
    normal = np.ones(len(regression.training.values), bool)
    scores = regression.held_out_scores(normal)
    normal = ~_anomalous(scores)
    # The anomalies have bent the weights, and may have hidden others.
    if regression.has_all_rows and not normal.all():
        scores = regression.held_out_scores(normal)
        normal &= ~_anomalous(np.where(normal, scores, np.nan))
    scorer = regression.fit(slice(None), normal)
    scores = np.maximum(scores[normal & ~np.isnan(scores)], _LEAST_SCORE)
    return scorer._replace(stuck_score=float(scores.max(initial=1))), scores


def _anomalous(scores: np.ndarray) -> np.ndarray:
    """Return the rows of each run of high scores that passes the fence, and the rows beside it."""
    lower, upper = np.nanquantile(scores, [0.25, 0.75])
    far_out = scores > max(upper + _FENCE * (upper - lower), 1)
    rows = binary_dilation(binary_propagation(far_out, mask=scores > upper), iterations=_LAGS)
    return rows & all(half.mean() <= _MOST_ANOMALOUS for half in np.array_split(rows, 2))


def _neighbor_count(n_channels: int, n_steps: int) -> int:
    wanted = n_channels - 1 if n_channels <= _FEW_CHANNELS else _MOST_NEIGHBORS
    variables = int(np.sqrt(_MOST_WORK / (n_channels * (n_steps + _ROWS_OF_A_SOLVE))))
    return min(max(variables // (_LAGS + 1) - 1, _LEAST_NEIGHBORS), wanted)


def _outliers(x: np.ndarray, known: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Return the few cells that lie far from what the other channels imply, with those after them.

    A regression with lags would learn to follow a lasting fault, and so could not find it.
    """
    design = Design(x, known, np.ones_like(x), sources, 1)
    model = fit_autoregression(design, Settings().ridge, volatile=False)
    innovations, result = convolve(model.filters, x, out=design.weights), np.empty_like(known)

    def screen(channels: slice) -> None:
        e = innovations[channels]
        sample = spread(e.shape[1], 1000)
        sizes = np.abs(e - np.median(e[:, sample], axis=1, keepdims=True))
        std = np.quantile(sizes[:, sample], 0.9, axis=1, keepdims=True) / 1.645
        far = sizes > _OUTLYING * np.maximum(std, LEAST_VARIANCE**0.5)
        for _ in range(_LAGS):
            far[:, 1:] |= far[:, :-1].copy()
        runs = np.count_nonzero(far[:, 1:] > far[:, :-1], axis=1, keepdims=True)
        result[channels] = far & (runs <= _MOST_RUNS)

    by_channels(screen, *x.shape)
    return result


class _Regression:
    """The latest rows of a fit's filled series, with the rhythm put back, and their sources."""

    def __init__(self, estimation: Estimation, seed: int) -> None:
        n_channels = len(estimation.x)
        self._baseline, sources = estimation.fitted.baseline, estimation.fitted.model.sources
        stop = np.flatnonzero(estimation.known.any(axis=0))[-1] + 1
        rows = slice(max(stop - max(_MOST_CELLS // n_channels, _LEAST_ROWS), 0), stop)
        self.has_all_rows = rows.start == 0
        self.training, known = estimation.training.part(rows), estimation.known[:, rows].copy()
        self._x, self._empty = estimation.x[:, rows].copy(), ~known.any(axis=0)
        count = _neighbor_count(*self._x.shape)
        if n_channels <= _FEW_CHANNELS:
            rng = np.random.default_rng(seed)
            others = most_correlated(self._x, count, self.training.in_graph, rng)
            sources = np.column_stack([sources[:, 0], others])
        self._sources = np.ascontiguousarray(sources[:, : count + 1])
        self._used = known & ~_outliers(self._x, known, self._sources)
        self._spread = np.empty(n_channels, np.float32)
        by_channels(self._restore_rhythm, *self._x.shape)
        self._resolution = Resolution.of(self.training.values)

    def _restore_rhythm(self, channels: slice) -> None:
        x = self._x[channels]
        x += self._baseline.rhythm(self.training.positions, channels)
        self._spread[channels] = np.sqrt(np.mean(np.square(x), axis=1)).clip(1)
        x /= self._spread[channels, None]

    def fit(self, rows: slice, normal: np.ndarray) -> Scorer:
        """Regress on those of some rows that are `normal`."""
        x, used = self._x[:, rows].copy(), self._used[:, rows] & normal[rows]
        level = np.sum(x, axis=1, where=used) / np.maximum(used.sum(axis=1, dtype=np.float32), 1)
        x -= level[:, None]
        design = Design(x, used, np.ones_like(x), self._sources, _LAGS + 1)
        model = fit_autoregression(design, Settings().ridge, volatile=False)
        profiles: tuple[Profile, ...] = ()
        if seasons := [profile.season for profile in self._baseline.profiles]:
            used[:, :_LAGS] = False
            innovations = convolve(model.filters, x, out=design.weights)
            before, positions = _sum_of_squares(innovations, used), self.training.positions[rows]
            profiles = tuple(take_out(season, innovations, used, positions) for season in seasons)
            variances = model.variances * _sum_of_squares(innovations, used) / before
            model = replace(model, variances=np.maximum(variances, LEAST_VARIANCE))
        return Scorer(self._spread, level, model, profiles, self._resolution)

    def held_out_scores(self, normal: np.ndarray) -> np.ndarray:
        """Score each half of the rows by a fit to the other half; an empty row gets NaN."""
        scores, middle = np.empty(len(normal), np.float32), len(normal) // 2
        first, second = slice(middle), slice(middle, None)
        for seen, unseen in ((first, second), (second, first)):
            scorer, part = self.fit(seen, normal), self.training.part(unseen)
            scores[unseen] = scorer.normal_scores(self._baseline, part.values, part.positions)
        scores[self._empty] = np.nan
        return scores


def _sum_of_squares(x: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return each row's sum over its used cells, which is never quite 0."""
    return np.einsum("ct,ct,ct->c", x, x, used) + np.float32(1e-9)
