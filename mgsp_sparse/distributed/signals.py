"""Signals from Parquet, of which each worker keeps the rows of its own entities."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._words import counted
from ..errors import FormatError, warn
from ..io.files import Source, as_path
from ..io.tables.columns import NAMES
from ..io.tables.export import texts
from ..io.tables.node_table import ID_NAMES
from ..io.tables.table import Table
from .edge_files import parquet_files
from .results import as_dask
from .shards import Shards

if TYPE_CHECKING:
    from .graph import DistributedGraph


def read_signals(path: Any, graph: "DistributedGraph") -> tuple[list[str], Any]:
    """Return the names of a table's signals, and a Dask array of shape (M, N, signals)."""
    files = parquet_files([as_path(path).absolute()])
    head = Table(Source(path), files[0][1].schema.names, [])
    keys = head.find(NAMES["layer"].split()), head.find(ID_NAMES)
    names = [name for column, name in enumerate(head.names) if column not in keys]
    if None in keys or not names:
        raise head.source.error(
            None, "on a cluster a signal table needs the columns layer and entity, and values."
        )

    def job(shards: Shards) -> Any:
        read = shards.group.call(
            _own_rows,
            [file for file, _ in files],
            keys,
            graph.layers,
            shards.entities,
            shards.present,
        )
        matched, missing = read[1].total()
        if missing:
            raise FormatError(
                f"{path} lacks values for {counted(missing, 'node')}; fill them first."
            )
        if unknown := sum(layout.num_rows for _, layout in files) - matched:
            warn(f"{path}: ignored {counted(unknown, 'row')} for nodes that the graph lacks.")
        return as_dask(shards, read[0], (len(names),), np.float64)

    return names, graph._session.run(job)


def _own_rows(
    files: list[Path], keys: Any, layers: np.ndarray, entities: np.ndarray, present: np.ndarray
) -> Any:
    known, seen = (
        [pa.array(texts(names), pa.string()) for names in (layers, entities)],
        np.zeros(present.size, int),
    )
    count = len(pyarrow.parquet.read_schema(files[0])) - 2
    values = np.full((present.size, count), np.nan)
    for file in files:
        for batch in pyarrow.parquet.ParquetFile(file).iter_batches(max(2**18, len(entities))):
            table = Table(Source(file), batch.schema.names, pa.table(batch).columns)
            layer, entity = (
                pc.index_in(table.labels(key).cast(pa.string()), names).fill_null(-1).to_numpy()
                for key, names in zip(keys, known, strict=True)
            )
            own = (layer >= 0) & (entity >= 0)
            nodes = layer[own] * len(entities) + entity[own]
            columns = [
                table.numbers(c, optional=True)[own] for c in range(count + 2) if c not in keys
            ]
            values[nodes] = np.column_stack(columns)
            seen += np.bincount(nodes, minlength=present.size)
    if seen.max() > 1:
        raise FormatError(f"{files[0]}: two rows have the same labels; keep one of them.")
    values[~present.ravel()] = 0
    return values, (seen.sum(), np.isnan(values).any(axis=1).sum())
