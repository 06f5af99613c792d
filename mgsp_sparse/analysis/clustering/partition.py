"""Spectral clustering of one undirected graph, with its small components set aside."""

from dataclasses import dataclass, field, replace

import numpy as np

from mgsp_kernels.fold import weight_inside

from ...graph.compact import CompactOperator, representing
from ...graph.components import rank_of_rows, ranked_components
from ...graph.stencils import rescaled
from ...graph.structure import Structure
from ...graph.support import Support
from ...spectral.joint.spectrum import converged_pairs
from ...spectral.request import Request
from ..kmeans import kmeans, largest_gap, unit_rows
from .entity_graph import regularising_scale

# k-means needs the span of the vectors only roughly.
EMBEDDING_TOLERANCE = 1e-3
# A component is small below this share of a fair cluster of the largest one.
SMALL_SHARE = 0.25
_SPECK_SHARE, _SPECK_NODES = 0.08, 5


@dataclass(frozen=True, eq=False)
class Members:
    """What is clustered: the entities, or the rows of a `support`; those `taking_part` alone."""

    support: Support
    level: str
    taking_part: np.ndarray

    @classmethod
    def present(cls, support: Support, level: str) -> "Members":
        """Return all that exist."""
        exists = support.nodes.counts(1) > 0 if level == "entity" else np.ones(support.size, bool)
        return cls(support, level, exists)

    @property
    def weights(self) -> np.ndarray | None:
        """How many nodes each member stands for, if not one."""
        return self.support.copies if self.level == "node" and self.support.lumped else None

    def sizes(self, labels: np.ndarray) -> np.ndarray:
        """Count the entities or nodes that take part, by label."""
        weights = None if self.weights is None else self.weights[self.taking_part]
        return np.bincount(labels[self.taking_part], weights).astype(np.int64)

    def embedding(self, vectors: np.ndarray) -> np.ndarray:
        """Return a row of length 1 for each member; for an entity, from its replicas' sum."""
        if np.iscomplexobj(vectors):
            vectors = np.hstack([vectors.real, vectors.imag])
        return unit_rows(
            self.support.values(vectors).sums(1) if self.level == "entity" else vectors
        )

    def split(self, rows: np.ndarray, count: int, seed: int) -> np.ndarray:
        """Return k-means labels of the members that take part, and −1 for the others."""
        chosen = slice(None) if self.taking_part.all() else self.taking_part
        labels, weights = np.full(len(rows), -1), self.weights
        labels[chosen] = kmeans(
            rows[chosen], count, seed, None if weights is None else weights[chosen]
        )
        return labels


@dataclass
class Partition:
    """Labels of the members, the values behind them, and what to tell the user."""

    members: Members
    labels: np.ndarray
    values: np.ndarray
    notes: list[str] = field(default_factory=list)
    unique: bool = True


def partition(
    structure: Structure, count: int | None, most: int, level: str, seed: int
) -> Partition:
    """Cluster by the normalised Laplacian; `count` None takes the largest gap up to `most`."""
    F = representing(structure, "laplacian", True).with_spares(count or most + 1)
    (order, sizes), everyone = ranked_components(F), Members.present(F.support, level)
    exists, home = everyone.taking_part, rank_of_rows(F, order)
    if level == "entity":  # an entity goes with the largest component that holds one of its nodes
        component, home = home, np.full(len(exists), len(order))
        np.minimum.at(home, F.support.along(1), component)
    replicas = F.nodes.n_present / np.count_nonzero(F.nodes.counts(1))
    large = max(_count_large(sizes, count or 4, replicas), _count_holding(home[exists], count or 1))
    main = replace(everyone, taking_part=exists & (home < large))

    if count is None and large > most:
        count = most
    if count is not None and large >= count and (level == "node" or F.nodes.shape[0] == 1):
        shared_out = _share_out(sizes[:large], count)[home * main.taking_part]
        result = Partition(everyone, shared_out, np.zeros(count), unique=large == count)
        result.labels[~main.taking_part] = -1
    else:
        part = F.on_components(F.search.among(np.sort(order[:large]))) if large < len(order) else F
        result = _embed_and_split(part, count, (large, most), main, seed)
        result.members = everyone
    main_sizes = main.sizes(result.labels)
    result.labels[exists & ~main.taking_part] = main_sizes.argmax()
    total = np.count_nonzero(exists) if level == "entity" else F.nodes.n_present
    if aside := total - main_sizes.sum():
        small = len(order) - large + F.nodes.n_present - sizes.sum()
        result.notes.append(
            f"Put {small:,} small components or isolated nodes ({aside:,} "
            f"{'entities' if level == 'entity' else 'nodes'}) into the largest cluster."
        )
    return result


def _count_large(sizes: np.ndarray, count: int, replicas: float) -> int:
    """Return how many of the components, by descending size, can be among `count` clusters."""
    fair = sizes[0] / count
    large = int(np.sum(sizes >= max(2, SMALL_SHARE * fair)))
    # Smaller ones count too, unless they are specks or so many that they would crowd the clusters.
    middling = int(np.sum(sizes >= max(_SPECK_NODES * replicas, _SPECK_SHARE * fair)))
    return max(large, middling if middling <= count else 0)


def _count_holding(home: np.ndarray, count: int) -> int:
    """Return how many leading components it takes to hold `count` members."""
    return int(np.partition(home, count - 1)[count - 1]) + 1


def _share_out(sizes: np.ndarray, count: int) -> np.ndarray:
    """Deal components, largest first, to `count` clusters, forth and back."""
    turn = np.arange(len(sizes)) % (2 * count)
    return np.minimum(turn, 2 * count - 1 - turn)


def _embed_and_split(
    F: CompactOperator, count: int | None, span: tuple[int, int], members: Members, seed: int
) -> Partition:
    k = count or min(span[1] + 1, int(np.count_nonzero(members.taking_part)))
    pairs = converged_pairs(F, Request(k, tol=EMBEDDING_TOLERANCE, seed=seed, incidental=True))
    count = count or largest_gap(pairs.values, max(2, span[0]))
    labels = members.split(members.embedding(pairs.vectors[:, :count]), count, seed)
    result = Partition(members, labels, pairs.values)
    # At this tolerance an iterative solve cannot tell a tie from a small gap.
    result.unique = not (count == k and pairs.cuts and pairs.effort.iterations == 0)
    del pairs

    sizes = members.sizes(labels)
    shares = sizes / sizes.sum()
    if np.prod(shares**-shares) < 0.7 * count:
        # The sizes are very uneven: the vectors may sit on dangling trees, which regularising
        # prevents. It would spoil a mesh, so modularity has a say.
        rival = _regularised_labels(F, count, members, seed)
        own, sliver = _modularity(F, members, labels), shares.min() < 0.01 / count
        if _modularity(F, members, rival) > (0.8 * own if sliver else own + 0.02):
            result.labels = rival
            result.notes.append("Regularised the degrees, as the clusters were very uneven.")
    return result


def _searched(F: CompactOperator) -> np.ndarray:
    """Tell for each row whether it lies in the components that F is solved on."""
    inside = np.zeros(F.size, bool)
    inside[F.search.order] = True
    return inside


def _regularised_labels(F: CompactOperator, count: int, members: Members, seed: int) -> np.ndarray:
    A = representing(F.structure, "adjacency", False, F.support)
    # The nodes of a lump must stay alike, so all layers then share one regularisation.
    layer = np.zeros(F.size, int) if F.support.lumped else F.nodes.layer
    scale = regularising_scale(F.degrees * _searched(F), layer, 1.0)
    damped = A.derive(rescaled(A.stencil, scale, scale), symmetric=True).on_components(F.search)
    pairs = converged_pairs(damped, Request(count, tol=EMBEDDING_TOLERANCE / 10, seed=seed))
    return members.split(members.embedding(pairs.vectors), count, seed)


def _modularity(F: CompactOperator, members: Members, labels: np.ndarray) -> float:
    """Return the modularity of the stored edges, under labels of the members."""
    edges, held = F.structure.edges, len(F.nodes)
    of_row = 1 + (labels[F.nodes.entity] if members.level == "entity" else labels[:held])
    inside = _searched(F)[:held]
    degrees = weight_inside(edges, np.zeros(held)) * inside
    total = degrees.sum() or 1.0
    by_chance = np.sum((np.bincount(of_row, degrees) / total) ** 2)
    return float(weight_inside(edges, of_row) @ inside / total - by_chance)
