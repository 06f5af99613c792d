"""Sensor networks: placement, sites without readings, the learned graph, quantities as layers."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.io import loadmat
from scipy.spatial.distance import cdist

import mgsp_sparse as mg
from mgsp_sparse.timeseries.channels import locate
from mgsp_sparse.timeseries.readings import as_readings
from mgsp_sparse.timeseries.sites import Sites

from . import readings_data
from .common import QUICK, data, timed

POLLUTANTS = ["PM2.5", "PM10", "SO2", "NO2", "CO", "O3"]
BEIJING_QUANTITIES = [*POLLUTANTS, "TEMP", "PRES", "DEWP", "RAIN", "WSPM"]
FOLDS = 3 if QUICK else 40
RANDOM_SETS = 2 if QUICK else 20


def rmse(errors):
    return float(np.sqrt(np.nanmean(np.square(errors))))


def shortened(values):
    return values[:240, :20] if QUICK else values


@cache
def traffic():
    """Return METR-LA's first 60% and the rest, and a model that saw the first part and no graph."""
    speeds = shortened(readings_data.metr_la().to_numpy())
    past, future = np.split(speeds, [int(0.6 * len(speeds))])
    return past, future, mg.SensorModel().fit(past)


def roads():
    weights = np.loadtxt(data("sensors/metr_la/los_adj.csv"), delimiter=",")
    size = 20 if QUICK else len(weights)
    return (weights - np.diag(weights.diagonal()))[:size, :size]


def error_from(chosen, estimator):
    """Return the RMSE of the other sensors on the last 40%, from the chosen ones alone."""
    past, future, model = traffic()
    others = np.setdiff1d(np.arange(past.shape[1]), chosen)
    if estimator == "fill":
        given = future.copy()
        given[:, others] = np.nan
        estimates = model.fill(given).values
    else:  # the penalty is a tenth of a sensor's variance
        mean, covariance = past.mean(axis=0), np.cov(past.T)
        among = covariance[np.ix_(chosen, chosen)]
        among += 0.1 * covariance.diagonal().mean() * np.eye(len(chosen))
        estimates = mean + (future - mean)[:, chosen] @ np.linalg.solve(among, covariance[chosen])
    return rmse((estimates - future)[:, others])


class Placement:
    params, param_names, timeout = ["fill", "ridge"], ["estimator"], 600

    def track_rmse_from_a_tenth(self, estimator):
        model = traffic()[2]
        return error_from(model.place_sensors(len(model.channels) // 10).channels, estimator)

    def track_rmse_of_the_best_random_tenth(self, estimator):
        size, rng = traffic()[0].shape[1], np.random.default_rng(0)
        choices = [rng.choice(size, size // 10, replace=False) for _ in range(RANDOM_SETS)]
        errors = [error_from(chosen, estimator) for chosen in choices]
        print(f"median {np.median(errors):.3f}")
        return min(errors)


class LargeNetwork:
    timeout = 900

    def setup(self):
        size = 64 if QUICK else 10_000
        self.values = readings_data.field(100 if QUICK else 1000, size)

    def track_seconds_to_place_a_tenth(self):
        model = mg.SensorModel().fit(self.values)
        return timed(lambda: model.place_sensors(len(model.channels) // 10))[0]


def stations(name):
    """Return readings, the stations' positions in a plane, and the graph that the model gets."""
    if name == "Molène":
        content = loadmat(data("sensors/molene/gsp_molene_data.mat"), simplify_cells=True)
        (graphs,) = (value for key, value in content.items() if not key.startswith("__"))
        values = shortened(readings_data.molene().to_numpy())
        points = graphs[1]["coords"][: values.shape[1]]
        return values, points, mg.construct.from_positions(points)
    if name == "AQI-36":
        values, path = readings_data.aqi36().truth, "aqi36/pm25_latlng.txt"
    else:
        values, path = readings_data.metr_la().to_numpy(), "metr_la/graph_sensor_locations.csv"
    values = shortened(values)
    degrees = pd.read_csv(data(f"sensors/{path}"))[["latitude", "longitude"]].to_numpy()
    degrees = degrees[: values.shape[1]]
    graph = mg.construct.from_positions(degrees, geographic=True)
    if name == "METR-LA, roads":
        graph = mg.MultilayerGraph.from_layers([roads()]).with_attributes(graph.attributes)
    return values, degrees * [1, np.cos(np.radians(degrees[:, 0].mean()))], graph


@cache
def left_out(name):
    """Leave the stations out in turn; return each method's errors, and our standard deviations.

    Where they outnumber the folds, a few are left out at a time. All methods get the other
    stations with their gaps interpolated, which saves a fit for each.
    """
    values, points, graph = stations(name)
    filled = pd.DataFrame(values).interpolate(limit_direction="both").to_numpy()
    located = locate(graph, as_readings(values))
    estimates, std = np.empty_like(values), np.empty_like(values)
    fold = np.arange(values.shape[1]) % FOLDS
    for number in np.unique(fold):
        hidden = fold == number
        training, out, spread = values.copy(), filled.copy(), np.zeros_like(values)
        training[:, hidden] = out[:, hidden] = np.nan
        Sites.of(graph, located, training).estimate(out, spread)
        estimates[:, hidden], std[:, hidden] = out[:, hidden], spread[:, hidden]
    apart = np.where(fold == fold[:, None], np.inf, cdist(points, points))
    weights = {
        "nearest": apart == apart.min(axis=0),
        "mean": np.isfinite(apart),
        "inverse distance": 1 / apart,
        "inverse square": apart**-2,
    }
    errors = {method: filled @ (w / w.sum(axis=0)) - values for method, w in weights.items()}
    return errors | {"kriging": estimates - values}, std


class SitesWithoutReadings:
    params, param_names = ["AQI-36", "Molène", "METR-LA, positions", "METR-LA, roads"], ["data"]
    timeout = 600

    def track_rmse(self, name):
        errors, _ = left_out(name)
        print({method: round(rmse(error), 3) for method, error in errors.items()})
        return rmse(errors["kriging"])

    def track_share_in_the_90_percent_band(self, name):
        errors, std = left_out(name)
        known = ~np.isnan(errors["kriging"])
        return float(np.mean(np.abs(errors["kriging"][known]) <= 1.645 * std[known]))


def traffic_graph(kind):
    """Return the learned graph, or the same number of the strongest correlations of each sensor."""
    past, _, model = traffic()
    learned = model.learned_graph
    if kind == "learned":
        return learned
    weights = np.abs(np.corrcoef(past.T)) - np.eye(past.shape[1])
    count = np.diff(learned.adjacency().flatten().tocsr().indptr).min()
    weights *= weights >= np.sort(weights)[:, -count, None]
    return mg.MultilayerGraph.from_layers([np.maximum(weights, weights.T)])


class LearnedGraph:
    """Both graphs come from METR-LA's readings alone, and are compared with its road graph."""

    params, param_names, timeout = ["learned", "correlation"], ["graph"], 600

    def track_share_of_weight_on_roads(self, kind):
        weights = traffic_graph(kind).adjacency().flatten().toarray()
        return float(weights[roads() > 0].sum() / weights.sum())

    def track_modularity_of_eight_clusters_on_roads(self, kind):
        labels, weights = mg.cluster(traffic_graph(kind), 8).labels, roads()
        degrees = weights.sum(axis=0)
        surplus = weights - np.outer(degrees, degrees) / degrees.sum()
        return float(surplus[labels == labels[:, None]].sum() / degrees.sum())


def beijing():
    """Return 11 quantities at 12 stations, with a column for each (quantity, station)."""
    stations = {}
    for path in sorted(data("sensors/beijing").glob("*.csv")):
        table = pd.read_csv(path)
        table.index = pd.to_datetime(table[["year", "month", "day", "hour"]])
        stations[path.stem] = table[BEIJING_QUANTITIES]
    frame = pd.concat(stations, axis=1).swaplevel(axis=1)[BEIJING_QUANTITIES]
    return frame.iloc[:240, :24] if QUICK else frame


def beijing_gaps(frame):
    """Return three kinds of gap that do not overlap, and leave most other quantities known."""
    rng, days = np.random.default_rng(0), len(frame) // 24
    quantity = pd.factorize(frame.columns.get_level_values(0))[0]
    everywhere = np.zeros((days, quantity.max() + 1), bool)
    lost = rng.permutation(days)[: max(days // 3, 1)]
    everywhere[lost, np.arange(len(lost)) % everywhere.shape[1]] = True
    everywhere = np.repeat(everywhere[:, quantity], 24, axis=0)
    station = np.repeat(rng.random((days, len(quantity))) < 0.05, 24, axis=0) & ~everywhere
    cells = (rng.random(frame.shape) < 0.05) & ~everywhere & ~station
    return {"cells": cells, "a day at one station": station, "a day at all stations": everywhere}


@cache
def layers_against_alone():
    """Return the RMSE by kind of gap and quantity, for one model of all and one for each."""
    frame = beijing()
    gaps = beijing_gaps(frame)
    given = frame.mask(sum(gaps.values()) > 0)

    def filled(part):
        return mg.SensorModel().fit(part).fill(part).values

    def by_quantity(estimates):
        squares = (frame - estimates) ** 2
        return pd.DataFrame(
            {
                kind: squares.where(cells).T.groupby(level=0, sort=False).apply(np.nanmean) ** 0.5
                for kind, cells in gaps.items()
            }
        )

    alone = np.hstack([filled(given[name]) for name in frame.columns.unique(0)])
    errors = pd.concat({"layers": by_quantity(filled(given)), "alone": by_quantity(alone)}, axis=1)
    print(errors.round(3).to_string())
    return errors


class QuantitiesAsLayers:
    params, param_names = ["cells", "a day at one station", "a day at all stations"], ["gap"]
    timeout = 1800

    def track_rmse_over_that_of_each_quantity_alone(self, gap):
        """The geometric mean over the quantities."""
        errors = layers_against_alone()
        return float(np.exp(np.log(errors["layers", gap] / errors["alone", gap]).mean()))
