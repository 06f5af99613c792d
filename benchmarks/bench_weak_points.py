"""Weak points: against peers at equal error, and how time and memory grow with the graph."""

import json
import subprocess
import sys
import warnings

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg

from .common import NODES, QUICK, family, median_times, memory, speedup, timed

JOBS = {
    "pagerank": mg.centrality,
    "resistance": mg.resistance,
    "percolation": mg.percolate,
    "sensors": lambda graph: mg.place_sensors(graph, 100),
    "novelty": mg.compare_layers,
}


def graph_for(job, nodes):
    if job == "novelty":  # an event makes two nodes
        return mg.construct.events(max(nodes // 20, 64), n_layers=48 if QUICK else 8760)
    # The layers of cps hang together too loosely to have a large mutual component.
    return family("sbm" if job == "percolation" else "cps", nodes)


def power_iteration(matrix, steps=None, truth=None, error=0.0):
    """Run PageRank for some steps, or else return how many it takes to come within an error."""
    size, scale = matrix.shape[0], 0.85 / np.maximum(matrix @ np.ones(matrix.shape[0]), 1e-300)
    x = np.full(size, 1 / size)
    for step in range(steps or 1000):
        x = matrix @ (x * scale)
        x += (1 - x.sum()) / size
        if truth is not None and np.abs(x - truth).sum() <= error:
            return step + 1
    return x


class PageRank:
    params, param_names = ["cps", "sbm", "hubs"], ["family"]

    def track_speedup_over_scipy(self, name):
        """The peer is told the least number of steps that reaches our error."""
        graph = family(name)
        matrix = graph.adjacency().flatten()
        truth = power_iteration(matrix, 250)
        error = np.abs(mg.centrality(graph).nodes.ravel() - truth).sum()
        steps = power_iteration(matrix, truth=truth, error=error)
        print(f"error {error:.1e}, {steps} steps")
        return speedup(lambda: mg.centrality(graph), lambda: power_iteration(matrix, steps), 3)


class AllResistances:
    def track_speedup_over_networkit(self):
        """The peer takes as many projections as should bring 95% of the edges within 10%."""
        import networkit

        graph, rng = family("cps", NODES // 10), np.random.default_rng(0)
        chosen = rng.choice(graph.tensor.nnz, 400, replace=False)
        alpha, i, beta, j = graph.tensor.coords[:, chosen]
        ends = (zip(a.tolist(), e.tolist(), strict=True) for a, e in ((alpha, i), (beta, j)))
        truth = mg.resistance(graph, list(zip(*ends, strict=True)))
        mg.resistance(graph)
        ours, result = timed(lambda: mg.resistance(graph))
        own_error = np.quantile(np.abs(result.edges.data[chosen] / truth - 1), 0.95)

        upper = sp.triu(graph.adjacency().flatten(), 1).tocoo()
        network = networkit.Graph(upper.shape[0], weighted=True)
        network.addEdges((upper.data, (upper.row.astype(np.uint64), upper.col.astype(np.uint64))))
        network.indexEdges()
        # It takes log₂ n / tol² projections, and k of them err by 1.96 √(2 / k).
        projections = 8 if QUICK else 2 * (1.96 / 0.1) ** 2
        tol = np.sqrt(np.log2(upper.shape[0]) / projections)
        peer = networkit.centrality.SpanningEdgeCentrality(network, tol)
        seconds, _ = timed(peer.runParallelApproximation)
        pairs = zip(alpha * graph.n_entities + i, beta * graph.n_entities + j, strict=True)
        scores = np.array(peer.scores())[[network.edgeId(*pair) for pair in pairs]]
        peer_error = np.quantile(np.abs(scores / truth - 1), 0.95)
        print(f"ours {ours:.3g} s, error {own_error:.3f}; peer {seconds:.3g} s, {peer_error:.3f}")
        return seconds / ours


class PercolationCurve:
    params, param_names, unit = ["cps", "sbm"], ["family"], "searches of the flattening"

    def track_time(self, name):
        graph = family(name)
        matrix = graph.adjacency().flatten()
        ours, search = median_times(
            lambda: mg.percolate(graph),
            lambda: connected_components(matrix, connection="strong"),  # spares it a transpose
            rounds=1,
        )
        print(f"ours {ours:.3g} s, one search {search:.3g} s")
        return ours / search


def measure(job):
    """Print a job's time, its growth from a tenth of the nodes, and the process's peak memory."""
    warnings.simplefilter("ignore", mg.MGSPWarning)
    small, large = (graph_for(job, nodes) for nodes in (NODES // 10, NODES))
    (before,) = median_times(lambda: JOBS[job](small), rounds=1 if QUICK else 3)
    seconds = timed(lambda: JOBS[job](large))[0]
    peak = memory("VmHWM") / 2**30
    print(json.dumps({"seconds": seconds, "growth": seconds / before, "GiB": peak}))


class Growth:
    params, param_names = (list(JOBS), ["seconds", "growth", "GiB"]), ["job", "figure"]

    def setup_cache(self):
        folder = __file__.rpartition("benchmarks")[0]
        figures = {}
        for job in JOBS:
            code = f"from benchmarks.bench_weak_points import measure; measure({job!r})"
            output = subprocess.check_output([sys.executable, "-c", code], cwd=folder)
            figures[job] = json.loads(output)
        return figures

    def track_job(self, figures, job, figure):
        return figures[job][figure]
