"""Recover real readings from a tenth of the sensors, and rank the known events of a log."""

import warnings

import numpy as np
from scipy.io import loadmat
from sklearn.neighbors import kneighbors_graph

import mgsp_sparse as mg
from examples.public_data import data

# The days of the UCI messages on which Huang et al. (2020) test their LAD method.
EVENT_DAYS = (65, 158)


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


def ranks_of_known_events():
    """Return the rank by novelty of each known event in the UCI messages, and the count of days."""
    with warnings.catch_warnings(action="ignore", category=mg.MGSPWarning):
        path = data("events/uci_messages.txt")
        g = mg.read(path, columns="time,source,target,-", bin="1d", directed=True)
    most_novel_first = np.argsort(-mg.compare_layers(g).novelty).tolist()
    return {day: most_novel_first.index(day) + 1 for day in EVENT_DAYS}, g.n_layers


if __name__ == "__main__":
    for sensors in (metr_la, molene):
        for name, score in recovery_errors(*sensors()).items():
            print(f"{sensors.__name__}, {name}: {score:.2f}")
    ranks, n_days = ranks_of_known_events()
    for day, rank in ranks.items():
        print(f"UCI messages, day {day}: rank {rank} of {n_days} by novelty")
