"""Signals from Parquet, of which each worker keeps the rows of its own entities."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pyarrow as pa

from .._locations import everywhere
from .._words import counted
from ..errors import FormatError, warn
from ..io.files import Source
from ..io.tables.node_key import ID_NAMES
from ..io.tables.parquet_table import conformed
from ..io.tables.signals import (
    LAYER_NAMES,
    label_positions,
    node_keys,
    signal_columns,
    signal_rows,
    values_at,
)
from ..io.tables.table import Table
from ..linalg.communicator import Communicator
from .arrays import kept_array
from .graph import DistributedGraph, Place
from .parquet_files import Listed, listed_files, parquet_file
from .shards import Shard
from .worker import Output

_BATCH_ROWS = 2**18


def read_signals(path: Place, graph: DistributedGraph) -> tuple[list[str], da.Array]:
    """Return the names of a table's signals, and a Dask array of shape (M, N, signals)."""
    names, runs, loaded = graph._session.run(partial(_own_rows, everywhere(path)))
    form = "dense" if loaded.header.aligned else "sparse"
    return names, kept_array(loaded.header, runs, "s", np.float64, (len(names),), form=form)


def _own_rows(place: Path | str, comm: Communicator, shard: Shard) -> Output[list[str]]:
    """Match the table to this worker's nodes, by the rules of the reader for one machine."""
    (files, schema), source, run = listed_files([place]), Source.named(str(place)), shard.run
    opening = next(_batches(files, schema, _BATCH_ROWS), schema.empty_table())
    head = Table(source, schema.names, opening.columns)
    key, layer_column = head.find(ID_NAMES), head.find(LAYER_NAMES)
    if key is None or layer_column is None:
        raise source.invalid(
            "on a cluster a signal table needs the columns layer and entity, and values."
        )
    _, columns, names = signal_columns(head, key, run.layers)
    pieces, keys = [schema.empty_table()], [np.empty(0, np.int64)]
    for batch in _batches(files, schema, max(_BATCH_ROWS, len(run.entities))):
        table = Table(source, schema.names, batch.columns)
        layer = label_positions(table.labels(layer_column), run.layers)
        entity = label_positions(table.labels(key), run.entities)
        found = node_keys(layer, entity, len(run.entities))
        pieces.append(batch.filter(found >= 0))
        keys.append(found[found >= 0])
    own = _OwnRows(source, schema.names, pa.concat_tables(pieces).columns)
    values = values_at(run.nodes.all_present(), *signal_rows(own, columns, np.concatenate(keys)))
    if missing := comm.allreduce_sum(np.count_nonzero(np.isnan(values.held).any(axis=1))):
        raise FormatError(
            f"{place} lacks values for {counted(int(missing), 'node')}; fill them first."
        )
    if unknown := sum(file.layout.num_rows for file in files) - comm.allreduce_sum(len(own)):
        warn(f"{place}: ignored {counted(unknown, 'row')} for nodes that the graph lacks.")
    return Output(names, replace(run, values={"s": values}))


class _OwnRows(Table):
    """One worker's rows. Errors give no row number, since it would not be the file's."""

    def error(self, row: int, problem: str) -> FormatError:
        return self.source.invalid(f"in one of its rows, {problem}")


def _batches(files: list[Listed], schema: pa.Schema, size: int) -> Iterator[pa.Table]:
    for file in files:
        with parquet_file(file.place) as reader:
            for batch in reader.iter_batches(size, use_threads=False):
                yield conformed(pa.table(batch), file.part, schema)
