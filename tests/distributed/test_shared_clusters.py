"""Clusters that are busy, short of memory or changing, started here on loopback."""

import itertools
import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from distributed.core import Status

import mgsp_sparse as mg
from mgsp_sparse.distributed.jobs import run_job

pytestmark = [
    pytest.mark.usefixtures("lost_sockets", "forked_workers"),
    # Dask leaves the sockets of a worker that has gone to the collector.
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]


@pytest.fixture(scope="module")
def solves(tmp_path_factory):
    """Check that a client, or a graph on it, gives the values of one machine."""
    g, file = mg.construct.sbm(40, n_groups=4), tmp_path_factory.mktemp("graph") / "g.mgsp"
    mg.write(g, file)
    expected = np.linalg.eigvalsh(g.laplacian().flatten().toarray())[:4]

    def check(where):
        split = mg.distributed.read(file, where) if isinstance(where, Client) else where
        joint = mg.spectrum(split.laplacian(), 4)
        np.testing.assert_allclose(joint.values, expected, atol=1e-9)
        return joint

    return check


def n_parts(joint):
    return joint.tensors.numblocks[1]


@contextmanager
def paused(client, addresses):
    """Have Dask's own monitor pause workers, by a threshold that they are above."""

    def set_threshold(share, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = share

    def settle(share, status):
        client.run(set_threshold, share, workers=addresses)
        workers = client.cluster.scheduler.workers
        while any(workers[address].status != status for address in addresses):
            time.sleep(0.05)

    settle(1e-6, Status.paused)
    try:
        yield
    finally:
        settle(0.8, Status.running)


def test_other_tasks_on_one_worker(client, solves):
    busy = min(client.nthreads())
    others = client.map(time.sleep, [0.05] * 30, workers=[busy], pure=False)
    joint = solves(client)
    vectors = joint.vectors.compute()
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(4), atol=1e-9)
    assert client.gather(others) == [None] * 30


def test_two_users_at_once_and_neither_is_the_default(client, solves):
    def user(_):
        with Client(client.scheduler.address, set_as_default=False) as own:
            return own.compute(solves(own).vectors).result()

    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(user, range(2))
    np.testing.assert_allclose(one, other, atol=1e-9)


def test_a_paused_worker_is_left_out_and_taken_back(client, solves):
    split = solves(client).operator.graph
    with paused(client, [min(client.nthreads())]), pytest.warns(mg.MGSPWarning, match="paused"):
        assert n_parts(solves(split)) == 2
    assert n_parts(solves(split)) == 3


def test_a_wait_for_paused_workers_is_announced_and_ends(client, solves, monkeypatch):
    hours = itertools.count(step=3600)
    clock = SimpleNamespace(monotonic=lambda: next(hours), sleep=time.sleep)
    monkeypatch.setattr("mgsp_sparse.distributed.waiting.time", clock)
    with (
        paused(client, list(client.nthreads())),
        dask.config.set({"mgsp.timeout": 2.5 * 3600}),
        pytest.warns(mg.MGSPWarning, match=r"Still waiting for a worker.*paused"),
        pytest.raises(mg.ClusterError, match=r"waiting for a worker.*paused"),
    ):
        solves(client)


def test_a_job_too_large_is_refused_with_its_memory(client, split):
    def set_limit(limit, dask_worker):
        manager = dask_worker.memory_manager
        before, manager.memory_limit = manager.memory_limit, limit
        return before

    L = split(mg.construct.sbm(20_000)).laplacian()
    usual = min(client.run(set_limit, 2**30).values())
    try:
        with pytest.raises(mg.TooLargeError, match=r"needs about [\d.]+ GiB on 3 workers"):
            mg.spectrum(L, 1000)
    finally:
        client.run(set_limit, usual)


def test_an_error_that_cannot_be_pickled_still_ends_the_job(client):
    def job(comm):
        raise ValueError("it holds a lock", threading.Lock())

    with pytest.raises(mg.ClusterError, match=r"ValueError.*it holds a lock"):
        run_job(client, sorted(client.nthreads()), job)


def test_an_adaptive_cluster_from_zero_that_grows_and_shrinks(solves):
    with (
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        # However long the worker idles between two jobs, it is not retired.
        adaptive = cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=10**6)
        split = solves(client).operator.graph
        adaptive.stop()

        cluster.scale(2)
        client.wait_for_workers(2, timeout=600)
        joint = solves(split)
        assert n_parts(joint) == 2
        before = client.compute(joint.tensors).result()

        assert client.retire_workers([min(client.nthreads())])
        np.testing.assert_array_equal(client.compute(joint.tensors).result(), before)
        assert n_parts(solves(split)) == 1
