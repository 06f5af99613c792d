"""Facts about a graph that a format cannot hold, kept in comments that other programs ignore."""

import json
import re
from typing import Any

from ...graph import MultilayerGraph, structure_of
from ..edge_list import EdgeList
from ..files import Source
from ..tables.export import texts

_PER_LINE = 1000
_LISTS = {"layers": str, "entities": str, "absent": int, "present": int}
_FLAGS = ("directed", "aligned")


def note_lines(notes: dict[str, Any]) -> str:
    """Return notes as lines of ``# mgsp NAME JSON``; a long list takes several."""
    lines = []
    for name, value in notes.items():
        parts = [value]
        if name in _LISTS:
            parts = [value[at : at + _PER_LINE] for at in range(0, len(value), _PER_LINE)]
        lines += [f"# mgsp {name} {json.dumps(part)}\n" for part in parts]
    return "".join(lines)


def edge_list_notes(graph: MultilayerGraph) -> dict[str, Any]:
    """Return the order of the layers, the direction, and whether the graph is aligned."""
    return {
        "layers": texts(graph.layers),
        "directed": graph.directed,
        "aligned": structure_of(graph).nodes.aligned,
    }


def read_notes(file: Source, text: bytes | None = None) -> dict[str, Any]:
    """Return the notes in a file's text."""
    notes: dict[str, Any] = {}
    for key, content in re.findall(
        rb"(?m)^# mgsp ([a-z]+) (.*)$", file.text if text is None else text
    ):
        name = key.decode()
        try:
            value = json.loads(content)
            if name in _LISTS and type(value) is list and {*map(type, value)} <= {_LISTS[name]}:
                "".join(map(str, value)).encode()  # raises for lone surrogates, which JSON allows
                notes.setdefault(name, []).extend(value)
            elif name in _FLAGS and type(value) is bool:
                notes[name] = value
            elif name in (*_LISTS, *_FLAGS):
                raise ValueError
        except (ValueError, RecursionError):
            raise file.invalid(f"the comment '# mgsp {name}' is damaged; remove it.") from None
    return notes


def apply_notes(edges: EdgeList, notes: dict[str, Any]) -> None:
    """Set an edge list's direction and alignment from the notes."""
    edges.aligned = notes.get("aligned", edges.aligned)
    edges.states_direction = notes.get("directed", False)
