"""A cluster reads a table of signals as one machine does."""

import numpy as np
import pandas as pd
import pytest

import mgsp_sparse as mg
from mgsp_sparse.distributed.signals import read_signals

NAMES = ["Zürich", *(f"bus {number}" for number in range(11))]


@pytest.fixture(scope="module")
def graphs(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("signals") / "g.mgsp"
    g = mg.MultilayerGraph.from_edges(NAMES[1:] * 2, NAMES[:-1] * 2, ["a"] * 11 + ["b"] * 11)
    mg.write(g, path)
    return g, mg.distributed.read(path, client=client)


def table_of(g):
    layer, entity = np.meshgrid(g.layers, g.entities, indexing="ij")
    return pd.DataFrame({"layer": layer.ravel(), "entity": entity.ravel(), "load": np.arange(24.0)})


def test_labels_and_columns_follow_the_rules_of_one_machine(graphs, tmp_path):
    g, on_cluster = graphs
    table = table_of(g).replace("Zürich", "Zu\u0308rich").assign(remark="checked")
    table.sample(frac=1, random_state=0).to_parquet(tmp_path / "s.parquet", index=False)
    with pytest.warns(mg.MGSPWarning, match="left out 'remark'"):
        names, values = read_signals(tmp_path / "s.parquet", on_cluster)
    assert names == ["load"]
    np.testing.assert_array_equal(values.compute()[..., 0], np.arange(24).reshape(2, 12))


@pytest.mark.parametrize(
    ("rows", "message"),
    [([*range(24), 3], "same labels"), (range(22), "lacks values for 2 nodes"), ([], "24 nodes")],
)
def test_each_node_needs_one_row(graphs, tmp_path, rows, message):
    g, on_cluster = graphs
    table_of(g).iloc[list(rows)].to_parquet(tmp_path / "s.parquet", index=False)
    with pytest.raises(mg.FormatError, match=message):
        read_signals(tmp_path / "s.parquet", on_cluster)
