import numpy as np
import pytest
from scipy.sparse.csgraph import laplacian

import mgsp_sparse as mg
from tests.reference import cycle, path
from tests.weak_points.systems import flat, mostly_idle


def ring_with_chords(seed, n):
    rng = np.random.default_rng(seed)
    chords, order = np.triu(rng.random((n, n)) < 2 / n, 1) * rng.random((n, n)), rng.permutation(n)
    return (cycle(n).toarray() + chords + chords.T)[np.ix_(order, order)]


def connectivity(g, weight):
    return np.linalg.eigvalsh(laplacian(flat(g.couple(weight=weight))[0]))[1]


@pytest.mark.parametrize(("seed", "n"), [(0, 5), (1, 30), (2, 400)])
def test_two_connected_layers_against_the_closed_form(seed, n):
    layers = [ring_with_chords(2 * seed + layer, n) for layer in range(2)]
    inverses = sum(np.linalg.pinv(laplacian(layer), 1e-12) for layer in layers)
    result = mg.coupling_sweep(mg.MultilayerGraph.from_layers(layers))
    assert result.sharp
    assert result.transition == pytest.approx(1 / np.linalg.eigvalsh(inverses)[-1], rel=1e-5)
    below = result.weights <= result.transition * (1 + 1e-9)
    np.testing.assert_allclose(result.connectivity[below], 2 * result.weights[below], rtol=1e-5)
    assert np.all(result.connectivity[~below] < 1.99 * result.weights[~below])


def test_many_layers_have_their_kink_where_the_dense_spectrum_has():
    g = mg.MultilayerGraph.from_layers([ring_with_chords(seed, 40) for seed in range(5)])
    result = mg.coupling_sweep(g.couple("ordinal"), [3, 0, 0.01])
    np.testing.assert_allclose(result.connectivity, [connectivity(g, 3), 0, 0.05], atol=1e-8)
    w = result.transition
    assert connectivity(g, 0.999 * w) == pytest.approx(5 * 0.999 * w)
    assert connectivity(g, 1.001 * w) < 5 * 1.0009 * w
    assert result.to_frame().weight.tolist() == [3, 0, 0.01]


@pytest.mark.parametrize("aligned", [True, False])
def test_layers_in_pieces_have_a_smooth_transition(aligned):
    g = mostly_idle(0, False, None, n=30, m=8, edges=60)
    if not aligned:
        g = mg.MultilayerGraph.from_tensor(g.tensor, present=g.degrees > 0)
    g = g.couple().largest_component()
    result = mg.coupling_sweep(g)
    assert not result.sharp
    expected = [connectivity(g, weight) for weight in result.weights]
    np.testing.assert_allclose(result.connectivity, expected, rtol=1e-6)
    low, high = (connectivity(g, result.transition * factor) for factor in (0.99, 1.01))
    assert np.log(high / low) / np.log(1.01 / 0.99) == pytest.approx(0.5, abs=0.02)


def test_graphs_without_a_transition():
    assert mg.coupling_sweep(mg.MultilayerGraph.from_supra(path(6), 2), [0]).transition == 0
    with pytest.raises(mg.InputError, match="2 components"):
        mg.coupling_sweep(mg.MultilayerGraph.from_edges([0, 2], [1, 3], ["a", "b"]))
    with pytest.raises(mg.InputError, match="in two layers"):
        mg.coupling_sweep(mg.MultilayerGraph.from_layers([path(3)]))
    with pytest.raises(mg.InputError, match="at least 0"):
        mg.coupling_sweep(mg.MultilayerGraph.from_layers([path(3)] * 2), [-1])
