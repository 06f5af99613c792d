"""Assigning roles to columns without known names, by ruling out the orders that do not fit."""

from ...errors import FormatError
from ..events.time_text import is_clock, is_date
from .column_names import NAMES, example, hint_of_log, places_of
from .column_values import are_unix_times, could_be_labels, first_text, kind, overlap, sample
from .table import Table

_READINGS = [
    "source,target,layer",
    "source,target,weight",
    "layer,source,target",
    "source,layer,target",
    "source,target,layer,weight",
    "layer,source,target,weight",
    "source,layer,target,weight",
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


def by_values(table: Table, log: bool) -> dict[str, int]:
    """Return the only order of roles that fits; if several do, raise an error that lists them."""
    kinds = [kind(column) for column in table.columns]
    if log:  # numbers could be times, ids or weights alike, so the user has to choose
        numeric = [column for column, found in enumerate(kinds) if found != "text"]
        times = _date_columns(table) or _unix_time_columns(table) + numeric
        raise _unclear(table, _log_readings(table, kinds, times), log)
    if are_two_ends(table):
        return {"source": 0, "target": 1}
    fitting = [reading for reading in _READINGS if _fits(reading, kinds)]
    fitting.sort(key=lambda reading: _implausibility(table, reading, kinds))
    logs = _log_readings(table, kinds, _date_columns(table) or _unix_time_columns(table))
    one_layer = table.source.is_one_layer and "source,target,weight" in fitting
    if one_layer and not logs:
        return _taken(table, "source,target,weight")
    # Among text ids, the first line could also be a header that we do not know.
    if len(fitting) == 1 and kinds[_places(fitting[0])["source"]] == "integer":
        return _taken(table, fitting[0])
    timed = [f"{reading} --bin 1h" for reading in logs]
    untimed = [reading.replace("time", "-") for reading in logs if not reading.startswith("time")]
    raise _unclear(table, timed + untimed + fitting, log)


def are_two_ends(table: Table) -> bool:
    """Tell whether a table has two columns, neither with fractions or the name of another role."""
    if len(table.names) != 2:
        return False
    numeric = [c for c in (0, 1) if kind(table.columns[c]) == "number"]
    if not all(could_be_labels(sample(table, column)) for column in numeric):
        return False
    other_roles = " ".join(NAMES[role] for role in ("layer", "weight", "directed"))
    return not places_of(table.names, other_roles)


def _places(reading: str) -> dict[str, int]:
    return {role: place for place, role in enumerate(reading.split(","))}


def _taken(table: Table, reading: str) -> dict[str, int]:
    table.source.record.guess(f"The columns were read as {reading}.")
    return _places(reading)


def _fits(reading: str, kinds: list[str]) -> bool:
    if reading.count(",") + 1 != len(kinds):
        return False
    of = dict(zip(reading.split(","), kinds, strict=True))
    layers_agree = of.get("target_layer", of.get("layer")) == of.get("layer")
    return of["source"] == of["target"] != "number" and of.get("weight") != "text" and layers_agree


def _implausibility(table: Table, reading: str, kinds: list[str]) -> tuple[bool, bool, bool]:
    """Return a sort key: likely orders have shared labels at the ends and few, whole layers."""
    places = _places(reading)
    source, target = (sample(table, places[role]) for role in ("source", "target"))
    apart = not overlap(source, target)
    if "layer" not in places:
        return apart, False, False
    layers = len(set(sample(table, places["layer"])))
    return apart, kinds[places["layer"]] == "number", layers >= len({*source, *target})


def _date_columns(table: Table) -> list[int]:
    return [c for c in range(min(4, len(table.names))) if is_date(first_text(table, c))]


def _unix_time_columns(table: Table) -> list[int]:
    return [c for c in range(min(4, len(table.names))) if are_unix_times(sample(table, c))]


def _log_readings(table: Table, kinds: list[str], times: list[int]) -> list[str]:
    """Return the orders of a log's roles that fit, with the time in each of `times` in turn."""
    fitting = {}
    for reading in _LOG_READINGS:
        roles = reading.split(",")
        if roles[0] == "time" and len(kinds) > 1 and is_clock(first_text(table, 1)):
            roles.insert(1, "-")
        of = dict(zip(roles, kinds, strict=False))
        if len(roles) > len(kinds) or roles.index("time") not in times:
            continue
        if of["source"] == of["target"] != "number" and of.get("weight") != "text":
            padded = roles + ["-"] * (len(kinds) - len(roles))
            fitting[",".join(padded)] = times.index(roles.index("time"))
    return sorted(fitting, key=fitting.__getitem__)


def _unclear(table: Table, readings: list[str], log: bool) -> FormatError:
    first = [column[0].as_py() for column in table.columns[:12]] if len(table) else []
    options = [f"  --columns {reading}" for reading in readings]
    return table.source.invalid(
        f"cannot tell which column is which; the first row is {', '.join(first)}. "
        + "\n".join(["It could be read as:", *options, ""] if options else [])
        + "Name the roles in order with --columns (columns= in Python), or by header, as in "
        f"--columns {example(log)}; or give a --format.{'' if log else hint_of_log(first)}"
    )
