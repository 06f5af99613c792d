"""Every ranked result lists its first rows in the same way."""

import numpy as np
import pytest

import mgsp_sparse as mg

# A triangle with a tail of two edges, and a second layer that has the tail alone.
KITE = mg.MultilayerGraph.from_edges(
    list("abccdcd"), list("bcadede"), list("xxxxxyy"), present="edges"
)
RESULTS = {
    "centrality": lambda g: mg.centrality(g),
    "resistance": lambda g: mg.resistance(g),
    "sensitivity": lambda g: mg.SIS(g, 0.2, 0.5).ranking(),
    "protection": lambda g: mg.SIS(g, 0.2, 0.5).protect(3),
    "comparison": lambda g: mg.compare_layers(g),
    "sensors": lambda g: mg.place_sensors(g, 3),
    "outages": lambda g: mg.outage_factors(g, [(("x", "a"), ("x", "b"))]),
}


@pytest.mark.parametrize("name", RESULTS)
def test_top_gives_the_start_of_one_ranking(name):
    result = RESULTS[name](KITE.couple())
    rows = result.top(count=100)
    assert 2 <= len(rows) < 100
    assert all(type(row[-1]) is float for row in rows)
    assert [row[-1] for row in rows] == sorted((row[-1] for row in rows), reverse=True)
    for count in range(3):
        assert result.top(count=count) == rows[:count]
        assert name == "outages" or result.top(count) == rows[:count]
    with pytest.raises(mg.InputError, match="count=-1"):
        result.top(count=-1)


def test_an_outage_says_that_its_first_argument_is_the_line():
    with pytest.raises(mg.InputError, match=r"use top\(count=n\)"):
        RESULTS["outages"](KITE).top(5)


def test_resistance_lists_the_worst_bridge_first():
    rows = mg.resistance(KITE).top(7)
    assert rows[0] == (("x", "c"), ("x", "d"), 1)
    assert [row[2] for row in rows] == pytest.approx([1] * 4 + [2 / 3] * 3)


def test_protection_lists_the_radius_after_each_node():
    star = mg.MultilayerGraph.from_edges(["hub"] * 4, list("abcd"), "x")
    assert mg.SIS(star, 0.2, 0.5).protect(1).top() == [(("x", "hub"), pytest.approx(0.5))]


def test_sensors_list_the_remaining_variance():
    sensors = mg.place_sensors(KITE.couple(), 3)
    assert sensors.top() == list(zip(sensors.nodes, sensors.remaining_variance, strict=True))
    assert np.array_equal(sensors.remaining_variance, sensors.doubt)


def test_layer_modularity():
    quality = mg.cluster_quality(KITE, [0, 0, 0, 1, 1])
    expected = [4 / 5 - 0.7**2 - 0.3**2, 1 / 2 - 0.25**2 - 0.75**2]
    assert quality.layer_modularity == pytest.approx(expected)


def test_failed_at_start():
    g = mg.MultilayerGraph.from_edges(list("abcx"), list("bcdy"), "only")
    assert mg.percolate(g, failed=["a"]).failed_at_start.tolist() == ["x", "y"]
