"""What a log holds: where its layers lie in time, and what each entity did in each of them."""

from collections.abc import Iterator
from numbers import Real
from typing import NamedTuple

import numpy as np

from .._resources import require_memory
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.structure import Structure
from .alarms import instant

_HOUR, _DAY = 3600 * 10**6, 86_400 * 10**6
# A pair that meets only within so many successive layers is new, wherever in the log that is.
_BRIEF = 3
# A pair that goes on meeting is new if, at that pace, it would have met so often before.
_OVERDUE = 8


class Calendar(NamedTuple):
    """All bins of time from the first layer to the last, the empty ones too.

    `bins` has each layer's bin. A bin's slot is twice its hour of the day, plus 1 on a weekend.
    `day` is the number of bins in a day, or 24 if the layers tell no time.
    """

    bins: np.ndarray
    slots: np.ndarray
    day: int


def calendar_of(g: MultilayerGraph) -> Calendar:
    """Place the layers in time. The width of a bin is the greatest common divisor of the steps."""
    layers = structure_of(g).layers.tolist()
    dated = timed = False
    if all(isinstance(layer, Real) for layer in layers):
        timed = g.reading is not None and g.reading.time_unit == "s"
        ticks = _ticks(np.array(layers, float), timed)
    else:
        instants = np.array([instant(layer) for layer in layers])
        dated = timed = not np.isnat(instants).any()
        ticks = instants.astype(np.int64) if dated else np.arange(len(layers))
    steps = np.diff(ticks)
    if (steps <= 0).any():
        late = int(np.argmax(steps <= 0))
        raise InputError(
            f"The layers are not in the order of time: {layers[late + 1]!r} comes after "
            f"{layers[late]!r}. Sort them."
        )
    width = int(np.gcd.reduce(steps))
    if 2 * width < steps.min() and np.median(steps) < 1.5 * steps.min():
        # Calendar months and the like have no common divisor, but follow each other all the same.
        ticks, width, timed = np.arange(len(layers)), 1, False
    bins = (ticks - ticks[0]) // width
    count = int(bins[-1]) + 1
    require_memory(200 * count, f"A log that spans {count:,} bins of time", "use wider bins")
    if not timed:
        return Calendar(bins, np.zeros(count, np.int64), 24)
    days, clock = np.divmod(ticks[0] + width * np.arange(count), _DAY)
    # 1 January 1970 was a Thursday.
    weekend = ((days + 3) % 7 >= 5) & dated & (width <= _DAY)
    return Calendar(bins, 2 * (clock // _HOUR) + weekend, max(_DAY // width, 1))


def _ticks(starts: np.ndarray, in_seconds: bool) -> np.ndarray:
    """Return numbers as whole microseconds, or else as multiples of their smallest step."""
    if in_seconds:
        return np.round(starts * 10**6).astype(np.int64)
    return np.round((starts - starts[0]) / np.abs(np.diff(starts)).min()).astype(np.int64)


class Counts(NamedTuple):
    """A measure of activity for each cell, which is an entity in a layer, sorted by entity."""

    entity: np.ndarray
    layer: np.ndarray
    values: np.ndarray

    def at(self, cells: np.ndarray | slice) -> "Counts":
        """Return some of the cells."""
        return Counts(self.entity[cells], self.layer[cells], self.values[cells])


def measures(structure: Structure) -> Iterator[tuple[str, str, Counts]]:
    """Yield each measure's direction and name, and the cells in which it is positive."""
    nodes, edges = structure.nodes, structure.edges
    real = edges.values > 0
    targets = edges.per_entry(np.arange(len(nodes), dtype=np.int32))[real]
    sources, weights = edges.indices[real], edges.values[real]
    new = _are_new(structure, sources, targets)
    order = np.argsort(nodes.entity, kind="stable")
    entity, layer = nodes.entity[order], nodes.layer[order]
    sides = {"outgoing ": sources, "incoming ": targets} if structure.one_way else {"": targets}
    for side, ends in sides.items():
        for name, amounts in (("volume", weights), ("partners", None), ("new partners", new)):
            values = np.bincount(ends, amounts, len(nodes)).astype(np.float64, copy=False)[order]
            yield side, name, Counts(entity, layer, values).at(values > 0)
        values = highest(ends, weights, len(nodes))[order]
        yield side, "volume with one partner", Counts(entity, layer, values).at(values > 0)


def highest(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Return the highest value of each of `count` groups, or 0."""
    found = np.zeros(count)
    np.maximum.at(found, groups, values.astype(np.float64, copy=False))
    return found


def _are_new(structure: Structure, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Mark each pair's first edge, unless the pair may well have met before the log began."""
    nodes = structure.nodes
    pairs = nodes.entity[targets].astype(np.int64) * nodes.shape[1] + nodes.entity[sources]
    order = np.argsort(pairs, kind="stable")
    starts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    del pairs
    meetings = np.diff(starts, append=len(order))
    layer = nodes.layer[targets]
    new = np.zeros(len(order), bool)
    new[order[starts[meetings == 1]]] = True
    starts, meetings = starts[meetings > 1], meetings[meetings > 1]
    first, last = layer[order[starts]], layer[order[starts + meetings - 1]]
    # Time is measured in edges, so that a quiet night or weekend counts for little.
    sizes = np.bincount(layer)
    before = (np.cumsum(sizes) - sizes)[first]
    overdue = (meetings - 1) * before > _OVERDUE * (len(order) - before)
    new[order[starts]] = overdue | (last - first < _BRIEF)
    return new
