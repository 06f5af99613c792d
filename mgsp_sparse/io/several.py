"""One graph from several files: a layer for each, dependencies between them, and node tables."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..errors import FormatError, warn
from ..graph import MultilayerGraph, labels, structure_of
from .edge_list import EdgeList, Options, graph_of
from .files import Source
from .folder import Files, layer_names, layer_of_nodes, stem
from .lookalikes import warn_of_shared_ids, written_as
from .record import Record
from .tables.export import listed_edges, texts
from .tables.node_table import INTEGER, NodeTable, read_nodes, with_nodes


@dataclass
class _Part:
    """The graph of one file, with the names that its layers have in the joined graph."""

    path: Path
    graph: MultilayerGraph
    layers: list[object]
    names_own_layers: bool = False

    def nodes(self) -> set[tuple[object, str]]:
        held, names = structure_of(self.graph).nodes, texts(self.graph.entities)
        return {(self.layers[a], names[i]) for a, i in zip(held.layer, held.entity, strict=True)}


def joined(
    whole: Source,
    files: Files,
    read: Callable[[Path, bool], MultilayerGraph],
    options: Options,
    local_ids: bool | None,
    log: bool,
) -> MultilayerGraph:
    """Read each file and join their edges, with the notes in the record of `whole`.

    `read` takes a path, and whether it is a file of dependencies.
    """
    names = layer_names(files.edges)
    graphs = (read(path, False) for path in files.edges)
    parts = [_part(*each, log) for each in zip(files.edges, names, graphs, strict=True)]
    layers = list(dict.fromkeys(layer for part in parts for layer in part.layers))
    if log:
        _require_one_clock(parts)
        layers = labels.encode("layers", [layers])[1].tolist()
    owners = _node_table_layers(files.nodes, names, whole.record)
    tables = [
        _node_table(path, parts[names.index(owner)], options, whole.record)
        for path, owner in owners.items()
    ]
    links = [_dependencies(path, read(path, True), parts, tables) for path in files.dependencies]
    shared_nodes = [path for path in files.nodes if path not in owners]
    if local_ids is None and not shared_nodes:
        ids = (texts(part.graph.entities) for part in parts if not part.names_own_layers)
        warn_of_shared_ids(whole.name, "in several files", ids, bool(links) or len(tables) > 1)
    for part in parts + links:
        assert part.graph.reading is not None
        whole.record.parts.append(part.graph.reading)
        for guess in part.graph.reading.guesses:
            whole.record.guess(guess)
    edges = _edge_list(parts + links, layers, tables)
    edges.local_ids, edges.aligned = bool(local_ids), not (local_ids or log)
    tables += [nodes for part in parts for nodes in _own_attributes(part)]
    # Duplicates within each file are merged already. Events in different logs add up.
    rule = "total" if log and options.duplicates == "sum" else options.duplicates
    merging = options._replace(duplicates=rule, node_key=None)
    merged = _merged_columns(tables, bool(local_ids)) if tables else None
    graph = with_nodes(graph_of(whole, edges, merging), merged, merging, whole.record)
    if options.duplicates == "mean" and whole.record.merged:
        warn(f"{whole.name}: an edge in several files got the mean of each file's mean.")
    for path in shared_nodes:
        graph = with_nodes(graph, path, options, whole.record)
    whole.record.direction_from = whole.record.parts[0].direction_from
    return graph


def _require_one_clock(parts: list[_Part]) -> None:
    """Refuse logs whose times are not all numbers, all with zones, or all without."""
    clocks = {(type(p.layers[0]) is str, str(p.layers[0]).endswith("Z")): p for p in parts}
    if len(clocks) > 1:
        first, second, *_ = clocks.values()
        raise FormatError(
            f"{first.path} has times such as {first.layers[0]}, and {second.path} such as "
            f"{second.layers[0]}; write all in one form, with zones or without."
        )


def _part(path: Path, name: str, graph: MultilayerGraph, log: bool) -> _Part:
    """Keep the layers that a table names itself; any others are named after the file."""
    assert graph.reading is not None
    own = graph.layers.tolist()
    if log:
        return _Part(path, graph, own, names_own_layers=True)
    if "layer" in graph.reading.columns:
        return _Part(path, graph, [*map(str, own)], names_own_layers=True)
    return _Part(path, graph, [name] if len(own) == 1 else [f"{name}/{layer}" for layer in own])


def _node_table_layers(paths: list[Path], names: list[str], record: Record) -> dict[Path, str]:
    """Match node tables to layers: by name where possible, and otherwise in order."""
    owners = {path: owner for path in paths if (owner := layer_of_nodes(path, names))}
    others = [path for path in paths if path not in owners]
    free = [name for name in names if name not in owners.values()]
    if len(paths) > 1 and len(others) == len(free):
        for path, name in zip(others, free, strict=True):
            record.guess(f"Took {path.name} for the nodes of {name}, by its place.")
            owners[path] = name
    elif owners and others:
        record.guess(f"Took {others[0].name} for nodes of all layers, as it is named after none.")
    return owners


def _node_table(path: Path, part: _Part, options: Options, record: Record) -> NodeTable:
    if len(part.layers) > 1:
        raise FormatError(
            f"{path} is named after {part.path.name}, which has several layers; rename it, and "
            "it describes the entities of all files."
        )
    file, known = Source(path, options.encoding, record), texts(part.graph.entities)
    table = read_nodes(file, options.decimal, key=options.node_key, known=known)
    if options.join_lookalikes:
        table.ids = written_as(known, [*map(str, table.ids)])
    table.layer = part.layers[0]
    return table


def _own_attributes(part: _Part) -> list[NodeTable]:
    """Return the attributes that a file has itself, as a table for each of its layers."""
    graph, tables = part.graph, []
    for place, layer in enumerate(part.layers if graph.attributes else []):
        members = structure_of(graph).nodes.present_in(place)
        columns = {name: values[members] for name, values in graph.attributes.items()}
        tables.append(NodeTable(graph.entities[members].tolist(), None, columns, layer))
    return tables


def _dependencies(
    path: Path, graph: MultilayerGraph, parts: list[_Part], tables: list[NodeTable]
) -> _Part:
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
    listed = {(nodes.layer, str(label)) for nodes in tables for label in nodes.ids}
    if new := sorted(link.nodes().difference(listed, *(part.nodes() for part in parts)), key=str):
        layer, entity = new[0]
        warn(
            f"{path}: {len(new):,} nodes, such as {entity!r} in {layer!r}, are in no other file of "
            "their layer, and were added."
        )
    return link


def _edge_list(parts: list[_Part], layers: list[object], tables: list[NodeTable]) -> EdgeList:
    """List all edges, and a loop of weight 0 for each node that has none."""
    numeric = all(part.graph.entities.dtype == np.int64 for part in parts)
    numeric &= all(re.fullmatch(INTEGER, str(x)) for nodes in tables for x in nodes.ids)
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
        names = column(nodes.ids)
        own, nothing = pa.repeat(nodes.layer, len(names)), np.zeros(len(names))
        pieces.append((names, names, own, own, nothing, nothing.astype(bool)))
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


def _merged_columns(tables: list[NodeTable], local_ids: bool) -> dict[str, list[object]]:
    """Merge node tables into one; where two disagree on an entity, the first wins."""
    rows: dict[str, dict[str, object]] = {}
    differing = set()
    for nodes in tables:
        columns = {name: values.tolist() for name, values in nodes.attributes.items()}
        if nodes.names is not None:
            columns["name"] = nodes.names
        for row, label in enumerate(map(str, nodes.ids)):
            own = rows.setdefault(f"{nodes.layer}:{label}" if local_ids else label, {})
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
