"""CSV and TSV edge tables."""

import re
from collections.abc import Mapping
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import warn
from ...graph import MultilayerGraph
from ..edge_list import ONLY_LAYER, EdgeList
from ..events.bins import Bin, parse_width
from ..events.dates import date_order
from ..events.event_log import event_log
from ..files import FilePath, Source
from ..tables import statements
from ..tables.column_names import TIME_NAMES, is_header
from ..tables.column_values import kind
from ..tables.columns import ColumnRoles, assign, parse_columns
from ..tables.export import edge_columns, entity_losses, table_losses, warn_of_losses, write_csv
from ..tables.first_row import header_is_an_edge, resolve_first_row
from ..tables.table import Table, simplified
from ..tables.text_table import TextTable

# Columns that number the rows, and so are neither layers nor weights.
_ROW_IDS = r"(edge|link|line|arc|branch|pipe|transformer|row|f)?id|index|unnamed0|indexlevel0"
# Fewer layers than this cost little, however few rows each has.
_MANY_LAYERS = 50


def read(
    file: Source,
    *,
    columns: ColumnRoles = None,
    weight: str | None = None,
    local_ids: bool = False,
    dates: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    bin: Bin | None = None,
    directed: bool | None = None,
) -> EdgeList:
    """Read a delimited table of edges, or with `bin` a log of events."""
    if bin is not None:
        parse_width(bin)  # report a mistyped width before reading a long file
    given = given_columns(columns, weight)
    table = text_table(
        file, given, bin is not None, delimiter=delimiter, decimal=decimal, skip=skip
    )
    statements.warn_of_banner(file, directed)
    edges = edges_of(table, given, local_ids, dates, bin)
    if directed is None:
        statements.warn_of_dependencies(file)
    return edges


def text_table(
    file: Source,
    given: Mapping[str, str | int],
    log: bool,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
) -> TextTable:
    """Parse a table of edges or of events, and decide whether its first row is a header."""
    in_order = any(isinstance(column, int) for column in given.values())
    parsed = partial(TextTable, file, delimiter=delimiter, decimal=decimal, skip=skip)
    table = parsed(partial(is_header, given=given, log=log), header_optional=in_order)
    if table.has_header and (in_order or not given) and header_is_an_edge(table):
        file.record.guess("The first row was read as an edge, since its labels recur.")
        table = parsed()
    if not table.has_header:
        resolve_first_row(table, given, log)
    return table


def given_columns(columns: ColumnRoles, weight: str | None) -> Mapping[str, str | int]:
    """Return the columns that the user named."""
    return {**parse_columns(columns), **({"weight": weight} if weight else {})}


def edges_of(
    table: Table,
    given: Mapping[str, str | int],
    local_ids: bool = False,
    dates: str | None = None,
    bin: Bin | None = None,
) -> EdgeList:
    """Return the edges in a table; with `bin`, its times give the layers."""
    return edges_in(table, roles_in(table, given, log=bin is not None), local_ids, dates, bin)


def roles_in(table: Table, given: Mapping[str, str | int], log: bool = False) -> dict[str, int]:
    """Return the column of each role, judged by the first rows, and note them in the record."""
    roles = assign(table, given, log)
    for role, column in roles.items():
        name = table.names[column] if table.has_header else f"column {column + 1}"
        table.source.record.columns[role] = name
    if "source" not in given:
        _warn_of_unused(table, roles)
    return roles


def edges_in(
    table: Table,
    roles: Mapping[str, int],
    local_ids: bool = False,
    dates: str | None = None,
    bin: Bin | None = None,
) -> EdgeList:
    """Return the edges in a table whose columns have these roles."""
    statements.warn_of_status_columns(table, roles)
    source, target = _comparable_labels(table, [roles["source"], roles["target"]])
    layer_columns = [roles[role] for role in ("layer", "target_layer") if role in roles]
    edges: EdgeList
    if bin is not None:
        if names := " and ".join(repr(table.names[column]) for column in layer_columns):
            warn(
                f"{table.source.name}: with bin= (--bin) the times give the layers; left "
                f"out {names}."
            )
        width = parse_width(bin)
        edges = event_log(table, roles, (source, target), width, dates=dates, local_ids=local_ids)
    elif layer_columns:
        layers = _comparable_labels(table, layer_columns)
        target_layer = layers[1] if "target_layer" in roles else None
        edges = EdgeList(source, target, layers[0], target_layer, local_ids=local_ids)
        edges.layers = date_order(layers, table.source, dates)
        _warn_of_many_layers(table, roles["layer"], layers[0])
        if not table.has_header:
            _warn_of_counts(table, edges)
    else:
        edges = EdgeList(source, target, ONLY_LAYER, local_ids=local_ids)
    if "weight" in roles:
        edges.weight = table.numbers(roles["weight"])
    if "directed" in roles:
        edges.directed = statements.directions(table, roles["directed"])
    return edges


def _comparable_labels(table: Table, columns: list[int]) -> list[pa.ChunkedArray]:
    found = [table.labels(column) for column in columns]
    if len({pa.types.is_integer(cells.type) for cells in found}) > 1:
        return [cells.cast(pa.string()) for cells in found]  # so that 2 matches "2"
    return found


def _warn_of_unused(table: Table, roles: Mapping[str, int]) -> None:
    """Warn of an unused column that may be the layer or the weight under another name."""
    unused = [
        column
        for column, name in enumerate(table.names)
        if name
        and column not in roles.values()
        and not statements.is_status_name(name)
        and not re.fullmatch(_ROW_IDS, simplified(name))
    ]
    if roles.keys() & {"layer", "time"} or table.source.is_one_layer:
        role = "weight"
        unused = [column for column in unused if kind(table.columns[column]) != "text"]
    else:
        role = "layer"
    names = [table.names[column] for column in unused[:6]]
    if role in roles or not names:
        return
    if table.source.is_one_layer:
        table.source.record.guess("Each edge weighs 1; weight= (--weight) names a column for it.")
        return
    message = (
        f"{table.source.name} has no {role} column, and {', '.join(names)} went unused; "
        f"name it, if it is one, as in --columns {role}={names[0]} (columns= in Python)."
    )
    if role == "layer" and set(map(simplified, names)) & set(TIME_NAMES.split()):
        message += " For a log of events, --bin 1h (bin=) gives a layer for each hour."
    warn(message)


def _warn_of_many_layers(table: Table, column: int, cells: pa.ChunkedArray) -> None:
    """Warn if the layer column differs in most rows, as a column of times or weights would."""
    rows = len(cells)
    if rows < _MANY_LAYERS:
        return
    # Samples from across the column rule out most files without a pass over every row.
    runs = [cells[start : start + 100] for start in range(0, rows, max(100, rows // 16))]
    if all(2 * pc.count_distinct(run).as_py() <= len(run) for run in runs):
        return
    count = pc.count_distinct(cells).as_py()
    if count >= _MANY_LAYERS and 2 * count > rows:
        warn(
            f"{table.source.name}: the layer column {table.names[column]!r} has {count:,} values "
            f"in {rows:,} rows, and each becomes a layer. If they are times, give it the role "
            "'time' in --columns, and a width such as --bin 1h (columns= and bin= in Python)."
        )


def _warn_of_counts(table: Table, edges: EdgeList) -> None:
    """Warn of a first line that gives the numbers of layers and nodes, not an edge."""
    first = [str(column[0].as_py()) for column in (edges.layer, edges.source, edges.target)]
    if len(table) > 100 and first[0] == str(pc.count_distinct(edges.layer).as_py()):
        ends = pa.chunked_array([*edges.source.chunks, *edges.target.chunks])
        if first[1] == str(pc.count_distinct(ends).as_py()):
            warn(
                f"{table.source.name}: the first line ({' '.join(first)}) was read as an edge, but "
                "it matches the counts of layers and nodes; skip=1 (--skip 1) leaves it out."
            )


def write(graph: MultilayerGraph, path: FilePath, delimiter: str | None = None) -> None:
    """Write an edge table."""
    warn_of_losses("CSV", table_losses(graph) | entity_losses(graph))
    write_csv(edge_columns(graph), path, delimiter)
