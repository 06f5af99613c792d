"""Long tables, written a batch of rows at a time."""

import os
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from ..files import as_path, replacing


def delimiter_for(path: str | os.PathLike[str]) -> str:
    """Return a tab for ".tsv", and else a comma."""
    name = as_path(path).name.lower().removesuffix(".gz")
    return "\t" if name.endswith(".tsv") else ","


def csv_writer(
    stream: BinaryIO, schema: pa.Schema, delimiter: str, *, quoted: bool
) -> pyarrow.csv.CSVWriter:
    """Write the header, and return a writer for the rows; all text is `quoted`, or none."""
    if not quoted:  # before version 22, Arrow quotes every header that it writes
        stream.write(f"{delimiter.join(schema.names)}\n".encode())
    options = pyarrow.csv.WriteOptions(
        include_header=quoted, delimiter=delimiter, quoting_style="needed" if quoted else "none"
    )
    return pyarrow.csv.CSVWriter(stream, schema, write_options=options)


def write_batches(
    batches: Iterator[pa.RecordBatch], path: str | os.PathLike[str], *, parquet: bool
) -> None:
    """Write one or more batches as Parquet, or as CSV if no cell needs quotes."""
    first = next(batches)
    with replacing(path) as stream:
        if parquet:
            from pyarrow.parquet import ParquetWriter

            writer = ParquetWriter(stream, first.schema)
        else:
            writer = csv_writer(stream, first.schema, delimiter_for(path), quoted=False)
        with writer:
            for batch in chain([first], batches):
                writer.write_batch(batch)
