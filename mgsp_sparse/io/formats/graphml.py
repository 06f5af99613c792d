"""GraphML, with the layers in an attribute of the edges or of the nodes.

NetworkX's reader expands entities, leaves the defaults of keys unapplied, refuses a graph with
edges of both kinds and gives no line numbers, so we parse GraphML ourselves.
"""

import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

from ..._resources import require_memory
from ...errors import warn
from ..edge_list import EdgeList
from ..files import Source
from ..markup import Markup
from .attributed import FLAGS, Edge, Graph, Node, edge_list

_DIRECTIONS = {"directed": True, "undirected": False}
_DECLARED_ENCODING = rb"""<\?xml[^>]*encoding\s*=\s*["']((?!utf)[\w.-]+)"""
_LEFT_OUT = {
    "hyperedge": "hyperedges were left out; give each a node, with an edge to each member",
    "port": "ports were left out; their edges end at the node itself",
    "locator": "links to other documents were not followed",
}


def read(
    file: Source,
    *,
    layer: str | None = None,
    weight: str | None = None,
    names: bool = True,
    directed: bool | None = None,
) -> EdgeList:
    """Read a document; `layer` and `weight` name attributes, and `names` prefers labels to ids."""
    declared = re.match(_DECLARED_ENCODING, file.opening, re.IGNORECASE)
    if declared and file.encoding is None:
        file.encoding = declared[1].decode()
    document = _Document(file)
    document.parse(io.BytesIO(file.text))
    document.apply_defaults()
    file.record.drop(document.left_out["hyperedge"], "hyperedges")
    for tag, problem in _LEFT_OUT.items():
        if count := document.left_out[tag]:
            warn(f"{file.name}: {count:,} {problem}.")
    graphs = document.graphs
    return edge_list(file, graphs, layer=layer, weight=weight, names=names, directed=directed)


@dataclass
class _Key:
    """An attribute's name, the elements that it is for, and its default."""

    name: str
    domain: str
    default: str = ""


class _Document(Markup):
    """The graphs of a document; nested ones are part of the graph around them."""

    def __init__(self, file: Source) -> None:
        super().__init__(file, "utf-8")
        self.graphs: list[Graph] = []
        self.left_out: Counter[str] = Counter()
        self._keys: dict[str, _Key] = {}
        self._key = _Key("", "")  # the last one declared or used
        self._items: list[Node | Edge] = []
        self._directions: list[bool | None] = []
        self._data_depth: int | None = None

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.path and tag != "graphml":
            raise self.file.error(self.line, f"this is not GraphML: it starts with <{tag}>.")
        if self._data_depth is not None:
            if tag == "Geometry" and self._items:
                self._place(attributes)
        elif tag == "key":
            key = self._required(tag, attributes, "id")
            self._key = _Key(attributes.get("attr.name", key), attributes.get("for", "all"))
            self._keys[key] = self._key
        elif tag == "data":
            key = self._required(tag, attributes, "key")
            self._key = self._keys.get(key) or _Key(key, "all")
            self._data_depth = len(self.path)
        elif tag == "graph":
            self._open_graph(attributes)
        elif tag in ("node", "edge"):
            self._open_item(tag, attributes)
        elif tag in _LEFT_OUT:
            self.left_out[tag] += 1

    def closed(self, tag: str, text: str) -> None:
        if self._data_depth == len(self.path):
            self._data_depth = None
            self._store(text.strip())
        elif self._data_depth is not None:
            if tag == "NodeLabel" and self._items and text.strip():
                self._items[-1].values.setdefault("label", text.strip())
        elif tag == "default":
            self._key.default = text.strip()
        elif tag == "graph":
            self._directions.pop()
        elif tag in ("node", "edge"):
            self._items.pop()

    def apply_defaults(self) -> None:
        """Give the default of each key to the nodes and edges without a value for it."""
        keys = [key for key in self._keys.values() if key.default]
        count = sum(len(graph.nodes) + len(graph.edges) for graph in self.graphs)
        require_memory(50 * count * len(keys), f"The defaults in {self.file.name}", "remove some")
        on_nodes = {key.name: key.default for key in keys if key.domain in ("node", "all")}
        on_edges = {key.name: key.default for key in keys if key.domain in ("edge", "all")}
        for graph in self.graphs:
            for node in graph.nodes:
                node.values = on_nodes | node.values
            for edge in graph.edges:
                edge.values = on_edges | edge.values

    def _required(self, tag: str, attributes: dict[str, str], name: str) -> str:
        if not attributes.get(name):
            raise self.file.error(self.line, f"the <{tag}> has no {name}.")
        return attributes[name]

    def _direction(self, word: str | None, meanings: dict[str, bool]) -> bool | None:
        """Return whether a word means directed; without a word, follow the enclosing graph."""
        if word is None:
            return self._directions[-1] if self._directions else None
        if (meaning := meanings.get(word.strip().lower())) is None:
            raise self.file.error(
                self.line, f"the direction {word!r} is none of {', '.join(meanings)}."
            )
        return meaning

    def _open_graph(self, attributes: dict[str, str]) -> None:
        if not self._directions:
            self.graphs.append(Graph(attributes.get("id", "")))
        elif self._items and isinstance(around := self._items[-1], Node):
            around.is_group = True
        self._directions.append(self._direction(attributes.get("edgedefault"), _DIRECTIONS))

    def _open_item(self, tag: str, attributes: dict[str, str]) -> None:
        if self.path[-1] != "graph":
            raise self.file.error(self.line, f"the <{tag}> is not directly inside a <graph>.")
        if tag == "node":
            node = Node(self._required(tag, attributes, "id"), self.line)
            self.graphs[-1].nodes.append(node)
            self._items.append(node)
            return
        source, target = (self._required(tag, attributes, end) for end in ("source", "target"))
        word = attributes.get("directed")
        if word is None and attributes.get("type") in _DIRECTIONS:  # not standard, but clear
            word = attributes["type"]
        edge = Edge(source, target, self.line, self._direction(word, FLAGS | _DIRECTIONS))
        self.graphs[-1].edges.append(edge)
        self._items.append(edge)

    def _store(self, value: str) -> None:
        item = self._items[-1] if self.path[-1] in ("node", "edge") else None
        if value and isinstance(item, Edge) and self._key.name == "directed":
            item.directed = self._direction(value, FLAGS | _DIRECTIONS)
        elif value and item:
            item.values[self._key.name] = value
        elif value and self.path[1:] == ["graph"] and self._key.name == "name":
            self.graphs[-1].name = value

    def _place(self, box: dict[str, str]) -> None:
        """Set a node's coordinates to the centre of its yEd box, which is given by its corner."""
        for axis, extent in (("x", "width"), ("y", "height")):
            with suppress(KeyError, ValueError):
                centre = float(box[axis]) + float(box.get(extent, 0)) / 2
                self._items[-1].values.setdefault(axis, repr(centre))
