"""Decompositions and filters, beside scipy, TensorLy and PyGSP."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import svds

import mgsp_sparse as mg

from .common import LARGE, family, timed, warm_up_graph

ONCE = 1, 1, 1, 0


class Hosvd:
    params = ["sbm", "hubs"]
    param_names = ["family"]
    number, repeat, rounds, warmup_time = ONCE

    def setup(self, name):
        mg.hosvd(warm_up_graph(name).adjacency(), 16)
        self.graph = family(name)

    def time_hosvd(self, name):
        mg.hosvd(self.graph.adjacency(), 16)

    def peakmem_hosvd(self, name):
        mg.hosvd(self.graph.adjacency(), 16)

    def track_speedup_over_svds(self, name):
        """Both reach 1e-8 on the Gram matrix; svds gets the unfolding for free."""
        (m, n), tensor = self.graph.present.shape, self.graph.adjacency().to_coo()
        alpha, i, beta, j = tensor.coords
        unfolding = sp.csr_array((tensor.data, (i, (alpha * m + beta) * n + j)))
        del tensor, alpha, i, beta, j
        ours, basis = timed(lambda: mg.hosvd(self.graph.adjacency(), 16))
        peer, (_, values, _) = timed(
            lambda: svds(unfolding, 16, tol=1e-4, return_singular_vectors="u", rng=0)
        )
        print(
            f"ours {ours:.3g} s, peer {peer:.3g} s, values apart by",
            abs(np.sort(values)[::-1] / basis.entity_values - 1).max(),
        )
        return peer / ours


class Fits:
    params = (["sbm", "hubs"], ["tucker", "cp"])
    param_names = ["family", "method"]

    def setup(self, name, method):
        self.F = family(name).adjacency()

    def peakmem_fit(self, name, method):
        seconds, fit = timed(lambda: getattr(mg, method)(self.F, 16))
        print(f"{seconds:.3g} s, {fit.iterations} sweeps, converged {fit.converged}")


class AgainstTensorly:
    params = ["tucker", "cp"]
    param_names = ["method"]

    def track_speedup(self, method):
        """TensorLy needs the dense tensor, which at 4,000 nodes takes 128 MB."""
        import tensorly
        from tensorly import decomposition

        F = family("sbm", 4000 if LARGE else 400).adjacency()
        dense = F.to_coo().todense()
        getattr(mg, method)(F, 16)
        ours, fit = timed(lambda: getattr(mg, method)(F, 16))
        if method == "tucker":
            peer, model = timed(
                lambda: decomposition.tucker(
                    dense, [4, 16] * 2, tol=1e-6, svd="randomized_svd", random_state=0
                )
            )
        else:
            peer, model = timed(
                lambda: decomposition.parafac(dense, 16, init="random", tol=1e-6, random_state=0)
            )
        error = tensorly.norm(dense - model.to_tensor()) / tensorly.norm(dense)
        print(f"ours {ours:.3g} s, error {fit.error:.5f}; peer {peer:.3g} s, error {error:.5f}")
        return peer / ours


class Chebyshev:
    """Order 30, on 16 signals."""

    params = ["cps", "sbm"]
    param_names = ["family"]
    number, repeat, rounds, warmup_time = ONCE

    def setup(self, name):
        self.filter(warm_up_graph(name, 60_000), None)
        self.graph = family(name)
        self.s = np.random.default_rng(0).normal(size=(*self.graph.present.shape, 16))

    @staticmethod
    def response(value):
        return np.exp(-10 * value)

    def filter(self, graph, s):
        s = np.ones((*graph.present.shape, 16)) if s is None else s
        return mg.filters.spectral(graph.laplacian(normalized=True), s, self.response, order=30)

    def time_filter(self, name):
        self.filter(self.graph, self.s)

    def peakmem_filter(self, name):
        self.filter(self.graph, self.s)

    def track_speedup_over_pygsp(self, name):
        """PyGSP gets its Laplacian and its bound of the spectrum for free."""
        import pygsp

        graph = pygsp.graphs.Graph(
            sp.csr_matrix(self.graph.adjacency().flatten()), lap_type="normalized"
        )
        graph.estimate_lmax("bounds")
        kernel, x = pygsp.filters.Filter(graph, self.response), mg.flatten_signal(self.s)
        ours, found = timed(lambda: self.filter(self.graph, self.s))
        peer, expected = timed(lambda: kernel.filter(x, order=30))
        np.testing.assert_allclose(mg.flatten_signal(found), expected, atol=1e-9)
        print(f"ours {ours:.3g} s, peer {peer:.3g} s")
        return peer / ours
