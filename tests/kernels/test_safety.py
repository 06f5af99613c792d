import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mgsp_sparse as mg


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, timeout=600
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def test_python_threads_shift_at_once():
    F = mg.construct.sbm(10_000).laplacian()
    signals = np.random.default_rng(0).normal(size=(8, 4, 10_000, 16))
    matrix = F.flatten()
    with ThreadPoolExecutor(4) as pool:
        for s, shifted in zip(signals, pool.map(F.shift, signals), strict=True):
            np.testing.assert_allclose(
                shifted.reshape(-1, 16), matrix @ s.reshape(-1, 16), atol=1e-9
            )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_forked_child_shifts_and_clusters():
    code = """
import os, signal, numpy as np, mgsp_sparse as mg
mg.set_threads(2)
g = mg.construct.sbm(5000, n_groups=3)
F, s = g.adjacency(), np.ones((4, 5000, 16))
before, labels = F.shift(s), mg.cluster(g, 3).labels
if (child := os.fork()) == 0:
    signal.alarm(500)
    os._exit(int((F.shift(s) != before).any() or (mg.cluster(g, 3).labels != labels).any()))
print(os.waitpid(child, 0)[1])
"""
    assert run_python(code) == "0"


def test_kernels_work_where_no_cache_can_be_written():
    # Root ignores permissions, so numba's own probe of each folder is made to fail.
    code = """
import numba.core.caching as caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import mgsp_sparse as mg
from mgsp_kernels.shift import _shift_signal
g = mg.MultilayerGraph.from_layers([[[0, 2], [2, 0]]])
print(g.adjacency().shift([[1, 3]]), _shift_signal.stats.cache_path)
"""
    assert run_python(code) == "[[6. 2.]] None"


def test_thread_count_changes_no_result():
    F, results = mg.construct.cps(6000).laplacian(normalized=True), []
    try:
        for count in (1, 3):
            mg.set_threads(count)
            assert mg.get_threads() == count
            results.append(mg.spectrum(F, 5))
    finally:
        mg.set_threads(None)
    np.testing.assert_allclose(results[0].values, results[1].values, atol=1e-11)
    np.testing.assert_allclose(results[0].vectors, results[1].vectors, atol=1e-5)
    with pytest.raises(mg.InputError, match="threads=0"):
        mg.set_threads(0)
