import compileall
import gc
import importlib
import json
import multiprocessing
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import mgsp_sparse as mg
from mgsp_sparse.cli import command

# Idle BLAS and OpenMP threads spin, and take the cores of the other test workers.
# This works because numpy is not loaded yet.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")

# By default the garbage collector searches the growing heap again and again during the imports.
gc.set_threshold(50_000)

# Dask's settings go through the environment, so that they reach the tests' subprocesses too.
os.environ |= {
    # Its own measurements would take a share of the cores from the other tests.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "300ms",
    "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(Path(__file__).with_name("compile_once.py"))]),
    # A busy machine may take any time to start a worker. This limit only ends a test that hangs.
    "DASK_MGSP__TIMEOUT": "600",
}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("MGSP_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    importlib.import_module("tests.compile_once").install()
    # Under PYTHONDONTWRITEBYTECODE, each worker and subprocess would parse the whole package anew.
    compileall.compile_dir(Path(mg.__file__).parent, quiet=2)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Send the tests that share a Dask cluster to one xdist worker, so that it starts only once."""
    for item in items:
        for fixture, group in [("client", "cluster"), ("instances", "release")]:
            if fixture in getattr(item, "fixturenames", ()):
                item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    """Spare the garbage collector from searching the imported libraries again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def forked_workers():
    """Fork Dask's workers from a process that has done their imports, where the system can."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        yield
        return
    from multiprocessing import forkserver

    import dask

    # Dask would choose the modules itself, but only for a server that does not yet run.
    forkserver.set_forkserver_preload(["tests.worker_imports"])
    forkserver.ensure_running()
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        yield


@pytest.fixture(scope="session")
def client(forked_workers):
    """One cluster for all tests, as a worker is slow to start."""
    with mg.distributed.local_cluster(3, threads=1) as client:
        yield client


@pytest.fixture(scope="session")
def data():
    """The folder of public data."""
    folder = os.environ.get("MGSP_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    if os.environ.get("CI"):
        pytest.fail("MGSP_DATA must name the folder of public data in CI")
    pytest.skip("MGSP_DATA is not set")


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a new file, and return its path."""

    def save(content, name="edges.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


class Shell:
    def __call__(self, *words, status=0, stdin=None):
        result = CliRunner().invoke(command, list(map(str, words)), stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    def json(self, *words, **options):
        return json.loads(self(*words, "--json", **options).stdout)


@pytest.fixture
def mgsp():
    """Run the command in this process."""
    return Shell()


@pytest.fixture(autouse=True)
def default_printing():
    """Importing wntr changes how numpy prints for the rest of the process."""
    import numpy as np  # only after the limit on BLAS threads is set

    with np.printoptions(precision=8, threshold=1000, linewidth=75):
        yield
