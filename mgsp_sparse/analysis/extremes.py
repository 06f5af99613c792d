"""The level that chance seldom exceeds, from a sample that may itself hold a few anomalies."""

import numpy as np

# With fewer values than this, nothing can be said of their tail.
LEAST_VALUES = 8
# The tail is the top fifth of the values, or more of a small sample, up to a half.
_TAIL_SHARE, _LEAST_TAIL = 0.2, 30
# A value is an anomaly if a sample of this size would hold one so large with this probability.
_ANOMALY = 0.02


def chance_level(values: np.ndarray, rate: float) -> float:
    """Return the level that a share `rate` of ordinary values exceed, by peaks over a threshold.

    The excesses over a high quantile are taken to be exponential. A first fit censors the largest
    third of them, so that anomalies cannot raise it, and the second leaves out those that the first
    finds far too large.
    """
    ordered = np.sort(values)
    tail = _tail_size(len(ordered))
    bar = _extrapolated(ordered, tail, tail // 3, _ANOMALY / len(ordered))
    ordinary = ordered[ordered <= bar]
    if rate * len(ordinary) >= _LEAST_TAIL / 3 or rate >= _TAIL_SHARE:
        return float(np.quantile(ordinary, 1 - rate, method="higher"))
    return _extrapolated(ordinary, min(_tail_size(len(ordinary)), _LEAST_TAIL), 0, rate)


def _tail_size(count: int) -> int:
    return min(max(int(_TAIL_SHARE * count), _LEAST_TAIL), count // 2)


def _extrapolated(ordered: np.ndarray, tail: int, censored: int, rate: float) -> float:
    """Return the predictive quantile, which allows for the error of the fitted scale."""
    base = ordered[-tail - 1]
    excesses = np.minimum(ordered[-tail:], ordered[-censored - 1]) - base
    odds = (tail + 1) / (len(ordered) + 1) / rate
    return float(base + excesses.sum() * (odds ** (1 / (tail - censored)) - 1))
