"""Spectral clustering of one undirected graph, with its small components set aside."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import entr

from mgsp_kernels.fold import weight_inside

from ..graph import MultilayerGraph, ShiftOperator
from ..spectral.request import Request
from ..spectral.solve import solved
from .entity_graph import regularised
from .kmeans import kmeans, largest_gap, unit_rows

# k-means needs the span of the vectors only roughly.
EMBEDDING_TOLERANCE = 1e-3
# A component is small below this share of a fair cluster of the largest one.
SMALL_SHARE = 0.25
_SPECK_SHARE, _SPECK_NODES = 0.08, 5


@dataclass
class Partition:
    """Labels of the rows (nodes or entities), the values behind them, and what to tell the user."""

    labels: np.ndarray
    values: np.ndarray
    notes: list[str] = field(default_factory=list)
    unique: bool = True


def embedding_rows(tensors: np.ndarray, level: str) -> np.ndarray:
    """Return a row of length 1 for each node, or for each entity from its replicas' sum."""
    if np.iscomplexobj(tensors):
        tensors = np.concatenate([tensors.real, tensors.imag], axis=2)
    return unit_rows(
        tensors.sum(axis=0) if level == "entity" else tensors.reshape(-1, tensors.shape[2])
    )


def rows_present(present: np.ndarray, level: str) -> np.ndarray:
    """Return which rows of the embedding exist."""
    return present.sum(axis=0) > 0 if level == "entity" else present.ravel()


def cluster_rows(rows: np.ndarray, exists: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Return k-means labels of the rows that exist, and −1 for the others."""
    labels = np.full(len(exists), -1)
    labels[exists] = kmeans(rows if exists.all() else rows[exists], count, seed)
    return labels


def partition(
    graph: MultilayerGraph, count: int | None, most: int, level: str, seed: int
) -> Partition:
    """Cluster by the normalised Laplacian; `count` None takes the largest gap up to `most`."""
    F = graph.laplacian(normalized=True)
    search, exists = F.search, rows_present(graph.present, level)
    order = np.argsort(-search.sizes, kind="stable")
    sizes = search.sizes[order]
    large = int(np.sum(sizes >= max(2, SMALL_SHARE * sizes[0] / (count or 4))))
    # Smaller ones count too, unless they are specks or so many that they would crowd the clusters.
    fair = sizes[0] / (count or 4)
    middling = int(np.sum(sizes >= max(_SPECK_NODES * graph.n_layers, _SPECK_SHARE * fair)))
    large = max(large, middling if middling <= (count or 4) else 0)
    component = np.full(graph.present.shape, -1)
    component.ravel()[search.nodes_of(order)] = np.repeat(np.arange(len(order)), sizes)
    # An entity goes with the largest component that holds one of its nodes.
    home = (
        np.where(graph.present, component, len(order)).min(axis=0)
        if level == "entity"
        else component.ravel()
    )
    large = max(large, int(np.partition(home[exists], (count or 1) - 1)[(count or 1) - 1]) + 1)
    main = exists & (home < large)

    if count is None and large > most:
        count = most
    if count is not None and large >= count and (level == "node" or graph.n_layers == 1):
        result = Partition(
            np.where(main, _share_out(sizes[:large], count)[home * main], -1), np.zeros(count)
        )
        result.unique = large == count
    else:
        if large < len(order):
            kept = graph.present & (component < large)
            whole = np.arange(graph.n_layers), np.arange(graph.n_entities)
            F = graph._select(*whole, kept).laplacian(normalized=True)
        result = _embed_and_split(F, count, (large, most), main, level, seed)
    if aside := np.count_nonzero(exists & ~main):
        result.labels[exists & ~main] = np.bincount(result.labels[main]).argmax()
        result.notes.append(
            f"Put {len(order) - large:,} small components or isolated nodes ({aside:,} "
            f"{'entities' if level == 'entity' else 'nodes'}) into the largest cluster."
        )
    return result


def _share_out(sizes: np.ndarray, count: int) -> np.ndarray:
    """Deal components, largest first, to `count` clusters, forth and back."""
    turn = np.arange(len(sizes)) % (2 * count)
    return np.minimum(turn, 2 * count - 1 - turn)


def _embed_and_split(
    F: ShiftOperator,
    count: int | None,
    span: tuple[int, int],
    exists: np.ndarray,
    level: str,
    seed: int,
) -> Partition:
    graph = F.graph
    k = count or min(span[1] + 1, int(np.count_nonzero(exists)))
    joint = solved(F, Request(k, tol=EMBEDDING_TOLERANCE, seed=seed))
    count = count or largest_gap(joint.values, max(2, span[0]))
    labels = cluster_rows(embedding_rows(joint.tensors[:, :, :count], level), exists, count, seed)
    result = Partition(labels, joint.values)
    # At this tolerance an iterative solve cannot tell a tie from a small gap.
    result.unique = not (count == k and joint.cuts_multiplicity and joint.iterations == 0)

    shares = np.bincount(labels[exists]) / exists.sum()
    if np.exp(entr(shares).sum()) < 0.7 * count:
        # The sizes are very uneven: the vectors may sit on dangling trees, which regularising
        # prevents. It would spoil a mesh, so modularity has a say.
        rival = _regularised_labels(graph, count, exists, level, seed)
        own, sliver = _modularity(graph, labels), shares.min() < 0.01 / count
        if _modularity(graph, rival) > (0.8 * own if sliver else own + 0.02):
            result.labels = rival
            result.notes.append("Regularised the degrees, as the clusters were very uneven.")
    return result


def _regularised_labels(
    graph: MultilayerGraph, count: int, exists: np.ndarray, level: str, seed: int
) -> np.ndarray:
    F = graph.adjacency()
    damped = F._derive(regularised(F.stencil, graph.degrees, 1.0), symmetric=True)
    joint = solved(damped, Request(count, tol=EMBEDDING_TOLERANCE / 10, seed=seed))
    return cluster_rows(embedding_rows(joint.tensors, level), exists, count, seed)


def _modularity(graph: MultilayerGraph, labels: np.ndarray) -> float:
    """Return the modularity of the stored edges, under labels of nodes or of entities."""
    edges = graph._parts.edges
    nodes = np.resize(labels, graph.present.size) + 1
    degrees = weight_inside(edges, np.zeros(len(nodes)))
    total = degrees.sum() or 1.0
    return float(
        weight_inside(edges, nodes).sum() / total
        - np.sum((np.bincount(nodes, degrees) / total) ** 2)
    )
