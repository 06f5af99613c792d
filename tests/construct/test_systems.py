import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import normalized_mutual_info_score

import mgsp_sparse as mg
from mgsp_sparse.construct import systems


def summary(g):
    arrays = g.layers, g.entities, g.present, g.tensor.coords, g.tensor.data
    return [array.tolist() for array in arrays]


def test_events_have_planted_sites():
    g = mg.construct.events(1000, n_layers=12)
    _, i, _, j = g.tensor.coords
    group, weight = g.attributes["group"], g.tensor.data
    assert (g.n_layers, g.n_entities, weight.sum()) == (12, 1000, 2 * 10_000)
    assert (i != j).all()
    assert set(np.bincount(group)) == {62, 63}
    assert 0.85 < weight[group[i] == group[j]].sum() / weight.sum() < 0.9
    assert normalized_mutual_info_score(group, mg.cluster(g, 16).labels) > 0.95


def test_more_hours_keep_the_events():
    short, long = (systems.draw_log(100, n_layers=hours) for hours in (5, 50))
    np.testing.assert_array_equal([short.source, short.target], [long.source, long.target])
    np.testing.assert_array_equal(short.seconds, long.seconds // 10)


@pytest.mark.parametrize("name", ["log.csv", "log.tsv.gz", "log.parquet"])
@pytest.mark.parametrize("n_events", [40, 2000])
def test_the_log_reads_as_the_stored_graph(mgsp, tmp_path, monkeypatch, name, n_events):
    monkeypatch.setattr(systems, "_BATCH_ROWS", 300)
    words = ["generate", "events", "-N", 200, "-M", 30, "--n-events", n_events]
    log = mgsp.json(*words, "-o", tmp_path / name, "--truth", tmp_path / "a.csv")
    mgsp(*words, "-o", tmp_path / "g.mgsp", "--truth", tmp_path / "b.csv")
    g = mg.read(tmp_path / "g.mgsp")
    assert summary(mg.read(tmp_path / name, bin="1h")) == summary(g)
    assert (log["n_layers"], log["n_entities"]) == (g.n_layers, g.n_entities)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert pd.read_csv(tmp_path / "a.csv").label.tolist() == g.attributes["group"].tolist()


@pytest.mark.parametrize("n_entities", [24, 3000])
def test_each_asset_is_in_one_layer(n_entities):
    g = mg.construct.typed(n_entities)
    assert g.present.shape == (12, n_entities)
    assert (g.present.sum(axis=0) == 1).all()
    assert g.components().max() == 0
    assert set(g.attributes) == {"x", "y"}
    alpha, _, beta, _ = g.tensor.coords
    assert (alpha != beta).sum() == 2 * g.present[1:].sum()


def test_kinds_are_uneven(mgsp, tmp_path):
    mgsp("generate", "typed", "-n", 3000, "-o", tmp_path / "g.mgsp")
    counts = mgsp.json("info", tmp_path / "g.mgsp")["layer_nodes"]
    assert sum(counts) == 3000
    assert counts[0] > 15 * counts[-1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("events -n 500", "--n-events"),
        ("events -N 20", "at least 32"),
        ("events --n-events 0", "n_events=0"),
        ("events --couple ordinal", "does not apply to a log"),
        ("typed -N 20", "n_entities=20"),
        ("typed --n-events 5", "Only events"),
    ],
)
def test_refusals(mgsp, tmp_path, words, cause):
    assert cause in mgsp("generate", *words.split(), "-o", tmp_path / "g.csv", status=1).stderr
