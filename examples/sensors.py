"""A day of traffic speeds with time as layers: fill in lost readings, and find faulty ones."""

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import average_precision_score

import mgsp_sparse as mg
from examples.public_data import data

STEPS = 288


def metr_la():
    speeds = np.loadtxt(data("sensors/metr_la/los_speed.csv"), delimiter=",", skiprows=1)[:STEPS]
    roads = np.loadtxt(data("sensors/metr_la/los_adj.csv"), delimiter=",")
    np.fill_diagonal(roads, 0)
    return speeds, mg.MultilayerGraph.from_layers(
        [sp.csr_array(np.maximum(roads, roads.T))] * STEPS
    )


def filling_errors(speeds, snapshots, rng):
    """Return each method's root mean square error, in mph, on 30% of the readings."""
    lost, time = rng.random(speeds.shape) < 0.3, np.arange(STEPS)
    mean = np.where(lost, 0, speeds).sum(axis=0) / (~lost).sum(axis=0)
    # Roads differ in their usual speed; what neighbours share is the departure from it.
    seen, g = np.where(lost, np.nan, speeds - mean), snapshots.couple("ordinal")

    def error(filled, where):
        return np.sqrt(np.mean((filled + mean - speeds)[where] ** 2))

    # The weight of space against time is chosen on known readings that are held back.
    held = ~lost & (rng.random(speeds.shape) < 0.1)
    fewer = np.where(held, np.nan, seen)
    within = min(
        [0.003, 0.01, 0.03, 0.1, 0.3],
        key=lambda w: error(mg.filters.fill(g, fewer, within=w), held),
    )
    each = [np.interp(time, time[~gaps], s[~gaps]) for s, gaps in zip(seen.T, lost.T, strict=True)]
    return {
        "each sensor, interpolated in time": error(np.transpose(each), lost),
        # A trace of coupling reaches the sensors that have no neighbour.
        "each moment, on the road graph": error(
            mg.filters.fill(g, seen, between=1e-6, tol=1e-6), lost
        ),
        "time as layers": error(mg.filters.fill(g, seen, within=within), lost),
    }


def fault_precision(speeds, snapshots, rng):
    """Return the average precision with which high-pass energy ranks 20 mph glitches first."""
    faulty = rng.random(speeds.shape) < 0.005
    signal = speeds + faulty * rng.choice([-20, 20], speeds.shape)
    signal -= signal.mean(axis=0)
    graphs = {"each moment": snapshots, "time as layers": snapshots.couple("ordinal", weight=20)}
    energies = {
        name: mg.filters.spectral(
            g.laplacian(normalized=True), signal, lambda value: 1 - np.exp(-2 * value)
        )
        ** 2
        for name, g in graphs.items()
    }
    return {
        name: average_precision_score(faulty.ravel(), e.ravel()) for name, e in energies.items()
    }


if __name__ == "__main__":
    for experiment in (filling_errors, fault_precision):
        for name, score in experiment(*metr_la(), np.random.default_rng(0)).items():
            print(f"{experiment.__name__}, {name}: {score:.2f}")
