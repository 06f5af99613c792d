"""A column of times, whether it holds text, typed dates or numbers."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...errors import warn
from ..tables.table import Table, is_text
from .time_text import MICROSECONDS, MIDNIGHT, compact_dates, is_date, parse_dates

Numbers = NDArray[np.int64] | NDArray[np.float64]

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_UNIT_NAMES = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
# Unix times from 1973 to 5138 span one factor of 1000, so their size gives their unit.
_LEAST_UNIX_SECONDS = 10**8


class Times(NamedTuple):
    """Times since 1970 on a "utc" or "local" clock, or "plain" numbers from any origin."""

    ticks: Numbers
    per_second: int
    clock: Literal["utc", "local", "plain"]


def read_times(
    table: Table, column: int, *, clock_column: int | None, dates: str | None, in_seconds: bool
) -> Times:
    """Return the times in a column, to which `clock_column` may add the time of day.

    Numbers are given a unit only if they are wanted `in_seconds`.
    """
    cells = time_cells(table, column, clock_column)
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(cells.type):
        ticks = cells.cast(pa.int64()).to_numpy()
        return Times(ticks, _TICKS[cells.type.unit], "utc" if cells.type.tz else "local")
    if is_text(cells) and not is_numeral(cells[0].as_py()):
        ticks, zoned = parse_dates(table, column, cells, dates)
        return Times(ticks, MICROSECONDS, "utc" if zoned else "local")
    numbers = _numbers(table, column, cells)
    return _with_unit(table, column, numbers) if in_seconds else Times(numbers, 1, "plain")


def time_cells(table: Table, column: int, clock_column: int | None) -> pa.ChunkedArray:
    """Return a column of times, joined as text with the time of day if that has its own column."""
    cells = table.labels(column)
    if clock_column is None:
        return cells
    days = pc.replace_substring_regex(cells.cast(pa.string()), MIDNIGHT, "")
    return pc.binary_join_element_wise(days, table.labels(clock_column).cast(pa.string()), " ")


def is_numeral(text: str) -> bool:
    """Tell whether a cell is a number, allowing any decimal and thousands separators."""
    numeral = re.fullmatch(r"[-+−]?[\d.,'\s]+([eE][-+]?\d+)?", text)
    return bool(numeral) and not is_date(text)


def _numbers(table: Table, column: int, cells: pa.ChunkedArray) -> Numbers:
    """Return whole numbers as integers, since float64 cannot hold Unix nanoseconds."""
    kind = cells.type
    if is_text(cells) or pa.types.is_integer(kind):
        try:
            cells[:1000].cast(pa.int64())  # a cast that fails still goes through all its rows
            return cells.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            if is_text(cells):
                _refuse_words(table, column, cells)
    elif not (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        raise table.source.invalid(
            f"the column {table.names[column]!r} holds {kind}, not dates or numbers."
        )
    numbers = table.numbers(column)
    if kind == pa.float32():  # cast directly, 0.7 would become 0.69999999 and miss its bin
        numbers = cells.cast(pa.string()).cast(pa.float64()).to_numpy()
    if np.abs(numbers).max() < 2**63 and not (numbers % 1).any():
        return numbers.astype(np.int64)
    return numbers


def _refuse_words(table: Table, column: int, cells: pa.ChunkedArray) -> None:
    row = pc.index(pc.match_substring_regex(cells, r"[a-df-zA-DF-Z:/]|\d-"), True).as_py()
    if row >= 0:
        raise table.error(
            row,
            f"the {table.names[column]} is {cells[row].as_py()!r}, but the first is the number "
            f"{cells[0].as_py()}; write the whole column in one form.",
        )


def _with_unit(table: Table, column: int, numbers: Numbers) -> Times:
    """Decide whether numbers are Unix times, dates such as 20240131, or plain seconds."""
    name = table.names[column]
    if numbers.dtype == np.int64:
        dated = compact_dates(numbers.astype(np.int64, copy=False))
        if dated is not None:
            warn(
                f"{table.source.name}: numbers such as {numbers[0]} in {name!r} were read as "
                "year, month and day; a bin= (--bin) without a unit reads them as numbers."
            )
            return Times(dated, MICROSECONDS, "local")
    sizes = np.abs(numbers, dtype=np.float64)
    largest = sizes.max()
    if largest < _LEAST_UNIX_SECONDS:
        return Times(numbers, 1, "plain")
    if largest >= 2**63:
        row = int(np.argmax(sizes))
        raise table.error(row, f"the {name} is {numbers[row]}, which is too large for a time.")
    per_second = max(ticks for ticks in _UNIT_NAMES if largest >= _LEAST_UNIX_SECONDS * ticks)
    if per_second > 1:
        _refuse_mixed_units(table, column, sizes, per_second)
    elif sizes.min() < _LEAST_UNIX_SECONDS:
        warn(
            f"{table.source.name}: the numbers in {name!r} were read as Unix seconds, though some "
            f"are as small as {numbers[np.argmin(sizes)]}. If they count in another unit, give "
            "bin= (--bin) as a plain number of those."
        )
    return Times(numbers, per_second, "utc")


def _refuse_mixed_units(
    table: Table, column: int, sizes: NDArray[np.float64], per_second: int
) -> None:
    fitting = sizes >= _LEAST_UNIX_SECONDS * per_second
    coarser = ~fitting & (sizes > 0)  # 0 is the same time in every unit
    if not coarser.any():
        return
    large, small = int(np.argmax(fitting)), int(np.argmax(coarser))
    cells = table.columns[column]
    raise table.error(
        large if fitting.sum() < coarser.sum() else small,
        f"the {table.names[column]} mixes units: {cells[large].as_py()} has the size of Unix "
        f"{_UNIT_NAMES[per_second]}, and {cells[small].as_py()} has not. Write all times in one "
        "unit, or give bin= (--bin) as a number in the column's own unit.",
    )
