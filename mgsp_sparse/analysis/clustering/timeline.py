"""Clusters of nodes in layers that follow each other in time.

One layer of a log holds too few edges to be clustered alone. So all nodes start in the cluster of
their entity, and an entity moves only where that raises the likelihood of a dynamic stochastic
block model in which moves are rare.
"""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from mgsp_kernels.trajectories import Prices, retrace

from ...graph import MultilayerGraph, structure_of
from ...graph.structure import Structure
from ...graph.support import BY_ENTITY, Support
from .affinity import AffinityGraph, Vertices
from .partition import Partition

_MOST_SWEEPS = 20
# Sweeps end once they change no more than this share of the nodes.
_CHANGED_SHARE = 1e-4
# The share of the entities that the first sweep expects to move.
_PRIOR_MOVE_SHARE = 0.1
# However clear the clusters are, one edge of median weight must not cause a move.
_CHEAPEST_MOVE = 1.5


def is_timeline(graph: MultilayerGraph) -> bool:
    """Tell whether the layers follow each other in time, and entities recur in them."""
    structure = structure_of(graph)
    if structure.joins_layers or structure.nodes.counts(1).max() < 2:
        return False
    if structure.coupling.consecutive:
        return True
    layers = structure.layers.tolist()
    logged = graph.reading is not None and "time" in graph.reading.columns
    if not (logged or all(map(_is_time, layers))):
        return False
    order = layers if logged else [str(layer) for layer in layers]
    return order == sorted(order)


def _is_time(label: object) -> bool:
    if isinstance(label, str):
        return bool(re.match(r"\d{4}-\d\d-\d\d", label))
    return isinstance(label, date | np.datetime64)


def node_clusters(found: Partition, structure: Structure, free: np.ndarray) -> Partition:
    """Turn clusters of entities into clusters of their nodes; only `free` entities move."""
    if structure.coupling:  # the coupling also passes through idle nodes
        structure = structure.holding(structure.support().nodes)
    support = Support(structure.nodes, BY_ENTITY)
    labels = np.r_[_node_labels(structure, found.labels, free), found.labels[support.owners]]
    notes = [*found.notes, "Followed the clusters of the entities through the layers in order."]
    return replace(found, vertices=Vertices.present(support, "node"), labels=labels, notes=notes)


def _node_labels(structure: Structure, of_entity: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Return a label for each held node, by alternating model fits and Viterbi sweeps."""
    nodes, edges = structure.nodes, structure.edges
    labels = of_entity[nodes.entity].astype(np.int32)
    if of_entity.max() < 1 or not len(edges.values):
        return labels
    # A heavy edge, such as a long transfer, is one observation, so weights are compressed.
    median = np.median(edges.values[:: len(edges.values) // 10**5 + 1])
    graph = AffinityGraph.plain(edges.with_values(np.log2(1 + edges.values / median)))
    replicas, movable = nodes.replicas(), np.flatnonzero(free & (of_entity >= 0))
    same_entity = np.diff(nodes.entity[replicas.members]) == 0
    observed = np.count_nonzero(structure.has_edge())
    cheapest = max(_CHEAPEST_MOVE, structure.coupling.heaviest / median)
    moves = _PRIOR_MOVE_SHARE * len(movable)
    for _ in range(_MOST_SWEEPS):
        model = graph.block_model(labels)
        if model is None:
            break
        odds_against_a_move = of_entity.max() * observed / (moves + 1)
        prices = Prices(
            crowding=float(model.resolution / graph.volumes[labels >= 0].sum()),
            move=float(max(np.log(odds_against_a_move) / model.log_ratio, cheapest)),
        )
        changed = retrace(graph.edges, replicas, graph.volumes, movable, prices, labels)
        if changed <= _CHANGED_SHARE * len(labels):
            break
        moves = int(np.count_nonzero(np.diff(labels[replicas.members])[same_entity]))
    return labels
