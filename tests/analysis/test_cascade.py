import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsp_sparse as mg
from examples.shelby_county import shelby_county
from tests.reference import cases, complete, cycle, one_way_cycle, path, random_case, single


def model_of(case, seed=0, symmetric=False):
    """Return a model with random rates, and its T from the paper's equation."""
    rng, (m, n) = np.random.default_rng(seed), case.graph.present.shape
    theta, mu = rng.uniform(0, 0.18, (m, m)), rng.uniform(0.4, 1, m)
    theta = (theta + theta.T) / 2 if symmetric else theta
    T = (theta[:, None, :, None] * case.tensor).reshape(m * n, -1)
    return mg.SIS(case.graph, theta, mu), T + np.diag(
        ((1 - mu)[:, None] * case.graph.present).ravel()
    )


def radius(T):
    return abs(np.linalg.eigvals(T)).max()


@given(cases(), st.integers(0, 99), st.booleans())
def test_tensor_recursion_and_radius_follow_the_paper(case, seed, symmetric):
    model, T = model_of(case, seed, symmetric)
    p = np.random.default_rng(seed).random(case.graph.present.shape) * case.graph.present
    np.testing.assert_allclose(model.transition.flatten().toarray(), T, atol=1e-15)
    history = model.trajectory(p, 3)
    for before, after in itertools.pairwise(history):
        np.testing.assert_allclose(
            after.ravel(), 1 - np.prod(1 - T * before.ravel(), axis=1), atol=1e-14
        )
    np.testing.assert_array_equal(model.step(p), history[1])
    np.testing.assert_allclose(model.trajectory(p, 3, by_layer=True), history.sum(axis=2))
    assert model.spectral_radius() == pytest.approx(radius(T), abs=1e-7)


@given(cases(density=(0.4,)), st.integers(0, 99))
def test_radius_is_one_at_the_threshold(case, seed):
    model, T = model_of(case, seed)
    staying = np.diag(((1 - model.recovery)[:, None] * case.graph.present).ravel())
    scale, reason = model.threshold()
    if np.isfinite(scale):
        assert radius(staying + scale * (T - staying)) == pytest.approx(1, abs=1e-6)
    else:
        assert "cycle" in reason
        assert not np.linalg.matrix_power(T - staying > 1e-15, len(T)).any()


def test_acyclic_and_reducible_graphs():
    chain = mg.SIS(
        mg.MultilayerGraph.from_edges(range(999), range(1, 1000), 0, directed=True), 0.9, 0.25
    )
    assert (chain.spectral_radius(), chain.threshold().scale) == (0.75, np.inf)
    assert chain.ranking().top_nodes() == chain.protect(3).nodes == []
    ring = mg.SIS(single(np.triu(complete(40)), one_way_cycle(700)), 0.3, 0.5)
    assert ring.spectral_radius() == pytest.approx(0.8)
    assert mg.SIS(single(path(3)), 0.1, 0).threshold().scale == 0


def test_steady_state_on_a_ring_solves_its_scalar_equation():
    p = mg.SIS(single(cycle(30)), 0.4, 0.5).steady_state()
    assert p.min() > 0.1
    np.testing.assert_allclose(p, 1 - (1 - 0.5 * p) * (1 - 0.4 * p) ** 2, atol=1e-9)
    np.testing.assert_allclose(
        mg.SIS(single(cycle(30)), 0.4, 0.5).steady_state(1e-30), p, atol=1e-7
    )
    assert mg.SIS(single(cycle(30)), 0.249, 0.5).steady_state().max() < 1e-8


@pytest.mark.parametrize(
    ("infection", "recovery", "message"),
    [
        (0.6, 0.5, "0.6 on the edge from '[ab]' in layer 'x'.*1.2"),
        ([[0.1, 0.5], [0.1, 0.1]], 0.5, "coupling from 'a' in layer 'y' to layer 'x'"),
        (0.1, [0.5, 1.5], r"recovery\[1\] = 1.5"),
        (-0.1, 0.5, "negative"),
        ([0.1, 0.1], 0.5, r"shape \(2, 2\)"),
    ],
)
def test_rates_that_are_no_chances_are_refused(infection, recovery, message):
    g = mg.MultilayerGraph.from_edges(["a", "a"], ["b", "b"], ["x", "y"], weight=[2, 1]).couple(
        weight=3
    )
    with pytest.raises(mg.InputError, match=message):
        mg.SIS(g, infection, recovery)


@pytest.mark.parametrize("directed", [False, True])
def test_ranking_is_the_derivative_of_the_radius(directed):
    case = random_case(3, directed=directed)
    (model, T), (m, n) = model_of(case, symmetric=not directed), case.graph.present.shape
    spread, ranking = model.infection[:, None, :, None] * case.tensor, model.ranking()

    def slope(*place):
        part = np.zeros(spread.shape)
        part[place] = 1e-6 * spread[place]
        return (radius(T + part.reshape(T.shape)) - radius(T - part.reshape(T.shape))) / 2e-6

    nodes = [[slope(a, i) for i in range(n)] for a in range(m)]
    np.testing.assert_allclose(ranking.nodes, nodes, atol=1e-7)
    pairs = [[slope(a, slice(None), b) for b in range(m)] for a in range(m)]
    np.testing.assert_allclose(ranking.layer_pairs, pairs, atol=1e-7)
    source, target, share = ranking.top_edges(1)[0]
    both = slope(*target, *source) * (1 if directed or source == target else 2)
    assert share == pytest.approx(both, abs=1e-7)


@pytest.mark.parametrize("directed", [False, True])
def test_protection_reports_the_radius_of_what_is_left(directed):
    model, T = model_of(random_case(5, n=20, directed=directed), symmetric=not directed)
    chosen = model.protect(6, batch=2)
    left = ~chosen.mask.ravel()
    assert left.sum() == len(T) - 6
    assert chosen.radii[-1] == pytest.approx(radius(T[left][:, left]))
    assert chosen.radii[-1] == pytest.approx(model.spectral_radius(chosen.mask))


def test_random_runs_follow_the_exact_markov_chain():
    model, T = model_of(random_case(1, 2, 3, directed=True, density=0.7))
    states = np.array(list(itertools.product([0, 1], repeat=6)))
    chances = 1 - np.prod(1 - T * states[:, None], axis=2)
    moves = np.prod(np.where(states, chances[:, None], 1 - chances[:, None]), axis=2)
    expected = np.linalg.matrix_power(moves, 3)[-1] @ states
    np.testing.assert_allclose(
        model.simulate(steps=3, runs=20_000).frequency.ravel(), expected, atol=0.012
    )


def test_random_runs_ignore_the_thread_count():
    model, results = mg.SIS(mg.construct.sbm(2000), 0.05, 0.5), []
    for threads, seed in ((1, 0), (3, 0), (None, 1)):
        mg.set_threads(threads)
        results.append(model.simulate(steps=10, runs=6, seed=seed).failed.tolist())
    assert results[0] == results[1] != results[2]


@pytest.mark.filterwarnings("ignore:Merged 1 repeated edge")
@pytest.mark.parametrize("name", ["shelby", "grid"])
def test_threshold_divides_the_outcomes_on_real_systems(data, name):
    g = (
        shelby_county()
        if name == "shelby"
        else mg.read(data / "infrastructure/matpower/case1354pegase.m")
    )
    critical = 0.01 * mg.SIS(g, 0.01, 0.5).threshold().scale
    calm, wild = (mg.SIS(g, factor * critical, 0.5) for factor in (0.8, 1.3))
    assert calm.spectral_radius() < 1 < wild.spectral_radius()
    assert calm.trajectory(1, 300)[-1].max() < 1e-9
    assert calm.simulate(steps=300).died_out.all()
    assert wild.steady_state().max() > 0.1


@pytest.mark.filterwarnings("ignore:Merged 1 repeated edge")
def test_shelby_county_spectrum_agrees_with_numpy(data):
    assert shelby_county().present.sum() == 167
    g = shelby_county().to_undirected().largest_component().couple()
    A = g.tensor.todense()[g.present][:, g.present]
    expected = np.linalg.eigvalsh(np.eye(len(A)) - A / np.sqrt(np.outer(A.sum(0), A.sum(0))))
    for solver in ("auto", "arpack", "lobpcg"):
        found = mg.spectrum(g.laplacian(normalized=True), 8, solver=solver)
        np.testing.assert_allclose(found.values, expected[:8], atol=1e-9)


@pytest.mark.parametrize(("n", "back"), [(50, 0.01), (100, 0.6), (200, 0.05), (1200, 0.5)])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_path_with_a_preferred_direction(n, back, mirrored):
    matrix = np.eye(n, k=-1) + back * np.eye(n, k=1)
    model = mg.SIS(mg.MultilayerGraph.from_layers([matrix.T if mirrored else matrix]), 0.9, 0.5)
    spread = 1.8 * np.sqrt(back) * np.cos(np.pi / (n + 1))
    assert model.spectral_radius() == pytest.approx(0.5 + spread, abs=1e-8)
    assert model.threshold().scale == pytest.approx(0.5 / spread)
    waves = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) ** 2
    np.testing.assert_allclose(model.ranking().nodes[0], spread * waves / waves.sum(), atol=1e-7)


def test_a_long_one_way_ring():
    g = mg.MultilayerGraph.from_edges(range(5000), np.roll(range(5000), 1), 0, directed=True)
    assert mg.SIS(g, 0.4, 0.5).spectral_radius() == pytest.approx(0.9)
    assert mg.SIS(g, 0.4, 0.5).protect(1).radii == pytest.approx([0.9, 0.5])
