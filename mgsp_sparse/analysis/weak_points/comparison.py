"""How alike the layers are, by which kinds of entity each of them joins.

Sparse layers seldom repeat an edge, so their edges cannot be compared one by one. Each entity
gets a unit vector x from the spectrum of all layers, and a layer's pattern is the weighted mean of
``x_target x_sourceᵀ`` over its edges.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import scaled
from mgsp_kernels.stencil import CSR, Stencil

from ... import _checks
from ..._progress import long_call
from ..._resources import require_memory
from ...errors import InputError
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.compact import representing
from ...graph.coupling import Coupling
from ...graph.reshape import undirected
from ...graph.structure import Structure
from ...graph.tabular import Listing, Ranked
from ...linalg.stencils import reciprocal, row_sums
from ...spectral.joint.spectrum import converged_pairs
from ...spectral.request import Request
from ..clustering.affinity import AffinityGraph
from ..clustering.layer_sum import LayerSum, one_layer, regularising_scale
from ..clustering.timeline import is_timeline
from ..extremes import LEAST_VALUES, chance_level

_VECTORS = 24
# This shrinks the scores of small layers, so that sampling noise alone gives about 1/√25 = 0.2.
_SHRINKAGE = 25
# The least standard deviation assumed for the logarithm of a layer's total weight.
_LEAST_SPREAD = 0.1
# The χ² up to which an entity's number of edges counts as sampling noise.
_NOISE_CHI_SQUARE = 4
# The probability that some layer of an ordinary graph exceeds the level of chance.
_SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class LayerComparison(Listing, Ranked[tuple[Hashable, float]]):
    """The result of `compare_layers`. `top` lists (layer, novelty), the most novel first.

    Attributes
    ----------
    graph : MultilayerGraph
    novelty : numpy.ndarray, shape (M,)
        From 0, for the pattern of the reference, to about 1. A layer without edges or without a
        reference has 0. Compare it with `chance`, since what is ordinary depends on the graph.
    against : {"others", "earlier"}
    """

    graph: MultilayerGraph
    novelty: np.ndarray
    against: str
    _patterns: "_Patterns"
    _window: int

    def __repr__(self) -> str:
        layer = int(self.novelty.argmax())
        return f"<LayerComparison: most novel {self.graph.layers.item(layer)!r}>"

    def _table(self) -> dict[str, np.ndarray]:
        edges = structure_of(self.graph).edges_by_layer()
        return {"layer": self.graph.layers, "novelty": self.novelty, "edges": edges}

    @cached_property
    def chance(self) -> float | None:
        """The novelty that no layer is likely to exceed by chance; None for fewer than 8 layers.

        It is extrapolated from the tail of the layers' own novelties, at a significance of 5%.
        """
        novelty = self.novelty[self._patterns.sizes > 0]
        if len(novelty) < LEAST_VALUES:
            return None
        return chance_level(novelty, _SIGNIFICANCE / len(novelty))

    @cached_property
    def similarity(self) -> np.ndarray:
        """The cosine between the patterns of each two layers, shape (M, M); made on first use."""
        self._require_square()
        flat = self._patterns.means
        return _cosines(flat @ flat.T)

    @cached_property
    def overlap(self) -> np.ndarray:
        """The cosine between their weights, edge by edge, shape (M, M); made on first use."""
        self._require_square()
        shares, nodes = self._patterns.shares, structure_of(self.graph).nodes
        pairs = shares.per_entry(nodes.entity).astype(np.int64) * nodes.shape[1] + shares.indices
        columns = np.unique(pairs, return_inverse=True)[1]
        shape = nodes.shape[0], columns.max(initial=0) + 1
        layers = sp.csr_array((shares.values, columns, shares.indptr[nodes.starts]), shape)
        return _cosines((layers @ layers.T).toarray())

    def _require_square(self) -> None:
        count = self.graph.n_layers
        require_memory(32 * count**2, f"Comparing all pairs of {count:,} layers", "use novelty")

    def _top(self, count: int) -> list[tuple[Hashable, float]]:
        return labels.ranked(self.graph.layers, self.novelty, count)

    def behind(self, layer: Hashable, count: int = 10) -> list[tuple[Hashable, float]]:
        """List the entities whose partners or activity in a layer differ most from the reference.

        Parameters
        ----------
        layer : label
        count : int

        Returns
        -------
        list of (entity, share)
            The shares of all entities add up to 1.
        """
        place = int(labels.positions("layers", [layer], self.graph.layers)[0])
        patterns = self._patterns
        if self.novelty[place] == 0:
            return []
        distance = place - np.arange(self.graph.n_layers)
        used = (distance > 0) & (distance <= self._window) if self._window else distance != 0
        chi_square = patterns.chi_square(place, patterns.sizes * used / (patterns.sizes @ used))
        best = labels.ranked(self.graph.entities, chi_square / (chi_square.sum() or 1), count)
        return [(entity, share) for entity, share in best if share > 0]


def _cosines(products: np.ndarray) -> np.ndarray:
    scale = reciprocal(np.sqrt(products.diagonal()))
    return _checks.read_only(np.clip(products * np.outer(scale, scale), -1, 1))


@long_call
def compare_layers(
    g: MultilayerGraph,
    *,
    against: str | None = None,
    window: int | None = None,
    seed: _checks.Seed = 0,
) -> LayerComparison:
    """Measure how alike the layers are, and how novel each is.

    Only the edges inside layers count, without loops. A layer's total weight counts only against
    earlier layers, by how far it lies outside their usual range.

    Parameters
    ----------
    g : MultilayerGraph
        Without negative weights.
    against : {"others", "earlier"}, optional
        The reference of each layer; by default "earlier" if the layers are times.
    window : int, optional
        Compare with only so many of the earlier layers.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    LayerComparison

    Examples
    --------
    >>> usual, odd = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)], [(0, 3), (1, 4), (2, 5)] * 2
    >>> edges = np.array(usual * 3 + odd).T
    >>> g = MultilayerGraph.from_edges(*edges, np.repeat([*"abcd"], 6), duplicates="total")
    >>> compare_layers(g)
    <LayerComparison: most novel 'd'>
    """
    structure = structure_of(g)
    structure.forbid_negative_weights("Comparing layers", "use absolute weights")
    if against is None:
        against = "earlier" if window is not None or is_timeline(g) else "others"
    if _checks.choice("against", against, ("others", "earlier")) == "earlier":
        window = g.n_layers if window is None else _checks.integer("window", window, 1)
    elif window is not None:
        raise InputError("window applies to against='earlier' only.")
    if g.n_layers < 2:
        raise InputError("The graph has one layer, so there is nothing to compare.")
    patterns = _Patterns(structure, _checks.seed(seed))

    sizes, means = patterns.sizes, patterns.means
    reference_sizes = _reference_sums(sizes, window)
    reference = _reference_sums(means * sizes[:, None], window)
    reference *= reciprocal(reference_sizes)[:, None]
    scale = np.einsum("ij,ij->i", means, means) + np.einsum("ij,ij->i", reference, reference)
    noise = reciprocal(sizes) + reciprocal(reference_sizes)
    novelty = np.linalg.norm(means - reference, axis=1)
    novelty *= reciprocal(np.sqrt(scale + _SHRINKAGE * noise))
    novelty = np.maximum(novelty, _change_of_activity(patterns, window, reference_sizes, noise))
    if window is not None:
        novelty = np.hypot(novelty, _change_of_size(patterns.totals, window))
    novelty[(sizes == 0) | (reference_sizes < 0.1) | (novelty < 1e-6)] = 0
    return LayerComparison(g, _checks.read_only(novelty), against, patterns, window or 0)


def _change_of_activity(
    patterns: "_Patterns", window: int | None, reference_sizes: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Score the change in each entity's share of the edges, which the patterns can miss."""
    activity, sizes = patterns.activity(), patterns.sizes
    rows = [slice(*ends) for ends in pairwise(activity.indptr)]
    pooled, square = np.zeros(activity.shape[1]), 0.0

    def add(layer: int, factor: float) -> None:
        nonlocal square
        entities, change = activity.indices[rows[layer]], factor * activity.data[rows[layer]]
        square += change @ (2 * pooled[entities] + change)
        pooled[entities] += change

    if window is None:
        pooled += sizes @ activity
        square = float(pooled @ pooled)
    own, shared, usual = np.zeros((3, len(sizes)))
    for layer, (row, weight) in enumerate(zip(rows, reciprocal(reference_sizes), strict=True)):
        if window is None:
            add(layer, -sizes[layer])
        elif layer > window:
            add(layer - window - 1, -sizes[layer - window - 1])
        shares = activity.data[row]
        own[layer], usual[layer] = shares @ shares, weight**2 * square
        shared[layer] = weight * (shares @ pooled[activity.indices[row]])
        add(layer, sizes[layer])
    # We subtract twice the expected sampling noise, which would hide small changes of the pattern.
    distance = np.maximum(own + usual - 2 * shared - noise, 0)
    return np.sqrt(distance * reciprocal(own + usual + _SHRINKAGE * noise))


def _change_of_size(totals: np.ndarray, window: int) -> np.ndarray:
    """Map the z-score of each layer's log weight against earlier ones to [0, 1]; 2 gives 0.2."""
    filled = (totals > 0) * 1.0
    logs = np.log(np.where(filled, totals, 1))
    share = reciprocal(_reference_sums(filled, window))
    mean = _reference_sums(logs, window) * share
    variance = _reference_sums(logs**2, window) * share - mean**2
    # A short past says little of the spread.
    deviations = (logs - mean) / np.sqrt(variance + _LEAST_SPREAD**2 + 4 * share**2)
    return np.abs(deviations) / np.hypot(deviations, 10)


def _reference_sums(values: np.ndarray, window: int | None) -> np.ndarray:
    """Add up, for each layer, the values of a window before it, or else of all others."""
    if window is None:
        return values.sum(axis=0) - values
    sums = np.zeros_like(values)
    np.cumsum(values[:-1], axis=0, out=sums[1:])
    sums[window:] -= sums[:-window].copy()
    return sums


class _Patterns:
    """Each layer's flattened pattern (`means`), and Kish's effective number of edges (`sizes`).

    `shares` has a row for each node and a column for each entity, with each edge's share of its
    layer's weight.
    """

    def __init__(self, structure: Structure, seed: int) -> None:
        self._nodes = nodes = structure.nodes
        edges, m = structure.edges, nodes.shape[0]
        inside = structure.same_at_both_ends(0) & ~structure.same_at_both_ends(1)
        edges = edges.with_values(edges.values * inside)
        self.totals = totals = np.bincount(nodes.layer, row_sums(Stencil.plain(edges)), m)
        edges = scaled(edges, reciprocal(totals)[nodes.layer], np.ones(len(nodes)))
        self.shares = CSR.of(edges.indptr, nodes.entity[edges.indices], edges.values)
        matrix = edges.to_scipy()
        self._ends = (matrix.sum(axis=0) + matrix.sum(axis=1)) / 2
        uncoupled = replace(structure, edges=edges, coupling=Coupling.none(m))
        self._embedding = x = _embedding(uncoupled, seed)

        task = f"The patterns of {m:,} layers"
        require_memory(32 * m * x.shape[1] ** 2, task, "use wider bins of time")
        self.means, squares = np.zeros((m, x.shape[1] ** 2)), np.zeros(m)
        shares = self.shares.to_scipy(nodes.shape[1])
        for layer in np.flatnonzero(totals):
            start, stop = nodes.starts[layer : layer + 2]
            block = shares[start:stop]
            self.means[layer] = (x[nodes.entity[start:stop]].T @ (block @ x)).ravel()
            squares[layer] = block.data @ block.data
        self.sizes = reciprocal(squares) / (1 if structure.one_way else 2)

    def activity(self) -> sp.csr_array:
        """Return each entity's share of the ends of each layer's edges, shape (M, N)."""
        nodes = self._nodes
        return sp.csr_array((self._ends, nodes.entity, nodes.starts), nodes.shape)

    def chi_square(self, layer: int, reference: np.ndarray) -> np.ndarray:
        """Return a χ² for each entity, of its partners and activity against the `reference` mix."""
        x, total = self._embedding, np.zeros(len(self._embedding))
        now, usual = self._mixed(np.arange(len(reference)) == layer), self._mixed(reference)
        for edges, expected in ((now, usual), (now.T, usual.T)):
            active, usual_active = (
                self.sizes[layer] * part.sum(axis=1) for part in (edges, expected)
            )
            partners, usual_partners = (
                (part @ x) * reciprocal(part.sum(axis=1))[:, None] for part in (edges, expected)
            )
            total += active * np.sum((partners - usual_partners) ** 2, axis=1)
            change = (active - usual_active) ** 2 * reciprocal(active + usual_active)
            total += np.maximum(change - _NOISE_CHI_SQUARE, 0)
        return total

    def _mixed(self, factors: np.ndarray) -> sp.csr_array:
        """Return a weighted sum of the layers, between entities."""
        nodes, shares = self._nodes, self.shares
        weights = shares.values * shares.per_entry(factors[nodes.layer])
        used = np.flatnonzero(weights)
        ends = shares.per_entry(nodes.entity)[used], shares.indices.view(np.int32)[used]
        return sp.csr_array((weights[used], ends), (nodes.shape[1],) * 2)


def _embedding(structure: Structure, seed: int) -> np.ndarray:
    """Return a unit vector for each entity from the leading eigenvectors, or else zeros."""
    total = LayerSum(undirected(structure)).total().edges
    degrees = row_sums(Stencil.plain(total))
    # Regularised degrees keep small components from filling the spectrum.
    scale = regularising_scale(degrees, np.zeros(total.size, int), 0.5)
    A = representing(
        one_layer(AffinityGraph.plain(scaled(total, scale, scale)), structure), "adjacency", False
    )
    k = min(_VECTORS + 1, A.size)
    values, vectors, *_ = converged_pairs(A, Request(k, tol=1e-2, seed=seed, incidental=True))
    # Each vector's weight is its eigenvalue's distance from the last one, which stands for noise.
    weights = np.maximum(values - 0.98 * max(values[-1], 0), 0)
    # The first is common to all entities, and would make any two layers look alike.
    if k > 1 and weights[1] > 0:
        weights[0] = weights[1] / 2
    embedding = np.zeros((total.size, k))
    embedding[A.nodes.entity] = vectors * weights
    return embedding * reciprocal(np.linalg.norm(embedding, axis=1))[:, None]
