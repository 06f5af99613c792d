import gc
import warnings

import pytest

import mgsp_sparse as mg
from mgsp_sparse.distributed import session
from mgsp_sparse.distributed.waiting import running_workers


@pytest.fixture
def split(client, tmp_path):
    def read(g, name="g.mgsp", **options):
        mg.write(g, tmp_path / name, **options)
        return mg.distributed.read(tmp_path / name, client)

    return read


@pytest.fixture
def two_workers(monkeypatch):
    """Leave out the third worker, with which a long solve sends over twice as many messages."""
    monkeypatch.setattr(session, "running_workers", lambda client: running_workers(client)[:2])


@pytest.fixture
def lost_sockets():
    """Collect the sockets that Dask leaves when a process goes, before a later test meets them."""
    yield
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResourceWarning)
        gc.collect()
