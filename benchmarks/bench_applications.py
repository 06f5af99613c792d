"""Cascades, segmentation, classification and plots."""

import io

import numpy as np
import scipy.sparse as sp

import mgsp_sparse as mg

from . import experiments
from .common import LARGE, NODES, family, speedup, timed


class Cascade:
    params = ["cps", "sbm"]
    param_names = ["family"]

    def setup(self, name):
        self.model = mg.SIS(family(name), 0.03, 0.4)
        self.p = np.random.default_rng(0).random(self.model.graph.present.shape)
        self.model.step(self.p)

    def time_step(self, name):
        self.model.step(self.p)

    def peakmem_radius_and_ranking(self, name):
        print(timed(lambda: (self.model.spectral_radius(), self.model.ranking().top_edges(1))))

    def track_step_speedup_over_scipy(self, name):
        """Against the faster of a product over each row and a sum of logarithms."""
        T, p = self.model.transition.flatten(), self.p.ravel()
        ones = np.ones(len(p))

        def products():
            return 1 - np.multiply.reduceat(1 - T.data * p.take(T.indices), T.indptr[:-1])

        def logarithms():
            terms = np.log1p(-T.data * p.take(T.indices))
            return -np.expm1(sp.csr_array((terms, T.indices, T.indptr), T.shape) @ ones)

        np.testing.assert_allclose(self.model.step(self.p).ravel(), products(), atol=1e-13)
        return min(speedup(lambda: self.model.step(self.p), f, 9) for f in (products, logarithms))


def track_runs_speedup_over_eon():
    """EoN heals every node in each step, and unlike the paper forbids failing again at once."""
    import EoN
    import networkx

    g = mg.construct.erdos_renyi(8 / (NODES // 40), 0, 2, NODES // 40).couple()
    network, model = networkx.from_scipy_sparse_array(g.adjacency().flatten()), mg.SIS(g, 0.2, 1)
    model.simulate(steps=1)
    ours, runs = timed(lambda: mg.SIS(g, 0.2, 1).simulate(0.3, steps=30, runs=4))
    peer, others = timed(
        lambda: [EoN.basic_discrete_SIS(network, 0.2, rho=0.3, tmax=30) for _ in range(4)]
    )
    shares = np.array([runs.failed[:, -1].sum(axis=1).mean(), np.mean([o[2][-1] for o in others])])
    print(f"ours {ours:.3g} s, peer {peer:.3g} s; failed at the end", shares / len(network))
    return peer / ours


def track_segmentation_miou():
    return experiments.segmentation_scores("auto", 300)[0].mean()


def track_cleveland_accuracy():
    methods, truth = experiments.classifiers()
    return experiments.accuracy(methods["AF"], truth, 0.2)


def peakmem_classify_a_large_table():
    rng = np.random.default_rng(0)
    truth = rng.integers(2, size=10**5 if LARGE else 1500)
    X = rng.normal(size=(len(truth), 13)) + 0.6 * truth[:, None]
    X[:, :6] = X[:, :6].round()
    seconds, model = timed(
        lambda: mg.FilterClassifier().fit(X, np.where(rng.random(len(X)) < 0.2, truth, -1))
    )
    print(f"{seconds:.3g} s, accuracy {np.mean(model.predict() == truth):.3f}")


class Picture:
    number, repeat, rounds, warmup_time = 1, 1, 1, 0

    def setup(self):
        self.graph = family("cps")

    def time_layers(self):
        mg.plot.layers(self.graph, self.graph.degrees).figure.savefig(io.BytesIO())
