"""Reading one rank's share of edge tables: row groups of Parquet, or lines of CSV."""

import io
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from .._locations import opened
from ..errors import FormatError, warn
from ..io.edge_list import EdgeList
from ..io.events.bins import Bin
from ..io.files import Source, file_errors
from ..io.formats.edge_table import edges_in, given_columns, roles_in, text_table
from ..io.formats.notes import read_notes
from ..io.formats.parquet import mention_joined_files
from ..io.tables.column_values import SAMPLE
from ..io.tables.parquet_table import are_named_like_layers, conformed
from ..io.tables.table import Table
from ..linalg.communicator import Communicator
from .parquet_files import Listed, listed_files, parquet_file

_TEXT_NAME = r"(?i)\.(csv|tsv|txt)$"
_SAMPLED_BYTES = 2**20
# Peak memory while a Parquet row, or a byte of text, is converted to a shard.
_BYTES_PER_ROW, _BYTES_PER_BYTE = 250, 5
_REMEDY = "read a part of the graph"


class Options(NamedTuple):
    """The options of `mgsp_sparse.read` that a cluster supports."""

    columns: str | Sequence[str] | Mapping[str, str] | None = None
    weight: str | None = None
    dates: str | None = None
    bin: Bin | None = None
    directed: bool | None = None
    aligned: bool | None = None
    duplicates: str = "sum"


# A rank's edges, and the metadata that the files have on the whole graph.
Share = tuple[list[EdgeList], dict[str, object]]


def read_share(comm: Communicator, places: list[Path | str], options: Options) -> Share:
    """Read this rank's rows."""
    if not all(re.search(_TEXT_NAME, str(place)) for place in places):
        return _parquet_share(comm, places, options)
    if len(places) > 1:
        raise FormatError(f"{places[0]}: a cluster reads one text file at a time; join them.")
    with file_errors("read", places[0]), opened(places[0]) as stream:
        return _text_share(comm, str(places[0]), stream, options), {}


def _edges(table: Table, roles: Mapping[str, int], options: Options) -> list[EdgeList]:
    if not len(table):
        return []
    # Layers that are dates are put in order later, when those of all ranks are known.
    dates = "dmy" if options.bin is None else options.dates
    return [edges_in(table, roles, dates=dates, bin=options.bin)]


def _roles(table: Table, options: Options) -> dict[str, int]:
    return roles_in(table, given_columns(options.columns, options.weight), options.bin is not None)


def _mention_guesses(file: Source) -> None:
    for guess in file.record.guesses:  # a distributed graph has no `reading` to record them in
        warn(f"{file.name}: {guess}")


def _parquet_share(comm: Communicator, places: list[Path | str], options: Options) -> Share:
    whole = Source.named(str(places[0]))
    files, schema = listed_files(places)
    rows = sum(file.layout.num_rows for file in files)
    comm.require_memory(_BYTES_PER_ROW * rows / comm.size, f"Reading {rows:,} rows", _REMEDY)
    notes = read_notes(whole, (schema.metadata or {}).get(b"mgsp", b""))
    if options.columns is not None or options.bin is not None:
        notes = {"directed": notes.get("directed", False)}
    # All ranks infer the columns from the first rows, as a single machine would.
    roles = _roles(Table(whole, schema.names, _first_rows(files, schema).columns), options)
    parts = [file.part for file in files]
    if len(places) == 1 and options.bin is None:
        mention_joined_files(whole, parts)
    elif not {"layer", "time"} & roles.keys() and are_named_like_layers(parts):
        whole.record.guess("On a cluster, files without a layer column are parts of one layer.")
    _mention_guesses(whole)

    groups = [(file, g) for file in files for g in range(file.layout.num_row_groups)]
    first, last = np.array([comm.rank, comm.rank + 1]) * len(groups) // comm.size
    tables = [schema.empty_table()]
    for file in files:
        if own := [group for holder, group in groups[first:last] if holder is file]:
            with parquet_file(file.place) as reader:
                tables.append(
                    conformed(reader.read_row_groups(own, use_threads=False), file.part, schema)
                )
    table = Table(whole, schema.names, pa.concat_tables(tables).columns)
    return _edges(table, roles, options), notes


def _first_rows(files: list[Listed], schema: pa.Schema) -> pa.Table:
    tables = [schema.empty_table()]
    for file in files:
        if sum(map(len, tables)) >= SAMPLE:
            break
        with parquet_file(file.place) as reader:
            batches = list(islice(reader.iter_batches(SAMPLE, use_threads=False), 1))
            tables.append(
                conformed(pa.Table.from_batches(batches, reader.schema_arrow), file.part, schema)
            )
    return pa.concat_tables(tables)


def _text_share(
    comm: Communicator, name: str, stream: BinaryIO, options: Options
) -> list[EdgeList]:
    """Read the lines that start in this rank's range of bytes, under the file's header."""
    size, given = stream.seek(0, io.SEEK_END), given_columns(options.columns, options.weight)
    comm.require_memory(_BYTES_PER_BYTE * size / comm.size, f"Reading {name}", _REMEDY)
    opening = _lines(stream, 0, min(size, _SAMPLED_BYTES))
    whole, log = Source.named(name, opening), options.bin is not None
    sample = text_table(whole, given, log)
    if not sample.has_header or b"\0" in opening or b"\n" not in opening:
        raise whole.error(
            None, "on a cluster, text needs a header, line feeds and no UTF-16; see mgsp convert."
        )
    roles = _roles(sample, options)
    _mention_guesses(whole)
    header = b"".join(opening.splitlines(keepends=True)[: sample.header_lines])
    start, stop = (
        len(header) + (size - len(header)) * rank // comm.size
        for rank in (comm.rank, comm.rank + 1)
    )
    lines = _lines(stream, start, stop)
    # An odd number of quotes means that some range starts or ends inside a quoted cell.
    if sample.quote and comm.allreduce_max(lines.count(sample.quote.encode()) % 2):
        raise whole.error(
            None,
            "a quoted cell may span lines, so a cluster cannot split the file; see mgsp convert.",
        )
    if not lines.strip():
        return []
    own = Source.named(f"{name} from byte {start:,} on" if comm.rank else name, header + lines)
    del lines
    return _edges(text_table(own, given, log, delimiter=sample.delimiter), roles, options)


def _lines(stream: BinaryIO, start: int, stop: int) -> bytes:
    """Return the whole lines that begin from `start` up to `stop`."""

    def next_line(offset: int) -> int:
        stream.seek(max(offset - 1, 0))
        return offset and offset - 1 + len(stream.readline())

    start, stop = next_line(start), next_line(stop)
    stream.seek(start)
    return stream.read(stop - start)
