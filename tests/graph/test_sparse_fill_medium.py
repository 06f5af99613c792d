"""Sparsely filled graphs that are large enough for the iterative solvers, against scipy."""

from functools import cache, partial

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, eigs, eigsh, expm_multiply, splu

import mgsp_sparse as mg
from tests.graph.padded import (
    Family,
    assert_close,
    assert_maps,
    coupled,
    coupling_entries,
    layer_links,
)

M, N, NODES_IN_A_LAYER = 30, 600, 36
SIZE = M * N

undirected = pytest.mark.parametrize(
    "family",
    [
        Family("categorical", directed=False, aligned=False),
        Family("categorical", directed=False, aligned=True),
        Family("consecutive", directed=False, aligned=False),
        Family("ordinal", directed=False, aligned=True),
    ],
    ids=str,
)
directed = pytest.mark.parametrize(
    "family",
    [
        Family("categorical", directed=True, aligned=False),
        Family("categorical", directed=True, aligned=True),
        Family("consecutive", directed=True, aligned=False),
    ],
    ids=str,
)


@cache
def medium(family):
    """Return a connected graph, its present nodes, and the adjacency among those."""
    rng = np.random.default_rng(0)
    edges = {}
    for layer in range(M):
        own = np.arange(layer, N, M)
        guests = rng.permutation(np.setdiff1d(np.arange(N), own))
        members = layer * N + rng.permutation(np.r_[own, guests][:NODES_IN_A_LAYER])
        for step in (1, 5):
            for source, target in zip(members, np.roll(members, step), strict=True):
                edges[source, target] = rng.uniform(0.5, 2)
    (source, target), weight = np.array(list(edges)).T, list(edges.values())
    g = mg.MultilayerGraph.from_edges(
        source % N,
        target % N,
        source // N,
        weight=weight,
        directed=family.directed,
        present=None if family.aligned else "edges",
    )
    present = np.full(SIZE, family.aligned)
    present[source] = True
    links = layer_links(rng, family, M)
    rows, columns, strengths = coupling_entries(present.reshape(M, N), links)
    A = sp.csr_array((weight, (target, source)), (SIZE, SIZE))
    if not family.directed:
        A = A + A.T
    A = A + sp.csr_array((strengths, (rows, columns)), A.shape)
    return coupled(g, family, links), present, A[present][:, present]


def laplacian(A, normalized=False):
    degrees = A.sum(axis=1)
    L = sp.diags_array(degrees) - A
    scale = sp.diags_array(degrees**-0.5)
    return scale @ L @ scale if normalized else L


def lowest_values(L, k, shift=1e-4):
    shifted = sp.csc_array(L + shift * sp.eye_array(L.shape[0]))
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    inverse = LinearOperator(L.shape, factors.solve, dtype=float)
    return np.sort(eigsh(L, k, sigma=-shift, OPinv=inverse, return_eigenvectors=False, rng=0))


def on_the_grid(values, present):
    grid = np.zeros(SIZE)
    grid[present] = values
    return grid.reshape(M, N)


def assert_pairs(joint, present, matrix, expected):
    assert_close(joint.values, expected, 1e-7)
    vectors = joint.vectors[present]
    residuals = np.linalg.norm(matrix @ vectors - vectors * joint.values, axis=0)
    assert residuals.max() <= 1e-8 * joint.operator.norm_bound
    assert_close(joint.left_vectors[present].conj().T @ vectors, np.eye(len(expected)), 1e-8)
    assert not joint.vectors[~present].any()
    assert_close(joint.sparse_tensors.todense(), joint.tensors)


@undirected
def test_the_lowest_frequencies(family):
    g, present, A = medium(family)
    assert g.n_nodes == present.sum()
    L = laplacian(A, normalized=True)
    expected = lowest_values(L, 5)
    # Without a preconditioner, the long chains of idle nodes would take ARPACK many seconds.
    for solver in ["auto", "lobpcg"] if family.aligned else ["auto", "lobpcg", "arpack"]:
        joint = mg.spectrum(g.laplacian(normalized=True), 5, solver=solver)
        assert joint.shifts > 0
        assert_pairs(joint, present, L, expected)


@undirected
def test_the_highest_frequencies(family):
    g, present, A = medium(family)
    L = laplacian(A)
    expected = np.sort(eigsh(L, 4, which="LA", return_eigenvectors=False, tol=1e-10, rng=0))[::-1]
    assert_pairs(mg.spectrum(g.laplacian(), 4, which="high"), present, L, expected)


@directed
def test_the_leading_pair_and_the_radius_with_direction(family):
    g, present, A = medium(family)
    expected = eigs(A, 1, which="LR", return_eigenvectors=False, tol=1e-11, rng=0)
    assert_pairs(mg.spectrum(g.adjacency(), 1), present, A, expected)
    assert_close(mg.SIS(g, 0.1, 0.4).spectral_radius(), 0.6 + 0.1 * expected[0].real, 1e-8)


@undirected
def test_filters(family):
    g, present, A = medium(family)
    rng = np.random.default_rng(1)
    s = rng.normal(size=(M, N)) * (rng.random((M, N)) < 0.1)
    L, x = laplacian(A), s.ravel()[present]
    expected = on_the_grid(expm_multiply(-0.3 * L, x), present)
    assert_maps(partial(mg.filters.heat, g.laplacian(), time=0.3), s, expected, 1e-6)
    smooth = mg.filters.tikhonov(g, s).ravel()[present]
    assert_close(smooth + L @ smooth, x, 1e-7)


@undirected
def test_cascades(family):
    g, present, A = medium(family)
    rng = np.random.default_rng(2)
    recovery = rng.uniform(0.3, 0.6, M)
    model = mg.SIS(g, 0.1, recovery)
    T = (0.1 * A + sp.diags_array(np.repeat(1 - recovery, N)[present])).tocsr()
    (value,), vectors = eigsh(T, 1, which="LA", tol=1e-12, rng=0)
    assert_close(model.spectral_radius(), value, 1e-8)
    shares = vectors[:, 0] * (0.1 * A @ vectors[:, 0])
    assert_close(model.ranking().nodes, on_the_grid(shares, present), 1e-6)

    p = rng.random((M, N))
    spared = np.multiply.reduceat(1 - T.data * p.ravel()[present][T.indices], T.indptr[:-1])
    assert_maps(model.step, p, on_the_grid(1 - spared, present))


@undirected
def test_singular_values_and_clusters(family):
    g, present, A = medium(family)
    entries, nodes = A.tocoo(), np.flatnonzero(present)
    layer, entity = np.divmod(nodes[entries.row], N)
    basis = mg.hosvd(g.adjacency(), (3, 4))
    for values, kept, other in [
        (basis.layer_values, layer, entity),
        (basis.entity_values, entity, layer),
    ]:
        _, columns = np.unique(other * SIZE + entries.col.astype(np.int64), return_inverse=True)
        unfolded = sp.csr_array((entries.data, (kept, columns)))
        squares = np.linalg.eigvalsh((unfolded @ unfolded.T).toarray())[::-1]
        assert_close(values, np.sqrt(squares[: len(values)]), 1e-6)

    by_node = mg.cluster(g, 3, level="node")
    np.testing.assert_array_equal(by_node.labels >= 0, present.reshape(M, N), strict=True)
    assert (by_node.n_clusters, by_node.sizes.sum()) == (3, present.sum())
    by_entity = mg.cluster(g, 3)
    assert (by_entity.n_clusters, by_entity.sizes.sum()) == (3, N)
