"""Event logs: edge tables whose layers are bins of time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import _checks
from ...errors import warn
from ...graph import MultilayerGraph
from ..edge_list import EdgeList, Options
from ..files import Source
from ..tables.table import Table, simplified
from .bins import Width, binned
from .times import Times, read_times

_PARTS_OF_TIME = {"tz", "zone", "timezone", "offset", "utcoffset", "hour", "hr", "minute", "second"}
# A spreadsheet counts days from 1900; these are the years 1982 to 2064.
_SERIAL_DAYS = 30_000, 60_000


class EventLog(EdgeList):
    """Edges that are events, so the rows ``u v`` and ``v u`` are always counted separately."""

    def graph(self, file: Source, options: Options) -> MultilayerGraph:
        """Build the graph, with the rule for `duplicates` applied to all rows of an edge."""
        # Drop the direction first: `to_undirected` would keep only the heavier of two directions.
        log = replace(self, directed=False) if options.directed is False else self
        if options.duplicates in ("sum", "total"):
            return EdgeList.graph(log, file, options._replace(duplicates="total"))
        one_way = log.directed if np.ndim(log.directed) else bool(options.directed)
        return EdgeList.graph(log._with_sorted_ends(one_way), file, options)

    def _with_sorted_ends(self, one_way: bool | np.ndarray) -> "EventLog":
        """Put the smaller label first in each undirected row, so that repeats are identical."""
        turned = pc.and_not(pc.greater(self.source, self.target), one_way)
        return replace(
            self,
            source=pc.if_else(turned, self.target, self.source),
            target=pc.if_else(turned, self.source, self.target),
        )


def event_log(
    table: Table,
    roles: Mapping[str, int],
    ends: tuple[pa.ChunkedArray, pa.ChunkedArray],
    width: Width,
    *,
    dates: str | None,
    local_ids: bool,
) -> EventLog:
    """Return the events between `ends`, each in the layer of its time."""
    if dates is not None:
        _checks.choice("dates", dates, ("dmy", "mdy"))
    if not len(table):
        raise table.source.invalid("the log holds no events, so the graph has no nodes.")
    times = read_times(
        table,
        roles["time"],
        clock_column=roles.get("clock"),
        dates=dates,
        in_seconds=width.in_seconds,
    )
    if times.clock != "plain" and not width.in_seconds:
        raise table.source.invalid(
            f"the column {table.names[roles['time']]!r} holds dates, so bin= (--bin) needs a "
            "unit: s, min, h, d or w, as in 1h."
        )
    if times.clock == "plain" and width.in_seconds:
        table.source.record.time_unit = "s"
        _warn_of_short_span(table, roles["time"], times, width)
    if times.clock == "local":
        _warn_of_parts_of_time(table, roles)
    places, names = binned(times, width)
    if local_ids:  # entities are named "layer:id", which needs the layers' names
        layer = pa.array(names).take(places)
        return EventLog(*ends, layer, layers=names, aligned=False, local_ids=True)
    return EventLog(*ends, places, layers=np.arange(len(names)), layer_names=names, aligned=False)


def _warn_of_parts_of_time(table: Table, roles: Mapping[str, int]) -> None:
    """Warn of an unused column that holds part of the time, such as its hour or zone."""
    for column, name in enumerate(table.names):
        if column not in roles.values() and simplified(name) in _PARTS_OF_TIME:
            warn(
                f"{table.source.name}: the times were read from {table.names[roles['time']]!r} "
                f"alone, without {name!r}; join them, as in 2025-01-31T09:15+01:00."
            )


def _warn_of_short_span(table: Table, column: int, times: Times, width: Width) -> None:
    """Warn of numbers that seem to count something longer than seconds, such as days."""
    first, last = times.ticks.min().item(), times.ticks.max().item()
    serial = isinstance(first, float) and _SERIAL_DAYS[0] < first <= last < _SERIAL_DAYS[1]
    if serial or 0 < last - first < width.length:
        warn(
            f"{table.source.name}: the numbers in {table.names[column]!r} ({first} to {last}) were "
            "read as seconds. If they count days, as a spreadsheet's "
            "dates do, or years, give bin= (--bin) as a plain number of those."
        )
