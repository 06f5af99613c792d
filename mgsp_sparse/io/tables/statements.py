"""Columns that give an edge's direction or service status: we use them, or warn that we do not."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import warn
from ..files import Source
from .column_names import places_of
from .column_values import as_text, sample
from .table import NO, YES, Table, simplified

_ONE_WAY, _TWO_WAY = ("directed",), ("undirected", "mutual")
_KINDS_OF_EDGE = "type edgetype direction directionality"
_WORKING = (*YES, "active", "on", "up", "inservice", "operational", "operating", "existing", "ok")

# Patterns for the names of such columns, each with the values that leave an edge as it is.
_DIRECTION = {
    r"(edge|link|flow)?(direction|directionality|dir)": ("both", *_TWO_WAY),
    r"(is)?(oneway|unidirectional|directed|reversed?)": NO,
    r"(is)?(twoway|bidirectional|bidirected|undirected|symmetric|mutual)": YES,
}
_SERVICE = {
    r"(br|branch|line|link|edge|pipe|service|operational|operating|initial)?status": _WORKING,
    r"(line|link|switch|service|operational|operating)state": _WORKING,
    r"(is)?(inservice|active|enabled|operational|inoperation|energi[sz]ed|online|available)": YES,
    r"(is)?(underconstruction|outofservice|inactive|disabled|planned|proposed|retired|"
    r"decommissioned|abandoned|deleted|removed|failed|outage)": NO,
    # No value is neutral here: a closed switch conducts, but a closed road carries nothing.
    r"(is|normally)?(open|closed)": (),
}
_BANNER = rb"%[ \t]*(asym|bip)\b"


def direction_column(table: Table, roles: Mapping[str, int]) -> int | None:
    """Return a column that calls each edge directed or undirected, as Gephi's Type does."""
    for column in places_of(table.names, _KINDS_OF_EDGE):
        words = {cell.lower() for cell in sample(table, column)}
        if column not in roles.values() and words and words <= {*_ONE_WAY, *_TWO_WAY}:
            return column
    return None


def directions(table: Table, column: int) -> np.ndarray:
    """Return for each row whether a column calls it directed."""
    words = pc.utf8_lower(as_text(table.columns[column]))
    known = pc.is_in(words, pa.array(YES + NO + _ONE_WAY + _TWO_WAY))
    if not pc.all(known, min_count=0).as_py():
        row = pc.index(known, False).as_py()
        raise table.error(
            row,
            f"{table.names[column]} is {words[row].as_py()!r}; write true or false, or directed "
            "or undirected.",
        )
    return pc.is_in(words, pa.array(YES + _ONE_WAY)).to_numpy()


def is_status_name(name: str) -> bool:
    """Tell whether a column's name refers to direction or service status."""
    return any(re.fullmatch(names, simplified(name)) for names in _DIRECTION | _SERVICE)


def warn_of_status_columns(table: Table, roles: Mapping[str, int]) -> None:
    """Warn of each unused column that would direct an edge, or take it out of service."""
    for column, name in enumerate(table.names):
        if column in roles.values():
            continue
        left_out = f"{table.source.name}: the column {name!r} was left out"
        if value := _significant_value(table, column, _SERVICE):
            warn(
                f"{left_out}, so every row is an edge, also where it is {value!r}; remove the "
                "rows that are not in service."
            )
        elif value := _significant_value(table, column, _DIRECTION) or _directed_among_types(
            table, column
        ):
            warn(
                f"{left_out}, though it may give a direction, as in {value!r}. A column of true "
                "and false with the role 'directed' does so for each row, and directed=True "
                "(--directed) for all."
            )


def _significant_value(
    table: Table, column: int, rules: Mapping[str, tuple[str, ...]]
) -> str | None:
    """Return the first value that would change the graph, if a rule matches the column's name."""
    for names, neutral in rules.items():
        if re.fullmatch(names, simplified(table.names[column])):
            values = as_text(table.columns[column]).unique().to_pylist()
            found = (v for v in values if re.sub("[ _]", "", v.lower()) not in neutral)
            return next(filter(None, found), None)
    return None


def _directed_among_types(table: Table, column: int) -> str | None:
    """Return the cell "directed", if a column of edge types has it among other words."""
    if simplified(table.names[column]) not in _KINDS_OF_EDGE.split():
        return None
    cells = as_text(table.columns[column]).unique()
    return next(iter(cells.filter(pc.equal(pc.utf8_lower(cells), "directed")).to_pylist()), None)


def warn_of_banner(file: Source, directed: bool | None) -> None:
    """Warn of the first line of a KONECT file, which a table's reader takes for a comment."""
    banner = re.match(_BANNER, file.text)
    if banner is None or (banner[1] == b"asym" and directed is not None):
        return
    says = "its edges are directed" if banner[1] == b"asym" else "each side has its own ids"
    warn(
        f"{file.name}: the line '% {banner[1].decode()}' says that {says}, which was left out of "
        "this reading as a table; format='konect' (--format konect), without columns, honours it."
    )


def warn_of_dependencies(file: Source) -> None:
    """Warn of a table that was read as undirected, though its targets are called dependent."""
    columns = file.record.columns
    if "directed" not in columns and re.search("depend(er|[ae]nt)", simplified(columns["target"])):
        warn(
            f"{file.name}: a dependency runs one way, but these were read as undirected; "
            f"directed=True (--directed) has them run to {columns['target']!r}."
        )
