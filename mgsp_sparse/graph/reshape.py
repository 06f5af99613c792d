"""Graphs derived from a graph: subgraphs, super-nodes and symmetrised forms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mgsp_kernels.stencil import CSR

from ..errors import InputError
from . import labels
from .compact import representing
from .coupling import Coupling
from .edges import canonical
from .nodes import Nodes, node_keys
from .structure import Structure
from .values import NodeValues, down_rows, sums_by

SYMMETRY_RULES = ("max", "sum", "mean")


def relocate(edges: CSR, destination: np.ndarray, size: int, *, new_loops: bool = True) -> CSR:
    """Move each node to its destination, or drop it for −1; edges that meet are summed."""
    origin = edges.per_entry(np.arange(edges.size))
    row, column = destination[origin], destination[edges.indices]
    kept = (row >= 0) & (column >= 0)
    if not new_loops:
        kept &= (row != column) | (origin == edges.indices)
    return canonical(sp.csr_array((edges.values[kept], (row[kept], column[kept])), (size, size)))


def moved(
    structure: Structure,
    layers: np.ndarray,
    entities: np.ndarray,
    kept: np.ndarray | None = None,
) -> Structure:
    """Return the graph on the layers and entities at these positions, in that order.

    Given `kept`, a flag for each held node, all other nodes become absent.
    """
    old, shape = structure.nodes, (len(layers), len(entities))
    layer = _new_positions(layers, old.shape[0])[old.layer]
    entity = _new_positions(entities, old.shape[1])[old.entity]
    inside = (layer >= 0) & (entity >= 0)
    aligned = old.aligned and kept is None
    if kept is not None:
        inside &= kept
    if not aligned and not inside.any():
        raise InputError("The selection has no nodes; keep a layer and an entity present in it.")
    nodes, (rows,) = Nodes.named(shape, [node_keys(shape, layer[inside], entity[inside])])
    destination = np.full(len(old), -1, np.int32)
    destination[inside] = rows
    result = Structure(
        nodes=nodes,
        edges=relocate(structure.edges, destination, len(nodes)),
        one_way=structure.one_way,
        coupling=structure.coupling.among(layers),
        layers=structure.layers[layers],
        entities=structure.entities[entities],
    )
    if structure.two_way is not None:
        result = replace(result, two_way=relocate(structure.two_way, destination, len(nodes)))
    return result.aligned() if aligned or nodes.full else result


def _new_positions(chosen: np.ndarray, size: int) -> np.ndarray:
    positions = np.full(size, -1, np.int32)
    positions[chosen] = np.arange(len(chosen))
    return positions


def undirected(structure: Structure, rule: str = "max") -> Structure:
    """Let every edge and the coupling run both ways."""
    if not structure.directed:
        return structure
    coupling = structure.coupling
    both_one_way = structure.one_way and not coupling.symmetric
    if rule == "max" and both_one_way and structure.between_replicas().any():
        # Each direction is an edge plus the coupling, so the two cannot be kept apart.
        structure = with_coupling_as_edges(structure)
    elif not coupling.symmetric:
        structure = replace(
            structure, coupling=Coupling.of_links(symmetrized(coupling.links, rule))
        )
    if structure.one_way:
        structure = replace(
            structure, edges=symmetrized(structure.edges, rule), one_way=False, two_way=None
        )
    return structure


def with_coupling_as_edges(structure: Structure) -> Structure:
    """Return the same graph with its coupling written out."""
    if not structure.coupling:
        return structure
    nodes, edges = representing(structure, "adjacency", False).entries()
    none = Coupling.none(nodes.shape[0])
    return replace(
        structure, nodes=nodes, edges=edges, one_way=structure.directed, coupling=none, two_way=None
    )


def symmetrized(edges: CSR, rule: str) -> CSR:
    """Combine the two directions of each edge by `rule`; self-loops stay as they are."""
    matrix = edges.to_scipy()
    mirror = matrix.T.tocsr()
    if rule == "max":
        # By magnitude, so that a one-way negative edge does not lose to the missing direction.
        high, low = matrix.maximum(mirror), matrix.minimum(mirror)
        negative = high + low < 0
        return canonical((high - high.multiply(negative) + low.multiply(negative)).tocsr())
    if rule == "mean":
        return canonical(matrix / 2 + mirror / 2)
    return canonical((matrix + mirror - sp.diags_array(matrix.diagonal())).tocsr())


class SuperNodes(NamedTuple):
    """The held nodes before and after a merge, the new row of each old one, and the new labels.

    If there are idle nodes, `of_entity` has each entity's group, which its idle nodes join.
    """

    old: Nodes
    new: Nodes
    destination: np.ndarray
    names: np.ndarray
    of_entity: np.ndarray | None

    @classmethod
    def of(cls, groups: ArrayLike, nodes: Nodes) -> "SuperNodes":
        """Check a label for each entity, or for each node."""
        groups = np.asarray(groups, None if hasattr(groups, "dtype") else object)
        if groups.shape == nodes.shape:
            nodes = nodes.all_present()
            (group,), names = labels.encode("groups", [groups.ravel()[nodes.keys]])
            of_entity = None
        elif groups.shape == nodes.shape[1:]:
            exists, of_entity = nodes.counts(1) > 0, np.full(len(groups), -1)
            (of_entity[exists],), names = labels.encode("groups", [groups[exists]])
            group = of_entity[nodes.entity]
        else:
            raise InputError(
                f"groups has shape {groups.shape}; give a label for each entity, shape "
                f"{nodes.shape[1:]}, or for each node, shape {nodes.shape}."
            )
        shape = nodes.shape[0], len(names)
        new, (destination,) = Nodes.named(shape, [node_keys(shape, nodes.layer, group)])
        if not nodes.n_idle:
            return cls(nodes, new, destination, names, None)
        return cls(nodes, Nodes.of(shape, new.keys, aligned=True), destination, names, of_entity)

    def graph(self, structure: Structure, self_loops: bool) -> Structure:
        """Return the graph between the super-nodes."""
        edges = structure.holding(self.old).edges
        edges = relocate(edges, self.destination, len(self.new), new_loops=self_loops)
        if not structure.one_way:  # the two directions were summed in different orders
            edges = symmetrized(edges, "mean")
        merged = replace(structure, nodes=self.new, edges=edges, entities=self.names, two_way=None)
        return merged.aligned() if self.new.aligned else merged

    def signal(self, s: NodeValues, mean: bool) -> NodeValues:
        """Add up, or average, a signal whose idle nodes share one value."""
        s = s.on(self.old)
        sums = sums_by(self.destination, len(self.new), s.excess())
        if self.of_entity is None:
            sizes = down_rows(np.bincount(self.destination), sums)
            return NodeValues.of(self.new, sums / sizes if mean else sums)
        members = down_rows(np.bincount(self.of_entity), sums)
        sizes = members[self.new.entity]
        if mean:
            return NodeValues(self.new, sums / sizes + s.rest[0], s.rest)
        return NodeValues(self.new, sums + sizes * s.rest[0], members * s.rest)
