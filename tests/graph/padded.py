"""Random, sparsely filled graphs, and their equations in dense numpy on the padded grid."""

import itertools
import math
import random
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pytest
import sparse
from hypothesis import settings
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg

COUPLINGS = [None, "categorical", "ordinal", "cyclic", "forward", "matrix", "consecutive"]
OPERATORS = list(itertools.product(["adjacency", "laplacian"], [False, True]))
COUPLING_WEIGHT = 0.7
# Other property tests try 25 examples by default; these try two seeds in each of 28 families.
EXAMPLES_PER_SEED = 15


class Family(NamedTuple):
    coupling: str | None
    directed: bool
    aligned: bool

    def __str__(self):
        direction = "directed" if self.directed else "undirected"
        return f"{self.coupling}-{direction}-{'aligned' if self.aligned else 'absent'}"


FAMILIES = [Family(*traits) for traits in itertools.product(COUPLINGS, *[(False, True)] * 2)]
UNDIRECTED = [family for family in FAMILIES if not family.directed and family.coupling != "forward"]


def for_each(families):
    """Run a test on a few graphs of each family; MGSP_EXAMPLES scales their number.

    The seeds follow from the test's name, so every run draws the same graphs, and each test its
    own. Hypothesis would start every test at seed 0, and cannot shrink a seed to any purpose.
    """
    count = math.ceil(settings().max_examples / EXAMPLES_PER_SEED)

    def decorate(test):
        rng = random.Random(test.__name__)
        cases = [(family, int(rng.random() * 10**6)) for _ in range(count) for family in families]
        return pytest.mark.parametrize(("family", "seed"), cases, ids=str)(test)

    return decorate


def layer_links(rng, family, n_layers):
    """Return a family's M×M coupling, or None for the rule "consecutive"."""
    steps = np.subtract.outer(np.arange(n_layers), np.arange(n_layers))
    weights = rng.uniform(0.2, 1, steps.shape) * (rng.random(steps.shape) < 0.4) * (steps != 0)
    links = {
        None: np.zeros(steps.shape),
        "categorical": steps != 0,
        "ordinal": abs(steps) == 1,
        "cyclic": np.isin(abs(steps), [1, n_layers - 1]) & (steps != 0),
        "forward": steps == 1,
        "matrix": weights if family.directed else np.maximum(weights, weights.T),
    }
    return None if family.coupling == "consecutive" else links[family.coupling] * COUPLING_WEIGHT


def coupling_entries(present, links):
    """Return the rows, columns and weights that a coupling adds to the layer-wise flattening."""
    if links is None:
        entity, layer = np.nonzero(present.T)
        nodes, same = layer * present.shape[1] + entity, entity[1:] == entity[:-1]
        earlier, later = nodes[:-1][same], nodes[1:][same]
        weights = np.full(2 * len(earlier), COUPLING_WEIGHT)
        return np.r_[earlier, later], np.r_[later, earlier], weights
    alpha, beta, i = np.nonzero((links != 0)[:, :, None] & present[:, None] & present)
    return alpha * present.shape[1] + i, beta * present.shape[1] + i, links[alpha, beta]


def coupled(g, family, links):
    if family.coupling == "matrix":
        return g.couple(links)
    return g.couple(family.coupling, weight=COUPLING_WEIGHT)


def reciprocal(values):
    return np.divide(1, values, out=np.zeros(len(values)), where=values != 0)


@dataclass(frozen=True, eq=False)
class Padded:
    """A graph as flat, dense arrays, with a row and a column for every place on the grid."""

    edges: np.ndarray
    directed_edges: bool
    links: np.ndarray | None
    present: np.ndarray
    layers: np.ndarray
    entities: np.ndarray

    @property
    def shape(self):
        return self.present.shape

    @property
    def nodes(self):
        return np.flatnonzero(self.present)

    @property
    def directed_links(self):
        return self.links is not None and not np.array_equal(self.links, self.links.T)

    @property
    def directed(self):
        return self.directed_edges or self.directed_links

    @cached_property
    def coupling(self):
        rows, columns, weights = coupling_entries(self.present, self.links)
        matrix = np.zeros(self.edges.shape)
        matrix[rows, columns] = weights
        return matrix

    def matrix(self, kind="adjacency", normalized=False):
        A = self.edges + self.coupling
        into, out = A.sum(axis=1), A.sum(axis=0)
        F = A if kind == "adjacency" else np.diag(into) - A
        if not normalized:
            return F
        if self.directed and kind == "laplacian":
            return reciprocal(into)[:, None] * F
        return np.sqrt(reciprocal(into))[:, None] * F * np.sqrt(reciprocal(out))

    def on_nodes(self, matrix):
        return matrix[np.ix_(self.nodes, self.nodes)]

    def masked(self, s):
        """Return a signal with zeros on the absent nodes."""
        return np.where(self.present.reshape(self.shape + (1,) * (s.ndim - 2)), s, 0)

    def flat(self, s):
        return self.masked(s).reshape(self.present.size, *s.shape[2:])

    def apply(self, matrix, s):
        return (matrix @ self.flat(s)).reshape(s.shape)

    def part(self, layers, entities):
        """Return the graph on the layers and entities at these positions."""
        kept = np.arange(self.present.size).reshape(self.shape)[np.ix_(layers, entities)].ravel()
        return replace(
            self,
            edges=self.edges[np.ix_(kept, kept)],
            links=None if self.links is None else self.links[np.ix_(layers, layers)],
            present=self.present[np.ix_(layers, entities)],
            layers=self.layers[layers],
            entities=self.entities[entities],
        )

    def name(self, node):
        layer, entity = divmod(node, self.shape[1])
        return self.layers[layer], self.entities[entity]


def random_edges(rng, shape, directed):
    """Give 10 to 40% of the grid an edge: mostly within a layer, but of every other sort too."""
    size = shape[0] * shape[1]
    active = rng.choice(size, max(2, round(rng.uniform(0.1, 0.4) * size)), replace=False)
    layer, entity = np.divmod(active, shape[1])
    edges = np.zeros((size, size))
    for place in np.r_[: len(active), rng.integers(len(active), size=len(active) // 2)]:
        odds = 0.05 + 1.0 * (layer == layer[place]) + 0.4 * (entity == entity[place])
        odds[place] = 0.15
        source, target = active[place], rng.choice(active, p=odds / odds.sum())
        edges[target, source] = rng.uniform(0.5, 1 if source == target else 2)
        if source != target and rng.random() < 0.5:
            edges[source, target] = rng.uniform(0.5, 2)
    if directed:
        return edges
    # Equal weights make repeated eigenvalues.
    return np.maximum(edges, edges.T) if rng.random() < 0.8 else 1.0 * (edges + edges.T > 0)


def draw(family, seed):
    """Return a graph, its padded arrays, and a generator for the test's other choices."""
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    shape = int(rng.choice([1, 2, 3, 4, 5, 6, 7, 8, 8])), int(rng.integers(3, 13))
    edges = random_edges(rng, shape, family.directed)
    has_edge = (edges + edges.T).any(axis=0).reshape(shape)
    padded = Padded(
        edges=edges,
        directed_edges=family.directed,
        links=layer_links(rng, family, shape[0]),
        present=np.ones(shape, bool) if family.aligned else has_edge,
        layers=np.array([f"layer{a}" for a in range(shape[0])]),
        entities=np.array([f"e{i}" for i in range(shape[1])]),
    )
    listed = rng.permutation(np.argwhere(edges if family.directed else np.tril(edges)))
    target, source = listed.T
    g = mg.MultilayerGraph.from_edges(
        padded.entities[source % shape[1]],
        padded.entities[target % shape[1]],
        padded.layers[source // shape[1]],
        target_layer=padded.layers[target // shape[1]],
        weight=edges[target, source],
        directed=family.directed,
        present=None if family.aligned else "edges",
        layers=padded.layers,
        entities=padded.entities,
    )
    return coupled(g, family, padded.links), padded, rng


def pick(rng, options):
    return options[rng.integers(len(options))]


def operator(g, padded, kind, normalized):
    """Return an operator and its matrix."""
    return getattr(g, kind)(normalized=normalized), padded.matrix(kind, normalized)


def any_operator(rng, g, padded):
    return operator(g, padded, *pick(rng, OPERATORS))


def any_signal(rng, shape):
    """Return one signal or a batch, with values on any nodes, be they absent or idle."""
    shape = (*shape, *pick(rng, [(), (), (1,), (3,)]))
    return rng.normal(size=shape) * (rng.random(shape) < pick(rng, [0.1, 0.5, 1]))


def eigenvalues(matrix):
    """Solve each strong component alone, as rounding would spread the values of a one-way path."""
    if np.allclose(matrix, matrix.T, rtol=0, atol=1e-14):
        return np.linalg.eigvalsh(matrix)
    count, labels = connected_components(matrix != 0, connection="strong")
    blocks = (matrix[np.ix_(labels == label, labels == label)] for label in range(count))
    return np.concatenate([np.linalg.eigvals(block) for block in blocks])


def radius(matrix):
    return np.abs(eigenvalues(matrix)).max() if len(matrix) else 0.0


def dense(array):
    return array.todense() if isinstance(array, sparse.COO) else array


def assert_close(found, expected, atol=1e-10):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=atol)


def both_forms(s):
    return s, sparse.COO.from_numpy(s)


def assert_maps(function, s, expected, atol=1e-10):
    """Check that an array gives the expected array, and a COO the same as a COO."""
    for signal in both_forms(s):
        found = function(signal)
        assert isinstance(found, type(signal))
        assert_close(dense(found), expected, atol)


def assert_graph(g, padded):
    assert (g.n_layers, g.n_entities) == padded.shape
    assert g.layers.tolist() == padded.layers.tolist()
    assert g.entities.tolist() == padded.entities.tolist()
    assert g.directed == padded.directed
    np.testing.assert_array_equal(g.present, padded.present, strict=True)
    assert_close(g.tensor.todense(), padded.edges.reshape(padded.shape * 2))
    assert_close(g.adjacency().flatten().toarray(), padded.matrix())
    assert_close(g.degrees, padded.matrix().sum(axis=1).reshape(padded.shape))
    listed = padded.edges if padded.directed_edges else np.tril(padded.edges)
    assert g.n_edges == np.count_nonzero(listed)
    assert g.n_nodes == len(padded.nodes)
    if padded.links is not None:
        assert_close(g.coupling.toarray(), padded.links)


def assert_frame(frame, padded, columns):
    """Check a row for each entity or, if the columns are (M, N), for each present node."""
    by_node = next(iter(columns.values())).ndim == 2
    if by_node:
        layer, entity = np.nonzero(padded.present)
        keys = {"layer": padded.layers[layer], "entity": padded.entities[entity]}
    else:
        keys = {"entity": padded.entities}
    assert list(frame) == [*keys, *columns]
    for name, labels in keys.items():
        assert frame[name].tolist() == labels.tolist()
    for name, values in columns.items():
        assert_close(frame[name].to_numpy(), values[padded.present] if by_node else values)
