"""Spectral clustering of one undirected graph, with its small components set aside."""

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
from .affinity import MemberGraph, Members
from .count import EVERY_COUNT, Embedding, Options, Trials
from .layer_sum import regularising_scale

# k-means needs the span of the vectors only roughly. In choosing k, the last vectors lie beyond
# the groups, where they converge slowly and matter little.
EMBEDDING_TOLERANCE, _TRIAL_TOLERANCE = 1e-3, 3e-3
# A component is small below this share of a fair cluster of the largest one.
SMALL_SHARE = 0.25
_SPECK_SHARE, _SPECK_NODES = 0.08, 5
# Among this many large components, splitting one gains next to no modularity.
_MANY_COMPONENTS = 200
_GROWTH = 2.5
_RANKED_ON_A_CLUSTER = 10_000


@dataclass
class Partition:
    """Labels of the members, what stands behind them, and what to tell the user.

    Members that are set aside have the label −1, and are in `n_aside` components. Without a
    `graph`, the labels are not to be refined.
    """

    members: Members
    labels: np.ndarray
    values: np.ndarray
    graph: MemberGraph | None = None
    scores: dict[int, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unique: bool = True
    has_groups: bool = True
    n_aside: int = 0
    layer_weights: np.ndarray | None = None

    @classmethod
    def best_of(cls, trials: Trials) -> "Partition":
        """Return the best partition that was tried."""
        found = cls(trials.members, trials.labels, trials.values, trials.graph)
        if trials.options.n_clusters is None:
            found.scores = dict(sorted(trials.scores.items()))
            found.has_groups = trials.has_groups
        return found

    @property
    def count(self) -> int:
        """The number of clusters."""
        return int(self.labels.max()) + 1


def partition(structure: Structure, options: Options, entities: MemberGraph | None) -> Partition:
    """Cluster by the normalised Laplacian; entities are scored on the graph of `entities`."""
    count, level, comm = options.n_clusters, options.level, structure.halo.comm
    support = structure.support().with_spares(count or EVERY_COUNT + 1)
    F = representing(structure, "laplacian", True, support)
    graph = entities or MemberGraph.of_nodes(structure, support)
    component, sizes, n_components = ranking(F, max(_RANKED_ON_A_CLUSTER, 2 * (count or 0)))
    everyone = Members.present(support, level, comm)
    exists, home = everyone.taking_part, component
    if level == "entity":  # an entity goes with the largest component that holds one of its nodes
        home = np.full(len(exists), len(sizes))
        np.minimum.at(home, support.along(1), component)
    present = comm.allreduce_sum(F.nodes.n_present)
    replicas = present / comm.allreduce_sum(np.count_nonzero(F.nodes.counts(1)))
    holding_enough = int(np.searchsorted(np.cumsum(comm.bincount(home[exists])), count or 1)) + 1
    large = max(_count_large(sizes, count or 4, replicas), holding_enough)
    main = replace(everyone, taking_part=exists & (home < large))

    if count is None and large > min(options.max_clusters or np.inf, _MANY_COMPONENTS):
        count = min(large, options.max_clusters or large)
    if count is not None and large >= count and (level == "node" or F.nodes.shape[0] == 1):
        labels = _share_out(sizes[:large], count)[home * main.taking_part]
        labels[~main.taking_part] = -1
        result = Partition(main, labels, np.zeros(count), graph, unique=large == count)
    else:
        options = replace(options, n_clusters=count, min_clusters=max(options.min_clusters, large))
        result = _embed_and_split(_on_rows(F, component < large), options, main, graph)
    result.members = everyone
    result.n_aside = n_components - large + present - int(comm.allreduce_sum(support.copies.sum()))
    return result


def _on_rows(F: CompactOperator, kept: np.ndarray) -> CompactOperator:
    """Return F for a solve on the components whose rows are `kept`."""
    if kept.all():
        return F
    firsts = F.search.order[F.search.bounds[:-1]]
    return F.on_components(F.search.among(np.flatnonzero(kept[firsts])))


def _count_large(sizes: np.ndarray, count: int, replicas: float) -> int:
    """Return how many of the components, by descending size, can be among `count` clusters."""
    fair = sizes[0] / count
    large = int(np.sum(sizes >= max(2, SMALL_SHARE * fair)))
    # Smaller ones count too, unless they are specks or so many that they would crowd the clusters.
    middling = int(np.sum(sizes >= max(_SPECK_NODES * replicas, _SPECK_SHARE * fair)))
    return max(large, middling if middling <= count else 0)


def _share_out(sizes: np.ndarray, count: int) -> np.ndarray:
    """Deal components, largest first, to `count` clusters, forth and back."""
    turn = np.arange(len(sizes)) % (2 * count)
    return np.minimum(turn, 2 * count - 1 - turn)


def _embed_and_split(
    F: CompactOperator, options: Options, members: Members, graph: MemberGraph
) -> Partition:
    # One value more than there are clusters shows the gap behind them.
    widest = min(members.count, (options.max_clusters or np.inf) + 1)
    width = options.n_clusters or int(min(options.min_clusters + EVERY_COUNT - 1, widest))
    embed = partial(_plain_embedding, F, members, options)
    trials, notes = Trials(members, graph, options, F.structure), []
    embedding, tied = embed(width)
    trials.extend(embedding)
    del embedding

    sizes = members.sizes(trials.labels)
    shares = sizes / sizes.sum()
    if np.prod(shares**-shares) < 0.7 * trials.count:
        # The sizes are very uneven: the vectors may sit on dangling trees, which regularising
        # prevents. It would spoil a mesh, so modularity has a say.
        regularised = partial(_regularised_embedding, F, members, options)
        rival = Trials(members, graph, options, F.structure)
        sliver = shares.min() < 0.01 / trials.count
        rival.extend(regularised(width)[0])
        if rival.score > (0.8 * trials.score if sliver else trials.score + 0.02):
            trials, embed = rival, regularised
            notes.append("Regularised the degrees, as the clusters were very uneven.")

    notes += _widen(trials, embed, int(widest))
    result = Partition.best_of(trials)
    result.notes, result.unique = notes, not (tied and options.n_clusters)
    return result


def _widen(trials: Trials, embed: Callable[[int], tuple[Embedding, bool]], most: int) -> list[str]:
    """Solve for more vectors while the best number lies near their end; return any notes."""
    while trials.promise_more() and len(trials.values) < most:
        try:
            trials.extend(embed(min(int(_GROWTH * len(trials.values)), most))[0])
        except TooLargeError:
            return [f"Memory allowed no more than {max(trials.scores)} clusters to be tried."]
    return []


def _tolerance(options: Options) -> float:
    return _TRIAL_TOLERANCE if options.n_clusters is None else EMBEDDING_TOLERANCE


def _plain_embedding(
    F: CompactOperator, members: Members, options: Options, width: int
) -> tuple[Embedding, bool]:
    """Return the low frequencies, and whether the last is known to tie with the next."""
    pairs = converged_pairs(
        F, Request(width, tol=_tolerance(options), seed=options.seed, incidental=True)
    )
    # At this tolerance an iterative solve cannot tell a tie from a small gap.
    tied = pairs.cuts and pairs.effort.iterations == 0
    return Embedding(members.embedding(pairs.vectors), pairs.values), tied


def _regularised_embedding(
    F: CompactOperator, members: Members, options: Options, width: int
) -> tuple[Embedding, bool]:
    A = representing(F.structure, "adjacency", False, F.support)
    searched = np.zeros(F.size, bool)
    searched[F.search.order] = True
    # The nodes of a lump must stay alike, so all layers then share one regularisation.
    layer = (
        np.zeros(F.size, int)
        if members.comm.allreduce_max(F.support.merges_idle)
        else F.nodes.layer
    )
    scale = regularising_scale(F.degrees * searched, layer, 1.0, members.comm)
    stencil, halo = rescaled(A.stencil, scale, scale), A.halo.rescaled(scale, scale)
    damped = A.derive(stencil, symmetric=True, halo=halo).on_components(F.search)
    pairs = converged_pairs(damped, Request(width, tol=_tolerance(options) / 10, seed=options.seed))
    return Embedding(members.embedding(pairs.vectors), 1 - pairs.values), False
