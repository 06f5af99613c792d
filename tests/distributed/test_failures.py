"""Workers and schedulers, started here on loopback, are killed in the middle of a solve."""

import json
import logging
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import dask
import numpy as np
import pytest

import mgsp_sparse as mg

pytestmark = [
    pytest.mark.usefixtures("lost_sockets", "forked_workers"),
    # Dask leaves the sockets of a killed process to the collector.
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]


@contextmanager
def at_step(step, action):
    """Act once, when a solve reports this step."""
    logger, pending = logging.getLogger("mgsp_sparse"), [action]

    def listen(record):
        if f"step {step}:" in record.getMessage() and pending:
            pending.pop()()

    logger.setLevel(logging.INFO)
    logger.addFilter(listen)
    try:
        yield
    finally:
        logger.removeFilter(listen)
        logger.setLevel(logging.NOTSET)
    assert not pending


@pytest.fixture
def problem(tmp_path):
    g = mg.construct.cps(1500)
    mg.write(g, tmp_path / "g.mgsp", order="locality")
    return tmp_path / "g.mgsp", mg.spectrum(g.laplacian(), 6, solver="lobpcg")


def test_a_killed_worker_is_recovered_from(problem, tmp_path):
    file, expected = problem
    with (
        # No worker restarts this quickly, so Dask would drop it if the setting were left to stand.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}),
        mg.distributed.local_cluster(2, threads=1) as client,
    ):
        victim = min(client.run(os.getpid).values())
        L = mg.distributed.read(file, client).laplacian()
        with (
            at_step(5, lambda: os.kill(victim, 9)),
            pytest.warns(mg.MGSPWarning, match="worker was lost"),
        ):
            found = mg.spectrum(L, 6, checkpoint=tmp_path / "state", checkpoint_every=0)
        np.testing.assert_allclose(found.values, expected.values, atol=1e-10)
        assert found.iterations < expected.iterations
        client.wait_for_workers(2, timeout=600)
        os.kill(min(client.run(os.getpid).values()), 9)
        with pytest.raises(mg.ClusterError, match="lost"):
            found.tensors.compute()


def test_a_lost_scheduler_leaves_a_usable_checkpoint(problem, tmp_path):
    (file, expected), contact, state = problem, tmp_path / "scheduler.json", tmp_path / "state"
    shared = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        contact,
    ]
    roles = [["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "1"]] * 2]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *role, *shared], stderr=subprocess.DEVNULL)
        for role in roles
    ]
    try:
        while not (contact.exists() and contact.stat().st_size):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(contact.read_text())["address"]
        with mg.distributed.connect(address, timeout=600) as client:

            def lose_the_scheduler():
                # Dask would try to connect again for as long as it may take to connect at first.
                client._timeout = 1
                processes[0].kill()

            client.wait_for_workers(2, timeout=600)
            L = mg.distributed.read(file, client).laplacian()
            with at_step(5, lose_the_scheduler), pytest.raises(mg.ClusterError, match="scheduler"):
                mg.spectrum(L, 6, checkpoint=state, checkpoint_every=0)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    resumed = mg.spectrum(expected.operator, 6, checkpoint=state)
    np.testing.assert_allclose(resumed.values, expected.values, atol=1e-10)
    assert resumed.iterations < expected.iterations
