"""FROSTT's .tns, and pyttb's text form of it: indices from 1, then a value."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import scipy.sparse as sp

from ... import _checks
from ...errors import InputError, warn
from ...graph import MultilayerGraph, structure_of
from ...graph.build import restricted
from ...graph.nodes import Nodes, check_shape, distinct
from ..files import FilePath, Source, replacing
from ..tables.columns import ColumnRoles, parse_columns
from ..tables.export import ENTITY_ORDER, entity_losses, texts, warn_of_losses, write_rows
from ..tables.text_table import TextTable
from . import numbered
from .notes import note_lines, read_notes
from .supra import check_implied_size, without_repeats

_TENSOR = "target_layer,target,layer,source"


def read(
    file: Source,
    *,
    modes: ColumnRoles = None,
    shape: str | Sequence[int] | None = None,
    duplicates: str = "sum",
) -> MultilayerGraph:
    """Read a tensor; `modes` gives each index its role, and `shape` its extent."""
    notes = read_notes(file)
    head = re.match(
        rb"\s*sptensor[ \t]*\n[ \t]*\d+[ \t]*\n([\d \t]+)\n[ \t]*(\d{1,18})[ \t]*\n", file.text
    )
    table = TextTable(file, skip=head[0].count(b"\n") if head else 0, delimiter="space")
    if head and len(table) != int(head[2]):
        raise file.invalid(
            f"the header promises {int(head[2]):,} entries, but there are {len(table):,}."
        )
    order = len(table.names) - 1
    roles = cast(dict[str, int], parse_columns(modes or (_TENSOR if order == 4 else None)))
    wanted = ["source", "target", "layer", "target_layer"][:order]
    if order < 2 or sorted(roles) != sorted(wanted) or set(roles.values()) != set(range(order)):
        raise file.invalid(
            f"the tensor has {order} modes. Give 2 to 4, and their roles in order with modes= "
            f"(--modes), such as layer,source,target or source,target,layer."
        )
    indices = [numbered.indices(table, mode) - 1 for mode in range(order)]
    extents = [int(index.max(initial=0)) + 1 for index in indices]
    if stated := (head[1].decode().split() if head and shape is None else shape):
        extents = _extents(stated, extents)
    maps = [_map(file, mode, extents[mode]) for mode in range(order)]
    names, sizes = {}, []
    for axis, pair in (("layers", ("layer", "target_layer")), ("entities", ("source", "target"))):
        used = [roles[role] for role in pair if role in roles]
        known = notes.get(axis) or max((maps[mode] for mode in used), key=len, default=[])
        sizes.append(max([1, len(known), *(extents[mode] for mode in used)]))
        differ = any(maps[mode] != known[: len(maps[mode])] for mode in used)
        if known and (len(known) < sizes[-1] or differ):
            raise file.invalid(
                f"the labels of its {axis} are too few, or differ between the modes."
            )
        names[axis] = known
    (m, n), at = sizes, {role: indices[mode] for role, mode in roles.items()}
    if shape is None:
        check_implied_size(file, m, n, len(table))
    check_shape(m, n)
    layer = at.get("layer", 0)
    ends = at.get("target_layer", layer) * n + at["target"], layer * n + at["source"]
    matrix = sp.coo_array((table.numbers(order), ends), (m * n, m * n))
    with file.named_in_errors():
        graph = MultilayerGraph.from_supra(
            without_repeats(matrix, duplicates),
            m,
            layers=names["layers"] or np.arange(m) + 1,
            entities=names["entities"] or np.arange(n) + 1,
        )
        structure = structure_of(graph)
        if "present" in notes or "absent" in notes:
            structure = restricted(structure, _noted_nodes(notes, (m, n)))
    if notes.get("directed"):
        structure, file.record.direction_from = replace(structure, one_way=True), "file"
    graph = MultilayerGraph(structure)
    file.record.columns |= {role: f"mode {mode + 1}" for role, mode in roles.items()}
    file.record.count_edges(np.count_nonzero(matrix.data), graph)
    return graph


def _noted_nodes(notes: dict[str, Any], shape: tuple[int, int]) -> Nodes:
    """Return the present nodes, from a list of those or of the absent ones."""
    listed, cells = notes.get("present", notes.get("absent", [])), shape[0] * shape[1]
    keys = distinct(np.array([key for key in listed if 0 <= key < cells], np.int64))
    if "present" not in notes:
        keys = np.delete(Nodes.grid(shape, "A list of absent nodes", "list fewer").keys, keys)
    return Nodes.of(shape, keys)


def _extents(shape: str | Sequence[int | str], least: list[int]) -> list[int]:
    parts = shape.split(",") if isinstance(shape, str) else shape
    if np.shape(parts) != (len(least),):
        raise InputError(f"shape={shape!r} must give the extent of each of {len(least)} modes.")
    whole = [
        int(p) if isinstance(p, str) and re.fullmatch(r" *[0-9]{1,18} *", p) else p for p in parts
    ]
    return [_checks.integer("shape", size, low) for size, low in zip(whole, least, strict=True)]


def _map(file: Source, mode: int, extent: int) -> list[str]:
    """Return the labels in mode-K-NAME.map, if one such file lies beside the tensor."""
    found = [] if str(file.path) == "-" else list(file.path.parent.glob(f"mode-{mode + 1}-*.map*"))
    names = [line for _, line in file.beside(found[0].name).lines()] if len(found) == 1 else []
    if found and len(names) < extent:
        warn(f"Ignored {found[0].name}: it is one of several, or has fewer than {extent:,} labels.")
        return []
    return names


def write(graph: MultilayerGraph, path: FilePath) -> None:
    """Write the adjacency tensor; labels and which nodes are present go into comments."""
    tensor = graph.adjacency().to_coo()
    coords, values = (tensor.coords, tensor.data) if tensor.nnz else (np.zeros((4, 1), int), [0.0])
    nodes = structure_of(graph).nodes
    notes: dict[str, Any] = {"layers": texts(graph.layers), "entities": texts(graph.entities)}
    if 2 * nodes.n_present < nodes.cells:
        notes["present"] = nodes.keys.tolist()
    elif not nodes.aligned:
        notes["absent"] = np.delete(np.arange(nodes.cells), nodes.keys).tolist()
    notes |= {"directed": True} if graph.directed else {}
    warn_of_losses(".tns", entity_losses(graph) | {ENTITY_ORDER: False})
    with replacing(path) as stream:
        stream.write(note_lines(notes).encode())
        write_rows(stream, [*(coords + 1), values])
