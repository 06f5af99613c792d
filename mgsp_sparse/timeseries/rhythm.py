"""Daily, weekly and yearly rhythms, as a mean profile for each channel.

Time is a *position*: the number of steps since a midnight of the local clock, or since the first
row of the training data if the readings have no times.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import uniform_filter1d

from mgsp_kernels.gaps import interpolate

from .chunks import by_channels

_DAY, _DAYS_IN_A_YEAR = 86_400, 365.2425
_MOST_BINS = 1440
# The cycles fall into this many groups, whose differences tell how noisy a profile is.
_GROUPS = 8
# The signal and noise of each harmonic are averaged with those of its neighbours.
_HARMONICS_POOLED = 7
# A period must score this many times the median of all periods.
_SIGNIFICANT = 6
# A channel skips a part of its cycle if this share of the phases is empty.
_SKIPPED = 0.15


class Season(NamedTuple):
    """A cycle of `period` steps, which holds on those of every seven cycles that are `days`."""

    period: float
    days: tuple[int, ...] = tuple(range(7))

    @property
    def n_bins(self) -> int:
        """The number of phases that a profile tells apart."""
        return min(round(self.period), _MOST_BINS)

    def bins(self, positions: np.ndarray) -> np.ndarray:
        """Return the phase of each position; `n_bins` where the season does not hold."""
        cycles, within = np.divmod(positions, self.period)
        phases = np.minimum((within * self.n_bins / self.period + 1e-9), self.n_bins - 1)
        return np.where(np.isin(cycles % 7, self.days), phases.astype(np.int64), self.n_bins)

    def group_sums(self, x: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Add up a series by channel, by group of cycles, and by phase."""
        bins = self.bins(positions)
        steps = np.flatnonzero(bins < self.n_bins)
        group = np.unique(positions[steps] // self.period, return_inverse=True)[1] % _GROUPS
        n_groups = group.max(initial=0) + 1
        places = group * self.n_bins + bins[steps], steps
        shape = n_groups * self.n_bins, len(bins)
        adding = sp.csr_array((np.ones(len(steps), np.float32), places), shape)
        return (adding @ x.T).T.reshape(len(x), n_groups, self.n_bins)


class Profile(NamedTuple):
    """The mean of each channel in each phase of a season; a last column of zeros is for none."""

    season: Season
    means: np.ndarray

    def at(self, positions: np.ndarray, channels: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return the profile as a series."""
        return self.means[channels].take(self.season.bins(positions), axis=1)


def skips_phases(
    season: Season, known: np.ndarray, positions: np.ndarray, share: float = _SKIPPED
) -> np.ndarray:
    """Flag the channels that never report in a `share` of the phases, and not by chance."""
    skipping = np.empty(len(known), bool)

    def measure(channels: slice) -> None:
        counts = season.group_sums(known[channels].astype(np.float32), positions)
        skipping[channels] = _skipping(counts, share)

    by_channels(measure, *known.shape)
    return skipping


def _skipping(counts: np.ndarray, share: float) -> np.ndarray:
    by_phase = counts.sum(axis=1)
    seen = np.count_nonzero(by_phase, axis=1)
    by_chance = np.exp(-by_phase.sum(axis=1) / np.maximum(seen, 1))  # for Poisson counts
    return 1 - seen / by_phase.shape[1] > np.maximum(share, 3 * by_chance)


def take_out(season: Season, x: np.ndarray, used: np.ndarray, positions: np.ndarray) -> Profile:
    """Estimate a profile from the `used` cells of a series, and subtract it in place.

    A Wiener filter shrinks each harmonic by its share of noise, so that a few cycles, or a channel
    without a rhythm, give a smooth profile or none.
    """
    profile = Profile(season, np.zeros((len(x), season.n_bins + 1), np.float32))

    def estimate(channels: slice) -> None:
        series, weights = x[channels] * used[channels], used[channels].astype(np.float32)
        counts = season.group_sums(weights, positions)
        if (skipping := _skipping(counts, _SKIPPED)).any():
            # Their profiles would drop to 0 in the empty phases, so straight lines bridge those.
            series[skipping] = interpolate(series[skipping], weights[skipping] > 0)
            weights[skipping] = 1
            counts = season.group_sums(weights, positions)
        sums = season.group_sums(series, positions)
        groups, total = np.count_nonzero(counts, axis=1)[:, None], counts.sum(axis=1, keepdims=True)
        means = sums.sum(axis=1, keepdims=True) / np.maximum(total, 1)
        errors = (sums - means * counts) / np.maximum(total, 1)
        errors *= np.sqrt(groups / np.maximum(groups - 1, 1), dtype=np.float32)
        harmonics = np.fft.rfft(means[:, 0] * (groups[:, 0] > 1))
        noise = np.sum(np.abs(np.fft.rfft(errors)) ** 2, axis=1)
        power = uniform_filter1d(np.abs(harmonics) ** 2, _HARMONICS_POOLED)
        gains = 1 - uniform_filter1d(noise, _HARMONICS_POOLED) / np.maximum(power, 1e-12)
        profile.means[channels, :-1] = np.fft.irfft(harmonics * gains.clip(0, 1), season.n_bins)
        x[channels] -= profile.at(positions, channels)

    by_channels(estimate, *x.shape)
    return profile


def find_seasons(
    x: np.ndarray, positions: np.ndarray, step_seconds: float | None
) -> list[tuple[Season, ...]]:
    """Return the sets of seasons that are worth trying, from none to the most.

    x is a sample of the channels, without gaps. A season needs at least two whole cycles.
    """
    if step_seconds is None:
        periods, day = [_dominant_period(x)], None
    else:
        day = _DAY / step_seconds
        periods = [day if day >= 2 else 7 * day, _DAYS_IN_A_YEAR * day]
    span = np.ptp(positions) + 1
    seasons = tuple(Season(period) for period in periods if 2 <= period <= span / 2)
    if not seasons:
        return [()]
    period = seasons[0].period
    if span < 5 * period or day not in (None, period):
        return [(), seasons]
    return [(), seasons, (*seasons, *_week(x, positions, period))]


def _week(x: np.ndarray, positions: np.ndarray, day: float) -> tuple[Season, ...]:
    """Return the weekend and the working days; the weekend is the two days that split them best."""
    weekends = [(first, (first + 1) % 7) for first in range(7)]
    splits = [
        (Season(day, weekend), Season(day, tuple(d for d in range(7) if d not in weekend)))
        for weekend in weekends
    ]
    return max(splits, key=lambda split: sum(_explained(part, x, positions) for part in split))


def _explained(season: Season, x: np.ndarray, positions: np.ndarray) -> float:
    """Return the sum of squares of a series that a season's plain means account for."""
    sums = season.group_sums(x, positions).sum(axis=1, dtype=np.float64)
    counts = season.group_sums(np.ones_like(x[:1]), positions).sum(axis=1)
    return float(np.sum(sums**2 / np.maximum(counts, 1)))


def _dominant_period(x: np.ndarray) -> float:
    """Return the period at whose multiples the changes are most correlated; 0 if none stands out.

    Changes over a few steps are used, since slow drifts would hide the rhythm of the levels.
    """
    lag = min(1 + x.shape[1] // 500, 5)
    changes = x[:, lag:] - x[:, :-lag]
    changes /= np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1e-6)
    steps = changes.shape[1]
    power = np.mean(np.abs(np.fft.rfft(changes, 2 * steps)) ** 2, axis=0)
    correlations = np.fft.irfft(power)[: 2 * steps // 3]
    correlations[: 2 * lag] = 0
    periods = np.arange(2, steps // 3)
    combs = np.array([correlations[p::p].sum() / np.sqrt(len(correlations) // p) for p in periods])
    if not len(periods) or combs.max() <= _SIGNIFICANT * np.median(np.abs(combs)):
        return 0
    period = int(periods[combs.argmax()])
    # A day with two unequal peaks scores well at half its length, but better at every other half.
    odd, even = correlations[period :: 2 * period], correlations[2 * period :: 2 * period]
    return 2 * period if len(even) > 2 and even.mean() > 1.3 * odd.mean() else period
