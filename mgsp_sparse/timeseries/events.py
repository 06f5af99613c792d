"""`detect_events`: run each test on a log, put the tests on one scale, and set the threshold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import uniform_filter1d

from .. import _checks
from .._progress import long_call, report
from .._resources import require_memory
from .._words import counted
from ..analysis.extremes import LEAST_VALUES, chance_level
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.structure import Structure
from . import event_surprise as surprise
from .alarms import Alarms
from .event_counts import Calendar, Counts, calendar_of, highest, measures

_BYTES_PER_ENTRY = 100
# Each test keeps this many cells for each layer, on average, to say who is to blame.
_BLAMED = 64
# A test's surprises are divided by the level that this share of the layers reach by chance.
_REFERENCE_RATE = 0.01
# An entity's silence is reported in at most so many layers, lest a retired device hide all else.
_SILENT_LAYERS = 24
# In a log that hardly varies, the smallest change would otherwise be an alarm.
_LEAST_THRESHOLD = 0.25
_WHOLE_LOG = -1
_SILENT_LOG = "silence of the whole log"


class _Findings(NamedTuple):
    """The most surprising cells of one test. `onset` is false where a silence merely goes on."""

    reason: str
    layer: np.ndarray
    entity: np.ndarray
    surprise: np.ndarray
    onset: np.ndarray | bool = True


@long_call
def detect_events(g: MultilayerGraph, false_alarms: float = 0.01) -> Alarms:
    """Find the unusual times of an event log, and the entities to blame.

    Each entity's volume, partners and new partners are judged against its own rhythm, by hour of
    the day and by weekend. Silences of a busy entity count too, and so do surges, lulls and
    silences of the whole log. What is usual is learned from the log itself, later layers included.

    Parameters
    ----------
    g : MultilayerGraph
        A log with a layer for each bin of time, as ``read(file, bin="1h")`` gives. Layers that are
        not labelled with times or numbers are taken to follow each other at equal steps.
    false_alarms : float
        The share of ordinary layers that may raise an alarm.

    Returns
    -------
    Alarms
        With a score for each layer. Its table also gives each alarm's "reason". Bins without any
        event have no layer, so a silence of the whole log is reported in the layer that ends it;
        the column "empty_bins" counts those just before an alarm's peak.

    Examples
    --------
    >>> import mgsp_sparse as mg
    >>> alarms = mg.detect_events(mg.read("examples/flows.csv", bin="1h"))
    >>> hour, score = alarms.top(1)[0]
    >>> hour, alarms.behind(hour)[0][0]
    ('2025-01-01T15:00:00Z', 'lab7')
    """
    structure = structure_of(g)
    rate = _checks.number("false_alarms", false_alarms, 0, 0.5, above=True)
    _require_log(structure)
    m, n = structure.nodes.shape
    calendar = calendar_of(g)
    tests = list(_tests(structure, calendar))

    onsets = np.array([highest(test.layer, test.surprise * test.onset, m) for test in tests])
    levels = _levels(tests, onsets)
    threshold = max(chance_level((onsets / levels[:, None]).max(axis=0), rate), _LEAST_THRESHOLD)
    tests = [
        test._replace(surprise=test.surprise / level)
        for test, level in zip(tests, levels, strict=True)
    ]
    by_test = np.array([highest(test.layer, test.surprise, m) for test in tests])
    reasons = np.array([test.reason for test in tests], object)[by_test.argmax(axis=0)]
    return Alarms(
        by_test.max(axis=0),
        threshold,
        structure.layers,
        structure.entities,
        _blame(tests, (m, n), np.where(reasons == _SILENT_LOG, threshold, 0)),
        _details={"reason": reasons, "empty_bins": np.diff(calendar.bins, prepend=-1) - 1},
    )


def _levels(tests: list[_Findings], onsets: np.ndarray) -> np.ndarray:
    """Return the surprise that counts as a score of 1 in each test.

    Real logs are burstier than any model of counts, so the log itself gives each test its level.
    None is below that of the typical test, lest a test that finds little be scaled up.
    """
    levels = np.array([chance_level(row, _REFERENCE_RATE) for row in onsets])
    of_counts = levels[["volume" in test.reason or "partners" in test.reason for test in tests]]
    return np.maximum(levels, max(np.median(of_counts), -np.log(_REFERENCE_RATE)))


def _require_log(structure: Structure) -> None:
    structure.forbid_negative_weights("Detecting events", "use counts or amounts as weights")
    if structure.joins_layers:
        raise InputError(
            "The graph has edges between layers, so it is no log: an event lies in one bin of time."
        )
    filled = int(np.count_nonzero(_totals(structure)))
    if filled < LEAST_VALUES:
        raise InputError(
            f"The log has events in {counted(filled, 'layer')}, but at least {LEAST_VALUES} are "
            "needed to learn what is usual. Read it with shorter bins of time: bin= (--bin)."
        )
    entries = len(structure.edges.values)
    task = f"Detecting events among {structure.n_edges:,} edges"
    require_memory(_BYTES_PER_ENTRY * entries, task, "take a shorter part of the log")


def _totals(structure: Structure) -> np.ndarray:
    """Return the weight of each layer's entries."""
    nodes = structure.nodes
    return np.bincount(nodes.layer, structure.edges.to_scipy().sum(axis=1), nodes.shape[0])


def _tests(structure: Structure, calendar: Calendar) -> Iterator[_Findings]:
    report("Counting each entity's events")
    slots = calendar.slots[calendar.bins]
    m = len(slots)
    for side, name, counts in measures(structure):
        if not len(counts.values):
            continue
        report(f"Judging each entity's {side}{name}")
        if name.startswith("volume"):  # weights may be in any unit
            counts = counts._replace(values=counts.values / counts.values.min())
        unit = surprise.typical(counts.values)
        actual, usual = _activity(counts, calendar, unit)
        # An entity is not to blame for rising or falling with all the others. This also allows for
        # a first or last bin that is cut short.
        means = surprise.expected(counts, np.maximum(actual, usual), slots, unit)
        excess = surprise.excesses(counts.values, means, *surprise.dispersions(counts, means))
        kept = _most_surprising(counts.layer, excess, m)
        yield _Findings(side + name, counts.layer[kept], counts.entity[kept], excess[kept])
        del means, excess
        if name == "volume":
            found = surprise.silences(counts, np.minimum(actual, usual), slots, unit)
            yield _over_their_layers(f"no {side}events", found, m)
    yield from _tests_of_whole_log(structure, calendar)


def _activity(counts: Counts, calendar: Calendar, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each layer's total without its busiest entity, and what is usual for that."""
    m = len(calendar.bins)
    actual = np.bincount(counts.layer, counts.values, m) - highest(counts.layer, counts.values, m)
    actual = np.maximum(actual, 0)
    usual = surprise.usual_totals(actual, calendar, unit)
    floor = unit + 0.01 * actual.mean()
    return actual + floor, usual + floor


def _most_surprising(layer: np.ndarray, surprises: np.ndarray, m: int) -> np.ndarray:
    """Return the positions of the largest surprises, and of those near the top of their layer."""
    count = _BLAMED * m
    bar = np.partition(surprises, -count)[-count] if count < len(surprises) else 0
    return np.flatnonzero(surprises > np.minimum(bar, 0.9 * highest(layer, surprises, m))[layer])


def _over_their_layers(reason: str, found: surprise.Silences, m: int) -> _Findings:
    """Report each silence in its first layers, fading so that false alarms stay short."""
    kept = _most_surprising(found.start, found.surprise, m)
    entity, start, stop, surprises = (column[kept] for column in found)
    sizes = np.minimum(stop - start, _SILENT_LAYERS)
    layer = surprise.ranges(start, sizes)
    age = layer - np.repeat(start, sizes)
    faded = np.maximum(np.repeat(surprises, sizes) - 3 * np.log1p(age), 0)
    return _Findings(reason, layer, np.repeat(entity, sizes), faded, age == 0)


def _tests_of_whole_log(structure: Structure, calendar: Calendar) -> Iterator[_Findings]:
    bins, weights = calendar.bins, structure.edges.values
    weights = weights[weights > 0]
    lightest = float(weights.min())
    layers = np.arange(len(bins))
    nobody = np.full(len(bins), _WHOLE_LOG)
    # An undirected edge has two entries.
    totals = np.bincount(bins, _totals(structure) / lightest / (1 if structure.one_way else 2))
    unit = surprise.typical(weights / lightest)

    usual = surprise.usual_totals(totals[bins], calendar, unit) + unit
    change = np.log((totals[bins] + unit) / usual)
    variance = (1.48 * np.median(np.abs(change))) ** 2 + unit / usual
    surprises = surprise.of_square(change**2 / variance)
    # The first and the last bin may be cut short.
    lull = (change < 0) & (layers > 0) & (layers < layers[-1])
    yield _Findings("surge of the whole log", layers, nobody, surprises * (change > 0))
    yield _Findings("lull of the whole log", layers, nobody, surprises * lull)

    week = min(max(7 * calendar.day, 28), 2 * len(totals))
    level = uniform_filter1d(totals, week) + 0.01 * totals.mean()
    found = surprise.silences_of_rows(totals[None], level, calendar.slots, unit)
    # The first layer from the overdue bin on is an empty one, or else the one that ends the gap.
    layer = np.searchsorted(bins, found.start)
    yield _Findings(_SILENT_LOG, layer, nobody[layer], found.surprise)


def _blame(tests: list[_Findings], shape: tuple[int, int], least: np.ndarray) -> sp.csr_array:
    """Return each entity's highest score in each layer, where it is above that layer's `least`."""
    blame = sp.csr_array(shape)
    for test in tests:
        own = (test.entity != _WHOLE_LOG) & (test.surprise > least[test.layer])
        cells = test.layer[own], test.entity[own]
        blame = blame.maximum(sp.csr_array((test.surprise[own], cells), shape))
    return blame
