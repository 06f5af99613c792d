"""What to follow from commit to commit: ``MGSP_PROFILE=track asv run --bench tracking``.

It holds generated, real and directed graphs, and those in MGSP_GRAPHS. The counts of shifts and
iterations are free of noise.
"""

import hashlib
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import mgsp_sparse as mg

from . import graphs
from .common import LAYERS, NODES, QUICK, family

GENERATED = {name: partial(family, name) for name in (["cps"] if QUICK else LAYERS)}
GENERATED["one-way hubs"] = partial(graphs.one_way, "hubs", NODES // 2)
REAL = {
    "European grid": graphs.GRIDS["European grid"],
    "ACTIVSg70k": graphs.GRIDS["ACTIVSg70k"],
    "FB15k": lambda: graphs.in_one_piece(graphs.public("FB15k", aligned=False)),
    "Moscow athletics": lambda: graphs.in_one_piece(graphs.public("Moscow athletics")),
    "Sydney": graphs.REAL_DIRECTED["Sydney"],
}
OWN = graphs.own_graphs()
GRAPHS = GENERATED | (dict(list(REAL.items())[:1]) if QUICK else REAL) | OWN


def stored(name):
    return Path(hashlib.sha256(name.encode()).hexdigest()[:16] + ".mgsp")


def lowest_pairs(graph):
    k = min(8 if graph.directed else 16, graph.n_nodes)
    return mg.spectrum(graph.laplacian(normalized=True), k)


def setup_cache():
    """Store each graph, since reading or drawing it takes longer than a solve; return counts."""
    warnings.simplefilter("ignore", mg.MGSPWarning)
    counts = {}
    for name, make in GRAPHS.items():
        try:
            graph = make()
        except NotImplementedError:  # no public data
            continue
        mg.write(graph, stored(name))
        joint = lowest_pairs(graph)
        counts[name] = {"shifts": joint.shifts, "iterations": joint.iterations}
    return counts


class _OnStoredGraphs:
    param_names = ["graph"]
    # Twelve samples, in three processes, are enough for asv's test of significance.
    number, repeat, rounds, warmup_time = 1, 4, 3, 0

    def setup(self, counts, name):
        if name not in counts:
            raise NotImplementedError
        warnings.simplefilter("ignore", mg.MGSPWarning)
        if getattr(self, "name", None) != name:  # asv sets up again for each sample
            self.name, self.graph = name, mg.read(stored(name))
            self.prepare()
            self.run()

    def prepare(self):
        pass

    def time_run(self, counts, name):
        self.run()


class Spectrum(_OnStoredGraphs):
    params = list(GRAPHS)

    def run(self):
        lowest_pairs(self.graph)

    def peakmem_run(self, counts, name):
        self.run()


class Counts:
    params, param_names, unit = list(GRAPHS), ["graph"], "count"

    def setup(self, counts, name):
        if name not in counts:
            raise NotImplementedError

    def track_shifts(self, counts, name):
        return counts[name]["shifts"]

    def track_iterations(self, counts, name):
        return counts[name]["iterations"]


class Shift(_OnStoredGraphs):
    params = [name for name in GRAPHS if name in ("cps", "sbm")]
    number, repeat, rounds = 10, 5, 6

    def prepare(self):
        self.F = self.graph.laplacian(normalized=True)
        self.s = np.random.default_rng(0).normal(size=(*self.graph.present.shape, 16))

    def run(self):
        self.F.shift(self.s)


class Solve(_OnStoredGraphs):
    params = [name for name in GRAPHS if name in ("cps", "hubs", "ACTIVSg70k")]

    def prepare(self):
        self.b = np.random.default_rng(0).normal(size=self.graph.present.shape)

    def run(self):
        mg.solve(self.graph.laplacian(), self.b, ridge=1e-6)


class Cluster(_OnStoredGraphs):
    params = [name for name in GRAPHS if name in ("sbm", "European grid") or name in OWN]

    def run(self):
        mg.cluster(self.graph, min(16, self.graph.n_entities))


class Radius(_OnStoredGraphs):
    params = [name for name in GRAPHS if name in ("one-way hubs", "Sydney")]

    def run(self):
        mg.SIS(self.graph, infection=1e-3, recovery=0.5).spectral_radius()
