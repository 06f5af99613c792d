"""Spectral clustering of one undirected graph, excluding its small components."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...errors import TooLargeError
from ...graph.compact import CompactOperator, representing
from ...graph.components import ranking
from ...graph.structure import Structure
from ...linalg.stencils import rescaled
from ...spectral.joint.spectrum import converged_pairs
from ...spectral.request import Request
from .affinity import AffinityGraph, Vertices
from .count import EVERY_COUNT, Candidates, Embedding, Options
from .layer_sum import regularising_scale

# k-means needs the span of the vectors only roughly. In choosing k, the last vectors lie beyond
# the groups, where they converge slowly and matter little.
_TOLERANCE, _TRIAL_TOLERANCE = 1e-3, 3e-3
# A component is small below this share of the mean size of a cluster in the largest component.
_SMALL_SHARE = 0.25
_TINY_SHARE, _TINY_NODES = 0.08, 5
# Among this many large components, splitting one gains next to no modularity.
_MANY_COMPONENTS = 200
_GROWTH = 2.5
_RANKED_ON_A_CLUSTER = 10_000


@dataclass
class Partition:
    """The labels of the vertices, the spectrum and graph behind them, and notes for the user.

    The vertices of the `n_excluded` small components have the label −1. Without a `graph`, the
    labels are not refined.
    """

    vertices: Vertices
    labels: np.ndarray
    values: np.ndarray
    graph: AffinityGraph | None = None
    scores: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unique: bool = True
    has_groups: bool = True
    n_excluded: int = 0
    layer_weights: np.ndarray | None = None

    @classmethod
    def best_of(cls, candidates: Candidates) -> "Partition":
        """Return the best partition that was tried."""
        found = cls(candidates.vertices, candidates.labels, candidates.values, candidates.graph)
        if candidates.options.n_clusters is None:
            found.scores = dict(sorted(candidates.scores.items()))
            found.has_groups = candidates.has_groups
        return found


def partition(structure: Structure, options: Options, entities: AffinityGraph | None) -> Partition:
    """Cluster by the normalised Laplacian; entities are scored on the graph of `entities`."""
    count, level, comm = options.n_clusters, options.level, structure.halo.comm
    support = structure.support().with_spares(count or EVERY_COUNT + 1)
    F = representing(structure, "laplacian", True, support)
    graph = entities or AffinityGraph.of_nodes(structure, support)
    component, sizes, n_components = ranking(F, max(_RANKED_ON_A_CLUSTER, 2 * (count or 0)))
    all_vertices = Vertices.present(support, level, comm)
    exists, home = all_vertices.active, component
    if level == "entity":  # an entity goes with the largest component that holds one of its nodes
        home = np.full(len(exists), len(sizes))
        np.minimum.at(home, support.along(1), component)
    present = comm.allreduce_sum(F.nodes.n_present)
    replicas = present / comm.allreduce_sum(np.count_nonzero(F.nodes.counts(1)))
    holding_enough = int(np.searchsorted(np.cumsum(comm.bincount(home[exists])), count or 1)) + 1
    large = max(_count_large(sizes, count or 4, replicas), holding_enough)
    main = replace(all_vertices, active=exists & (home < large))

    if count is None and large > min(options.max_clusters or np.inf, _MANY_COMPONENTS):
        count = min(large, options.max_clusters or large)
    if count is not None and large >= count and (level == "node" or F.nodes.shape[0] == 1):
        labels = _snake_draft(large, count)[home * main.active]
        labels[~main.active] = -1
        result = Partition(main, labels, np.zeros(count), graph, unique=large == count)
    else:
        options = replace(options, n_clusters=count, min_clusters=max(options.min_clusters, large))
        result = _embed_and_split(_on_rows(F, component < large), options, main, graph)
    result.vertices = all_vertices
    isolated = present - int(comm.allreduce_sum(support.copies.sum()))
    result.n_excluded = n_components - large + isolated
    return result


def _on_rows(F: CompactOperator, kept: np.ndarray) -> CompactOperator:
    """Return F for a solve on the components whose rows are `kept`."""
    if kept.all():
        return F
    firsts = F.search.order[F.search.bounds[:-1]]
    return F.on_components(F.search.among(np.flatnonzero(kept[firsts])))


def _count_large(sizes: np.ndarray, count: int, replicas: float) -> int:
    """Return how many of the components, sorted by descending size, take part in clustering."""
    mean_size = sizes[0] / count
    large = int(np.sum(sizes >= max(2, _SMALL_SHARE * mean_size)))
    # Smaller ones count too, unless they are tiny or there are more of them than clusters.
    medium = int(np.sum(sizes >= max(_TINY_NODES * replicas, _TINY_SHARE * mean_size)))
    return max(large, medium if medium <= count else 0)


def _snake_draft(n_components: int, count: int) -> np.ndarray:
    """Assign components to clusters in the order 0, 1, …, count − 1, count − 1, …, 0, and so on."""
    turn = np.arange(n_components) % (2 * count)
    return np.minimum(turn, 2 * count - 1 - turn)


def _embed_and_split(
    F: CompactOperator, options: Options, vertices: Vertices, graph: AffinityGraph
) -> Partition:
    # The eigengap after k clusters needs k + 1 eigenvalues.
    widest = min(vertices.count, (options.max_clusters or np.inf) + 1)
    width = options.n_clusters or int(min(options.min_clusters + EVERY_COUNT - 1, widest))
    embed = partial(_plain_embedding, F, vertices, options)
    candidates, notes = Candidates(vertices, graph, options, F.structure), []
    embedding, tied = embed(width)
    candidates.extend(embedding)
    del embedding

    sizes = vertices.sizes(candidates.labels)
    shares = sizes / sizes.sum()
    if np.prod(shares**-shares) < 0.7 * candidates.count:
        # The sizes are very uneven, so the eigenvectors may be localised on dangling trees.
        # Regularisation prevents that but harms meshes, so we compare the two by modularity.
        regularised = partial(_regularised_embedding, F, vertices, options)
        alternative = Candidates(vertices, graph, options, F.structure)
        has_tiny_cluster = shares.min() < 0.01 / candidates.count
        alternative.extend(regularised(width)[0])
        to_beat = 0.8 * candidates.score if has_tiny_cluster else candidates.score + 0.02
        if alternative.score > to_beat:
            candidates, embed = alternative, regularised
            notes.append("Regularised the degrees, as the clusters were very uneven.")

    notes += _widen(candidates, embed, int(widest))
    result = Partition.best_of(candidates)
    result.notes, result.unique = notes, not (tied and options.n_clusters)
    return result


def _widen(
    candidates: Candidates, embed: Callable[[int], tuple[Embedding, bool]], most: int
) -> list[str]:
    """Compute more eigenvectors while the best number of clusters is near their number."""
    while candidates.needs_more_vectors() and len(candidates.values) < most:
        try:
            candidates.extend(embed(min(int(_GROWTH * len(candidates.values)), most))[0])
        except TooLargeError:
            return [f"Memory allowed no more than {max(candidates.scores)} clusters to be tried."]
    return []


def _request(options: Options, width: int) -> Request:
    tol = _TRIAL_TOLERANCE if options.n_clusters is None else _TOLERANCE
    return Request(width, tol=tol, seed=options.seed)


def _plain_embedding(
    F: CompactOperator, vertices: Vertices, options: Options, width: int
) -> tuple[Embedding, bool]:
    """Return the lowest eigenpairs, and whether the last value is known to equal the next."""
    pairs = converged_pairs(F, _request(options, width)._replace(incidental=True))
    # At this tolerance an iterative solve cannot tell a repeated value from a small gap.
    tied = pairs.cuts and pairs.effort.iterations == 0
    return Embedding(vertices.embedding(pairs.vectors), pairs.values), tied


def _regularised_embedding(
    F: CompactOperator, vertices: Vertices, options: Options, width: int
) -> tuple[Embedding, bool]:
    A = representing(F.structure, "adjacency", False, F.support)
    searched = np.zeros(F.size, bool)
    searched[F.search.order] = True
    # Merged idle nodes must keep equal degrees, so all layers then share one regularisation.
    merged = vertices.comm.allreduce_max(F.support.merges_idle)
    layer = np.zeros(F.size, int) if merged else F.nodes.layer
    scale = regularising_scale(F.degrees * searched, layer, 1.0, vertices.comm)
    stencil, halo = rescaled(A.stencil, scale, scale), A.halo.rescaled(scale, scale)
    regularised = A.derive(stencil, symmetric=True, halo=halo).on_components(F.search)
    request = _request(options, width)
    pairs = converged_pairs(regularised, request._replace(tol=request.tol / 10))
    return Embedding(vertices.embedding(pairs.vectors), 1 - pairs.values), False
