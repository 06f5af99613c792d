"""GML, the Graph Modelling Language, with the layers in an attribute of the edges or the nodes.

NetworkX's reader refuses ordinary files: text beyond ASCII, repeated labels, parallel edges
without `multigraph 1`. It also ignores the direction of single edges, so we parse GML ourselves.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..edge_list import EdgeList
from ..files import Source
from ..markup import MAX_DEPTH
from .attributed import FLAGS, Edge, Graph, Node, edge_list

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]"\n]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_CHARACTER = re.compile(r"&#?\w{1,32};")


class _Entry(NamedTuple):
    """A key, with a value or with a list of further entries."""

    key: str
    line: int
    value: str
    entries: list["_Entry"] | None = None

    def lists(self, key: str) -> list["_Entry"]:
        inner = self.entries or []
        return [entry for entry in inner if entry.entries is not None and entry.key.lower() == key]


def read(
    file: Source,
    *,
    layer: str | None = None,
    weight: str | None = None,
    names: bool = True,
    directed: bool | None = None,
) -> EdgeList:
    """Read a file; `layer` and `weight` name attributes, and `names` prefers labels to ids."""
    if file.text.lstrip().startswith(b"<"):
        raise file.invalid(
            "this is XML, and not the Graph Modelling Language. For GraphML, give --format "
            "graphml; of the Geography Markup Language, export the edges as CSV."
        )
    graphs = [_graph(file, entry) for entry in _parse(file).lists("graph")]
    return edge_list(file, graphs, layer=layer, weight=weight, names=names, directed=directed)


def _tokens(file: Source) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(file.text.decode()):
        token = match[0]
        if token == '"':
            raise file.error(line, 'a quote (") opens here and never closes.')
        if token[0] not in "#\n":
            yield line, token
        line += token.count("\n")


def _parse(file: Source) -> _Entry:
    """Return the whole file as one list."""
    top: list[_Entry] = []
    open_lists = [(1, top)]
    tokens = _tokens(file)
    for line, key in tokens:
        if key == "]" and len(open_lists) > 1:
            open_lists.pop()
            continue
        if not _KEY.fullmatch(key):
            raise file.error(line, f"expected a key, but found {key[:40]!r}.")
        _, value = next(tokens, (line, "]"))
        if value == "]":
            raise file.error(line, f"the key {key[:40]!r} has no value; is the file cut off?")
        if value != "[":
            text = _CHARACTER.sub(lambda match: html.unescape(match[0]), value.strip('"'))
            open_lists[-1][1].append(_Entry(key, line, text.strip()))
            continue
        if len(open_lists) > MAX_DEPTH:
            raise file.error(line, f"lists are nested more than {MAX_DEPTH} deep.")
        inner: list[_Entry] = []
        open_lists[-1][1].append(_Entry(key, line, "", inner))
        open_lists.append((line, inner))
    if len(open_lists) > 1:
        raise file.error(open_lists[-1][0], "a list opens here and never closes.")
    return _Entry("", 1, "", top)


def _values(owner: _Entry) -> dict[str, str]:
    """Return the plain values of a list; those of a repeated key are joined by commas."""
    found: dict[str, list[str]] = {}
    for entry in owner.entries or []:
        if entry.value:
            found.setdefault(entry.key, []).append(entry.value)
    return {key: ", ".join(values) for key, values in found.items()}


def _required(file: Source, owner: _Entry, values: dict[str, str], key: str) -> str:
    if key not in values:
        raise file.error(owner.line, f"the {owner.key} has no {key}.")
    return values.pop(key)


def _direction(file: Source, owner: _Entry, word: str | None, default: bool | None) -> bool | None:
    if word is None:
        return default
    if word.lower() not in FLAGS:
        raise file.error(owner.line, f"directed is {word[:40]!r}; write 0 or 1.")
    return FLAGS[word.lower()]


def _graph(file: Source, whole: _Entry) -> Graph:
    own = _values(whole)
    graph = Graph(own.get("name") or own.get("label", ""))
    default = _direction(file, whole, own.get("directed"), None)
    for entry in whole.lists("node"):
        values = _values(entry)
        for graphics in map(_values, entry.lists("graphics")):
            values = {axis: graphics[axis] for axis in "xyz" if axis in graphics} | values
        is_group = values.pop("isGroup", "0") == "1"
        node_id = _required(file, entry, values, "id")
        graph.nodes.append(Node(node_id, entry.line, values, is_group))
    for entry in whole.lists("edge"):
        values = _values(entry)
        source, target = (_required(file, entry, values, end) for end in ("source", "target"))
        directed = _direction(file, entry, values.pop("directed", None), default)
        graph.edges.append(Edge(source, target, entry.line, directed, values))
    for entry in (whole, *whole.lists("node")):
        if nested := entry.lists("graph"):
            raise file.error(nested[0].line, "GML has no nested graphs; move this one to the top.")
    return graph
