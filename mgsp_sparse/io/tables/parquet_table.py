"""Parquet files as tables."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pyarrow as pa

from ..._resources import require_memory
from ..files import Source, arrow_stream
from .parquet_parts import Part, common_schema, conformed, parts_in
from .table import Table

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetFile


def parquet_table(file: Source) -> Table:
    """Read all columns of a Parquet file, or of a folder of them such as a cluster writes."""
    return joined_parts(file, parts_of(file))


def parts_of(file: Source) -> list[Part]:
    """Return the Parquet files in a folder, or a file as its own only part."""
    parts = parts_in(file.path) if file.path.is_dir() else [Part(file.path, {})]
    if not parts:
        raise file.invalid("this folder holds no Parquet files.")
    return parts


def joined_parts(file: Source, parts: Sequence[Part]) -> Table:
    """Read the parts of a file or a folder as one table, if all of them fit in memory."""
    sources = [file if part.path == file.path else Source(part.path) for part in parts]
    rows, size, schemas = 0, 0, []
    for source, part in zip(sources, parts, strict=True):
        with _opened(source) as reader:
            layout = reader.metadata
            stated = sum(layout.row_group(g).total_byte_size for g in range(layout.num_row_groups))
            size += max(stated, 16 * layout.num_rows * (layout.num_columns + len(part.keys)))
            rows += layout.num_rows
            schemas.append(reader.schema_arrow)
    require_memory(size, f"Reading {rows:,} rows of {file.name}", "split the file")
    schema = common_schema(file.name, parts, schemas)
    table = pa.concat_tables(
        conformed(_rows(source), part, schema) for source, part in zip(sources, parts, strict=True)
    )
    return Table(file, table.column_names, table.columns, schema.metadata)


@contextmanager
def _opened(file: Source) -> Iterator["ParquetFile"]:
    from pyarrow.parquet import ParquetFile

    in_memory = None if file.seekable else arrow_stream(file.raw)
    try:
        with in_memory or pa.OSFile(os.fsencode(file.path)) as content:
            yield ParquetFile(content)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise file.invalid(f"this is not a complete Parquet file ({error}).") from None


def _rows(file: Source) -> pa.Table:
    with _opened(file) as reader:
        table = reader.read()
        table.validate(full=True)
    return table
