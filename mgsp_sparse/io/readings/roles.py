"""Which columns of a table give the time, the site and the quantity, and which are no sensors."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._words import listed
from ..events.time_text import is_date
from ..tables.column_names import TIME_NAMES
from ..tables.column_values import as_text
from ..tables.table import Table, decoded, is_number, is_text, simplified
from .sources import DATED, Input
from .stamps import TimeColumns, is_time_of_day

Columns = Hashable | list[Hashable]

_TIME = {*TIME_NAMES.split(), "timestep", "step", "times", "dates", "elapsed", "elapsedtime"}
_PARTS = {
    "year": "year yr yyyy yy",
    "month": "month mo mon mm",
    "day": "day dd dy",
    "yearday": "doy dayofyear yday",
    "hour": "hour hr hh hourending hhmm",
    "minute": "minute min mn mi",
    "second": "second sec ss",
}
_PART_OF = {name: part for part, names in _PARTS.items() for name in names.split()}
_PLACE = r"station|site|location|node|entity|device|asset|machine|meter|detector"
_ID = r"(id|name|code|no|number)"
SITE_NAME = re.compile(rf"({_PLACE}|sensor|tag|channel|point|series){_ID}?|id|name|uniqueid")
QUANTITY_NAME = re.compile(
    rf"(quantity|variable|parameter|measure|measurement|metric|layer|pollutant|field){_ID}?"
)
VALUE_NAME = re.compile(r"value|values|reading|val|y")
UNIT_NAME = re.compile(r"units?|uom")
_POSITION = re.compile(r"lat|latitude|lon|lng|longitude|altitude|elevation")
_ROW_NUMBER = re.compile(
    r"|no|nr|id|idx|index|(row|record|sample|seq)(id|no|number)?|(unnamed|indexlevel)\d+"
)
_CALENDAR = {"weekday", "dayofweek", "dow", "week", "weekofyear"}
_LABEL_WORDS = {"flag", "label", "labels", "anomaly", "anomalous", "attack", "changepoint", "qc"}
# These mark labels only alone, or behind another column's name: "air_quality" is a sensor.
_LABEL_NAMES = {"outlier", "quality", "class", "target"}
_MOST_CLASSES = 32


class Keys(NamedTuple):
    """The columns that say whose readings a row holds, and each row's series.

    `firsts` has the first row of each series, in the order of the table.
    """

    site: int | None
    quantity: int | None
    series: np.ndarray
    firsts: np.ndarray


def columns_named(found: Input, keyword: str, wanted: Columns | None) -> list[int]:
    """Return the columns that a keyword names."""
    if wanted is None:
        return []
    place = {label: column for column, label in enumerate(found.labels)}
    is_one = isinstance(wanted, Hashable) and (wanted in place or not isinstance(wanted, tuple))
    names = cast(Iterable[Hashable], [wanted] if is_one else wanted)
    simple = {simplified(name): column for column, name in enumerate(found.table.names)}
    columns = []
    for name in names:
        if (column := place.get(name, simple.get(simplified(str(name))))) is None:
            raise found.table.source.invalid(
                f"{keyword}= names {name!r}, but the columns are "
                f"{listed(found.labels[found.n_index :], 20)}."
            )
        columns.append(column)
    return columns


def non_numeric(found: Input) -> list[int]:
    """Return the columns that do not start with a number."""
    table, columns = found.table, list(range(len(found.labels)))
    if found.frame is not None:
        kinds = "O" * found.n_index + "".join(kind.kind for kind in found.frame.dtypes)
        columns = [column for column in columns if kinds[column] not in "fiub"]
    return [column for column in columns if not _starts_with_number(table.columns[column])]


def _starts_with_number(cells: pa.ChunkedArray) -> bool:
    if is_text(decoded(cells[:1])):
        return is_number(str(cells[0])) or is_number(_first_filled(cells))
    return not pa.types.is_temporal(cells.type)


def _first_filled(cells: pa.ChunkedArray) -> str:
    return next(filter(None, as_text(cells[:100]).to_pylist()), "")


def time_columns(
    found: Input, names: list[str], texts: list[int], time: Columns | None
) -> TimeColumns:
    """Return the columns of the time, which the user may have named; `names` are simplified."""
    table = found.table
    if time is False:
        return {}
    given = columns_named(found, "time", time)
    parts = _calendar_parts(names, given or range(len(names)))
    named = [c for c in given or range(len(names)) if _is_time_name(names[c], table.names[c])]
    candidates = sorted(given or texts, key=lambda column: column not in named)
    clocks = [column for column in candidates if is_time_of_day(table.columns[column])]
    date = next((c for c in candidates if c not in clocks and _holds_dates(table.columns[c])), None)
    of_day = {
        part: column for part, column in parts.items() if part in ("hour", "minute", "second")
    }
    of_day = {"clock": clocks[0]} if clocks else of_day if "hour" in of_day else {}
    if date is None and "year" in parts and (parts.keys() & {"month", "yearday"} or not named):
        unused = "yearday" if "month" in parts else "day"
        result = {p: c for p, c in parts.items() if p in ("year", "month", "day", "yearday")}
        result.pop(unused, None)
        result |= of_day
    else:
        # A column "t" may be a temperature.
        numbers = [c for c in named if c not in clocks and (names[c] != "t" or _rises(table, c))]
        date = (
            next(iter(numbers or [c for c in given if c not in clocks]), None)
            if date is None
            else date
        )
        result = {"clock": clocks[0]} if date is None and clocks else {}
        if date is not None:
            result = {"date": date} | (of_day if _holds_whole_days(table.columns[date]) else {})
    if given and set(result.values()) != set(given):
        days = ["date"] if date is not None and len(given) < 3 else ["year", "month", "day"]
        return dict(zip([*days, "hour", "minute", "second"], given, strict=False))
    return result


def _calendar_parts(names: list[str], columns: Sequence[int]) -> TimeColumns:
    parts: TimeColumns = {}
    for column in columns:
        if part := _PART_OF.get(names[column]):
            parts.setdefault(
                "minute" if names[column] == "mm" and "month" in parts else part, column
            )
    return parts


def _is_time_name(name: str, spelled: str) -> bool:
    """Tell whether a name is that of a time, perhaps with a unit or a zone, as in "Time (s)"."""
    if name in _TIME:
        return spelled not in ("T", "Ts")  # those are temperatures
    suffixed = name.startswith(("time", "date", "unix", "epoch"))
    return (
        suffixed and simplified(re.sub(r"(?i)[(\[].*|[ _](utc|local|s|ms)$", "", spelled)) in _TIME
    )


def _holds_dates(cells: pa.ChunkedArray) -> bool:
    if pa.types.is_temporal(cells.type):
        return True
    first = _first_filled(cells)
    return bool(DATED.match(first)) and is_date(first)


def _holds_whole_days(cells: pa.ChunkedArray) -> bool:
    """Tell whether dates lack a time of day, or all have midnight."""
    texts = as_text(pa.chunked_array([cells.unique()]))
    timed = r"[1-9]\d?:\d\d|:0?[1-9]|^\S+[ T]0?[1-9]\d?$|^\d{9}"
    return not pc.any(pc.match_substring_regex(texts, timed)).as_py()


def _rises(table: Table, column: int) -> bool:
    """Tell whether a column has only numbers, which hardly ever fall."""
    try:
        steps = np.diff(table.columns[column].cast(pa.float64(), safe=False).to_numpy())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return False
    return bool(steps.any() and np.mean(steps >= 0) > 0.95)


def key_columns(
    found: Input,
    names: list[str],
    free: list[int],
    texts: list[int],
    ticks: np.ndarray | None,
    given: dict[str, Columns | None],
) -> Keys:
    """Find a long table's site and quantity: by name, or as what tells repeated times apart.

    `given` has the user's choice for "site" and "quantity", where False means none.
    """
    table, roles = found.table, dict[str, int | None]()
    for role, wanted in given.items():
        if wanted is not None:
            roles[role] = None if wanted is False else columns_named(found, role, wanted)[0]
    named = {c: "site" for c in free if SITE_NAME.fullmatch(names[c])}
    named |= {c: "quantity" for c in free if QUANTITY_NAME.fullmatch(names[c])}
    # A sensor or a tag beside a station is one of its quantities.
    by_name = sorted(named, key=lambda c: not re.match(_PLACE, names[c]))
    others = [
        c for c in texts if c in free and c not in named and not UNIT_NAME.fullmatch(names[c])
    ]
    for column in [*by_name, *others]:
        open_roles = [role for role in ("site", "quantity") if role not in roles]
        if column in roles.values() or not open_roles:
            continue
        role = named[column] if named.get(column) in open_roles else open_roles[0]
        codes, chosen = _codes(table, column), [c for c in roles.values() if c is not None]
        is_label = column in texts or re.search(rf"^(station|site)$|{_ID}$", names[column])
        by_its_name = named.get(column) == role and is_label and _has_no_gaps(table, column)
        recurs = 2 * codes.max() < len(codes) or (len(codes) == 1 and column in texts)
        if (by_its_name and recurs) or _separates(ticks, _series(table, chosen), codes):
            roles[role] = column
    series = _series(table, [column for column in roles.values() if column is not None])
    firsts = np.unique(series, return_index=True)[1]
    return Keys(roles.get("site"), roles.get("quantity"), series, firsts)


def _has_no_gaps(table: Table, column: int) -> bool:
    return 2 * pc.sum(pc.equal(as_text(table.columns[column]), "")).as_py() < len(table)


def _codes(table: Table, column: int) -> np.ndarray:
    """Number a column's labels in the order in which they first occur."""
    cells = as_text(decoded(table.columns[column])).combine_chunks()
    return cells.dictionary_encode().indices.to_numpy().astype(np.int64)


def _series(table: Table, columns: list[int]) -> np.ndarray:
    series = np.zeros(len(table), np.int64)
    for column in columns:
        codes = _codes(table, column)
        joint = pa.array(series * (codes.max() + 1) + codes)
        series = joint.dictionary_encode().indices.to_numpy().astype(np.int64)
    return series


def repeats(ticks: np.ndarray, series: np.ndarray) -> int:
    """Count the rows whose series has an earlier row at the same time."""
    order = np.lexsort((ticks, series))
    return int(np.sum((np.diff(ticks[order]) == 0) & (np.diff(series[order]) == 0)))


def _separates(ticks: np.ndarray | None, series: np.ndarray, codes: np.ndarray) -> bool:
    """Tell whether many times are repeated, and labels that recur tell most of those rows apart."""
    if ticks is None or 4 * (before := repeats(ticks, series)) < len(ticks):
        return False
    after = repeats(ticks, series * (codes.max() + 1) + codes)
    # Each label of a key is there at most times, which a measured value is not.
    is_dense = 4 * (len(ticks) - after) >= len(np.unique(ticks)) * (codes.max() + 1)
    return is_dense and after < before and (len(ticks) - after) >= 1.5 * (len(ticks) - before)


def describes_series(name: str) -> bool:
    """Tell whether a simplified name is that of a unit or a position, which a series keeps."""
    return bool(UNIT_NAME.fullmatch(name) or _POSITION.fullmatch(name))


def why_no_sensor(name: str, spelled: str, siblings: set[str]) -> str | None:
    """Return what a column of numbers may be by its name, if that is not a sensor's."""
    if _ROW_NUMBER.fullmatch(name) and not spelled.strip("#").isdecimal():
        return "row numbers"
    if name in _CALENDAR or _PART_OF.get(name) == name:
        return "the calendar"
    if len(name) > 3 and _is_time_name(name, spelled):
        return "times"
    if _POSITION.fullmatch(name) or SITE_NAME.fullmatch(name):
        return "fixed"
    stem, _, suffix = spelled.rpartition("_")
    if suffix in ("filled", "std") and {stem, f"{stem}_filled"} <= siblings:
        return "marks"
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", spelled)
    is_label = name in _LABEL_NAMES or (suffix.lower() in _LABEL_NAMES and stem in siblings)
    is_label |= not _LABEL_WORDS.isdisjoint([name, *map(str.lower, words)])
    return "labels" if is_label else None


def values_agree(reason: str, values: np.ndarray, keys: Keys) -> bool:
    """Tell whether a column's values bear out what `why_no_sensor` made of its name."""
    known = values[~np.isnan(values)]
    whole = not (known % 1).any()
    if reason == "row numbers":
        steps = np.diff(known)
        counts = max(np.sum(steps == 1), np.sum(steps == -1)) > 0.8 * len(steps)
        return whole and bool(counts or (steps > 0).all())
    if reason == "fixed":
        return np.array_equal(values, values[keys.firsts][keys.series], equal_nan=True)
    if reason == "labels":
        return whole and len(np.unique(known)) <= _MOST_CLASSES
    return whole or reason in ("marks", "times")
