from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from tests.reference import cycle, path, single
from tests.weak_points.systems import graphs

pytestmark = pytest.mark.filterwarnings("ignore:Only .* of the entities work")


def random_layers(seed, n, m, degree):
    ends = np.random.default_rng(seed).integers(n, size=(2, int(m * n * degree / 2)))
    labels = {"entities": range(n), "layers": range(m), "duplicates": "total"}
    return mg.MultilayerGraph.from_edges(*ends, np.arange(ends.shape[1]) % m, **labels)


@pytest.mark.parametrize("degree", [4, 8])
def test_two_random_layers_collapse_where_theory_says(degree):
    result = mg.percolate(random_layers(0, 40_000, 2, degree))
    assert 1 - result.collapse == pytest.approx(2.4554 / degree, abs=0.02)
    assert result.surviving[result.removed >= result.collapse].max() < 0.001


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([1.5, 3, 5]))
def test_the_component_is_the_largest_of_all_subsets(seed, m, degree):
    g = random_layers(seed, 7, m, degree)
    dense = g.adjacency().flatten().toarray().reshape(m, 7, m, 7)
    layers = [nx.Graph(dense[a, :, a]) for a in range(m)]
    subsets = [set(s) for size in range(1, 8) for s in combinations(range(7), size)]
    joined = [s for s in subsets if all(nx.is_connected(G.subgraph(s)) for G in layers)]
    result = mg.percolate(g, seed=seed)
    for count, share in enumerate(result.surviving):
        left = [len(s) for s in joined if s.isdisjoint(result.order[:count])]
        assert round(7 * share) == max(left, default=0)
    failures = mg.percolate(g, failed=result.order[:2])
    working = set(range(7)).difference(failures.unserved, *failures.rounds)
    assert len(working) == round(7 * failures.surviving)
    assert not working or working in joined


def cascade(g, working):
    """Return the rounds of failures, by the rule as the manual words it."""
    edges = [((b, j), (a, i)) for a, i, b, j in g.tensor.coords.T.tolist() if i != j]
    links, rounds = nx.Graph(edge for edge in edges if edge[0][0] == edge[1][0]), []
    links.add_nodes_from(map(tuple, np.argwhere(g.present).tolist()))
    supports = [edge for edge in edges if edge[0][0] != edge[1][0]]
    while True:
        fed = {target for source, target in supports if source[1] in working}
        lost = {target[1] for _, target in supports if target not in fed}
        for layer in range(g.n_layers):
            alive = links.subgraph(v for v in links if v[0] == layer and v[1] in working)
            pieces = sorted(nx.connected_components(alive), key=lambda p: (-len(p), min(p)))
            lost |= {entity for piece in pieces[1:] for _, entity in piece}
        if not lost & working:
            return rounds
        rounds.append(sorted(lost & working))
        working -= lost


@given(graphs().filter(lambda g: not g.present[:, g.present.any(axis=0)].all()))
def test_rounds_where_layers_hold_different_things(g):
    working = set(np.flatnonzero(g.present.any(axis=0)).tolist())
    cascade(g, working)
    first = min(working, default=0)
    working.discard(first)
    result = mg.percolate(g, failed=[first])
    assert [r.tolist() for r in result.rounds] == [[first], *cascade(g, working)]
    assert result.surviving == len(working) / g.present.any(axis=0).sum()


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
def test_shelby_county(data):
    g = mg.read(data / "infrastructure/shelby_county", local_ids=True, duplicates="max")
    intact = set(range(g.n_entities))
    cascade(g, intact)
    longest = 0
    for entity in np.flatnonzero(g.present[g.layers.tolist().index("Power")])[::3]:
        rounds = mg.percolate(g, failed=[g.entities[entity]]).rounds
        expected = cascade(g, intact - {entity})
        assert [r.tolist() for r in rounds[1:]] == [g.entities[r].tolist() for r in expected]
        longest = max(longest, len(expected))
    assert longest >= 2


def test_one_working_support_is_enough_and_direction_counts():
    g = mg.MultilayerGraph.from_edges(
        ["p1", "p2", "p3", "w1", "p1", "p2"],
        ["p2", "p3", "p1", "w2", "w1", "w1"],
        ["power"] * 3 + ["water"] + ["power"] * 2,
        target_layer=["power"] * 3 + ["water"] * 3,
        directed=[False] * 4 + [True] * 2,
        present="edges",
    )
    assert len(mg.percolate(g, failed=["p1"]).rounds) == 1
    assert len(mg.percolate(g, failed=["w1"]).rounds) == 1
    frame = mg.percolate(g, failed=["p1", "p2"]).to_frame()
    assert frame.to_dict("list") == {"entity": ["p1", "p2", "w1"], "round": [0, 0, 1]}


def test_orders_of_attack():
    star = mg.MultilayerGraph.from_edges([4] * 4, range(4), "only")
    for attack in ("degree", "pagerank", mg.centrality(star, "katz"), [4, 0]):
        result = mg.percolate(star, attack)
        assert result.surviving[:2].tolist() == [1, 0.2]
        assert result.collapse == 0.2
    assert mg.percolate(single(path(5)), [2]).to_frame().surviving.tolist() == [1, 0.4]


def test_layers_as_one_network():
    g = mg.MultilayerGraph.from_edges([0, 1, 2], [1, 2, 3], ["a", "b", "a"])
    assert mg.percolate(g, [1], mutual=False).surviving.tolist() == [1, 0.5]


@pytest.mark.filterwarnings("error")
def test_a_system_that_never_worked_gets_a_warning():
    g = mg.MultilayerGraph.from_edges([0, 1, 2], [1, 2, 3], ["a", "b", "a"])
    with pytest.warns(mg.MGSPWarning, match="Only 25.0%.*aligned=False"):
        mg.percolate(g)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attack": [9]}, "9 is not among"),
        ({"attack": [1, 1]}, "more than once"),
        ({"attack": "worst"}, "not known"),
        ({"attack": "degree", "failed": [1]}, "not both"),
        ({"attack": mg.centrality(single(cycle(3)), "degree")}, "other entities"),
    ],
)
def test_bad_attacks(options, message):
    with pytest.raises(mg.InputError, match=message):
        mg.percolate(single(cycle(4)), **options)
