"""How surprising a count or a silence is, given the entity's own rhythm.

Counts are quasi-Poisson: their variance is their mean times a dispersion that belongs to the
entity. Both are estimated without the cell that is being judged. A surprise is roughly the negative
logarithm of a tail probability.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median, median_filter

from .event_counts import Calendar, Counts

_SLOTS = 48
# The priors of a rate and of a dispersion weigh as much as so many typical cells.
_RATE_PRIOR, _DISPERSION_PRIOR = 10, 20
# However many cells an entity has, its tails are those of Student's t with at most these degrees.
_MOST_DEGREES = 30
# A device that always sends the same is not to be blamed for one event more.
_LEAST_DISPERSION = 0.5
_FEW = 8
_CELLS_AT_ONCE = 2**17
# Silences are sought for entities with so many cells, in this share of the layers of their life.
_BUSY_CELLS, _BUSY_SHARE = 6, 0.15


class Silences(NamedTuple):
    """Runs of layers without an event: from the layer in which one was overdue, up to `stop`."""

    entity: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    surprise: np.ndarray


def usual_totals(totals: np.ndarray, calendar: Calendar, unit: float) -> np.ndarray:
    """Return the usual total of each layer, by a median polish of the logarithms."""
    logs = np.log(totals + unit)
    rest = logs - np.median(logs)
    slots = calendar.slots[calendar.bins]
    hourly = _medians(rest, slots // 2, 3)
    rest -= hourly
    # A weekend changes busy hours more than quiet ones, and one weekend must suffice to learn that.
    busyness = np.digitize(hourly, np.linspace(hourly.min(), hourly.max(), 5)[1:-1])
    rest -= _medians(rest, 2 * busyness + slots % 2, 3)
    rest -= _medians(rest, slots, 4)
    # The trend is a running median over two days, of at most some fifty values of each.
    stride = max(calendar.day // 48, 1)
    trend = median_filter(rest[::stride], 2 * max(calendar.day // stride, 7) + 1, mode="reflect")
    rest -= np.repeat(trend, stride)[: len(rest)]
    return np.maximum(np.exp(logs - rest) - unit, 0)


def _medians(values: np.ndarray, groups: np.ndarray, least: int) -> np.ndarray:
    """Return the median of each value's group, or 0 if that has fewer members than `least`."""
    present, places, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return np.where(sizes >= least, median(values, groups, present), 0)[places]


def expected(counts: Counts, exposure: np.ndarray, slots: np.ndarray, unit: float) -> np.ndarray:
    """Return each cell's mean, from the entity's other cells and the `exposure` of each layer.

    The entity's rate at an hour of the day, and on a kind of day, is shrunk towards its overall
    rate, and its rate in a slot towards the product of those. Each is a gamma-Poisson posterior.
    """
    prior, means = _RATE_PRIOR * unit, np.empty(len(counts.values))
    groupings = np.zeros_like(slots), slots // 2, slots % 2, slots
    elsewhere = [np.maximum(np.bincount(of, exposure)[of] - exposure, 0) for of in groupings]
    for cells in _whole_entities(counts.entity):
        entity, layer, values = counts.at(cells)
        keys = _SLOTS * np.cumsum(np.diff(entity, prepend=entity[0]) != 0)
        total, by_hour, by_day, by_slot = (_others(keys + of[layer], values) for of in groupings)
        whole, hour, day, slot = (part[layer] for part in elsewhere)
        rate = (total + unit) / whole
        hourly = (by_hour + prior) / (hour + prior / rate)
        daily = (by_day + prior) / (day + prior / rate)
        means[cells] = exposure[layer] * (by_slot + prior) / (slot + prior * rate / hourly / daily)
    return means


def _whole_entities(entity: np.ndarray) -> Iterator[slice]:
    """Cut sorted cells into runs that fit in the cache, and split no entity."""
    bounds = np.unique(np.searchsorted(entity, entity[::_CELLS_AT_ONCE]))
    return (slice(*ends) for ends in pairwise([*bounds, len(entity)]))


def _others(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add up, for each value, the others of its group."""
    return np.maximum(np.bincount(groups, values)[groups] - values, 0)


def dispersions(counts: Counts, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each positive cell's dispersion, and the degrees of freedom of that estimate.

    It is the mean squared residual of the entity's other cells, shrunk towards the median entity's.
    """
    entity = counts.entity
    squares = (counts.values - means) ** 2 / np.maximum(counts.values, means)
    sums, sizes = np.bincount(entity, squares)[entity], np.bincount(entity)[entity]
    prior = _DISPERSION_PRIOR * typical(sums / sizes)
    degrees = sizes - 1 + _DISPERSION_PRIOR
    dispersion = (sums - squares + prior) / degrees
    return np.maximum(dispersion, _LEAST_DISPERSION), np.minimum(degrees, _MOST_DEGREES)


def typical(values: np.ndarray) -> float:
    """Return the median of a sample of the values, or 1 if they are so few that all may be odd."""
    return float(np.median(np.append(values[:: len(values) // 10**5 + 1], np.ones(_FEW))))


def excesses(
    values: np.ndarray, means: np.ndarray, dispersion: np.ndarray, degrees: np.ndarray
) -> np.ndarray:
    """Return the surprise of values above their means, from the Poisson deviance."""
    values = np.maximum(values, means)
    deviance = 2 * (values * np.log(values / means) - values + means)
    return of_square(np.maximum(deviance, 0) / dispersion, degrees)


def of_square(square: np.ndarray, degrees: np.ndarray | int = _MOST_DEGREES) -> np.ndarray:
    """Return the surprise of a squared standard score, under the tails of Student's t."""
    return degrees / 2 * np.log1p(square / degrees)


def silences(counts: Counts, exposure: np.ndarray, slots: np.ndarray, unit: float) -> Silences:
    """Find the silences of the entities that are usually busy.

    Those are laid out over all layers, a few at a time. They are so few that this takes time in
    proportion to the cells.
    """
    m = len(exposure)
    starts = np.flatnonzero(np.diff(counts.entity, prepend=-1))
    sizes = np.diff(starts, append=len(counts.entity))
    life = counts.layer[starts + sizes - 1] - counts.layer[starts] + 1
    busy = np.flatnonzero((sizes >= _BUSY_CELLS) & (sizes >= _BUSY_SHARE * life))
    most = int(max(len(counts.entity) / _BUSY_SHARE, 10**6) / m) + 1
    busy = busy[np.argsort(-sizes[busy], kind="stable")[:most]]
    none = np.zeros(0, np.int64)
    found = [Silences(none, none, none, np.zeros(0))]
    for first in range(0, len(busy), step := _CELLS_AT_ONCE // m + 1):
        some = busy[first : first + step]
        rows = np.repeat(np.arange(len(some)), sizes[some])
        cells = counts.at(ranges(starts[some], sizes[some]))
        table = np.zeros((len(some), m))
        table[rows, cells.layer] = cells.values
        part = silences_of_rows(table, exposure, slots, unit)
        found.append(part._replace(entity=counts.entity[starts[some]][part.entity]))
    return Silences(*map(np.concatenate, zip(*found, strict=True)))


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Join the ranges that have these starts and sizes."""
    return np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes)


def silences_of_rows(
    table: np.ndarray, exposure: np.ndarray, slots: np.ndarray, unit: float
) -> Silences:
    """Judge each run of zeros by the volume that was expected in it; a row is an entity."""
    m = table.shape[1]
    counts = Counts(*np.divmod(np.arange(table.size), m), table.ravel())
    means, heard = expected(counts, exposure, slots, unit), counts.values > 0
    dispersion, degrees = dispersions(counts.at(heard), means[heard])
    # A silence follows a cell with events, since an entity may not have existed before its first.
    cells = np.flatnonzero(heard)
    entity = cells // m
    stop = np.minimum(np.append(cells[1:], table.size), (entity + 1) * m)
    cumulative = np.cumsum(means)
    missed = cumulative[stop - 1] - cumulative[cells]
    # An entity that often pauses for long gets a larger scale than its dispersion gives.
    pauses = _others(entity, missed**2) / (2 * _others(entity, missed + means[cells]) + unit)
    scale = np.maximum(dispersion, pauses)
    surprise = of_square(2 * missed / scale, degrees)
    overdue = np.searchsorted(cumulative, cumulative[cells] + np.minimum(unit, missed / 2))
    kept = surprise > 1
    return Silences(entity[kept], overdue[kept] % m, (stop - entity * m)[kept], surprise[kept])
