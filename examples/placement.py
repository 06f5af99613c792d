"""Recover real readings from a tenth of the sensors, and find the odd days of a message log."""

import warnings

import numpy as np
from scipy.io import loadmat
from sklearn.neighbors import kneighbors_graph

import mgsp_sparse as mg
from examples.public_data import data


def metr_la():
    """Return the road graph's largest component, and its speeds in mph by sensor and time."""
    speeds = np.loadtxt(data("sensors/metr_la/los_speed.csv"), delimiter=",", skiprows=1)
    roads = np.loadtxt(data("sensors/metr_la/los_adj.csv"), delimiter=",")
    np.fill_diagonal(roads, 0)
    g = mg.MultilayerGraph.from_layers([np.maximum(roads, roads.T)]).largest_component()
    return g, speeds.T[g.entities]


def molene():
    """Return each station joined to its five nearest, and the temperatures by station and hour."""
    file = loadmat(data("sensors/molene/gsp_molene_data.mat"), simplify_cells=True)
    stations = file["gsp_molene_graphs"][1]
    near = kneighbors_graph(stations["coords"], 5, mode="distance")
    near.data = np.exp(-((near.data / near.data.mean()) ** 2))
    return mg.MultilayerGraph.from_layers([near.maximum(near.T)]), stations["data"][0]


def recovery_errors(g, readings):
    """Return the root mean square error at the other sensors, of departures from their means."""
    readings = readings - readings.mean(axis=1, keepdims=True)
    count, rng = round(g.n_entities / 10), np.random.default_rng(0)

    def error(chosen):
        known = np.isin(np.arange(g.n_entities), chosen)
        filled = mg.filters.fill(g, np.where(known[:, None], readings, np.nan)[None])[0]
        return np.sqrt(np.mean((filled - readings)[~known] ** 2))

    random = [error(rng.choice(g.n_entities, count, replace=False)) for _ in range(20)]
    return {
        "placed": error(mg.place_sensors(g, count).positions[:, 1]),
        "random, mean of 20": np.mean(random),
        "random, best of 20": np.min(random),
        "highest degree": error(np.argsort(-g.degrees[0])[:count]),
    }


def novel_days(window=None):
    """Return all days of the UCI messages from the most novel down, as places among the layers."""
    with warnings.catch_warnings(action="ignore", category=mg.MGSPWarning):
        path = data("events/uci_messages.txt")
        g = mg.read(path, columns="time,source,target,-", bin="1d", directed=True)
    novelty = mg.compare_layers(g, window=window).novelty
    return [
        (int(day), g.layers[day][:10], round(float(novelty[day]), 2))
        for day in np.argsort(-novelty)
    ]


if __name__ == "__main__":
    for sensors in (metr_la, molene):
        for name, score in recovery_errors(*sensors()).items():
            print(f"{sensors.__name__}, {name}: {score:.2f}")
    for window in (None, 7):
        days = novel_days(window)
        ranks = {day: rank + 1 for rank, (day, *_) in enumerate(days) if day in (65, 158)}
        print(f"window {window}: {days[:5]}; ranks {ranks}")
