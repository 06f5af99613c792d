"""Exactly k connected clusters with a low normalised cut, by multilevel local search."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from mgsp_kernels.moves import improve
from mgsp_kernels.pieces import piece_leaders
from mgsp_kernels.stencil import CSR

from ...errors import InputError
from ...graph.reshape import with_coupling_as_edges
from ...graph.structure import Structure
from ...graph.support import Support
from ...linalg.stencils import reciprocal
from .affinity import AffinityGraph, Vertices
from .count import Options
from .methods import coupled_if_needed
from .partition import Partition

# The search ends after this many rounds in a row that lower the cut by less than this share.
_PATIENCE, _LEAST_GAIN = 3, 1e-3
_MOST_ROUNDS = 30
# Coarsening continues while each level has less than this share of the vertices before it.
_COARSENING_RATIO = 0.8
# A step through another cluster costs this many steps, so paths keep to their own where they can.
_FOREIGN_COST = 20.0
_ROUTING_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class _Level:
    """One level of the coarsening. Its `fixed` vertices stay in their clusters."""

    graph: AffinityGraph
    fixed: np.ndarray

    @property
    def size(self) -> int:
        return len(self.fixed)

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        edges = self.graph.edges
        return edges.per_entry(np.arange(self.size)), edges.indices.view(np.int32), edges.values

    def pieces(self, labels: np.ndarray) -> np.ndarray:
        """Number the connected components of the clusters."""
        own = np.arange(self.size)
        leader = piece_leaders(self.graph.edges, labels, own, self.size)
        return (np.cumsum(leader == own) - 1)[leader]

    def contracted(self, groups: np.ndarray) -> "_Level":
        """Return the graph of groups, with the weight inside each as a loop."""
        spread = sp.csr_array((np.ones(self.size), groups, np.arange(self.size + 1)))
        edges = CSR.from_scipy(spread.T.tocsr() @ (self.graph.edges.to_scipy() @ spread))
        return _Level(AffinityGraph.plain(edges), np.bincount(groups, self.fixed) > 0)

    def normalized_cut(self, labels: np.ndarray) -> float:
        inside, volumes = self.graph.totals(labels)
        return float((volumes - inside) @ reciprocal(volumes))


def connected_clusters(
    found: Partition, structure: Structure, pinned_to: np.ndarray, options: Options
) -> Partition:
    """Turn clusters into connected ones that respect the pins, and renumber them.

    If no number of clusters was given, each excluded component becomes one more cluster.
    """
    vertices, labels = found.vertices, found.labels
    if vertices.level == "entity":
        edges = AffinityGraph.of_entities(structure).edges
    else:
        nodes = structure.nodes.all_present()
        edges = with_coupling_as_edges(coupled_if_needed(structure)[0].holding(nodes)).edges
        labels = vertices.support.spread(labels, absent=-1).on(nodes).held
        vertices = Vertices.present(Support(nodes), "node")
    rows = np.flatnonzero(vertices.active)
    matrix, pins = edges.to_scipy()[rows][:, rows], vertices.of_entities(pinned_to)[rows]

    def name(row: int) -> str:
        if vertices.level == "entity":
            return repr(structure.entities.item(rows[row]))
        return structure.node_name(vertices.support.keys[row])

    paths = _disjoint_trees(matrix, labels[rows], pins, name)
    level = _Level(AffinityGraph.plain(CSR.from_scipy(matrix)), paths >= 0)
    start = np.where(level.fixed, paths, labels[rows])
    count = _reachable_count(level, start, options)
    labels = np.full(len(labels), -1)
    labels[rows] = _local_search(level, start, count, np.random.default_rng(options.seed))
    return replace(found, vertices=vertices, labels=labels, unique=True)


def _reachable_count(level: _Level, labels: np.ndarray, options: Options) -> int:
    """Return the number of clusters to make, or say why there cannot be that many."""
    component, pinned = level.pieces(np.zeros(level.size)), len(np.unique(labels[level.fixed]))
    fewest = pinned + int(np.count_nonzero(np.bincount(component, level.fixed) == 0))
    most = pinned + int(np.count_nonzero(~level.fixed))
    excluded = np.count_nonzero(np.bincount(component, labels >= 0) == 0)
    chosen = int(np.clip(labels.max() + 1 + excluded, fewest, most))
    count = options.n_clusters or min(chosen, options.max_clusters or chosen)
    if count < fewest:
        parts = f"The graph has {component.max() + 1:,} separate components"
        if pinned:
            parts += f", {fewest - pinned:,} of them without a pin"
        raise InputError(
            f"{parts}, so it needs at least {fewest:,} connected clusters, and not {count}. Ask "
            "for more, or keep the largest component (--largest-component)."
        )
    if count > most:
        raise InputError(
            f"The paths between the pins leave too few members for {count} connected clusters; "
            "ask for fewer."
        )
    return count


def _local_search(
    level: _Level, labels: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Alternate local moves and reconnection, and return the clusters with the lowest cut."""
    best = _made_connected(level, labels, count)
    lowest, stalled = level.normalized_cut(best), 0
    for _ in range(_MOST_ROUNDS):
        # Moves may disconnect a cluster, so the cut is measured after reconnection.
        alternative = _made_connected(level, _multilevel_moves(level, best, rng), count)
        cut = level.normalized_cut(alternative)
        stalled = 0 if cut < (1 - _LEAST_GAIN) * lowest else stalled + 1
        if cut < lowest:
            best, lowest = alternative, cut
        if stalled == _PATIENCE:
            break
    return best


def _made_connected(level: _Level, labels: np.ndarray, count: int) -> np.ndarray:
    """Make each connected piece a cluster, then split or merge until there are `count`."""
    labels = level.pieces(labels)
    while (found := labels.max() + 1) < count:
        sizes = np.bincount(labels)[labels] * ~level.fixed
        labels[sizes.argmax()] = found
        labels = level.pieces(labels)
    while labels.max() + 1 > count:
        pieces = level.contracted(labels)
        # The gains change with each merger, so the last ones are made one by one.
        labels = _mergers(pieces, max(1, (pieces.size - count) // 3))[labels]
    return labels


def _mergers(pieces: _Level, most: int) -> np.ndarray:
    """Merge up to `most` free pieces, each into the neighbour that lowers the cut most."""
    inside, volumes = pieces.graph.totals(np.arange(pieces.size))
    rows, columns, weights = pieces.entries()
    ratios = (volumes - inside) * reciprocal(volumes)
    joined = 1 - (inside[rows] + inside[columns] + 2 * weights) / (volumes[rows] + volumes[columns])
    gains = ratios[rows] + ratios[columns] - joined
    # A tiny piece gains about 1 with any neighbour, so prefer the one with most of its edges.
    gains += weights / volumes[rows] * ratios[rows] * (most > 1)
    allowed = (rows != columns) & ~pieces.fixed[rows]
    partner, best = _best_neighbours(rows[allowed], columns[allowed], gains[allowed], pieces.size)
    waiting = np.argsort(-best, kind="stable")[most:]
    partner[waiting] = waiting
    return _groups(partner)


def _multilevel_moves(level: _Level, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Coarsen within the clusters, then lower the cut by local moves from coarse to fine."""
    rows, columns, weights = level.entries()
    within = (labels[rows] == labels[columns]) & (rows != columns)
    rows, columns, weights = rows[within], columns[within], weights[within]
    closeness = weights / level.graph.volumes[columns] * rng.uniform(0.3, 1, len(rows))
    groups = _groups(_best_neighbours(rows, columns, closeness, level.size)[0])
    if groups.max() + 1 < _COARSENING_RATIO * level.size:
        of_group = np.empty(groups.max() + 1, labels.dtype)
        of_group[groups] = labels
        labels = _multilevel_moves(level.contracted(groups), of_group, rng)[groups]
    graph = level.graph
    return improve(graph.adjacency, graph.volumes, labels, ~level.fixed, graph.totals(labels)[0])


def _best_neighbours(
    rows: np.ndarray, columns: np.ndarray, scores: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's best neighbour, or the row itself if it has none, and the scores."""
    neighbour, best = np.arange(size), np.full(size, -np.inf)
    np.maximum.at(best, rows, scores)
    top = scores == best[rows]
    neighbour[rows[top]] = columns[top]
    return neighbour, best


def _groups(partner: np.ndarray) -> np.ndarray:
    """Number the groups that arise when each vertex joins its partner."""
    size = len(partner)
    arrows = sp.csr_array((np.ones(size), partner, np.arange(size + 1)), (size, size))
    return connected_components(arrows, directed=False)[1]


def _disjoint_trees(
    matrix: sp.csr_array, labels: np.ndarray, pins: np.ndarray, name: Callable[[int], str]
) -> np.ndarray:
    """Extend the pins along vertex-disjoint trees that connect the pins of each cluster.

    The problem is NP-complete, so we use negotiated congestion (PathFinder; McMurchie and Ebeling,
    1995). Each cluster takes its cheapest paths, and shared vertices cost more in each round.
    """
    clusters = np.unique(pins[pins >= 0]).tolist()
    trees = {cluster: np.empty(0, int) for cluster in clusters}
    usage, history = np.zeros(len(pins), int), np.zeros(len(pins))
    for attempt in range(_ROUTING_ROUNDS):
        for cluster in clusters:
            if attempt and usage[trees[cluster]].max() == 1:
                continue
            usage[trees[cluster]] -= 1
            cost = np.where(labels == cluster, 1, _FOREIGN_COST) + _FOREIGN_COST * history
            cost *= 1 + usage * 1.3**attempt
            cost[(pins >= 0) & (pins != cluster)] = np.inf
            trees[cluster] = _tree(matrix, cost, np.flatnonzero(pins == cluster), name)
            usage[trees[cluster]] += 1
        if usage.max(initial=0) <= 1:
            extended = pins.copy()
            for cluster, tree in trees.items():
                extended[tree] = cluster
            return extended
        history += usage > 1
    congested = int(usage.argmax())
    names = " and ".join(str(c) for c in clusters if congested in trees[c])
    raise InputError(
        f"Found no way to keep each pinned cluster in one piece: clusters {names} each need "
        f"{name(congested)} to join their pins. Pin fewer entities, or leave out connected."
    )


def _tree(
    matrix: sp.csr_array, cost: np.ndarray, ends: np.ndarray, name: Callable[[int], str]
) -> np.ndarray:
    """Return the vertices on the cheapest paths from the first of `ends` to the others."""
    if len(ends) == 1:
        return ends
    steps = sp.csr_array((cost[matrix.indices], matrix.indices, matrix.indptr), matrix.shape)
    costs, before = dijkstra(steps, indices=ends[0], return_predecessors=True)
    if np.isinf(costs[ends]).any():
        raise InputError(
            f"{name(ends[0])} and {name(ends[costs[ends].argmax()])} are pinned to one cluster, "
            "but no path joins them that avoids the pins of the others."
        )
    on_tree, front = np.zeros(len(cost), bool), ends
    while len(front):
        on_tree[front] = True
        front = np.unique(before[front[front != ends[0]]])
        front = front[~on_tree[front]]
    return np.flatnonzero(on_tree)
