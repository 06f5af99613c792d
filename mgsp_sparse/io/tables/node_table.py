"""Tables of nodes or layers: an id, perhaps a name, coordinates and other attributes."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._words import counted
from ...errors import FormatError, InputError, warn
from ...graph import MultilayerGraph, labels, structure_of
from ...graph.nodes import Nodes, check_shape, distinct
from ...graph.reshape import moved
from ..edge_list import EdgeList, Options
from ..files import FilePath, Source
from ..lookalikes import spelled_as, warn_of_lookalikes, written_as
from ..record import Record
from .column_names import NAMES
from .column_values import kind
from .export import texts
from .node_key import ID_NAMES, is_id_name, key_column
from .opening import TableLike, memory_table, open_table
from .table import Table, is_number, simplified, split

INTEGER = r"0|-?[1-9][0-9]{0,17}"  # text that reads back the same from an int64
_STANDARD = {
    "x": ("x", "nodex"),
    "y": ("y", "nodey"),
    "latitude": ("latitude", "lat", "nodelat"),
    "longitude": ("longitude", "lon", "long", "lng", "nodelong"),
}
COORDINATE_OF = {alias: name for name, aliases in _STANDARD.items() for alias in aliases}


@dataclass
class NodeTable:
    """Ids, their names if the table has them, and the other columns."""

    ids: list[Any]  # labels of any type
    names: list[str] | None
    attributes: dict[str, np.ndarray]
    layer: object = None  # the layer that the whole table describes, in a graph of several files
    layers: list[str] | None = None  # the one layer of each, if ids are local

    def declare(self, edges: EdgeList) -> None:
        """Make these the entities of an edge list."""
        edges.entities, edges.entity_names, edges.attributes = self.ids, self.names, self.attributes


def read_nodes(
    file: Source, decimal: str | None = None, *, key: str | None = None, known: Sequence[str] = ()
) -> NodeTable:
    """Read a node table with a header. Its ids are in the column `key`, or match those `known`."""
    return nodes_of(_node_file(file, decimal, key), key, known)


def _node_file(file: Source, decimal: str | None, key: str | None) -> Table:
    def is_header(cells: list[str]) -> bool:
        names = set(map(simplified, cells))
        if key is not None:
            return simplified(key) in names
        if names & {*ID_NAMES, "nodelabel"}:
            return True
        # A label can end in "id" or "name" too, so these count only in a row without numbers.
        named = any(map(is_id_name, cells)) or names & COORDINATE_OF.keys()
        return len(cells) > 1 and bool(named) and not any(map(is_number, cells))

    table = open_table(file, is_header, spaced="nodelabel", decimal=decimal)
    if not table.has_header:
        wanted = "'entity', 'id' or 'nodeID'" if key is None else repr(key)
        raise file.invalid(
            f"a node table needs a header with a column {wanted}; node_key= (--node-key) names "
            "the column of ids."
        )
    return table


def _local_nodes(table: Table, named: str | None, graph: MultilayerGraph) -> NodeTable | None:
    """Read a table with a layer column as entities "layer:id", if the graph has local ids."""
    layer, known = table.find(NAMES["layer"].split()), texts(graph.entities)
    if layer is None or ":" not in known[0]:
        return None
    others = [column for column in range(len(table.names)) if column != layer]
    rest = Table(table.source, [table.names[c] for c in others], [table.columns[c] for c in others])
    key = others[key_column(rest, named, [label.rpartition(":")[2] for label in known])]
    layers, ids = (table.labels(column).cast(pa.string()) for column in (layer, key))
    names = pc.binary_join_element_wise(layers, ids, ":")
    if not pc.any(pc.is_in(names, pa.array(known))).as_py():
        return None
    table.columns[key], table.names[layer] = names, ""
    nodes = nodes_of(table, table.names[key])
    nodes.layers = layers.to_pylist()
    return nodes


def nodes_of(table: Table, named: str | None = None, known: Sequence[str] = ()) -> NodeTable:
    """Return the nodes in a table; see `key_column` for its ids."""
    key, label = key_column(table, named, known), table.find(["nodelabel"])
    ids = table.labels(key).to_pylist()
    seen: set[Hashable] = set()
    for row, name in enumerate(ids):
        if name in seen:
            raise table.error(
                row,
                f"{name!r} is listed twice; keep one row for each entity. If an id means another "
                "thing in each layer, give a column 'layer' and local_ids=True (--local-ids).",
            )
        seen.add(name)
    attributes = {
        COORDINATE_OF.get(simplified(name), name): _attribute(table, column)
        for column, name in enumerate(table.names)
        if column not in (key, label) and name and _holds_plain_values(table, column)
    }
    names = None if label is None or label == key else table.labels(label).to_pylist()
    return NodeTable(ids, names, attributes)


def _holds_plain_values(table: Table, column: int) -> bool:
    """Tell whether a column can be an attribute, and warn if it cannot."""
    held = table.columns[column].type
    if pa.types.is_nested(held) or held in (pa.binary(), pa.large_binary()):
        warn(f"{table.source.name}: left out {table.names[column]!r}, which holds {held}.")
        return False
    return True


def _attribute(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    padded = any(
        len(text) > 1 and text[0] == "0" and text.isdigit()
        for text in map(str, cells[:1000].to_pylist())
    )
    try:
        if not padded:  # "007" is a code, not a number
            values = table.numbers(column, optional=True)
            whole = kind(cells) == "integer" and bool(
                np.all((values % 1 == 0) & (np.abs(values) < 2**53))
            )
            return values.astype(np.int64) if whole else values
    except FormatError as error:
        filled = [str(cell) for cell in cells[:1000].to_pylist() if cell not in ("", None)]
        if 2 * sum(map(is_number, filled)) > len(filled):
            warn(f"{error} Until then, {table.names[column]!r} is kept as text.")
    return cells.cast(pa.string()).fill_null("").to_numpy()


def read_layers(file: Source) -> tuple[list[str], list[str]]:
    """Read ids and names of layers; a name may hold spaces, and the header may be anything."""
    rows = [line.split(None, 1) for _, line in file.lines()]
    if rows and simplified(rows[0][0]) == "layerlabel":
        rows = [line.rsplit(None, 1)[::-1] for _, line in file.lines()]
    rows = [row for place, row in enumerate(rows) if place or row[0].isdigit()]
    if all(row[0].isdecimal() and len(row[0]) < 19 for row in rows):
        rows.sort(key=lambda row: int(row[0]))
    return [row[0] for row in rows], [" ".join(split(row[-1], " ")) for row in rows]


def with_nodes(
    graph: MultilayerGraph, nodes: FilePath | TableLike | None, options: Options, record: Record
) -> MultilayerGraph:
    """Give a graph the attributes, names and further entities of a table in a file or in memory."""
    if nodes is None:
        return graph
    key = options.node_key
    if isinstance(nodes, str | os.PathLike):
        found = _node_file(Source(nodes, options.encoding), options.decimal, key)
    else:
        found = memory_table(nodes)
    found.source.record = record
    known = texts(graph.entities)
    table = _local_nodes(found, key, graph) or nodes_of(found, key, known)
    if options.join_lookalikes:
        table.ids = written_as(known, [*map(str, table.ids)])
    listed = {label: row for row, label in enumerate(spelled_as(known, map(str, table.ids)))}
    missing = [label for label in known if label not in listed]
    if len(missing) == len(known):
        raise InputError(
            f"The node table's ids ({labels.sample(table.ids)}) match none of the graph's "
            f"({labels.sample(known)}); node_key= (--node-key) names the column of ids."
        )
    if missing:
        warn(
            f"The node table has no row for {counted(len(missing), 'entity')}: "
            f"{labels.sample(missing)}."
        )
    if added := [table.ids[listed[label]] for label in listed.keys() - set(known)]:
        graph = _with_entities(graph, added)
        warn_of_lookalikes(found.source.name, "entities", graph.entities)
    if table.layers is not None:
        graph = _with_own_nodes(graph, table.ids, table.layers)
    rows = np.array([listed.get(label, -1) for label in texts(graph.entities)])
    columns = table.attributes | ({"name": np.array(table.names, object)} if table.names else {})
    return graph.with_attributes({name: _taken(column, rows) for name, column in columns.items()})


def _with_own_nodes(
    graph: MultilayerGraph, entities: list[str], layers: list[str]
) -> MultilayerGraph:
    """Make each of these entities present in its layer, with or without an edge."""
    structure = structure_of(graph)
    layer = labels.positions("layers", layers, np.array(texts(graph.layers), object))
    keys = layer * graph.n_entities + labels.positions("entities", entities, graph.entities)
    held = structure.nodes
    nodes = Nodes.of(held.shape, distinct(np.r_[held.keys, keys]), aligned=held.aligned)
    return MultilayerGraph(structure.holding(nodes), graph.attributes)


def _taken(column: np.ndarray, rows: np.ndarray) -> np.ndarray:
    blank = "" if column.dtype == object else np.nan
    return column[rows] if rows.min() >= 0 else np.where(rows < 0, blank, column[rows])


def _with_entities(graph: MultilayerGraph, added: list[str | int]) -> MultilayerGraph:
    """Add entities without edges; they are present in all layers if aligned, or else in none."""
    if graph.entities.dtype == object:
        added = list(map(str, added))
    else:
        added = [int(x) if re.fullmatch(INTEGER, str(x)) else x for x in added]
    (old, _), entities = labels.encode("entities", [graph.entities, added])
    structure, shape = structure_of(graph), (graph.n_layers, len(entities))
    check_shape(*shape)
    # The new entities go to the end first, and from there to their places.
    nodes, order = structure.nodes, np.full(len(entities), -1)
    order[old] = np.arange(len(old))
    attributes = {name: _taken(column, order) for name, column in graph.attributes.items()}
    order[order < 0] = np.arange(len(old), len(entities))
    keys = nodes.layer * np.int64(shape[1]) + nodes.entity
    wider = replace(
        structure, nodes=Nodes.of(shape, keys, aligned=nodes.aligned), entities=entities
    )
    wider = replace(moved(wider, np.arange(shape[0]), order), entities=entities)
    return MultilayerGraph(wider, attributes)
