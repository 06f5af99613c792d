"""The graphs behind the recorded numbers and files. A change here makes those records useless."""

import itertools
import random

import numpy as np

import mgsp_sparse as mg


def uniform(seed, *shape):
    """Draw from Python's generator, whose stream stays the same in every version."""
    draw = random.Random(seed).random
    return np.array([draw() for _ in range(np.prod(shape))]).reshape(shape)


def edge_list(seed, n_layers, n_entities, *, fill, inside, across):
    """List (source, target, layer, weight) among three groups of entities of unequal size.

    Each entity takes part in one layer, and in each other one with the chance `fill`.
    """
    draw = random.Random(seed).random
    group = np.digitize(np.arange(n_entities) / n_entities, [0.45, 0.78])
    edges = []
    for layer in range(n_layers):
        members = [i for i in range(n_entities) if draw() < fill or i % n_layers == layer]
        for i, j in itertools.combinations(members, 2):
            chance, scale = (inside, 1.0) if group[i] == group[j] else (across, 0.05)
            if draw() < chance:
                source, target = (i, j) if draw() < 0.5 else (j, i)
                edges.append((source, target, layer, scale * (0.5 + draw())))
    return edges


def graph_of(edges, **options):
    source, target, layer, weight = zip(*edges, strict=True)
    return mg.MultilayerGraph.from_edges(
        [f"e{i}" for i in source],
        [f"e{i}" for i in target],
        [f"layer{a}" for a in layer],
        weight=weight,
        **options,
    )


def mostly_idle(coupling="categorical", **options):
    """Every entity is in every layer, and under a third of the nodes have an edge."""
    edges = edge_list(3, 6, 24, fill=0.15, inside=0.9, across=0.15)
    return graph_of(edges, **options).couple(coupling, weight=0.6)


def with_absent_nodes(**options):
    return mostly_idle(present="edges", **options)


def with_attributes():
    g = with_absent_nodes()
    places = np.arange(g.n_entities)
    return g.with_attributes({"x": places / 4, "site": [f"site {i % 3}" for i in places]})


def one_way():
    edges = edge_list(3, 6, 24, fill=0.15, inside=0.9, across=0.15)
    weaker_returns = [(target, source, a, weight / 3) for source, target, a, weight in edges[::2]]
    return graph_of(edges + weaker_returns, directed=True, present="edges", coupling="categorical")


def large_and_full():
    edges = edge_list(1, 3, 160, fill=1, inside=0.2, across=0.05)
    return graph_of(edges, coupling="ordinal")


def large_and_mostly_idle():
    edges = edge_list(2, 7, 170, fill=0.18, inside=0.35, across=0.05)
    return graph_of(edges, coupling="categorical")


def share_with_an_edge(g):
    alpha, i, beta, j = g.tensor.coords
    ends = np.concatenate([alpha * g.n_entities + i, beta * g.n_entities + j])
    return len(np.unique(ends)) / (g.n_layers * g.n_entities)
