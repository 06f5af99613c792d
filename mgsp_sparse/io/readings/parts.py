"""One table of readings, taken apart into its times, its series and its numbers."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._words import listed
from ..tables.table import simplified
from . import roles
from .cells import Gaps, Numbers, decimal_mark, numbers_in
from .roles import Columns, Keys
from .sources import Input
from .stamps import Stamps, TimeColumns, read_stamps

_REASONS = {"fixed": "the same throughout a series", "marks": "the marks of an earlier fill"}


class RoleOptions(NamedTuple):
    """The keywords of `read_readings` that say what the columns hold."""

    time: Columns | None = None
    site: Columns | None = None
    quantity: Columns | None = None
    columns: Columns | None = None
    ignore: Columns | None = None
    dates: str | None = None
    decimal: str | None = None


@dataclass
class Part:
    """A table whose `numbers` are the readings in its `value_columns`.

    ``channels[s, v]`` is the channel of series s in value column v, and `instants` has each row's
    time, or its position if there are no times. Both are set once all tables are known.
    """

    input: Input
    time_columns: TimeColumns
    stamps: Stamps | None
    keys: Keys
    value_columns: list[int]
    numbers: np.ndarray
    decimal: str | None
    states: dict[int, tuple[str, str]]
    units: dict[int, str]
    site: Hashable | None = None  # from the name of the file
    channels: np.ndarray = field(init=False)
    instants: np.ndarray = field(init=False)


def part_of(found: Input, options: RoleOptions, gaps: Gaps, notes: list[str]) -> Part:
    """Decide the role of each column, and read the times and the readings."""
    table = found.table
    if not len(table):
        raise table.source.invalid("there are no rows of readings.")
    names, texts = [simplified(name) for name in table.names], roles.non_numeric(found)
    chosen = roles.columns_named(found, "columns", options.columns)
    ignored = roles.columns_named(found, "ignore", options.ignore)
    if options.time is None:
        settled = {*chosen, *ignored}
        names = ["·" if column in settled else name for column, name in enumerate(names)]
        texts = [column for column in texts if column not in settled]
    time_columns = roles.time_columns(found, names, texts, options.time)
    stamps = read_stamps(table, time_columns, options.dates, notes) if time_columns else None
    if stamps is None and options.time is None and found.path is not None:
        notes.append("No column holds times, so the rows are taken as evenly spaced.")

    taken = {*time_columns.values(), *chosen, *ignored}
    free = [column for column in range(len(names)) if column not in taken]
    given = {"site": options.site, "quantity": options.quantity}
    keys = roles.key_columns(found, names, free, texts, stamps.ticks if stamps else None, given)
    if stamps is None and len(keys.firsts) > 1:
        raise table.source.invalid(
            "the rows belong to several sensors, but no column of times was found; name it with "
            "time=, or give site=False and quantity=False if each row is a time."
        )
    free = [c for c in free if c not in (keys.site, keys.quantity) and c >= found.n_index]
    decimal = decimal_mark(table, options.decimal)
    read = _sensors(found, sorted(chosen) or free, keys, gaps, decimal, bool(chosen), notes)
    parsed = {column: numbers for column, numbers in read.items() if numbers is not None}
    for numbers in parsed.values():
        gaps.found.update(numbers.words)
    units = {c: unit for c in read if found.units and (unit := found.units[c].strip("[]() "))}
    return Part(
        input=found,
        time_columns=time_columns,
        stamps=stamps,
        keys=keys,
        value_columns=list(read),
        numbers=gaps.without_codes(_block(found, read), _groups(keys)),
        decimal=decimal,
        states={column: own.states for column, own in parsed.items() if own.states},
        units=units | {column: own.unit for column, own in parsed.items() if own.unit},
    )


def _sensors(
    found: Input,
    columns: list[int],
    keys: Keys,
    gaps: Gaps,
    decimal: str | None,
    forced: bool,
    notes: list[str],
) -> dict[int, Numbers | None]:
    """Return the columns of readings, with None for those that a data frame has as numbers."""
    table, siblings = found.table, set(found.table.names)
    kinds = [] if found.frame is None else [None] * found.n_index + found.frame.dtypes.tolist()
    read: dict[int, Numbers | None] = {}
    others = defaultdict(list)
    for column in columns:
        spelled = table.names[column]
        name = simplified(spelled)
        reason = None if forced else roles.why_no_sensor(name, spelled, siblings)
        kind = kinds[column] if kinds else None
        if reason is None and isinstance(kind, np.dtype) and kind.kind in "fiub":
            read[column] = None
            continue
        is_value = len(keys.firsts) > 1 and bool(roles.VALUE_NAME.fullmatch(name))
        numbers = numbers_in(table, column, gaps, decimal, forced=forced or is_value)
        if numbers is None or (roles.UNIT_NAME.fullmatch(name) and np.isnan(numbers.values).all()):
            others["text"].append(spelled)
        elif reason and roles.values_agree(reason, numbers.values, keys):
            others[_REASONS.get(reason, reason)].append(spelled or "a column without a name")
        else:
            read[column] = numbers
    left = "; ".join(f"{listed(names, 6)} ({reason})" for reason, names in others.items())
    if not read:
        raise table.source.invalid(
            f"no column holds readings{f', only {left}' * bool(left)}; columns= names those that "
            "do, and delimiter= the mark between the cells."
        )
    if left:
        notes.append(f"These columns are no channels: {left}. columns= names those that are.")
    return read


def _block(found: Input, read: dict[int, Numbers | None]) -> np.ndarray:
    """Return the readings side by side, as a view of a data frame's own array where possible."""
    untouched = np.array([numbers is None for numbers in read.values()])
    arrays = [numbers.values for numbers in read.values() if numbers is not None]
    if found.frame is not None and untouched.any():
        places = np.array(list(read))[untouched] - found.n_index
        adjacent = places[-1] - places[0] == len(places) - 1
        own = found.frame.iloc[:, slice(places[0], places[-1] + 1) if adjacent else places]
        direct = own.to_numpy(np.float32 if (own.dtypes == np.float32).all() else np.float64)
        if not arrays:
            return direct
    single = not untouched.any() and all(array.dtype == np.float32 for array in arrays)
    block = np.empty((len(read), len(found.table)), np.float32 if single else np.float64)
    for place, array in zip(np.flatnonzero(~untouched), arrays, strict=True):
        block[place] = array
    if untouched.any():
        block[untouched] = direct.T
    return np.ascontiguousarray(block.T)


def _groups(keys: Keys) -> list[np.ndarray | slice]:
    """Return the rows of each series."""
    if len(keys.firsts) == 1:
        return [slice(None)]
    return list(np.split(np.argsort(keys.series), np.cumsum(np.bincount(keys.series))[:-1]))
