"""Where the channels sit on a graph, and which of them are near each other."""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._words import counted, listed
from ..errors import InputError, warn
from ..graph import MultilayerGraph, labels
from .distances import entity_graph
from .readings import ONE_QUANTITY, Readings

# The attribute that names the links which start at each entity, and the mark between the names.
LINKS, LINK_SEPARATOR = "links", ";"
_NEAREST = 16
# A node and a link may have the same name. These quantities are a link's.
_OF_LINKS = ("f", "q", "s", "v", "flow", "flowrate", "status", "setting", "speed", "velocity")


class Located(NamedTuple):
    """Each channel's quantity and site, its nearest channels, and its entity on the graph.

    `in_graph` and `in_graph_entity` hold positions, and −1 for none.
    """

    layers: np.ndarray
    entities: np.ndarray
    in_graph: np.ndarray
    in_graph_entity: np.ndarray


def locate(graph: MultilayerGraph | None, readings: Readings) -> Located:
    """Find the channels on a graph: by label, by names such as L_T1, or else by position."""
    quantities, sites = readings._quantities, readings._sites
    if graph is None:
        return Located(
            quantities, sites, np.empty((len(sites), 0), np.int32), np.full(len(sites), -1)
        )
    names = _Names(graph)
    found = [names.node_of(quantity, site) for quantity, site in readings.nodes]
    quantities, sites, entity = (
        labels.as_array("nodes", part) for part in zip(*found, strict=True)
    )
    count, unlabelled = len(entity), readings._sites.tolist() == list(range(len(entity)))
    sizes = graph.n_entities, graph.n_layers * graph.n_entities
    if unlabelled and (entity < 0).any() and count in sizes:
        layer, entity = np.divmod(np.arange(count), graph.n_entities)
        sites = graph.entities[entity]
        quantities = quantities if count == graph.n_entities else graph.layers[layer]
    _report_unmatched(graph, readings.channels[entity < 0].tolist(), count)
    return Located(quantities, sites, _nearest_channels(graph, quantities, entity), entity)


def _report_unmatched(graph: MultilayerGraph, unmatched: list[Hashable], count: int) -> None:
    remedy = "nodes= of read_readings (--channel-nodes) says where each channel sits"
    if len(unmatched) == count:
        raise InputError(
            f"The graph shares no channel with the readings: they have {listed(unmatched, 3)}, "
            f"and its entities are {labels.sample(graph.entities, 3)}. Leave it out, or else "
            f"{remedy}."
        )
    if unmatched:
        warn(
            f"The graph has no node for {counted(len(unmatched), 'channel')} "
            f"({listed(unmatched, 5)}), whose neighbours come from correlation alone; {remedy}."
        )


def _loosely(label: Hashable) -> str:
    """Return a label without its case, and without the zeros that a spreadsheet would drop."""
    return re.sub(r"^0+(?=\d+$)|(?<=\d)\.0$", "", str(label).strip().casefold())


class _Names:
    """The names of a graph's entities and links, each with its label and its entity."""

    def __init__(self, graph: MultilayerGraph) -> None:
        starting = graph.attributes.get(LINKS, np.empty(0)).tolist()
        links = [
            (name, entity)
            for entity, names in enumerate(starting)
            if isinstance(names, str) and names
            for name in names.split(LINK_SEPARATOR)
        ]
        entities = [(label, entity) for entity, label in enumerate(graph.entities.tolist())]
        self._indexes = self._index(entities), self._index(links)

    @staticmethod
    def _index(named: Sequence[tuple[Hashable, int]]) -> dict[str, tuple[Hashable, int] | None]:
        """Index by exact names, and by the loose ones that only one of them has."""
        loose: dict[str, tuple[Hashable, int] | None] = {}
        for entry in named:
            key = _loosely(entry[0])
            loose[key] = None if key in loose else entry
        return loose | {str(entry[0]): entry for entry in named}

    def node_of(self, quantity: Hashable, site: Hashable) -> tuple[Hashable, Hashable, int]:
        """Return a channel's quantity, its site, and the site's entity or −1."""
        for layer, name in _interpretations(quantity, site):
            for index in self._indexes[:: -1 if _loosely(layer) in _OF_LINKS else 1]:
                if entry := index.get(str(name)) or index.get(_loosely(name)):
                    return layer, *entry
        return quantity, site, -1


def _interpretations(quantity: Hashable, site: Hashable) -> Iterator[tuple[Hashable, Hashable]]:
    """Yield the quantities and sites that a channel's label could mean, the likeliest first."""
    yield quantity, site
    if quantity != ONE_QUANTITY:
        yield site, quantity
    elif isinstance(site, str):
        cuts = [(site[: m.start()], site[m.end() :]) for m in re.finditer(r"[-_.:/ ]+", site)]
        yield from cuts
        yield from ((after, before) for before, after in reversed(cuts))


def _nearest_channels(
    graph: MultilayerGraph, quantities: np.ndarray, entity: np.ndarray
) -> np.ndarray:
    """List the channels of each one's own site, and then one of each near site.

    That one has the same quantity if it can. A site's own channels leave half the places to others.
    """
    placed = np.flatnonzero(entity >= 0)
    layer = labels.encode("quantities", [quantities])[0][0].astype(np.int64)
    placed = placed[np.lexsort((layer[placed], entity[placed]))]
    at, n_layers = entity[placed], layer.max() + 1
    keys = at * n_layers + layer[placed]

    near = _nearest_sites(entity_graph(graph), np.unique(at))[at, 1:]
    wanted = near * n_layers + layer[placed, None]
    same = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    chosen = np.where(keys[same] == wanted, same, np.searchsorted(at, near))
    others = np.where(near >= 0, placed[chosen], -1)

    start = np.searchsorted(at, at)[:, None]
    size = np.searchsorted(at, at, "right")[:, None] - start
    ahead = np.arange(1, _NEAREST + 1)
    own = placed[start + (np.arange(len(at))[:, None] - start + ahead) % size]
    own = np.where(ahead < size, own, -1)

    candidates = np.hstack([own[:, : _NEAREST // 2], others, own[:, _NEAREST // 2 :]])
    order = np.argsort(candidates < 0, axis=1, kind="stable")
    width = min(_NEAREST, (candidates >= 0).sum(axis=1).max())
    nearest = np.full((len(entity), width), -1, np.int32)
    nearest[placed] = np.take_along_axis(candidates, order[:, :width], axis=1)
    return nearest


def _nearest_sites(weights: sp.csr_array, sites: np.ndarray) -> np.ndarray:
    """Return the sites nearest to each site in hops, itself first; heavier paths win ties.

    This is a breadth-first search from all sites at once, in which an entity passes on only the
    first few sites that reach it.
    """
    size, places = weights.shape[0], min(_NEAREST + 1, len(sites))
    nearest, count = np.full((size, places), -1, np.int64), np.zeros(size, np.int64)
    nearest[sites, 0], count[sites] = sites, 1
    front = sp.csr_array((np.ones(len(sites)), (sites, sites)), shape=weights.shape)
    reached = sites
    while len(reached) and count[sites].min() < places:
        targets = np.unique(weights[reached].indices)
        targets = targets[count[targets] < places]
        paths = (weights[targets] @ front).tocoo()
        entity = targets[paths.row]
        new = np.ones(len(entity), bool)
        for known in nearest.T[: count.max()]:
            new &= known[entity] != paths.col
        entity, site, weight = entity[new], paths.col[new], paths.data[new]
        order = np.lexsort((-weight, entity))
        entity, site, weight = entity[order], site[order], weight[order]
        place = count[entity] + np.arange(len(entity)) - np.searchsorted(entity, entity)
        entity, site, weight, place = (a[place < places] for a in (entity, site, weight, place))
        nearest[entity, place] = site
        np.maximum.at(count, entity, place + 1)
        # Scaling keeps the products of weights along long paths within range.
        weight = np.maximum(weight / weight.max(initial=1e-300), 1e-100)
        front, reached = (
            sp.csr_array((weight, (entity, site)), shape=weights.shape),
            np.unique(entity),
        )
    return nearest


def _are_positions(labels: np.ndarray) -> bool:
    return labels.tolist() == list(range(len(labels)))


def _shared(own: np.ndarray, given: np.ndarray) -> bool:
    return not set(map(str, own.tolist())).isdisjoint(map(str, given.tolist()))


def columns_of(given: np.ndarray, own: np.ndarray) -> np.ndarray | slice:
    """Return a model's `own` column for each given channel; labels match as text."""
    by_position = _are_positions(own) != _are_positions(given) and not _shared(own, given)
    if len(own) == len(given) and (by_position or np.array_equal(own, given)):
        return slice(None)
    if _are_positions(given) and not _are_positions(own) and not _shared(own, given):
        raise InputError(
            f"The readings have {counted(len(given), 'column')} without labels, but the model has "
            f"{counted(len(own), 'channel')}. Give every channel, or label the columns."
        )
    if not _shared(own, given):
        raise InputError(
            f"The readings share no channels with the model: they have {listed(given, 3)}, and it "
            f"has {listed(own, 3)}."
        )
    place = {str(label): column for column, label in enumerate(own.tolist())}
    if unknown := [label for label in given.tolist() if str(label) not in place]:
        raise InputError(
            f"The model was not fitted on {counted(len(unknown), 'channel')} of these readings "
            f"({listed(unknown, 5)}). Leave them out, or fit it again."
        )
    if len(given) < len(own) and _are_positions(given) and _are_positions(own):
        raise InputError(
            f"The readings have {counted(len(given), 'column')}, but the model has {len(own)}. "
            "Give every column, with NaN where it has no readings."
        )
    return np.array([place[str(label)] for label in given.tolist()])
