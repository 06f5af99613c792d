"""Opening a table, whether it is text, Parquet, a workbook or an object in memory."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, TypedDict, Union, Unpack, cast

import pyarrow as pa

from ...errors import InputError
from ..files import Source
from ..workbooks.book import is_workbook, sheet_table
from .parquet_table import parquet_table
from .table import IsHeader, Table
from .text_table import TextTable

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

TableLike = Union["pd.DataFrame", "pl.DataFrame", "pl.LazyFrame", pa.Table, Mapping[str, object]]
# Arrow lacks these polars types. It would read the addresses of objects as their values.
_POLARS_ONLY_TYPES = ("Object", "Int128", "UInt128")


class TextOptions(TypedDict, total=False):
    """The options that a user can give for a table in text."""

    delimiter: str | None
    decimal: str | None
    skip: int


def open_table(
    file: Source, is_header: IsHeader, spaced: str | None = None, **text: Unpack[TextOptions]
) -> Table:
    """Read a table from a file or a Parquet folder; the options are those of `TextTable`."""
    if file.path.is_dir():
        return parquet_table(file)
    if is_workbook(file):
        return sheet_table(file, is_header)
    if file.opening.startswith(b"PAR1"):
        return parquet_table(file)
    return TextTable(file, is_header, spaced=spaced, **text)


def memory_table(data: TableLike) -> Table:
    """Wrap a data frame, an Arrow table or a mapping of columns."""
    if any(kind.__module__.startswith("polars.") for kind in type(data).__mro__):
        data = _from_polars(cast("pl.DataFrame", data))
    try:
        if hasattr(data, "iloc"):
            frame = cast("pd.DataFrame", data)
            data = pa.Table.from_pandas(frame, preserve_index=any(frame.index.names))
        table = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"This is not a table whose columns each hold one type ({error}); for other labels, "
            "use MultilayerGraph.from_edges."
        ) from None
    return Table(Source("the table"), table.column_names, table.columns)


def _from_polars(table: "pl.DataFrame | pl.LazyFrame") -> pa.Table:
    frame = table.collect() if hasattr(table, "collect") else table
    if not hasattr(frame, "schema"):
        raise InputError(f"A polars {type(frame).__name__} is not a table; pass a DataFrame.")
    for name, kind in frame.schema.items():
        if str(kind) in _POLARS_ONLY_TYPES:
            raise InputError(
                f"The column {name!r} has the polars type {kind}; make it text, or drop it."
            )
    found = frame.to_arrow()
    return pa.table(list(map(_plain_column, found.columns)), names=found.column_names)


def _plain_column(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Convert categorical and string-view columns to plain strings."""
    if pa.types.is_dictionary(cells.type):
        chunks = [c.dictionary.cast(pa.large_string()).take(c.indices) for c in cells.chunks]
        return pa.chunked_array(chunks, pa.large_string())
    return cells.cast(pa.large_string()) if str(cells.type) == "string_view" else cells
