"""Which column of an edge table holds what: by header, as the user says, or by elimination."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ...errors import FormatError, InputError, warn
from ..events.time_text import MIDNIGHT, is_clock, is_date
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
TIME_NAMES = "time timestamp datetime date t ts eventtime starttime unixtime unixtimestamp epoch"
_ROLES = [*NAMES, "time"]
# These could be labels in a first row of data, so they count only beside the name of a time.
_LOG_NAMES = NAMES | {
    "source": f"{NAMES['source']} id1 i sender caller srcip sourceip srcaddr",
    "target": f"{NAMES['target']} id2 j receiver recipient callee dstip destinationip dstaddr",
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
_LOG_READINGS = [
    "time,source,target",
    "source,target,time",
    "time,source,target,weight",
    "source,target,time,weight",
    "source,target,weight,time",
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
        role in _ROLES and (isinstance(column, str) or (type(column) is int and column >= 0))
        for role, column in columns.items()
    ):
        raise InputError(
            f"columns={columns!r} is not understood. List the roles in order, as in "
            f"'layer,source,target', or name them, as in 'source=From,layer=Year'. The roles are "
            f"{', '.join(_ROLES)}."
        )
    return columns


def is_header(cells: list[str], given: Mapping[str, str | int], log: bool = False) -> bool:
    """Tell whether cells name the source and the target, or a column that the user named."""
    names = {simplified(cell) for cell in cells}
    if named := {simplified(name) for name in given.values() if isinstance(name, str)}:
        return len(cells) > 1 and bool(named & names)
    known = _LOG_NAMES if log and names & set(TIME_NAMES.split()) else NAMES
    return all(names & set(known[role].split()) for role in ("source", "target"))


def assign(table: Table, given: Mapping[str, str | int], log: bool = False) -> dict[str, int]:
    """Return the column of each role that the table has.

    A `log` has a time instead of layers, and a "clock" if the time of day has its own column.
    """
    _refuse_foreign_roles(given, log)
    roles = {role: table.column_named(c) if isinstance(c, str) else c for role, c in given.items()}
    if max(roles.values(), default=0) >= len(table.names):
        raise table.error(
            0, f"expected the columns {', '.join(given)}, but found {len(table.names)}."
        )
    if table.has_header and all(isinstance(column, str) for column in given.values()):
        for role, names in (_LOG_NAMES if log else NAMES).items():
            if role not in roles and (found := table.find(names.split())) not in (
                None,
                *roles.values(),
            ):
                roles[role] = found  # type: ignore[assignment]
        if log and "time" not in roles:
            roles |= _time_by_header(table, roles)
    elif not given:
        roles = _only_reading(table, log)
    if not {"source", "target"} <= roles.keys():
        raise table.source.error(
            None,
            f"no source and target among the columns {', '.join(table.names[:20])}; name them, "
            f"as in --columns {_example(log)} (columns= in Python).{_hint_of_log(table.names)}",
        )
    if log:
        return _log_roles(table, roles)
    if "target_layer" in roles and "layer" not in roles:
        raise table.source.error(
            None, "there is a target layer but no source layer; name it as 'layer'."
        )
    return roles


def _example(log: bool) -> str:
    return "source=From,target=To," + ("time=When" if log else "layer=Year")


def _hint_of_log(cells: list[str]) -> str:
    """Return the advice to give a bin, if these cells are the header of a log."""
    timed = set(map(simplified, cells)) & set(TIME_NAMES.split())
    if timed and is_header(cells, {}, log=True):
        return " If this is a log of events, --bin 1h (bin=) reads it with a layer for each hour."
    return ""


def _refuse_foreign_roles(given: Mapping[str, str | int], log: bool) -> None:
    if "time" in given and not log:
        raise InputError(
            "The role 'time' needs the width of its bins, as in --bin 1h (bin= in Python). For a "
            "layer at each distinct time, give that column the role 'layer'."
        )
    if log and given.keys() & {"layer", "target_layer"}:
        raise InputError(
            "With bin= (--bin) the times give the layers, so no column can have the role 'layer' "
            "or 'target_layer'; give the column of times the role 'time'."
        )


def _first_text(table: Table, column: int) -> str:
    return str(table.columns[column][0]) if len(table) else ""


def _time_by_header(table: Table, roles: Mapping[str, int]) -> dict[str, int]:
    """Return the role "time" with its column, if a header names one."""
    named = [table.find([name]) for name in TIME_NAMES.split()]
    free = [column for column in named if column is not None and column not in roles.values()]
    # A time of day is no time by itself; it may go with a column of dates.
    dated = [column for column in free if not is_clock(_first_text(table, column))]
    if len(dated) > 1:
        chosen, other = (table.names[column] for column in dated[:2])
        warn(
            f"{table.source.name}: the times were read from {chosen!r}, not from {other!r}; "
            f"--columns time={other} (columns= in Python) takes that one."
        )
    return {"time": (dated or free)[0]} if free else {}


def _log_roles(table: Table, roles: dict[str, int]) -> dict[str, int]:
    if "time" not in roles:
        raise table.source.error(
            None,
            f"bin= (--bin) needs a time, and none is among the columns "
            f"{', '.join(table.names[:20])}; name it, as in --columns time=When or --columns "
            "time,source,target (columns= in Python).",
        )
    clock = _clock_column(table, roles)
    return roles if clock is None else roles | {"clock": clock}


def _clock_column(table: Table, roles: Mapping[str, int]) -> int | None:
    """Return the column with the time of day, if that of the time holds dates alone."""
    day = re.sub(MIDNIGHT, "", _first_text(table, roles["time"]))
    if ":" in day or not is_date(f"{day} 12:00"):
        return None
    column = table.find(["time", "clock", "timeofday"]) if table.has_header else roles["time"] + 1
    if column is None or column == len(table.names) or column in roles.values():
        return None
    return column if is_clock(_first_text(table, column)) else None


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


def _only_reading(table: Table, log: bool) -> dict[str, int]:
    kinds = [kind(column) for column in table.columns]
    if log:  # numbers could be times, ids or weights alike, so the user has to choose
        raise _unclear(table, _log_readings(table, kinds, dated=False), log)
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
    readings = [",".join(reading) for reading in fitting]
    readings += [f"{reading} --bin 1h" for reading in _log_readings(table, kinds, dated=True)]
    raise _unclear(table, readings, log)


def _log_readings(table: Table, kinds: list[str], *, dated: bool) -> list[str]:
    """Return the orders of a log's roles that fit; if `dated`, a number is not taken for a time."""
    first = [_first_text(table, column) for column in range(len(kinds))]
    times = [column for column, text in enumerate(first[:4]) if is_date(text)]
    if not times and not dated:
        times = [column for column, found in enumerate(kinds) if found != "text"]
    fitting = []
    for reading in _LOG_READINGS:
        roles = reading.split(",")
        if roles[0] == "time" and len(first) > 1 and is_clock(first[1]):
            roles.insert(1, "-")
        of = dict(zip(roles, kinds, strict=False))
        if len(roles) > len(kinds) or roles.index("time") not in times:
            continue
        if of["source"] == of["target"] != "number" and of.get("weight") != "text":
            fitting.append(",".join(roles + ["-"] * (len(kinds) - len(roles))))
    return fitting


def _unclear(table: Table, readings: list[str], log: bool) -> FormatError:
    first = [column[0].as_py() for column in table.columns[:12]] if len(table) else []
    options = [f"  --columns {reading}" for reading in readings]
    return table.source.error(
        None,
        f"cannot tell which column is which; the first row is {', '.join(first)}. "
        + "\n".join(["It could be read as:", *options, ""] if options else [])
        + "Name the roles in order with --columns (columns= in Python), or by header, as in "
        f"--columns {_example(log)}; or give a --format.{'' if log else _hint_of_log(first)}",
    )
