"""Laying the rows of tables on one grid of time, and merging the readings that meet there."""

import numpy as np

from ..._resources import require_memory
from ..._words import counted
from ...errors import InputError, warn
from ...timeseries.time_grid import TimeGrid, step_text
from .parts import Part
from .roles import repeats
from .stamps import instants_of

DUPLICATES = ("mean", "first", "last", "error")
# A grid of this many rows, and this many for each stamp, comes from a wrong stamp.
_MANY_ROWS, _ROWS_PER_STAMP = 10_000, 20


def grid_of(
    parts: list[Part], step: float | None, timezone: str | None, notes: list[str]
) -> TimeGrid | None:
    """Return the grid that the tables' times lie on, and give each table its `instants`."""
    stamps = [part.stamps for part in parts if part.stamps]
    if len(stamps) < len(parts):
        if stamps or step or timezone:
            untimed = next(part for part in parts if not part.stamps).input.table
            raise untimed.source.invalid("no column of times was found; name it with time=.")
        for part in parts:
            part.instants = np.arange(len(part.numbers))
        return None
    starts = np.cumsum([0, *(len(part.keys.firsts) for part in parts)])
    series = np.concatenate([p.keys.series + s for p, s in zip(parts, starts, strict=False)])
    instants, zone = instants_of(stamps, series, timezone, notes)
    bounds = np.cumsum([len(part.numbers) for part in parts])[:-1]
    for part, own in zip(parts, np.split(instants, bounds), strict=True):
        part.instants = own
    grid = TimeGrid.through(instants, zone, series if starts[-1] > 1 else None, step)
    if grid.step is not None:
        _report_fit(grid, grid.step, instants, notes, chosen=step is not None)
    return grid


def _report_fit(
    grid: TimeGrid, step: float, instants: np.ndarray, notes: list[str], *, chosen: bool
) -> None:
    """Count the stamps that were moved and the rows that are missing, and refuse a stray stamp."""
    rows = grid.rows_of(instants)
    used, every = np.unique(rows), step_text(step)
    size = int(used[-1]) + 1
    if not chosen and size > max(_MANY_ROWS, _ROWS_PER_STAMP * len(used)):
        widest = np.argmax(np.diff(used))
        start, end = grid.times(grid.instants(used[widest : widest + 2])).tolist()
        raise InputError(
            f"The readings are {every} apart, but there are none between {start} and {end}, so "
            f"their {len(used):,} times would need {size:,} rows. Correct or remove a stray time, "
            "read the periods apart, or confirm the step with step=."
        )
    shifts = np.abs(grid.instants(rows) - instants)
    if moved := int((shifts > 1e-3 * step).sum()):
        notes.append(
            f"The times are uneven: {counted(moved, 'row')} moved to the nearest step of {every}, "
            f"by at most {step_text(shifts.max())}. step= sets another."
        )
        if not chosen and shifts.max() > step / 4:
            warn(notes[-1])
    if absent := size - len(used):
        notes.append(
            f"At steps of {every}, {absent:,} of {size:,} rows are missing; they are gaps."
        )
        if not chosen and absent > len(used):
            warn(notes[-1])


def rows_of(part: Part, grid: TimeGrid | None) -> np.ndarray:
    """Return the row of the grid for each row of a table."""
    return part.instants if grid is None else grid.rows_of(part.instants)


def values_of(
    parts: list[Part], grid: TimeGrid | None, width: int, rule: str | None, notes: list[str]
) -> np.ndarray:
    """Return the readings of all tables as one (T, C) array; `rule` merges those of one cell."""
    placed = [rows_of(part, grid) for part in parts]
    size = max(int(rows.max()) for rows in placed) + 1
    if len(parts) == len(parts[0].channels) == 1 and np.array_equal(placed[0], np.arange(size)):
        return parts[0].numbers
    kind = np.result_type(*(part.numbers.dtype for part in parts))
    require_memory(
        kind.itemsize * size * width + 3 * max(part.numbers.nbytes for part in parts),
        f"A grid of {size:,} rows and {counted(width, 'channel')}",
        "give a longer step=, or read a shorter period",
    )
    values = np.full((size, width), np.nan, kind)
    cells, extra = [], []
    for part, rows in zip(parts, placed, strict=True):
        if rule is None:
            _require_one_series(part)
        series = part.keys.series
        is_first = np.zeros(len(rows), bool)
        is_first[np.unique(series * size + rows, return_index=True)[1]] = True
        channels = part.channels if len(part.channels) == 1 else part.channels[series[is_first]]
        where = rows[is_first, None], channels
        late = ~np.isnan(part.numbers)
        earlier = values[where]
        late[is_first] &= ~np.isnan(earlier)
        np.copyto(earlier, part.numbers[is_first], where=np.isnan(earlier))
        values[where] = earlier
        row, column = np.nonzero(late)
        cells.append(rows[row] * width + part.channels[series[row], column])
        extra.append(part.numbers[row, column])
    _merge(values, np.concatenate(cells), np.concatenate(extra), grid, rule, notes)
    return values


def _require_one_series(part: Part) -> None:
    """Refuse a table in which most rows repeat a time, since it must hold several sensors."""
    count = repeats(part.instants, part.keys.series)
    if count >= max(10, len(part.instants) / 2):
        raise part.input.table.source.invalid(
            f"{count:,} of {len(part.instants):,} rows repeat a time. If a column says whose "
            "readings they are, name it with site= or quantity=; if the time has more columns, "
            "name them with time=; duplicates='mean' averages them."
        )


def _merge(
    values: np.ndarray,
    cells: np.ndarray,
    extra: np.ndarray,
    grid: TimeGrid | None,
    rule: str | None,
    notes: list[str],
) -> None:
    """Merge further readings into the cells of `values`, which are given by flat position."""
    flat = values.reshape(-1)
    distinct, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    was_empty = np.isnan(flat[distinct])
    flat[distinct[was_empty]] = extra[first[was_empty]]
    if not (count := len(cells) - was_empty.sum()):
        return
    differences = extra - flat[cells]
    if not differences.any():
        notes.append(f"Left out {counted(count, 'exact repeat')} of other readings.")
        return
    row = cells[np.argmax(differences != 0)] // values.shape[1]
    when = row if grid is None else grid.times(grid.instants(np.array([row])))[0].item()
    problem = f"{counted(count, 'reading')} fell on a step that already has one, first at {when}"
    if rule == "error":
        raise InputError(f"{problem}; duplicates='mean', 'first' or 'last' merges them.")
    if rule == "last":
        flat[cells] = extra
    elif rule != "first":
        flat[distinct] += np.bincount(cell, differences) / (np.bincount(cell) + ~was_empty)
    notes.append(f"{problem}. The {rule or 'mean'} was taken; duplicates= gives another rule.")
    if rule is None:
        warn(notes[-1])
