"""The time of each row of readings, from one column or several, and across clock changes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import _checks
from ...errors import InputError, warn
from ...timeseries.time_grid import DAY, HOUR, SECOND, Zone
from ..events.time_text import compact_dates, evenest_form, is_clock, written_like, zone_offsets
from ..events.times import is_numeral, read_times, time_cells
from ..tables.column_values import as_text
from ..tables.table import Table, is_text

# The parts of a time that may each have a column: their length, and their largest value.
_CLOCK_PARTS = {"hour": (HOUR, 24), "minute": (60 * SECOND, 59), "second": (SECOND, 60)}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SERIAL_1970 = 25_569  # the number that spreadsheets give to 1 January 1970
_ANY_DAY = "1970-01-01 "
# One zone for each of the common rules of daylight saving time.
_RULES = "Europe/Berlin Europe/London Europe/Athens America/New_York Australia/Sydney"

# The column of each part of the time: "date", "clock", "year", "month", "day", "yearday", or a key
# of `_CLOCK_PARTS`. A "date" may also hold the time of day, or a number.
TimeColumns = dict[str, int]


@dataclass
class Stamps:
    """Each row's time in microseconds on a "utc", "local" or "plain" clock, and its format.

    `form` is the order of the parts in text. `per_second` is set if the times are numbers.
    """

    ticks: np.ndarray
    clock: str
    zone: str | None = None
    offsets: np.ndarray | None = None
    form: str | None = None
    per_second: int | None = None


def read_stamps(table: Table, parts: TimeColumns, dates: str | None, notes: list[str]) -> Stamps:
    """Return the times in the columns of a table."""
    if "date" in parts:
        stamps = _dated(table, parts["date"], parts.get("clock"), dates, notes)
    elif "year" in parts:
        stamps = Stamps(_days(table, parts) * DAY, "local")
        if "clock" in parts:
            stamps.ticks += _time_of_day(table, parts["clock"])
    else:
        ticks = _time_of_day(table, parts["clock"])
        midnights = np.cumsum(np.diff(ticks, prepend=ticks[0]) < -DAY / 2)
        stamps = Stamps(ticks + DAY * midnights, "plain")
    for part, (length, largest) in _CLOCK_PARTS.items():
        if part in parts:
            values = table.numbers(parts[part])
            if part == "hour" and _has_minutes(table, parts):
                values = values // 100 + values % 100 / 60
            _require(table, parts[part], (values >= 0) & (values < largest + 1))
            stamps.ticks = stamps.ticks + np.rint(values * length).astype(np.int64)
    return stamps


def _has_minutes(table: Table, parts: TimeColumns) -> bool:
    """Tell whether hours are written as 1430."""
    return "minute" not in parts and table.numbers(parts["hour"]).max() >= 100


def _require(table: Table, column: int, valid: np.ndarray) -> None:
    if not valid.all():
        row = int(np.argmin(valid))
        raise table.error(
            row,
            f"the {table.names[column]} is {table.columns[column][row]}, which is no part of a "
            "time; time= names the columns of the time.",
        )


def _days(table: Table, parts: TimeColumns) -> np.ndarray:
    year = table.numbers(parts["year"]).astype(np.int64)
    year = np.where(year < 100, 1969 + (year - 1969) % 100, year)
    _require(table, parts["year"], (year > 1000) & (year < 3000))
    start = (year - 1970).astype("datetime64[Y]")
    if "month" in parts:
        month = table.numbers(parts["month"]).astype(np.int64)
        _require(table, parts["month"], (month >= 1) & (month <= 12))
        start = start.astype("datetime64[M]") + (month - 1)
    days = start.astype("datetime64[D]")
    if (column := parts.get("day" if "month" in parts else "yearday")) is not None:
        days = days + (table.numbers(column).astype(np.int64) - 1)
        _require(table, column, days.astype(start.dtype) == start)
    return days.astype(np.int64)


def _time_of_day(table: Table, column: int) -> np.ndarray:
    cells = pc.binary_join_element_wise(_ANY_DAY, as_text(table.labels(column)), "")
    dated = Table(table.source, [table.names[column]], [cells])
    return read_times(dated, 0, clock_column=None, dates=None, in_seconds=True).ticks.astype(
        np.int64
    )


def _dated(
    table: Table, column: int, clock: int | None, dates: str | None, notes: list[str]
) -> Stamps:
    cells, form = time_cells(table, column, clock), None
    if pa.types.is_duration(cells.type):
        return Stamps(
            cells.cast(pa.duration("us"), safe=False).cast(pa.int64()).to_numpy(), "plain"
        )
    if is_text(cells) and not is_numeral(cells[0].as_py()):
        form = evenest_form(cells, dates and _checks.choice("dates", dates, _ORDERS))
        if form and not dates and re.match(r"\d\d?\W\d", cells[0].as_py()):
            notes.append(f"The dates were read {_ORDERS[form]}; dates= gives another order.")
    elif not pa.types.is_temporal(cells.type) and re.fullmatch(r"\d{8,14}", str(cells[0])):
        numbers = table.numbers(column).astype(np.int64)
        if (compact := compact_dates(numbers)) is not None:
            return Stamps(compact, "local", form="compact")
    times = read_times(table, column, clock_column=clock, dates=form or dates, in_seconds=True)
    if times.clock == "plain" and _are_serial_days(table, column, times.ticks, dates):
        seconds = np.rint((times.ticks - _SERIAL_1970) * 86_400).astype(np.int64)
        notes.append(f"The numbers in {table.names[column]!r} were read as a spreadsheet's dates.")
        return Stamps(seconds * SECOND, "local", form="serial")
    ticks: np.ndarray
    if times.per_second > SECOND and times.ticks.dtype.kind == "i":
        ticks = (times.ticks + 500) // 1000
    else:
        ticks = times.ticks * (SECOND // times.per_second or SECOND / times.per_second)
    ticks = ticks if ticks.dtype.kind == "i" else np.rint(ticks).astype(np.int64)
    stamps = Stamps(ticks, times.clock, getattr(cells.type, "tz", None), form=form)
    if form is None and not pa.types.is_temporal(cells.type):
        stamps.per_second = times.per_second
    elif form is not None and times.clock == "utc":
        stamps.offsets = zone_offsets(cells)
    return stamps


def _are_serial_days(table: Table, column: int, numbers: np.ndarray, dates: str | None) -> bool:
    """Tell whether numbers count days as a spreadsheet does, and warn if they only might."""
    name = table.names[column]
    plausible = numbers.min() >= _SERIAL_1970 and numbers.max() < _SERIAL_1970 + 36_525
    if dates == "serial" or (plausible and "date" in name.lower()):
        return True
    if plausible:
        warn(
            f"{table.source.name}: numbers such as {numbers[0]} in {name!r} were read as times "
            "without a date; dates='serial' reads them as a spreadsheet's dates."
        )
    return False


def restamped(
    table: Table, parts: TimeColumns, stamps: Stamps, instants: np.ndarray, zone: Zone
) -> dict[int, pa.Array]:
    """Return the cells that the time columns would have at other instants."""
    wall = zone.wall(instants)
    shown = wall if stamps.clock == "local" else instants
    offsets = np.zeros_like(wall)
    if stamps.offsets is not None and stamps.offsets.any():
        shown, offsets = wall, wall - instants
    moments = pa.array(shown, pa.timestamp("us"))
    cells = {}
    for part, column in parts.items():
        kind = table.columns[column].type
        if part == "date":
            days = shown // DAY * DAY if parts.keys() & {"clock", "hour"} else shown
            cells[column] = _dates_like(table.columns[column], stamps, days, offsets)
        elif part == "clock":
            example = _ANY_DAY + _shortest(as_text(table.columns[column]))
            texts = written_like(example, "ymd", shown, offsets)
            clocks = [text[len(_ANY_DAY) :] for text in texts]
            cells[column] = moments.cast(kind) if pa.types.is_time(kind) else pa.array(clocks, kind)
        else:
            numbers = getattr(pc, "day_of_year" if part == "yearday" else part)(moments)
            if part == "hour" and _has_minutes(table, parts):
                numbers = pc.add(pc.multiply(numbers, 100), pc.minute(moments))
            cells[column] = numbers.cast(kind)
    return cells


def _shortest(cells: pa.ChunkedArray) -> str:
    """Return the shortest cell with a time of day, which shows whether the numbers are padded."""
    timed = cells.filter(pc.match_substring(cells, ":"))
    cells = timed if len(timed) else cells
    lengths = pc.utf8_length(cells).to_numpy()
    fractions = pc.match_substring_regex(cells, r":\d\d[.,]\d").to_numpy()
    return str(cells[int(np.argmax(lengths) if fractions.any() else np.argmin(lengths))])


def _dates_like(
    cells: pa.ChunkedArray, stamps: Stamps, ticks: np.ndarray, offsets: np.ndarray
) -> pa.Array:
    kind = cells.type
    if pa.types.is_temporal(kind):
        typed = pa.duration("us") if pa.types.is_duration(kind) else pa.timestamp("us")
        return pa.array(ticks, typed).cast(kind, safe=False)
    if stamps.form == "serial":
        return pa.array(ticks / DAY + _SERIAL_1970).cast(kind, safe=False)
    if stamps.per_second is None:
        texts = written_like(_shortest(as_text(cells)), stamps.form or "ymd", ticks, offsets)
        return pa.array(texts, pa.string()).cast(kind)
    whole = not (ticks % max(1, SECOND // stamps.per_second)).any()
    numbers = ticks / (SECOND / stamps.per_second)
    return pa.array(np.rint(numbers).astype(np.int64) if whole else numbers).cast(kind, safe=False)


def is_time_of_day(cells: pa.ChunkedArray) -> bool:
    """Tell whether a column holds times of day."""
    return pa.types.is_time(cells.type) or (is_text(cells) and is_clock(str(cells[0])))


class Instants(NamedTuple):
    """The instant of every row of all tables, and the wall clock."""

    ticks: np.ndarray
    zone: Zone


def instants_of(
    stamps: Sequence[Stamps], series: np.ndarray, timezone: str | None, notes: list[str]
) -> Instants:
    """Put the rows of all tables on a clock that never jumps; `series` says whose each row is."""
    ticks = np.concatenate([own.ticks for own in stamps])
    clocks = {own.clock for own in stamps}
    if len(clocks) > 1:
        raise InputError(
            "Some of the files have times with a zone, and some without, or plain numbers; write "
            "all in one form."
        )
    if clocks == {"plain"}:
        notes.append("The times have no date, so they only order the rows and show the gaps.")
        return Instants(ticks, Zone(dated=False))
    if clocks == {"utc"}:
        if name := timezone or stamps[0].zone:
            return Instants(ticks, _named(str(name)))
        offsets = [np.zeros_like(s.ticks) if s.offsets is None else s.offsets for s in stamps]
        return Instants(ticks, _from_offsets(ticks, np.concatenate(offsets)))
    behind = _behind(ticks, series)
    zone = _named(str(timezone)) if timezone else _daylight_saving(ticks, behind, notes)
    instants = zone.instants(ticks)
    instants[behind] = zone.instants(ticks[behind], later=True)
    if (skipped := zone.wall(instants) != ticks).any():
        raise InputError(
            f"The time {ticks[skipped][0].astype('datetime64[us]').item()} does not exist in "
            f"{timezone}, whose clocks skip it. If the logger ignores daylight saving time, give "
            "its offset, as in timezone='+01:00'."
        )
    return Instants(instants, zone)


def _named(name: str) -> Zone:
    if name.upper() in ("UTC", "Z"):
        return Zone(aware=True)
    if re.fullmatch(r"(UTC)?[+-]\d\d:?\d\d", name):
        return Zone(offsets=(int(zone_offsets(pa.chunked_array([[name]]))[0]),), aware=True)
    zone = Zone(name, aware=True)
    try:
        zone.wall(np.zeros(1, np.int64))
    except pa.ArrowInvalid:
        raise InputError(
            f"timezone={name!r} is not known; give a name such as 'Europe/Berlin', or an offset "
            "such as '+01:00'."
        ) from None
    return zone


def _from_offsets(instants: np.ndarray, offsets: np.ndarray) -> Zone:
    """Return the clock that the stamps' offsets describe, or the first if they mix several."""
    order = np.argsort(instants, kind="stable")
    instants, offsets = instants[order], offsets[order]
    changes = np.flatnonzero(np.diff(offsets)) + 1
    if (np.diff(instants[changes]) < 7 * DAY).any():
        changes = changes[:0]
    kept = offsets[np.r_[0, changes]]
    return Zone(None, tuple(instants[changes].tolist()), tuple(kept.tolist()), aware=True)


def _behind(wall: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Tell which rows show a time that their series has already reached."""
    order = np.argsort(series, kind="stable")
    steps = np.diff(wall[order])[np.diff(series[order]) == 0]
    behind = np.zeros(len(wall), bool)
    if (steps > 0).all():
        return behind
    if (steps < 0).sum() > (steps > 0).sum():  # the newest row comes first
        order = len(wall) - 1 - np.argsort(series[::-1], kind="stable")
    keys = series[order] * len(wall) + np.unique(wall[order], return_inverse=True)[1]
    behind[order[1:]] = keys[1:] <= np.maximum.accumulate(keys)[:-1]
    return behind


def _daylight_saving(wall: np.ndarray, behind: np.ndarray, notes: list[str]) -> Zone:
    """Return the rule of daylight saving time, if any, that explains a repeated or skipped hour."""
    distinct, inverse = np.unique(wall, return_inverse=True)
    intervals = np.diff(distinct)
    usual = 1.5 * np.median(intervals) if len(intervals) else np.inf
    hour_long = (intervals > HOUR) & (intervals <= HOUR + usual)
    if usual > 2 * HOUR or not (behind.any() or hour_long.any()):
        return Zone()
    for zone in map(Zone, _RULES.split()):
        try:
            early, late = zone.instants(distinct), zone.instants(distinct, later=True)
        except pa.ArrowInvalid:  # there is no database of zones
            break
        twice, elapsed = (early != late)[inverse], np.diff(early)
        repeats = twice.any() and behind[twice].mean() > 0.3 and behind[~twice].mean() < 0.1
        # Where rows are often missing, one may be missing at that hour by chance.
        skips = (hour_long & (elapsed < intervals)).any() and np.mean(elapsed > usual) < 0.002
        if (repeats or skips) and np.array_equal(zone.wall(early), distinct):
            notes.append(
                f"The times {'repeat' if repeats else 'skip'} an hour just when the clocks change "
                f"in {zone.name}, and were read as such a clock's. timezone= names their zone, or "
                "an offset such as '+01:00' for a clock that never changes."
            )
            warn(notes[-1])
            return zone
    return Zone()
