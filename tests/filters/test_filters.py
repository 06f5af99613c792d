import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import expm_multiply

import mgsp_sparse as mg
from mgsp_sparse import filters
from tests.reference import cases, cycle, kinds, path, random_case, single


def noise(graph, *batch):
    s = np.random.default_rng(0).normal(size=(*graph.present.shape, *batch))
    s[~graph.present] = 0
    return s


def exactly(matrix, response, s):
    values, V = np.linalg.eigh(matrix)
    return (V * response(values) @ V.T @ s.reshape(len(V), -1)).reshape(s.shape)


@given(cases(), kinds, st.lists(st.integers(-2, 2), min_size=1, max_size=5))
def test_polynomial_and_its_fit(case, kind, coefficients):
    F, s = case.operator(*kind), noise(case.graph, 2)
    dense = sum(
        a * np.linalg.matrix_power(case.matrix(*kind), k) for k, a in enumerate(coefficients)
    )
    expected = (dense @ s.reshape(-1, 2)).reshape(s.shape)
    assert_allclose(filters.polynomial(F, s, coefficients), expected, atol=1e-7)
    fitted = filters.fit_polynomial(F, s, expected, len(coefficients) - 1)
    assert_allclose(filters.polynomial(F, s, fitted), expected, atol=1e-6)


def test_fit_ignores_masked_and_missing_targets():
    F = random_case(0, 3, 20).operator()
    s = noise(F.graph)
    target, mask = filters.polynomial(F, s, [1, -2, 0.5]), np.ones((3, 20), bool)
    target[0], mask[0], target[1, :5] = 99, False, np.nan
    assert_allclose(filters.fit_polynomial(F, s, target, 2, mask=mask), [1, -2, 0.5])


@given(cases(directed=[False]), kinds, st.sampled_from([1e-3, 1e-10]))
def test_any_smooth_response_meets_its_tolerance(case, kind, tol):
    F, s = case.operator(*kind), noise(case.graph, 3)
    responses = [np.cos, lambda x: 1 / (1 + x**2), lambda x: 1 + 0 * x, lambda x: x / 100]
    for response, banked in zip(responses, filters.bank(F, s, responses, tol=tol), strict=True):
        expected = exactly(case.matrix(*kind), response, s)
        for found in (banked, filters.spectral(F, s, response, tol=tol)):
            assert np.linalg.norm(found - expected) <= tol * np.linalg.norm(s)


def test_heat_on_one_edge():
    assert_allclose(
        filters.heat(single(path(2)).laplacian(), [[1, 0]]), [[0.567668, 0.432332]], atol=1e-6
    )


def test_a_step_is_flagged_and_does_not_blow_up():
    L, alternating = single(cycle(20)).laplacian(), (-1.0) ** np.arange(20)[None]
    with pytest.warns(mg.MGSPWarning, match="too sharp"):
        assert abs(filters.spectral(L, alternating, lambda x: 1 if x < 1 else 0)).max() < 0.01


def test_reordered_mesh_against_scipy():
    L = mg.construct.cps(20_000).laplacian(normalized=True)
    s = noise(L.graph, 16)
    expected = expm_multiply(-9 * L.flatten(), s.reshape(-1, 16)[:, :2])
    assert_allclose(filters.heat(L, s, 9).reshape(-1, 16)[:, :2], expected, atol=1e-7)


def test_wavelets_add_up_to_the_signal():
    case = random_case(0, absent=0.2)
    s = noise(case.graph)
    bands = filters.wavelets(case.operator("laplacian"), s, [0.1, 1])
    assert_allclose(bands.sum(axis=0), s, atol=1e-7)
    assert_allclose(
        bands[0].ravel(), scipy.linalg.expm(-case.matrix("laplacian")) @ s.ravel(), atol=1e-7
    )
    assert len(filters.wavelets(case.operator("laplacian"), s)) == 5


def test_density_of_a_long_cycle():
    counts, edges = filters.spectral_density(single(cycle(4000)).laplacian(), 8, probes=32)
    assert counts.sum() == pytest.approx(4000)
    assert_allclose(counts, np.diff(np.arccos(1 - edges.round(9) / 2)) * 4000 / np.pi, rtol=0.04)


def test_pass_filters_in_the_joint_space():
    case = random_case(0)
    L, s, V = (
        case.operator("laplacian"),
        noise(case.graph),
        np.linalg.eigh(case.matrix("laplacian"))[1],
    )

    def band(start, stop):
        return (V[:, start:stop] @ V[:, start:stop].T @ s.ravel()).reshape(3, 6)

    low, high = mg.spectrum(L, 5), mg.spectrum(L, 5, which="high")
    assert_allclose(filters.lowpass(low, s, 3), band(0, 3), atol=1e-10)
    assert_allclose(filters.highpass(low, s, 3), band(3, 18), atol=1e-10)
    assert_allclose(filters.bandpass(low, s, 2, 4), band(2, 4), atol=1e-10)
    assert_allclose(filters.lowpass(high, s, 15), band(0, 15), atol=1e-10)
    with pytest.raises(mg.InputError, match="5 highest"):
        filters.lowpass(high, s, 3)
    with pytest.warns(mg.MGSPWarning, match="repeated value"):
        filters.lowpass(mg.spectrum(single(cycle(6)).laplacian(), 2), np.ones((1, 6)), 2)


@pytest.mark.parametrize("decompose", [mg.hosvd, mg.orthogonal_cp])
def test_pass_filters_in_the_order_wise_spaces(decompose):
    case = random_case(0)
    basis, s = decompose(case.operator(), (2, 3)), noise(case.graph)
    f, e = basis.layer_basis[:, :1], basis.entity_basis[:, :2]
    assert_allclose(filters.highpass(basis, s, 2), s - s @ e @ e.T, atol=1e-12)
    assert_allclose(
        filters.lowpass(basis, s, (1, 2), axis="both"), f @ f.T @ s @ e @ e.T, atol=1e-12
    )
    whole = decompose(case.operator("laplacian"))
    last = whole.layer_basis[:, -1:]
    assert_allclose(filters.lowpass(whole, s, 1, axis="layer"), last @ last.T @ s, atol=1e-12)
    with pytest.raises(mg.InputError, match="needs the adjacency"):
        filters.lowpass(decompose(case.operator("laplacian"), 3), s, 2)


def test_recovery_against_the_normal_equations():
    case = random_case(5, 4, 8, absent=0.1, density=0.6)
    g, inside = case.graph, np.flatnonzero(case.graph.present)
    A = (case.tensor * np.where(np.eye(4), 2, 0.3)[:, None, :, None]).reshape(32, 32)[
        np.ix_(inside, inside)
    ]
    L, s = np.diag(A.sum(axis=1)) - A, noise(g) + 100
    s[:, ::3] = np.nan
    y = s.ravel()[inside]
    known = ~np.isnan(y)
    denoised = np.linalg.solve(np.diag(known) + L, np.nan_to_num(y))
    assert_allclose(filters.tikhonov(g, s, within=2, between=0.3).ravel()[inside], denoised)
    y[~known] = np.linalg.solve(L[np.ix_(~known, ~known)], -L[np.ix_(~known, known)] @ y[known])
    assert_allclose(filters.fill(g, s, within=2, between=0.3).ravel()[inside], y)


def test_what_cannot_be_filled_stays_missing():
    with pytest.warns(mg.MGSPWarning, match="2 values stay NaN"):
        filled = filters.fill(single(path(2), path(2)), [[1, np.nan, np.nan, np.nan]])
    assert_allclose(filled, [[1, 1, np.nan, np.nan]])


def test_refusals():
    one_way, L, s = (
        random_case(0, directed=True),
        random_case(0).operator("laplacian"),
        np.ones((3, 6)),
    )
    for call, message in [
        (lambda: filters.spectral(one_way.operator(), s, np.exp), "undirected"),
        (lambda: filters.spectral(L, s, lambda x: 1 / x), "inf at 0"),
        (lambda: filters.heat(random_case(0).operator(), s), "laplacian"),
        (lambda: filters.polynomial(L, s * np.nan, [1]), r"s\[0, 0\] is nan"),
        (lambda: filters.tikhonov(one_way.graph, s), "undirected"),
    ]:
        with pytest.raises(mg.InputError, match=message):
            call()


def test_a_response_that_is_huge_outside_the_spectrum():
    clique, s = 1 - np.eye(20), np.random.default_rng(0).normal(size=(1, 20))
    with pytest.warns(mg.MGSPWarning, match="Clip the response"):
        A = mg.MultilayerGraph.from_layers([2 * clique]).adjacency()
        mg.filters.spectral(A, s, lambda value: np.exp(-value))
    clique[0, 1] = clique[1, 0] = -0.01
    L = mg.MultilayerGraph.from_layers([clique]).laplacian()
    values, vectors = np.linalg.eigh(L.flatten().toarray())
    found = mg.filters.spectral(L, s, lambda value: np.exp(-value))
    np.testing.assert_allclose(found, s @ vectors * np.exp(-values) @ vectors.T, atol=1e-7)


def test_a_fit_gives_no_weight_to_rounding_errors():
    L, ones = mg.construct.sbm(40).couple(weight=0.7).laplacian(), np.full((4, 40), 0.3)
    target = np.random.default_rng(0).normal(size=ones.shape)
    found = mg.filters.fit_polynomial(L, ones, target, 3)
    np.testing.assert_allclose(found, [target.mean() / 0.3, 0, 0, 0], atol=1e-12)
