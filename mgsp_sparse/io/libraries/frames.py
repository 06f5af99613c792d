"""To and from the tables of pandas, polars and Arrow."""

from collections.abc import Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ... import _checks
from ...errors import InputError
from ...graph import MultilayerGraph
from ...graph.edges import DUPLICATE_RULES
from ...graph.tabular import Listing, Tabular, data_frame
from ..edge_list import Options, graph_of
from ..events.bins import Bin
from ..files import FilePath
from ..formats.edge_table import edges_of, given_columns
from ..tables.columns import ColumnRoles
from ..tables.export import edge_columns, plain_table, result_columns, table_losses, warn_of_losses
from ..tables.node_table import with_nodes
from ..tables.opening import TableLike, memory_table
from ..tables.table import Table

if TYPE_CHECKING:
    import pandas


def from_table(
    table: TableLike,
    *,
    columns: ColumnRoles = None,
    weight: str | None = None,
    directed: bool | None = None,
    aligned: bool | None = None,
    duplicates: str = "sum",
    local_ids: bool = False,
    dates: str | None = None,
    nodes: FilePath | TableLike | None = None,
    node_key: str | None = None,
    join_lookalikes: bool = False,
    bin: Bin | None = None,
) -> MultilayerGraph:
    """Build a graph from a table of edges.

    Parameters
    ----------
    table : pandas.DataFrame, polars.DataFrame or LazyFrame, pyarrow.Table or dict of columns
    columns, weight, directed, aligned, duplicates, local_ids, dates, join_lookalikes
        As for a CSV file in `mgsp_sparse.read`.
    nodes, node_key
        A table of entities, of any of these kinds or in a file, and its column of ids.
    bin : str, number or datetime.timedelta, optional
        Read a log of events, with a layer for each bin of time that has any: "30s", "15min",
        "1h", "1d", "1w", or a plain number for times that are plain numbers.

    Returns
    -------
    MultilayerGraph

    Examples
    --------
    >>> from_table({"source": [1, 2], "target": [2, 3], "layer": ["x", "y"]})
    <MultilayerGraph: 2 layers, 3 entities, 2 edges, undirected>
    >>> log = {"time": ["2024-01-31 08:15", "2024-01-31 11:40"], "from": [1, 2], "to": [2, 3]}
    >>> from_table(log, bin="1h").layers.tolist()
    ['2024-01-31T08:00:00', '2024-01-31T11:00:00']
    """
    _checks.choice("duplicates", duplicates, DUPLICATE_RULES)
    if node_key is not None and nodes is None:
        raise InputError("node_key= names a column of nodes=; give that too.")
    found = memory_table(table)
    if bin is not None:
        _mixed_dates_to_text(table, found)
    edges = edges_of(found, given_columns(columns, weight), local_ids, dates, bin)
    file, options = found.source, Options(directed, aligned, duplicates, join_lookalikes, node_key)
    graph = with_nodes(graph_of(file, edges, options), nodes, options, file.record)
    return file.record.attach(graph, file.name, "table")


def _mixed_dates_to_text(table: Any, found: Table) -> None:
    """Replace by text each column of Python dates that have zones, or are not all of one kind.

    Arrow makes them all like the first, which drops the clock or the zone of the others. It also
    drops all zones once a library such as pandera has set PYARROW_IGNORE_TIMEZONE.
    """
    if not isinstance(table, Mapping) and not hasattr(table, "iloc"):
        return
    for place, name in enumerate(found.names):
        if not pa.types.is_temporal(found.columns[place].type) or name not in table:
            continue
        cells = table[name]
        if not isinstance(cells, list | tuple) and getattr(cells, "dtype", None) != np.dtype("O"):
            continue
        kinds = {
            (hasattr(cell, "hour"), getattr(cell, "tzinfo", None) is None)
            for cell in cells
            if isinstance(cell, date)
        }
        if len(kinds) > 1 or not all(naive for _, naive in kinds):
            found.columns[place] = pa.chunked_array([[str(cell) for cell in cells]])


def to_arrow(content: MultilayerGraph | Tabular) -> pa.Table:
    """Return a graph's edges, or a result, as a table; labels become integers or text.

    Parameters
    ----------
    content : MultilayerGraph, or a result with values for each entity or node
        Coupling is written out as edges. A loop of weight 0 names a node that has no edge.

    Returns
    -------
    pyarrow.Table
    """
    if isinstance(content, Tabular):
        return plain_table(result_columns(content))
    warn_of_losses("A table", table_losses(_graph(content)))
    return plain_table(edge_columns(content))


def to_pandas(content: MultilayerGraph | Tabular | Listing) -> "pandas.DataFrame":
    """Return a graph's edges, as in `to_arrow`, or a result, with the labels as they are.

    Parameters
    ----------
    content : MultilayerGraph, or a result

    Returns
    -------
    pandas.DataFrame
    """
    if hasattr(content, "to_frame"):
        return content.to_frame()
    warn_of_losses("A table", table_losses(_graph(content)))
    return data_frame(edge_columns(content, np.take))


def _graph(content: object) -> MultilayerGraph:
    return _checks.instance("The argument", content, MultilayerGraph, "pass a graph or a result")
