import warnings

import numpy as np
import pytest
from hypothesis import given

import mgsp_sparse as mg
from mgsp_sparse.analysis.verdicts import of_comparison
from tests.reference import complete, cycle, single
from tests.weak_points.systems import graphs


def planted(groups, edges, labels=None, seed=0):
    """Return layers of equally many edges, nine in ten of them within that layer's groups."""
    rng, columns = np.random.default_rng(seed), []
    for layer, group in enumerate(groups):
        source, target = rng.integers(len(group), size=(2, 60 * edges))
        inside = group[source] == group[target]
        rows = np.r_[
            np.flatnonzero(inside)[: edges - edges // 10], np.flatnonzero(~inside)[: edges // 10]
        ]
        columns.append([source[rows], target[rows], np.full(len(rows), layer)])
    source, target, layer = np.hstack(columns)
    layer = layer if labels is None else labels[layer]
    return mg.MultilayerGraph.from_edges(source, target, layer, present="edges", duplicates="total")


def hours(count):
    return np.datetime_as_string(np.datetime64("2025-01-01T00", "h") + np.arange(count), "s")


@pytest.mark.parametrize(
    ("n", "k", "m", "edges"),
    [(20, 2, 4, 60), (300, 3, 3, 1500), (2000, 40, 5, 8000), (5000, 8, 200, 200)],
)
def test_other_groups_at_the_same_size_are_noticed(n, k, m, edges):
    groups = np.tile(np.arange(n) % k, (m, 1))
    groups[1] = np.random.default_rng(1).permutation(groups[1])
    result = mg.compare_layers(planted(groups, edges))
    assert result.against == "others"
    assert result.novelty[1] > 1.4 * np.delete(result.novelty, 1).max()
    assert result.similarity[0, 2] > result.similarity[0, 1]


def test_the_movers_are_named():
    groups, movers = np.tile(np.arange(400) % 4, (6, 1)), np.arange(0, 400, 21)
    groups[4, movers] = (groups[4, movers] + 1) % 4
    result = mg.compare_layers(planted(groups, 4000))
    assert result.top(1)[0][0] == 4
    assert {entity for entity, _ in result.behind(4, len(movers))} == set(movers)
    assert sum(share for _, share in result.behind(4, 400)) == pytest.approx(1)


def test_a_log_is_compared_with_its_past():
    groups = np.tile(np.arange(600) % 4, (40, 1))
    groups[25:] = np.arange(600) // 150
    g = planted(groups, 500, hours(40))
    result, recent = mg.compare_layers(g), mg.compare_layers(g, window=3)
    assert result.against == "earlier"
    assert result.novelty[0] == 0
    assert result.novelty[25] > 2 * result.novelty[:25].max()
    assert recent.novelty.argmax() == 25
    assert recent.novelty[28:].max() < recent.novelty[25] / 2 < result.novelty[28]


@pytest.mark.parametrize("factor", [0.2, 5])
def test_a_burst_or_a_lull_in_a_log_is_novel(factor):
    layers = [cycle(50) * (factor if hour == 20 else 1 + hour % 2 / 10) for hour in range(30)]
    novelty = mg.compare_layers(mg.MultilayerGraph.from_layers(layers, layers=hours(30))).novelty
    assert novelty[20] > 0.5 > 0.2 > np.delete(novelty, 20).max()


def test_scale_does_not_count_but_direction_does():
    A = np.kron([[0, 1], [0, 0]], np.ones((5, 5))) + np.kron(np.eye(2), 3 * complete(5))
    same = mg.compare_layers(mg.MultilayerGraph.from_layers([A, 7 * A, 0 * A]))
    assert same.novelty.tolist() == [0, 0, 0]
    assert same.behind(0) == []
    np.testing.assert_allclose(same.similarity, [[1, 1, 0], [1, 1, 0], [0, 0, 0]])
    assert mg.compare_layers(mg.MultilayerGraph.from_layers([A, A.T, A])).novelty.argmax() == 1


@given(graphs().filter(lambda g: g.n_layers > 1))
def test_overlap_is_the_cosine_of_the_layers(g):
    layers = np.einsum("aiaj->aij", g.tensor.todense()) * (1 - np.eye(g.n_entities))
    rows = layers.reshape(g.n_layers, -1)
    rows = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    result = mg.compare_layers(g)
    np.testing.assert_allclose(result.overlap, rows @ rows.T, atol=1e-12)
    assert np.all((result.novelty >= 0) & (result.novelty < 1.5))


def test_bad_requests():
    g = mg.MultilayerGraph.from_layers([cycle(4), -cycle(4)])
    with pytest.raises(mg.InputError, match="negative"):
        mg.compare_layers(g)
    with pytest.raises(mg.InputError, match="one layer"):
        mg.compare_layers(single(cycle(4)))
    with pytest.raises(mg.InputError, match="'x' is not among the layers"):
        mg.compare_layers(mg.MultilayerGraph.from_layers([cycle(4)] * 2)).behind("x")


@pytest.mark.parametrize("window", [None, 2, 9])
def test_a_replaced_hub_is_noticed_and_named(window):
    hubs = np.repeat([0, 0, 0, 0, 1, 0], 200)
    g = mg.MultilayerGraph.from_edges(hubs, np.tile(range(2, 202), 6), np.repeat(range(6), 200))
    result = mg.compare_layers(g, window=window)
    # Shares of ½ on two hubs, and 1/400 on each of 200 leaves; 25 edges' worth of distrust.
    chance = 1 / 200 + 1 / (200 * {None: 5, 2: 2, 9: 4}[window])
    assert result.novelty[4] == pytest.approx(
        np.sqrt((0.5 - chance) / (0.5025 + 25 * chance)), rel=0.01
    )
    assert {entity for entity, _ in result.behind(4, 2)} == {0, 1}


def test_two_layers_with_unrelated_groups_are_not_alike():
    groups = np.arange(400) % 2, np.arange(400) // 200
    result = mg.compare_layers(planted(groups, 3000))
    assert result.similarity[0, 1] < 0.6
    assert result.novelty.min() > 0.4


def test_the_level_of_chance_parts_a_changed_layer_from_the_rest():
    groups = np.tile(np.arange(300) % 3, (30, 1))
    assert of_comparison(mg.compare_layers(planted(groups, 300))).startswith("No layer stands out")
    groups[11] = np.arange(300) // 100
    result = mg.compare_layers(planted(groups, 300))
    assert np.flatnonzero(result.novelty > result.chance).tolist() == [11]
    assert f"chance gives up to about {result.chance:.2f}), mostly" in of_comparison(result)


def test_few_layers_have_no_level_of_chance():
    result = mg.compare_layers(planted([np.arange(40) % 2, np.arange(40) // 20], 300))
    assert result.chance is None
    assert "too few" in of_comparison(result)


def test_few_hours_of_a_bursty_log_exceed_the_level_of_chance(data):
    path = data / "events/uci_messages.txt"
    with warnings.catch_warnings(action="ignore", category=mg.MGSPWarning):
        g = mg.read(path, columns="time,source,target,-", bin="1h", directed=True)
    result = mg.compare_layers(g)
    assert np.mean(result.novelty > 0.2) > 0.8
    assert np.mean(result.novelty > result.chance) < 0.01
