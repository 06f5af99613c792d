"""Spectra, decompositions and filters of sparsely filled graphs, against numpy."""

from functools import partial

import numpy as np
import pytest
import sparse
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from tests.graph.padded import (
    FAMILIES,
    UNDIRECTED,
    Family,
    any_operator,
    any_signal,
    assert_close,
    assert_frame,
    assert_graph,
    assert_maps,
    both_forms,
    dense,
    draw,
    eigenvalues,
    for_each,
    operator,
    pick,
    radius,
)

# Such graphs often have many components and repeated values, and the package says so.
pytestmark = pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")


def any_count(rng, most):
    """Return a few, so that an iterative solver may run, or any number, or all."""
    return int(pick(rng, [rng.integers(1, min(most, 3) + 1), rng.integers(1, most + 1), most]))


def sort_key(values, kind, which):
    if which == "magnitude":
        return -np.abs(values)
    return values.real if (kind == "laplacian") == (which == "low") else -values.real


def solve(F, padded, matrix, k, which="low", **options):
    """Return a spectrum, or None if it is refused as defective, which takes a repeated value."""
    try:
        return mg.spectrum(F, k, which=which, **options)
    except mg.DefectiveError:
        assert padded.directed
        values = eigenvalues(padded.on_nodes(matrix))
        keys = sort_key(values, F.kind, which)
        wanted = values[keys <= np.sort(keys)[k - 1] + 1e-6]
        assert (np.abs(wanted[:, None] - values) < 1e-2).sum(axis=1).max() > 1
        return None


def assert_spectrum(joint, padded, matrix, k):
    kind, which = joint.operator.kind, joint.which
    scale = max(joint.operator.norm_bound, 1)
    expected = np.sort(sort_key(eigenvalues(padded.on_nodes(matrix)), kind, which))[:k]
    assert_close(sort_key(joint.values, kind, which), expected, 1e-6 * scale)

    right, left = joint.vectors, joint.left_vectors.conj().T
    assert right.shape == (padded.present.size, k)
    residuals = np.linalg.norm(matrix @ right - right * joint.values, axis=0)
    assert residuals.max() <= 1e-8 * scale
    assert_close(joint.residuals, residuals)
    assert_close(np.linalg.norm(right, axis=0), np.ones(k))
    assert_close(left @ matrix, joint.values[:, None] * left, 1e-7 * scale * np.abs(left).max())
    assert_close(left @ right, np.eye(k), 1e-7)
    assert_close(joint.tensors, right.reshape(*padded.shape, k))
    assert not joint.tensors[~padded.present].any()
    assert not joint.left_tensors[~padded.present].any()
    assert isinstance(joint.sparse_tensors, sparse.COO)
    assert_close(joint.sparse_tensors.todense(), joint.tensors)


@for_each(FAMILIES)
def test_each_end_of_the_spectrum_by_each_solver(family, seed):
    g, padded, rng = draw(family, seed)
    solvers = ["auto", "dense", "arpack", "auto" if padded.directed else "lobpcg"]
    ends = rng.permutation(["low", "low", "high", "magnitude"]).tolist()
    for solver, which in zip(solvers, ends, strict=True):
        F, matrix = any_operator(rng, g, padded)
        k = any_count(rng, len(padded.nodes))
        if joint := solve(F, padded, matrix, k, which, solver=solver):
            assert joint.which == which
            assert_spectrum(joint, padded, matrix, k)
    with pytest.raises(mg.InputError, match="present nodes"):
        mg.spectrum(F, len(padded.nodes) + 1)


@for_each(UNDIRECTED)
def test_spectra_of_powers_from_warm_starts_and_from_the_store(tmp_path, family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    k = any_count(rng, len(padded.nodes))
    for shift, expected in [(F, matrix), (F.power(2), matrix @ matrix)]:
        joint = mg.spectrum(shift, k, which=pick(rng, ["low", "high"]))
        assert_spectrum(joint, padded, expected, k)
        mg.write(joint, tmp_path / "joint.mgsp")
        stored = mg.read(tmp_path / "joint.mgsp")
        assert_graph(stored.graph, padded)
        assert_close(stored.vectors, joint.vectors)
        assert_close(stored.operator.flatten().toarray(), expected)
        assert_spectrum(mg.spectrum(F, k, solver="lobpcg", warm_start=stored), padded, matrix, k)


@for_each(FAMILIES)
def test_joint_transforms(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    k = any_count(rng, len(padded.nodes))
    joint = solve(F, padded, matrix, k) or solve(F, padded, matrix, 1)
    if joint is None:
        return
    right, left = joint.vectors, joint.left_vectors.conj().T
    atol = 1e-10 * np.abs(left).max()
    s = any_signal(rng, padded.shape)
    c = left @ padded.flat(s)
    assert_maps(joint.transform, s, c, atol)
    assert_maps(joint.inverse, c, (right @ c).reshape(s.shape), atol)
    filtered = padded.apply(right * np.cos(joint.values) @ left, s)
    assert_maps(partial(joint.filter, response=np.cos), s, filtered, 10 * atol)
    columns = {f"v{c + 1}": joint.tensors[:, :, c] for c in range(len(joint.values))}
    assert_frame(joint.to_frame(), padded, columns)


def variation(padded, s, norm):
    A = padded.matrix()
    return np.linalg.norm(padded.flat(s) - A @ padded.flat(s) / radius(A), norm, axis=0)


@for_each(FAMILIES)
def test_total_variation(family, seed):
    g, padded, rng = draw(family, seed)
    s, norm = any_signal(rng, padded.shape), pick(rng, [1, 2])
    if radius(padded.matrix()) == 0:
        with pytest.raises(mg.InputError, match="without cycles"):
            mg.total_variation(g, s)
        return
    for form in both_forms(s):
        found = mg.total_variation(g, form, norm=norm)
        assert isinstance(found, float if s.ndim == 2 else np.ndarray)
        assert_close(found, variation(padded, s, norm), 1e-7)

    F, matrix = any_operator(rng, g, padded)
    if joint := solve(F, padded, matrix, any_count(rng, len(padded.nodes))):
        expected = variation(padded, joint.tensors, norm)
        assert_close(joint.total_variation(norm=norm), expected, 1e-7)
        assert_close(expected[joint.ranking(norm=norm)], np.sort(expected), 1e-7)
    basis = mg.hosvd(F, (1, 2))
    patterns = np.kron(basis.layer_basis, basis.entity_basis).reshape(*padded.shape, 2)
    assert_close(basis.total_variation(norm=norm), variation(padded, patterns, norm)[None], 1e-7)


def any_rank(rng, padded):
    return tuple(any_count(rng, size) for size in padded.shape)


def modes(basis):
    """Return the values and the basis of each of the four modes."""
    names = ["layer", "entity", "right_layer", "right_entity"]
    return [(getattr(basis, f"{name}_values"), getattr(basis, f"{name}_basis")) for name in names]


def gram(tensor, mode):
    unfolded = np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)
    return unfolded @ unfolded.T


def relative_error(matrix, model):
    return np.linalg.norm(matrix - model) / (np.linalg.norm(matrix) or 1)


def assert_model(basis, matrix, rank):
    """Check the bases, the core and the error of an order-wise spectrum."""
    factors = [factor for _, factor in modes(basis)]
    for factor, width in zip(factors, rank * 2, strict=True):
        assert_close(factor.T @ factor, np.eye(width), 1e-8)
    left, right = np.kron(*factors[:2]), np.kron(*factors[2:])
    core = left.T @ matrix @ right
    if basis.method == "orthogonal_cp":
        core = np.diag(core.diagonal())
        assert_close(basis.values, core.diagonal().reshape(rank), 1e-8)
    else:
        assert_close(basis.values, np.outer(basis.layer_values, basis.entity_values))
    assert_close(basis.core(), core.reshape(rank * 2), 1e-8)
    assert_close(basis.error, relative_error(matrix, left @ core @ right.T), 1e-6)


@for_each(FAMILIES)
def test_hosvd_and_tucker(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    rank, atol = any_rank(rng, padded), 1e-7 * max(np.sum(matrix**2), 1)
    singular = mg.hosvd(F, rank)
    assert_model(singular, matrix, rank)
    for mode, (values, factor) in enumerate(modes(singular)):
        product = gram(matrix.reshape(padded.shape * 2), mode)
        assert_close(values**2, np.linalg.eigvalsh(product)[::-1][: len(values)], atol)
        assert_close(product @ factor, factor * values**2, atol)

    fit = mg.tucker(F, rank, max_iterations=3)
    assert_model(fit, matrix, rank)
    assert fit.error <= singular.error + 1e-6
    for mode, (values, _) in enumerate(modes(fit)):
        assert_close(gram(fit.core(), mode), np.diag(values**2), atol)


@for_each(UNDIRECTED)
def test_orthogonal_cp(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    rank = any_rank(rng, padded)
    fit = mg.orthogonal_cp(F, rank, max_iterations=3)
    assert_model(fit, matrix, rank)
    columns = {f"e{c + 1}": fit.entity_basis[:, c] for c in range(rank[1])}
    assert_frame(fit.to_frame(), padded, columns)


@for_each(FAMILIES)
def test_cp(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    fit = mg.cp(F, 2, starts=1, max_iterations=4)
    model = np.einsum("r,ar,ir,br,jr->aibj", fit.values, *fit.factors).reshape(matrix.shape)
    assert_close(fit.error, relative_error(matrix, model), 1e-6)
    assert fit.values[0] >= fit.values[1] >= 0
    # The last step is one of least squares, which leaves the model orthogonal to its error.
    assert abs(np.vdot(model, matrix - model)) <= 1e-6 * max(np.sum(matrix**2), 1)
    assert fit.error < 1
    assert fit.to_frame()["entity"].tolist() == padded.entities.tolist()


def along_both_axes(layer, entity, s):
    return np.einsum("pa,qi,ai...->pq...", layer, entity, s)


@for_each(FAMILIES)
def test_orderwise_transforms(family, seed):
    g, padded, rng = draw(family, seed)
    F, _ = any_operator(rng, g, padded)
    basis = mg.hosvd(F, any_rank(rng, padded))
    s = any_signal(rng, padded.shape)
    for axis in ("both", "layer", "entity"):
        side = pick(rng, ["left", "right"])
        (_, layer), (_, entity) = modes(basis)[:2] if side == "left" else modes(basis)[2:]
        layer = np.eye(g.n_layers) if axis == "entity" else layer
        entity = np.eye(g.n_entities) if axis == "layer" else entity
        c = along_both_axes(layer.T, entity.T, padded.masked(s))
        assert_maps(partial(basis.transform, axis=axis, side=side), s, c)
        everywhere = along_both_axes(layer, entity, c)
        assert_close(basis.inverse(c, axis=axis, side=side), everywhere)
        on_present_nodes = basis.inverse(sparse.COO.from_numpy(c), axis=axis, side=side)
        assert isinstance(on_present_nodes, sparse.COO)
        assert_close(on_present_nodes.todense(), padded.masked(everywhere))

    layer, entity = (factor * np.cos(values) @ factor.T for values, factor in modes(basis)[:2])
    filters = [
        ({"layer": np.cos}, layer, np.eye(g.n_entities)),
        ({"entity": np.cos}, np.eye(g.n_layers), entity),
        ({"layer": np.cos, "entity": np.cos}, layer, entity),
    ]
    for responses, *matrices in filters:
        expected = padded.masked(along_both_axes(*matrices, padded.masked(s)))
        assert_maps(partial(basis.filter, **responses), s, expected)


@for_each(FAMILIES)
def test_polynomial_filters(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    s, a = any_signal(rng, padded.shape), rng.normal(size=rng.integers(1, 5))
    powers = [padded.apply(np.linalg.matrix_power(matrix, k), s) for k in range(len(a))]
    powers = np.stack(powers, axis=-1)
    assert_maps(partial(mg.filters.polynomial, F, coefficients=a), s, powers @ a, 1e-9)

    target, mask = rng.normal(size=s.shape), rng.random(padded.shape) < 0.7
    mask.flat[padded.nodes[0]] = True
    used = mask & padded.present
    design, wanted = powers[used].reshape(-1, len(a)), target[used].ravel()
    least = np.linalg.norm(design @ np.linalg.lstsq(design, wanted, rcond=1e-10)[0] - wanted)
    for forms in zip(both_forms(s), both_forms(target), strict=True):
        found = dense(mg.filters.fit_polynomial(F, *forms, len(a) - 1, mask=mask))
        assert np.linalg.norm(design @ found - wanted) == pytest.approx(least, abs=1e-6)


def respond(padded, matrix, response, s):
    values, vectors = np.linalg.eigh(matrix)
    return padded.apply(vectors * response(values) @ vectors.T, s)


@for_each(UNDIRECTED)
def test_chebyshev_filters(family, seed):
    g, padded, rng = draw(family, seed)
    s = any_signal(rng, padded.shape)
    F, matrix = any_operator(rng, g, padded)
    expected = np.stack([respond(padded, matrix, response, s) for response in (np.cos, np.sin)])
    spectral = partial(mg.filters.spectral, F, response=np.cos, order=50)
    assert_maps(spectral, s, expected[0], 1e-6)
    assert_maps(
        partial(mg.filters.bank, F, responses=[np.cos, np.sin], order=50), s, expected, 1e-6
    )

    counts, edges = mg.filters.spectral_density(F, 7, order=20, probes=3)
    assert counts.sum() == pytest.approx(len(padded.nodes))
    assert counts.min() >= 0
    values = np.linalg.eigvalsh(padded.on_nodes(matrix))
    assert edges[0] - 1e-12 <= values[0] <= values[-1] <= edges[-1] + 1e-12


@pytest.mark.parametrize(
    "family",
    [
        Family("categorical", directed=False, aligned=True),
        Family("consecutive", directed=False, aligned=False),
    ],
    ids=str,
)
def test_heat_and_wavelets(family):
    # Two graphs only: these are `spectral` and `bank` after a long search for the order.
    g, padded, rng = draw(family, 1)
    s = any_signal(rng, padded.shape)
    L, matrix = operator(g, padded, "laplacian", pick(rng, [False, True]))
    smooth = respond(padded, matrix, lambda values: np.exp(-0.8 * values), s)
    assert_maps(partial(mg.filters.heat, L, time=0.8), s, smooth, 1e-6)
    bands = np.stack([smooth, padded.masked(s) - smooth])
    assert_maps(partial(mg.filters.wavelets, L, scales=[0.8]), s, bands, 1e-6)


@for_each(UNDIRECTED)
def test_bands(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    values, vectors = np.linalg.eigh(padded.on_nodes(matrix if F.kind == "laplacian" else -matrix))
    gaps = np.r_[np.flatnonzero(np.diff(values) > 1e-4) + 1, len(values)]
    start, stop = np.sort(rng.choice(gaps, 2)).tolist()
    s = any_signal(rng, padded.shape)

    def band(first, last):
        columns = np.zeros((padded.present.size, last - first))
        columns[padded.nodes] = vectors[:, first:last]
        return padded.apply(columns @ columns.T, s)

    joint = mg.spectrum(F, stop, tol=1e-12)
    assert_maps(partial(mg.filters.lowpass, joint, count=stop), s, band(0, stop), 1e-6)
    assert_maps(partial(mg.filters.highpass, joint, count=stop), s, band(stop, len(values)), 1e-6)
    bandpass = partial(mg.filters.bandpass, joint, start=start, stop=stop)
    assert_maps(bandpass, s, band(start, stop), 1e-6)

    basis = mg.hosvd(g.adjacency(), (1, 2))
    projector = basis.entity_basis @ basis.entity_basis.T
    low = padded.masked(along_both_axes(np.eye(g.n_layers), projector, padded.masked(s)))
    assert_maps(partial(mg.filters.lowpass, basis, count=2), s, low)
    assert_maps(partial(mg.filters.highpass, basis, count=2), s, padded.masked(s) - low)


def recovered(L, column, exact):
    """Fill or denoise one signal on the present nodes; NaN stays where no value reaches."""
    known = ~np.isnan(column)
    _, labels = connected_components(L != 0)
    free = np.isin(labels, labels[known])
    values, result = np.where(known, column, 0), column.copy()
    if exact:
        free &= ~known
        result[free] = np.linalg.solve(L[np.ix_(free, free)], -(L @ values)[free])
    else:
        result[free] = np.linalg.solve((L + np.diag(known))[np.ix_(free, free)], values[free])
    return result


@for_each(UNDIRECTED)
def test_fill_and_tikhonov(family, seed):
    g, padded, rng = draw(family, seed)
    within, between = pick(rng, [(1, 1), (0.5, 2), (3, 0)])
    layer = np.repeat(np.arange(g.n_layers), g.n_entities)
    A = padded.on_nodes(padded.matrix() * np.where(layer[:, None] == layer, within, between))
    L = np.diag(A.sum(axis=1)) - A
    s = any_signal(rng, padded.shape)
    s[rng.random(s.shape) < 0.3] = np.nan
    for function, exact in [(mg.filters.fill, True), (mg.filters.tikhonov, False)]:
        expected = np.zeros(s.shape)
        expected[padded.present] = np.apply_along_axis(
            partial(recovered, L, exact=exact), 0, s[padded.present]
        )
        assert_maps(partial(function, g, within=within, between=between), s, expected, 1e-7)
