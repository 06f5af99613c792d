"""The initial partition of each clustering method, before refinement."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...graph import MultilayerGraph, structure_of
from ...graph.compact import representing
from ...graph.coupling import Coupling
from ...graph.reshape import undirected
from ...graph.structure import Structure
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import unpadded
from ...spectral import JointSpectrum, OrderwiseSpectrum, hosvd, orthogonal_cp
from ..kmeans import largest_gap
from .affinity import AffinityGraph, Vertices
from .count import EVERY_COUNT, Candidates, Embedding, Options
from .layer_sum import LayerSum, one_layer
from .partition import Partition, partition

# "cp" fits a full basis of up to this many layers, as the paper does, and else a truncated one.
_MANY_LAYERS = 2000
_FULL_WEIGHT = 0.9


def by_layer_sum(structure: Structure, options: Options) -> Partition:
    """Cluster the sum of the normalised layers, and again with less weight on noisy ones."""
    layers = LayerSum(structure)
    total = layers.total()
    found = partition(one_layer(total, structure), options, total)
    weights = layers.layer_weights(found.labels)
    if weights.min() >= _FULL_WEIGHT:
        return found
    total = layers.total(weights)
    found = partition(one_layer(total, structure), options, total)
    weak = np.flatnonzero(weights < _FULL_WEIGHT)
    listed = [f"{structure.layers[a]} ({weights[a]:.2f})" for a in weak[:8]]
    if len(weak) > len(listed):
        listed.append("…")
    found.notes.append(
        f"Gave less weight to layers that follow the clusters poorly: {', '.join(listed)}."
    )
    found.layer_weights = weights
    return found


def by_stored_edges(structure: Structure, options: Options) -> Partition:
    """Cluster the entities by the spectral relaxation of the normalised cut (Shi and Malik)."""
    total = AffinityGraph.of_entities(structure)
    return partition(one_layer(total, structure), options, total)


def by_joint_spectrum(structure: Structure, options: Options) -> Partition:
    """Cluster the eigen-tensors of the normalised Laplacian."""
    entities = LayerSum(structure).total() if options.level == "entity" else None
    structure, notes = coupled_if_needed(structure)
    found = partition(structure, options, entities)
    found.notes[:0] = notes
    return found


def coupled_if_needed(structure: Structure) -> tuple[Structure, list[str]]:
    """Couple layers that nothing joins, or else each layer would just become a cluster."""
    n_layers, comm = structure.nodes.shape[0], structure.halo.comm
    lone = comm.allreduce_max(structure.nodes.counts(1).max()) < 2
    if structure.coupling or lone or structure.joins_layers:
        return structure, []
    degrees = representing(structure, "adjacency", False).degrees
    total, count = comm.allreduce_sum(np.array([degrees.sum(), np.count_nonzero(degrees)]))
    mean = total / count if count else 1.0
    weight = mean / (n_layers - 1)
    note = f"Coupled all layers with weight {weight:.3g}, as nothing joined them."
    return replace(structure, coupling=Coupling.parse("categorical", n_layers, weight)), [note]


def from_spectrum(joint: JointSpectrum, options: Options) -> Partition:
    """Cluster by eigenvectors that the caller has computed."""
    if joint.which == "high" or (joint.which == "magnitude" and joint.operator.kind == "laplacian"):
        raise InputError("Clusters come from the low frequencies; solve with which='low'.")
    values, vectors = joint.values, unpadded(joint, "vectors")
    vertices = Vertices.present(Support(vectors.nodes, BY_ENTITY), options.level)
    structure = undirected(structure_of(joint.graph)).holding(vectors.nodes)
    embedding = Embedding(vertices.embedding(vertices.support.coordinates(vectors)), values)
    if structure.has_negative_weights:
        count = _count_by_gap(values, options, vertices)
        found = Partition(vertices, embedding.split(vertices, count, options.seed), values)
        found.notes.append("Did not refine the clusters, as the graph has negative weights.")
    else:
        _require_vectors(options.n_clusters or 1, values)
        if options.level == "entity":
            graph = LayerSum(structure).total()
        else:
            graph = AffinityGraph.of_nodes(structure, vertices.support)
        candidates = Candidates(vertices, graph, options, structure)
        candidates.extend(embedding)
        found, count = Partition.best_of(candidates), candidates.count
        if options.n_clusters is None and count == len(values):
            found.notes.append(f"Used all {count} vectors; solve for more to try more clusters.")
    tied = joint.cuts_multiplicity
    if count < len(values):
        tied = abs(values[count] - values[count - 1]) <= 1e-12 * joint.operator.norm_bound
    found.unique = not (tied and found.has_groups)
    return found


def entity_basis(graph: MultilayerGraph, options: Options) -> OrderwiseSpectrum:
    """Return the decomposition behind one of the paper's methods."""
    most = options.max_clusters or EVERY_COUNT
    if options.method == "cp":
        rank = min(options.n_clusters or most + 1, graph.n_entities)
        layers = min(rank, graph.n_layers) if graph.n_layers > _MANY_LAYERS else None
        return orthogonal_cp(graph.adjacency(), (layers, rank), seed=options.seed)
    # One more value reveals a repeated singular value. In a CP fit it would change the others.
    rank = min((options.n_clusters or most) + 1, graph.n_entities)
    return hosvd(graph.adjacency(), (1, rank), tol=1e-5, seed=options.seed)


def from_entity_basis(basis: OrderwiseSpectrum, options: Options) -> Partition:
    """Run k-means on the entity vectors before the largest gap, as the paper does."""
    values = basis.entity_values
    vertices = Vertices.present(Support(structure_of(basis.graph).nodes), "entity")
    if basis.operator.kind == "laplacian":
        raise InputError(
            "A Laplacian's leading vectors are its highest frequencies; decompose the adjacency."
        )
    count = _count_by_gap(values, options, vertices)
    tied = count < len(values) and values[count - 1] - values[count] <= 1e-10 * values[0]
    labels = vertices.split(basis.entity_basis[:, :count], count, options.seed)
    return Partition(vertices, labels, values, unique=not tied)


def _count_by_gap(values: np.ndarray, options: Options, vertices: Vertices) -> int:
    before_gap = largest_gap(values[: (options.max_clusters or EVERY_COUNT) + 1])
    count = options.n_clusters or min(before_gap, int(vertices.active.sum()))
    _require_vectors(count, values)
    return count


def _require_vectors(count: int, values: np.ndarray) -> None:
    if count > len(values):
        raise InputError(
            f"n_clusters={count} needs as many vectors, but the spectrum has {len(values)}."
        )
