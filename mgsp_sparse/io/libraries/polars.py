"""The frames of polars, as the Arrow tables that the readers expect."""

from typing import Any

import pyarrow as pa

from ...errors import InputError

# Arrow has no such types: it would take the addresses of objects for their values.
_FOREIGN_TYPES = ("Object", "Int128", "UInt128")


def plain_frame(table: Any) -> Any:
    """Return a polars frame, lazy or not, as an Arrow table; anything else stays as it is."""
    if not any(kind.__module__.startswith("polars.") for kind in type(table).__mro__):
        return table
    frame = table.collect() if hasattr(table, "collect") else table
    if not hasattr(frame, "schema"):
        raise InputError(f"A polars {type(frame).__name__} is no table; pass a DataFrame.")
    for name, kind in frame.schema.items():
        if str(kind) in _FOREIGN_TYPES:
            raise InputError(
                f"The column {name!r} has the polars type {kind}; make it text, or drop it."
            )
    found = frame.to_arrow()
    return pa.table(list(map(_plain_column, found.columns)), names=found.column_names)


def _plain_column(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Spell out categories, and turn views of text into text."""
    if pa.types.is_dictionary(cells.type):
        chunks = [c.dictionary.cast(pa.large_string()).take(c.indices) for c in cells.chunks]
        return pa.chunked_array(chunks, pa.large_string())
    return cells.cast(pa.large_string()) if str(cells.type) == "string_view" else cells
