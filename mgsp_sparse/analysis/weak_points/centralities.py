"""Centralities of the nodes in the flattened graph. An entity's is the sum over its nodes."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import singledispatch
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from mgsp_kernels.cores import core_numbers
from mgsp_kernels.stencil import CSR

from ... import _checks
from ..._html import ROWS_SHOWN, Columns
from ..._progress import long_call
from ...errors import InputError, warn
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.compact import CompactOperator, representing
from ...graph.edges import canonical
from ...graph.nodes import Nodes
from ...graph.stencils import degree_sums, explicit
from ...graph.structure import Structure
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import Column, Ranked, Tabular, lazily, pads, unpadded
from ...graph.values import NodeValues
from ...linalg.solve.neumann_series import series_sum
from ...linalg.stencils import reciprocal, rescaled
from ...spectral.perron.vectors import Perron, perron
from ...spectral.variation import adjacency_radius

if TYPE_CHECKING:
    import pandas

KINDS = ("pagerank", "eigenvector", "katz", "hub", "authority", "degree", "core")


@pads("nodes", "use entities, or to_frame(level='node')")
@dataclass(frozen=True, eq=False, repr=False)
class Centrality(Tabular, Ranked[tuple[Hashable, float]]):
    """The result of `centrality`. `top` lists (entity, value), the most central first.

    Attributes
    ----------
    graph : MultilayerGraph
    kind : str
    entities : numpy.ndarray, shape (N,)
        The sum over each entity's nodes, which is its versatility.
    nodes : numpy.ndarray, shape (M, N)
        Made on first use.
    """

    graph: MultilayerGraph
    kind: str
    entities: np.ndarray
    nodes: np.ndarray

    def _preview(self) -> Columns:
        names, values = zip(*self.top(ROWS_SHOWN + 1), strict=True)
        return {"entity": names, self.kind: values}

    def __repr__(self) -> str:
        return f"<Centrality: {self.kind}, first {[name for name, _ in self.top(3)]}>"

    def _columns(self, level: str = "entity") -> dict[str, Column]:
        by_node = _checks.choice("level", level, ("entity", "node")) == "node"
        return {self.kind: unpadded(self, "nodes") if by_node else self.entities}

    def to_frame(self, level: str = "entity") -> "pandas.DataFrame":
        """Return the values with their labels.

        Parameters
        ----------
        level : {"entity", "node"}

        Returns
        -------
        pandas.DataFrame
        """
        return self._frame(self._columns(level))

    def _top(self, count: int) -> list[tuple[Hashable, float]]:
        return labels.ranked(self.graph.entities, self.entities, count)


@long_call
def centrality(
    g: MultilayerGraph,
    kind: str = "pagerank",
    *,
    damping: float = 0.85,
    attenuation: float | None = None,
    tol: float = 1e-10,
) -> Centrality:
    """Score the present nodes, along edges and coupling alike.

    Parameters
    ----------
    g : MultilayerGraph, or for "pagerank" and "degree" a distributed.DistributedGraph
    kind : {"pagerank", "eigenvector", "katz", "hub", "authority", "degree", "core"}
        "pagerank", "hub" and "authority" add up to 1 over the nodes; "eigenvector" and "katz"
        have length 1. On a directed graph, incoming edges count, except that "hub" counts outgoing
        ones and "core" counts both and ignores their weights.
    damping : float
        The probability that PageRank's walk follows an edge. Otherwise, and from a dangling node,
        it jumps to any present node.
    attenuation : float, optional
        Katz's factor for each step of a walk, below 1/ρ of the adjacency. The default is
        `damping` / ρ, or without any cycle `damping` over the largest degree.
    tol : float
        The relative residual of "pagerank" and "katz".

    Returns
    -------
    Centrality

    Examples
    --------
    >>> star = MultilayerGraph.from_edges(["hub"] * 3, ["a", "b", "c"], "only")
    >>> centrality(star, "degree").top(2)
    [('hub', 3.0), ('a', 1.0)]
    """
    _checks.here_or_on_cluster("g", g, MultilayerGraph, "pass a graph")
    _checks.choice("kind", kind, KINDS)
    damping = _checks.number("damping", damping, 0, 1 - 1e-9, above=True)
    tol = _checks.number("tol", tol, 1e-14, 0.1)
    if attenuation is not None and kind != "katz":
        raise InputError(f"attenuation applies to 'katz', and not to {kind!r}.")
    return scores(g, kind, damping, attenuation, tol)


@singledispatch
def scores(
    g: MultilayerGraph, kind: str, damping: float, attenuation: float | None, tol: float
) -> Centrality:
    """Compute a centrality from checked arguments. `distributed` registers its own version."""
    structure = structure_of(g)
    if kind not in ("degree", "core"):
        structure.forbid_negative_weights(f"The centrality {kind!r}", "use absolute weights")
    if kind == "pagerank":
        values = _pagerank(structure, damping, tol)
    elif kind == "katz":
        values = _katz(structure, _attenuation(g, attenuation, damping), tol)
    else:
        A = representing(structure, "adjacency", False)
        values = A.support.spread(_scores_by_row(A, kind))
    return Centrality(g, kind, _checks.read_only(values.sums(1)), lazily(values))


def _scores_by_row(A: CompactOperator, kind: str) -> np.ndarray:
    if kind == "degree":
        return A.degrees.copy()
    if kind == "core":
        return _cores(A)
    copies = A.support.copies
    if kind == "eigenvector":
        return _eigenvector(A) / np.sqrt(copies)
    hubs, authorities = _hubs_and_authorities(A)
    chosen = (hubs if kind == "hub" else authorities) / np.sqrt(copies)
    return chosen / (chosen @ copies)


def _on_every_node(structure: Structure) -> CompactOperator:
    """Return the adjacency on rows that can carry a value on each present node."""
    return representing(
        structure, "adjacency", False, Support(structure.support().nodes, BY_ENTITY)
    )


def _pagerank(structure: Structure, damping: float, tol: float) -> NodeValues:
    # Teleportation is uniform, so the mass of dangling nodes only scales the solution.
    A = _on_every_node(structure)
    uniform, comm = np.sqrt(A.support.copies), A.halo.comm
    if structure.directed:
        leaving = degree_sums(A.stencil.transposed(), structure.coupling, A.support)
        sides = np.ones(A.size), reciprocal(leaving + A.halo.column_sums())
        walk, halo = rescaled(A.stencil, *sides), A.halo.rescaled(*sides)
        x = series_sum(walk, damping, uniform, tol, weights=None, halo=halo)
    else:
        roots = np.sqrt(
            np.where(A.degrees > 0, A.degrees, comm.allreduce_max(A.degrees.max()) or 1)
        )
        sides = 1 / roots, 1 / roots
        walk, halo = rescaled(A.stencil, *sides), A.halo.rescaled(*sides)
        x = roots * series_sum(walk, damping, uniform / roots, tol, weights=roots, halo=halo)
    return A.support.values(x / comm.allreduce_sum(x @ uniform))


def _attenuation(g: MultilayerGraph, given: float | None, damping: float) -> float:
    radius = adjacency_radius(g)
    if given is None:
        largest = representing(structure_of(g), "adjacency", False).degrees.max
        return damping / (radius or largest() or 1)
    if _checks.number("attenuation", given, 0, above=True) * radius >= 1 - 1e-9:
        raise InputError(
            f"attenuation={given:g} makes the Katz series diverge; give less than "
            f"1/ρ = {1 / radius:.6g}."
        )
    return given


def _katz(structure: Structure, attenuation: float, tol: float) -> NodeValues:
    A = _on_every_node(structure)
    weights = None if structure.directed else np.ones(A.size)
    x = series_sum(A.stencil, attenuation, np.sqrt(A.support.copies), tol, weights=weights)
    return A.support.values(x / np.linalg.norm(x))


def _perron_vectors(A: CompactOperator, lacking: str) -> Perron:
    found = perron(A)
    if found.radius <= 0:
        raise InputError(f"The graph has no {lacking}, so this is not defined; use 'pagerank'.")
    if found.shared:
        warn("Several components share the largest eigenvalue, so these scores are not unique.")
    return found


def _eigenvector(A: CompactOperator) -> np.ndarray:
    radius, vector, _, shared = _perron_vectors(A, "cycle")
    if not A.symmetric:
        # The leading component also feeds all that lies downstream of it.
        outside = (vector == 0) * 1.0
        if shared:
            _forbid_equal_part_downstream(A, vector > 0, radius)
        rest, fed = rescaled(A.stencil, outside, outside), outside * (A @ vector) / radius
        vector = vector + np.maximum(series_sum(rest, 1 / radius, fed, 1e-10, weights=None), 0)
    return vector / np.linalg.norm(vector)


def _forbid_equal_part_downstream(A: CompactOperator, leading: np.ndarray, radius: float) -> None:
    reached = np.zeros(A.size)
    reached[breadth_first_order(explicit(A.stencil).T, int(leading.argmax()))[0]] = 1
    reached[leading] = 0
    if perron(A.derive(rescaled(A.stencil, reached, reached))).radius > radius * (1 - 1e-8):
        raise InputError(
            "One strongly connected component leads into another with the same ρ, so only the "
            "last of them would score; use 'katz' or 'pagerank'."
        )


def _hubs_and_authorities(A: CompactOperator) -> list[np.ndarray]:
    """Return the leading right and left singular vectors."""
    if A.symmetric:
        return [_perron_vectors(A, "edge").right] * 2
    matrix = explicit(A.stencil)
    edges = canonical(sp.block_array([[None, matrix.T], [matrix, None]], format="csr"))
    two_sided = Structure.uncoupled(Nodes.grid((1, edges.size)), edges)
    return np.split(_perron_vectors(representing(two_sided, "adjacency", False), "edge").right, 2)


def _cores(A: CompactOperator) -> np.ndarray:
    counts, copies = explicit(A.stencil), A.support.copies
    counts.data[:] = counts.indices != np.repeat(np.arange(A.size), np.diff(counts.indptr))
    directions = 2 if A.structure.directed else 1
    if directions == 2:
        counts = counts + counts.T
    degrees = counts @ copies + directions * (copies - 1)
    return core_numbers(CSR.from_scipy(counts), copies, degrees)
