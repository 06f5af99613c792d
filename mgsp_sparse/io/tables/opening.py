"""A table of nodes, signals or labels, wherever it is kept."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ...errors import InputError
from ..files import Source
from ..workbooks.book import is_workbook, sheet_table
from .parquet_table import is_parquet, parquet_table
from .table import Table
from .text_table import TextTable

# Arrow has no such types: it would take the addresses of objects for their values.
_FOREIGN_TYPES = ("Object", "Int128", "UInt128")


def any_table(file: Source, is_header: Callable[[list[str]], bool], **text: Any) -> Table:
    """Read a table from a workbook, from Parquet, or with these options from text."""
    if not file.path.is_dir() and is_workbook(file):
        return sheet_table(file, is_header)
    return open_table(file, is_header, **text)


def plain_frame(table: Any) -> Any:
    """Return a polars frame, lazy or not, as an Arrow table; anything else stays as it is."""
    if not any(kind.__module__.startswith("polars.") for kind in type(table).__mro__):
        return table
    frame = table.collect() if hasattr(table, "collect") else table
    if not hasattr(frame, "schema"):
        raise InputError(f"A polars {type(frame).__name__} is no table; pass a DataFrame.")
    for name, kind in frame.schema.items():
        if str(kind) in _FOREIGN_TYPES:
            raise InputError(
                f"The column {name!r} has the polars type {kind}; make it text, or drop it."
            )
    found = frame.to_arrow()
    return pa.table(list(map(_plain_column, found.columns)), names=found.column_names)


def _plain_column(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spell out categories, and turn views of text into text."""
    if pa.types.is_dictionary(cells.type):
        chunks = [c.dictionary.cast(pa.large_string()).take(c.indices) for c in cells.chunks]
        return pa.chunked_array(chunks, pa.large_string())
    return cells.cast(pa.large_string()) if str(cells.type) == "string_view" else cells


def open_table(file: Source, is_header: Callable[[list[str]], bool], **text: Any) -> Table:
    """Read a table from Parquet or from text."""
    return parquet_table(file) if is_parquet(file) else TextTable(file, is_header, **text)


def memory_table(data: Any) -> Table:
    """Wrap a data frame, an Arrow table or a mapping of columns."""
    try:
        if hasattr(data, "iloc"):
            data = pa.Table.from_pandas(data, preserve_index=any(data.index.names))
        table = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"This is no table whose columns each hold one type ({error}); for other labels, use "
            f"MultilayerGraph.from_edges."
        ) from None
    return Table(Source("the table"), table.column_names, table.columns)
