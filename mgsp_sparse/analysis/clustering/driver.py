"""`cluster`: find a spectral partition, refine it by local moves, and number the clusters."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import singledispatch

import numpy as np

from ... import _checks
from ..._progress import long_call
from ..._words import counted
from ...errors import InputError, warn
from ...graph import MultilayerGraph, structure_of
from ...graph.reshape import undirected
from ...graph.tabular import Column, lazily
from ...spectral import JointSpectrum, OrderwiseSpectrum
from . import methods, pins, timeline
from .count import Options
from .partition import Partition
from .regions import connected_clusters
from .result import Clustering

METHODS = ("auto", "joint", "singular", "cp")
LEVELS = ("entity", "node")


@long_call
def cluster(
    g: MultilayerGraph | JointSpectrum | OrderwiseSpectrum,
    n_clusters: int | None = None,
    *,
    method: str = "auto",
    level: str = "entity",
    seed: _checks.Seed = 0,
    max_clusters: int | None = None,
    connected: bool = False,
    pinned: Mapping[Hashable, int] | None = None,
) -> Clustering:
    """Cluster the entities or the nodes of a graph by its leading spectrum.

    k-means on the eigenvectors gives the first clusters (Ng, Jordan and Weiss, 2002). Entities or
    nodes then move between the clusters while that raises modularity, as in the Louvain method.

    Parameters
    ----------
    g : MultilayerGraph, a spectrum already solved, or a distributed.DistributedGraph
    n_clusters : int, optional
        By default, the number that gives the best modularity; 1, with a warning, if the graph
        has no groups.
    method : {"auto", "joint", "singular", "cp"}
        "joint" uses the eigen-tensors of the normalised Laplacian. For entities, "auto" adds up
        the normalised layers, with less weight for noisy ones. For nodes it is "joint", unless the
        layers are times: then it tracks the entities through them. "singular" and "cp" are the
        paper's methods: k-means on the adjacency's entity vectors, without any later moves.
    level : {"entity", "node"}
    seed : int, numpy.random.Generator or None
    max_clusters : int, optional
        The largest number of clusters to try. The paper's methods try 20 by default.
    connected : bool
        Keep each cluster in one piece, and lower the normalised cut of the stored edges.
    pinned : mapping of entity to int, optional
        Entities that must be in given clusters, which count from 0.

    Returns
    -------
    Clustering

    Examples
    --------
    >>> g = MultilayerGraph.from_edges(list("aabddec"), list("bcceffd"), "only")
    >>> cluster(g).labels
    array([0, 0, 0, 1, 1, 1])
    >>> cluster(g, 2, connected=True, pinned={"a": 1}).labels
    array([1, 1, 1, 0, 0, 0])
    """
    _checks.choice("method", method, METHODS)
    _checks.choice("level", level, LEVELS)
    connected = bool(_checks.choice("connected", connected, (False, True)))
    seed = _checks.seed(seed)
    most = None if max_clusters is None else _checks.integer("max_clusters", max_clusters, 2)
    return clustered(g, Options(n_clusters, method, level, seed, most, connected, pinned))


@singledispatch
def clustered(
    g: MultilayerGraph | JointSpectrum | OrderwiseSpectrum, options: Options
) -> Clustering:
    """Cluster a graph or a spectrum. On a Dask cluster, each worker calls this on its partition."""
    n_clusters, method, level = options.n_clusters, options.method, options.level
    graph = g.graph if isinstance(g, JointSpectrum | OrderwiseSpectrum) else g
    structure = structure_of(graph, "pass a graph or a spectrum")
    if isinstance(g, JointSpectrum):
        method = "joint"
    elif isinstance(g, OrderwiseSpectrum):
        method = "cp" if g.method == "orthogonal_cp" else "singular"
    nodes = structure.nodes
    limit = nodes.n_present if level == "node" else int(np.count_nonzero(nodes.counts(1)))
    limit = structure.halo.comm.allreduce_sum(limit)
    if n_clusters is not None:
        n_clusters = _checks.integer("n_clusters", n_clusters, 1, limit, f"one for each {level}")
    most = n_clusters or min(options.max_clusters or limit, limit)
    pinned_to = pins.entity_pins(options.pinned, structure, most)
    fewest = max(2, int(pinned_to.max()) + 1)
    options = replace(options, n_clusters=n_clusters, method=method, min_clusters=fewest)
    constrained = options.connected or pinned_to.max() >= 0
    if method in ("singular", "cp") and level == "node":
        raise InputError("Entity vectors cluster entities; for level='node' use method 'auto'.")
    if method in ("singular", "cp") and constrained:
        raise InputError(
            "The paper's methods end with k-means; for connected or pinned clusters use 'auto'."
        )
    if g is graph or constrained:
        structure.forbid_negative_weights("Clustering", "use absolute weights or drop those edges")

    found = _clusters(g, graph, options, pinned_to)
    labels = _numbered(found, pinned_to)
    notes = [*found.notes, *_warnings(found, n_clusters)]
    if g is graph and graph.directed:
        notes.insert(0, "Ignored the direction of the edges.")
    return Clustering(
        graph=graph,
        labels=lazily(labels),
        values=found.values,
        method=method,
        level=level,
        notes=tuple(notes),
        scores=found.scores,
        _layer_weights=found.layer_weights,
    )


def _clusters(
    g: MultilayerGraph | JointSpectrum | OrderwiseSpectrum,
    graph: MultilayerGraph,
    options: Options,
    pinned_to: np.ndarray,
) -> Partition:
    """Run the chosen method, and return a label for each present vertex."""
    method, connected = options.method, options.connected
    if isinstance(g, OrderwiseSpectrum):
        return methods.from_entity_basis(g, options)
    structure = undirected(structure_of(graph))
    if method in ("singular", "cp"):
        basis = methods.entity_basis(MultilayerGraph(structure), options)
        return methods.from_entity_basis(basis, options)

    over_time = method == "auto" and not connected and _tracks_over_time(graph, options)
    if isinstance(g, JointSpectrum):
        found = methods.from_spectrum(g, options)
    elif method == "auto" and options.level == "entity" and connected:
        found = methods.by_stored_edges(structure, options)
    elif method == "auto" and (options.level == "entity" or over_time):
        found = methods.by_layer_sum(structure, replace(options, level="entity"))
    else:
        found = methods.by_joint_spectrum(structure, options)

    vertex_pins = found.vertices.of_entities(pinned_to)
    if vertex_pins.max() >= 0:
        count = options.n_clusters or max(int(found.labels.max()) + 1, options.min_clusters)
        found = pins.enforce_pins(found, vertex_pins, count)
    elif not found.has_groups:
        found.labels = np.minimum(found.labels, 0)
    if connected:
        return connected_clusters(found, structure, pinned_to, options)
    if found.graph is not None:
        found.labels = found.graph.refined(found.labels, vertex_pins < 0)
    if over_time:
        return timeline.node_clusters(found, structure, pinned_to < 0)
    return found


def _tracks_over_time(graph: MultilayerGraph, options: Options) -> bool:
    """Tell whether to cluster the entities first, and then track their nodes through time."""
    structure = structure_of(graph)
    return (
        options.level == "node"
        and options.track_over_time
        and timeline.is_timeline(graph)
        and (options.n_clusters or 0) <= int(np.count_nonzero(structure.nodes.counts(1)))
    )


def _numbered(found: Partition, pinned_to: np.ndarray) -> Column:
    """Put the excluded components into the largest cluster, and return the final labels."""
    vertices, support = found.vertices, found.vertices.support
    sizes = vertices.sizes(found.labels)
    total = (
        vertices.count
        if vertices.level == "entity"
        else vertices.comm.allreduce_sum(support.nodes.n_present)
    )
    if excluded := total - sizes.sum():
        components = counted(found.n_excluded, "small component")
        size = counted(excluded, vertices.level)
        found.notes.append(f"Put {components} ({size}) into the largest cluster.")
    filled = np.where(vertices.active & (found.labels < 0), sizes.argmax(), found.labels)
    labels = pins.numbered(filled, vertices.of_entities(pinned_to), vertices)
    if vertices.level == "entity":
        return labels
    # Idle nodes that are in no row are isolated, and so belong to the largest cluster.
    largest = int(vertices.sizes(labels).argmax())
    return support.spread(labels, absent=largest if support.nodes.aligned else -1)


def _warnings(found: Partition, requested: int | None) -> list[str]:
    """Warn about a doubtful result, and return the same texts for the notes."""
    texts, count = [], np.count_nonzero(found.vertices.sizes(found.labels))
    if not found.has_groups:
        texts.append(
            "Found no groups: no partition has more modularity than a random graph would have. "
            "Give a number of clusters to split the graph all the same."
        )
    if not found.unique:
        texts.append(
            "The answer is not unique: several partitions into so many clusters are equally good. "
            "Ask for another number of clusters."
        )
    if requested is not None and count < requested:
        texts.append(f"Only {count} of {requested} clusters can be told apart.")
    for text in texts:
        warn(text)
    return texts
