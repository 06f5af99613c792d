"""Random multilayer graphs, drawn in time proportional to their edges."""

from collections.abc import Callable, Iterable

import numpy as np

from .. import _checks
from .._resources import require_memory
from ..graph import MultilayerGraph
from ..graph.edges import assemble
from ..graph.nodes import Nodes, check_shape
from ..graph.structure import Structure
from .neighbours import Pairs, distinct_pairs, nearest_pairs


def erdos_renyi(
    p: float, q: float, n_layers: int, n_entities: int, *, seed: _checks.Seed = 0
) -> MultilayerGraph:
    """Draw the paper's ER(p, q, M, N), undirected and with unit weights.

    Parameters
    ----------
    p, q : float
        The probability of an edge between two nodes of one layer, and of different layers.
    n_layers, n_entities : int
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph

    Examples
    --------
    >>> erdos_renyi(1, 0, 2, 4)
    <MultilayerGraph: 2 layers, 4 entities, 12 edges, undirected>
    """
    p, q = _checks.number("p", p, 0, 1), _checks.number("q", q, 0, 1)
    rng = _checked_generator(
        n_layers, n_entities, seed, lambda: n_entities * (p + q * (n_layers - 1))
    )
    m, n = int(n_layers), int(n_entities)

    def draw(pairs: int, probability: float) -> np.ndarray:
        return rng.choice(pairs, rng.binomial(pairs, probability), replace=False, shuffle=False)

    layer, pair = np.divmod(draw(m * (n * (n - 1) // 2), p), max(1, n * (n - 1) // 2))
    i, j = _unrank(pair)
    layer_pair, cell = np.divmod(draw(m * (m - 1) // 2 * n * n, q), n * n)
    alpha, beta = _unrank(layer_pair)
    source = np.r_[layer * n + i, alpha * n + cell // n]
    target = np.r_[layer * n + j, beta * n + cell % n]
    return _graph(source, target, None, m, n)


def cps(n_entities: int, *, seed: _checks.Seed = 0) -> MultilayerGraph:
    """Draw a cyber-physical mesh: three layers over sites in the unit square.

    Each layer jitters the sites and joins each to its 2, 4 or 7 nearest, with log-normal weights
    (σ = 0.5). The coupling is all-to-all with weight 1. Attributes "x" and "y" hold the sites.

    Parameters
    ----------
    n_entities : int
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph
    """
    rng = _checked_generator(3, n_entities, seed, lambda: 6)
    sites = rng.random((n_entities, 2))

    def layer(count: int) -> Pairs:
        jitter = rng.normal(0, 0.3 / np.sqrt(n_entities), sites.shape)
        i, j, _ = nearest_pairs(sites + jitter, count)
        return i, j, rng.lognormal(0, 0.5, len(i))

    graph = multiplex(map(layer, (2, 4, 7)), n_entities).couple("categorical")
    return graph.with_attributes({"x": sites[:, 0], "y": sites[:, 1]})


def temporal(n_entities: int, *, n_layers: int = 32, seed: _checks.Seed = 0) -> MultilayerGraph:
    """Draw snapshots of points that drift in the plane.

    A point moves about half the mean spacing a step, and joins its 5 nearest with Gaussian
    weights. The coupling is ordinal with weight 1. Attributes "x" and "y" hold the start.

    Parameters
    ----------
    n_entities, n_layers : int
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph
    """
    rng = _checked_generator(n_layers, n_entities, seed, lambda: 6)
    start = rng.random((n_entities, 2))
    points, layers = start, []
    for _ in range(n_layers):
        i, j, distance = nearest_pairs(points, 5)
        layers.append((i, j, np.exp(-(distance**2) * n_entities / 2)))
        points = points + rng.normal(0, 0.5 / np.sqrt(n_entities), points.shape)
    graph = multiplex(layers, n_entities).couple("ordinal")
    return graph.with_attributes({"x": start[:, 0], "y": start[:, 1]})


def sbm(
    n_entities: int,
    *,
    n_layers: int = 4,
    n_groups: int = 16,
    degree: float = 10.0,
    within: float = 0.55,
    seed: _checks.Seed = 0,
) -> MultilayerGraph:
    """Draw a stochastic block model whose layers share planted groups of equal size.

    The coupling is all-to-all with weight 3. The attribute "group" holds each entity's group.

    Parameters
    ----------
    n_entities, n_layers, n_groups : int
    degree : float
        The mean degree inside a layer.
    within : float
        The share of edges drawn inside a group; the others fall anywhere.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph
    """
    rng = _checked_generator(
        n_layers, n_entities, seed, lambda: _checks.number("degree", degree, 0)
    )
    _checks.integer("n_groups", n_groups, 1, n_entities, "the number of entities")
    _checks.number("within", within, 0, 1)
    count, shuffle = round(n_entities * degree / 2), rng.permutation(n_entities)

    def layer() -> Pairs:
        i, anywhere = rng.integers(n_entities, size=(2, count))
        group = i % n_groups
        inside = group + n_groups * rng.integers((n_entities - group - 1) // n_groups + 1)
        j = np.where(rng.random(count) < within, inside, anywhere)
        return _simple_edges(shuffle[i], shuffle[j], n_entities)

    graph = multiplex((layer() for _ in range(n_layers)), n_entities)
    groups = np.argsort(shuffle) % n_groups
    return graph.couple("categorical", weight=3.0).with_attributes({"group": groups})


def hubs(
    n_entities: int, *, n_layers: int = 4, degree: float = 8.0, seed: _checks.Seed = 0
) -> MultilayerGraph:
    """Draw Chung–Lu layers whose Pareto(1.5) degrees are correlated.

    The coupling is all-to-all with weight 1.

    Parameters
    ----------
    n_entities, n_layers : int
    degree : float
        The mean degree inside a layer, before repeated edges are dropped.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph
    """
    rng = _checked_generator(
        n_layers, n_entities, seed, lambda: _checks.number("degree", degree, 0)
    )
    fitness, count = 1 + rng.pareto(1.5, n_entities), round(n_entities * degree / 2)

    def layer() -> Pairs:
        share = fitness * rng.lognormal(0, 0.3, n_entities)
        ends = np.repeat(np.arange(n_entities), rng.multinomial(2 * count, share / share.sum()))
        rng.shuffle(ends)
        return _simple_edges(ends[:count], ends[count:], n_entities)

    return multiplex((layer() for _ in range(n_layers)), n_entities).couple("categorical")


def multiplex(layers: Iterable[Pairs], n_entities: int, *between: Pairs) -> MultilayerGraph:
    """Return the undirected graph with these (i, j, weight) in each layer and between nodes."""
    parts = [
        ((i + place * n_entities).astype(np.int32), (j + place * n_entities).astype(np.int32), w)
        for place, (i, j, w) in enumerate(layers)
    ]
    source, target, weight = map(np.concatenate, zip(*parts, *between, strict=True))
    return _graph(source, target, weight, len(parts), n_entities)


def _checked_generator(
    n_layers: int, n_entities: int, seed: _checks.Seed, degree: Callable[[], float]
) -> np.random.Generator:
    shape = _checks.integer("n_layers", n_layers, 1), _checks.integer("n_entities", n_entities, 1)
    check_shape(*shape)
    entries = shape[0] * shape[1] * degree()
    require_memory(60 * entries, f"A graph of {entries / 2:,.0f} edges", "ask for fewer")
    return _checks.generator(seed)


def _unrank(rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs (i, j), j < i, at these places in the order (1,0), (2,0), (2,1), …."""
    i = ((1 + np.sqrt(1 + 8.0 * rank)) / 2).astype(np.int64)
    i -= i * (i - 1) // 2 > rank  # the root may have been rounded either way
    i += i * (i + 1) // 2 <= rank
    return i, rank - i * (i - 1) // 2


def _simple_edges(i: np.ndarray, j: np.ndarray, size: int) -> Pairs:
    i, j, _ = distinct_pairs(i, j, size)
    return i, j, np.ones(len(i))


def _graph(
    source: np.ndarray, target: np.ndarray, weight: np.ndarray | None, m: int, n: int
) -> MultilayerGraph:
    nodes, (source, target) = Nodes.named((m, n), [source, target])
    edges, _ = assemble(source, target, weight, len(nodes), False)
    return MultilayerGraph(Structure.uncoupled(nodes, edges).aligned())
