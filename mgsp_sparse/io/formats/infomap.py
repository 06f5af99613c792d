"""Infomap's .net files."""

import math
import re
from collections import defaultdict

import numpy as np

from ... import _checks
from ...errors import warn
from ...graph import MultilayerGraph, structure_of
from ..edge_list import EdgeList, Row
from ..files import FilePath, Source, replacing
from ..tables.export import entity_losses, listed_edges, safe_labels, warn_of_losses, write_rows
from ..tables.table import float_or_nan
from .notes import apply_notes, edge_list_notes, note_lines, read_notes

# An id, then a name that is quoted or runs up to the next number.
_VERTEX = r'0*([0-9]+)(?:\s+(?:"(.*)"|(\S+(?:\s+(?![-+.\d]|#)\S+)*))|$)'
_NO_WEIGHT = ("", "1", "1.0")
_LINKS = {
    "multilayer": "layer node layer node",
    "multiplex": "layer node layer node",
    "intra": "layer node node",
    "inter": "layer node layer",
}


def read(
    file: Source, *, directed: bool | None = None, names: bool = True, inter: str | None = None
) -> EdgeList:
    """Read a file. An *Inter line links an entity to its "replicas" or to their "neighbours"."""
    vertices: dict[str, str] = {}
    rows: list[Row] = []
    switches: list[Row] = []
    heading, notes = "", read_notes(file)
    headings, weighted_vertices = set(), False
    for number, line in file.lines():
        if line.startswith("*"):
            heading = line.split()[0][1:].lower()
            headings.add(heading)
            if heading not in ("vertices", *_LINKS):
                raise file.error(
                    number,
                    f"{line.split()[0][:40]} is not a section of a multilayer network; only "
                    f"*Vertices, *Multilayer, *Intra and *Inter are read.",
                )
        elif line.startswith("#"):
            continue
        elif heading == "vertices":
            found = re.match(_VERTEX, line)
            if not found or found[1] in vertices:
                raise file.error(number, "expected a new id, then a name.")
            vertices[found[1]] = found[2] or found[3] or found[1]
            weighted_vertices |= line[found.end() :].partition("#")[0].strip() not in _NO_WEIGHT
        else:
            ids, weight = _link(file, number, line, heading)
            if heading == "inter":
                switches.append((ids[1], ids[0], ids[1], ids[2], weight, False))
            else:
                target_layer = ids[0 if heading == "intra" else 2]
                rows.append((ids[1], ids[0], ids[-1], target_layer, weight, False))
    if inter is not None:
        _checks.choice("inter", inter, ("replicas", "neighbours"))
    if inter == "neighbours":
        switches = _to_neighbours(file, switches, rows, notes.get("directed") or bool(directed))
    elif inter is None and switches:
        warn(
            f"{file.name}: *Inter lines were read as edges between replicas. Infomap itself leads "
            f"them to the replica's neighbours; inter= (--inter) chooses."
        )
    edges = EdgeList.from_rows(rows + switches)
    if headings - {"vertices"} == {"intra"} and len(set(edges.layer)) > 1:
        file.record.guess(
            "With *Intra alone the file has no links between layers; Infomap itself would couple "
            "them, at its relax rate. couple() (--couple) adds a coupling."
        )
    if weighted_vertices:
        file.record.guess("The weights in *Vertices, for teleportation, were left out.")
    edges.directed = False
    edges.entities = list(dict.fromkeys([*vertices, *edges.source, *edges.target]))
    if names:
        edges.entity_names = [vertices.get(entity, entity) for entity in edges.entities]
    if "layers" in notes:
        edges.layers = [str(place + 1) for place in range(len(notes["layers"]))]
        edges.layer_names = notes["layers"] if names else None
    apply_notes(edges, notes)
    return edges


def _link(file: Source, number: int, line: str, heading: str) -> tuple[list[str], float]:
    if not heading:
        raise file.error(
            number,
            "a link before any heading has no layers; put *Multilayer or *Intra above it, or "
            "read the file with --format csv and --columns.",
        )
    cells, count = line.partition("#")[0].split(), _LINKS[heading].count(" ") + 1
    ids = [cell.lstrip("0") or "0" for cell in cells[:count]]
    weight = float_or_nan(cells[count]) if len(cells) > count else 1.0
    if len(cells) - count not in (0, 1) or not all(i.isascii() and i.isdigit() for i in ids):
        raise file.error(
            number,
            f"expected '{_LINKS[heading]} [weight]' with whole ids, but found {line[:80]!r}.",
        )
    if not 0 <= weight < math.inf:
        raise file.error(
            number, f"the weight is {cells[count]!r}; it must be finite and not negative."
        )
    if heading == "inter" and ids[0] == ids[2]:
        raise file.error(number, "the two layers of an *Inter line must differ.")
    return ids, weight


def _to_neighbours(file: Source, switches: list[Row], rows: list[Row], directed: bool) -> list[Row]:
    """Divide each *Inter link's weight among the edges that leave the entity in the new layer."""
    leaving = defaultdict(list)
    for source, layer, target, other, weight, _ in rows:
        if layer == other and weight:
            leaving[source, layer].append((target, weight))
            if not directed and source != target:
                leaving[target, layer].append((source, weight))
    result: list[Row] = []
    for entity, layer, _, other, weight, _ in switches:
        if not leaving[entity, other]:
            file.record.drop(1, "no neighbour in the other layer")
        total = sum(share for _, share in leaving[entity, other])
        result += [
            (entity, layer, to, other, weight * share / total, False)
            for to, share in leaving[entity, other]
        ]
    return result


def write(graph: MultilayerGraph, path: FilePath) -> None:
    """Write *Vertices and *Multilayer; layer names and direction go into comments."""
    structure_of(graph).forbid_negative_weights("Infomap's format", "use another format")
    edges = listed_edges(graph, name_nodes=True)
    names = safe_labels(graph.entities, "Infomap", '"')
    warn_of_losses("Infomap's format", entity_losses(graph))
    with replacing(path) as stream:
        stream.write(f"{note_lines(edge_list_notes(graph))}*Vertices {len(names)}\n".encode())
        write_rows(stream, [np.arange(len(names)) + 1, [f'"{name}"' for name in names]])
        stream.write(b"*Multilayer\n")
        write_rows(stream, [*(ids + 1 for ids in edges[:4]), edges.weight])
