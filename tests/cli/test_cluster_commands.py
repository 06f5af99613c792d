import pandas as pd
import pytest

import mgsp_sparse as mg
from benchmarks.graphs import changing_log
from mgsp_sparse._layer_text import layer_text

BARBELL = "source,target,layer\n" + "".join(
    f"{u},{v},grid\n" for u, v in zip("aabddec", "bcceffd", strict=True)
)


def test_quality_in_the_summary_the_json_and_the_cut(mgsp, saved, tmp_path):
    file, cut = saved(BARBELL), tmp_path / "cut.csv"
    answer = mgsp.json("cluster", file, "--cut", cut)
    assert answer["quality"] == {
        "modularity": pytest.approx(5 / 14),
        "normalized_cut": pytest.approx(2 / 7),
        "conductance": pytest.approx([1 / 7] * 2),
        "pieces": [1, 1],
        "agreement": pytest.approx([5 / 14]),
        "weight": [1],
    }
    assert max(answer["scores"], key=answer["scores"].get) == "2"
    assert cut.read_text().splitlines()[1:] == ["c,d,grid,grid,1,0,1"]
    assert "Modularity 0.357" in mgsp("cluster", file).stdout


@pytest.mark.parametrize("level", ["entity", "node"])
def test_written_clusters_measure_the_same(mgsp, tmp_path, level):
    file, out = tmp_path / "g.mgsp", tmp_path / "out.csv"
    mg.write(mg.construct.sbm(200, n_groups=12), file)
    found = mgsp.json("cluster", file, "-k", 12, "--level", level, "-o", out)
    again = mgsp.json("quality", file, "--labels", out)
    assert (again["sizes"], again["quality"]) == (found["sizes"], found["quality"])


def test_pinned_islands(mgsp, saved):
    file = saved(BARBELL)
    pins = saved("entity,cluster\na,1\nd,1\nf,0\n", "pins.csv")
    answer = mgsp.json("cluster", file, "-k", 2, "--connected", "--pinned", pins)
    assert answer["labels"] == [1, 1, 1, 1, 0, 0]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [("a,0\nz,1\n", "must be in the graph"), ("a,0.5\n", "whole numbers"), ("a,2\n", "0 to 1")],
)
def test_bad_pins(mgsp, saved, rows, reason):
    pins = saved("entity,cluster\n" + rows, "pins.csv")
    assert reason in mgsp("cluster", saved(BARBELL), "-k", 2, "--pinned", pins, status=1).stderr


def test_the_summary_of_a_log_tells_who_moved_and_when(mgsp, tmp_path):
    g, before, after = changing_log(300, 4, 3, 0.05)
    file, moves = tmp_path / "log.mgsp", tmp_path / "moves.csv"
    mg.write(g, file)
    text = mgsp("cluster", file, "--level", "node", "--moves", moves).stdout
    table = pd.read_csv(moves)
    assert set(table.entity) >= set(g.entities[before != after])
    assert f"with the most at {layer_text(g, g.layers[2])}" in text
    assert f"({layer_text(g, g.layers[0])})" in text
    assert mgsp.json("cluster", file, "--level", "node")["moves"] == table.to_dict("records")
    assert "--level node" in mgsp("cluster", file, "--moves", moves, status=1).stderr
