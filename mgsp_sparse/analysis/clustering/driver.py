"""Clusters of entities or of nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ... import _checks
from ...errors import InputError, warn
from ...graph import MultilayerGraph, structure_of
from ...graph.compact import representing
from ...graph.coupling import Coupling
from ...graph.reshape import undirected
from ...graph.structure import Structure
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import Column, Tabular, lazily, pads, unpadded
from ...graph.values import NodeValues
from ...spectral import JointSpectrum, OrderwiseSpectrum, hosvd, orthogonal_cp
from ..kmeans import by_size, largest_gap
from .entity_graph import LayerSum
from .partition import Members, Partition, partition

METHODS = ("auto", "joint", "singular", "cp")
LEVELS = ("entity", "node")
# Up to here "cp" fits a basis of all layers, as the paper does; beyond, only its leading vectors.
_MANY_LAYERS = 2000


@pads("labels", "use to_frame()")
@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Tabular):
    """The result of `cluster`.

    Attributes
    ----------
    graph : MultilayerGraph
    labels : numpy.ndarray of int, shape (N,) or (M, N)
        Clusters are numbered from the largest down; what is absent has −1. At node level the
        array is made on first use, and `to_frame` has the labels without the padding.
    values : numpy.ndarray
        The spectrum behind the clusters.
    method, level : str
    notes : tuple of str
        What was done to the graph on the way, such as ignoring direction.
    """

    graph: MultilayerGraph
    labels: np.ndarray
    values: np.ndarray
    method: str
    level: str
    notes: tuple[str, ...]

    def _columns(self) -> dict[str, Column]:
        return {"cluster": unpadded(self, "labels", -1) if self.level == "node" else self.labels}

    def __repr__(self) -> str:
        return f"<Clustering: {self.n_clusters} clusters at {self.level} level, {self.method}>"

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self._sizes)

    @property
    def sizes(self) -> np.ndarray:
        """The number of members of each cluster."""
        return self._sizes.copy()

    @cached_property
    def _sizes(self) -> np.ndarray:
        labels = self._columns()["cluster"]
        if not isinstance(labels, NodeValues):
            return np.bincount(labels[labels >= 0])
        support = Support(labels.nodes, BY_ENTITY)
        return np.bincount(support.samples(labels), support.copies).astype(np.int64)


def cluster(
    g: MultilayerGraph | JointSpectrum | OrderwiseSpectrum,
    n_clusters: int | None = None,
    *,
    method: str = "auto",
    level: str = "entity",
    seed: int = 0,
    max_clusters: int = 20,
) -> Clustering:
    """Cluster the entities or the nodes of a graph by its leading spectrum.

    Parameters
    ----------
    g : MultilayerGraph, a spectrum already solved, or a distributed.DistributedGraph
    n_clusters : int, optional
        By default, the number of values before the largest gap, from 2 to `max_clusters`.
    method : {"auto", "joint", "singular", "cp"}
        "joint" uses the eigen-tensors of the normalised Laplacian. "auto" does so for nodes; for
        entities it adds up the normalised layers, and turns down those that look like noise.
        "singular" and "cp" are the paper's: k-means on the adjacency's leading entity vectors.
    level : {"entity", "node"}
    seed : int
    max_clusters : int

    Returns
    -------
    Clustering

    Examples
    --------
    >>> g = MultilayerGraph.from_edges(list("aabddec"), list("bcceffd"), "only")
    >>> cluster(g).labels
    array([0, 0, 0, 1, 1, 1])
    """
    _checks.choice("method", method, METHODS)
    _checks.choice("level", level, LEVELS)
    seed, most = _checks.integer("seed", seed, 0), _checks.integer("max_clusters", max_clusters, 2)
    if isinstance(g, _checks.OnCluster) and hasattr(g, "_cluster"):
        count = n_clusters if n_clusters is None else _checks.integer("n_clusters", n_clusters, 1)
        return g._cluster(n_clusters=count, method=method, level=level, seed=seed, most=most)
    graph = g.graph if isinstance(g, JointSpectrum | OrderwiseSpectrum) else g
    if level == "node" and (method in ("singular", "cp") or isinstance(g, OrderwiseSpectrum)):
        raise InputError("Entity vectors cluster entities; for level='node' use method 'auto'.")
    structure = structure_of(graph, "pass a graph or a spectrum")
    if n_clusters is not None:
        nodes = structure.nodes
        limit = nodes.n_present if level == "node" else int(np.count_nonzero(nodes.counts(1)))
        n_clusters = _checks.integer("n_clusters", n_clusters, 1, limit, f"one for each {level}")
    if isinstance(g, JointSpectrum):
        method, found = "joint", _from_spectrum(g, n_clusters, most, level, seed)
    elif isinstance(g, OrderwiseSpectrum):
        method = "cp" if g.method == "orthogonal_cp" else "singular"
        found = _from_entity_basis(g, n_clusters, most, seed)
    else:
        structure.forbid_negative_weights("Clustering", "use absolute weights or drop those edges")
        notes = ["Ignored the direction of the edges."] if graph.directed else []
        structure = undirected(structure)
        if method == "auto" and level == "entity":
            found = _from_layer_sum(structure, n_clusters, most, seed)
        elif method in ("singular", "cp"):
            basis = _entity_basis(MultilayerGraph(structure), method, n_clusters, most, seed)
            found = _from_entity_basis(basis, n_clusters, most, seed)
        else:
            found = partition(_joined(structure, notes), n_clusters, most, level, seed)
        found.notes[:0] = notes
    labels, count = _numbered_by_size(found), len(np.unique(found.labels[found.labels >= 0]))
    if not found.unique:
        found.notes.append(
            "The answer is not unique: the graph has more equally separate parts than clusters. "
            "Ask for another number of clusters."
        )
        warn(found.notes[-1])
    if n_clusters is not None and count < n_clusters:
        found.notes.append(f"Only {count} of {n_clusters} clusters can be told apart.")
        warn(found.notes[-1])
    return Clustering(graph, lazily(labels), found.values, method, level, tuple(found.notes))


def _numbered_by_size(found: Partition) -> Column:
    members, support = found.members, found.members.support
    labels = by_size(found.labels, members.weights)
    if members.level == "entity":
        return labels
    # Idle nodes that are in no row are isolated, and so belong to the largest cluster.
    return support.spread(labels, absent=0 if support.nodes.aligned else -1)


def _entity_basis(
    graph: MultilayerGraph, method: str, count: int | None, most: int, seed: int
) -> OrderwiseSpectrum:
    if method == "cp":
        rank = min(count or most + 1, graph.n_entities)
        layers = min(rank, graph.n_layers) if graph.n_layers > _MANY_LAYERS else None
        return orthogonal_cp(graph.adjacency(), (layers, rank), seed=seed)
    # One value more shows a tie; it would change a CP fit.
    rank = min((count or most) + 1, graph.n_entities)
    return hosvd(graph.adjacency(), (1, rank), tol=1e-5, seed=seed)


def _from_spectrum(
    joint: JointSpectrum, count: int | None, most: int, level: str, seed: int
) -> Partition:
    values, vectors = joint.values, unpadded(joint, "vectors")
    members = Members.present(Support(vectors.nodes, BY_ENTITY), level)
    if joint.which == "high" or (joint.which == "magnitude" and joint.operator.kind == "laplacian"):
        raise InputError("Clusters come from the low frequencies; solve with which='low'.")
    count = _count(values, count, most, members)
    rows = members.embedding(members.support.coordinates(vectors.column(slice(count))))
    tied = joint.cuts_multiplicity
    if count < len(values):
        tied = abs(values[count] - values[count - 1]) <= 1e-12 * joint.operator.norm_bound
    return Partition(members, members.split(rows, count, seed), values, unique=not tied)


def _from_entity_basis(
    basis: OrderwiseSpectrum, count: int | None, most: int, seed: int
) -> Partition:
    values = basis.entity_values
    members = Members.present(Support(structure_of(basis.graph).nodes), "entity")
    if basis.operator.kind == "laplacian":
        raise InputError(
            "A Laplacian's leading vectors are its highest frequencies; decompose the adjacency."
        )
    count = _count(values, count, most, members)
    tied = count < len(values) and values[count - 1] - values[count] <= 1e-10 * values[0]
    labels = members.split(basis.entity_basis[:, :count], count, seed)
    return Partition(members, labels, values, unique=not tied)


def _count(values: np.ndarray, count: int | None, most: int, members: Members) -> int:
    count = count or min(largest_gap(values[: most + 1]), int(members.taking_part.sum()))
    if count > len(values):
        raise InputError(
            f"n_clusters={count} needs as many vectors, but the spectrum has {len(values)}."
        )
    return count


def _joined(structure: Structure, notes: list[str]) -> Structure:
    """Couple layers that nothing joins; their spectrum would only tell the layers apart."""
    n_layers = structure.nodes.shape[0]
    lone = structure.nodes.counts(1).max() < 2
    if structure.coupling or lone or structure.joins_layers:
        return structure
    degrees = representing(structure, "adjacency", False).degrees
    mean = degrees[degrees > 0].mean() if degrees.any() else 1.0
    weight = mean / (n_layers - 1)
    notes.append(f"Coupled all layers with weight {weight:.3g}, as nothing joined them.")
    return replace(structure, coupling=Coupling.parse("categorical", n_layers, weight))


def _from_layer_sum(structure: Structure, count: int | None, most: int, seed: int) -> Partition:
    layers, weights = LayerSum(structure), np.ones(len(structure.layers))
    found = partition(layers.total(weights), count, most, "entity", seed)
    weights = layers.trust(found.labels)
    if weights.min() < 0.9:
        found = partition(layers.total(weights), count, most, "entity", seed)
        weak = [f"{structure.layers[a]} ({weights[a]:.2f})" for a in np.flatnonzero(weights < 0.9)]
        listed = ", ".join(weak[:8] + ["…"] * (len(weak) > 8))
        found.notes.append(f"Gave less weight to layers that follow the clusters poorly: {listed}.")
    return found
