"""The fit of one model to readings with gaps, by alternating regression and filling."""

from typing import NamedTuple

import numpy as np

from mgsp_kernels.gaps import Gaps, interpolate
from mgsp_kernels.regression import Design

from .autoregression import Autoregression, fit_autoregression
from .baseline import Baseline
from .chunks import by_channels
from .neighbors import most_correlated
from .precision import ROUGH, GapPrecision
from .rhythm import Season, take_out


class Settings(NamedTuple):
    """What is chosen on hidden readings.

    `power` transforms the channels that are never negative, and `seasons` are the rhythms that are
    taken out. Each channel is regressed on `lags` past steps of itself and of its `neighbors`.
    `ridge` multiplies the learned penalty, and `volatile` lets the noise vary over time.
    """

    power: float = 1.0
    seasons: tuple[Season, ...] = ()
    neighbors: int = 16
    lags: int = 3
    ridge: float = 2.0
    volatile: bool = True


class Training(NamedTuple):
    """Readings of shape (T, C), the position of each row, and each channel's graph neighbours."""

    values: np.ndarray
    positions: np.ndarray
    in_graph: np.ndarray

    def part(self, rows: slice, channels: np.ndarray | None = None) -> "Training":
        """Return some rows, and perhaps some of the channels, which must ascend."""
        if channels is None or len(channels) == self.values.shape[1]:
            return Training(self.values[rows], self.positions[rows], self.in_graph)
        place = np.full(self.values.shape[1] + 1, -1)
        place[channels] = np.arange(len(channels))
        values = self.values[rows].take(channels, axis=1)
        return Training(values, self.positions[rows], place[self.in_graph[channels]])


class Fitted(NamedTuple):
    """The baseline that turns readings into a series, and the model of that series."""

    baseline: Baseline
    model: Autoregression

    def admitting(self, values: np.ndarray) -> "Fitted":
        """Return the fit without the bounds that some readings refute."""
        return self._replace(baseline=self.baseline.admitting(values))


class Estimation:
    """A fit in progress. `x` is the series, whose cells that are not `known` hold estimates.

    The `hidden` cells, given as channels and steps, count as gaps until they are revealed.
    """

    def __init__(
        self,
        training: Training,
        settings: Settings,
        seed: int,
        hidden: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.training, self.settings, self._hidden = training, settings, hidden
        self.baseline = Baseline.of(training.values, settings.power)
        self.baseline = self.baseline._replace(start=int(training.positions[0]))
        self.x, self.known = self.baseline.series(training.values, training.positions)
        if hidden is not None:
            self.known[hidden], self.x[hidden] = False, 0
        self._take_out_rhythm(self.known)
        self._rescale()
        self._rng = np.random.default_rng(seed)
        self.choose_neighbors()
        interpolate(self.x, self.known)
        self._model: Autoregression | None = None

    @property
    def fitted(self) -> Fitted:
        """The result of the last `regress`."""
        assert self._model is not None
        return Fitted(self.baseline, self._model)

    def choose_neighbors(self) -> None:
        """Choose the channels to regress on, from the series as it is now."""
        count, in_graph = self.settings.neighbors, self.training.in_graph
        neighbors = most_correlated(self.x, count, in_graph, self._rng)
        self._sources = np.column_stack([np.arange(len(self.x), dtype=np.int32), neighbors])

    def run(self, rounds: int) -> "Estimation":
        """Regress, and then fill and regress again so many times."""
        self.regress()
        for _ in range(rounds):
            self.fill()
            self.regress()
        return self

    def regress(self) -> None:
        """Learn the rhythm and the weights from the series as it is filled now."""
        if self._model is not None:
            # Filled cells count, since a profile of the known cells alone is biased by its gaps.
            self._take_out_rhythm(np.broadcast_to(True, self.x.shape))
        if self._model is None:
            weights = np.ones_like(self.x)
        else:  # halfway between ordinary and weighted least squares, since the variances are noisy
            weights = self._model.precisions(self.x, self.known)
            np.sqrt(weights, out=weights)
        design = Design(self.x, self.known, weights, self._sources, self.settings.lags + 1)
        self._model = fit_autoregression(design, self.settings.ridge, self.settings.volatile)

    def fill(self, tolerance: float = ROUGH) -> GapPrecision:
        """Move the gaps to their conditional mean under the present model."""
        model = self.fitted.model
        precision = GapPrecision(model, model.precisions(self.x, self.known), Gaps.of(self.known))
        precision.improve(self.x, tolerance)
        return precision

    def reveal(self) -> None:
        """Put the hidden readings back."""
        assert self._hidden is not None
        x, self.known = self.baseline.series(self.training.values, self.training.positions)
        self.x[self._hidden] = x[self._hidden]

    def _take_out_rhythm(self, used: np.ndarray) -> None:
        positions = self.training.positions

        def put_back(channels: slice) -> None:
            self.x[channels] += self.baseline.rhythm(positions, channels)

        if self.baseline.profiles:
            by_channels(put_back, *self.x.shape)
        seasons = self.settings.seasons
        profiles = tuple(take_out(season, self.x, used, positions) for season in seasons)
        self.baseline = self.baseline._replace(profiles=profiles)

    def _rescale(self) -> None:
        """Give what is left after the rhythm a variance of 1, as the shared prior assumes."""
        self.x *= self.known
        counts = np.maximum(np.count_nonzero(self.known, axis=1), 1)
        spread = np.sqrt(np.einsum("ct,ct->c", self.x, self.x) / counts, dtype=np.float32)
        spread = np.where(spread > 0, np.maximum(spread, 0.01), 1)
        for array in (self.x, *(profile.means for profile in self.baseline.profiles)):
            array /= spread[:, None]
        self.baseline = self.baseline._replace(scale=self.baseline.scale * spread)
