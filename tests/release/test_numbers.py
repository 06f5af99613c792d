"""Arrays on the padded grid keep the shapes and the numbers of the first release."""

import numpy as np
import pytest

from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Stencil
from tests.release import graphs, program, samples


def recorded(name, step):
    with np.load(samples.RECORDED / f"{name}.npz") as numbers:
        keys = [key for key in numbers if key.startswith(f"{step}.")]
        return {key.removeprefix(f"{step}."): numbers[key] for key in keys}


def test_the_graphs_are_sparsely_filled():
    assert graphs.share_with_an_edge(graphs.mostly_idle()) < 1 / 3
    assert graphs.share_with_an_edge(graphs.large_and_mostly_idle()) < 1 / 3
    assert graphs.share_with_an_edge(graphs.large_and_full()) == 1


@pytest.mark.parametrize("step", program.STEPS)
@pytest.mark.parametrize("name", program.GRAPHS)
def test_the_program_gives_the_same_numbers(name, step):
    found, expected = program.STEPS[step](program.GRAPHS[name]()), recorded(name, step)
    assert found.keys() == expected.keys()
    for key, wanted in expected.items():
        assert isinstance(found[key], np.ndarray | tuple | int | float), key
        value = np.asarray(found[key])
        assert (value.shape, value.dtype.kind) == (wanted.shape, wanted.dtype.kind), key
        if wanted.dtype.kind == "f":
            np.testing.assert_allclose(value, wanted, rtol=1e-7, atol=1e-8, err_msg=key)
        else:
            np.testing.assert_array_equal(value, wanted, err_msg=key)


@pytest.mark.parametrize("name", program.GRAPHS)
def test_the_stencil_acts_on_the_padded_grid(name):
    L = program.GRAPHS[name]().laplacian(normalized=True)
    matrix = recorded(name, "operator")["by_layer"]
    x = graphs.uniform(0, len(matrix), 3)
    assert isinstance(L.stencil, Stencil)
    assert L.stencil.size == len(matrix)
    np.testing.assert_allclose(L.stencil.diagonal, matrix.diagonal(), atol=1e-12)
    np.testing.assert_allclose(shift(L.stencil, x), matrix @ x, atol=1e-12)
    for dtype, atol in [(np.float64, 1e-12), (np.float32, 1e-5)]:
        stencil = L.stencil_in(dtype)
        assert stencil.edges.values.dtype == dtype
        np.testing.assert_allclose(shift(stencil, x.astype(dtype)), matrix @ x, atol=atol)


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("name", program.GRAPHS)
def test_the_search_lists_positions_on_the_padded_grid(name, coupled):
    g = program.GRAPHS[name]()
    search = (g if coupled else g.couple(None)).laplacian().search
    labels = recorded(name, "graph")["components" if coupled else "uncoupled_components"].ravel()
    expected = [np.flatnonzero(labels == label).tolist() for label in range(labels.max() + 1)]
    found = [np.sort(nodes).tolist() for nodes in np.split(search.order, search.bounds[1:-1])]
    assert found == sorted(expected)
    assert search.sizes.tolist() == [len(nodes) for nodes in found]
    assert len(search.depths) == len(found)
    assert sorted(search.nodes_of(np.array([0]))) == found[0]
