"""`SensorModel`: check the readings, run the steps of a fit, and hand each job to its module."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.threads import serial_blas

from .. import _checks
from .._progress import long_call, report
from .._resources import require_memory
from .._words import counted, listed
from ..errors import InputError, warn
from ..graph import MultilayerGraph, structure_of
from .alarms import Alarms
from .caveats import CHECKED_ROWS, check_coverage, warn_of_departure, warn_of_new_variation
from .channels import Located, columns_of, locate
from .detection import Detector
from .estimation import Estimation, Fitted, Settings, Training
from .filling import Filler
from .forecasting import Forecasts
from .hiding import hide
from .learned_graph import learned_graph
from .placement import Placement, place
from .readings import Readings, ReadingsLike, as_readings, clock_of, following, on_grid, with_values
from .rhythm import Season
from .sites import Sites
from .tuning import sample_of, seasons_of, tune
from .validation import Validation, validate

_LEAST_ROWS = 24
# The working memory of a fit or a fill, in bytes for each cell and for each gap.
_BYTES_PER_CELL, _BYTES_PER_GAP = 19, 44
# Up to this many cells, a fit can afford further rounds, and a second fit for forecasts.
_SMALL = 10_000_000


class Learned(NamedTuple):
    """All that a fit has found. `step_seconds` is None if its readings had no times."""

    channels: np.ndarray
    located: Located
    step_seconds: float | None
    settings: Settings
    filler: Filler
    forecasts: Forecasts
    detector: Detector
    sites: Sites
    validation: Validation


class SensorModel:
    """A model of many sensors over time, which fills, denoises, forecasts and raises alarms.

    After each channel's level, rhythm and scale are taken out, it is the sparse structural vector
    autoregression ``x(t) = A₀ ⋄ x(t) + A₁ ⋄ x(t − 1) + … + noise``. That is the shift of M-GSP,
    with weights that are learned from the readings. The fit chooses its own settings.

    Parameters
    ----------
    graph : MultilayerGraph, optional
        The network on which the sensors sit. Its neighbours are preferred among equally correlated
        channels, and it allows estimates at a site that has no readings.
    seed : int, numpy.random.Generator or None

    Examples
    --------
    >>> import numpy as np, mgsp_sparse as mg
    >>> level = np.random.default_rng(0).normal(size=300).cumsum()
    >>> readings = np.column_stack([level, 10 + 2 * level])
    >>> readings[100:120, 1] = np.nan
    >>> filled = mg.SensorModel().fit(readings).fill(readings)
    >>> bool(np.allclose(filled.values[:, 1], 10 + 2 * level, atol=0.2))
    True
    """

    def __init__(self, graph: MultilayerGraph | None = None, seed: _checks.Seed = 0) -> None:
        if graph is not None:
            structure_of(graph, "pass a graph, or leave it out")
        self.graph, self.seed = graph, _checks.seed(seed)
        self._result: Learned | None = None

    def __repr__(self) -> str:
        if self._result is None:
            return "<SensorModel: not fitted>"
        model = self._result.filler.fitted.model
        channels, sources = model.sources.shape
        return (
            f"<SensorModel: {counted(channels, 'channel')}, each on "
            f"{counted(sources - 1, 'neighbour')} and {counted(model.order, 'lag')}>"
        )

    @property
    def _learned(self) -> Learned:
        if self._result is None:
            raise InputError("The model is not fitted yet; call fit(readings) first.")
        return self._result

    @property
    def channels(self) -> np.ndarray:
        """The labels of the channels that the model was fitted on."""
        return self._learned.channels

    @property
    def validation(self) -> Validation:
        """The model's error on hidden readings, beside those of the trivial methods."""
        return self._learned.validation

    @property
    def learned_graph(self) -> MultilayerGraph:
        """The channels' partial correlations, with a layer a quantity and an entity a site."""
        return learned_graph(self._learned.filler.fitted, self._learned.located, self.graph)

    @long_call
    def fit(self, readings: ReadingsLike) -> "SensorModel":
        """Learn the model from readings, which may have gaps.

        Parameters
        ----------
        readings : Readings, pandas.DataFrame, or array_like of shape (T, C)
            A row for each time and a column for each channel, with NaN in the gaps.

        Returns
        -------
        SensorModel
            The model itself.
        """
        data = as_readings(readings)
        values, clock, located = data.values, clock_of(data), locate(self.graph, data)
        _require_enough(values)
        _require_room(values, "Fitting")
        step_seconds = None if clock is None else clock.step_seconds
        positions = np.arange(len(values)) if clock is None else clock.positions
        training, seed = Training(values, positions, located.in_graph), self.seed
        with serial_blas():
            sample = sample_of(training)
            seasons = seasons_of(sample, step_seconds)
            day = seasons[-1][0] if seasons[-1] else Season(1)
            skipping = check_coverage(training, day, data.channels)
            # Hidden readings cannot show the harm of a profile in phases that have none. So the
            # rhythm is left to the second fit, which only forecasts.
            without_rhythm = skipping and values.size <= _SMALL
            settings = tune(training, sample, [()] if without_rhythm else seasons, seed)
            report("Testing forecasts")
            others = seasons if values.size <= _SMALL else []
            candidates = [settings, *(settings._replace(seasons=each) for each in others)]
            forecasts = Forecasts.of(training, sample, list(dict.fromkeys(candidates)), seed)
            estimation, filler, validation = _fit(training, settings, data.channels, day, seed)
            report("Calibrating the alarms")
            detector = Detector.of(estimation, seed)
            del estimation
            sites = Sites.of(self.graph, located, values)
        self._result = Learned(
            data.channels,
            located,
            step_seconds,
            settings,
            filler,
            forecasts,
            detector,
            sites,
            validation,
        )
        return self

    @long_call
    def fill(self, readings: ReadingsLike) -> Readings:
        """Estimate each missing reading from the others, before and after it.

        Parameters
        ----------
        readings : Readings, pandas.DataFrame, or array_like of shape (T, C)
            Columns are matched with the model's channels by label; those of an array, by position.

        Returns
        -------
        Readings
            Known values stay as they are. `filled` marks the estimates, and `std` has their
            standard deviations: the band of ±1.645 `std` holds about 90% of the true values.
        """
        return self._estimated(readings, smooth=False)

    @long_call
    def denoise(self, readings: ReadingsLike) -> Readings:
        """Remove white measurement noise, and fill the gaps.

        Noise is what neither a channel's own past and future nor the other channels can explain.

        Parameters
        ----------
        readings : Readings, pandas.DataFrame, or array_like of shape (T, C)

        Returns
        -------
        Readings
            With `std` and `filled`, as from `fill`.
        """
        return self._estimated(readings, smooth=True)

    def _estimated(self, readings: ReadingsLike, *, smooth: bool) -> Readings:
        learned = self._learned
        data, values, columns = self._matched(readings)
        _require_room(values, "Filling")
        positions, rng = self._positions(data), np.random.default_rng(self.seed)
        if positions is None:
            first = learned.filler.fitted.baseline.first_position(values)
            positions = first + np.arange(len(values))
        filler = learned.filler._replace(fitted=learned.filler.fitted.admitting(values))
        warn_of_new_variation(
            learned.filler.fitted.baseline, filler.fitted.baseline, learned.channels
        )
        warn_of_departure(filler.fitted.baseline, values, learned.channels)
        with serial_blas():
            out, std = filler.estimate(values, positions, rng, smooth=smooth)
        learned.sites.estimate(out, std)
        out, std = out[:, columns], std[:, columns]
        left = self._warn_of_unknown(data, out)
        filled, bounds = np.isnan(data.values) & ~left, _bounds(filler.fitted, columns)
        return with_values(data, out, std=std, filled=filled, bounds=bounds)

    @long_call
    def forecast(self, readings: ReadingsLike, steps: int) -> Readings:
        """Predict the rows that follow some readings.

        Parameters
        ----------
        readings : Readings, pandas.DataFrame, or array_like of shape (T, C)
        steps : int

        Returns
        -------
        Readings
            `steps` rows, with `std` as from `fill`.
        """
        learned, steps = self._learned, _checks.integer("steps", steps, 1)
        data, values, columns = self._matched(readings)
        require_memory(80 * steps * values.shape[1], "The forecast", "forecast fewer steps")
        future = following(data, steps)
        past, ahead = self._positions(data), self._positions(future)
        positions = None if past is None or ahead is None else np.r_[past, ahead]
        fitted, rng = learned.filler.fitted.admitting(values), np.random.default_rng(self.seed)
        warn_of_departure(fitted.baseline, values[-CHECKED_ROWS:], learned.channels)
        with serial_blas():
            mean, std = learned.forecasts.run(fitted, values, steps, positions, rng)
        learned.sites.estimate(mean, std)
        mean, std = mean[:, columns], std[:, columns]
        self._warn_of_unknown(future, mean)
        bounds = _bounds(fitted, columns)
        return with_values(future, mean, std=std, filled=~np.isnan(mean), bounds=bounds)

    @long_call
    def detect(
        self, readings: ReadingsLike, false_alarms: float = 0.01, *, after: Alarms | None = None
    ) -> Alarms:
        """Tell when the readings depart from the model, and which channels are to blame.

        A score uses no later row, so readings can be scored as they arrive.

        Parameters
        ----------
        readings : Readings, pandas.DataFrame, or array_like of shape (T, C)
        false_alarms : float
            The share of normal rows that may raise an alarm.
        after : Alarms, optional
            The result for the rows just before these. The scores are then the same as if both
            pieces had been given at once.

        Returns
        -------
        Alarms
        """
        learned = self._learned
        rate = _checks.number("false_alarms", false_alarms, 0, 0.5, above=True)
        data, values, _ = self._matched(readings)
        _require_room(values, "Detecting")
        positions = self._positions(data)
        with serial_blas():
            return learned.detector.detect(
                learned.filler.fitted, values, positions, data.times, learned.channels, rate, after
            )

    @long_call
    def place_sensors(self, count: int) -> Placement:
        """Choose the channels from which all the others are best estimated.

        Parameters
        ----------
        count : int

        Returns
        -------
        Placement
        """
        learned = self._learned
        with serial_blas():
            return place(learned.filler.fitted, learned.located, learned.channels, count, self.seed)

    def _matched(self, readings: ReadingsLike) -> tuple[Readings, np.ndarray, np.ndarray | slice]:
        """Return the readings, their values in the model's columns, and their own columns there."""
        learned, data = self._learned, as_readings(readings)
        if learned.step_seconds and data.times is not None:
            data = on_grid(data, learned.step_seconds)
        own = learned.channels
        columns = columns_of(data.channels, own)
        if isinstance(columns, slice):
            return data, data.values, columns
        values = np.full((len(data.values), len(own)), np.nan, data.values.dtype)
        values[:, columns] = data.values
        return data, values, columns

    def _positions(self, data: Readings) -> np.ndarray | None:
        """Return where the rows lie in the rhythm, if both they and the model have times."""
        clock = clock_of(data) if self._learned.step_seconds else None
        return None if clock is None else clock.positions

    def _warn_of_unknown(self, data: Readings, estimates: np.ndarray) -> np.ndarray:
        left = np.isnan(estimates)
        if len(names := data.channels[left.any(axis=0)]):
            warn(
                f"The gaps of {counted(len(names), 'channel')} stay empty ({listed(names, 5)}): "
                "the fit saw no readings there. A graph or positions that link them to channels "
                "of the same quantity would allow an estimate."
            )
        return left


def _fit(
    training: Training, settings: Settings, labels: np.ndarray, day: Season, seed: int
) -> tuple[Estimation, Filler, Validation]:
    """Fit without some readings and test on those; then go on with all of them."""
    report("Fitting the model")
    hidden = hide(training.values, np.random.default_rng(seed + 1))
    estimation = Estimation(training, settings, seed, hidden.cells).run(1)
    report("Testing the model on hidden readings")
    validation, calibration, fallback = validate(estimation, hidden, labels, day, seed)
    report("Fitting the model to all readings")
    tested = estimation.fitted.model.variances
    estimation.reveal()
    if training.values.size <= _SMALL:
        # The first choice was biased against channels with long gaps, which are now filled.
        estimation.choose_neighbors()
        estimation.run(2)
    else:
        estimation.regress()
    # Each round fits the filled cells a little too well, which must not narrow the bands.
    shrinkage = np.sqrt(np.median(estimation.fitted.model.variances / tested))
    calibration = calibration._replace(by_class=calibration.by_class / shrinkage)
    return estimation, Filler(estimation.fitted, calibration, fallback), validation


def _bounds(fitted: Fitted, columns: np.ndarray | slice) -> np.ndarray:
    return np.array([fitted.baseline.lowest[columns], fitted.baseline.highest[columns]])


def _require_enough(values: np.ndarray) -> None:
    rows = np.count_nonzero(~np.isnan(np.fmax.reduce(values, axis=1)))
    if rows < _LEAST_ROWS:
        raise InputError(
            f"There are too few rows to learn from: {rows} with readings, where at least "
            f"{_LEAST_ROWS} are needed. A row is a time, and a column a channel."
        )


def _require_room(values: np.ndarray, job: str) -> None:
    some = values[:: 1 + len(values) // 64]
    gaps = values.size * (np.isnan(some).mean() + 0.02)
    require_memory(
        _BYTES_PER_CELL * values.size + _BYTES_PER_GAP * gaps,
        f"{job} {len(values):,} rows of {counted(values.shape[1], 'channel')}",
        "take fewer rows or channels, or longer steps",
    )
