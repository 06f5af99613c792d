"""Cascades and clusters on sparsely filled graphs, against numpy on the padded grid."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

import mgsp_sparse as mg
from tests.graph.padded import (
    FAMILIES,
    Padded,
    assert_close,
    assert_frame,
    assert_maps,
    both_forms,
    dense,
    draw,
    eigenvalues,
    for_each,
    pick,
    radius,
)

# Such graphs often have several equal parts, and the package says so.
pytestmark = pytest.mark.filterwarnings("ignore::mgsp_sparse.MGSPWarning")


class Epidemic(NamedTuple):
    """The matrix θ ∘ A, and each node's μ."""

    padded: Padded
    contagion: np.ndarray
    recovery: np.ndarray

    @property
    def transition(self):
        return self.contagion + np.diag((1 - self.recovery) * self.padded.present.ravel())

    def step(self, p):
        return 1 - np.prod(1 - self.transition * p.ravel(), axis=1).reshape(p.shape)

    def radius(self, protected=False):
        exposed = np.flatnonzero(self.padded.present & ~np.asarray(protected))
        return radius(self.transition[np.ix_(exposed, exposed)])

    def shares(self):
        """Return ``u_i (θA)_ij v_j``, or None if a repeated ρ leaves u and v open."""
        T = self.transition
        if np.sum(np.abs(eigenvalues(T) - self.radius()) < 1e-4) > 1:
            return None
        left, _, right = np.linalg.svd(T - self.radius() * np.eye(len(T)))
        u, v = left[:, -1], right[-1]
        return np.outer(u, v) * self.contagion / (u @ v)


def any_model(rng, g, padded):
    """Draw single rates or rates by layer, all of which keep the entries of T in [0, 1]."""
    pairs = rng.uniform(0.05, 0.3, (g.n_layers, g.n_layers))
    infection = pick(rng, [0.1, 0.3, pairs, np.maximum(pairs, pairs.T)])
    recovery = pick(rng, [0.35, 0.9, rng.uniform(0.3, 1, g.n_layers)])
    by_node = np.kron(np.broadcast_to(infection, pairs.shape), np.ones((g.n_entities,) * 2))
    healing = np.repeat(np.broadcast_to(recovery, g.n_layers), g.n_entities)
    return mg.SIS(g, infection, recovery), Epidemic(padded, by_node * padded.matrix(), healing)


def any_chances(rng, shape):
    return rng.random(shape) * (rng.random(shape) < pick(rng, [0.2, 1]))


@for_each(FAMILIES)
def test_the_recursion(family, seed):
    g, padded, rng = draw(family, seed)
    model, epidemic = any_model(rng, g, padded)
    assert_close(model.transition.flatten().toarray(), epidemic.transition)
    assert_close(model.step(0.4), epidemic.step(np.full(padded.shape, 0.4)))

    p = any_chances(rng, padded.shape)
    history = [padded.masked(p)]
    for _ in range(3):
        history.append(epidemic.step(history[-1]))
    assert_maps(model.step, p, history[1])
    assert_maps(partial(model.trajectory, steps=3), p, np.array(history))
    for form in both_forms(p):
        assert_close(dense(model.trajectory(form, 3, by_layer=True)), np.sum(history, axis=2))


def settled(epidemic, p):
    """Return where the recursion comes to rest, or None if it is too near a threshold for that."""
    for _ in range(500):
        p, before = epidemic.step(p), p
        if np.abs(p - before).max() < 1e-11:
            return p
    return None


@for_each(FAMILIES)
def test_steady_states(family, seed):
    g, padded, rng = draw(family, seed)
    model, epidemic = any_model(rng, g, padded)
    if (worst := settled(epidemic, np.ones(padded.shape))) is not None:
        assert_close(model.steady_state(), worst, 1e-7)
    p = any_chances(rng, padded.shape)
    if (expected := settled(epidemic, p)) is not None:
        assert_maps(model.steady_state, p, expected, 1e-7)


@for_each(FAMILIES)
def test_radius_and_threshold(family, seed):
    g, padded, rng = draw(family, seed)
    model, epidemic = any_model(rng, g, padded)
    assert_close(model.spectral_radius(), epidemic.radius(), 1e-8)
    protected = rng.random(padded.shape) < pick(rng, [0.1, 0.5, 0.9])
    assert_close(model.spectral_radius(protected), epidemic.radius(protected), 1e-8)
    offspring = radius(epidemic.contagion / epidemic.recovery[:, None])
    assert_close(1 / model.threshold().scale, offspring, 1e-8)


def assert_top(listed, shares, count):
    """Check a list of (key, share) against all shares by key; equal ones may come in any order."""
    assert len(dict(listed)) == len(listed) <= count
    found = [share for _, share in listed]
    assert_close(found, [shares[key] for key, _ in listed], 1e-6)
    largest = sorted([*shares.values(), *[0] * count], reverse=True)[:count]
    assert_close(found + [0] * (count - len(found)), largest, 1e-6)


def assert_edge_shares(ranking, padded, shares):
    found = ranking.edges.todense().reshape(shares.shape)
    listed = (padded.edges != 0) & ~np.eye(len(shares), dtype=bool)
    coupling = padded.coupling != 0
    # Where an edge lies on the coupling the two are one entry, and all coupling may be listed.
    checked = listed | ~coupling if (listed & coupling).any() else np.ones_like(listed)
    assert_close(found[checked], (shares * listed)[checked], 1e-6)

    key = tuple if padded.directed_edges else frozenset
    weights = found if padded.directed_edges else found + found.T
    by_ends = {
        key([padded.name(source), padded.name(target)]): weights[target, source]
        for target, source in np.argwhere(weights)
    }
    assert_top([(key(ends), share) for *ends, share in ranking.top_edges(4)], by_ends, 4)


@for_each(FAMILIES)
def test_ranking(family, seed):
    g, padded, rng = draw(family, seed)
    model, epidemic = any_model(rng, g, padded)
    ranking = model.ranking()
    assert not ranking.nodes[~padded.present].any()
    assert_close(ranking.layer_pairs.sum(axis=1), ranking.nodes.sum(axis=1))
    assert_frame(ranking.to_frame(), padded, {"share": ranking.nodes})
    shares = epidemic.shares()
    if shares is None:
        return
    nodes = shares.sum(axis=1)
    assert_close(ranking.nodes, nodes.reshape(padded.shape), 1e-6)
    assert_top(ranking.top_nodes(5), {padded.name(node): nodes[node] for node in padded.nodes}, 5)

    pairs = shares.reshape(padded.shape * 2).sum(axis=(1, 3))
    assert_close(ranking.layer_pairs, pairs, 1e-6)
    by_ends = {(g.layers[b], g.layers[a]): share for (a, b), share in np.ndenumerate(pairs)}
    assert_top([(tuple(ends), share) for *ends, share in ranking.top_layer_pairs(3)], by_ends, 3)
    assert_edge_shares(ranking, padded, shares)


@for_each(FAMILIES)
def test_protection(family, seed):
    g, padded, rng = draw(family, seed)
    model, epidemic = any_model(rng, g, padded)
    budget, batch = min(3, len(padded.nodes)), pick(rng, [1, 2])
    found = model.protect(budget, batch=batch)
    chosen = np.ravel_multi_index(found.positions.T, padded.shape)
    assert len(set(chosen) & set(padded.nodes)) == len(chosen) <= budget
    assert found.nodes == [padded.name(node) for node in chosen]

    turn = np.zeros(padded.shape, int)
    turn.flat[chosen] = np.arange(len(chosen)) + 1
    np.testing.assert_array_equal(found.mask, turn > 0, strict=True)
    assert_frame(found.to_frame(), padded, {"protect": turn})
    assert len(found.radii) == len(chosen) + 1
    for count in range(len(chosen) + 1) if batch == 1 else [0, len(chosen)]:
        assert_close(found.radii[count], epidemic.radius((turn > 0) & (turn <= count)), 1e-8)

    shares = epidemic.shares()
    if shares is not None and shares.sum() > 1e-6:
        assert_close(shares[chosen[0]].sum(), shares.sum(axis=1).max(), 1e-6)


@for_each(FAMILIES)
def test_random_runs(family, seed):
    g, padded, rng = draw(family, seed)
    model, epidemic = any_model(rng, g, padded)
    start = 1.0 * (rng.random(padded.shape) < 0.4)
    runs, again = (model.simulate(p, steps=1, runs=1000, seed=seed) for p in both_forms(start))
    np.testing.assert_array_equal(runs.failed, again.failed)
    assert_close(dense(again.frequency), runs.frequency)
    assert runs.failed.shape == (1000, 2, g.n_layers)
    assert (runs.failed[:, 0] == padded.masked(start).sum(axis=1)).all()
    assert_close(runs.failed[:, 1].mean(axis=0), runs.frequency.sum(axis=1))
    # From a certain start, one step of the recursion is exact. This allows six standard errors.
    chances = epidemic.step(start)
    assert_close(runs.frequency, chances, 0.095)
    assert not runs.frequency[chances == 0].any()
    assert_frame(runs.to_frame(), padded, {"frequency": runs.frequency})


@for_each(FAMILIES)
def test_clusters(family, seed):
    g, padded, rng = draw(family, seed)
    by_entity = pick(rng, ["auto", "auto", "joint", "singular"])
    for level, method in [("node", "auto"), ("entity", by_entity)]:
        exists = padded.present if level == "node" else padded.present.any(axis=0)
        count = pick(rng, [None, min(2, int(exists.sum())), min(4, int(exists.sum()))])
        found = mg.cluster(g, count, level=level, method=method, max_clusters=5)
        np.testing.assert_array_equal(found.labels == -1, ~exists, strict=True)
        sizes = np.bincount(found.labels[exists])
        assert found.sizes.tolist() == sizes.tolist() == sorted(sizes, reverse=True)
        assert sizes.min() > 0
        assert found.n_clusters == len(sizes) <= (count or 5)
        assert_frame(found.to_frame(), padded, {"cluster": found.labels})
