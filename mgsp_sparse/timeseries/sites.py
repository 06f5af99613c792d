"""Estimates at sites that have no readings, by kriging from the stations of the same quantity.

At each step, the stations' departures from their common mean are taken to have an exponential
covariance with a nugget. Leave-one-out cross-validation on the stations chooses its range, its
nugget and the kind of distance, and sets the width of the error bars.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._progress import report
from ..graph import MultilayerGraph, labels
from .channels import Located
from .chunks import by_channels, spread
from .distances import Metric, Neighborhoods, metrics_of
from .validation import BAND

_NEAREST = 16
# So many stations are left out in turn, and estimated on so many rows.
_TESTED, _TESTED_ROWS = 256, 1024
# A range is a multiple of the median distance to a near station, and a nugget a share of the sill.
_RANGES, _NUGGETS = (0.25, 0.5, 1, 2, 4, 16), (0.002, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9)
# A row's variance is that of the near stations in it, plus this share of their usual variance.
_USUAL_SHARE = 0.1
_COVERAGE = 0.9


class Sites(NamedTuple):
    """How the channels without readings, the `targets`, follow from the others.

    A target's estimate is the mean of its quantity's stations, plus the `weights` times the
    departures of its `sources` from that mean. Its variance is `factors` times the sources' mean
    squared distance from the estimate, plus `floors`. `quantities` numbers the quantity of each
    target and station, and is −1 for the other channels.
    """

    targets: np.ndarray = np.empty(0, np.int64)
    sources: np.ndarray = np.empty((0, _NEAREST), np.int64)
    weights: np.ndarray = np.empty((0, _NEAREST))
    factors: np.ndarray = np.empty(0)
    floors: np.ndarray = np.empty(0)
    quantities: np.ndarray = np.empty(0, np.int64)

    @classmethod
    def of(cls, graph: MultilayerGraph | None, located: Located, values: np.ndarray) -> "Sites":
        """Learn that from the graph and the training readings."""
        if graph is None:
            return cls()
        entity = located.in_graph_entity
        empty = _empty_channels(values)
        if not np.any(empty & (entity >= 0)):
            return cls()
        report("Learning to estimate the sites without readings")
        (quantity,), _ = labels.encode("quantities", [located.layers])
        metrics, parts, quantities = metrics_of(graph), [], np.full(len(entity), -1)
        for number in np.unique(quantity[empty & (entity >= 0)]):
            members = (quantity == number) & (entity >= 0)
            stations, targets = np.flatnonzero(members & ~empty), np.flatnonzero(members & empty)
            if part := _learn(metrics, entity, values, stations, targets):
                parts.append(part)
                quantities[members] = number
        if not parts:
            return cls()
        return cls(*map(np.concatenate, zip(*parts, strict=True)))._replace(quantities=quantities)

    def estimate(self, values: np.ndarray, std: np.ndarray) -> None:
        """Fill the NaN of these channels, and set their standard deviations, in place."""
        for number in np.unique(self.quantities[self.targets]):
            self._estimate_quantity(self.quantities == number, values, std)

    def _estimate_quantity(self, members: np.ndarray, values: np.ndarray, std: np.ndarray) -> None:
        own = np.flatnonzero(members[self.targets])
        members[self.targets] = False
        mean = np.asarray(np.mean(values, axis=1, where=members, dtype=np.float64, keepdims=True))
        mean_std = np.mean(std, axis=1, where=members, keepdims=True)

        def fill(part: slice) -> None:
            chosen = own[part]
            targets, sources = self.targets[chosen], self.sources[chosen]
            weights = self.weights[chosen]
            estimates, scatter = _kriged(values, mean, sources, weights)
            variances = self.factors[chosen] * scatter + self.floors[chosen]
            # The sources may be estimates themselves, whose errors mostly go together.
            variances += _kriged(std, mean_std, sources, weights)[0] ** 2
            gaps = np.isnan(values[:, targets])
            values[:, targets] = np.where(gaps, estimates, values[:, targets])
            std[:, targets] = np.where(gaps, np.sqrt(variances), 0)

        by_channels(fill, len(own), len(values))


def _empty_channels(values: np.ndarray) -> np.ndarray:
    """Flag the columns without readings; a few rows rule out nearly all others."""
    empty = np.isnan(values[spread(len(values), 16)]).all(axis=0)
    if empty.any():
        empty = np.isnan(np.fmax.reduce(values, axis=0))
    return empty


def _kriged(
    values: np.ndarray, mean: np.ndarray, sources: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the estimates, and the mean squared distance of their sources from them."""
    estimates = mean * (1 - weights.sum(axis=1))
    signed = np.zeros(estimates.shape, bool)
    for source, weight in zip(sources.T, weights.T, strict=True):
        readings = values[:, source]
        estimates += readings * weight
        signed |= readings < 0
    # Weights can be negative, but a quantity such as rain must not become so.
    np.maximum(estimates, 0, out=estimates, where=~signed & (mean >= 0))
    scatter = sum((values[:, source] - estimates) ** 2 for source in sources.T)
    return estimates, np.asarray(scatter) / sources.shape[1]


class _Covariance(NamedTuple):
    """``(1 − nugget) · exp(−distance / length)`` between two channels, and 1 for each itself."""

    length: float
    nugget: float

    def kriging(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the weights and the variances of simple kriging."""
        return _solved(_correlations(distances, self.length), self.nugget)


def _correlations(distances: np.ndarray, length: float) -> np.ndarray:
    """Return the nearest valid correlations, since distances on a graph need not give any."""
    correlations = np.exp(-distances.astype(np.float64) / length)
    diagonal = np.arange(distances.shape[1])
    correlations[:, diagonal, diagonal] = 1
    eigenvalues, vectors = np.linalg.eigh(correlations)
    return vectors * np.maximum(eigenvalues, 0)[:, None] @ vectors.swapaxes(1, 2)


def _solved(correlations: np.ndarray, nugget: float) -> tuple[np.ndarray, np.ndarray]:
    covariances = (1 - nugget) * correlations + nugget * np.eye(correlations.shape[1])
    weights = np.linalg.solve(covariances[:, 1:, 1:], covariances[:, 1:, :1])[:, :, 0]
    return weights, covariances[:, 0, 0] - np.sum(weights * covariances[:, 0, 1:], axis=1)


class _LeftOut:
    """A sample of the training readings, on which some stations are estimated from the others."""

    def __init__(self, values: np.ndarray, stations: np.ndarray) -> None:
        x = values[np.ix_(spread(len(values), _TESTED_ROWS), stations)].astype(np.float64)
        x = x[np.count_nonzero(~np.isnan(x), axis=1) > 1]
        self.tested, known = spread(len(stations), _TESTED), ~np.isnan(x)
        self.known = known[:, self.tested]
        # A gap gets the mean of its row, plus its station's usual departure from that.
        row_means = np.nanmean(x, axis=1, keepdims=True)
        offsets = np.nansum(x - row_means, axis=0) / np.maximum(known.sum(axis=0), 1)
        self.x = np.where(known, x, row_means + offsets)
        self.truth = self.x[:, self.tested]
        self.mean = (self.x.sum(axis=1, keepdims=True) - self.truth) / (len(stations) - 1)

    def trials(self, near: Neighborhoods) -> Iterator[tuple[float, _Covariance]]:
        """Yield the squared error under each covariance."""
        grams = np.empty(near.distances.shape)
        for place, station in enumerate(self.tested):
            rows = self.known[:, place]
            local = self.x[:, np.r_[station, near.stations[place]]] - self.mean[:, place, None]
            grams[place] = local[rows].T @ local[rows]
        to_stations = near.distances[:, 0, 1:]
        apart = to_stations[np.isfinite(to_stations) & (to_stations > 0)]
        for length in np.multiply(_RANGES, np.median(apart) if len(apart) else 1):
            correlations = _correlations(near.distances, length)
            for nugget in _NUGGETS:
                errors = np.c_[-np.ones(len(grams)), _solved(correlations, nugget)[0]]
                yield np.einsum("si,sij,sj", errors, grams, errors), _Covariance(length, nugget)


def _learn(
    metrics: list[Metric],
    entity: np.ndarray,
    values: np.ndarray,
    stations: np.ndarray,
    targets: np.ndarray,
) -> Sites | None:
    """Return the estimator of one quantity, or None if no two of its stations overlap in time."""
    if len(stations) < 2 or not (sample := _LeftOut(values, stations)).known.any():
        return None
    tested, sites = slice(len(sample.tested)), slice(len(sample.tested), None)
    asked = np.r_[stations[sample.tested], targets]
    own = np.r_[sample.tested, np.full(len(targets), -2)]
    trials = []
    for metric in metrics:
        near = _without(metric(entity[stations], entity[asked], _NEAREST + 1), own)
        errors = sample.trials(Neighborhoods(near.stations[tested], near.distances[tested]))
        trials.append((*min(errors), near))
    _, covariance, near = min(trials, key=lambda trial: trial[0])
    weights, variances = covariance.kriging(near.distances)
    # Stations out of reach have no weight; any others stand in for them in the scatter.
    others = (own[:, None] + 1 + np.arange(_NEAREST) % (len(stations) - 1)) % len(stations)
    sources = np.where(near.stations < 0, others, near.stations)

    estimates, scatter = _kriged(sample.x, sample.mean, sources[tested], weights[tested])
    errors = np.abs(estimates - sample.truth)[sample.known]
    floor = _USUAL_SHARE * np.mean(errors**2) + 1e-30
    spreads = np.sqrt(variances[tested] * (scatter + floor))[sample.known]
    factors = variances[sites] * (np.quantile(errors / spreads, _COVERAGE) / BAND) ** 2
    return Sites(targets, stations[sources[sites]], weights[sites], factors, factors * floor)


def _without(near: Neighborhoods, own: np.ndarray) -> Neighborhoods:
    """Drop one station from each neighbourhood: the site's `own`, or else the farthest."""
    kept = np.argsort(near.stations == own[:, None], axis=1, kind="stable")[:, :-1]
    rows, local = np.arange(len(own))[:, None], np.c_[np.zeros(len(own), int), 1 + kept]
    distances = near.distances[rows[:, :, None], local[:, :, None], local[:, None]]
    return Neighborhoods(near.stations[rows, kept], distances)
