"""Edge tables in Parquet."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ...graph import MultilayerGraph
from ..edge_list import EdgeList
from ..events.bins import Bin
from ..files import FilePath, Source
from ..tables.columns import ColumnRoles
from ..tables.export import edge_columns, entity_losses, texts, warn_of_losses, write_parquet
from ..tables.parquet_table import Part, are_named_like_layers, joined_parts, parts_of
from .edge_table import edges_of, given_columns
from .notes import apply_notes, edge_list_notes, note_lines, read_notes


def read(
    file: Source,
    *,
    columns: ColumnRoles = None,
    weight: str | None = None,
    local_ids: bool = False,
    dates: str | None = None,
    bin: Bin | None = None,
) -> EdgeList:
    """Read a table of edges, or with `bin` a log of events."""
    parts = parts_of(file)
    table = joined_parts(file, parts)
    notes = read_notes(file, table.metadata.get(b"mgsp", b""))
    if notes and bin is None:
        dates = dates or "dmy"
    edges = edges_of(table, given_columns(columns, weight), local_ids, dates, bin)
    if bin is None:
        mention_joined_files(file, parts)
    if notes and columns is None and bin is None:
        edges.layers = noted_layers(edges, notes)
        apply_notes(edges, notes)
    elif notes.get("directed") and not np.ndim(edges.directed):
        # The other notes describe the stored layers, which columns= or bin= may have replaced.
        edges.directed = np.ones(len(table), bool)
    return edges


def mention_joined_files(folder: Source, parts: Sequence[Part]) -> None:
    """Record that files which might each be a layer were read as parts of one layer."""
    if "layer" not in folder.record.columns and are_named_like_layers(parts):
        folder.record.guess(
            f"The {len(parts):,} Parquet files were read as parts of one layer; listing them, in "
            "place of their folder, makes each a layer."
        )


def noted_layers(edges: EdgeList, notes: dict[str, Any]) -> list[Hashable] | None:
    """Return the layers in their noted order, unless the table has changed since."""
    columns = [c for c in (edges.layer, edges.target_layer) if hasattr(c, "unique")]
    found = {str(label): label for column in columns for label in column.unique().to_pylist()}
    names = notes.get("layers", [])
    if found and found.keys() <= set(names):
        return [found[name] for name in names if name in found]
    return edges.layers


def write(graph: MultilayerGraph, path: FilePath) -> None:
    """Write an edge table, with the order of the layers and their presence as metadata."""
    empty = "" in (*texts(graph.layers), *texts(graph.entities))
    warn_of_losses(
        "An edge table",
        {"the label '', which reads as a missing one": empty} | entity_losses(graph),
    )
    write_parquet(edge_columns(graph), path, {"mgsp": note_lines(edge_list_notes(graph))})
