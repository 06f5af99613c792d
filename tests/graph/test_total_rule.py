import numpy as np
import pytest

import mgsp_sparse as mg


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("direction", ["none", "all", "some"])
def test_every_row_adds_its_weight(direction, weighted):
    rng = np.random.default_rng(0)
    source, target = rng.integers(6, size=(2, 2000))
    weight = rng.random(2000) if weighted else np.ones(2000)
    directed = {"none": False, "all": True, "some": rng.random(2000) < 0.5}[direction]
    g = mg.MultilayerGraph.from_edges(
        source,
        target,
        0,
        weight=weight if weighted else None,
        directed=directed,
        duplicates="total",
    )
    expected = np.zeros((6, 6))
    np.add.at(expected, (target, source), weight)
    back = (source != target) & ~np.asarray(directed)
    np.add.at(expected, (source[back], target[back]), weight[back])
    found = g.tensor.todense()[0, :, 0]
    np.testing.assert_allclose(found, expected)
    assert np.array_equal(found, found.T) == (direction == "none")


def test_the_flag(mgsp, saved, tmp_path):
    mgsp("convert", saved("u,v\na,b\nb,a\na,b\n"), tmp_path / "g.mgsp", "--duplicates", "total")
    assert mg.read(tmp_path / "g.mgsp").tensor.data.tolist() == [3, 3]
