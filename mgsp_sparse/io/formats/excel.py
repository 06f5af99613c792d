"""Workbooks: one table of edges or a sheet for each layer, and perhaps a sheet of nodes."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ... import _checks
from ...errors import warn
from ...graph import MultilayerGraph
from ..edge_list import EdgeList, Options
from ..events.bins import Bin
from ..files import Source
from ..lookalikes import warn_of_shared_ids
from ..tables import column_names
from ..tables.columns import ColumnRoles
from ..tables.first_row import header_is_an_edge, resolve_first_row
from ..tables.node_key import is_id_name
from ..tables.node_table import nodes_of, with_nodes
from ..tables.table import IsHeader, Table, simplified
from ..workbooks.book import listed, sheet_named, sheets_of
from ..workbooks.sheet import Sheet, SheetTable
from .edge_table import edges_of, given_columns

_NODE_SHEETS = ("nodes", "vertices", "entities", "nodelist")
_DEPENDENCY_SHEET = "dependencies"

Given = Mapping[str, str | int]


def read(
    file: Source,
    *,
    sheet: str | None = None,
    columns: ColumnRoles = None,
    weight: str | None = None,
    local_ids: bool | None = None,
    dates: str | None = None,
    skip: int = 0,
    bin: Bin | None = None,
    directed: bool | None = None,
    duplicates: str = "sum",
) -> EdgeList | MultilayerGraph:
    """Read one `sheet`, or every visible sheet of edges; the other options are as for CSV."""
    given, log = given_columns(columns, weight), bin is not None
    skip = _checks.integer("skip", skip, 0)

    def is_header(cells: list[str]) -> bool:
        return column_names.is_header(cells, given, log)

    sheets = sheets_of(file)
    picked = None if sheet is None else sheet_named(file, sheets, sheet)
    nodes = _node_sheet([own for own in sheets if own is not picked], is_header)
    rest = [own.without_top(skip) for own in sheets if own is not nodes]
    chosen = [picked.without_top(skip)] if picked else _edge_sheets(file, rest, is_header, given)
    if log and len(chosen) > 1:
        raise file.invalid(
            f"a log of events is one table; pick one of {listed(chosen)} with --sheet."
        )
    parts = {}
    for own in chosen:
        own.source.is_one_layer = file.is_one_layer or len(chosen) > 1
        table = _edge_table(own, is_header, given, log)
        parts[own.name] = edges_of(table, given, bool(local_ids), dates, bin)
    if len(parts) > 1:
        if local_ids is None and nodes is None:
            ids = (_ids(part) for part in parts.values() if _is_one_layer(part))
            linked = any(part.target_layer is not None for part in parts.values())
            warn_of_shared_ids(file.name, "on several sheets", ids, linked)
        if sum(not _is_one_layer(p) and p.target_layer is None for p in parts.values()) > 1:
            file.record.guess("Joined the sheets that name their own layers; --sheet picks one.")
        edges = _joined(parts, bool(directed))
    else:
        ((name, edges),) = parts.items()
        edges.layer = name if _is_one_layer(edges) else edges.layer
    if nodes is None:
        return edges
    table = _node_table(nodes)
    if local_ids:  # the entities get their names only as the graph is built
        graph = edges.graph(file, Options(directed, duplicates=duplicates))
        return with_nodes(graph, pa.table(table.columns, table.names), Options(), file.record)
    _declare_nodes(table, edges)
    return edges


def _node_sheet(sheets: list[Sheet], is_edge_header: IsHeader) -> Sheet | None:
    for sheet in sheets:
        named = simplified(sheet.name) in _NODE_SHEETS and not sheet.hidden
        if named and len(sheet.cells) > 1 and not sheet.header_row(is_edge_header):
            return sheet
    return None


def _edge_sheets(
    file: Source, sheets: list[Sheet], is_header: IsHeader, given: Given
) -> list[Sheet]:
    """Return the sheets with a header of edges or, if none has one, all that could be tables."""
    filled = [sheet for sheet in sheets if sheet.hidden or sheet.cells]
    shown = [sheet for sheet in filled if not sheet.hidden]
    chosen = [sheet for sheet in shown if sheet.header_row(is_header)]
    in_order = any(isinstance(column, int) for column in given.values())
    if in_order or not chosen:
        chosen = [sheet for sheet in shown if any(len(row) > 1 for row in sheet.cells.values())]
        if len(chosen) > 1 and not in_order:
            raise file.invalid(
                f"none of the sheets {listed(chosen)} has a header with a source and a target; "
                "name the columns with --columns, or pick one sheet with --sheet."
            )
    if not chosen:
        raise file.invalid(f"no sheet holds a table of edges; others are: {listed(filled)}.")
    names = {sheet.name for sheet in chosen}
    if len(names) < len(chosen):
        raise file.invalid(f"two of the sheets {listed(chosen)} have the same name.")
    if left := [sheet for sheet in filled if sheet.name not in names]:
        warn(
            f"{file.name}: left out the sheets that are hidden or have no header of edges: "
            f"{listed(left)}; sheet= (--sheet) reads any one."
        )
    return chosen


def _edge_table(sheet: Sheet, is_header: IsHeader, given: Given, log: bool) -> Table:
    table = SheetTable(sheet, is_header)
    by_name = any(isinstance(column, str) for column in given.values())
    if table.has_header and not by_name and header_is_an_edge(table):
        sheet.source.record.guess(f"The first row of {sheet.name!r} recurs, so it is an edge.")
        table = SheetTable(sheet, lambda cells: False)
    if not table.has_header:
        resolve_first_row(table, given, log)  # type: ignore[arg-type]
    return table


def _is_one_layer(edges: EdgeList) -> bool:
    return isinstance(edges.layer, str)


def _texts(cells: pa.ChunkedArray | str, count: int) -> list[str]:
    return [cells] * count if isinstance(cells, str) else cells.cast(pa.string()).to_pylist()


def _ids(edges: EdgeList) -> list[str]:
    ends = edges.source.unique().to_pylist() + edges.target.unique().to_pylist()
    return list(dict.fromkeys(map(str, ends)))


def _joined(parts: dict[str, EdgeList], directed: bool) -> EdgeList:
    """Put the sheets together. One without a column of layers is a layer, named after it."""
    layer: list[str] = []
    target_layer: list[str] = []
    weights, flags, stated = [], [], False
    for name, part in parts.items():
        count = len(part.source)
        own = _texts(name if _is_one_layer(part) else part.layer, count)
        layer += own
        target_layer += own if part.target_layer is None else _texts(part.target_layer, count)
        weights.append(np.ones(count) if part.weight is None else part.weight)
        # As in a file of dependencies, these run from the supplier to the dependant.
        one_way = part.states_direction or simplified(name) == _DEPENDENCY_SHEET
        flags.append(
            part.directed if np.ndim(part.directed) else np.full(count, one_way or directed)
        )
        stated |= one_way or np.ndim(part.directed) > 0
    sheet_layers = [name for name, part in parts.items() if _is_one_layer(part)]
    dated = [name for part in parts.values() for name in part.layers or []]
    return EdgeList(
        pa.chunked_array([chunk for part in parts.values() for chunk in part.source.chunks]),
        pa.chunked_array([chunk for part in parts.values() for chunk in part.target.chunks]),
        layer,
        target_layer,
        weight=np.concatenate(weights),
        directed=np.concatenate(flags) if stated else False,
        local_ids=any(part.local_ids for part in parts.values()),
        layers=list(dict.fromkeys([*sheet_layers, *dated, *layer, *target_layer])),
    )


def _node_table(sheet: Sheet) -> Table:
    table = SheetTable(sheet, lambda cells: len(cells) > 1 and any(map(is_id_name, cells)))
    if not table.has_header:
        table.promote_first_row()
    return table


def _declare_nodes(table: Table, edges: EdgeList) -> None:
    """Add a node sheet's entities and attributes; entities that it lacks get blank values."""
    known = _ids(edges)
    nodes = nodes_of(table, None, known)
    own = set(nodes.ids)
    missing = [label for label in known if label not in own]
    if known and len(missing) == len(known):
        warn(f"{table.source.name} was left out: it has none of the ids that the edges use.")
        return
    if missing:
        warn(f"{table.source.name} has no row for {len(missing):,} ids, such as {missing[0]!r}.")
        nodes.ids += missing
        nodes.names = nodes.names and nodes.names + missing
        for name, column in nodes.attributes.items():
            blank = "" if column.dtype == object else np.nan
            nodes.attributes[name] = np.append(column, [blank] * len(missing))
    if nodes.names is not None:
        nodes.attributes["name"], nodes.names = np.array(nodes.names, object), None
    nodes.declare(edges)
