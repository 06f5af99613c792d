"""Alarms on event logs: the ranks of planted anomalies, false alarms, time and memory."""

import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy.stats import rankdata

import mgsp_sparse as mg

from .common import NODES, QUICK, data, peak_memory, print_header, print_row, timed

LOGS = ["uci_messages", "uci_later", "primaryschool", "flows", "generated"]
UCI_WEEKS = {
    "uci_messages": ("2004-05-03", "2004-05-17"),
    "uci_later": ("2004-05-17", "2004-06-14"),
}
KINDS = ["scan", "burst", "silence"]
TRIALS = 2 if QUICK else 30
SILENT_LAYERS = 4
# A scan or a burst is as large as the largest count of a host in this quantile of the layers.
SIZE = 0.97


def load(name):
    with warnings.catch_warnings(action="ignore", category=mg.MGSPWarning):
        if name in UCI_WEEKS:
            path = data("events/uci_messages.txt")
            g = mg.read(path, columns="time,source,target,-", bin="1h", directed=True)
            return Log(g, *UCI_WEEKS[name])
        if name == "primaryschool":
            return Log(mg.read(data("events/primaryschool.csv"), bin="10min"))
        if name == "flows":  # without its own scan
            g = mg.read(Path(__file__).parents[1] / "examples/flows.csv", bin="15min")
            return Log(g, "2025-01-01", "2025-01-01T15")
    return Log(mg.construct.events(60, n_layers=336, n_events=40_000, n_groups=4))


class Log:
    """The events of a graph as columns, in which anomalies can be planted."""

    def __init__(self, g, start=None, stop=None):
        layer, target, _, source = g.tensor.coords
        kept = g.directed | (source < target)
        if start:
            kept = kept & ((g.layers >= start) & (g.layers < stop))[layer]
        used, layer = np.unique(layer[kept], return_inverse=True)
        self.columns = np.array([source[kept], target[kept], layer, g.tensor.data[kept]], int)
        self.layers, self.n, self.directed = g.layers[used], g.n_entities, g.directed
        if self.layers.dtype != object:
            self.layers = np.datetime_as_string(self.layers.astype("datetime64[s]"))

    def graph(self, columns):
        source, target, layer, weight = columns
        return mg.MultilayerGraph.from_edges(
            source,
            target,
            pa.array(self.layers).take(layer),
            weight=weight,
            layers=self.layers,
            directed=self.directed,
            duplicates="total",
            present="edges",
        )

    def tables(self, columns):
        """Return each host's events and partners in each layer, shape (M, N) each."""
        source, target, layer, weight = columns
        if not self.directed:
            source, target = np.r_[source, target], np.r_[target, source]
            layer, weight = np.tile(layer, 2), np.tile(weight, 2)
        events, partners = np.zeros((2, len(self.layers), self.n))
        np.add.at(events, (layer, source), weight)
        pairs = np.unique((layer * self.n + source) * self.n + target)
        np.add.at(partners, np.divmod(pairs // self.n, self.n), 1)
        return events, partners

    def planted(self, kind, rng):
        """Return the columns with one anomaly, its layers and its host."""
        source, target, layer, _ = self.columns
        events, partners = self.tables(self.columns)
        when = rng.integers(2, len(self.layers) - SILENT_LAYERS - 1)
        if kind == "silence":
            during = np.arange(when, when + SILENT_LAYERS)
            host = rng.choice(np.argsort(-events.sum(axis=0))[:10])
            gone = ((source == host) | (target == host)) & np.isin(layer, during)
            if not gone.any():
                return self.planted(kind, rng)
            return self.columns[:, ~gone], during, host
        host = rng.choice(np.unique(source))
        if kind == "scan":
            size = int(np.quantile(partners.max(axis=1), SIZE))
            others = rng.choice(np.setdiff1d(target, host), size, replace=False)
            added = [[host, other, when, 1] for other in others]
        else:
            size = int(np.quantile(events.max(axis=1), SIZE))
            added = [[host, rng.choice(target[source == host]), when, size]]
        return np.hstack([self.columns, np.transpose(added)]), [when], host


def by_counts(log, columns, kind):
    """Score the layers by plain counts and by each host's z-score, told what to look for."""
    events, partners = log.tables(columns)
    counts = partners if kind == "scan" else events
    if kind == "silence":
        counts = -counts
    centred = counts - counts.mean(axis=0)
    plain = centred if kind == "silence" else counts
    return plain.max(axis=1), (centred / np.maximum(counts.std(axis=0), 1)).max(axis=1)


def ranks(name, kind):
    """Return the median rank of a planted anomaly: ours, by counts, and by z-scores."""
    log, rng, found = load(name), np.random.default_rng(0), []
    for _ in range(TRIALS):
        columns, during, _ = log.planted(kind, rng)
        methods = mg.detect_events(log.graph(columns)).scores, *by_counts(log, columns, kind)
        found.append([rankdata(-scores)[during].min() for scores in methods])
    return np.median(found, axis=0)


class PlantedAnomalies:
    params, param_names, unit = (LOGS, KINDS), ["log", "kind"], "rank"

    def track_rank(self, name, kind):
        ours, counts, z_scores = ranks(name, kind)
        print(f"ours {ours:g}, counts {counts:g}, z-scores {z_scores:g}")
        return ours


class FalseAlarms:
    unit = "share of the layers"

    def track_share_at_one_percent(self):
        logs = (mg.construct.events(300, n_events=20_000, seed=seed) for seed in range(TRIALS))
        return np.mean([mg.detect_events(g).active.mean() for g in logs])


class LargeLog:
    """Ten events for each device, in the hours of a year."""

    timeout = 600

    def track_seconds(self):
        g = mg.construct.events(NODES, n_layers=48 if QUICK else 8760)
        return timed(lambda: mg.detect_events(g))[0]

    def track_peak_gib(self):
        log = f"mg.construct.events({NODES}, n_layers={48 if QUICK else 8760})"
        return peak_memory(f"import mgsp_sparse as mg; mg.detect_events({log})") / 2**30


if __name__ == "__main__":
    print_header("log", "anomaly", "detect_events", "counts", "z-scores")
    for log_name in LOGS:
        for anomaly in KINDS:
            print_row(log_name, anomaly, *(f"{rank:g}" for rank in ranks(log_name, anomaly)))
