"""Clustering: speed on planted groups, and quality on public labelled sets."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import SpectralClustering
from sklearn.metrics import normalized_mutual_info_score as nmi

import mgsp_sparse as mg

from .common import LARGE, NODES, data, family, limited, peak_memory, timed

SETS = ["aucs", "bbc", "citeseer", "mfeat", "webkb", "wikipedia"] if LARGE else ["aucs", "webkb"]


def summed_layers(graph):
    _, i, _, j = graph.tensor.coords
    return sp.csr_matrix((graph.tensor.data, (i, j)), (graph.n_entities,) * 2)


def scikit_learn(matrix, count, seed=0, **settings):
    warnings.simplefilter("ignore")
    model = SpectralClustering(count, affinity="precomputed", random_state=seed, **settings)
    return model.fit_predict(matrix)


class PlantedGroups:
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self):
        mg.cluster(family("sbm", 20_000), 16)
        self.graph = family("sbm")
        self.score = partial(nmi, self.graph.attributes["group"])

    def time_cluster(self):
        mg.cluster(self.graph, 16)

    def peakmem_cluster(self):
        mg.cluster(self.graph, 16)

    def track_speedup_over_scikit_learn(self):
        """Against the fastest setting that is as good, on the summed layers, summed for free."""
        ours, result = timed(lambda: mg.cluster(self.graph, 16))
        quality, matrix, best = self.score(result.labels), summed_layers(self.graph), 120.0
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


class LabelledSets:
    params = ["auto", "joint", "singular", "cp", "scikit-learn"]
    param_names = ["method"]

    def setup(self, method):
        warnings.simplefilter("ignore")
        self.graphs = [
            mg.read(data(f"labelled/{name}/edges.csv"), duplicates="max") for name in SETS
        ]

    def track_mean_nmi(self, method):
        means = []
        for name, g in zip(SETS, self.graphs, strict=True):
            truth = mg.read_labels(data(f"labelled/{name}/labels.csv"), g)
            known, scores = truth != -1, []
            for seed in range(5 if LARGE else 1):
                if method == "scikit-learn":
                    labels = scikit_learn(summed_layers(g), len(set(truth[known])), seed)
                else:
                    labels = mg.cluster(g, len(set(truth[known])), method=method, seed=seed).labels
                scores.append(nmi(truth[known], labels[known]))
            means.append(np.mean(scores))
        print(dict(zip(SETS, np.round(means, 3).tolist(), strict=True)))
        return np.mean(means)
