"""Parsing dates and times that are written as text, a batch of rows at a time.

Arrow parses strict ISO 8601. Any other format is split into fields by a regular expression.
"""

import re
from collections.abc import Iterator
from datetime import datetime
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


def evenest_form(cells: pa.ChunkedArray, dates: str | None) -> str | None:
    """Return the order of day, month and year that spaces the times most evenly, or None if tied.

    Read in the wrong order, consecutive days lie months or years apart.
    """
    forms = _possible_forms(cells[0].as_py(), dates)
    if len(forms) == 1:
        return forms[0]
    distinct, times, spread = pa.chunked_array([cells.unique()]), {}, {}
    for form in forms:
        if (parsed := _read(distinct, form)).valid.all():
            times[form] = parsed.microseconds
            intervals = np.diff(np.unique(parsed.microseconds))
            spread[form] = intervals.mean() / np.median(intervals) if len(intervals) else 1.0
    even = [form for form in spread if spread[form] < 1.5 * min(spread.values())]
    # A year of two digits seldom comes first, so that order must be the only even one.
    even = [form for form in even if form != "ymd"] or even
    agree = all(np.array_equal(times[form], times[even[0]]) for form in even)
    return even[0] if even and agree else None


def zone_offsets(cells: pa.ChunkedArray) -> NDArray[np.int64]:
    """Return how many microseconds the clock of each time is ahead of UTC."""
    ending = r"(?P<sign>[+-])(?P<east>\d\d):?(?P<east_minute>\d\d)?\s*$"
    matches = pc.extract_regex(cells.combine_chunks(), ending)
    fields = _fields(matches)
    return _seconds_east(fields | {"hour": fields["east"]})[0] * MICROSECONDS


def written_like(
    example: str, form: str, wall: NDArray[np.int64], offsets: NDArray[np.int64]
) -> list[str]:
    """Write times of a wall clock, with their offsets from UTC, in the format of an example."""
    match = re.match(_FORMS[form], example.strip(), re.IGNORECASE)
    moments = wall.astype("datetime64[us]").tolist()
    if match is None:
        return [str(moment) for moment in moments]
    shown = sorted((name for name, text in match.groupdict().items() if text), key=match.start)
    texts = []
    for moment, offset in zip(moments, offsets.tolist(), strict=True):
        pieces, end = list[str](), 0
        for name in shown:
            pieces += match.string[end : match.start(name)], _field(name, match, moment, offset)
            end = match.end(name)
        texts.append("".join(pieces) + match.string[end:])
    return texts


def _field(name: str, example: re.Match[str], moment: datetime, offset: int) -> str:
    """Write one field of a time, with the width and the letter case that the example gives it."""
    like, minutes_east = example[name], abs(offset) // (60 * MICROSECONDS)
    if like.isdigit():
        number = {
            "year": moment.year % 10 ** len(like),
            "hour": (moment.hour - 1) % 12 + 1 if example["half"] else moment.hour,
            "fraction": moment.microsecond // 10 ** max(0, 6 - len(like)),
            "east": minutes_east // 60,
            "east_minute": minutes_east % 60,
        }
        return f"{number[name] if name in number else getattr(moment, name):0{len(like)}}"
    word = {
        "month": _MONTHS.split()[moment.month - 1][: 3 if len(like) == 3 else None],
        "half": "am" if moment.hour < 12 else "pm",
        "sign": "-" if offset < 0 else "+",
    }.get(name, like)
    return word.upper() if like.isupper() else word.title() if like.istitle() else word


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
    fields = _fields(pc.extract_regex(text, _FORMS[form]))
    days, real_day = _days(fields)
    seconds, real_clock = _seconds_of_day(fields)
    east, real_zone = _seconds_east(fields)
    fraction = _integers(pc.utf8_rpad(fields["fraction"], 6, "0"))
    microseconds = (86_400 * days + seconds - east) * MICROSECONDS + fraction
    zoned = _filled(fields["utc"]) | _filled(fields["sign"])
    return ParsedTimes(microseconds, zoned, real_day & real_clock & real_zone)


def _fields(matches: pa.StructArray) -> dict[str, pa.Array]:
    return {
        field.name: values.fill_null("")
        for field, values in zip(matches.type, matches.flatten(), strict=True)
    }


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
