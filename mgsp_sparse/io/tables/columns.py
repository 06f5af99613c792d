"""Assigning roles to an edge table's columns: as the user says, by header, or by their values."""

import re
from collections.abc import Mapping, Sequence

from ...errors import InputError, warn
from ..events.time_text import MIDNIGHT, is_clock, is_date
from .column_names import NAMES, TIME_NAMES, example, hint_of_log
from .column_values import first_text
from .named_roles import by_header
from .node_key import ID_NAMES
from .statements import direction_column
from .table import Table, simplified
from .unnamed_roles import are_two_ends, by_values

# The forms of ``columns=``: one string, the roles in order, or each role with its column.
ColumnRoles = str | Sequence[str | None] | Mapping[str, str | int] | None
_ROLES = [*NAMES, "time"]

_DESCRIPTIONS = ("label", "name", "class", "cluster", "group", "type", "value")


def parse_columns(columns: ColumnRoles) -> Mapping[str, str | int]:
    """Return a mapping from role to header name or position, from any form of ``columns=``."""
    if isinstance(columns, str):
        items = [item.strip() for item in columns.split(",")]
        columns = items
        if all("=" in item for item in items):
            columns = {k.strip(): v.strip() for k, _, v in (i.partition("=") for i in items)}
    if isinstance(columns, Sequence):
        roles = [role for role in columns if role not in (None, "-", "")]
        if len(set(roles)) < len(roles):
            raise InputError(
                f"columns={columns!r} gives a role twice; write '-' for a column to skip."
            )
        columns = {
            role: place for place, role in enumerate(columns) if role is not None and role in roles
        }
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


def _describes_nodes(table: Table) -> bool:
    """Tell whether two columns are ids with their names or classes, and so are not edges."""
    first, second = map(simplified, table.names)
    return first in (*ID_NAMES, "layerid") and second.endswith(_DESCRIPTIONS)


def assign(table: Table, given: Mapping[str, str | int], log: bool = False) -> dict[str, int]:
    """Return the column of each role that the table has.

    A `log` has a time instead of layers, and a "clock" if the time of day has its own column.
    """
    _check_roles_for_log(given, log)
    roles = {role: table.column_named(c) if isinstance(c, str) else c for role, c in given.items()}
    if max(roles.values(), default=0) >= len(table.names):
        raise table.error(
            0, f"expected the columns {', '.join(given)}, but found {len(table.names)}."
        )
    if table.has_header and all(isinstance(column, str) for column in given.values()):
        roles = by_header(table, roles, log)
        if not roles and are_two_ends(table) and not _describes_nodes(table):
            roles = {"source": 0, "target": 1}
            source, target = table.names
            table.source.record.guess(f"The edges were read from {source!r} to {target!r}.")
        if "directed" not in roles and (found := direction_column(table, roles)) is not None:
            roles["directed"] = found
        if log and "time" not in roles:
            roles |= _time_by_header(table, roles)
    elif not given:
        roles = by_values(table, log)
    if not {"source", "target"} <= roles.keys():
        raise table.source.invalid(
            f"no source and target among the columns {', '.join(table.names[:20])}; name them, "
            f"as in --columns {example(log)} (columns= in Python).{hint_of_log(table.names)}"
        )
    if log:
        return _log_roles(table, roles)
    if "target_layer" in roles and "layer" not in roles:
        raise table.source.invalid(
            "there is a target layer but no source layer; name it as 'layer'."
        )
    return roles


def _check_roles_for_log(given: Mapping[str, str | int], log: bool) -> None:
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


def _time_by_header(table: Table, roles: Mapping[str, int]) -> dict[str, int]:
    """Return the role "time" with its column, if a header names one."""
    named = [table.find([name]) for name in TIME_NAMES.split()]
    free = [column for column in named if column is not None and column not in roles.values()]
    # A time of day is no time by itself; it may go with a column of dates.
    dated = [column for column in free if not is_clock(first_text(table, column))]
    if len(dated) > 1:
        chosen, other = (table.names[column] for column in dated[:2])
        warn(
            f"{table.source.name}: the times were read from {chosen!r}, not from {other!r}; "
            f"--columns time={other} (columns= in Python) takes that one."
        )
    return {"time": (dated or free)[0]} if free else {}


def _log_roles(table: Table, roles: dict[str, int]) -> dict[str, int]:
    if "time" not in roles:
        raise table.source.invalid(
            f"bin= (--bin) needs a time, and none is among the columns "
            f"{', '.join(table.names[:20])}; name it, as in --columns time=When or --columns "
            "time,source,target (columns= in Python)."
        )
    clock = _clock_column(table, roles)
    return roles if clock is None else roles | {"clock": clock}


def _clock_column(table: Table, roles: Mapping[str, int]) -> int | None:
    """Return the column with the time of day, if the time column holds only dates."""
    day = re.sub(MIDNIGHT, "", first_text(table, roles["time"]))
    if ":" in day or not is_date(f"{day} 12:00"):
        return None
    column = table.find(["time", "clock", "timeofday"]) if table.has_header else roles["time"] + 1
    if column is None or column == len(table.names) or column in roles.values():
        return None
    return column if is_clock(first_text(table, column)) else None
