"""muxViz: an extended edge list, or a config that names it or a list for each layer."""

import re
from contextlib import ExitStack
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pyarrow as pa

from ...errors import InputError, MissingFileError
from ...graph import MultilayerGraph, structure_of
from ..edge_list import EdgeList
from ..files import FilePath, Source, as_path, plain_name, replacing
from ..tables.export import (
    ABSENT_NODES,
    entity_losses,
    listed_edges,
    safe_labels,
    warn_of_losses,
    write_rows,
)
from ..tables.node_table import read_layers, read_nodes
from ..tables.table import is_number, simplified
from ..tables.text_table import TextTable

_LAYOUT = {"x": "nodeX", "y": "nodeY", "latitude": "nodeLat", "longitude": "nodeLong"}
_HEADERS = {"from", "source", "nodefrom", "fromnode", "sourcenode", "node1"}


def is_config(file: Source) -> bool:
    """Tell whether the first line names an existing file before a semicolon."""
    first = next(file.lines(), (0, ""))[1].split(";")
    return len(first) in (2, 3) and "." in first[0] and _find(file, first[0]) is not None


def read(file: Source, *, names: bool = True) -> EdgeList:
    """Read a config or an extended list; `names` False keeps the numeric ids."""
    if file.plain_name.endswith("_config.txt") or is_config(file):
        edges, layout = _from_config(file)
    else:
        edges = _extended(file, _find(file, f"{_stem(file.path)}_layers.txt"))
        layout = _find(file, f"{_stem(file.path)}_layout.txt")
    if layout is not None:
        nodes = read_nodes(layout)
        ends = {*edges.source.unique().to_pylist(), *edges.target.unique().to_pylist()}
        if nodes.names and not ends <= set(nodes.ids) and ends <= set(nodes.names):
            nodes.ids, nodes.names = nodes.names, None
        nodes.declare(edges)
    if not names:
        edges.layer_names = edges.entity_names = None
    return edges


def _stem(path: Path) -> str:
    return re.sub(r"(?i)(_config\.txt|\.\w+)?(\.gz)?$", "", path.name, count=1)


def _find(config: Source, name: str) -> Source | None:
    """Look for a file beside the config, at its path, and then by its base name alone."""
    path, folder = PureWindowsPath(name.strip()), config.path.parent
    for place in (folder / path.as_posix(), Path(path.as_posix()), folder / path.name):
        try:
            if place.is_file():
                return Source(place, config.encoding, config.record)
        except OSError:  # not even a possible name
            continue
    return None


def _from_config(file: Source) -> tuple[EdgeList, Source | None]:
    rows = [(number, [*map(str.strip, line.split(";")), "", ""]) for number, line in file.lines()]
    if not rows:
        raise file.invalid("the config names no files.")

    def required(number: int, name: str) -> Source:
        if (found := _find(file, name)) is None:
            raise MissingFileError(
                f"{file.name}, line {number}: cannot find {name!r}; put it beside the config."
            )
        return found

    number, first = rows[0]
    layouts = {cells[2] for _, cells in rows if cells[2]}
    if len(layouts) > 1:
        raise file.invalid("the layers name different layout files; give them all the same.")
    layout = required(number, layouts.pop()) if layouts else None
    if len(rows) == 1 and (layers := _find(file, first[1])):
        return _extended(required(number, first[0]), layers), layout
    if len(rows) == 1 and first[1].lower().endswith(".txt"):
        required(number, first[1])
    parts = [_columns(required(number, cells[0]), ["source", "target"]) for number, cells in rows]
    source, target = (
        pa.chunked_array([c for part in parts for c in part[end].chunks], pa.string())
        for end in (0, 1)
    )
    layer = np.repeat(np.arange(len(rows)), [len(part[2]) for part in parts])
    edges = EdgeList(source, target, layer, weight=np.concatenate([part[2] for part in parts]))
    edges.layers = range(len(rows))
    edges.layer_names = [cells[1] or str(place + 1) for place, (_, cells) in enumerate(rows)]
    return edges, layout


def _columns(file: Source, names: list[str]) -> list[Any]:
    """Return the named columns of labels, and the weights."""
    if not file.text.strip():
        return [*(pa.chunked_array([], pa.string()) for _ in names), np.empty(0)]

    def is_header(cells: list[str]) -> bool:
        fits = len(cells) - len(names) in (0, 1) and simplified(cells[0]) in _HEADERS
        return fits and not any(map(is_number, cells))

    table = TextTable(
        file, is_header, names=[*names, "weight"], least=len(names), header_optional=True
    )
    roles = [name.replace(" ", "_") for name in (*names, "weight")]
    for place, (role, name) in enumerate(zip(roles, table.names, strict=False), 1):
        if table.has_header and "layer" in name.lower() and "layer" not in role:
            raise file.invalid(
                f"column {place} is named {name!r}, but muxViz has the {role} there; read the "
                "file with format='csv' (--format csv)."
            )
        file.record.columns[role] = name if table.has_header else f"column {place}"
    weights = table.numbers(len(names)) if len(table.names) > len(names) else np.ones(len(table))
    return [*map(table.labels, range(len(names))), weights]


def _extended(file: Source, layers: Source | None) -> EdgeList:
    source, layer, target, other, weight = _columns(
        file, ["source", "layer", "target", "target layer"]
    )
    edges = EdgeList(source, target, layer, other, weight)
    if layers is not None:
        edges.layers, edges.layer_names = read_layers(layers)
    return edges


def write(graph: MultilayerGraph, path: FilePath) -> None:
    """Write an extended list, and beside it its layers, layout and config."""
    path = as_path(path)
    if str(path) == "-" or ";" in path.name:
        raise InputError(f"muxViz takes four files; give a name without ';' instead of {path}.")
    config, layers, layout = (
        path.with_name(f"{_stem(path)}_{part}.txt") for part in ("config", "layers", "layout")
    )
    if plain_name(path).endswith("_config.txt"):
        config, path = path, path.with_name(f"{_stem(path)}.edges")
    # muxViz would halve an undirected edge that is listed once.
    edges = listed_edges(graph, name_nodes=True, both_ways=True)
    places = {
        head: graph.attributes[name]
        for name, head in _LAYOUT.items()
        if name in graph.attributes and graph.attributes[name].dtype.kind in "if"
    }
    lost = {
        "direction (read it back with directed=True, or --directed)": graph.directed,
        ABSENT_NODES: not structure_of(graph).nodes.aligned,
    }
    kept = [name for name, head in _LAYOUT.items() if head in places]
    warn_of_losses("muxViz", lost | entity_losses(graph, kept))
    tables = {
        layers: {"layerID": np.arange(graph.n_layers) + 1, "layerLabel": _quoted(graph.layers)},
        layout: {
            "nodeID": np.arange(graph.n_entities) + 1,
            "nodeLabel": _quoted(graph.entities),
            **places,
        },
    }
    with ExitStack() as files:
        ids = edges.source, edges.layer, edges.target, edges.target_layer
        write_rows(files.enter_context(replacing(path)), [*(c + 1 for c in ids), edges.weight])
        for name, columns in tables.items():
            stream = files.enter_context(replacing(name))
            stream.write(f"{' '.join(columns)}\n".encode())
            write_rows(stream, list(columns.values()))
        files.enter_context(replacing(config)).write(
            f"{path.name};{layers.name};{layout.name}\n".encode()
        )


def _quoted(labels: np.ndarray) -> list[str]:
    names = safe_labels(labels, "muxViz", r"\"|^'")
    return [f'"{name}"' if re.search(r"[\s#']", name) else name for name in names]
