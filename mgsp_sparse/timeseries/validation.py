"""The test of a fit on hidden readings, which also sets its error bars and its fallbacks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mgsp_kernels.gaps import interpolate

from .._words import counted
from ..graph.tabular import Listing
from .baseline import Baseline
from .chunks import by_channels
from .estimation import Estimation
from .hiding import Hidden
from .precision import ACCURATE, ROUGH, depth_classes
from .rhythm import Profile, Season, skips_phases
from .trivial import DEEP, METHODS, Fallback, mean_profile
from .tuning import estimates_at

# A band of ±1.645 standard deviations is made to hold 90% of the hidden readings.
BAND, _COVERAGE = 1.645, 0.9
# With this many cells, a class or a channel is trusted halfway with a factor of its own.
_CLASS_CELLS, _CHANNEL_CELLS = 200, 400
_LARGE = 30_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Listing):
    """The errors of a model on readings that were hidden from it, beside those of trivial methods.

    The methods are "model", "interpolation" (straight lines in time) and "profile" (the channel's
    mean at that time of day, or its overall mean). `to_frame()` has a row for each channel.

    Attributes
    ----------
    rmse, mae : mapping of str to float
        Each method's root mean square and mean absolute error over all channels, in the user's
        units. If channels have different units, read `channel_rmse` or `relative`.
    relative : mapping of str to float
        The root mean square error, with each channel in units of its standard deviation.
    channels : numpy.ndarray, shape (C,)
    channel_rmse : numpy.ndarray, shape (C, 3)
        By channel and method; NaN where nothing was hidden.
    methods : numpy.ndarray of str, shape (C, 2)
        The method that fills each channel: up to three steps from a reading, and further in.
    n_hidden : int
    """

    rmse: Mapping[str, float]
    mae: Mapping[str, float]
    relative: Mapping[str, float]
    channels: np.ndarray
    channel_rmse: np.ndarray
    methods: np.ndarray
    n_hidden: int

    def _table(self) -> Mapping[str, np.ndarray]:
        errors = dict(zip(METHODS, self.channel_rmse.T, strict=True))
        short, long = self.methods.T
        return {"channel": self.channels, **errors, "short_gaps": short, "long_gaps": long}

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} {error:.3g}" for name, error in self.rmse.items())
        return f"<Validation: RMSE on {counted(self.n_hidden, 'hidden reading')}: {errors}>"


class Calibration(NamedTuple):
    """The factors by which standard deviations are corrected: by class of cell, and by channel."""

    by_class: np.ndarray
    by_channel: np.ndarray

    @classmethod
    def of(
        cls, errors: np.ndarray, std: np.ndarray, classes: np.ndarray, channels: np.ndarray, n: int
    ) -> "Calibration":
        """Choose the factors that make the bands hold 90% of the errors, for `n` channels."""
        used = std > 0
        if not used.any():
            return cls(np.ones(8), np.ones(n))
        logs = np.log(np.maximum(np.abs(errors[used]) / (BAND * std[used]), 0.05))
        classes, channels = classes[used], channels[used]
        logs -= (overall := np.quantile(logs, _COVERAGE))
        by_class = _shrunk_quantiles(logs, classes, 8, _CLASS_CELLS)
        by_channel = _shrunk_quantiles(logs - by_class[classes], channels, n, _CHANNEL_CELLS)
        return cls(np.exp(overall + by_class), np.exp(by_channel))

    def corrected(self, std: np.ndarray, classes: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """Return the standard deviations of some cells."""
        return std * self.by_class[classes] * self.by_channel[channels]


def _shrunk_quantiles(values: np.ndarray, groups: np.ndarray, n: int, cells: int) -> np.ndarray:
    counts, values = np.bincount(groups, minlength=n), values.astype(np.float64)
    places = np.cumsum(counts) - counts + np.floor(_COVERAGE * counts).astype(np.int64)
    # One sort of a combined key is several times as fast as `lexsort`.
    span = 2 * np.abs(values).max() + 1
    ordered = np.r_[np.sort(groups * span + values) - np.repeat(np.arange(n) * span, counts), 0]
    return ordered[places] * counts / (counts + cells)


def std_in_units(
    baseline: Baseline, x: np.ndarray, variances: np.ndarray, channels: np.ndarray
) -> np.ndarray:
    """Carry the variances of standardised values through the power transform."""
    scale, power, std = baseline.scale[channels], baseline.power[channels], np.sqrt(variances)
    if np.all(power == 1):
        return std * scale
    centre, reach = x * scale + baseline.level[channels], BAND * std * scale
    centre = np.where(power == 1, 0, np.maximum(centre, 0))
    low, high = (
        np.sign(end) * np.abs(end) ** (1 / power) for end in (centre - reach, centre + reach)
    )
    return (high - low) / (2 * BAND)


def validate(
    estimation: Estimation, hidden: Hidden, labels: np.ndarray, day: Season, seed: int
) -> tuple[Validation, Calibration, Fallback]:
    """Compare the model with the trivial methods on the cells that were hidden from it."""
    values, n = estimation.training.values, len(labels)
    variances, classes = _uncertainty(estimation, hidden, seed)
    standardized, estimates = estimates_at(estimation, hidden)
    errors = np.vstack([estimates, _trivial_estimates(estimation, hidden, day)])
    errors -= values[hidden.steps, hidden.channels]

    deep = (classes >= DEEP).astype(np.int64)
    # A profile says nothing of the phases that a channel skips, where most of its gaps lie.
    skipping = skips_phases(day, estimation.known, estimation.training.positions)[hidden.channels]
    squares = errors**2
    squares[2, skipping] = squares[0, skipping]
    methods = _winners(squares, 2 * hidden.channels + deep, hidden.gap_numbers(), 2 * n)
    methods = methods.reshape(n, 2)
    losers = np.flatnonzero(methods.any(axis=1))
    means = mean_profile(values[:, losers].T, estimation.training.positions, day)
    fallback = Fallback(losers, methods[losers], Profile(day, means))

    std = std_in_units(estimation.baseline, standardized, variances, hidden.channels)
    std[estimation.baseline.binary[hidden.channels]] = 0  # their errors are all or nothing
    final_errors = np.choose(methods[hidden.channels, deep], errors)
    calibration = Calibration.of(final_errors, std, classes, hidden.channels, n)
    return _report(errors, hidden, values, labels, methods), calibration, fallback


def _uncertainty(estimation: Estimation, hidden: Hidden, seed: int) -> tuple[np.ndarray, ...]:
    """Fill the series, and return the variance and the depth class of each hidden cell."""
    # The gaps have been filled once already, so a large series needs only a rough second solve.
    tolerance = ROUGH if estimation.x.size > _LARGE else ACCURATE
    precision, n_steps = estimation.fill(tolerance), estimation.x.shape[1]
    variances = precision.variances(estimation.known, np.random.default_rng(seed))
    is_hidden = np.zeros(estimation.x.shape, bool)
    is_hidden[hidden.cells] = True
    among_gaps = is_hidden[~estimation.known]
    return variances[among_gaps], depth_classes(precision.gaps, n_steps)[among_gaps]


def _trivial_estimates(estimation: Estimation, hidden: Hidden, day: Season) -> np.ndarray:
    values, positions, _ = estimation.training
    out, bins = np.empty((2, len(hidden.steps))), day.bins(positions)

    def estimate(channels: slice) -> None:
        cells = slice(*np.searchsorted(hidden.channels, [channels.start, channels.stop]))
        rows, steps = hidden.channels[cells] - channels.start, hidden.steps[cells]
        x = np.array(values[:, channels].T, np.float64, order="C")
        x[rows, steps] = np.nan
        out[1, cells] = mean_profile(x, positions, day)[rows, bins[steps]]
        out[0, cells] = interpolate(x, estimation.known[channels])[rows, steps]

    by_channels(estimate, *estimation.x.shape)
    return out


def _winners(squares: np.ndarray, groups: np.ndarray, gaps: np.ndarray, n: int) -> np.ndarray:
    """Return the best method in each group of cells; the model, unless it clearly loses.

    Errors within a gap go together, so the evidence is counted gap by gap.
    """
    _, first, gap = np.unique(2 * gaps + groups % 2, return_index=True, return_inverse=True)
    by_gap = np.array([np.bincount(gap, row) for row in squares])
    totals = np.array([np.bincount(groups[first], row, n) for row in by_gap])
    noise = np.sqrt([np.bincount(groups[first], (row - by_gap[0]) ** 2, n) for row in by_gap])
    significant = totals[0] - totals > 2.5 * noise
    far_better = (totals < totals[0] / 4) & (np.bincount(groups[first], minlength=n) >= 5)
    return np.argmin(np.where(significant | far_better, totals, totals[0]), axis=0)


def _report(
    errors: np.ndarray, hidden: Hidden, values: np.ndarray, labels: np.ndarray, methods: np.ndarray
) -> Validation:
    def by_method(sizes: np.ndarray, power: int) -> dict[str, float]:
        with np.errstate(invalid="ignore"):
            means = np.sum(np.abs(sizes) ** power, axis=1) / sizes.shape[1]
        return dict(zip(METHODS, (means ** (1 / power)).tolist(), strict=True))

    counts = np.bincount(hidden.channels, minlength=len(labels))
    squares = np.array([np.bincount(hidden.channels, row**2, len(labels)) for row in errors])
    return Validation(
        rmse=by_method(errors, 2),
        mae=by_method(errors, 1),
        relative=by_method(errors / Baseline.of(values, 1.0).scale[hidden.channels], 2),
        channels=labels,
        channel_rmse=np.sqrt(squares / np.where(counts, counts, np.nan)).T,
        methods=np.array(METHODS)[methods],
        n_hidden=len(hidden.steps),
    )
