"""Signals from Parquet, of which each worker keeps the rows of its own entities."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._locations import everywhere
from .._words import counted
from ..errors import FormatError, warn
from ..graph.values import NodeValues
from ..io.files import Source
from ..io.tables.column_names import NAMES
from ..io.tables.export import texts
from ..io.tables.node_key import ID_NAMES
from ..io.tables.parquet_parts import conformed
from ..io.tables.table import Table
from ..linalg.communicator import Communicator
from .arrays import kept_array
from .graph import DistributedGraph, Place
from .parquet_files import listed_files, parquet_file
from .part import Output
from .shards import Shard

_BATCH_ROWS = 2**18


def read_signals(path: Place, graph: DistributedGraph) -> tuple[list[str], da.Array]:
    """Return the names of a table's signals, and a Dask array of shape (M, N, signals)."""
    names, runs, loaded = graph._session.run(partial(_own_rows, everywhere(path)))
    form = "dense" if loaded.header.aligned else "sparse"
    return names, kept_array(loaded.header, runs, "s", np.float64, (len(names),), form=form)


def _own_rows(place: Path | str, comm: Communicator, shard: Shard) -> Output[list[str]]:
    (files, schema), source, run = listed_files([place]), Source.named(str(place)), shard.run
    head = Table(source, schema.names, [])
    layers, entities = head.find(NAMES["layer"].split()), head.find(ID_NAMES)
    columns = [column for column in range(len(head.names)) if column not in (layers, entities)]
    if layers is None or entities is None or not columns:
        raise source.error(
            None, "on a cluster a signal table needs the columns layer and entity, and values."
        )
    nodes = run.nodes.all_present()
    known = {layers: pa.array(texts(run.layers)), entities: pa.array(texts(run.entities))}
    values, seen, matched = (
        np.full((len(nodes), len(columns)), np.nan),
        np.zeros(len(nodes), int),
        0,
    )
    for file in files:
        with parquet_file(file.place) as reader:
            for batch in reader.iter_batches(
                max(_BATCH_ROWS, len(run.entities)), use_threads=False
            ):
                table = Table(
                    source, schema.names, conformed(pa.table(batch), file.part, schema).columns
                )
                layer, entity = (_places(table, column, names) for column, names in known.items())
                own = np.flatnonzero((layer >= 0) & (entity >= 0))
                rows, matched = (
                    nodes.find(layer[own] * len(run.entities) + entity[own]),
                    matched + len(own),
                )
                own, rows = own[rows >= 0], rows[rows >= 0]
                values[rows] = np.column_stack(
                    [table.numbers(c, optional=True)[own] for c in columns]
                )
                np.add.at(seen, rows, 1)
    if seen.max() > 1:
        raise FormatError(f"{place}: two rows have the same labels; keep one of them.")
    if missing := comm.allreduce_sum(np.count_nonzero(np.isnan(values).any(axis=1))):
        raise FormatError(
            f"{place} lacks values for {counted(int(missing), 'node')}; fill them first."
        )
    if unknown := sum(file.layout.num_rows for file in files) - comm.allreduce_sum(matched):
        warn(f"{place}: ignored {counted(unknown, 'row')} for nodes that the graph lacks.")
    kept = replace(run, values={"s": NodeValues.of(nodes, values)})
    return Output([head.names[column] for column in columns], kept)


def _places(table: Table, column: int, names: pa.Array) -> np.ndarray:
    found = pc.index_in(table.labels(column).cast(pa.string()), names)
    return found.fill_null(-1).to_numpy().astype(np.int64)
