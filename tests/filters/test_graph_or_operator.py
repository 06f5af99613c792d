"""Filters given a graph or an operator, and banks as batches, against dense numpy."""

import numpy as np
import pytest
import sparse
from numpy.testing import assert_allclose
from scipy.linalg import expm

import mgsp_sparse as mg
from mgsp_sparse import filters
from tests.reference import random_case

CASE = random_case(0, density=0.5)
L = CASE.matrix("laplacian")
S = np.random.default_rng(0).normal(size=(3, 6))
VALUES, VECTORS = np.linalg.eigh(L)
RANK = np.arange(18)

# Each filter, with the gain that it has at each eigenvalue of the Laplacian.
FILTERS = {
    "heat": (lambda F: filters.heat(F, S, 0.3), np.exp(-0.3 * VALUES)),
    "spectral": (lambda F: filters.spectral(F, S, np.cos), np.cos(VALUES)),
    "bank": (lambda F: filters.bank(F, S, [np.cos, np.sin])[1], np.sin(VALUES)),
    "wavelets": (lambda F: filters.wavelets(F, S, [0.5])[1], 1 - np.exp(-0.5 * VALUES)),
    "tikhonov": (lambda F: filters.tikhonov(F, S), 1 / (1 + VALUES)),
    "lowpass": (lambda F: filters.lowpass(F, S, 4), RANK < 4),
    "empty lowpass": (lambda F: filters.lowpass(F, S, 0), RANK < 0),
    "highpass": (lambda F: filters.highpass(F, S, 4), RANK >= 4),
    "bandpass": (lambda F: filters.bandpass(F, S, 2, 5), (RANK >= 2) & (RANK < 5)),
    "open bandpass": (lambda F: filters.bandpass(F, S, 3, None), RANK >= 3),
}
either = pytest.mark.parametrize("F", [CASE.graph, CASE.graph.laplacian()], ids=["graph", "L"])


@either
@pytest.mark.parametrize("name", FILTERS)
def test_a_graph_stands_for_its_laplacian(F, name):
    apply, gains = FILTERS[name]
    assert_allclose(apply(F).ravel(), VECTORS * gains @ VECTORS.T @ S.ravel(), atol=1e-6)


@either
def test_fill(F):
    missing, s = RANK % 4 == 0, S.flatten()
    s[missing] = np.linalg.solve(L[missing][:, missing], -L[missing][:, ~missing] @ s[~missing])
    found = filters.fill(F, np.where(missing.reshape(3, 6), np.nan, S))
    assert_allclose(found.ravel(), s, atol=1e-8)


@either
def test_density(F):
    counts, edges = filters.spectral_density(F, 2, order=400, probes=400)
    assert_allclose(counts, np.histogram(VALUES, edges)[0], atol=1)


def test_a_band_of_the_adjacency_starts_at_its_largest_value():
    top = np.linalg.eigh(CASE.matrix())[1][:, -3:]
    found = filters.lowpass(CASE.graph.adjacency(), S, 3)
    assert_allclose(found.ravel(), top @ top.T @ S.ravel(), atol=1e-7)


def test_what_would_be_a_guess_is_refused():
    g = CASE.graph
    for call, message in [
        (lambda: filters.polynomial(g, S, [0, 1]), r"g.adjacency\(\) or g.laplacian\(\)"),
        (lambda: filters.tikhonov(g.adjacency(), S), "adjacency is neither"),
        (lambda: filters.fill(g.laplacian(normalized=True), S), "normalised Laplacian"),
        (lambda: filters.heat(L, S), "ndarray"),
        (lambda: filters.lowpass(L, S, 2), "ndarray"),
        (lambda: filters.lowpass(g, S, 19), "count or stop=19"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            call()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("tail", [(), (2,)])
@pytest.mark.parametrize("form", [np.asarray, sparse.COO.from_numpy], ids=["dense", "sparse"])
def test_wavelets_as_a_batch(directed, tail, form):
    case = random_case(1, directed=directed, absent=0.2)
    s = np.random.default_rng(1).normal(size=(3, 6, *tail))
    s[~case.graph.present] = 0
    x = s.reshape(18, -1)
    long, short = (expm(-time * case.matrix("laplacian")) @ x for time in (2, 0.5))
    expected = np.stack([long, short - long, x - short], axis=-1).reshape(18, -1)

    bands = filters.wavelets(case.graph, form(s), [0.5, 2], batch=True)
    assert type(bands) is type(form(s))
    assert bands.shape == (3, 6, 3 * x.shape[1])
    assert_allclose(sparse.asnumpy(bands).reshape(18, -1), expected, atol=1e-6)
    shifted = sparse.asnumpy(case.operator().shift(bands))
    assert_allclose(shifted.reshape(18, -1), case.matrix() @ expected, atol=1e-5)
