"""Tests on the first values of a column, which help to decide its role."""

import pyarrow as pa
import pyarrow.compute as pc

from ..events.time_text import is_date
from .table import Table, is_number

SAMPLE = 1000
_YEARS = range(1800, 2200)
# From 1973 to 2096, in seconds and in thousandths of them.
_UNIX_TIMES = range(10**8, 4 * 10**9), range(10**11, 4 * 10**12)


def as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column as text; a cell that is missing, or cannot be converted, is empty."""
    try:
        return cells.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.chunked_array([pa.repeat("", len(cells))])


def sample(table: Table, column: int) -> list[str]:
    """Return the first cells of a column, as text."""
    return as_text(table.columns[column][:SAMPLE]).to_pylist()


def first_text(table: Table, column: int) -> str:
    """Return the first cell of a column."""
    return str(table.columns[column][0]) if len(table) else ""


def kind(cells: pa.ChunkedArray) -> str:
    """Return "integer", "number" or "text", for the first thousand cells of a column."""
    cells = as_text(cells[:SAMPLE])
    if pc.all(pc.match_substring_regex(cells, r"^[+-]?\d+$")).as_py():
        return "integer"
    return "number" if all(map(is_number, cells.to_pylist())) else "text"


def _numbers(cells: list[str]) -> list[float]:
    """Return the cells as numbers, or none if any is not one."""
    return [float(cell.replace(",", ".")) for cell in cells] if all(map(is_number, cells)) else []


def _all_within(cells: list[str], span: range) -> bool:
    values = _numbers(cells)
    return bool(values) and span.start <= min(values) and max(values) < span.stop


def are_unix_times(cells: list[str]) -> bool:
    """Tell whether all cells are numbers of the size that Unix times have."""
    return any(_all_within(cells, span) for span in _UNIX_TIMES)


def could_be_labels(cells: list[str]) -> bool:
    """Tell whether cells could be labels, which empty cells, fractions and dates cannot."""
    if "" in cells or (cells and is_date(cells[0])):
        return False
    return all(value.is_integer() for value in _numbers(cells))


def are_spans(starts: list[str], ends: list[str]) -> bool:
    """Tell whether two columns are the start and the end of periods, in years or Unix times."""
    if not (_all_within(starts + ends, _YEARS) or are_unix_times(starts + ends)):
        return False
    return all(a <= b for a, b in zip(_numbers(starts), _numbers(ends), strict=True))


def overlap(first: list[str], second: list[str]) -> float:
    """Return the share of all labels that occur in both columns."""
    return len(set(first) & set(second)) / max(1, len({*first, *second}))


def correspond(first: list[str], second: list[str]) -> bool:
    """Tell whether two columns match one to one, as ids and their names do."""
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))
