"""Parquet files as tables."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ..._resources import require_memory
from ...errors import InputError
from ..files import Source, arrow_stream
from .table import Table
from .text_table import TextTable


def is_parquet(file: Source) -> bool:
    """Tell whether a file starts as Parquet does, or is a folder, as only Parquet can be."""
    return file.path.is_dir() or file.opening.startswith(b"PAR1")


def parquet_table(file: Source) -> Table:
    """Read all columns of a Parquet file, or of a folder of them such as a cluster writes."""
    names = sorted(file.path.glob("*.parquet")) if file.path.is_dir() else []
    parts = [_arrow_table(part) for part in [*map(Source, names)] or [file]]
    try:
        table = pa.concat_tables(parts)
    except pa.ArrowException:
        raise file.error(None, "its Parquet files have different columns.") from None
    return Table(file, table.column_names, table.columns, table.schema.metadata)


def _arrow_table(file: Source) -> Any:
    import pyarrow.parquet

    content = arrow_stream(file.raw)
    try:
        reader = pyarrow.parquet.ParquetFile(content)
        layout = reader.metadata
        stated = sum(layout.row_group(g).total_byte_size for g in range(layout.num_row_groups))
        size = max(stated, 16 * layout.num_rows * layout.num_columns)
        require_memory(size, f"Reading {layout.num_rows:,} rows of {file.name}", "split the file")
        table = reader.read()
        table.validate(full=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise file.error(None, f"this is no whole Parquet file ({error}).") from None
    return table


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
