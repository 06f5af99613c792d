"""Deciding whether a table's first row is a header or an edge, when it has no known names."""

from collections.abc import Iterable, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from ..._words import listed
from ...errors import warn
from .column_names import NAMES, end_pairs, has_usual_ends, places_of
from .column_values import first_text, kind, sample
from .table import Table, is_number, simplified
from .text_table import TextTable
from .unnamed_roles import are_two_ends


def first_row_is_unique_text(table: Table) -> bool:
    """Tell whether the first row is all text that occurs nowhere below, as a header's would be."""
    first = _first_row(table)
    if len(table) < 2 or any(map(is_number, first)):
        return False
    return not _occur(filter(None, first), (column[1:] for column in table.columns))


def header_is_an_edge(table: Table) -> bool:
    """Tell whether names such as bus0 and bus1 are labels, since they occur below as well."""
    pairs = end_pairs(table.names)
    if has_usual_ends(table.names) or places_of(table.names, " ".join(NAMES.values())):
        return False
    if not pairs or not all(pair.marked for pair in pairs):
        return False
    ends = pairs[0].source, pairs[0].target
    return _occur((table.names[c] for c in ends), (table.columns[c] for c in ends))


def resolve_first_row(table: TextTable, given: Mapping[str, str | int], log: bool) -> None:
    """Take the first row as a header if it looks like one, or else name the columns by role."""
    if any(isinstance(column, str) for column in given.values()):
        table.promote_first_row()
        return
    places = {int(place): role for role, place in given.items() if int(place) < len(table.names)}
    # A row with a time is an event, whatever its labels are.
    timed = any(
        role == "time" and any(map(str.isdigit, first_text(table, place)))
        for place, role in places.items()
    )
    unique_text = not timed and first_row_is_unique_text(table)
    numeric = [c for c, column in enumerate(table.columns) if kind(column[1:]) != "text"]
    above_numbers = {c for c in numeric if not is_number(first_text(table, c))}
    ends = {place for place, role in places.items() if role in ("source", "target")}
    above_ends = len(table) > 1 and len(above_numbers & ends if given else above_numbers) > 1
    if (above_ends and not timed) or (
        unique_text and (numeric or "time" in given or _names_ends(table))
    ):
        table.promote_first_row()
        table.source.record.guess(f"The first row ({listed(table.names, 6)}) was read as a header.")
        return
    for place, role in places.items():
        table.names[place] = role
    if unique_text and (given or (are_two_ends(table) and not log)):
        warn(
            f"{table.source.name}: the first row was read as an edge, but none of its labels "
            "recur; if it is a header, skip=1 (--skip 1) leaves it out."
        )


def _names_ends(table: Table) -> bool:
    """Tell whether the first row has a source and target name unlike the labels below them."""
    return any(
        not pair.marked
        or not any(pair.stem in simplified(c) for c in sample(table, pair.source)[1:])
        for pair in end_pairs(_first_row(table))
        if pair.stem or not pair.marked
    )


def _first_row(table: Table) -> list[str]:
    return [first_text(table, column) for column in range(len(table.names))]


def _occur(labels: Iterable[str], columns: Iterable[pa.ChunkedArray]) -> bool:
    wanted = pa.array(list(labels), pa.string())
    return any(pc.any(pc.is_in(column, wanted)).as_py() for column in columns)
