"""The filled cells of a sheet as text, and the table in them."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._resources import require_memory
from ...errors import FormatError, warn
from ..files import Source
from ..tables.table import IsHeader, Table, is_number

# The text of each filled cell, by its row and column; both count from 1.
Cells = dict[int, dict[int, str]]

UNCALCULATED = "#UNCALCULATED!"  # a formula that was saved without its result
_ERROR = r"^#([A-Z_]+!|N/A|NAME\?|DIV/0!|GETTING_DATA)$"
_DAY = r"\d{4}-\d\d-\d\d"
_MAX_TITLE_ROWS = 50


def number_text(value: float) -> str:
    """Return a number as text, with "7" for the 7.0 that a sheet stores."""
    return str(int(value)) if value.is_integer() and abs(value) < 2**63 else repr(value)


def sheet_source(file: Source, name: str) -> Source:
    """Return a workbook's file, with a sheet named in its messages."""
    source = copy.copy(file)
    source.name = f"{file.name}, sheet {name!r}"
    return source


@dataclass
class Sheet:
    """A sheet, whose cells are read when they are first needed."""

    source: Source
    name: str
    hidden: bool
    load: Callable[[], Cells]

    @cached_property
    def cells(self) -> Cells:
        """The filled cells, their rows in order."""
        return dict(sorted(self.load().items()))

    def without_top(self, count: int) -> "Sheet":
        """Return the sheet without its first rows."""
        return replace(self, load=lambda: {n: row for n, row in self.cells.items() if n > count})

    def header_row(self, is_header: IsHeader) -> int | None:
        """Return the first of the opening rows that is a header."""
        for number, row in islice(self.cells.items(), _MAX_TITLE_ROWS):
            if is_header([row[column] for column in sorted(row)]):
                return number
        return None


class SheetTable(Table):
    """The rows below a sheet's header or, without one, below its titles."""

    def __init__(self, sheet: Sheet, is_header: IsHeader) -> None:
        cells, header = sheet.cells, sheet.header_row(is_header)
        if not cells:
            raise sheet.source.invalid("the sheet is empty.")
        first = header or next((n for n, row in cells.items() if len(row) > 1), min(cells))
        used = {column for number, row in cells.items() if number >= first for column in row}
        last = max(cells[header] if header else used)
        places = sorted(column for column in used if column <= last)
        self._row_numbers = [
            number
            for number, row in cells.items()
            if number >= first and min(row) <= last and not (header and row == cells[header])
        ]
        columns = _columns(sheet.source, [cells[number] for number in self._row_numbers], places)
        if header:
            names = [" ".join(cells[header].get(column, "").split()) for column in places]
            _warn_of_outside(sheet, header, last)
        else:
            names = [f"column {place}" for place in range(1, len(places) + 1)]
        super().__init__(sheet.source, names, columns)
        self.has_header = header is not None

    def promote_first_row(self) -> None:
        """Take the first row as a header."""
        self.names = [column[0].as_py() for column in self.columns]
        self.columns = [column[1:] for column in self.columns]
        self.has_header, self._row_numbers = True, self._row_numbers[1:]

    def error(self, row: int, problem: str) -> FormatError:
        """Return the error for a fault in a row of data, by the number that the sheet shows."""
        if row >= len(self._row_numbers):
            return self.source.invalid(problem)
        return self.source.invalid(f"in row {self._row_numbers[row]}, {problem}")

    def labels(self, column: int, *, optional: bool = False) -> pa.ChunkedArray:
        """Return a column of labels; a failed formula is refused, or is empty if `optional`."""
        cells = super().labels(column, optional=optional)
        failed = pc.match_substring_regex(cells, _ERROR)
        if not optional and pc.any(failed).as_py():
            raise self._bad_cell(column, pc.index(failed, True).as_py(), "a label")
        return pc.if_else(failed, "", cells)

    def _parse_floats(self, column: int, optional: bool) -> np.ndarray:
        values = np.full(len(self), np.nan)
        for row, text in enumerate(self.labels(column, optional=True).to_pylist()):
            if is_number(text) and "," not in text:
                values[row] = float(text)
            elif text or not optional:
                raise self._bad_cell(column, row, "a cell of the type number")
        return values

    def _bad_cell(self, column: int, row: int, wanted: str) -> FormatError:
        name, text = self.names[column], self.columns[column][row].as_py()
        if text == UNCALCULATED:
            return self.error(
                row,
                f"the {name} is a formula without a result; open the workbook in a spreadsheet "
                "program, and save it.",
            )
        return self.error(row, f"the {name} is {text[:40]!r}; it must be {wanted}.")


def _columns(source: Source, rows: list[dict[int, str]], places: list[int]) -> list[pa.Array]:
    # A long text is stored once, however many cells show it.
    size = 8 * len(rows) * len(places) + 4 * sum(len(t) for row in rows for t in row.values())
    require_memory(size, f"Reading {source.name}", "remove what is not part of the table")
    columns = ([row.get(place, "") for row in rows] for place in places)
    return [_with_midnights(pa.chunked_array([cells], pa.string())) for cells in columns]


def _with_midnights(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Add 00:00:00 to bare dates among other times, since a sheet shows midnight that way."""
    if not pc.any(pc.match_substring_regex(cells, rf"^{_DAY}T[\d:.]+$")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"^({_DAY})$", r"\1T00:00:00")


def _warn_of_outside(sheet: Sheet, header: int, last: int) -> None:
    """Warn of what looks like data above the header, and of cells beyond its end."""
    width = len(sheet.cells[header])
    if any(len(row) >= width > 2 for number, row in sheet.cells.items() if number < header):
        warn(f"{sheet.source.name}: row {header} is the header; the rows above it were left out.")
    beyond = (number for number, row in sheet.cells.items() if number > header and max(row) > last)
    if number := next(beyond, None):
        warn(
            f"{sheet.source.name}: cells to the right of the header, as in row {number}, were left "
            "out; give their column a name if it belongs to the table."
        )
