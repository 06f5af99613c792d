"""Sparsely filled graphs, their operators and their files, against numpy on the padded grid."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import mgsp_sparse as mg
from tests.graph.padded import (
    FAMILIES,
    OPERATORS,
    any_operator,
    any_signal,
    assert_close,
    assert_graph,
    assert_maps,
    both_forms,
    draw,
    for_each,
    operator,
    pick,
)
from tests.io.test_writers import NAMES, round_trip
from tests.reference import assert_same_graph


def any_part(rng, padded):
    """Return positions of layers and entities among which a node is present."""
    layer, entity = divmod(rng.choice(padded.nodes), padded.shape[1])
    layers = np.union1d(np.flatnonzero(rng.random(padded.shape[0]) < 0.6), [layer])
    entities = np.union1d(np.flatnonzero(rng.random(padded.shape[1]) < 0.7), [entity])
    # The rule "consecutive" is about the order of the layers, so that order stays.
    return layers if padded.links is None else rng.permutation(layers), rng.permutation(entities)


@for_each(FAMILIES)
def test_arrays_and_a_change_of_coupling(family, seed):
    g, padded, _ = draw(family, seed)
    assert_graph(g, padded)
    assert_graph(pickle.loads(pickle.dumps(g)), padded)
    uncoupled = replace(padded, links=np.zeros((g.n_layers, g.n_layers)))
    assert_graph(g.couple(None), uncoupled)


@for_each(FAMILIES)
def test_components(family, seed):
    g, padded, _ = draw(family, seed)
    _, expected = connected_components(padded.on_nodes(padded.matrix()) != 0, directed=False)
    labels = g.components()
    np.testing.assert_array_equal(labels == -1, ~padded.present, strict=True)
    found = labels[padded.present]
    np.testing.assert_array_equal(found[:, None] == found, expected[:, None] == expected)
    assert np.bincount(found).tolist() == sorted(np.bincount(expected), reverse=True)

    kept = labels == 0
    alone = replace(padded, present=kept, edges=padded.edges * np.outer(kept, kept))
    expected = alone.part(np.arange(g.n_layers), np.flatnonzero(kept.any(axis=0)))
    assert_graph(g.largest_component(), expected)


@for_each(FAMILIES)
def test_subgraph(family, seed):
    g, padded, rng = draw(family, seed)
    layers, entities = any_part(rng, padded)
    all_layers, all_entities = np.arange(g.n_layers), np.arange(g.n_entities)
    by_layer, by_entity = {"layers": g.layers[layers]}, {"entities": g.entities[entities]}
    assert_graph(g.subgraph(**by_layer), padded.part(layers, all_entities))
    assert_graph(g.subgraph(**by_entity), padded.part(all_layers, entities))
    assert_graph(g.subgraph(**by_layer, **by_entity), padded.part(layers, entities))


@for_each(FAMILIES)
def test_merge(family, seed):
    g, padded, rng = draw(family, seed)
    groups = 10 * rng.integers(4, size=pick(rng, [padded.shape, padded.shape[1:]]))
    group_of_node = np.broadcast_to(groups, padded.shape)[padded.present]
    names, codes = np.unique(group_of_node, return_inverse=True)
    gather = np.zeros((g.n_layers * len(names), padded.present.size))
    gather[padded.nodes // g.n_entities * len(names) + codes, padded.nodes] = 1

    present = gather.any(axis=1).reshape(g.n_layers, -1)
    merged = replace(
        padded, edges=gather @ padded.edges @ gather.T, present=present, entities=names
    )
    assert_graph(g.merge(groups, self_loops=True), merged)
    old_loops_only = merged.edges.copy()
    np.fill_diagonal(old_loops_only, gather @ padded.edges.diagonal())
    assert_graph(g.merge(groups), replace(merged, edges=old_loops_only))

    s = any_signal(rng, padded.shape)
    average = gather / np.maximum(gather.sum(axis=1, keepdims=True), 1)
    for combine, matrix in [("sum", gather), ("mean", average)]:
        expected = (matrix @ padded.flat(s)).reshape(*present.shape, *s.shape[2:])
        assert_maps(partial(g.merge_signal, groups=groups, combine=combine), s, expected)


@for_each(FAMILIES)
def test_to_undirected(family, seed):
    g, padded, _ = draw(family, seed)
    A, edges, coupling = padded.matrix(), padded.edges, padded.coupling
    # A sum leaves alone what has no direction: loops, undirected edges and a symmetric coupling.
    if padded.directed_edges:
        edges = edges + edges.T - np.diag(edges.diagonal())
    if padded.directed_links:
        coupling = coupling + coupling.T
    rules = {"max": np.maximum(A, A.T), "mean": (A + A.T) / 2, "sum": edges + coupling}
    for combine, expected in rules.items():
        found = g.to_undirected(combine)
        assert not found.directed
        np.testing.assert_array_equal(found.present, padded.present)
        assert_close(found.adjacency().flatten().toarray(), expected)


@for_each(FAMILIES)
def test_shifts_and_products(family, seed):
    g, padded, rng = draw(family, seed)
    for kind, normalized in OPERATORS:
        F, matrix = operator(g, padded, kind, normalized)
        s = any_signal(rng, padded.shape)
        assert_maps(F.shift, s, padded.apply(matrix, s))
        assert_maps(F.T.shift, s, padded.apply(matrix.T, s))
        x = rng.normal(size=(len(matrix), 2))
        assert F.shape == matrix.shape
        assert_close(F @ x, matrix @ x)
        assert_close(F.matvec(x[:, 0]), matrix @ x[:, 0])
        assert_close(F.rmatvec(x[:, 0]), matrix.T @ x[:, 0])
        assert_close(F.H @ x, matrix.T @ x)
        assert_close(x.T @ F, x.T @ matrix)


@for_each(FAMILIES)
def test_shifts_of_other_types(family, seed):
    g, padded, rng = draw(family, seed)
    F, matrix = any_operator(rng, g, padded)
    s = any_signal(rng, padded.shape)
    assert_maps(F.shift, s * (1 + 2j), padded.apply(matrix, s * (1 + 2j)))
    assert_maps(F.shift, s.astype(int), padded.apply(matrix, s.astype(int)))
    assert_maps(F.shift, np.zeros(s.shape), np.zeros(s.shape))
    single = s.astype(np.float32)
    assert_maps(F.shift, single, padded.apply(matrix, s), atol=1e-4)
    assert [F.shift(form).dtype for form in both_forms(single)] == [np.float32] * 2


@for_each(FAMILIES)
def test_written_out_operators_and_their_bounds(family, seed):
    g, padded, _ = draw(family, seed)
    for kind, normalized in OPERATORS:
        F, matrix = operator(g, padded, kind, normalized)
        tensor = matrix.reshape(padded.shape * 2)
        assert_close(F.flatten().toarray(), matrix)
        assert_close(F.T.flatten().toarray(), matrix.T)
        by_entity = tensor.transpose(1, 0, 3, 2).reshape(matrix.shape)
        assert_close(F.flatten("entity").toarray(), by_entity)
        assert_close(F.to_coo().todense(), tensor)
        assert np.linalg.norm(matrix, 2) <= F.norm_bound + 1e-12
        assert F.symmetric or padded.directed
        if F.symmetric:
            assert_close(matrix, matrix.T)
            values = np.linalg.eigvalsh(padded.on_nodes(matrix))
            assert F.interval[0] - 1e-12 <= values[0] <= values[-1] <= F.interval[1] + 1e-12


@for_each(FAMILIES)
def test_contraction_and_powers(family, seed):
    g, padded, rng = draw(family, seed)
    F, first = any_operator(rng, g, padded)
    G, second = any_operator(rng, g, padded)
    derived = [
        (F.contract(G), first @ second),
        (F.T.contract(G), first.T @ second),
        (F.power(0), np.diag(padded.present.ravel() * 1.0)),
        (F.power(1), first),
        (F.power(3), first @ first @ first),
    ]
    s = any_signal(rng, padded.shape)
    for found, matrix in derived:
        assert_close(found.flatten().toarray(), matrix)
        assert_maps(found.shift, s, padded.apply(matrix, s))
        assert np.linalg.norm(matrix, 2) <= found.norm_bound + 1e-10


@for_each(FAMILIES)
def test_the_store_keeps_everything(tmp_path, family, seed):
    g, padded, rng = draw(family, seed)
    mg.write(g, tmp_path / "g.mgsp", order=pick(rng, [None, "locality"]))
    found = mg.read(tmp_path / "g.mgsp")
    assert_graph(found, padded)
    # A part tells a stored rule from the edges that the rule gave.
    layers, entities = any_part(rng, padded)
    part = found.subgraph(layers=g.layers[layers], entities=g.entities[entities])
    assert_graph(part, padded.part(layers, entities))


@for_each(FAMILIES)
def test_other_formats_keep_nodes_and_weights(tmp_path, family, seed):
    g, _, rng = draw(family, seed)
    for name in rng.choice(NAMES, 2, replace=False):
        found, _ = round_trip(g, tmp_path / name)
        assert_same_graph(found, g)


@pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")
@for_each([family for family in FAMILIES if family.coupling == "categorical"])
def test_signals_read_back(tmp_path, family, seed):
    g, padded, rng = draw(family, seed)
    s = rng.normal(size=padded.shape) * (rng.random(padded.shape) < 0.5)
    for form in both_forms(s):
        mg.write_signal(g, form, tmp_path / "s.csv")
        assert_close(mg.read_signal(tmp_path / "s.csv", g)[padded.present], s[padded.present])
