"""The shift against scipy's CSR product on the same flattening."""

from unittest.mock import patch

import numpy as np

import mgsp_sparse as mg
from mgsp_kernels import narrow
from mgsp_kernels.blocks import combine
from mgsp_kernels.buffers import aligned_empty, copy
from mgsp_kernels.threads import serial_blas

from .common import NODES, family, median_times, speedup


class Shift:
    params = (["cps", "temporal", "sbm"], [1, 16])
    param_names = ["family", "signals"]

    def setup(self, name, signals):
        self.F = family(name).laplacian(normalized=True)
        self.s = np.random.default_rng(0).normal(size=(*self.F.graph.present.shape, signals))
        self.F.shift(self.s)

    def time_shift(self, name, signals):
        self.F.shift(self.s)

    def peakmem_shift(self, name, signals):
        self.F.shift(self.s)

    def track_speedup_over_scipy(self, name, signals):
        matrix, x = self.F.flatten(), mg.flatten_signal(self.s).squeeze()
        np.testing.assert_allclose(self.F.shift(self.s).ravel(), (matrix @ x).ravel(), atol=1e-12)
        return speedup(lambda: self.F.shift(self.s), lambda: matrix @ x, rounds=15)

    def track_gigabytes_a_second(self, name, signals):
        """Count each entry, each row of signals that it fetches, and one read and write a node."""
        traffic = self.F.graph.tensor.nnz * (12 + 8 * signals) + 2 * self.s.nbytes
        return traffic / median_times(lambda: self.F.shift(self.s), rounds=15)[0] / 1e9


def track_memory_gigabytes_a_second():
    """Copy a block on all threads, counting the read and the write."""
    source, out = (aligned_empty((NODES, 64), np.float64) for _ in range(2))
    source[:] = 1
    return 2 * source.nbytes / median_times(lambda: copy(source, out))[0] / 1e9


class Contraction:
    def setup(self):
        self.F = family("cps").adjacency()

    def time_square(self):
        self.F.power(2)

    def track_speedup_over_scipy(self):
        def peer():
            product = self.F.flatten() @ self.F.flatten()
            product.sort_indices()

        return speedup(lambda: self.F.power(2), peer, rounds=1)


def track_block_product_speedup_over_blas():
    """Add two products to a block of 24 float32 columns, as a LOBPCG step does."""
    x, w, out = (np.ones((NODES, 24), np.float32) for _ in range(3))
    terms = [(x, np.eye(24)), (w, np.eye(24))]

    def with_blas():
        with patch.object(narrow, "suits", return_value=False):
            combine(terms, out, out)

    with serial_blas():
        return speedup(lambda: combine(terms, out, out), with_blas)
