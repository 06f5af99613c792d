"""Random graphs shaped like real systems, in which an entity is present in few of the layers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mgsp_kernels.threads import get_threads

from .. import _checks
from .._resources import require_memory
from ..graph import MultilayerGraph
from .neighbours import nearest_pairs

_START = np.datetime64("2025-01-01T00:00:00", "s")
_HOUR = 3600
_MOST_HOURS = 10**7  # ISO 8601 ends with the year 9999
_EVENTS_PER_DEVICE = 10
_BATCH_ROWS = 2**18
# The counts of the kinds of asset fall geometrically, to this share of the first.
_RAREST_KIND = 1 / 20
_NEIGHBOURS = 4


@dataclass(frozen=True)
class Log:
    """Events sorted by time. `source` and `target` are indices into `devices` and `groups`."""

    seconds: NDArray[np.int64]
    source: NDArray[np.int32]
    target: NDArray[np.int32]
    devices: pa.StringArray
    groups: NDArray[np.int64]

    def by_hour(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the start of each hour that has events, and how many it has."""
        counts = np.bincount(self.seconds // _HOUR)
        hours = np.flatnonzero(counts)
        return hours * _HOUR, counts[hours]

    def graph(self) -> MultilayerGraph:
        """Return the graph that reading this log by the hour gives, with the true groups."""
        starts, counts = self.by_hour()
        graph = MultilayerGraph.from_edges(
            self.devices.take(self.source),
            self.devices.take(self.target),
            _iso_times(starts).take(np.repeat(np.arange(len(starts)), counts)),
            present="edges",
            duplicates="total",
        )
        return graph.with_attributes({"group": self.groups})

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows as text, in batches."""
        for start in range(0, len(self.seconds), _BATCH_ROWS):
            rows = slice(start, start + _BATCH_ROWS)
            ends = [self.devices.take(end[rows]) for end in (self.source, self.target)]
            columns = [_iso_times(self.seconds[rows]), *ends]
            yield pa.record_batch(columns, names=["time", "source", "target"])


def events(
    n_entities: int,
    *,
    n_layers: int = 168,
    n_events: int | None = None,
    n_groups: int = 16,
    within: float = 0.87,
    seed: _checks.Seed = 0,
) -> MultilayerGraph:
    """Draw a log of events among devices at planted sites, with a layer for each hour.

    A device is present only in the hours in which it has an event, and an edge's weight is its
    number of events. There is no coupling. The attribute "group" holds each device's site.

    Parameters
    ----------
    n_entities, n_layers : int
        The devices, and the hours from the start of 2025. Those without an event are left out.
        The number of hours affects only the times of the events.
    n_events : int, optional
        Ten for each device by default.
    n_groups : int
        The sites, which are of equal size.
    within : float
        The share of events drawn inside a site; the others fall anywhere.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph

    Examples
    --------
    >>> events(100, n_layers=2).layers.tolist()
    ['2025-01-01T00:00:00Z', '2025-01-01T01:00:00Z']
    """
    return draw_log(n_entities, n_layers, n_events, n_groups, within, seed).graph()


def draw_log(
    n_entities: int,
    n_layers: int = 168,
    n_events: int | None = None,
    n_groups: int = 16,
    within: float = 0.87,
    seed: _checks.Seed = 0,
) -> Log:
    """Draw the log from which `events` builds its graph."""
    n_entities = _checks.integer("n_entities", n_entities, 2, 2**31 - 1)
    n_layers = _checks.integer("n_layers", n_layers, 1, _MOST_HOURS)
    _checks.integer("n_groups", n_groups, 1, n_entities // 2, "a site has two devices or more")
    _checks.number("within", within, 0, 1)
    if n_events is None:
        n_events = _EVENTS_PER_DEVICE * n_entities
    n_events = _checks.integer("n_events", n_events, 1)
    require_memory(64 * (n_events + n_entities), f"A log of {n_events:,} events", "ask for fewer")
    rng = _checks.generator(seed)

    # Devices are dealt to the sites in turn, and named at random so that names hide the sites.
    names = rng.permutation(n_entities).astype(np.int32)
    source = rng.integers(n_entities, size=n_events, dtype=np.int32)
    inside = rng.random(n_events) < within
    target = np.where(
        inside,
        _another_of_group(source, n_entities, n_groups, rng),
        _another_of_group(source, n_entities, 1, rng),
    )
    source, target = names[source], names[target]
    seconds = (np.sort(rng.random(n_events)) * (n_layers * _HOUR)).astype(np.int64)

    used = np.zeros(n_entities, bool)
    used[source] = used[target] = True
    place = np.cumsum(used, dtype=np.int32) - 1
    numbers = pa.array(np.flatnonzero(used)).cast(pa.string())
    return Log(
        seconds=seconds,
        source=place[source],
        target=place[target],
        devices=pc.binary_join_element_wise("device", numbers, "-"),
        groups=np.argsort(names)[used] % n_groups,
    )


def _another_of_group(
    members: NDArray[np.int32], count: int, n_groups: int, rng: np.random.Generator
) -> NDArray[np.int32]:
    """Return for each member another number below `count`, equal to it modulo `n_groups`."""
    rank, group = np.divmod(members, n_groups)
    size = (count - group - 1) // n_groups + 1
    other = rng.integers(size - 1, dtype=np.int32)
    other += other >= rank
    return group + n_groups * other


def _iso_times(seconds: NDArray[np.int64]) -> pa.StringArray:
    # Arrow's cast is many times faster than its strftime, but puts a blank before the hour.
    spaced = pa.array(_START + seconds).cast(pa.string())
    return pc.binary_join_element_wise(pc.binary_replace_slice(spaced, 10, 11, "T"), "Z", "")


def typed(n_entities: int, *, n_layers: int = 12, seed: _checks.Seed = 0) -> MultilayerGraph:
    """Draw kinds of asset in the unit square, each in its own layer, joined by dependencies.

    An asset is present in the layer of its kind alone, where it joins its 4 nearest. The first
    kind is the commonest, and the last is 20 times rarer. Each asset of a later kind depends on
    the nearest of an earlier kind, picked at random. The edges are undirected, with log-normal
    weights (σ = 0.5). Attributes "x" and "y" hold the sites.

    Parameters
    ----------
    n_entities : int
        The assets of all kinds, which is also the number of nodes.
    n_layers : int
        The kinds.
    seed : int, numpy.random.Generator or None

    Returns
    -------
    MultilayerGraph

    Examples
    --------
    >>> g = typed(500)
    >>> g.n_layers, g.n_entities
    (12, 500)
    """
    n_layers = _checks.integer("n_layers", n_layers, 1)
    n_entities = _checks.integer("n_entities", n_entities, 2 * n_layers, 2**31 - 1)
    require_memory(600 * n_entities, f"A graph of {n_entities:,} assets", "ask for fewer")
    rng = _checks.generator(seed)
    sites = rng.random((n_entities, 2))
    counts = _uneven_counts(n_entities, n_layers)
    members = np.split(rng.permutation(n_entities), np.cumsum(counts)[:-1])

    kind = np.empty(n_entities, np.int64)
    pairs = []
    for layer, assets in enumerate(members):
        kind[assets] = layer
        i, j, _ = nearest_pairs(sites[assets], _NEIGHBOURS)
        pairs.append((assets[i], assets[j]))

    later = np.flatnonzero(kind > 0)
    needed = rng.integers(kind[later])
    for layer, assets in enumerate(members[:-1]):
        dependents = later[needed == layer]
        tree = KDTree(sites[assets], balanced_tree=False)
        _, nearest = tree.query(sites[dependents], workers=get_threads())
        pairs.append((assets[nearest], dependents))

    source, target = np.concatenate(pairs, axis=1)
    graph = MultilayerGraph.from_edges(
        source,
        target,
        kind[source],
        target_layer=kind[target],
        weight=rng.lognormal(0, 0.5, len(source)),
        present="edges",
    )
    return graph.with_attributes({"x": sites[:, 0], "y": sites[:, 1]})


def _uneven_counts(total: int, n_kinds: int) -> NDArray[np.int64]:
    """Split `total` into falling counts, each at least 2 so that every asset has an edge."""
    shares = np.geomspace(1, _RAREST_KIND, n_kinds)
    counts = 2 + ((total - 2 * n_kinds) * shares / shares.sum()).astype(np.int64)
    counts[0] += total - counts.sum()
    return counts
