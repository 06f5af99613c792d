"""Clustering: speed on planted groups, and quality on labelled sets, logs and grids."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import normalized_mutual_info_score as nmi
from sklearn.metrics.cluster import contingency_matrix

import mgsp_sparse as mg

from . import graphs, peers_clustering
from .common import (
    LARGE,
    NODES,
    QUICK,
    data,
    family,
    limited,
    median_times,
    peak_memory,
    timed,
    warm_up_graph,
)
from .peers_clustering import scikit_learn, summed_layers

LIMIT = 2.0 if QUICK else 120.0
SETS = ["aucs", "bbc", "citeseer", "mfeat", "webkb", "wikipedia"] if LARGE else ["aucs", "webkb"]


def clustering_error(truth, labels):
    """Return the share of members left over by the best matching of clusters to classes."""
    table = contingency_matrix(truth, labels)
    return 1 - table[linear_sum_assignment(table, maximize=True)].sum() / len(truth)


class PlantedGroups:
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self):
        mg.cluster(warm_up_graph("sbm"), 16)
        self.graph = family("sbm")
        self.score = partial(nmi, self.graph.attributes["group"])

    def time_cluster(self):
        mg.cluster(self.graph, 16)

    def peakmem_cluster(self):
        mg.cluster(self.graph, 16)

    def track_speedup_over_scikit_learn(self):
        """Against the fastest setting that is as good, on the summed layers, summed for free."""
        ours, result = timed(lambda: mg.cluster(self.graph, 16))
        quality, matrix, best = self.score(result.labels), summed_layers(self.graph), LIMIT
        print(f"ours {ours:.3g} s, NMI {quality:.4f}")
        for solver, tol in [("lobpcg", 1e-2), ("lobpcg", "auto"), ("amg", 1e-2), ("arpack", 1e-2)]:
            settings = {"eigen_solver": solver, "eigen_tol": tol, "assign_labels": "cluster_qr"}
            seconds, score = limited(
                partial(scikit_learn, matrix, 16, **settings), best, self.score
            )
            print(settings, seconds, score)
            if np.isfinite(seconds) and score >= quality - 0.01:
                best = min(best, seconds)
        return best / ours

    def track_time_without_k_over_time_with(self):
        with_k, without = (partial(mg.cluster, self.graph, k) for k in (16, None))
        times = median_times(with_k, without, rounds=3)
        print(f"with k {times[0]:.3g} s, without {times[1]:.3g} s")
        return times[1] / times[0]

    def track_speedup_over_leidenalg(self):
        """Without k. The peer gets its graphs for free, and counts whatever its NMI."""
        ours, result = timed(lambda: mg.cluster(self.graph))
        run = peers_clustering.prepared_leidenalg(self.graph)
        seconds, score = limited(run, 900, self.score)
        print(f"ours {ours:.3g} s, NMI {self.score(result.labels)}; peer {seconds:.3g} s, {score}")
        return min(seconds, 900) / ours


class PlantedNumber:
    params = (["sbm, 2", "sbm, 16", "sbm, 100", "log, 16"], ["clusters", "nmi"])
    param_names = ["graph", "figure"]

    def setup_cache(self):
        figures = {}
        for name in self.params[0]:
            kind, groups = name.split(", ")
            if kind == "sbm":
                graph = mg.construct.sbm(max(NODES // 4, 5000), n_groups=int(groups))
            else:
                graph = mg.construct.events(NODES // 10, n_groups=int(groups))
            seconds, result = timed(partial(mg.cluster, graph))
            score = nmi(graph.attributes["group"], result.labels)
            figures[name] = {"clusters": result.n_clusters, "nmi": score, "seconds": seconds}
        return figures

    def track_found(self, figures, name, figure):
        return figures[name][figure]


class Movers:
    """A tenth of the devices change site halfway through a week's log; k is not given."""

    params, param_names = ["found", "false", "seconds"], ["figure"]

    def setup_cache(self):
        graph, before, after = graphs.changing_log(NODES // 10, 168, 16, 0.1)
        seconds, result = timed(lambda: mg.cluster(graph, level="node"))
        named, movers = set(result.moves().entity), set(graph.entities[before != after])
        found, false = len(named & movers) / len(movers), len(named - movers) / len(named)
        return {"found": found, "false": false, "seconds": seconds}

    def track_movers(self, figures, figure):
        return figures[figure]


class Regions:
    params = (["case6515rte"] if QUICK else list(graphs.REGION_GRIDS), [8, 64], ["ours", "METIS"])
    param_names, unit = ["grid", "k", "method"], "normalised cut"

    def setup(self, name, k, method):
        self.graph = graphs.REGION_GRIDS[name]()

    def track_normalized_cut(self, name, k, method):
        if method == "METIS":
            tries = peers_clustering.metis(self.graph, k)
            return min(mg.cluster_quality(self.graph, labels).normalized_cut for labels in tries)
        quality = mg.cluster(self.graph, k, connected=True).quality
        assert quality.pieces.tolist() == [1] * k
        return quality.normalized_cut


class FromTheCommand:
    params = ["nmi", "GiB", "seconds"]
    param_names = ["figure"]

    def setup_cache(self):
        with tempfile.TemporaryDirectory() as folder:
            graph, truth, out = (f"{folder}/{name}.csv" for name in ("graph", "truth", "out"))
            mgsp = [sys.executable, "-m", "mgsp_sparse"]
            generate = ["generate", "sbm", "-n", str(NODES), "-o", graph, "--truth", truth]
            subprocess.run([*mgsp, *generate], check=True)
            words = ["cluster", graph, "-o", out]
            code = f"from mgsp_sparse.cli import command; command({words}, standalone_mode=False)"
            seconds, memory = timed(lambda: peak_memory(code))
            labels = (np.loadtxt(f, int, delimiter=",", skiprows=1)[:, 1] for f in (truth, out))
            return {"nmi": nmi(*labels), "GiB": memory / 2**30, "seconds": seconds}

    def track_cluster_csv(self, figures, figure):
        return figures[figure]


def _ours(method, graph, count, seed):
    return mg.cluster(graph, count, method=method, seed=seed).labels


# Each takes a graph, the true number of classes and a seed.
LABELLERS = {
    "auto, without k": lambda graph, _, seed: _ours("auto", graph, None, seed),
    "leidenalg": lambda graph, _, seed: peers_clustering.prepared_leidenalg(graph, seed)(),
    "Infomap": lambda graph, _, seed: peers_clustering.infomap(graph, seed),
    **{method: partial(_ours, method) for method in ("auto", "joint", "singular", "cp")},
    "scikit-learn": lambda graph, count, seed: scikit_learn(summed_layers(graph), count, seed),
}


def labelled_scores(method):
    """Return the mean NMI and the mean clustering error on each set."""
    warnings.simplefilter("ignore")
    figures = {}
    for name in SETS:
        graph = mg.read(data(f"labelled/{name}/edges.csv"), duplicates="max")
        truth = mg.read_labels(data(f"labelled/{name}/labels.csv"), graph)
        known, scores = truth != -1, []
        for seed in range(5 if LARGE else 1):
            labels = LABELLERS[method](graph, len(set(truth[known])), seed)[known]
            scores.append([nmi(truth[known], labels), clustering_error(truth[known], labels)])
        figures[name] = np.mean(scores, axis=0).round(4).tolist()
    print(method, figures)
    return np.mean(list(figures.values()), axis=0)


class LabelledSets:
    params, param_names = list(LABELLERS), ["method"]

    def setup(self, method):
        data("labelled")

    def track_mean_nmi(self, method):
        return labelled_scores(method)[0]

    def track_mean_clustering_error(self, method):
        return labelled_scores(method)[1]
