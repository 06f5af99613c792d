"""multinet's .mpx files."""

import math
import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ...errors import warn
from ...graph import MultilayerGraph, labels, structure_of
from ..edge_list import EdgeList, Row, node_row
from ..files import FilePath, Source, replacing
from ..tables.export import entity_losses, listed_edges, safe_labels, warn_of_losses, write_rows
from ..tables.table import float_or_nan, split

_NUMERIC = ("numeric", "double", "integer")
_TYPES = (*_NUMERIC, "string", "time")
_FORBIDDEN = r'[,"]|^#|^-(?=-)'
Layers = tuple[str, str]


def read(file: Source, *, directed: bool | None = None, weight: str | None = None) -> EdgeList:
    """Read a file; `weight` names an edge attribute, by default "weight" if there is one."""
    parser = _Parser(file, bool(directed), weight)
    handle = parser.section("edges")
    for parser.line, text in file.lines():
        if text.startswith("#"):
            heading, _, rest = text[1:].strip(" ,").partition(" ")
            if heading.upper() in ("TYPE", "VERSION") and rest:
                parser.section(heading)([rest.strip()])
            else:
                handle = parser.section(f"{heading} {rest}")
        elif not text.startswith("--") and text.strip(", "):
            handle(split(text, ",") if '"' in text else [cell.strip() for cell in text.split(",")])
    return parser.result()


class _Parser:
    def __init__(self, file: Source, directed: bool, weight: str | None) -> None:
        self.file, self.line, self.default_directed, self.weight = file, 0, directed, weight
        self.multilayer = False
        self.direction: dict[Layers, bool] = {}
        self.loopless: set[str] = set()
        self.vertex_attributes: list[str] = []
        self.numeric: list[str] = []  # the attributes of edges that could be weights
        self.weighed_by: dict[Layers, str] = {}
        self.actor_attributes: list[tuple[str, str]] = []
        # By pair of layers; None holds those of all edges.
        self.edge_attributes: dict[Layers | None, list[str]] = defaultdict(list)
        self.actors: dict[str, list[float | str]] = {}
        self.rows: list[Row] = []
        self.vertex_rows: list[int] = []

    def section(self, heading: str) -> Callable[[list[str]], None]:
        handlers = {
            "VERSION": self.version,
            "TYPE": self.type,
            "LAYERS": self.layer,
            "ACTOR ATTRIBUTES": self.actor_attribute,
            "EDGE ATTRIBUTES": self.edge_attribute,
            "VERTEX ATTRIBUTES": self.vertex_attribute,
            "NODE ATTRIBUTES": self.vertex_attribute,
            "ACTORS": self.actor,
            "VERTICES": self.vertex,
            "NODES": self.vertex,
            "EDGES": self.edge,
        }
        name = " ".join(heading.upper().split())
        self.expect(name in handlers, f"one of the sections #{', #'.join(handlers)}", [heading])
        return handlers[name]

    def expect(self, holds: bool, what: str, cells: list[str]) -> None:
        if not holds:
            raise self.file.error(
                self.line, f"expected {what}, but found {','.join(cells)[:80]!r}."
            )

    def vertex_attribute(self, cells: list[str]) -> None:
        self.vertex_attributes += cells[-2:-1]

    def version(self, cells: list[str]) -> None:
        self.expect(cells == ["3.0"], "version 3.0", cells)

    def type(self, cells: list[str]) -> None:
        self.expect(
            cells[0].lower() in ("multiplex", "multilayer"), "multiplex or multilayer", cells
        )
        self.multilayer = cells[0].lower() == "multilayer"

    def layer(self, cells: list[str]) -> None:
        words = [cell.upper() for cell in cells]
        count = len(cells) - 1 - (words[-1] in ("LOOPS", "NO LOOPS"))
        known = 1 <= count <= 1 + self.multilayer and words[count] in ("DIRECTED", "UNDIRECTED")
        self.expect(known, "a layer, then DIRECTED or UNDIRECTED", cells)
        pair = cells[0], cells[count - 1]
        self.expect(pair[0] != pair[1] or pair not in self.direction, "each layer only once", cells)
        directed = words[count] == "DIRECTED"
        self.expect(self.direction.get(pair, directed) == directed, "one direction a pair", cells)
        self.direction[pair] = self.direction[pair[::-1]] = directed
        if words[-1] == "NO LOOPS" and pair[0] == pair[1]:
            self.loopless.add(pair[0])

    def actor_attribute(self, cells: list[str]) -> None:
        self.expect(len(cells) == 2 and cells[1].lower() in _TYPES, "name,type", cells)
        self.expect(not self.actors, "attributes before #ACTORS", cells)
        self.actor_attributes.append((cells[0], cells[1].lower()))

    def edge_attribute(self, cells: list[str]) -> None:
        self.expect(
            2 <= len(cells) <= 4 and cells[-1].lower() in _TYPES, "[layer,]name,type", cells
        )
        scopes = {None} if len(cells) == 2 else {(cells[0], cells[-3]), (cells[-3], cells[0])}
        for scope in scopes:
            self.edge_attributes[scope].append(cells[-2])
        if cells[-1].lower() in _NUMERIC:
            self.numeric.append(cells[-2])

    def actor(self, cells: list[str]) -> None:
        self.columns(cells, ["actor"], [name for name, _ in self.actor_attributes])
        self.actors[cells[0]] = [
            self.number(name, text, missing=True) if kind in _NUMERIC else text
            for (name, kind), text in zip(self.actor_attributes, cells[1:], strict=True)
        ]

    def vertex(self, cells: list[str]) -> None:
        self.columns(cells[:2], ["actor", "layer"], [])
        self.vertex_rows.append(len(self.rows))
        self.rows.append(node_row(*cells[:2]))

    def edge(self, cells: list[str]) -> None:
        names, places = ["actor1", "actor2", "layer"], (0, 2, 1, 2)
        if self.multilayer:
            names, places = ["actor1", "layer1", "actor2", "layer2"], (0, 1, 2, 3)
        self.columns(cells[: len(names)], names, [])
        source, layer, target, other = (cells[place] for place in places)
        pair = layer, other
        attributes = self.edge_attributes.get(pair, []) + self.edge_attributes[None]
        self.columns(cells, names, attributes)
        weight = 1.0
        name = self.weight or next((a for a in attributes if a.lower() == "weight"), "")
        if name in attributes:
            weight = self.number(name, cells[len(names) + attributes.index(name)])
        self.weighed_by[pair] = name if name in attributes else ""
        self.rows.append((source, layer, target, other, weight, False))

    def columns(self, cells: list[str], names: list[str], attributes: list[str]) -> None:
        if len(cells) != len(names) + len(attributes) or not all(cells[: len(names)]):
            self.expect(False, f"the columns {','.join(names + attributes)}", cells)

    def number(self, name: str, text: str, missing: bool = False) -> float:
        value = float_or_nan(text)
        absent = missing and text.upper() in ("", "NA", "NAN")
        self.expect(math.isfinite(value) or absent, f"a finite number for {name}", [text])
        return value

    def result(self) -> EdgeList:
        declared = {name for names in self.edge_attributes.values() for name in names}
        if self.weight and self.weight not in declared:
            have = ", ".join(sorted(declared)) or "none"
            raise self.file.invalid(
                f"there is no edge attribute {self.weight!r}; the file has {have}."
            )
        edges = EdgeList.from_rows(self.rows, aligned=False)
        edges.directed = self.directions(edges)
        self.record_weights()
        self.warn_of_ignored()
        named = list(dict.fromkeys(first for first, _ in self.direction))
        used = labels.encode("layers", [list({*edges.layer, *edges.target_layer})])[1].tolist()
        edges.layers = list(dict.fromkeys([*named, *used]))
        edges.entities = list(dict.fromkeys([*self.actors, *edges.source, *edges.target]))
        for place, (name, kind) in enumerate(self.actor_attributes):
            blank = math.nan if kind in _NUMERIC else ""
            column = [self.actors[a][place] if a in self.actors else blank for a in edges.entities]
            edges.attributes[name] = np.array(column, float if kind in _NUMERIC else object)
        return edges

    def directions(self, edges: EdgeList) -> np.ndarray | bool:
        """Return the direction of each row, once #LAYERS is read: it may follow #EDGES."""
        if not self.direction.keys() & self.weighed_by.keys():
            return False  # the file does not say, so the option does
        pairs = zip(edges.layer, edges.target_layer, strict=True)
        stated = np.array([self.direction.get(pair, self.default_directed) for pair in pairs])
        stated[self.vertex_rows] = False
        return stated

    def record_weights(self) -> None:
        record, used = self.file.record, set(self.weighed_by.values())
        if names := ", ".join(sorted(used - {""})):
            record.columns["weight"] = names
            if "" in used:
                record.guess(f"The edges of layers without the attribute {names} weigh 1.")
        elif self.numeric and not self.weight:
            offered = ", ".join(dict.fromkeys(self.numeric))
            record.guess(f"Every edge weighs 1; weight= (--weight) can name {offered}.")

    def warn_of_ignored(self) -> None:
        """Warn of statements in the file that the graph does not follow."""
        for source, layer, target, other, weight, _ in self.rows if self.loopless else ():
            if weight and (source, layer) == (target, other) and layer in self.loopless:
                warn(
                    f"{self.file.name}: the layer {layer!r} has NO LOOPS, yet lists one at "
                    f"{source!r}; loops were kept."
                )
                break
        if names := ", ".join(dict.fromkeys(self.vertex_attributes)):
            warn(f"{self.file.name}: the attributes of vertices ({names}) were left out.")


def _attribute_cells(name: str, column: np.ndarray) -> np.ndarray | None:
    """Return an attribute as numbers or text, or None if the format cannot hold it."""
    if not re.fullmatch(r"\w+", name, re.ASCII):
        return None
    if column.dtype.kind in "iuf":
        return column if np.isfinite(column).all() else None
    cells = np.array([str(value) for value in column.tolist()], object)
    return cells if all(re.fullmatch(r"\w([\w ./-]*\w)?", c, re.ASCII) for c in cells) else None


def write(graph: MultilayerGraph, path: FilePath) -> None:
    """Write a multiplex file, or a multilayer one if edges or coupling join layers."""
    edges, nodes = listed_edges(graph), structure_of(graph).nodes.all_present("A list of vertices")
    by_actor = nodes.replicas().members
    # multinet drops the blanks of a layer's name in some sections and keeps them in others.
    layers = pa.array(safe_labels(graph.layers, ".mpx", f"{_FORBIDDEN}| "))
    actors = pa.array(safe_labels(graph.entities, ".mpx", _FORBIDDEN))
    if foreign := [name for name in layers.to_pylist() + actors.to_pylist() if not name.isascii()]:
        warn(f"multinet itself cannot read labels outside ASCII, such as {foreign[0]!r}.")
    source, target = actors.take(edges.source), actors.take(edges.target)
    layer = layers.take(edges.layer)
    way = "DIRECTED" if graph.directed else "UNDIRECTED"
    declared = [f"{name},{way},LOOPS" for name in layers.to_pylist()]
    columns = [source, target, layer]
    if interlayer := edges.interlayer:
        pairs = np.unique(np.sort([edges.layer, edges.target_layer], axis=0), axis=1).T
        declared = [
            f"{name},{line}" for name, line in zip(layers.to_pylist(), declared, strict=True)
        ]
        declared += [f"{layers[a]},{layers[b]},{way}" for a, b in pairs if a != b]
        columns = [source, layer, target, layers.take(edges.target_layer)]
    weighted = bool((edges.weight != 1).any())
    attributes = {
        name: held
        for name, column in graph.attributes.items()
        if (held := _attribute_cells(name, column)) is not None
    }
    warn_of_losses(".mpx", entity_losses(graph, attributes))
    sections = {
        "TYPE": [["multilayer" if interlayer else "multiplex"]],
        "VERSION": [["3.0"]],
        "LAYERS": [declared],
        "ACTOR ATTRIBUTES": [
            [f"{k},{'string' if v.dtype == object else 'numeric'}" for k, v in attributes.items()]
        ],
        "EDGE ATTRIBUTES": [["weight,numeric"] * weighted],
        "ACTORS": [actors, *attributes.values()],
        "VERTICES": [actors.take(nodes.entity[by_actor]), layers.take(nodes.layer[by_actor])],
        "EDGES": columns + [edges.weight] * weighted,
    }
    with replacing(path) as stream:
        for heading, cells in sections.items():
            if len(cells[0]):
                stream.write(f"#{heading}\n".encode())
                write_rows(stream, cells, ",")
                stream.write(b"\n")
