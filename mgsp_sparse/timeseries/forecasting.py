"""Forecasts, which run the autoregression forward, and the calibration of their error bars."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsp_kernels.convolution import substitute_forward

from .baseline import Baseline
from .chunks import spread
from .estimation import Estimation, Fitted, Settings, Training
from .precision import FARTHEST, fill_gaps
from .validation import Calibration, std_in_units

# A forecast looks at this many of the latest rows, which give it its start and its local variance.
_HISTORY = 64
# The spread comes from up to this many simulated futures, of this many cells in all.
_PATHS, _SIMULATED_CELLS = 32, 20_000_000
# A last reading counts as at most this many steps old.
_OLDEST = 8
# The local variance returns to the overall one by this factor with each step.
_PERSISTENCE = 0.95
_TRAINING_SHARE, _ORIGINS, _LONGEST_TEST = 0.8, 32, 32
# The last reading replaces the forecast of a channel if it has less than this share of its error,
# and wins in this share of the trials.
_CLEARLY_BETTER, _USUALLY = 0.8, 0.85


def horizon_classes(steps: int) -> np.ndarray:
    """Return ``⌊log₂ h⌋``, up to 7, for each number h of steps ahead."""
    return np.minimum(np.log2(np.arange(1, steps + 1)), 7).astype(np.uint8)


class _Forecaster:
    """Forecasts of a fit, for a fixed number of `steps`."""

    def __init__(self, fitted: Fitted, steps: int, rng: np.random.Generator) -> None:
        self._baseline, self._model, self._steps = *fitted, steps
        shape = len(self._model.variances), steps + _OLDEST
        paths = int(np.clip(_SIMULATED_CELLS // np.prod(shape), 4, _PATHS))
        start = np.zeros((shape[0], self._model.order))
        variances, noise = np.zeros(shape), np.sqrt(self._model.variances)[:, None]
        for _ in range(paths):
            signs = 2 * rng.integers(2, size=shape) - 1
            variances += self._run(start, signs * noise) ** 2 / paths
        # The variance grows with the horizon, though that of a few paths may not.
        self._variances = np.maximum.accumulate(variances, axis=1)

    def __call__(self, x: np.ndarray, known: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """Continue a filled series to the positions `ahead`.

        Returns the means and the uncalibrated standard deviations, each by channel and step.
        """
        baseline, model, rows = self._baseline, self._model, x.shape[1]
        start = np.pad(x, ((0, 0), (model.order, 0)), "edge")[:, -model.order :]
        mean = self._run(start, np.zeros((len(x), self._steps)))
        mean += baseline.rhythm(ahead, slice(None))

        # A channel whose last readings are missing is forecast that much further ahead.
        ages = np.where(known.any(axis=1), known[:, ::-1].argmax(axis=1), rows).clip(0, _OLDEST)
        horizons = np.arange(self._steps)
        variances = np.take_along_axis(self._variances, ages[:, None] + horizons, axis=1)
        if rows > model.order:
            local = 1 / (model.precisions(x, known)[:, -1:] * model.variances[:, None])
            variances *= local ** (_PERSISTENCE**horizons)
        channels = np.arange(len(x))[:, None]
        std = std_in_units(baseline, mean, variances, channels)
        return np.array([baseline.restored(mean, channels), std])

    def _run(self, start: np.ndarray, innovations: np.ndarray) -> np.ndarray:
        x = np.ascontiguousarray(np.hstack([start, innovations]), np.float32)
        unknown = np.zeros(x.shape, bool)
        unknown[:, start.shape[1] :] = True
        substitute_forward(self._model.filters, x, unknown)
        # A fit can be slightly unstable, and a long forecast must not run away with it.
        reach = np.maximum(2 * np.abs(start).max(axis=1, keepdims=True), FARTHEST)
        return np.clip(np.nan_to_num(x[:, start.shape[1] :]), -reach, reach)


class Forecasts(NamedTuple):
    """How a model forecasts.

    The settings that fill best often have no rhythm, since the neighbours make up for it, but a
    forecast needs one. It then mixes in a `second` fit with this `share` (Bates and Granger, 1969).
    The standard deviations are multiplied by `factors`, one for each class of horizon. The channels
    that are `held` keep their last reading, since that was clearly better.
    """

    second: Fitted | None
    share: float
    factors: np.ndarray
    held: np.ndarray

    @classmethod
    def of(
        cls, training: Training, sample: Training, candidates: Sequence[Settings], seed: int
    ) -> "Forecasts":
        """Try forecasts of the sample's last rows; the first candidate is the model's own."""
        trials = [_trial(sample, settings, seed) for settings in candidates]
        scales = Baseline.of(sample.values, 1.0).scale[:, None]
        best = int(np.argmin([np.nansum((errors / scales) ** 2) for errors, _ in trials]))
        (errors, std), (other_errors, other_std) = trials[0], trials[best]
        classes = horizon_classes(errors.shape[2])
        difference = (errors - other_errors) / scales
        gain, size = (np.nansum(difference * each) for each in (errors / scales, difference))
        share = float(np.clip(gain / max(size, 1e-30), 0, 1))
        errors, std = errors + share * (other_errors - errors), std + share * (other_std - std)
        held = np.zeros(training.values.shape[1], bool)
        if len(held) == errors.shape[1]:  # not if the sample has only some of the channels
            held = _hold_where_better(sample.values, errors)
        known = ~np.isnan(errors)
        cells = errors[known], std[known], np.broadcast_to(classes, known.shape)[known]
        factors = Calibration.of(*cells, np.zeros(known.sum(), np.int64), 1).by_class
        second = Estimation(training, candidates[best], seed).run(1).fitted if share else None
        tested = np.minimum(np.arange(8), classes.max())
        # The last rows may have been calm by chance, so a band is narrowed only halfway.
        return cls(second, share, np.maximum(factors, np.sqrt(factors))[tested], held)

    def run(
        self,
        own: Fitted,
        values: np.ndarray,
        steps: int,
        positions: np.ndarray | None,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the next rows of some readings, and their standard deviations.

        `positions` covers the readings and the next rows; it is None if they have no times.
        """
        recent, classes = values[-_HISTORY:], horizon_classes(steps)

        def forecast(fitted: Fitted) -> np.ndarray:
            places = positions
            if places is None:
                places = fitted.baseline.first_position(values) + np.arange(len(values) + steps)
            x, known = fitted.baseline.series(recent, places[-len(recent) - steps : -steps])
            fill_gaps(fitted.model, x, known)
            return _Forecaster(fitted, steps, rng)(x, known, places[-steps:])

        result = forecast(own)
        if self.second is not None:
            result += self.share * (forecast(self.second.admitting(values)) - result)
        last = _last_readings(recent)
        result[0, self.held & ~np.isnan(last)] = last[self.held & ~np.isnan(last), None]
        mean = own.baseline.snapped(result[0], np.arange(values.shape[1])[:, None])
        std = result[1] * self.factors[classes]
        return np.ascontiguousarray(mean.T), np.ascontiguousarray(std.T, np.float32)


def _test_rows(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the rows at which trial forecasts begin, and the number of their steps."""
    split = int(_TRAINING_SHARE * len(values))
    steps = min(_LONGEST_TEST, (len(values) - split) // 2)
    count = int(np.clip(_ORIGINS * 256 // values.shape[1], 8, _ORIGINS))
    return split + spread(len(values) - steps - split, count), steps


def _last_readings(values: np.ndarray) -> np.ndarray:
    """Return each channel's last reading, or NaN."""
    ages = np.argmax(~np.isnan(values[::-1]), axis=0)
    return values[len(values) - 1 - ages, np.arange(values.shape[1])]


def _hold_where_better(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Find the channels whose last reading beats the trial forecasts, and put in its errors."""
    origins, steps = _test_rows(values)
    trivial = np.array(
        [
            (_last_readings(values[:row][-_HISTORY:]) - values[row : row + steps]).T
            for row in origins
        ]
    )
    both = ~np.isnan(errors + trivial)
    own, other = (np.sum(np.square(each), axis=2, where=both) for each in (errors, trivial))
    # One unusual hour can decide the sum, so the last reading must also win nearly everywhere.
    usually = np.sum(other < own, axis=0) > _USUALLY * np.sum(both.any(axis=2), axis=0)
    held = usually & (other.sum(axis=0) < _CLEARLY_BETTER**2 * own.sum(axis=0))
    errors[:, held] = trivial[:, held]
    return held


def _trial(sample: Training, settings: Settings, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return errors and standard deviations by origin, channel and horizon."""
    values, positions, _ = sample
    origins, steps = _test_rows(values)
    earlier = sample.part(slice(origins[0]))
    fitted = Estimation(earlier, settings, seed).run(int(np.isnan(earlier.values).any())).fitted
    forecast = _Forecaster(fitted, steps, np.random.default_rng(seed))
    # Gaps are predicted from their past alone, so that one pass serves all origins.
    x, known = fitted.baseline.series(values, positions)
    substitute_forward(fitted.model.filters, x, ~known)
    x = np.clip(np.nan_to_num(x), -FARTHEST, FARTHEST)
    errors, stds = [], []
    for origin in origins:
        recent = np.s_[:, max(origin - _HISTORY, 0) : origin]
        mean, std = forecast(x[recent].copy(), known[recent].copy(), positions[origin:][:steps])
        errors.append(mean - values[origin : origin + steps].T)
        stds.append(std * ~fitted.baseline.binary[:, None])
    return np.array(errors), np.array(stds)
