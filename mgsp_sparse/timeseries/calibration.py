"""The detector's regression, and the scores that it gives to normal rows that it has not seen."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, binary_propagation

from mgsp_kernels.convolution import convolve
from mgsp_kernels.regression import Design

from .autoregression import LEAST_VARIANCE, fit_autoregression
from .chunks import by_channels
from .estimation import Estimation, Settings
from .neighbors import most_correlated
from .resolution import Resolution
from .rhythm import take_out
from .scoring import Scorer

# More lags would follow a lasting fault, and so hide it.
_LAGS = 2
# In a plant of up to this many channels, each is regressed on all the others, since a balance of
# flows may join channels that are hardly correlated. A larger one keeps the nearest of the fit.
_FEW_CHANNELS, _MOST_NEIGHBORS, _LEAST_NEIGHBORS = 64, 16, 8
# The cells times the square of the variables. Beyond it, neighbours go first, and then early rows.
_MOST_WORK, _LEAST_ROWS = 1.5e10, 200
# An anomaly passes Tukey's fence, this many interquartile ranges above the upper quartile.
_FENCE = 5.0
# If more than this share of the rows look like anomalies, they are the system's normal behaviour.
_MOST_ANOMALOUS = 0.1
# Constant readings score 0, give or take rounding. Noise has a mean score of 0.53.
_LEAST_SCORE = 0.05


def calibrate(estimation: Estimation, seed: int) -> tuple[Scorer, np.ndarray]:
    """Return the scorer, and held-out scores of the normal training rows."""
    regression = _Regression(estimation, seed)
    normal = np.ones(len(regression.training.values), bool)
    scores = regression.held_out_scores(normal)
    normal = ~_anomalous(scores)
    if not normal.all():  # the anomalies have bent the weights, and may have hidden others
        scores = regression.held_out_scores(normal)
        normal &= ~_anomalous(scores)
    scorer = regression.fit(slice(None), normal)
    scores = np.maximum(scores[normal & ~np.isnan(scores)], _LEAST_SCORE)
    return scorer._replace(stuck_score=float(scores.max(initial=1))), scores


def _anomalous(scores: np.ndarray) -> np.ndarray:
    """Return the rows of each run of high scores that passes the fence, and the rows beside it."""
    lower, upper = np.nanquantile(scores, [0.25, 0.75])
    far_out = scores > max(upper + _FENCE * (upper - lower), 1)
    rows = binary_dilation(binary_propagation(far_out, mask=scores > upper), iterations=_LAGS)
    return rows & (rows.mean() <= _MOST_ANOMALOUS)


def _affordable(n_channels: int, n_steps: int) -> tuple[int, int]:
    """Return the numbers of neighbours and of rows that the regression may use."""
    wanted = n_channels - 1 if n_channels <= _FEW_CHANNELS else _MOST_NEIGHBORS
    variables = int(np.sqrt(_MOST_WORK / (n_channels * n_steps)))
    neighbors = max(variables // (_LAGS + 1) - 1, _LEAST_NEIGHBORS)
    work_of_row = n_channels * ((neighbors + 1) * (_LAGS + 1)) ** 2
    return min(neighbors, wanted), max(int(_MOST_WORK / work_of_row), _LEAST_ROWS)


class _Regression:
    """The latest rows of a fit's filled series, with the rhythm put back, and their sources."""

    def __init__(self, estimation: Estimation, seed: int) -> None:
        n_channels, n_steps = estimation.x.shape
        self._baseline, sources = estimation.fitted.baseline, estimation.fitted.model.sources
        count, n_rows = _affordable(n_channels, n_steps)
        stop = np.flatnonzero(estimation.known.any(axis=0))[-1] + 1
        rows = slice(max(stop - n_rows, 0), stop)
        self.training, self._known = estimation.training.part(rows), estimation.known[:, rows]
        self._x = estimation.x[:, rows].copy()
        self._spread = np.empty(n_channels, np.float32)
        by_channels(self._restore_rhythm, *self._x.shape)
        if n_channels <= _FEW_CHANNELS:
            rng = np.random.default_rng(seed)
            others = most_correlated(self._x, count, self.training.in_graph, rng)
            sources = np.column_stack([sources[:, 0], others])
        self._sources = np.ascontiguousarray(sources[:, : count + 1])
        self._resolution = Resolution.of(self.training.values)

    def _restore_rhythm(self, channels: slice) -> None:
        x = self._x[channels]
        x += self._baseline.rhythm(self.training.positions, channels)
        self._spread[channels] = np.sqrt(np.mean(np.square(x), axis=1)).clip(1)
        x /= self._spread[channels, None]

    def fit(self, rows: slice, normal: np.ndarray) -> Scorer:
        """Regress on those of some rows that are `normal`."""
        x, positions = np.ascontiguousarray(self._x[:, rows]), self.training.positions[rows]
        used = np.ascontiguousarray(self._known[:, rows] & normal[rows])
        design = Design(x, used, np.ones_like(x), self._sources, _LAGS + 1)
        model = fit_autoregression(design, Settings().ridge, volatile=False)
        del design
        if not self._baseline.profiles:
            return Scorer(self._spread, model, (), self._resolution)
        used[:, :_LAGS] = False
        innovations = convolve(model.filters, x)
        innovations *= used
        before = np.einsum("ct,ct->c", innovations, innovations)
        profiles = tuple(
            take_out(profile.season, innovations, used, positions)
            for profile in self._baseline.profiles
        )
        innovations *= used
        left = (np.einsum("ct,ct->c", innovations, innovations) + 1e-9) / (before + 1e-9)
        model = replace(model, variances=np.maximum(model.variances * left, LEAST_VARIANCE))
        return Scorer(self._spread, model, profiles, self._resolution)

    def held_out_scores(self, normal: np.ndarray) -> np.ndarray:
        """Score each half of the rows by a fit to the other half; an empty row gets NaN."""
        scores, middle = np.empty(len(normal), np.float32), len(normal) // 2
        first, second = slice(middle), slice(middle, None)
        for seen, unseen in ((first, second), (second, first)):
            scorer, part = self.fit(seen, normal), self.training.part(unseen)
            blocks = scorer.blocks(self._baseline, part.values, part.positions, scorer.start())
            for rows, block in blocks:
                scores[unseen][rows] = block.max(axis=0)
        scores[~self._known.any(axis=0)] = np.nan
        return scores
