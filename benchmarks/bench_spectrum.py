"""The 16 lowest pairs of the normalised Laplacian, at the default tolerance."""

import numpy as np
import scipy.sparse as sp

import mgsp_sparse as mg

from .common import LAYERS, NODES, family, timed, warm_up_graph


def solve(graph, **options):
    return mg.spectrum(graph.laplacian(normalized=True), 16, **options)


class Spectrum:
    params = list(LAYERS)
    param_names = ["family"]
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self, name):
        solve(warm_up_graph(name))
        self.graph = family(name)

    def time_solve(self, name):
        solve(self.graph)

    def peakmem_solve(self, name):
        solve(self.graph)

    def track_warm_start_speedup(self, name):
        """One edge in a hundred changes its weight by up to a tenth."""
        graph, rng = self.graph, np.random.default_rng(0)
        upper = sp.triu(graph.couple(None).adjacency().flatten()).tocsr()
        changed = rng.random(upper.nnz) < 0.01
        upper.data[changed] *= rng.uniform(0.9, 1.1, changed.sum())
        later = mg.MultilayerGraph.from_supra(
            upper + upper.T, graph.n_layers, coupling=graph.coupling
        )
        before = solve(graph)
        (cold, expected), (warm, found) = (
            timed(lambda: solve(later)),
            timed(lambda: solve(later, warm_start=before)),
        )
        np.testing.assert_allclose(found.values, expected.values, atol=1e-6)
        print(f"cold {cold:.3g} s, warm {warm:.3g} s")
        return cold / warm


class TenTimesTheNodes:
    def setup(self):
        solve(warm_up_graph("cps"))
        self.graph = family("cps", 10 * NODES)

    def peakmem_solve(self):
        solve(self.graph)

    def track_time_ratio(self):
        smaller = family("cps")
        before, large, after = (
            timed(lambda g=g: solve(g))[0] for g in (smaller, self.graph, smaller)
        )
        print(f"{before:.3g} s, {large:.3g} s, {after:.3g} s")
        return 2 * large / (before + after)
