"""Forecasts, which run the autoregression forward, and the calibration of their error bars."""

import numpy as np

from mgsp_kernels.convolution import substitute_forward

from .chunks import spread
from .estimation import Estimation, Fitted, Settings, Training
from .precision import fill_gaps
from .validation import Calibration, std_in_units

# A forecast looks at this many of the latest rows, which give it its start and its local variance.
HISTORY = 128
# The spread comes from up to this many simulated futures, of this many cells in all.
_PATHS, _SIMULATED_CELLS = 32, 20_000_000
# The local variance returns to the overall one by this factor with each step.
_PERSISTENCE = 0.95
_TRAINING_SHARE, _ORIGINS, _LONGEST_TEST = 0.8, 48, 32


def horizon_classes(steps: int) -> np.ndarray:
    """Return ``⌊log₂ h⌋``, up to 7, for each number h of steps ahead."""
    return np.minimum(np.log2(np.arange(1, steps + 1)), 7).astype(np.uint8)


def forecast(
    fitted: Fitted, values: np.ndarray, positions: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return means and uncalibrated standard deviations, in the user's units, by channel and step.

    `positions` covers the rows of `values`, and then the steps to forecast.
    """
    (baseline, model), rows = fitted, len(values)
    steps, channels = len(positions) - rows, np.arange(values.shape[1])[:, None]
    x, known = baseline.series(values, positions[:rows])
    precision = fill_gaps(model, x, known)
    start = x[:, -model.order :]
    mean = _run_forward(fitted, start, np.zeros((len(x), steps), np.float32))
    mean += baseline.rhythm(positions[rows:], slice(None))

    latest = 1 / precision.precisions[:, -1:] if rows > model.order else model.variances[:, None]
    kept = _PERSISTENCE ** np.arange(steps)
    noise = np.sqrt(kept * latest + (1 - kept) * model.variances[:, None])
    # The last readings may be estimates themselves.
    doubts = np.zeros_like(x)
    if not known[:, -model.order :].all():
        precision.gaps.add_to(doubts, np.sqrt(precision.variances(known, rng)))
    paths = int(np.clip(_SIMULATED_CELLS // mean.size, 4, _PATHS))
    variances = np.zeros(mean.shape)
    for _ in range(paths):
        signs = rng.integers(2, size=(len(x), 1 + steps)) * 2 - 1
        off_start = signs[:, :1] * doubts[:, -model.order :]
        variances += _run_forward(fitted, off_start, signs[:, 1:] * noise) ** 2 / paths
    # The variance of a forecast grows with the horizon, though that of a few paths may not.
    variances = np.maximum.accumulate(variances, axis=1)
    estimates = baseline.snapped(baseline.restored(mean, channels), channels)
    return estimates, std_in_units(baseline, mean, variances, channels)


def _run_forward(fitted: Fitted, start: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    x = np.ascontiguousarray(np.hstack([start, innovations]), np.float32)
    unknown = np.zeros(x.shape, bool)
    unknown[:, start.shape[1] :] = True
    substitute_forward(fitted.model.filters, x, unknown)
    # A fit can be slightly unstable, and a long forecast must not run away with it.
    reach = np.maximum(2 * np.abs(start).max(axis=1, keepdims=True), 10)
    return np.clip(np.nan_to_num(x[:, start.shape[1] :]), -reach, reach)


def calibrate_forecasts(sample: Training, settings: Settings, seed: int) -> np.ndarray:
    """Return a factor for each class of horizon, from forecasts of rows that a fit has not seen."""
    values, positions, _ = sample
    split = int(_TRAINING_SHARE * len(values))
    fitted = Estimation(sample.part(slice(split)), settings, seed).run(1).fitted
    steps, rng = min(_LONGEST_TEST, (len(values) - split) // 2), np.random.default_rng(seed)
    errors, stds = [], []
    n_origins = int(np.clip(_ORIGINS * 256 // values.shape[1], 8, _ORIGINS))
    for origin in split + spread(len(values) - steps - split, n_origins):
        first = max(origin - HISTORY, 0)
        mean, std = forecast(fitted, values[first:origin], positions[first : origin + steps], rng)
        errors.append(mean - values[origin : origin + steps].T)
        stds.append(std * ~fitted.baseline.binary[:, None])
    error, std = np.array(errors), np.array(stds)
    classes = np.broadcast_to(horizon_classes(steps), error.shape)
    known = ~np.isnan(error)
    one_group = np.zeros(known.sum(), np.int64)
    factors = Calibration.of(error[known], std[known], classes[known], one_group, 1).by_class
    return factors[np.minimum(np.arange(8), classes.max())]
