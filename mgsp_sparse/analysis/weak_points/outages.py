"""Line outage distribution factors: where the flow of a line goes when it fails."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mgsp_kernels.currents import WIDTH

from ... import _checks
from ..._progress import long_call
from ..._resources import require_memory
from ..._words import listed
from ...errors import InputError, warn
from ...graph import MultilayerGraph
from ...graph.structure import Node, Structure
from ...graph.tabular import Listing
from .circuit import Circuit, Pair, conductances, pair_keys

Line = tuple[Node, Node]


@dataclass(frozen=True, eq=False, repr=False)
class Outages(Listing):
    """The result of `outage_factors`. `to_frame` has a row for each edge, and a column a line.

    Attributes
    ----------
    graph : MultilayerGraph
    lines : list of ((layer, entity), (layer, entity))
    factors : numpy.ndarray, shape (edges, lines)
        The change of each edge's flow, from its source to its target as `to_frame` lists them,
        for each unit that the line carried from its first end to its second.
    bridges : list of ((layer, entity), (layer, entity))
        The lines whose loss splits the graph. Their factors are NaN.
    """

    graph: MultilayerGraph
    lines: list[Line]
    factors: np.ndarray
    bridges: list[Line]
    _structure: Structure
    _rows: np.ndarray

    def __repr__(self) -> str:
        return f"<Outages: lines {len(self.lines):,}, bridges among them {len(self.bridges):,}>"

    def _table(self) -> dict[str, np.ndarray]:
        structure = self._structure
        factors = dict(zip(map(structure.line_text, self.lines), self.factors.T, strict=True))
        return structure.edge_columns(structure.undirected_entries()) | factors

    def top(self, line: int = 0, count: int = 10) -> list[tuple[Node, Node, float]]:
        """List the other edges that take up most of one line's flow.

        Each line has its own ranking, so the line comes first here: write ``top(count=5)``.

        Parameters
        ----------
        line : int
            Its position in `lines`.
        count : int

        Returns
        -------
        list of (source, target, factor)
            Each edge is oriented so that its factor is positive.
        """
        hint = "a position in lines; for the first n edges, use top(count=n)"
        line = _checks.integer("line", line, 0, len(self.lines) - 1, hint)
        factors = self.factors[:, line].copy()
        factors[self._rows[line]] = 0
        best = np.argsort(-np.abs(factors), kind="stable")[: _checks.integer("count", count, 0)]
        best, structure = best[np.abs(factors[best]) > 1e-9], self._structure
        ends = np.array(structure.ends(structure.undirected_entries()[best]))
        sources, targets = structure.nodes.keys[np.where(factors[best] > 0, ends, ends[::-1])]
        named = (map(structure.node_labels, keys) for keys in (sources, targets))
        return list(zip(*named, np.abs(factors[best]).tolist(), strict=True))


@long_call
def outage_factors(g: MultilayerGraph, lines: Iterable[Pair]) -> Outages:
    """Find how the flow of each of these edges spreads over the others when it alone fails.

    Flows are those of a DC power flow, so read a MATPOWER case with ``weight="dc"``. Parallel
    circuits are one edge, and fail together.

    Parameters
    ----------
    g : MultilayerGraph
        Undirected, without negative weights.
    lines : sequence of ((layer, entity), (layer, entity))

    Returns
    -------
    Outages
        A warning names the lines that are bridges.

    Examples
    --------
    >>> ring = MultilayerGraph.from_edges(["a", "b", "c"], ["b", "c", "a"], "only")
    >>> outage_factors(ring, [(("only", "a"), ("only", "b"))]).factors.round(6).T
    array([[-1.,  1., -1.]])
    """
    structure = conductances(g, "An outage")
    keys = pair_keys(structure, "lines", lines)
    circuit = Circuit(structure, keys)
    structure, rows = circuit.structure, circuit.L.nodes.find(keys)
    named = [(structure.node_labels(a), structure.node_labels(b)) for a, b in keys]
    entries = structure.undirected_entries()
    places = np.searchsorted(entries, _entries_of(structure, rows))
    task = f"Factors of {len(rows):,} lines on {len(entries):,} edges"
    require_memory(8 * len(entries) * (len(rows) + 3 * WIDTH), task, "ask for fewer lines")

    (sources, targets), weights = structure.ends(entries), structure.edges.values[entries]
    factors = np.full((len(entries), len(rows)), np.nan)
    is_bridge = circuit.cut_off[entries[places]] > 0
    meshed = np.flatnonzero(~is_bridge)
    for first in range(0, len(meshed), WIDTH):
        block = meshed[first : first + WIDTH]
        voltages, own = circuit.across(rows[block]), (places[block], np.arange(len(block)))
        flows = weights[:, None] * (voltages[sources] - voltages[targets])
        detour = 1 - np.abs(flows[own])
        _require_detours(structure, detour, entries[places[block]])
        flows /= detour
        flows[own] = np.where(rows[block, 0] < rows[block, 1], -1, 1)
        factors[:, block] = flows
    bridges = [line for line, bridge in zip(named, is_bridge, strict=True) if bridge]
    if bridges:
        names = listed(list(map(structure.line_text, bridges)), 5)
        warn(f"The loss of a bridge splits the graph, so its factors are NaN: {names}.")
    return Outages(g, named, _checks.read_only(factors), bridges, structure, places)


def _entries_of(structure: Structure, rows: np.ndarray) -> np.ndarray:
    """Return the stored entry of each line, with the earlier row as its source."""
    indptr, indices, _ = structure.edges
    entries = np.empty(len(rows), np.int64)
    for place, (source, target) in enumerate(np.sort(rows, axis=1)):
        found = np.flatnonzero(indices[indptr[target] : indptr[target + 1]] == source)
        if source == target or not len(found):
            first, second = (structure.node_name(key) for key in structure.nodes.keys[rows[place]])
            raise InputError(f"There is no line between {first} and {second}.")
        entries[place] = indptr[target] + found[0]
    return entries


def _require_detours(structure: Structure, detour: np.ndarray, entries: np.ndarray) -> None:
    if detour.min() < 1e-9:
        raise InputError(
            f"The {structure.entry_name(entries[detour.argmin()])} is so nearly a bridge that "
            "rounding hides its detours; lower its weight."
        )
