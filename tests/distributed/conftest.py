import dask
import pytest

import mgsp_sparse as mg

# Dask's own measurements would take a share of the cores from the other tests.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.memory.monitor-interval": "300ms",
}


@pytest.fixture(scope="session")
def client():
    """One cluster for all, as each new worker takes seconds to load the kernels."""
    with (
        dask.config.set(QUIET),
        mg.distributed.local_cluster(3, threads=1) as client,
    ):
        yield client


@pytest.fixture
def split(client, tmp_path):
    def read(g, name="g.mgsp", **options):
        mg.write(g, tmp_path / name, **options)
        return mg.distributed.read(tmp_path / name, client)

    return read
