"""What is taken out of each channel before the model sees it: its skew, level, scale and rhythm."""

from typing import NamedTuple

import numpy as np

from .chunks import by_channels, spread
from .rhythm import Profile

# A channel's lowest or highest value is a bound, as of a sensor's range, if this share lies on it.
_ON_A_BOUND = 0.005
# The rows that identify the start of the training data, and the sample that finds a phase.
_FIRST_ROWS, _PHASE_CHANNELS, _PHASE_STEPS = 8, 256, 2048


class Baseline(NamedTuple):
    """``series = (reading ** power − level) / scale − profiles``, with an entry for each channel.

    Estimates lie from `lowest` to `highest`, and on one of the two if the channel is `binary`. A
    channel without readings has the level NaN. The training data began with the `first_rows`, at
    the position `start`, and `seen` has its least and greatest readings.
    """

    power: np.ndarray
    level: np.ndarray
    scale: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    binary: np.ndarray
    seen: np.ndarray
    first_rows: np.ndarray
    start: int = 0
    profiles: tuple[Profile, ...] = ()

    @classmethod
    def of(cls, values: np.ndarray, power: float) -> "Baseline":
        """Measure some readings; the `power` applies to the channels that are never negative."""
        fields = np.empty((5, values.shape[1]))
        binary, seen = np.empty(values.shape[1], bool), np.empty((2, values.shape[1]))

        def measure(channels: slice) -> None:
            x = np.array(values[:, channels].T, np.float64, order="C")
            gaps = np.isnan(x)
            counts = np.maximum(x.shape[1] - gaps.sum(axis=1), 1)
            lowest, highest = np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)
            seen[:, channels] = lowest, highest
            on_lowest, on_highest = ((x == end[:, None]).sum(axis=1) for end in (lowest, highest))
            binary[channels] = on_lowest + on_highest >= counts
            powers = np.where((lowest >= 0) & ~binary[channels], power, 1.0)
            x = _raised(x, powers[:, None])
            level = np.nansum(x, axis=1) / counts + 0 * lowest
            scale = np.sqrt(np.nansum((x - level[:, None]) ** 2, axis=1) / counts)
            # A constant channel gets a scale at which any real change stands out.
            scale = np.where(highest > lowest, scale, 1e-3 * np.fmax(np.abs(level), 1))
            often = np.maximum(_ON_A_BOUND * counts, 3) * ~binary[channels]
            lowest = np.where(on_lowest >= often, lowest, np.where(lowest >= 0, 0, -np.inf))
            highest = np.where(on_highest >= often, highest, np.inf)
            fields[:, channels] = powers, level, scale, lowest, highest

        by_channels(measure, values.shape[1], len(values))
        powers, level, scale, lowest, highest = fields
        return cls(powers, level, scale, lowest, highest, binary, seen, values[:_FIRST_ROWS].copy())

    def admitting(self, values: np.ndarray) -> "Baseline":
        """Return the baseline without the bounds and the two states that some readings refute."""
        least, most = np.fmin.reduce(values), np.fmax.reduce(values)
        lowest = np.where(least < self.lowest, np.where(least >= 0, 0, -np.inf), self.lowest)
        highest = np.where(most > self.highest, np.inf, self.highest)
        binary = self.binary & (lowest == self.lowest) & (highest == self.highest)
        two_states = values[:, binary]
        between = (two_states > lowest[binary]) & (two_states < highest[binary])
        binary[np.flatnonzero(binary)[between.any(axis=0)]] = False
        return self._replace(lowest=lowest, highest=highest, binary=binary)

    def rhythm(self, positions: np.ndarray, channels: slice | np.ndarray) -> np.ndarray | float:
        """Return the sum of the profiles."""
        return sum((profile.at(positions, channels) for profile in self.profiles), 0.0)

    def standardized(self, values: np.ndarray, channels: slice | np.ndarray) -> np.ndarray:
        """Return some channels of readings as a series with its rhythm, and NaN in its gaps."""
        x = _raised(values[:, channels].T, self.power[channels, None])
        return ((x - self.level[channels, None]) / self.scale[channels, None]).astype(np.float32)

    def series(self, values: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return readings as a series with zeros in its gaps, and which cells are known."""
        x, known = np.empty(values.shape[::-1], np.float32), np.empty(values.shape[::-1], bool)

        def convert(channels: slice) -> None:
            part = x[channels]
            part[:] = self.standardized(values, channels) - self.rhythm(positions, channels)
            known[channels] = ~np.isnan(part)
            part[~known[channels]] = 0

        by_channels(convert, values.shape[1], len(values))
        return x, known

    def restored(self, x: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """Return standardised values in the user's units; `channels` broadcasts against them."""
        values = _raised(x * self.scale[channels] + self.level[channels], 1 / self.power[channels])
        return np.clip(values, self.lowest[channels], self.highest[channels])

    def snapped(self, values: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """Round the estimates of on/off channels to the nearer of their two values."""
        if not self.binary.any():
            return values
        lowest, highest = self.lowest[channels], self.highest[channels]
        nearer = np.where(values - lowest > highest - values, highest, lowest)
        return np.where(self.binary[channels], nearer, values)

    def starts_alike(self, values: np.ndarray) -> bool:
        """Tell whether readings begin as the training data did, wherever both are known."""
        rows = min(len(values), _FIRST_ROWS)
        differences = (values[:rows] - self.first_rows[:rows])[:, ~self.binary]
        return bool(np.any(differences == 0) and not np.any(np.abs(differences) > 0))

    def phase_costs(self, values: np.ndarray) -> np.ndarray:
        """Return each row's squared distance from the rhythm, for each position of the first row.

        Readings without times are placed where the sum of these is least.
        """
        length = round(self.profiles[0].season.period) * (7 if len(self.profiles) > 1 else 1)
        channels, cycle = spread(len(self.level), _PHASE_CHANNELS), np.arange(length)
        x, rhythm = self.standardized(values, channels), self.rhythm(cycle, channels)
        costs = ~np.isnan(x).T @ np.square(rhythm) - 2 * np.nan_to_num(x).T @ rhythm
        return np.take_along_axis(costs, (np.arange(len(costs))[:, None] + cycle) % length, 1)

    def first_position(self, values: np.ndarray) -> int:
        """Return the position of the first row of readings that have no times."""
        if not self.profiles or self.starts_alike(values):
            return self.start
        return int(self.phase_costs(values[:_PHASE_STEPS]).sum(axis=0).argmin())


def _raised(x: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Return the signed power, which is defined for a negative reading too."""
    return x if np.all(power == 1) else np.copysign(np.abs(x) ** power, x)
