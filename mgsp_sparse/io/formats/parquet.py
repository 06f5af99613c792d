"""Edge tables in Parquet."""

from typing import Any

from ...graph import MultilayerGraph
from ..edge_list import EdgeList
from ..events.bins import Bin
from ..files import Source
from ..tables.export import edge_columns, entity_losses, mention_losses, texts, write_parquet
from ..tables.parquet_table import parquet_table
from .edge_table import edges_of, given_columns
from .notes import apply_notes, edge_list_notes, note_lines, read_notes


def read(
    file: Source,
    *,
    columns: Any = None,
    weight: str | None = None,
    local_ids: bool = False,
    dates: str | None = None,
    bin: Bin | None = None,
) -> EdgeList:
    """Read a table of edges, or with `bin` a log of events."""
    table = parquet_table(file)
    if bin is not None:  # the notes tell of the table's own layers, which the bins replace
        return edges_of(table, given_columns(columns, weight), local_ids, dates, bin)
    notes = read_notes(file, table.metadata.get(b"mgsp", b""))
    edges = edges_of(
        table, given_columns(columns, weight), local_ids, dates or ("dmy" if notes else None)
    )
    if notes and columns is None:
        edges.layers = noted_layers(edges, notes)
        apply_notes(edges, notes)
    return edges


def noted_layers(edges: EdgeList, notes: dict[str, Any]) -> Any:
    """Return the layers in their noted order, unless the table has changed since."""
    columns = [c for c in (edges.layer, edges.target_layer) if hasattr(c, "unique")]
    found = {str(label): label for column in columns for label in column.unique().to_pylist()}
    names = notes.get("layers", [])
    return (
        [found[name] for name in names if name in found]
        if found and found.keys() <= set(names)
        else edges.layers
    )


def write(graph: MultilayerGraph, path: Any) -> None:
    """Write an edge table, with the order of the layers and their presence as metadata."""
    empty = "" in (*texts(graph.layers), *texts(graph.entities))
    mention_losses(
        "An edge table",
        {"the label '', which reads as a missing one": empty} | entity_losses(graph),
    )
    write_parquet(edge_columns(graph), path, {"mgsp": note_lines(edge_list_notes(graph))})
