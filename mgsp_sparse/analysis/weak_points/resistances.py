"""Effective resistance: exact between named nodes, and estimated across all edges."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np
from scipy.special import ndtr

from mgsp_kernels.blocks import noise
from mgsp_kernels.buffers import aligned_empty
from mgsp_kernels.currents import WIDTH, add_squared_voltages, inject
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import CSR

from ... import _checks
from ..._html import ROWS_SHOWN, Columns
from ..._progress import long_call, report
from ...graph import MultilayerGraph
from ...graph.compact import representing
from ...graph.structure import Node, Structure, as_tensor
from ...graph.tabular import Listing, Ranked, leading
from ...linalg.stencils import reciprocal, rescaled
from .circuit import Circuit, Pair, conductances, pair_keys

if TYPE_CHECKING:
    import sparse

# Up to this many rows, a solve for each is about as quick as sampling.
_EXACT_ROWS = 1000
# Sampling ends when this share is expected to exceed the error, safely below the promised 5%.
_MISS_RATE = 0.025
_EDGES_CHECKED = 200_000
# At a looser tolerance, conjugate gradients can miss a weak cut between large parts, whose edges
# matter most. A mesh gets the multigrid preconditioner, which resolves such cuts at once.
_TOLERANCE, _MESH_TOLERANCE = 1e-8, 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Resistance(Listing, Ranked[tuple[Node, Node, float]]):
    """The result of `resistance` for all edges.

    `to_frame` ranks the edges by their `leverage`, which is weight × resistance: the share of a
    current between an edge's ends that takes the edge itself. Exactly the bridges have 1; they
    are ranked by the nodes that they `cut_off`. `top` lists (source, target, leverage).

    Attributes
    ----------
    graph : MultilayerGraph
    kirchhoff : float
        The sum of the resistances between all pairs of nodes; infinite unless all are connected.
    samples : int
        The random projections that were solved for; 0 if the values are exact.
    """

    graph: MultilayerGraph
    kirchhoff: float
    samples: int
    _structure: Structure
    _resistances: np.ndarray
    _cut_off: np.ndarray

    def _preview(self) -> Columns:
        return self._table(ROWS_SHOWN + 1)

    def __repr__(self) -> str:
        bridges = np.count_nonzero(self._cut_off) // 2
        return f"<Resistance: bridges {bridges:,}, Kirchhoff index {self.kirchhoff:.4g}>"

    @cached_property
    def edges(self) -> "sparse.COO":
        """The resistance across each stored edge, indexed as the graph's tensor."""
        structure = self._structure
        return as_tensor(structure.edges.with_values(self._resistances), structure.nodes)

    @cached_property
    def _entries(self) -> np.ndarray:
        return self._structure.undirected_entries()

    @cached_property
    def _leverage(self) -> np.ndarray:
        entries = self._entries
        products = self._structure.edges.values[entries] * self._resistances[entries]
        return np.where(
            self._cut_off[entries] > 0, 1, np.clip(products, 1e-300, np.nextafter(1, 0))
        )

    def _ranking(self, most: int | None) -> np.ndarray:
        scores = self._leverage + self._cut_off[self._entries]
        return leading(np.arange(len(scores)), scores, len(scores) if most is None else most)[0]

    def _end_keys(self, most: int) -> np.ndarray:
        rows = self._structure.ends(self._entries[self._ranking(most)])
        return self._structure.nodes.keys[np.column_stack(rows)]

    def _top(self, count: int) -> list[tuple[Node, Node, float]]:
        sources, targets = (
            map(self._structure.node_labels, end) for end in self._end_keys(count).T
        )
        leverage = self._leverage[self._ranking(count)].tolist()
        return list(zip(sources, targets, leverage, strict=True))

    def _lines(self, most: int) -> list[str]:
        return [self._structure.line_text(row[:2]) for row in self._top(most)]

    def _table(self, most: int | None = None) -> dict[str, np.ndarray]:
        order = self._ranking(most)
        entries = self._entries[order]
        return self._structure.edge_columns(entries) | {
            "resistance": self._resistances[entries],
            "leverage": self._leverage[order],
            "cut_off": self._cut_off[entries],
        }


@overload
def resistance(
    g: MultilayerGraph, pairs: None = None, *, error: float = 0.1, seed: _checks.Seed = 0
) -> Resistance: ...
@overload
def resistance(g: MultilayerGraph, pairs: Iterable[Pair]) -> np.ndarray: ...
@long_call
def resistance(
    g: MultilayerGraph,
    pairs: Iterable[Pair] | None = None,
    *,
    error: float = 0.1,
    seed: _checks.Seed = 0,
) -> Resistance | np.ndarray:
    """Find effective resistances, with the weights and the coupling as conductances.

    Parameters
    ----------
    g : MultilayerGraph
        Undirected, without negative weights.
    pairs : sequence of ((layer, entity), (layer, entity)), optional
        Solve exactly for these, and not for all edges.
    error : float
        The relative error within which 95% of the edges lie, and with that chance the Kirchhoff
        index. Up to 1,000 nodes, all values are exact.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    Resistance, or for `pairs` a numpy.ndarray
        Nodes that nothing connects have an infinite resistance.

    Examples
    --------
    >>> ring = MultilayerGraph.from_edges([0, 1, 2, 3], [1, 2, 3, 0], "only")
    >>> resistance(ring, [(("only", 0), ("only", 1))]).round(6)
    array([0.75])
    >>> round(resistance(ring).kirchhoff, 6)
    5.0
    """
    structure = conductances(g, "Resistance")
    if pairs is not None:
        return _between(structure, pair_keys(structure, "pairs", pairs))
    error, rng = _checks.number("error", error, 1e-3, 1), _checks.generator(seed)
    circuit = Circuit(structure)
    L, weights = circuit.L, circuit.structure.edges.values
    connected = len(L.search.sizes) == 1 and (L.idle_value > 0 or not L.support.n_left_out)
    if circuit.size <= _EXACT_ROWS:
        resistances, trace, samples = *_exactly(circuit), 0
    else:
        resistances, trace, samples = _sampled(circuit, error, connected, rng)
    resistances = np.where(circuit.cut_off > 0, 1 / weights, np.minimum(resistances, 1 / weights))
    if connected and L.support.n_left_out:
        trace += L.support.n_left_out / L.idle_value
    return Resistance(
        graph=g,
        kirchhoff=g.n_nodes * trace if connected else np.inf,
        samples=samples,
        _structure=circuit.structure,
        _resistances=resistances,
        _cut_off=circuit.cut_off,
    )


def _between(structure: Structure, keys: np.ndarray) -> np.ndarray:
    circuit = Circuit(structure, keys)
    rows = circuit.L.nodes.find(keys)
    resistances = np.full(len(rows), np.inf)
    joined = np.flatnonzero(circuit.component[rows[:, 0]] == circuit.component[rows[:, 1]])
    for first in range(0, len(joined), WIDTH):
        block = joined[first : first + WIDTH]
        voltages, columns = circuit.across(rows[block]), np.arange(len(block))
        resistances[block] = voltages[rows[block, 0], columns] - voltages[rows[block, 1], columns]
    return resistances


def _exactly(circuit: Circuit) -> tuple[np.ndarray, float]:
    """Return the resistance of each stored entry, and the trace of L⁺."""
    edges = circuit.structure.edges
    inverse = circuit.voltages(circuit.nulls.remove(np.eye(circuit.size)), 1e-13)
    rows, columns, own = edges.per_entry(np.arange(edges.size)), edges.indices, inverse.diagonal()
    shared = inverse[rows, columns] + inverse[columns, rows]
    return own[rows] + own[columns] - shared, float(own.sum())


def _sampled(
    circuit: Circuit, error: float, check_trace: bool, rng: np.random.Generator
) -> tuple[np.ndarray, float, int]:
    """Estimate what `_exactly` gives, by random projections (Spielman and Srivastava, 2011).

    Most of an edge's resistance is what it has when all other nodes are grounded. That part is
    known, so only the rest is sampled, which takes far fewer solves.
    """
    edges = circuit.structure.edges
    edges = edges.with_values(edges.values + circuit.alongside)
    degrees = circuit.L.degrees[: edges.size] - edges.to_scipy().diagonal()
    here = np.maximum(edges.per_entry(degrees) / edges.values - 1, 0)
    there = np.maximum(degrees[edges.indices] / edges.values - 1, 0)
    grounded = (here + there) * reciprocal(edges.values * (here + there + here * there))
    del here, there
    grounded[edges.per_entry(np.arange(edges.size)) == edges.indices] = 0
    checked = np.flatnonzero((circuit.cut_off == 0) & (grounded > 0))
    if len(checked) > _EDGES_CHECKED:
        checked = rng.choice(checked, _EDGES_CHECKED)

    search = circuit.L.search
    tol = _MESH_TOLERANCE if search.is_mesh(search.sizes.argmax()) else _TOLERANCE
    squares, traces = np.zeros(len(grounded)), np.empty(0)
    for currents in _random_currents(circuit, rng):
        voltages = circuit.voltages(currents, tol)
        add_squared_voltages(edges, degrees, currents, voltages, squares)
        traces = np.r_[traces, np.einsum("ij,ij->j", voltages, voltages)]
        del voltages
        count = len(traces)
        rest = squares[checked] / count
        miss_rate = _miss_rate(np.sqrt(2 / count) * rest / (rest + grounded[checked]), error)
        if check_trace:
            spread = traces.std(ddof=1) / np.sqrt(count) / traces.mean()
            miss_rate = max(miss_rate, _miss_rate(np.array([spread]), error))
        report(f"Resistance: {count} projections, {miss_rate:.1%} not yet accurate")
        if miss_rate <= _MISS_RATE:
            break
    return grounded + squares / len(traces), float(traces.mean()), len(traces)


def _miss_rate(deviations: np.ndarray, error: float) -> float:
    """Return the expected share of estimates beyond `error`, given their relative deviations."""
    return float(2 * ndtr(-error / np.maximum(deviations, 1e-9)).sum() / max(len(deviations), 1))


def _random_currents(circuit: Circuit, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield blocks of random currents whose covariance is L. Each block overwrites the last."""
    structure, support = circuit.structure, circuit.L.support
    currents, weight = aligned_empty((circuit.size, WIDTH), np.float64), structure.coupling.uniform
    if weight:
        # Among an entity's p nodes, the coupling's Laplacian is w·p times a projection.
        bare = replace(structure, edges=CSR.empty(len(structure.nodes)))
        scale = np.sqrt(3 / (weight * structure.nodes.counts(1)[support.along(1)]))
        root = rescaled(
            representing(bare, "laplacian", False, support).stencil, scale, np.ones(len(scale))
        )
    while True:
        seeds = rng.integers(2**63, size=2).tolist()
        if weight:  # this noise has a variance of ⅓
            shift(root, noise(np.empty_like(currents), np.arange(circuit.size), seeds[0]), currents)
        else:
            currents[:] = 0
            inject(circuit.links, seeds[0], currents)
        inject(structure.edges, seeds[1], currents)
        yield currents
