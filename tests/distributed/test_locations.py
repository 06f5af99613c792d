"""Files by URL: on this disk, and from a server of the test's own on loopback."""

import re
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsp_sparse as mg
from tests.reference import cycle, path

ROOT = Path(__file__).parents[2]


class Silent(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def served(tmp_path):
    handler = partial(Silent, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.usefixtures("two_workers")
@pytest.mark.parametrize("name", ["g.mgsp", "g.parquet", "g.csv"])
def test_a_graph_by_url(client, served, tmp_path, name):
    mg.write(mg.MultilayerGraph.from_layers([cycle(30), path(30)]), tmp_path / name)
    g = mg.read((tmp_path / name).as_uri())
    s = np.random.default_rng(0).normal(size=g.present.shape)
    for url in ((tmp_path / name).as_uri(), f"{served}/{name}"):
        shifted = mg.distributed.read(url, client).laplacian().shift(s).compute()
        np.testing.assert_allclose(shifted, g.laplacian().shift(s), atol=1e-12)
    with pytest.raises(mg.FileError, match="absent"):
        mg.distributed.read(f"{served}/absent-{name}", client)
    with pytest.raises(mg.InputError, match="is a URL"):
        mg.read(f"{served}/{name}")


def test_results_and_checkpoints_by_url(split, served, tmp_path):
    g, state = mg.construct.sbm(300), (tmp_path / "state").as_uri()
    joint = mg.spectrum(split(g).laplacian(), 3, checkpoint=state, checkpoint_every=0)
    joint.to_parquet((tmp_path / "out.parquet").as_uri())
    assert len(pd.read_parquet(tmp_path / "out.parquet")) == g.n_nodes
    resumed = mg.spectrum(g.laplacian(), 3, checkpoint=state)
    np.testing.assert_allclose(resumed.values, joint.values, atol=1e-10)
    assert resumed.iterations < joint.iterations
    with pytest.raises(mg.FileError, match="can only be read"):
        joint.to_parquet(f"{served}/other.parquet")


def test_the_example_of_the_manual(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/dask.md").read_text(), re.DOTALL)[1]
    (tmp_path / "example.py").write_text(example)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    words = [sys.executable, "example.py"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    g = mg.read(ROOT / "examples/city.csv").couple("categorical")
    values = np.linalg.eigvalsh(g.laplacian(normalized=True).flatten().toarray())
    assert f"{values[1]:.6f}" in done.stdout
    assert len(pd.read_parquet(tmp_path / "vectors.parquet")) == g.n_nodes
