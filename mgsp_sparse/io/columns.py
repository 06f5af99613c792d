"""Which column of an edge table holds what: by header, as the user says, or by elimination."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .table import Table, is_number, simplified

NAMES = {
    "source": "source src from u node1 nodefrom fromnode sourcenode sourceid fromid "
    "startnode actor1 frombus",
    "target": "target dst to v node2 nodeto tonode targetnode targetid toid "
    "endnode actor2 tobus destination",
    "layer": "layer sourcelayer layerfrom fromlayer layer1 layerid layername srclayer",
    "target_layer": "targetlayer layerto tolayer layer2 dstlayer",
    "weight": "weight w weights edgeweight strength",
    "directed": "directed",
}
_READINGS = [
    "source,target",
    "source,target,layer",
    "source,target,weight",
    "layer,source,target",
    "source,target,layer,weight",
    "layer,source,target,weight",
    "source,layer,target,target_layer",
    "layer,source,target_layer,target",
    "source,layer,target,target_layer,weight",
    "layer,source,target_layer,target,weight",
]


def parse_columns(columns: Any) -> Mapping[str, str | int]:
    """Return a role to a header name or a position, from any form of ``columns=``."""
    if isinstance(columns, str):
        items = [item.strip() for item in columns.split(",")]
        named = all("=" in item for item in items)
        columns = (
            {k.strip(): v.strip() for k, _, v in (i.partition("=") for i in items)}
            if named
            else items
        )
    if isinstance(columns, Sequence):
        roles = [role for role in columns if role not in (None, "-", "")]
        if len(set(roles)) < len(roles):
            raise InputError(
                f"columns={columns!r} gives a role twice; write '-' for a column to skip."
            )
        columns = {role: place for place, role in enumerate(columns) if role in roles}
    if columns is None:
        return {}
    if not isinstance(columns, Mapping) or not all(
        role in NAMES and (isinstance(column, str) or (type(column) is int and column >= 0))
        for role, column in columns.items()
    ):
        raise InputError(
            f"columns={columns!r} is not understood. List the roles in order, as in "
            f"'layer,source,target', or name them, as in 'source=From,layer=Year'. The roles are "
            f"{', '.join(NAMES)}."
        )
    return columns


def is_header(cells: list[str], given: Mapping[str, str | int]) -> bool:
    """Tell whether cells name the source and the target, or a column that the user named."""
    names = {simplified(cell) for cell in cells}
    if named := {simplified(name) for name in given.values() if isinstance(name, str)}:
        return len(cells) > 1 and bool(named & names)
    return all(names & set(NAMES[role].split()) for role in ("source", "target"))


def assign(table: Table, given: Mapping[str, str | int]) -> dict[str, int]:
    """Return the column of each role that the table has."""
    roles = {role: table.column_named(c) if isinstance(c, str) else c for role, c in given.items()}
    if max(roles.values(), default=0) >= len(table.names):
        raise table.error(
            0, f"expected the columns {', '.join(given)}, but found {len(table.names)}."
        )
    if table.has_header and all(isinstance(column, str) for column in given.values()):
        for role, names in NAMES.items():
            if role not in roles and (found := table.find(names.split())) not in (
                None,
                *roles.values(),
            ):
                roles[role] = found  # type: ignore[assignment]
    elif not given:
        roles = _only_reading(table)
    if not {"source", "target"} <= roles.keys():
        raise table.source.error(
            None,
            f"no source and target among the columns {', '.join(table.names[:20])}; name them, "
            "as in --columns source=From,target=To,layer=Year (columns= in Python).",
        )
    if "target_layer" in roles and "layer" not in roles:
        raise table.source.error(
            None, "there is a target layer but no source layer; name it as 'layer'."
        )
    return roles


def kind(cells: Any) -> str:
    """Return "integer", "number" or "text", for the first thousand cells of a column."""
    cells = cells[:1000].cast(pa.string())
    if pc.all(pc.match_substring_regex(cells, r"^[+-]?\d+$")).as_py():
        return "integer"
    return "number" if all(map(is_number, cells.fill_null("").to_pylist())) else "text"


def first_row_is_fresh(table: Table) -> bool:
    """Tell whether the first row is all text that occurs nowhere below, as a header's would be."""
    if len(table) < 2 or any(kind(column[:1]) != "text" for column in table.columns):
        return False
    first = pa.array([column[0].as_py() for column in table.columns])
    return not any(pc.any(pc.is_in(column[1:], first)).as_py() for column in table.columns)


def has_numbers_below_text(table: Table) -> bool:
    """Tell whether some column is numeric after its first row."""
    return any(kind(column[1:]) != "text" for column in table.columns)


def _only_reading(table: Table) -> dict[str, int]:
    kinds = [kind(column) for column in table.columns]
    fitting = []
    for reading in _READINGS:
        of = dict(zip(reading.split(","), kinds, strict=False))
        if reading.count(",") + 1 == len(kinds) and of.get("weight") != "text":
            layers_agree = of.get("target_layer", of.get("layer")) == of.get("layer")
            if of["source"] == of["target"] != "number" and layers_agree:
                fitting.append({role: place for place, role in enumerate(of)})
    # Among text ids, the first line could also be a header that we do not know.
    if len(fitting) == 1 and kinds[fitting[0]["source"]] == "integer":
        return fitting[0]
    first = [column[0].as_py() for column in table.columns[:12]] if len(table) else []
    options = [f"  --columns {','.join(reading)}" for reading in fitting]
    raise table.source.error(
        None,
        f"cannot tell which column is which; the first row is {', '.join(first)}. "
        + "\n".join(["It could be read as:", *options, ""] if options else [])
        + "Name the roles in order with --columns (columns= in Python), or by header, as in "
        "--columns source=From,target=To,layer=Year; or give a --format.",
    )
