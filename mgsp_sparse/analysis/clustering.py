"""Clusters of entities or of nodes."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _checks
from ..errors import InputError, warn
from ..graph import MultilayerGraph
from ..graph.operator import forbid_negative_weights
from ..graph.tabular import Tabular
from ..spectral import JointSpectrum, OrderwiseSpectrum, hosvd, orthogonal_cp
from .entity_graph import LayerSum
from .kmeans import by_size, largest_gap
from .partition import Partition, cluster_rows, embedding_rows, partition, rows_present

__all__ = ["Clustering", "cluster"]

METHODS = ("auto", "joint", "singular", "cp")
LEVELS = ("entity", "node")


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Tabular):
    """The result of `cluster`.

    Attributes
    ----------
    graph : MultilayerGraph
    labels : numpy.ndarray of int, shape (N,) or (M, N)
        Clusters are numbered from the largest down; what is absent has −1.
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

    def _columns(self) -> dict[str, np.ndarray]:
        return {"cluster": self.labels}

    def __repr__(self) -> str:
        return f"<Clustering: {self.n_clusters} clusters at {self.level} level, {self.method}>"

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.labels.max()) + 1

    @property
    def sizes(self) -> np.ndarray:
        """The number of members of each cluster."""
        return np.bincount(self.labels[self.labels >= 0])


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
    _checks.instance("g", graph, MultilayerGraph, "pass a graph or a spectrum")
    exists = rows_present(graph.present, level)
    if n_clusters is not None:
        limit = int(np.count_nonzero(exists))
        n_clusters = _checks.integer("n_clusters", n_clusters, 1, limit, f"one for each {level}")
    if isinstance(g, JointSpectrum):
        method, found = "joint", _from_spectrum(g, n_clusters, most, level, seed)
    elif isinstance(g, OrderwiseSpectrum):
        method = "cp" if g.method == "orthogonal_cp" else "singular"
        found = _from_entity_basis(g, n_clusters, most, seed)
    else:
        forbid_negative_weights(graph, "Clustering", "use absolute weights or drop those edges")
        notes = ["Ignored the direction of the edges."] * graph.directed
        if method == "auto" and level == "entity":
            found = _from_layer_sum(graph.to_undirected(), n_clusters, most, seed)
        elif method in ("singular", "cp"):
            decompose = partial(hosvd, tol=1e-5) if method == "singular" else orthogonal_cp
            # One value more shows a tie, but would change a CP fit.
            rank = min(
                n_clusters + (method == "singular") if n_clusters else most + 1, graph.n_entities
            )
            basis = decompose(graph.to_undirected().adjacency(), rank, seed=seed)
            found = _from_entity_basis(basis, n_clusters, most, seed)
        else:
            found = partition(_joined(graph.to_undirected(), notes), n_clusters, most, level, seed)
        found.notes[:0] = notes
    labels = by_size(found.labels).reshape(graph.present.shape if level == "node" else -1)
    if not found.unique:
        found.notes.append(
            "The answer is not unique: the graph has more equally separate parts than clusters. "
            "Ask for another number of clusters."
        )
        warn(found.notes[-1])
    if n_clusters is not None and labels.max() + 1 < n_clusters:
        found.notes.append(f"Only {labels.max() + 1} of {n_clusters} clusters can be told apart.")
        warn(found.notes[-1])
    return Clustering(
        graph, _checks.read_only(labels), found.values, method, level, tuple(found.notes)
    )


def _from_spectrum(
    joint: JointSpectrum, count: int | None, most: int, level: str, seed: int
) -> Partition:
    values, exists = joint.values, rows_present(joint.graph.present, level)
    if joint.which == "high" or (joint.which == "magnitude" and joint.operator.kind == "laplacian"):
        raise InputError("Clusters come from the low frequencies; solve with which='low'.")
    count = _count(values, count, most, exists)
    rows = embedding_rows(joint.tensors[:, :, :count], level)
    tied = joint.cuts_multiplicity
    if count < len(values):
        tied = abs(values[count] - values[count - 1]) <= 1e-12 * joint.operator.norm_bound
    return Partition(cluster_rows(rows, exists, count, seed), values, unique=not tied)


def _from_entity_basis(
    basis: OrderwiseSpectrum, count: int | None, most: int, seed: int
) -> Partition:
    values, exists = basis.entity_values, rows_present(basis.graph.present, "entity")
    if basis.operator.kind == "laplacian":
        raise InputError(
            "A Laplacian's leading vectors are its highest frequencies; decompose the adjacency."
        )
    count = _count(values, count, most, exists)
    tied = count < len(values) and values[count - 1] - values[count] <= 1e-10 * values[0]
    labels = cluster_rows(basis.entity_basis[:, :count], exists, count, seed)
    return Partition(labels, values, unique=not tied)


def _count(values: np.ndarray, count: int | None, most: int, exists: np.ndarray) -> int:
    count = count or min(largest_gap(values[: most + 1]), int(np.count_nonzero(exists)))
    if count > len(values):
        raise InputError(
            f"n_clusters={count} needs as many vectors, but the spectrum has {len(values)}."
        )
    return count


def _joined(graph: MultilayerGraph, notes: list[str]) -> MultilayerGraph:
    """Couple layers that nothing joins; their spectrum would only tell the layers apart."""
    layer, _, other_layer, _ = graph.tensor.coords
    if graph.coupling.nnz or graph.present.sum(axis=0).max() < 2 or (layer != other_layer).any():
        return graph
    degrees = graph.degrees[graph.degrees > 0]
    weight = (degrees.mean() if len(degrees) else 1.0) / (graph.n_layers - 1)
    notes.append(f"Coupled all layers with weight {weight:.3g}, as nothing joined them.")
    return graph.couple("categorical", weight=weight)


def _from_layer_sum(graph: MultilayerGraph, count: int | None, most: int, seed: int) -> Partition:
    layers, weights = LayerSum(graph), np.ones(graph.n_layers)
    found = partition(layers.total(weights), count, most, "entity", seed)
    weights = layers.trust(found.labels)
    if weights.min() < 0.9:
        found = partition(layers.total(weights), count, most, "entity", seed)
        weak = [f"{graph.layers[a]} ({weights[a]:.2f})" for a in np.flatnonzero(weights < 0.9)]
        listed = ", ".join(weak[:8] + ["…"] * (len(weak) > 8))
        found.notes.append(f"Gave less weight to layers that follow the clusters poorly: {listed}.")
    return found
