import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from mgsp_sparse import _resources
from tests.reference import complete, cycle, lattice, path, single
from tests.weak_points.systems import flat, graphs, mostly_idle, node

undirected = graphs(directed=(False,))


def dense_resistances(g):
    """Return them between all cells of the grid, with NaN for absent nodes."""
    A, keys = flat(g)
    part = connected_components(A)[1]
    same = part[:, None] == part
    inverse = np.linalg.inv(np.diag(A.sum(axis=1)) - A + same)
    R = np.add.outer(inverse.diagonal(), inverse.diagonal()) - 2 * inverse
    padded = np.full((g.present.size,) * 2, np.nan)
    padded[np.ix_(keys, keys)] = np.where(same, R, np.inf)
    return padded


def on_edges(g, R):
    alpha, i, beta, j = g.tensor.coords
    return R[alpha * g.n_entities + i, beta * g.n_entities + j]


@given(undirected)
def test_small_graphs_are_exact(g):
    R, keys, result = dense_resistances(g), np.flatnonzero(g.present), mg.resistance(g)
    np.testing.assert_array_equal(result.edges.coords, g.tensor.coords)
    np.testing.assert_allclose(result.edges.data, on_edges(g, R), atol=1e-9)
    assert result.kirchhoff == pytest.approx(np.nansum(R) / 2)
    chosen = np.random.default_rng(0).choice(keys, (20, 2))
    pairs = [(node(g, a), node(g, b)) for a, b in chosen]
    np.testing.assert_allclose(mg.resistance(g, pairs), R[*chosen.T], atol=1e-8)


@given(undirected)
def test_bridges_and_what_they_cut_off(g):
    A, keys = flat(g)
    G, frame = (
        nx.relabel_nodes(nx.Graph(A), lambda p: node(g, keys[p])),
        mg.resistance(g).to_frame(),
    )
    for edge in frame.itertuples():
        ends, rest = ((edge.layer, edge.source), (edge.target_layer, edge.target)), G.copy()
        if G.edges[ends]["weight"] == edge.weight:
            rest.remove_edge(*ends)
        one, other = (nx.node_connected_component(rest, end) for end in ends)
        assert edge.cut_off == (0 if one == other else min(len(one), len(other)))
        assert (edge.leverage == 1) == (one != other)
    assert frame.leverage.is_monotonic_decreasing


def two_halves():
    """Two dense parts on three faint lines, whose leverage a loose solve would miss."""
    A = np.kron(np.eye(2), np.triu(np.random.default_rng(0).random((510, 510)) < 0.05, 1))
    A[[0, 1, 2], [600, 601, 602]] = 1e-4
    return single(A + A.T)


SAMPLED = {
    "mesh": lambda: mg.construct.cps(350),
    "groups": lambda: mg.construct.sbm(260),
    "chain of layers": lambda: mg.construct.temporal(33),
    "hubs": lambda: mg.construct.hubs(260),
    "ring": lambda: single(cycle(1010)),
    "idle nodes": lambda: mostly_idle(0, False, "categorical", n=340, m=8, edges=560),
    "edges along the coupling": lambda: mg.MultilayerGraph.from_supra(lattice(510, 2), 2).couple(),
    "components and loops": lambda: single(lattice(25, 40) + np.eye(1000), path(2), cycle(9)),
    "faint cut": two_halves,
}


@pytest.mark.parametrize("name", SAMPLED)
def test_sampled_edges_keep_the_promise(name):
    g = SAMPLED[name]()
    R, result = dense_resistances(g), mg.resistance(g)
    assert result.samples > 0
    assert np.isclose(result.edges.data, on_edges(g, R), rtol=0.1).mean() >= 0.95
    assert result.kirchhoff == pytest.approx(np.nansum(R) / 2, rel=0.15)
    if name == "faint cut":
        np.testing.assert_allclose(result.to_frame().leverage[:3], 1 / 3, rtol=0.3)


def test_weight_times_resistance_adds_up_on_a_real_grid(data):
    g = mg.read(data / "infrastructure/matpower/case1354pegase.m", weight="admittance")
    frame = mg.resistance(g, error=0.05).to_frame()
    assert frame.leverage.sum() == pytest.approx(g.n_nodes - 1, rel=0.005)
    assert (frame.leverage == 1).sum() == len(list(nx.bridges(nx.Graph(flat(g)[0]))))


@given(undirected, st.integers(0, 10**6))
def test_outages_against_two_flows(g, place):
    edges = mg.resistance(g).to_frame().query("cut_off == 0")
    assume(len(edges))
    edge, (A, keys) = edges.iloc[place % len(edges)], flat(g)
    row_of = {node(g, key): row for row, key in enumerate(keys)}
    line = [(edge.layer, edge.source), (edge.target_layer, edge.target)][:: 1 if place % 2 else -1]
    line = [(int(layer), int(entity)) for layer, entity in line]
    frame = mg.outage_factors(g, [line]).to_frame()
    sources = [row_of[end] for end in zip(frame.layer, frame.source, strict=True)]
    targets = [row_of[end] for end in zip(frame.target_layer, frame.target, strict=True)]
    a, b = row_of[line[0]], row_of[line[1]]
    load, cut = np.eye(len(A))[a] - np.eye(len(A))[b], A.copy()
    cut[a, b] = cut[b, a] = A[a, b] - edge.weight
    before, after = (np.linalg.pinv(np.diag(W.sum(1)) - W, 1e-12) @ load for W in (A, cut))
    working = [{s, t} != {a, b} for s, t in zip(sources, targets, strict=True)]
    flows = [frame.weight * (v[sources] - v[targets]) for v in (before, after)]
    expected = (flows[1] * working - flows[0]) / (edge.weight * (before[a] - before[b]))
    np.testing.assert_allclose(frame.iloc[:, -1], expected, atol=1e-7)


@pytest.mark.xdist_group("grids")
def test_outages_against_pypower_on_a_matpower_case(data):
    from pandapower.pypower.makeLODF import makeLODF
    from pandapower.pypower.makePTDF import makePTDF

    file = data / "infrastructure/matpower/case1354pegase.m"
    bus, branch = (
        np.loadtxt(
            file.read_text().split(f"mpc.{name} = [")[1].split("]")[0].replace(";", "").splitlines()
        )
        for name in ("bus", "branch")
    )
    g = mg.read(file, weight="dc")
    ids, ends = bus[:, 0].astype(int), branch[:, :2].astype(int)
    branch = np.pad(branch, ((0, 0), (0, 20)))
    branch[:, :2], bus[:, 0] = np.searchsorted(ids, ends), np.arange(len(bus))
    with warnings.catch_warnings(action="ignore"):
        expected = makeLODF(branch, makePTDF(100, bus, branch))
    _, pair, circuits = np.unique(np.sort(ends), axis=0, return_inverse=True, return_counts=True)
    chosen = np.flatnonzero(circuits[pair] == 1)[::40]
    layer_of = dict(zip(g.entities, g.layers[g.present.argmax(axis=0)], strict=True))
    lines = [[(layer_of[str(end)], str(end)) for end in ends[line]] for line in chosen]
    with pytest.warns(mg.MGSPWarning, match="bridge"):
        result = mg.outage_factors(g, lines)
    frame = result.to_frame()
    row_of = {
        edge: row
        for row, edge in enumerate(
            zip(frame.source.astype(int), frame.target.astype(int), strict=True)
        )
    }
    summed = np.zeros(result.factors.shape)
    for (a, b), factors in zip(
        ends, np.nan_to_num(expected[:, chosen], posinf=0, neginf=0), strict=True
    ):
        summed[row_of.get((a, b), row_of.get((b, a)))] += factors if (a, b) in row_of else -factors
    meshed = ~np.isnan(result.factors[0])
    assert meshed.sum() == len(lines) - len(result.bridges) > 10
    np.testing.assert_allclose(result.factors[:, meshed], summed[:, meshed], atol=1e-7)


def test_a_bridge_is_named():
    g = mg.MultilayerGraph.from_edges([*"abcc"], [*"bcad"], "x")
    bridge, line = (("x", "d"), ("x", "c")), (("x", "b"), ("x", "a"))
    with pytest.warns(mg.MGSPWarning, match="NaN: d – c"):
        result = mg.outage_factors(g, [bridge, line])
    assert result.bridges == [bridge]
    assert result.top(0) == []
    assert {(a[1], b[1], round(share, 9)) for a, b, share in result.top(1)} == {
        ("b", "c", 1),
        ("c", "a", 1),
    }


@given(undirected, st.integers(0, 10**6))
def test_kron_reduction_keeps_resistances(g, seed):
    rng = np.random.default_rng(seed)
    keep = rng.permutation(g.n_entities)[: rng.integers(g.n_entities) + 1]
    assume(g.present[:, keep].any())
    reduced = mg.kron_reduce(g, g.entities[keep])
    cells = (np.arange(g.n_layers)[:, None] * g.n_entities + keep).ravel()
    assert reduced.entities.tolist() == g.entities[keep].tolist()
    assert not reduced.directed
    expected = dense_resistances(g)[np.ix_(cells, cells)]
    np.testing.assert_allclose(dense_resistances(reduced), expected, atol=1e-8)


@pytest.mark.filterwarnings("ignore:.*negative reactance")
def test_kron_reduction_of_a_real_grid(data):
    g = mg.read(data / "infrastructure/matpower/case6515rte.m", weight="admittance")
    keep = g.entities[g.present[-1]]
    pairs = [
        ((g.layers[-1], a), (g.layers[-1], b)) for a, b in zip(keep[:9], keep[-9:], strict=True)
    ]
    reduced = mg.kron_reduce(g, keep)
    np.testing.assert_allclose(mg.resistance(reduced, pairs), mg.resistance(g, pairs), rtol=1e-8)


def test_a_reduction_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(_resources, "available_memory", lambda: 2**30)
    star = mg.MultilayerGraph.from_edges([0] * 9000, range(1, 9001), "only")
    with pytest.raises(mg.TooLargeError, match="9,000 nodes all to all"):
        mg.kron_reduce(star, range(1, 9001))


CALLS = [
    mg.resistance,
    lambda g: mg.outage_factors(g, []),
    lambda g: mg.kron_reduce(g, [0]),
    lambda g: mg.place_sensors(g, 1),
    mg.coupling_sweep,
]


@pytest.mark.parametrize("call", CALLS)
def test_direction_and_negative_weights_are_refused(call):
    with pytest.raises(mg.InputError, match="to_undirected"):
        call(single(np.triu(complete(3))))
    with pytest.raises(mg.InputError, match="negative"):
        call(single(-complete(3)))


@pytest.mark.parametrize("call", [mg.resistance, mg.outage_factors])
@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([(("x", "a"), ("x", "z"))], "'z' is not among the entities"),
        ([(("x", "a"), ("z", "b"))], "'z' is not among the layers"),
        ([(("x", "a"), ("y", "b"))], "no node 'b' in layer 'y'"),
        ([("xa", "xb")], r"\(layer, entity\)"),
        ([1], "pairs"),
    ],
)
def test_bad_labels(call, pairs, message):
    g = mg.MultilayerGraph.from_edges(["a", "a"], ["b", "c"], ["x", "y"], present="edges")
    with pytest.raises(mg.InputError, match=message):
        call(g, pairs)


def test_a_line_must_exist():
    with pytest.raises(mg.InputError, match="no line between 0 in layer 0 and 2"):
        mg.outage_factors(single(cycle(4)), [((0, 0), (0, 2))])
