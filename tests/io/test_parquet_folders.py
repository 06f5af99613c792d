"""A Parquet folder gives the rows that Arrow's own reader finds in it."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import mgsp_sparse as mg
from mgsp_sparse.io.files import Source
from mgsp_sparse.io.tables import parquet_table

FOLDERS = {
    "nested": ["a/part-0.parquet", "a/b/part-1.pq", "000000_0", "_tmp.parquet", ".x/0.parquet"],
    "layers": ["layer=gas/0.parquet", "layer=hot%20water/0.parquet", "_temporary/0.parquet"],
    "numbers": ["layer=10/weight=2/0.parquet", "layer=9/weight=3/0.parquet"],
}


def write(folder, names, **columns):
    for number, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        ends = {"source": [number], "target": [number + 1]}
        pq.write_table(pa.table(ends | columns), folder / name)
    return folder


@pytest.mark.parametrize("names", FOLDERS.values(), ids=FOLDERS)
def test_the_rows_are_those_of_arrow(tmp_path, names):
    truth = pq.read_table(write(tmp_path, names))
    table = parquet_table.parquet_table(Source(tmp_path))
    assert pa.table(table.columns, table.names).to_pylist() == truth.to_pylist()
    g = mg.read(tmp_path)
    assert (g.n_edges, g.reading.guesses) == (len(truth), ())


def test_parts_may_differ_in_the_order_and_the_width_of_columns(tmp_path):
    write(tmp_path, ["0.parquet"], weight=[1])
    other = {"weight": [2.5], "target": pa.array([2], pa.int8()), "source": [1]}
    pq.write_table(pa.table(other), tmp_path / "1.parquet")
    (tmp_path / "README.md").write_text("Two parts.")
    (tmp_path / "again").symlink_to(tmp_path)
    assert mg.read(tmp_path, format="parquet").degrees.tolist() == [[1, 3.5, 2.5]]


def test_parts_that_disagree_are_refused(tmp_path):
    write(tmp_path / "a", ["0.parquet"])
    with pytest.raises(mg.FormatError, match=r"1\.parquet have different columns"):
        mg.read(write(tmp_path / "a", ["1.parquet"], weight=[2]))
    with pytest.raises(mg.FormatError, match="layer is gas"):
        mg.read(write(tmp_path / "b", ["layer=gas/0.parquet"], layer=["water"]))


def test_a_noted_direction_is_not_lost(tmp_path):
    file = tmp_path / "1.parquet"
    mg.write(mg.MultilayerGraph.from_edges([0], [1], "x", directed=True), file)
    assert mg.read(file, columns="source=source,target=target").directed
    pq.write_table(pq.read_table(file).replace_schema_metadata(), tmp_path / "0.parquet")
    with pytest.raises(mg.FormatError, match="only one of"):
        mg.read(tmp_path)


def test_files_named_like_layers_get_a_word(tmp_path):
    g = mg.read(write(tmp_path, ["gas.parquet", "water.parquet"]))
    assert g.n_layers == 1
    assert "makes each a layer" in g.reading.guesses[0]


def test_memory_is_asked_for_all_parts_at_once(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(parquet_table, "require_memory", lambda size, job, _: asked.append(job))
    mg.read(write(tmp_path, ["0.parquet", "1.parquet", "2.parquet"]))
    assert asked == [f"Reading 3 rows of {tmp_path}"]


def test_a_cluster_reads_the_same_rows(client, tmp_path):
    for name, names in FOLDERS.items():
        folder = write(tmp_path / name, names)
        found, expected = mg.distributed.read(folder, client), mg.read(folder)
        signal = np.random.default_rng(0).normal(size=expected.present.shape)
        assert found.layers.tolist() == expected.layers.tolist()
        np.testing.assert_allclose(
            found.adjacency().shift(signal).compute(), expected.adjacency().shift(signal)
        )
    with pytest.warns(mg.MGSPWarning, match="parts of one layer"):
        mg.distributed.read(write(tmp_path / "named", ["gas.pq", "water.pq"]), client)
