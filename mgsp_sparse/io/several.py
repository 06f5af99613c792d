"""One graph from several files: a layer for each, dependencies between them, and node tables."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import FormatError, warn
from ..graph import MultilayerGraph, labels, structure_of
from .edge_list import EdgeList
from .files import Source
from .folder import Files, layer_names, layer_of_nodes, stem
from .record import Record
from .tables.export import listed_edges, texts
from .tables.node_table import NodeTable, read_nodes


@dataclass
class _Part:
    """The graph in one file, and the names that its layers get."""

    path: Path
    graph: MultilayerGraph
    layers: list[object]
    names_own_layers: bool = False

    def nodes(self) -> set[tuple[object, str]]:
        held, names = structure_of(self.graph).nodes, texts(self.graph.entities)
        return {(self.layers[a], names[i]) for a, i in zip(held.layer, held.entity, strict=True)}


@dataclass
class _Nodes:
    """A node table, and the one layer that it describes, if not all."""

    table: NodeTable
    layer: str | None


@dataclass
class Joined:
    """The edges of all files, and the columns of one node table for them all."""

    edges: EdgeList
    nodes: dict[str, list[object]] | None


@dataclass
class Reader:
    """How to read one file of edges, one of dependencies, and one node table."""

    edges: Callable[[Path], MultilayerGraph]
    dependencies: Callable[[Path], MultilayerGraph]
    encoding: str | None
    decimal: str | None
    node_key: str | None


def joined(
    whole: Source, files: Files, reader: Reader, *, local_ids: bool | None, log: bool
) -> Joined:
    """Read each file, and put their edges together; the notes go to the record of `whole`."""
    names = layer_names(files.edges)
    graphs = map(reader.edges, files.edges)
    parts = [_part(*each, log) for each in zip(files.edges, names, graphs, strict=True)]
    layers = list(dict.fromkeys(layer for part in parts for layer in part.layers))
    if log:
        layers = labels.encode("layers", [layers])[1].tolist()
    tables = _node_tables(files.nodes, names, parts, reader, whole.record)
    links = [_dependencies(path, reader, parts, tables) for path in files.dependencies]
    if local_ids is None:
        _mention_shared_ids(parts, links, tables)
    readings = (part.graph.reading for part in parts + links)
    whole.record.parts += [reading for reading in readings if reading is not None]
    edges = _edge_list(parts + links, layers, tables)
    edges.local_ids, edges.aligned = bool(local_ids), not (local_ids or log)
    for part in parts:
        if part.graph.attributes:
            own = NodeTable(part.graph.entities.tolist(), None, dict(part.graph.attributes))
            tables.append(_Nodes(own, str(part.layers[0]) if len(part.layers) == 1 else None))
    return Joined(edges, _merged_columns(tables, parts, bool(local_ids)) if tables else None)


def _part(path: Path, name: str, graph: MultilayerGraph, log: bool) -> _Part:
    """Keep the layers that a table names itself; any others are named after the file."""
    assert graph.reading is not None
    own = graph.layers.tolist()
    if log:
        return _Part(path, graph, own, names_own_layers=True)
    if "layer" in graph.reading.columns:
        return _Part(path, graph, [*map(str, own)], names_own_layers=True)
    return _Part(path, graph, [name] if len(own) == 1 else [f"{name}/{layer}" for layer in own])


def _node_tables(
    paths: list[Path], names: list[str], parts: list[_Part], reader: Reader, record: Record
) -> list[_Nodes]:
    """Give each table to the layer that it is named after, or to the file in its place."""
    owners = [layer_of_nodes(path, names) for path in paths]
    if len(paths) == len(names) > 1 and not any(owners):
        owners = list(names)
    tables = []
    for path, owner in zip(paths, owners, strict=True):
        graphs = [p.graph for p, name in zip(parts, names, strict=True) if owner in (None, name)]
        known = [label for graph in graphs for label in texts(graph.entities)]
        file = Source(path, reader.encoding)
        file.record = record
        table = read_nodes(file, reader.decimal, key=reader.node_key, known=known)
        is_layer = any(part.layers == [owner] for part in parts)
        tables.append(_Nodes(table, owner if is_layer else None))
    return tables


def _dependencies(path: Path, reader: Reader, parts: list[_Part], tables: list[_Nodes]) -> _Part:
    graph = reader.dependencies(path)
    if graph.reading is None or "target_layer" not in graph.reading.columns:
        raise FormatError(
            f"{path}: a dependency needs the layer of each end; give it the columns source, "
            "layer, target and target_layer."
        )
    known = {stem(part.path).casefold(): part.layers[0] for part in parts if len(part.layers) == 1}
    known |= {str(layer).casefold(): layer for part in parts for layer in part.layers}
    if unknown := [name for name in texts(graph.layers) if name.casefold() not in known]:
        layers = list(dict.fromkeys(known.values()))
        raise FormatError(
            f"{path} names the layers {labels.sample(unknown)}, but the other files give "
            f"{labels.sample(layers)}; add their files, or rename them."
        )
    link = _Part(path, graph, [known[name.casefold()] for name in texts(graph.layers)])
    listed = {(nodes.layer, str(label)) for nodes in tables for label in nodes.table.ids}
    if new := sorted(link.nodes().difference(listed, *(part.nodes() for part in parts)), key=str):
        layer, entity = new[0]
        warn(
            f"{path}: {len(new):,} nodes, such as {entity!r} in {layer!r}, are in no other file of "
            "their layer, and were added."
        )
    return link


def _mention_shared_ids(parts: list[_Part], links: list[_Part], tables: list[_Nodes]) -> None:
    """Warn if an id is in several files, and something says that each counts on its own."""
    ids = [texts(part.graph.entities) for part in parts if not part.names_own_layers]
    shared = [label for label, files in Counter(x for own in ids for x in own).items() if files > 1]
    one_list = any(nodes.layer is None for nodes in tables)
    if not shared or one_list:
        return
    if links or len(tables) > 1 or any(map(str.isdecimal, shared)):
        warn(
            f"{len(shared):,} ids, such as {shared[0]!r}, occur in several files, and were read as "
            "one entity each. If each file numbers its own things, give local_ids=True "
            "(--local-ids); local_ids=False (--shared-ids) says that they are the same."
        )


def _edge_list(parts: list[_Part], layers: list[object], tables: list[_Nodes]) -> EdgeList:
    """List all edges, and a loop of weight 0 for each node that has none."""
    numeric = all(part.graph.entities.dtype == np.int64 for part in parts)
    place = {layer: number for number, layer in enumerate(layers)}
    layer_labels, pieces = pa.array(layers), []

    def column(names: Sequence[object] | np.ndarray) -> pa.Array:
        text = pa.array([str(name) for name in names], pa.string())
        return text.cast(pa.int64()) if numeric else text

    for part in parts:
        edges, names = listed_edges(part.graph, name_nodes=True), column(part.graph.entities)
        own = layer_labels.take([place[layer] for layer in part.layers])
        one_way = np.full(len(edges.weight), part.graph.directed) & (edges.weight != 0)
        ends = names.take(edges.source), names.take(edges.target)
        pieces.append(
            (*ends, own.take(edges.layer), own.take(edges.target_layer), edges.weight, one_way)
        )
    for nodes in tables:
        if nodes.layer is not None:
            names = column(nodes.table.ids)
            own = pa.repeat(nodes.layer, len(names))
            pieces.append(
                (names, names, own, own, np.zeros(len(names)), np.zeros(len(names), bool))
            )
    *named, weights, flags = zip(*pieces, strict=True)
    source, target, layer, target_layer = map(pa.chunked_array, named)
    return EdgeList(
        source,
        target,
        layer,
        target_layer,
        weight=np.concatenate(weights),
        directed=np.concatenate(flags),
        layers=layers,
    )


def _merged_columns(
    tables: list[_Nodes], parts: list[_Part], local_ids: bool
) -> dict[str, list[object]]:
    """Return one table of entities; where two disagree on one, the first stands."""
    rows: dict[str, dict[str, object]] = {}
    homes: dict[str, list[object]] = {}
    if local_ids and any(nodes.layer is None for nodes in tables):
        for layer, label in sorted(set().union(*(part.nodes() for part in parts)), key=str):
            homes.setdefault(label, []).append(layer)
    differing = set()
    for nodes in tables:
        columns = {name: values.tolist() for name, values in nodes.table.attributes.items()}
        if nodes.table.names is not None:
            columns["name"] = nodes.table.names
        for row, label in enumerate(map(str, nodes.table.ids)):
            layers = homes.get(label, []) if nodes.layer is None else [nodes.layer]
            for entity in [f"{layer}:{label}" for layer in layers] if local_ids else [label]:
                own = rows.setdefault(entity, {})
                for name, values in columns.items():
                    value = values[row]
                    if value == value and value != "" and own.setdefault(name, value) != value:
                        differing.add(name)
    if differing:
        warn(
            f"The node tables disagree on {labels.sample(sorted(differing))} for some entities, "
            "and the first was kept; local_ids=True (--local-ids) keeps their nodes apart."
        )
    names = dict.fromkeys(name for own in rows.values() for name in own)
    merged = {name: _one_type([own.get(name) for own in rows.values()]) for name in names}
    return {"entity": list(rows), **merged}


def _one_type(values: list[object]) -> list[object]:
    """Make all of a column text if any of it is."""
    if any(isinstance(value, str) for value in values):
        return [None if value is None else str(value) for value in values]
    return values
