"""Small graphs with known answers, and the paper's equations in dense numpy."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

import mgsp_sparse as mg


def path(n):
    return sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1], shape=(n, n)).tocsr()


def one_way_cycle(n):
    return sp.csr_array((np.ones(n), ((np.arange(n) + 1) % n, np.arange(n))))


def cycle(n):
    return one_way_cycle(n) + one_way_cycle(n).T


def complete(n):
    return np.ones((n, n)) - np.eye(n)


def lattice(rows, columns, line=path):
    return sp.csr_array(sp.kronsum(line(rows), line(columns)))


def disjoint(*blocks):
    """Return the matrix with these blocks on its diagonal. SciPy wants them sparse already."""
    return sp.block_diag([sp.csr_array(block) for block in blocks])


def single(*blocks):
    """Return the one-layer graph with these disjoint parts."""
    return mg.MultilayerGraph.from_layers([disjoint(*blocks)])


class Case(NamedTuple):
    """A graph, and its adjacency tensor with coupling, built without the package."""

    graph: mg.MultilayerGraph
    tensor: np.ndarray

    def matrix(self, kind="adjacency", normalized=False):
        size = self.graph.present.size
        A = self.tensor.reshape(size, size)
        into, out = A.sum(axis=1), A.sum(axis=0)
        F = A if kind == "adjacency" else np.diag(into) - A
        if not normalized:
            return F
        into, out = (np.linalg.pinv(np.diag(d), rcond=0) for d in (into, out))
        if self.graph.directed and kind == "laplacian":
            return into @ F
        return np.sqrt(into) @ F @ np.sqrt(out)

    def operator(self, kind="adjacency", normalized=False):
        return getattr(self.graph, kind)(normalized=normalized)


def random_case(seed, m=3, n=6, *, directed=False, coupling="categorical", absent=0.0, density=0.3):
    rng = np.random.default_rng(seed)
    present = rng.random((m, n)) >= absent
    present[0, 0] = True
    chance = np.where(np.eye(m, dtype=bool), density, density / 8)[:, None, :, None]
    T = rng.uniform(0.5, 2, (m, n, m, n)) * (rng.random((m, n, m, n)) < chance)
    T = T if directed else np.maximum(T, T.transpose(2, 3, 0, 1))
    both = present[:, :, None, None] & present
    steps = np.subtract.outer(np.arange(m), np.arange(m))
    weights = rng.random((m, m)) * (steps != 0)
    C = {
        None: 0.0 * steps,
        "categorical": steps != 0,
        "ordinal": abs(steps) == 1,
        "cyclic": ((abs(steps) == 1) | (abs(steps) == m - 1)) & (steps != 0),
        "forward": steps == 1,
        "matrix": weights if directed else weights + weights.T,
    }[coupling]
    graph = mg.MultilayerGraph.from_tensor(T * both, present=present)
    graph = graph.couple(C if coupling == "matrix" else coupling, weight=0.7)
    return Case(graph, (T + 0.7 * np.einsum("ab,ij->aibj", C, np.eye(n))) * both)


@st.composite
def cases(draw, directed=(False, True), entities=(1, 7), density=(0.1, 0.4), absent=(0, 0.3)):
    one_way = draw(st.sampled_from(directed))
    couplings = [None, "categorical", "ordinal", "cyclic", "matrix"] + ["forward"] * one_way
    return random_case(
        draw(st.integers(0, 10**6)),
        draw(st.integers(1, 6)),
        draw(st.integers(*entities)),
        directed=one_way,
        coupling=draw(st.sampled_from(couplings)),
        absent=draw(st.sampled_from(absent)),
        density=draw(st.sampled_from(density)),
    )


kinds = st.tuples(st.sampled_from(["adjacency", "laplacian"]), st.booleans())


def assert_contract(joint, expected, tol=1e-8, atol=1e-8):
    """Check values, residuals and orthonormality with scipy's own product."""
    F, V = joint.operator, joint.vectors
    np.testing.assert_allclose(joint.values, expected, atol=atol, rtol=0)
    residuals = np.linalg.norm(F.flatten() @ V - V * joint.values, axis=0)
    rounding = 2e-14 * F.norm_bound
    assert residuals.max() <= tol * F.norm_bound
    assert residuals.max() <= max(0.01 * abs(joint.values).max(), rounding)
    np.testing.assert_allclose(joint.residuals, residuals, atol=rounding)
    np.testing.assert_allclose(V.T @ V, np.eye(V.shape[1]), atol=1e-9)
    assert not joint.tensors[~F.graph.present].any()


def assert_biorthogonal_pairs(joint, matrix, atol=1e-8):
    V, U, values = joint.vectors, joint.left_vectors, joint.values
    np.testing.assert_allclose(matrix @ V, V * values, atol=atol)
    unit = U / np.linalg.norm(U, axis=0)
    np.testing.assert_allclose(matrix.T @ unit, unit * values.conj(), atol=10 * atol)
    np.testing.assert_allclose(U.conj().T @ V, np.eye(len(values)), atol=1e-7)


def labelled(g):
    """Return a graph's nodes and weights by the text of their labels, coupling included."""
    names = [(str(layer), str(entity)) for layer in g.layers for entity in g.entities]
    entries = g.adjacency().flatten().todok().items()
    return {names[node] for node in np.flatnonzero(g.present)}, {
        (names[i], names[j]): w for (i, j), w in entries
    }


def assert_same_graph(found, expected):
    assert labelled(found) == labelled(expected)
    assert expected.adjacency().symmetric or found.directed
    assert expected.directed or not found.directed
