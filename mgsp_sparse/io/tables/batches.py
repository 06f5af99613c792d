"""Long tables, written a batch of rows at a time."""

import os
from collections.abc import Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ..files import as_path, replacing


def write_batches(
    batches: Iterator[pa.RecordBatch], path: str | os.PathLike[str], *, parquet: bool
) -> None:
    """Write one or more batches as Parquet, or as CSV if no cell needs quotes."""
    first = next(batches)
    with replacing(path) as stream:
        if parquet:
            writer = pyarrow.parquet.ParquetWriter(stream, first.schema)
        else:
            tabs = as_path(path).name.lower().removesuffix(".gz").endswith(".tsv")
            options = pyarrow.csv.WriteOptions(
                delimiter="\t" if tabs else ",", quoting_style="none", quoting_header="none"
            )
            writer = pyarrow.csv.CSVWriter(stream, first.schema, write_options=options)
        with writer:
            for batch in chain([first], batches):
                writer.write_batch(batch)
