"""Recursions along series that use no later step, so that they can go on where they stopped."""

import numpy as np

from .jit import kernel, reassociating


@reassociating
def predict_gaps(
    sources: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
    x: np.ndarray,
    errors: np.ndarray,
    known: np.ndarray,
    bound: float,
) -> None:
    """Add its prediction to each unknown cell of x, and set its variance in `errors`.

    x and `errors` begin with as many earlier steps as there are lags; `known` does not. The errors
    of one source count as independent or as fully correlated, whichever gives more. Predictions
    stay within the `bound`, so that an unstable model does no harm.
    """
    order = weights.shape[2] - 1
    for step in range(order, x.shape[1]):
        for channel in range(len(x)):
            if known[channel, step - order]:
                continue
            mean, variance = x[channel, step], variances[channel]
            x[channel, step] = errors[channel, step] = 0
            for slot in range(sources.shape[1]):
                source = sources[channel, slot]
                independent = correlated = np.float32(0)
                for lag in range(order + 1):
                    weight, error = weights[channel, slot, lag], errors[source, step - lag]
                    mean -= weight * x[source, step - lag]
                    independent += weight * weight * error
                    correlated += weight * np.sqrt(error)
                variance += max(independent, correlated * correlated)
            x[channel, step] = min(max(mean, -bound), bound)
            errors[channel, step] = min(variance, bound)


@kernel
def smooth(x: np.ndarray, known: np.ndarray, decay: float, fade: float, last: np.ndarray) -> None:
    """Replace each row by its exponentially weighted moving average, going on from `last`.

    A gap gets 0, and multiplies the average by `fade`.
    """
    for channel in range(len(x)):
        mean = last[channel]
        for step in range(x.shape[1]):
            if known[channel, step]:
                mean = decay * mean + (1 - decay) * x[channel, step]
                x[channel, step] = mean
            else:
                mean *= fade
                x[channel, step] = 0
        last[channel] = mean


@kernel
def count_repeats(x: np.ndarray, last: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    """Count how often each reading has been repeated, going on from the `last` and their `counts`.

    A gap gets 0, and does not end a run.
    """
    for channel in range(len(x)):
        for step in range(x.shape[1]):
            value = x[channel, step]
            out[channel, step] = 0
            if not np.isnan(value):
                counts[channel] = counts[channel] + 1 if value == last[channel] else 0
                out[channel, step], last[channel] = counts[channel], value


@kernel
def count_decimals(x: np.ndarray, most: np.ndarray, counts: np.ndarray, out: np.ndarray) -> None:
    """Count the decimals that each channel has needed so far, from `counts` up to `most`.

    A count stays at −1 while there are only zeros and gaps, which tell nothing.
    """
    for channel in range(len(x)):
        factor = 10.0 ** max(counts[channel], 0)
        for step in range(x.shape[1]):
            if counts[channel] < 0 and abs(x[channel, step]) > 0:
                counts[channel] = 0
            while 0 <= counts[channel] < most[channel]:
                shifted = x[channel, step] * factor
                # The tolerance allows for readings that were stored as float32.
                if not abs(shifted - np.rint(shifted)) > 1e-7 * abs(shifted):
                    break
                counts[channel] += 1
                factor *= 10
            out[channel, step] = counts[channel]
