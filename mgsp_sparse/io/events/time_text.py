"""Parsing dates and times that are written as text, a batch of rows at a time.

Arrow parses strict ISO 8601. Any other format is split into fields by a regular expression.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..tables.table import Table

MICROSECONDS = 10**6
# Spreadsheets and data frames add this to a date that has no time of day.
MIDNIGHT = r"[ T]0?0:00(:00(\.0+)?)?$"
_RUN = 2**17
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4], str(number), f"{number:02}")
}
# As in POSIX, 68 is 2068 and 69 is 1969.
_FIRST_SHORT_YEAR = 1969

_YEAR = r"(?P<year>\d{4}|\d\d)"
_MONTH = r"(?P<month>\d\d?|[a-z]{3,9})"
_DAY = r"(?P<day>\d\d?)"
_GAP = r"[-/., ]+"
_CLOCK = (
    r"(?:[t_:, ]+(?P<hour>\d\d?)"
    r"(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?)?"
    r" ?(?P<half>[ap]m)?)?"
)
_COMPACT = (
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
    r"(?:[t ]?(?P<hour>\d\d)"
    r"(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,6})\d*)?)?)?"
    r"(?P<half>))?"
)
_ZONE = r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<east>\d\d)(?::?(?P<east_minute>\d\d))?)?"
_FORMS = {
    "ymd": f"^{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}{_CLOCK}{_ZONE}$",
    "dmy": f"^{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}{_CLOCK}{_ZONE}$",
    "mdy": f"^{_MONTH}{_GAP}{_DAY}{_GAP}{_YEAR}{_CLOCK}{_ZONE}$",
    "compact": f"^{_COMPACT}{_ZONE}$",
}
# Word processors and recent spreadsheets put these where a blank or a hyphen was typed.
_ODD_BLANKS = "[\\s\u00a0\u202f]+"
_ODD_DASHES = "[\u2010-\u2015\u2212]"


class ParsedTimes(NamedTuple):
    """Microseconds since 1970, in UTC where a row has a zone, and which rows could be read."""

    microseconds: NDArray[np.int64]
    zoned: NDArray[np.bool_]
    valid: NDArray[np.bool_]


def is_date(text: str) -> bool:
    """Tell whether a cell is a date, with or without a time; a plain number is not."""
    if re.fullmatch(r"\d+([.,]\d*)?", text):
        return False
    return any(_parse_fields(pa.array([text]), form).valid[0] for form in _FORMS)


def is_clock(text: str) -> bool:
    """Tell whether a cell starts with a time of day, such as 8:30."""
    return bool(re.match(r"\d\d?:\d\d", text))


def compact_dates(numbers: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """Return the microseconds of numbers such as 20240131, if every one is such a date."""
    low, high = str(numbers.min()), str(numbers.max())
    if len(low) != len(high) or len(low) not in (8, 10, 12, 14):
        return None
    if low[:2] not in ("19", "20") or high[:2] not in ("19", "20"):
        return None
    moments = _read(pa.chunked_array([numbers]), "compact")
    return moments.microseconds if moments.valid.all() else None


def parse_dates(
    table: Table, column: int, cells: pa.ChunkedArray, dates: str | None
) -> tuple[NDArray[np.int64], bool]:
    """Return the microseconds since 1970 of each cell, and whether the cells have zones."""
    name, first = table.names[column], cells[0].as_py()
    readings = [_read(cells, form) for form in _possible_forms(first, dates)]
    whole = [reading for reading in readings if reading.valid.all()]
    if not whole:
        # The format that parses the most rows before it fails is probably the intended one.
        row = max(int(np.argmin(reading.valid)) for reading in readings)
        raise table.error(
            row,
            f"the {name} is {cells[row].as_py()!r}, which cannot be read as a time; write the "
            "whole column in one form, such as 2024-01-31T08:30:00Z or Unix seconds.",
        )
    moments = whole[0]
    for other in whole[1:]:
        if (differs := other.microseconds != moments.microseconds).any():
            row = int(np.argmax(differs))
            raise table.error(
                row,
                f"the {name} {cells[row].as_py()!r} could be two dates; say whether the day or "
                "the month comes first with dates='dmy' or 'mdy' (--dates), or write 2024-01-31.",
            )
    if (differs := moments.zoned != moments.zoned[0]).any():
        row = int(np.argmax(differs))
        raise table.error(
            row,
            f"only one of {cells[row].as_py()!r} and the first {name}, {first!r}, has a time "
            "zone; give a zone to all times or to none.",
        )
    return moments.microseconds, bool(moments.zoned[0])


def _possible_forms(first: str, dates: str | None) -> list[str]:
    if re.match(r"\s*\d{8}", first):
        return ["compact"]
    if re.match(r"\s*\d{4}", first):
        return ["ymd"]
    if dates:
        return [dates]
    # A year of two digits may also come first, but not beside the name of a month.
    named_month = re.search(r"[A-Za-z]{3}", first[:6])
    return ["dmy", "mdy"] if named_month else ["dmy", "mdy", "ymd"]


def _runs(cells: pa.ChunkedArray) -> Iterator[tuple[slice, pa.Array]]:
    for start in range(0, len(cells), _RUN):
        run = cells[start : start + _RUN].cast(pa.string()).combine_chunks()
        yield slice(start, start + len(run)), run


def _read(cells: pa.ChunkedArray, form: str) -> ParsedTimes:
    """Parse cells in one format, and stop after the first batch that has an invalid cell."""
    count = len(cells)
    whole = ParsedTimes(np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count, bool))
    for rows, run in _runs(cells):
        part = _parse_iso(run) if form == "ymd" else None
        if part is None:
            part = _parse_fields(run, form)
        for field, values in zip(whole, part, strict=True):
            field[rows] = values
        if not part.valid.all():
            break
    return whole


def _parse_iso(run: pa.Array) -> ParsedTimes | None:
    """Parse ISO 8601 with Arrow. Return None if that fails, as when only some have a zone."""
    for zone in (None, "UTC"):
        kind = pa.timestamp("us", zone)
        try:
            run[:1].cast(kind)  # a cast that fails still goes through all its rows
            microseconds = run.cast(kind).cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            continue
        return ParsedTimes(
            microseconds, np.full(len(run), zone is not None), np.ones(len(run), bool)
        )
    return None


def _parse_fields(run: pa.Array, form: str) -> ParsedTimes:
    text = pc.utf8_trim_whitespace(pc.ascii_lower(run))
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.replace_substring_regex(text, _ODD_BLANKS, " ")
        text = pc.replace_substring_regex(text, _ODD_DASHES, "-")
    matches = pc.extract_regex(text, _FORMS[form])
    fields = {
        field.name: values.fill_null("")
        for field, values in zip(matches.type, matches.flatten(), strict=True)
    }
    days, real_day = _days(fields)
    seconds, real_clock = _seconds_of_day(fields)
    east, real_zone = _seconds_east(fields)
    fraction = _integers(pc.utf8_rpad(fields["fraction"], 6, "0"))
    microseconds = (86_400 * days + seconds - east) * MICROSECONDS + fraction
    zoned = _filled(fields["utc"]) | _filled(fields["sign"])
    return ParsedTimes(microseconds, zoned, real_day & real_clock & real_zone)


def _days(fields: dict[str, pa.Array]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the days since 1970, and which rows name a day of the calendar."""
    year, day = _integers(fields["year"]), _integers(fields["day"])
    short = pc.binary_length(fields["year"]).to_numpy() == 2
    year = np.where(short, _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100, year)
    spelling = pc.index_in(fields["month"], pa.array(list(_MONTH_NUMBERS)))
    month = pa.array(list(_MONTH_NUMBERS.values())).take(spelling).fill_null(0).to_numpy()
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    return days.astype(np.int64), (month > 0) & (days.astype("datetime64[M]") == months)


def _seconds_of_day(fields: dict[str, pa.Array]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    hour, minute, second = (_integers(fields[name]) for name in ("hour", "minute", "second"))
    halved = _filled(fields["half"])
    end_of_day = (hour == 24) & (minute == 0) & (second == 0)
    real_hour = np.where(halved, hour <= 12, (hour < 24) | end_of_day)
    real = real_hour & (minute < 60) & (second <= 60)
    hour = np.where(halved, hour % 12 + 12 * _is(fields["half"], "pm"), hour)
    # A leap second belongs to the minute that it ends.
    return 3600 * hour + 60 * minute + np.minimum(second, 59), real


def _seconds_east(fields: dict[str, pa.Array]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    hour, minute = _integers(fields["east"]), _integers(fields["east_minute"])
    sign = np.where(_is(fields["sign"], "-"), -1, 1)
    # In "2024-01-31-08", the last part is more likely an hour than a zone.
    misplaced = _filled(fields["sign"]) & ~_filled(fields["hour"])
    return sign * (3600 * hour + 60 * minute), (hour < 24) & (minute < 60) & ~misplaced


def _integers(digits: pa.Array) -> NDArray[np.int64]:
    """Return strings of digits as numbers, with 0 for an empty string."""
    return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()


def _is(cells: pa.Array, text: str) -> NDArray[np.bool_]:
    return pc.equal(cells, text).to_numpy(zero_copy_only=False)


def _filled(cells: pa.Array) -> NDArray[np.bool_]:
    return ~_is(cells, "")
