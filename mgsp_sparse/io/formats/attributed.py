"""Graphs whose nodes and edges carry named values, as in GraphML and GML."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from ..._resources import require_memory
from ...errors import warn
from ...graph import labels
from ..edge_list import ONLY_LAYER, EdgeList, Row, node_row
from ..files import Source
from ..tables.node_table import nodes_of
from ..tables.statements import warn_of_status_columns
from ..tables.table import Table, float_or_nan, simplified

FLAGS = {"true": True, "1": True, "false": False, "0": False}
_NO_ATTRIBUTE = "none"
# The first name in each list is the standard one. Using any other is recorded as a guess.
_LAYER_NAMES = ("layer", "sourcelayer", "layername", "layerid", "relation", "edgetype")
_WEIGHT_NAMES = ("weight", "weights", "edgeweight", "value", "strength")
_LIKE_LAYERS = ("type", "kind", "interaction", "relationship", "network", "mode", "category")
# Serial ids that a program generated: 7, n7, or yEd's n2::n7.
_SERIAL = re.compile(r"n?\d+(::n\d+)*")


@dataclass(slots=True)
class Node:
    """A node, with its values as text. A group stands for the nodes drawn inside it."""

    id: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    is_group: bool = False


@dataclass(slots=True)
class Edge:
    """An edge between two ids; `directed` is None if the file does not say."""

    source: str
    target: str
    line: int
    directed: bool | None
    values: dict[str, str] = field(default_factory=dict)


@dataclass
class Graph:
    """One of the graphs in a file."""

    name: str = ""
    nodes: list[Node] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)


Items = Sequence[Node] | Sequence[Edge]


@dataclass
class _Roles:
    """The attributes that give the layers and the weights."""

    node_layer: str | None = None
    layer: str | None = None
    target_layer: str | None = None
    weight: str | None = None


def edge_list(
    file: Source,
    graphs: list[Graph],
    *,
    layer: str | None,
    weight: str | None,
    names: bool,
    directed: bool | None,
) -> EdgeList:
    """Return the edges of all graphs; without an attribute for layers, each graph is one."""
    for graph in graphs:
        _check_ids(file, graph)
        _drop_groups(file, graph)
        _drop_out_of_service(file, graph)
    nodes = [node for graph in graphs for node in graph.nodes]
    edges = [edge for graph in graphs for edge in graph.edges]
    if not nodes:
        raise file.invalid("the file holds no graph with a node.")
    roles = _layer_roles(file, nodes, edges, layer)
    roles.weight = _weight_attribute(file, edges, weight)
    label = _label_attribute(graphs) if names else None
    used = {"layer": roles.layer or roles.node_layer, "target_layer": roles.target_layer}
    used |= {"weight": roles.weight, "label": label}
    file.record.columns |= {role: name for role, name in used.items() if name}
    _warn_of_status_attributes(file, edges, roles)

    rows: list[Row] = []
    for graph, own_layer in zip(graphs, _graph_layers(file, graphs, roles), strict=True):
        rows += _rows(file, graph, roles, label, own_layer, bool(directed))
    found = EdgeList.from_rows(rows, aligned=roles.node_layer is None)
    if all(edge.directed is None for edge in edges):
        found.directed = False
    table = _node_table(file, nodes, label)
    nodes_of(table, table.names[0]).declare(found)
    return found


def _check_ids(file: Source, graph: Graph) -> None:
    ids: set[str] = set()
    for node in graph.nodes:
        if node.id in ids:
            raise file.error(node.line, f"the node {node.id!r} is declared twice.")
        ids.add(node.id)
    for edge in graph.edges:
        for end in (edge.source, edge.target):
            if end not in ids:
                raise file.error(
                    edge.line, f"the edge ends at {end!r}, which is not a declared node."
                )


def _drop_groups(file: Source, graph: Graph) -> None:
    if groups := [node.id for node in graph.nodes if node.is_group]:
        ends = {end for edge in graph.edges for end in (edge.source, edge.target)}
        graph.nodes = [node for node in graph.nodes if not node.is_group or node.id in ends]
        warn(
            f"{file.name}: the nesting in {labels.sample(groups)} was left out. The nodes inside "
            "are read, and a group itself only if an edge ends at it."
        )


def _drop_out_of_service(file: Source, graph: Graph) -> None:
    if name := _find(graph.edges, ["inservice"]):
        kept = [edge for edge in graph.edges if FLAGS.get(edge.values.get(name, "").lower(), True)]
        file.record.drop(len(graph.edges) - len(kept), "out of service")
        graph.edges = kept


def _warn_of_status_attributes(file: Source, edges: list[Edge], roles: _Roles) -> None:
    """Warn of unused attributes that give an edge's direction or service status."""
    settled = [roles.layer, roles.weight]
    if all(edge.directed for edge in edges):  # a street map then has an edge for each way
        settled += ["oneway", "reversed"]
    for name in _names(edges):
        if name not in settled:
            cells = pa.chunked_array([[edge.values.get(name, "") for edge in edges]])
            warn_of_status_columns(Table(file, [name], [cells]), {})


def _names(*groups: Items) -> list[str]:
    return list(dict.fromkeys(name for items in groups for item in items for name in item.values))


def _find(items: Items, wanted: Sequence[str]) -> str | None:
    """Return the first `wanted` attribute that exists, ignoring case if it has no exact match."""
    own = _names(items)
    for name in wanted:
        if name in own:
            return name
        if alike := [other for other in own if simplified(other) == simplified(name)]:
            return alike[0]
    return None


def _layer_roles(file: Source, nodes: list[Node], edges: list[Edge], given: str | None) -> _Roles:
    wanted = _LAYER_NAMES if given is None else [given.removeprefix("node:").removeprefix("edge:")]
    on_edges = None if given and given.startswith("node:") else _find(edges, wanted)
    on_nodes = None if given and given.startswith("edge:") else _find(nodes, wanted)
    if on_edges and on_nodes:
        on_every_edge = all(on_edges in edge.values for edge in edges)
        plainer_on_nodes = simplified(on_nodes) == "layer" != simplified(on_edges)
        if on_every_edge and not plainer_on_nodes:
            taken, other, on_nodes = "edges", f"node:{on_nodes}", None
        else:
            taken, other, on_edges = "nodes", f"edge:{on_edges}", None
        file.record.guess(f"Took the layers of the {taken}; --layer {other} takes the others.")
    name = on_edges or on_nodes
    if name is None and given not in (None, _NO_ATTRIBUTE):
        known = ", ".join(_names(edges, nodes)[:20]) or "none"
        raise file.invalid(f"there is no attribute {given!r}; those with values are: {known}.")
    if given is None and name and simplified(name) not in _LAYER_NAMES[:2]:
        file.record.guess(f"Took {name!r} for the layers; --layer names another, or none.")
    if given is None and not name and (hint := _find(edges, _LIKE_LAYERS)):
        file.record.guess(f"Did not take {hint!r} for the layers; --layer {hint} does.")
    return _Roles(on_nodes, on_edges, _find(edges, ["targetlayer"]) if on_edges else None)


def _weight_attribute(file: Source, edges: list[Edge], given: str | None) -> str | None:
    name = _find(edges, _WEIGHT_NAMES if given is None else [given])
    if name is None:
        if given in (None, _NO_ATTRIBUTE):
            return None
        known = ", ".join(_names(edges)[:20]) or "none"
        raise file.invalid(f"no edge has an attribute {given!r}; they have: {known}.")
    if given is None and simplified(name) != "weight":
        file.record.guess(f"Took {name!r} for the weights; --weight names another, or none.")
    if lacking := [edge.line for edge in edges if name not in edge.values]:
        warn(
            f"{file.name}: {len(lacking):,} of {len(edges):,} edges have no {name!r} and weigh 1; "
            f"the first is at line {lacking[0]}."
        )
    return name


def _label_attribute(graphs: list[Graph]) -> str | None:
    """Return an attribute that names each node uniquely, if the ids are only serial numbers."""
    nodes = [node for graph in graphs for node in graph.nodes]
    if not all(_SERIAL.fullmatch(node.id) for node in nodes):
        return None
    # igraph keeps the ids of a file that it has read under "id".
    for wanted in ("label", "name", "id"):
        name = _find(nodes, [wanted])
        if name and all(_is_unique(name, graph.nodes) for graph in graphs):
            return name
    return None


def _is_unique(name: str, nodes: list[Node]) -> bool:
    return len({node.values[name] for node in nodes if name in node.values}) == len(nodes)


def _graph_layers(file: Source, graphs: list[Graph], roles: _Roles) -> list[str]:
    """Return a layer name for each graph, for use where no attribute gives the layers."""
    if len(graphs) == 1:
        return [ONLY_LAYER]
    taken = "one" if roles.layer or roles.node_layer else "a layer each"
    file.record.guess(f"Read the file's {len(graphs):,} graphs as {taken}, with shared entities.")
    names = [graph.name for graph in graphs]
    if all(names) and len(set(names)) == len(names):
        return names
    return [str(number) for number in range(1, len(graphs) + 1)]


def _entity(node: Node, label: str | None) -> str:
    return node.values[label] if label else node.id


def _rows(
    file: Source, graph: Graph, roles: _Roles, label: str | None, own_layer: str, directed: bool
) -> list[Row]:
    entity = {node.id: _entity(node, label) for node in graph.nodes}
    home = {node.id: _layer(file, node, roles.node_layer, own_layer) for node in graph.nodes}
    rows: list[Row] = []
    for edge in graph.edges:
        layer = _layer(file, edge, roles.layer, home[edge.source])
        target_layer = layer if roles.layer else home[edge.target]
        start = entity[edge.source], layer
        end = entity[edge.target], edge.values.get(roles.target_layer or "", target_layer)
        one_way = directed if edge.directed is None else edge.directed
        if end < start and not one_way:  # so that b–a is a second edge beside a–b
            start, end = end, start
        rows.append((*start, *end, _weight(file, edge, roles.weight), one_way))
    if roles.layer is None:
        joined = {end for edge in graph.edges for end in (edge.source, edge.target)}
        rows += [node_row(entity[id], home[id]) for id in entity if id not in joined]
    return rows


def _layer(file: Source, item: Node | Edge, name: str | None, otherwise: str) -> str:
    if name is None:
        return otherwise
    if name not in item.values:
        raise file.error(
            item.line,
            f"the {type(item).__name__.lower()} has no {name!r}, which gives the layers; fill it "
            "in, or read one layer with layer='none' (--layer none).",
        )
    return item.values[name]


def _weight(file: Source, edge: Edge, name: str | None) -> float:
    text = edge.values.get(name, "1") if name else "1"
    value = float_or_nan(text)
    if not math.isfinite(value):
        raise file.error(
            edge.line,
            f"the {name} is {text[:40]!r}; it must be a finite number. weight='none' (--weight "
            "none) leaves the weights out.",
        )
    return value


def _node_table(file: Source, nodes: list[Node], label: str | None) -> Table:
    """Return a row for each entity, its label first; where graphs disagree, the first wins."""
    rows: dict[str, dict[str, str]] = {}
    for node in nodes:
        entity = _entity(node, label)
        rows[entity] = node.values | rows.get(entity, {})
    names = [name for name in _names(nodes) if name != label]
    require_memory(16 * len(rows) * len(names), f"The attributes in {file.name}", "remove some")
    columns = [list(rows), *([row.get(name) for row in rows.values()] for name in names)]
    # A node table would take "nodeLabel" for the names of all entities.
    names = ["name" if simplified(name) == "nodelabel" else name for name in names]
    return Table(file, ["", *names], [pa.chunked_array([cells], pa.string()) for cells in columns])
