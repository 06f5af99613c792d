"""The choice of settings, by a coordinate search on hidden readings."""

from collections.abc import Sequence

import numpy as np

from mgsp_kernels.gaps import interpolate

from .._progress import report
from .baseline import Baseline
from .chunks import spread
from .estimation import Estimation, Settings, Training
from .hiding import Hidden, hide
from .rhythm import Season, find_seasons

# Large readings are tuned on a sample of about this many cells, with at least these channels.
_SAMPLE_CELLS, _SAMPLE_CHANNELS = 1_000_000, 64
# More neighbours or lags are tried while the regressions on all readings take up to this many
# multiplications, and those on the sample this share of that.
_MOST_WORK, _SAMPLE_SHARE = 2e11, 0.1
# A change of settings must lower the error by this share.
_WORTH_IT = 0.006
# Gaps like the real ones count this much in the error, and generic gaps the rest.
_LIKE_REAL_WEIGHT, _LEAST_CELLS = 0.8, 100


def sample_of(training: Training) -> Training:
    """Return the latest rows of a few groups of correlated channels, or all if they are few."""
    n_steps, n_channels = training.values.shape
    rows = slice(-(_SAMPLE_CELLS // min(n_channels, _SAMPLE_CHANNELS)), None)
    count = max(_SAMPLE_CELLS // n_steps, _SAMPLE_CHANNELS)
    if count >= n_channels:
        return training.part(rows)
    values = training.values[rows]
    x = values[spread(len(values), 256)].astype(np.float32)
    gaps = np.isnan(x)
    x[gaps] = 0
    x = (x - x.sum(axis=0) / np.maximum(len(x) - gaps.sum(axis=0), 1)) * ~gaps
    x /= np.maximum(np.linalg.norm(x, axis=0), 1e-30)
    centres = spread(n_channels, count // _SAMPLE_CHANNELS)
    alike = np.argpartition(-np.abs(x[:, centres].T @ x), _SAMPLE_CHANNELS - 1)
    return training.part(rows, np.unique(alike[:, :_SAMPLE_CHANNELS]))


def seasons_of(sample: Training, step_seconds: float | None) -> list[tuple[Season, ...]]:
    """Return the sets of seasons that are worth trying, from none to the most."""
    x, known = Baseline.of(sample.values, 0.5).series(sample.values, sample.positions)
    return find_seasons(interpolate(x, known), sample.positions, step_seconds)


def tune(
    training: Training, sample: Training, seasons: list[tuple[Season, ...]], seed: int
) -> Settings:
    """Return the settings that best estimate hidden readings of the sample."""
    most_variables = np.sqrt(
        _MOST_WORK / max(training.values.size, sample.values.size / _SAMPLE_SHARE)
    )
    search = _Search(sample, Settings(seasons=seasons[:2][-1]), seed, most_variables)
    if np.any(Baseline.of(sample.values, 0.5).power < 1):
        search.climb("power", [0.5, 0.25])
    for name, upwards, downwards in (
        ("seasons", seasons[2:], [()] if len(seasons) > 1 else []),
        ("neighbors", [32, 48], [8, 4]),
        ("lags", [5, 7], [1]),
        ("ridge", [6.0, 20.0], [0.7, 0.2]),
        ("volatile", [False], []),
    ):
        if not search.climb(name, upwards):
            search.climb(name, downwards)
    return search.best


class _Search:
    def __init__(self, sample: Training, start: Settings, seed: int, most_variables: float) -> None:
        self._sample, self._seed, self._most_variables = sample, seed, most_variables
        self._hidden = hide(sample.values, np.random.default_rng(seed))
        self._scales = Baseline.of(sample.values, 1.0).scale[self._hidden.channels]
        self._trials = 0
        self.best, self._least = start, self._error(start)

    def climb(self, name: str, values: Sequence[object]) -> bool:
        """Try the values of one setting while each is better, and tell whether any was."""
        before = self.best
        for value in values:
            settings = self.best._replace(**{name: value})  # type: ignore[arg-type]
            variables = self._variables(settings)
            unchanged = name == "neighbors" and variables == self._variables(self.best)
            if unchanged or variables > max(self._most_variables, self._variables(self.best)):
                break
            if not (error := self._error(settings)) < self._least - _WORTH_IT:
                break
            self.best, self._least = settings, error
        return self.best != before

    def _variables(self, settings: Settings) -> int:
        return min(settings.neighbors + 1, self._sample.values.shape[1]) * (settings.lags + 1)

    def _error(self, settings: Settings) -> float:
        """Return the log of the geometric mean of the absolute and the root mean square error."""
        self._trials += 1
        report(f"Choosing the model's settings, trial {self._trials}")
        hidden = self._hidden
        estimation = Estimation(self._sample, settings, self._seed, hidden.cells).run(1)
        estimation.fill()
        truth = self._sample.values[hidden.steps, hidden.channels]
        errors = np.abs(estimates_at(estimation, hidden)[1] - truth) / self._scales
        real, generic = errors[hidden.like_real], errors[~hidden.like_real]
        if min(len(real), len(generic)) < _LEAST_CELLS:
            return _log_size(errors)
        return _LIKE_REAL_WEIGHT * _log_size(real) + (1 - _LIKE_REAL_WEIGHT) * _log_size(generic)


def _log_size(errors: np.ndarray) -> float:
    size = np.sum(errors) * np.linalg.norm(errors)
    return float(np.log(size + 1e-30) / 2)


def estimates_at(estimation: Estimation, hidden: Hidden) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates of the hidden cells: standardised, and in the user's units."""
    baseline, x = estimation.baseline, estimation.x[hidden.cells]
    for season, means in baseline.profiles:
        x += means[hidden.channels, season.bins(estimation.training.positions)[hidden.steps]]
    return x, baseline.snapped(baseline.restored(x, hidden.channels), hidden.channels)
