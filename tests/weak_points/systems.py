"""Small graphs of every fill, and their flattenings on the present nodes."""

import numpy as np
from hypothesis import strategies as st

import mgsp_sparse as mg
from tests.reference import cases


def mostly_idle(seed, directed, coupling, n=14, m=5, edges=9):
    rng = np.random.default_rng(seed)
    source, target = rng.integers(n, size=(2, edges))
    return mg.MultilayerGraph.from_edges(
        source,
        target,
        rng.integers(m, size=edges),
        weight=rng.uniform(0.5, 2, edges),
        directed=directed,
        layers=range(m),
        duplicates="total",
    ).couple(coupling, weight=0.7)


def graphs(directed=(False, True)):
    couplings = st.sampled_from([None, "categorical", "ordinal", "consecutive"])
    idle = st.builds(mostly_idle, st.integers(0, 10**6), st.sampled_from(directed), couplings)
    return cases(directed).map(lambda case: case.graph) | idle


def flat(g):
    """Return the adjacency among the present nodes, and their keys."""
    keys = np.flatnonzero(g.present)
    return g.adjacency().flatten().toarray()[np.ix_(keys, keys)], keys


def node(g, key):
    return g.layers[key // g.n_entities], g.entities[key % g.n_entities]
