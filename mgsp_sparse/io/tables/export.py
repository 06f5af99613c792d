"""Turning graphs and results into columns, and writing columns as CSV or Parquet."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ...errors import FormatError, InputError, warn
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.nodes import Nodes, distinct
from ...graph.reshape import with_coupling_as_edges
from ...graph.tabular import Column, Listing, Tabular, by_entity, node_rows
from ..events.dates import date_order
from ..files import FilePath, Source, plain_name, replacing
from .table import FORMULA

Cells: TypeAlias = np.ndarray | pa.Array | Sequence[object]
Columns = Mapping[str, Cells]
ENTITY_ORDER = "this order of the entities"
ABSENT_NODES = "absent nodes (read it back with aligned=False, or --no-aligned)"


class Edges(NamedTuple):
    """Positions and weights of a graph's edges, coupling included, and undirected ones once."""

    layer: np.ndarray
    source: np.ndarray
    target_layer: np.ndarray
    target: np.ndarray
    weight: np.ndarray

    @property
    def interlayer(self) -> bool:
        """Whether an edge joins two layers."""
        return bool((self.layer != self.target_layer).any())


def listed_edges(
    graph: MultilayerGraph, *, name_nodes: bool = False, both_ways: bool = False
) -> Edges:
    """List the edges; `name_nodes` adds a loop of weight 0 at nodes that no edge would show."""
    structure = with_coupling_as_edges(structure_of(graph))
    (alpha, i, beta, j), weights = structure.coordinates(), structure.edges.values
    if graph.directed or both_ways:
        edges = Edges(beta, j, alpha, i, weights)
    else:
        once = (alpha < beta) | ((alpha == beta) & (i <= j))
        edges = Edges(*(column[once] for column in (alpha, i, beta, j, weights)))
    if not name_nodes:
        return edges
    nodes, used = structure.nodes, structure.has_edge()
    lone = nodes.keys[~used]
    if nodes.aligned:  # one mention of each entity and each layer is enough
        layers, entities = (
            np.flatnonzero(np.bincount(nodes.along(axis)[used], minlength=size) == 0)
            for axis, size in enumerate(nodes.shape)
        )
        lone = distinct(np.r_[entities, layers * graph.n_entities])
    layer, entity = np.divmod(lone, graph.n_entities)
    added = Edges(layer, entity, layer, entity, np.zeros(len(layer)))
    return Edges(*(np.r_[old, new] for old, new in zip(edges, added, strict=True)))


def label_column(names: np.ndarray, positions: np.ndarray | None = None) -> pa.Array:
    """Return labels at positions as an Arrow column: integers, or else text."""
    values = pa.array(names if names.dtype == np.int64 else texts(names))
    if positions is None:
        return values
    return pa.DictionaryArray.from_arrays(positions.astype(np.int32), values)


def texts(names: np.ndarray) -> list[str]:
    """Return labels as text; raise if two of them would become the same."""
    result = [str(name) for name in names.tolist()]
    if len(set(result)) < len(result):
        raise InputError(
            "Two labels have the same text, such as 7 and '7'; rename one to write them."
        )
    return result


def edge_columns(
    graph: MultilayerGraph, label_column: Callable[[np.ndarray, np.ndarray], Cells] = label_column
) -> dict[str, Cells]:
    """Return the columns of an edge table."""
    edges = listed_edges(graph, name_nodes=True)
    columns = {
        "source": label_column(graph.entities, edges.source),
        "target": label_column(graph.entities, edges.target),
        "layer": label_column(graph.layers, edges.layer),
    }
    if edges.interlayer:
        columns["target_layer"] = label_column(graph.layers, edges.target_layer)
    columns["weight"] = edges.weight
    if graph.directed:
        columns["directed"] = np.ones(len(edges.weight), bool)
    return columns


def node_columns(graph: MultilayerGraph, values: Mapping[str, Column]) -> dict[str, Cells]:
    """Return a row for each entity, or for each present node if the values have shape (M, N)."""
    return labelled_columns(structure_of(graph).nodes, graph.layers, graph.entities, values)


def labelled_columns(
    nodes: Nodes, layers: np.ndarray, entities: np.ndarray, values: Mapping[str, Column]
) -> dict[str, Cells]:
    """As `node_columns`, for any nodes with these labels."""
    if by_entity(values):
        return {"entity": label_column(entities), **values}
    nodes, rows = node_rows(nodes, values)
    columns = {
        "layer": label_column(layers, nodes.layer),
        "entity": label_column(entities, nodes.entity),
    }
    for name, column in rows.items():
        if np.iscomplexobj(column):
            columns |= {f"{name}_real": column.real, f"{name}_imag": column.imag}
        else:
            columns[name] = column
    return columns


def typed_columns(columns: Mapping[str, np.ndarray]) -> dict[str, Cells]:
    """Return columns with labels of any kind as text, which Arrow can hold."""
    return {
        name: pa.array(map(str, column.tolist()), pa.string()) if column.dtype == object else column
        for name, column in columns.items()
    }


def result_columns(result: Tabular | Listing) -> dict[str, Cells]:
    """Return a result's values with their labels."""
    if isinstance(result, Listing):
        return typed_columns(result._table())
    return node_columns(result.graph, result._columns())


def warn_of_losses(kind: str, lost: Mapping[str, bool]) -> None:
    """Warn of what a format cannot hold."""
    if missing := [what for what, applies in lost.items() if applies]:
        warn(f"{kind} cannot hold {'; '.join(missing)}. A .mgsp file keeps everything.")


def table_losses(graph: MultilayerGraph) -> dict[str, bool]:
    """Return each thing that an edge table cannot hold, and whether this graph has it."""
    names, nodes = texts(graph.layers), structure_of(graph).nodes
    try:
        read_back = date_order([pa.array(names)], Source("the table"), None)
    except FormatError:
        read_back = ["the reader asks whether the day comes first"]
    return {
        ABSENT_NODES: not nodes.aligned,
        "entities or layers without any node": not (
            nodes.counts(0).all() and nodes.counts(1).all()
        ),
        "this order of the layers": names != (read_back or _naturally_sorted(names)),
    }


def entity_losses(graph: MultilayerGraph, kept: Collection[str] = ()) -> dict[str, bool]:
    """As `table_losses`, for the entities' order and for attributes other than those `kept`."""
    ids, lost = graph.entities, [name for name in graph.attributes if name not in kept]
    ascending = ids.dtype == np.int64 and (np.diff(ids) > 0).all()
    return {
        f"the attributes {', '.join(lost)}": bool(lost),
        ENTITY_ORDER: not ascending and texts(ids) != _naturally_sorted(texts(ids)),
    }


def _naturally_sorted(names: list[str]) -> list[str]:
    return labels.encode("labels", [pa.array(names)])[1].tolist()


def write_table(columns: Columns, path: FilePath) -> None:
    """Write columns as Parquet if the name says so, and else as CSV."""
    name = plain_name(path)
    if name.endswith(".mgsp"):
        raise InputError(
            f"{path}: a .mgsp file holds a graph or a spectrum; write this as .csv or .parquet."
        )
    if re.search(r"\.(?!csv|tsv|txt|parquet|pq)[a-z]\w*$", name):
        warn(f"{path} is written as CSV, whatever its name says; .parquet is the other choice.")
    (write_parquet if name.endswith((".parquet", ".pq")) else write_csv)(columns, path)


def write_parquet(
    columns: Columns, path: FilePath, metadata: Mapping[str, str] | None = None
) -> None:
    """Write columns as Parquet."""
    from pyarrow import parquet

    with replacing(path) as stream:
        parquet.write_table(plain_table(columns).replace_schema_metadata(metadata), stream)


def plain_table(columns: Columns) -> pa.Table:
    """Return columns as an Arrow table, without dictionary encoding."""
    coded = pa.DictionaryArray
    return pa.table(
        {k: c.dictionary_decode() if isinstance(c, coded) else c for k, c in columns.items()}
    )


def write_csv(columns: Columns, path: FilePath, delimiter: str | None = None) -> None:
    """Write columns as CSV, or with tabs for ".tsv". Text like a formula is escaped."""
    delimiter = delimiter or delimiter_for(path)
    cells, needs_quotes = [], False
    for column in [pa.array(list(columns)), *pa.table(dict(columns)).combine_chunks().columns]:
        column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        coded = pa.types.is_dictionary(column.type)
        values = column.dictionary if coded else column
        if pa.types.is_string(values.type):
            values = _with_formulas_escaped(values)
            needs_quotes |= bool(
                pc.any(pc.match_substring_regex(values, '^# |[,;\t\n\r"]')).as_py()
            )
        cells.append(values.take(column.indices) if coded else values)
    table = pa.table(cells[1:], cells[0].to_pylist())
    with (
        replacing(path) as stream,
        csv_writer(stream, table.schema, delimiter, quoted=needs_quotes) as writer,
    ):
        writer.write_table(table)


def _with_formulas_escaped(values: pa.Array) -> pa.Array:
    changed = pc.or_(
        pc.not_equal(pc.utf8_trim_whitespace(values), values),
        pc.match_substring_regex(values, "^$|[\r\\x00]"),
    )
    if pc.any(changed).as_py():
        example = values[pc.index(changed, True).as_py()].as_py()
        warn(
            f"The label {example!r} will not read back the same from CSV; Parquet and .mgsp keep "
            "it."
        )
    risky = pc.match_substring_regex(values, f"^{FORMULA}")
    risky = pc.and_not(risky, pc.match_substring_regex(values, r"^-\d+(\.\d+)?$"))
    return pc.if_else(risky, pc.binary_join_element_wise("'", values, ""), values)


def safe_labels(names: np.ndarray, kind: str, forbidden: str) -> list[str]:
    """Return labels as text, with "_" for characters that a format forbids; warn of changes."""
    given, pattern = texts(names), re.compile(rf"{forbidden}|[^\S ]|[\x00-\x1f]|^ | $|^$")
    result = [pattern.sub("_", name) for name in given]
    if result != given:
        old, new = next(pair for pair in zip(given, result, strict=True) if pair[0] != pair[1])
        if len(set(result)) < len(result):
            raise InputError(
                f"{kind} cannot hold labels such as {old!r}; rename them, or write .mgsp."
            )
        warn(
            f"{kind} cannot hold labels such as {old!r}, which became {new!r}. A .mgsp file keeps "
            f"everything."
        )
    return result


def write_rows(stream: BinaryIO, columns: Sequence[Cells], delimiter: str = " ") -> None:
    """Write columns as lines, each cell as it is."""
    for start in range(0, len(columns[0]), 2**20):
        cells = [
            pa.array(column[start : start + 2**20]).cast(pa.large_string()) for column in columns
        ]
        mark, nothing, end = (pa.scalar(text, pa.large_string()) for text in (delimiter, "", "\n"))
        lines = pc.binary_join_element_wise(pc.binary_join_element_wise(*cells, mark), nothing, end)
        stream.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])


def delimiter_for(path: FilePath) -> str:
    """Return a tab for ".tsv", and else a comma."""
    return "\t" if plain_name(path).endswith(".tsv") else ","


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


def write_batches(batches: Iterator[pa.RecordBatch], path: FilePath, *, parquet: bool) -> None:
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
