"""A graph as an electric circuit, whose weights and coupling are conductances."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from mgsp_kernels.bridges import Tree, search_tree
from mgsp_kernels.stencil import CSR
from mgsp_kernels.threads import serial_blas

from ...errors import ConvergenceError, InputError
from ...graph import MultilayerGraph, structure_of
from ...graph.compact import CompactOperator, representing
from ...graph.components import rank_of_rows
from ...graph.coupling import Coupling
from ...graph.structure import Node, Structure
from ...graph.support import Support
from ...linalg.solve.null_space import NullSpace
from ...spectral.linear.system import System

Pair = Sequence[Node]


def conductances(g: MultilayerGraph, task: str) -> Structure:
    """Return the structure of a graph that can be a circuit."""
    structure = structure_of(g)
    structure.require_undirected(task)
    remedy = "use absolute weights; for MATPOWER, weight='admittance', though that is no DC flow"
    structure.forbid_negative_weights(task, remedy)
    return structure


def pair_keys(structure: Structure, name: str, pairs: Iterable[Pair]) -> np.ndarray:
    """Return the keys of pairs of present nodes, with shape (pairs, 2)."""
    try:
        ends = [end for first, second in pairs for end in (first, second)]
    except (TypeError, ValueError):
        raise InputError(f"{name} must list pairs of (layer, entity) labels.") from None
    return structure.keys_of(name, ends).reshape(-1, 2)


def solved(system: System, currents: np.ndarray, tol: float) -> np.ndarray:
    """Return the voltages that a block of currents sets up."""
    with serial_blas():
        found = system.solve(currents, tol, scaled=False)
    if not found.done.all():
        raise ConvergenceError(
            f"The voltages stopped at a residual of {found.residuals.max():.1e}; the weights may "
            "span too many orders of magnitude."
        )
    return found.x


class Circuit:
    """The Laplacian `L` of a graph, in which the nodes with these `keys` have their own rows."""

    def __init__(self, structure: Structure, keys: np.ndarray | None = None) -> None:
        support = structure.support()
        if keys is not None:
            support = Support(support.nodes.holding(keys.ravel()), support.axis)
        self.L: CompactOperator = representing(structure, "laplacian", False, support)
        self.structure, self.size = self.L.structure, self.L.size

    @cached_property
    def component(self) -> np.ndarray:
        """The component of each row."""
        return rank_of_rows(self.L, np.arange(len(self.L.search.sizes)))

    @cached_property
    def nulls(self) -> NullSpace:
        """The null space of L, which is a constant signal on each component."""
        level = np.sqrt(self.L.support.copies)
        return NullSpace(self.L.search, level, np.ones(self.size, bool), np.arange(self.size))

    @cached_property
    def _system(self) -> System:
        return System(self.L, np.zeros(self.size), np.ones(self.size, bool))

    def voltages(self, currents: np.ndarray, tol: float) -> np.ndarray:
        """Return ``L⁺ · currents``, for currents that add up to 0 on each component."""
        return self.nulls.remove(solved(self._system, currents, tol))

    def across(self, rows: np.ndarray) -> np.ndarray:
        """Return the voltages of a unit current from the first row of each pair to the second."""
        currents, columns = np.zeros((self.size, len(rows))), np.arange(len(rows))
        currents[rows[:, 0], columns] += 1
        currents[rows[:, 1], columns] -= 1
        return self.voltages(currents, 1e-11)

    @cached_property
    def links(self) -> CSR:
        """The coupling as entries; all-to-all coupling gives only a chain through its nodes."""
        coupling, nodes = self.structure.coupling, self.L.nodes
        if coupling.uniform:
            coupling = Coupling.parse("consecutive", nodes.shape[0], coupling.uniform)
        return coupling.written_out(nodes) if coupling else CSR.empty(len(nodes))

    @cached_property
    def alongside(self) -> np.ndarray:
        """The weight of the coupling that runs along each stored entry."""
        structure, edges = self.structure, self.structure.edges
        weights = np.zeros(len(edges.values))
        if structure.coupling and len(own := np.flatnonzero(structure.between_replicas())):
            ends = edges.rows_of(own), edges.indices[own]
            weights[own] = structure.coupling.uniform or self.links.to_scipy()[ends]
        return weights

    @cached_property
    def cut_off(self) -> np.ndarray:
        """For each stored entry, the size of its smaller side if it is a bridge, and else 0."""
        edges = self.structure.edges
        parent, cut_off = self._tree()
        rows, columns = edges.per_entry(np.arange(edges.size, dtype=np.int32)), edges.indices
        sizes = np.zeros(len(columns), np.int64)
        for child, other in ((rows, columns), (columns, rows)):
            bridges = np.flatnonzero(np.where(cut_off > 0, parent, -1)[child] == other)
            sizes[bridges] = cut_off[child[bridges]]
        sizes[self.alongside > 0] = 0
        return sizes

    def _tree(self) -> Tree:
        edges, nodes = self.structure.edges, self.L.nodes
        if self.structure.coupling:
            edges = CSR.from_scipy(edges.to_scipy() + self.links.to_scipy())
        sizes = np.ones(len(nodes), np.int64)
        if self.L.support.merges_idle:  # idle nodes stay with their entity, as do all of its others
            entities, first = np.unique(nodes.entity, return_index=True)
            sizes[first] += (nodes.counts(1) - nodes.held_counts(1))[entities]
        return search_tree(edges, sizes)
