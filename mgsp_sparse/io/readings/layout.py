"""Putting readings back into the tables that they came from."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ...timeseries.readings import Readings, annotations
from ...timeseries.time_grid import TimeGrid
from ..tables.formatted_numbers import MISSING_WORDS
from ..tables.node_table import INTEGER
from ..tables.table import decoded, simplified
from ..tables.text_table import TextTable
from ..workbooks.sheet import SheetTable
from .gridding import rows_of
from .parts import Part
from .roles import describes_series
from .sources import frame_column
from .stamps import restamped

if TYPE_CHECKING:
    import pandas as pd

_MOST_DECIMALS = 7


@dataclass(frozen=True, eq=False)
class TableLayout:
    """The tables, and the grid and the values that they gave; a forecast has no such values."""

    parts: list[Part]
    grid: TimeGrid | None
    original: np.ndarray | None
    files: tuple[Path, ...]

    def without_rows(self) -> "TableLayout":
        """Return the same columns, for other times."""
        return replace(self, original=None)

    def frame(self, readings: Readings, *, mark: bool, std: bool) -> "pd.DataFrame":
        """Return readings in this layout; several files come one below the other."""
        import pandas as pd

        outputs = self.outputs(readings, mark=mark, std=std)
        frames = [output.frame() for output in outputs]
        if len(frames) == 1:
            return frames[0]
        for output, frame in zip(outputs, frames, strict=True):
            if output.part.site is not None:
                frame.insert(0, output.site_column, output.part.site)
        return pd.concat([frame for frame in frames if len(frame)], ignore_index=True)

    def outputs(self, readings: Readings, *, mark: bool, std: bool) -> list["Output"]:
        """Return the rows of each table, with those that it lacked and that now have a value."""
        extra = annotations(readings, mark=mark, std=std)
        placed = [rows_of(part, readings._grid) for part in self.parts]
        if self.original is None:
            wanted = np.ones(readings.values.shape, bool)
        else:
            wanted = ~np.isnan(readings.values)
            for part, rows in zip(self.parts, placed, strict=True):
                wanted[rows[:, None], _channels(part, part.keys.series)] = False
        # Where files follow each other in time, a new row goes to the file before it.
        order = sorted(range(len(placed)), key=lambda k: -placed[k].min())
        added = [np.zeros((len(wanted), len(part.channels)), bool) for part in self.parts]
        for k, start in [(k, max(0, placed[k].min())) for k in order] + [
            (k, 0) for k in order[::-1]
        ]:
            channels = self.parts[k].channels
            added[k][start:] |= wanted[start:, channels].any(axis=2)
            wanted[start:, channels.ravel()] = False
        return [
            self._output(readings, extra, *own)
            for own in zip(self.parts, placed, added, strict=True)
        ]

    def _output(
        self,
        readings: Readings,
        extra: dict[str, np.ndarray],
        part: Part,
        rows: np.ndarray,
        added: np.ndarray,
    ) -> "Output":
        count = 0 if self.original is None else len(rows)
        new_rows, new_series = np.nonzero(added)
        all_rows, series = np.r_[rows, new_rows], np.r_[part.keys.series, new_series]
        order = _merged_order(all_rows, series, len(rows))
        order = order if count else order[order >= len(rows)]
        source = np.where(order < count, order, -1)
        all_rows, series = all_rows[order], series[order]
        where = all_rows[:, None], _channels(part, series)
        values, unchanged = readings.values[where], np.zeros((len(order), 1), bool)
        given = np.where(source[:, None] >= 0, part.numbers[source], np.nan)
        if self.original is not None:
            # A row keeps its own reading, even if the grid has the mean of several.
            before = self.original[rows_of(part, self.grid)[source, None], where[1]]
            unchanged = (values == before) | (np.isnan(values) & np.isnan(before))
            if readings.filled is not None:
                unchanged &= ~np.isnan(given) | np.isnan(values)
            unchanged &= source[:, None] >= 0
            values = np.where(unchanged, given, values)
        beside = {suffix: cells[where] for suffix, cells in extra.items()}
        if "_filled" in beside:
            beside["_filled"] = beside["_filled"] | (np.isnan(given) & ~np.isnan(values))
        unchanged = np.broadcast_to(unchanged, values.shape)
        return Output(readings, part, source, all_rows, series, values, unchanged, beside)


def _channels(part: Part, series: np.ndarray) -> np.ndarray:
    """Return the channels of each row, as one row for all if the table is wide."""
    return part.channels if len(part.channels) == 1 else part.channels[series]


def _merged_order(rows: np.ndarray, series: np.ndarray, count: int) -> np.ndarray:
    """Sort new rows in among the first `count`, if those are sorted, and else behind them."""
    span, n_series = np.ptp(rows) + 1, series.max() + 1
    for time in (rows, -rows):
        for key in (time * n_series + series, series * span + time, time):
            if (np.diff(key[:count]) >= 0).all():
                return np.argsort(key, kind="stable")
    return np.arange(len(rows))


def _decimals(numbers: np.ndarray) -> np.ndarray:
    """Return the decimals of each column, or NaN if it has more than a logger would print."""
    decimals, columns = np.full(numbers.shape[1], np.nan), np.arange(numbers.shape[1])
    for count in range(_MOST_DECIMALS + 1):
        cells = numbers[:, columns]
        inexact = np.abs(np.round(cells.astype(np.float64), count).astype(cells.dtype) - cells) > 0
        decimals[columns[~inexact.any(axis=0)]] = count
        columns = columns[inexact.any(axis=0)]
    return decimals


@dataclass
class Output:
    """A table on its way out. Each row has its `source` row, or −1 if it is new.

    `values`, `unchanged` and the arrays `beside` them have a column for each column of readings.
    """

    readings: Readings
    part: Part
    source: np.ndarray
    rows: np.ndarray
    series: np.ndarray
    values: np.ndarray
    unchanged: np.ndarray
    beside: dict[str, np.ndarray]

    def rounded(self) -> "Output":
        """Return the table with no more digits than its estimates can claim.

        An estimate has one decimal more than the readings of its column, or as many as reach the
        second digit of its standard deviation.
        """
        if self.readings.std is None:
            return self
        std = self.readings.std[self.rows[:, None], _channels(self.part, self.series)]
        needed = 1 - np.floor(np.log10(np.where(std > 0, std, np.nan), dtype=np.float64))
        factors = 10.0 ** np.maximum(needed, _decimals(self.part.numbers) + 1)

        def shortened(cells: np.ndarray) -> np.ndarray:
            short = np.rint(cells * factors) / factors + 0.0  # without a sign on zero
            return np.where(np.isnan(short), cells, short).astype(cells.dtype)

        values = np.where(self.unchanged, self.values, shortened(self.values))
        beside = self.beside | ({"_std": shortened(std)} if "_std" in self.beside else {})
        return replace(self, values=values, beside=beside)

    @property
    def site_column(self) -> str:
        """A free name for the column that tells several files apart."""
        return "file" if "site" in self.part.input.labels else "site"

    @cached_property
    def places(self) -> dict[int, int]:
        """The position of each column of readings among them."""
        return {column: place for place, column in enumerate(self.part.value_columns)}

    @cached_property
    def _new_times(self) -> dict[int, pa.Array]:
        part, grid, new = self.part, self.readings._grid, self.source < 0
        if part.stamps is None or grid is None or not new.any():
            return {}
        instants = grid.instants(self.rows[new])
        return restamped(part.input.table, part.time_columns, part.stamps, instants, grid.zone)

    def carried(self, column: int) -> pa.ChunkedArray:
        """Return a column's own cells. A new row has only its time and its series' names."""
        table, keys, new = self.part.input.table, self.part.keys, self.source < 0
        cells = decoded(table.columns[column])
        if column in self._new_times:
            rows = np.where(new, len(cells) + np.cumsum(new) - 1, self.source)
            return pa.chunked_array([*cells.chunks, self._new_times[column]]).take(rows)
        is_key = column in (keys.site, keys.quantity)
        if is_key or (
            column not in self.places and describes_series(simplified(table.names[column]))
        ):
            return cells.take(np.where(new, keys.firsts[self.series], self.source))
        return cells.take(pa.array(self.source, mask=new))

    def estimates(self, column: int) -> pa.Array:
        """Return a column of readings as numbers, or as its words for off and on."""
        values = self.values[:, self.places[column]]
        if (states := self.part.states.get(column)) is None:
            return pa.array(values, from_pandas=True)
        return pa.array(states).take(
            pa.array((values >= 0.5).astype(np.int8), mask=np.isnan(values))
        )

    def typed(self, column: int) -> pa.Array | pa.ChunkedArray:
        """Return a column with the type that it had, or that its text shows."""
        part = self.part
        kind = decoded(part.input.table.columns[column][:0]).type
        if column in self.places:
            cells = self.estimates(column)
            if pa.types.is_boolean(kind):
                return pc.greater_equal(cells, 0.5)
            is_whole = pa.types.is_integer(kind) and self.unchanged[:, self.places[column]].all()
            return cells.cast(kind, safe=False) if is_whole else cells
        cells = self.carried(column)
        if not isinstance(part.input.table, TextTable | SheetTable):
            return cells
        if part.stamps and part.stamps.form and part.time_columns == {"date": column}:
            return self._times()
        return cells if column in (part.keys.site, part.keys.quantity) else _inferred(cells)

    def _times(self) -> pa.Array:
        grid = self.readings._grid
        assert grid is not None
        own = self.part.instants[self.source]
        instants = np.where(self.source < 0, grid.instants(self.rows), own)
        zone = (grid.zone.name or "UTC") if grid.zone.aware else None
        return pa.array(grid.times(instants), pa.timestamp("us", zone))

    def labels_beside(self, suffix: str) -> list[Hashable]:
        """Return the labels of the columns that accompany the readings."""
        given = self.part.input.labels
        labels: list[Hashable] = [
            (f"{label[0]}{suffix}", *label[1:]) if isinstance(label, tuple) else f"{label}{suffix}"
            for label in (given[column] for column in self.part.value_columns)
        ]
        if taken := set(labels).intersection(given):
            raise InputError(f"The table already has a column {taken.pop()!r}; drop or rename it.")
        return labels

    def columns_beside(self) -> Iterator[tuple[Hashable, pa.Array]]:
        """Yield the label and the cells of each column that accompanies the readings."""
        for suffix, block in self.beside.items():
            for label, cells in zip(self.labels_beside(suffix), block.T, strict=True):
                yield label, pa.array(cells, from_pandas=True)

    def frame(self) -> "pd.DataFrame":
        """Return the table as a data frame."""
        import pandas as pd

        found = self.part.input
        first, count = found.n_index, len(found.labels)
        plain = {c for c in self.part.value_columns if c not in self.part.states}
        if found.frame is not None:
            kinds = found.frame.dtypes.tolist()
            plain = {
                c for c in plain if kinds[c - first] in (np.float64, self.values.dtype, object)
            }
        columns = sorted(plain)
        numbers = self.values if len(columns) == len(self.places) else None
        numbers = self.values[:, [self.places[c] for c in columns]] if numbers is None else numbers
        frame = pd.DataFrame(numbers, columns=columns)
        if others := {c: self._series(c) for c in range(first, count) if c not in plain}:
            pieces = [frame, pd.DataFrame(others)] if columns else [pd.DataFrame(others)]
            frame = pd.concat(pieces, axis=1).sort_index(axis=1)
        frame.columns = pd.Index(found.labels) if found.frame is None else found.frame.columns
        if self.beside:
            added = [
                pd.DataFrame(block, columns=pd.Index(self.labels_beside(suffix)))
                for suffix, block in self.beside.items()
            ]
            frame = pd.concat([frame, *added], axis=1).rename_axis(columns=frame.columns.names)
        if found.frame is not None:
            frame.index = self._index(found.frame)
        return frame

    def _series(self, column: int) -> "pd.Series":
        import pandas as pd

        found = self.part.input
        if found.frame is None:
            return self.typed(column).to_pandas()
        own = frame_column(found.frame, found.n_index, column).reset_index(drop=True)
        if column not in self.places and column not in self._new_times:
            kept = self.carried(column).null_count <= own.isna().sum() and (self.source < 0).any()
            rows = self.source
            if kept:  # every new row has a cell, which is that of its series
                rows = np.where(rows < 0, self.part.keys.firsts[self.series], rows)
            return own.reindex(rows).reset_index(drop=True)
        cells = self.typed(column).to_pandas()
        if isinstance(own.dtype, pd.PeriodDtype):
            return cells.dt.to_period(own.dt.freq)
        is_estimate = column in self.places and not self.unchanged[:, self.places[column]].all()
        needs_floats = is_estimate or (cells.hasnans and isinstance(own.dtype, np.dtype))
        if cells.dtype.kind == "f" and needs_floats and own.dtype.kind != "f":
            return cells
        if cells.hasnans and own.dtype == bool:
            return cells.astype("boolean")
        is_categorical = isinstance(own.dtype, pd.CategoricalDtype)
        return cells.astype("category" if is_categorical else own.dtype)

    def _index(self, frame: "pd.DataFrame") -> "pd.Index":
        import pandas as pd

        if (self.source >= 0).all():
            return frame.index
        roles = {*self.part.time_columns.values(), self.part.keys.site, self.part.keys.quantity}
        if roles.isdisjoint(range(frame.index.nlevels)):
            return pd.RangeIndex(len(self.source))
        levels = [self._series(level).rename(name) for level, name in enumerate(frame.index.names)]
        return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])


def _inferred(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return text as numbers if all of it is, and no number has a leading zero as a code may."""
    empty = pc.is_in(cells, pa.array([word.upper() for word in MISSING_WORDS if word[:1] in "n"]))
    cells = pc.if_else(empty, pa.scalar(None, cells.type), cells)
    for pattern, kind in ((INTEGER, pa.int64()), (rf"({INTEGER}|-0)(\.\d+)?", pa.float64())):
        if pc.all(pc.match_substring_regex(cells, f"^({pattern})$")).as_py():
            return cells.cast(kind)
    return cells
