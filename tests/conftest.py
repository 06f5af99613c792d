import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from mgsp_sparse.cli import command

# Idle BLAS threads spin, and take the cores of the other test workers. numpy is not loaded yet.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("MGSP_EXAMPLES", 25)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
