"""How finely each channel is printed, and how long it may repeat a value before it is stuck."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.monitoring import count_decimals, count_repeats

from .chunks import by_channels, spread

_MOST_DECIMALS = 7
# A channel rests at its lowest or highest value, like a pump that is off, if it is there so often.
_RESTS = 3
# It also rests at the value of its longest run, such as a detection limit, if this share of its
# readings repeat that value.
_RESTING_SHARE = 0.1
# Elsewhere, a channel that repeats more than this share of its readings is never taken as stuck.
_OFTEN_CONSTANT = 0.9
# The longest normal run is the third longest of eight parts, since two may hold a stuck sensor.
_PARTS, _STUCK_PARTS = 8, 2
# A stuck run is twice as long as that, and this much more.
_SPARE_REPEATS = 6
_SAMPLED_CHANGES = 128


class Counts(NamedTuple):
    """Each channel's last reading, how often it was repeated, and its decimals so far."""

    last: np.ndarray
    repeats: np.ndarray
    decimals: np.ndarray

    @classmethod
    def none(cls, n_channels: int) -> "Counts":
        """Return the counts before the first row."""
        repeats, decimals = np.zeros(n_channels, np.int32), np.full(n_channels, -1, np.int8)
        return cls(np.full(n_channels, np.nan), repeats, decimals)

    def advance(self, x: np.ndarray, most_decimals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Count on through readings of shape (C, T); return each one's repeats and decimals."""
        repeats, decimals = np.empty(x.shape, np.int32), np.empty(x.shape, np.int8)
        count_repeats(x, self.last, self.repeats, repeats)
        count_decimals(x, most_decimals, self.decimals, decimals)
        return repeats, decimals


class Resolution(NamedTuple):
    """What the training data showed of each channel, in the user's units.

    It had so many `decimals`, and three in four of its changes were larger than `small_change`. It
    may stay at its three `rests` for any time, and repeat another value `most_repeats` times.
    """

    decimals: np.ndarray
    small_change: np.ndarray
    rests: np.ndarray
    most_repeats: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Resolution":
        """Measure readings of shape (T, C)."""
        n_steps, size = values.shape
        result = cls(np.empty(size, np.int8), np.empty(size), np.empty((3, size)), np.empty(size))

        def measure(channels: slice) -> None:
            x = np.array(values[:, channels].T, np.float64, order="C")
            most_decimals = np.full(len(x), _MOST_DECIMALS, np.int8)
            repeats, decimals = Counts.none(len(x)).advance(x, most_decimals)
            result.decimals[channels] = decimals[:, -1]
            result.rests[:, channels] = _rests(x, repeats)
            for rest in result.rests[:, channels, None]:
                x[x == rest] = np.nan
            result.small_change[channels] = _small_change(x)
            moving = ~np.isnan(x)
            repeats *= moving
            longest = np.sort(np.maximum.reduceat(repeats, spread(n_steps, _PARTS), axis=1))
            varies = np.count_nonzero(repeats, axis=1) < _OFTEN_CONSTANT * moving.sum(axis=1)
            most_repeats = 2 * longest[:, -1 - _STUCK_PARTS] + _SPARE_REPEATS
            result.most_repeats[channels] = np.where(varies, most_repeats, np.inf)

        by_channels(measure, size, n_steps)
        return result

    def inspect(
        self, values: np.ndarray, channels: slice, counts: Counts
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return two series for some channels, and advance their `counts`.

        The first is the unit of a reading's last digit, where that is coarser than in the training
        data, and else 0. The second is the length of its run, as a multiple of the longest allowed.
        """
        x = np.array(values[:, channels].T, np.float64, order="C")
        usual = self.decimals[channels]
        repeats, decimals = Counts(*(part[channels] for part in counts)).advance(x, usual)
        units = np.zeros(x.shape, np.float32)
        coarse = (decimals >= 0) & (decimals < usual[:, None])
        units[coarse] = 10.0 ** -decimals[coarse]
        runs = repeats / self.most_repeats[channels, None].astype(np.float32)
        if runs.max(initial=0) > 1:
            # Coarse printing makes a channel that changes little look constant.
            runs *= units <= self.small_change[channels, None]
            for rest in self.rests[:, channels, None]:
                runs[np.abs(x - rest) <= units + 1e-7 * np.abs(rest)] = 0
        return units, runs


def _rests(x: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Return each row's lowest, highest and longest-held value, or NaN where it does not rest."""
    ends = np.array([np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)])
    ends[np.count_nonzero(x == ends[:, :, None], axis=2) < _RESTS] = np.nan
    held = x[np.arange(len(x)), repeats.argmax(axis=1)]
    times_held = np.count_nonzero((x == held[:, None]) & (repeats > 0), axis=1)
    held[times_held < _RESTING_SHARE * np.count_nonzero(~np.isnan(x), axis=1)] = np.nan
    return np.vstack([ends, held])


def _small_change(x: np.ndarray) -> np.ndarray:
    """Return the lower quartile of each row's changes from one step to the next."""
    steps = spread(x.shape[1] - 1, _SAMPLED_CHANGES)
    changes = np.sort(np.abs(x[:, steps + 1] - x[:, steps]))
    quartiles = np.count_nonzero(~np.isnan(changes), axis=1) // 4
    return np.nan_to_num(changes[np.arange(len(x)), quartiles])
