"""Opening files and data frames as tables of readings, and finding their headers."""

import ast
import glob
import json
import os
import re
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pyarrow as pa

from ... import _checks
from ..._words import counted, listed
from ...errors import InputError, MissingFileError, warn
from ..files import FilePath, Source, as_path, plain_name
from ..folder import files_listed, of_folder
from ..tables.column_names import TIME_NAMES
from ..tables.formatted_numbers import MISSING_WORDS
from ..tables.opening import TableLike, memory_table
from ..tables.parquet_table import are_named_like_layers, parquet_table, parts_in
from ..tables.table import IsHeader, Table, is_number, simplified, split
from ..tables.text_table import TextTable, checked_delimiter, usual_delimiter
from ..workbooks import book
from ..workbooks.sheet import Sheet, SheetTable

if TYPE_CHECKING:
    import pandas as pd

# A cell with a date or a time of day. This is quicker than parsing it, and need not be exact.
DATED = re.compile(
    r"\s*(\d{1,4}[-/. ]\w{1,9}[-/.,] ?\d\d?|\d\d?[- ][A-Za-z]{3,9}[- ]\d\d|"
    r"[A-Za-z]{3,9}[-. ]+\d\d?[-, ]+\d\d|\d{8}[T ]\d|\d\d?:\d\d)"
)
_TABLE_NAME = r"\.(csv|tsv|txt|dat|parquet|pq|xlsx|xlsm|xls|ods)$"
_OPENING_ROWS = 80
_MOST_SUBHEADERS = 3
# The first cells of a row tell what kind of row it is.
_TELLING_CELLS = 200


class FileOptions(NamedTuple):
    """The keywords of `read_readings` that say how to open a file."""

    header: bool | None = None
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int = 0


@dataclass
class Input:
    """A table, the labels of its columns, and the rows between its header and its data.

    The first `n_index` columns of a data frame's table are its index.
    """

    table: Table
    labels: list[Hashable]
    path: Path | None = None
    frame: "pd.DataFrame | None" = None
    n_index: int = 0
    subheaders: list[list[str]] = field(default_factory=list)
    units: list[str] | None = None


def inputs_of(source: object, options: FileOptions, notes: list[str]) -> list[Input]:
    """Open a data frame, or each file of a path, a pattern, a folder or a list."""
    if hasattr(source, "iloc"):
        return [_frame_input(cast("pd.DataFrame", source))]
    if not isinstance(source, str | os.PathLike | list | tuple):
        table = memory_table(cast(TableLike, source))
        return [Input(table, list(table.names))]
    given = source if isinstance(source, list | tuple) else [source]
    paths = [path for name in given for path in _files(name)]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"A file is listed twice in {listed(paths, 5)}; list each once.")
    return [_file_input(path, options, notes) for path in paths]


def _files(name: FilePath) -> list[Path]:
    path = as_path(name)
    if not path.exists() and re.search(r"[*?\[]", str(path)):
        if not (found := sorted(glob.glob(str(path), recursive=True))):
            raise MissingFileError(f"No file matches {path}.")
        return [Path(match) for match in found]
    if not path.is_dir():
        return [path]
    if of_folder(path) == "parquet":
        parts = parts_in(path)
        if any(part.keys for part in parts) or not are_named_like_layers(parts):
            return [path]
    entries = files_listed(path)
    tables = [p for p in entries if p.is_file() and re.search(_TABLE_NAME, plain_name(p))]
    if not tables:
        raise InputError(
            f"{path} holds no table; name the files, or give a pattern such as */*.csv."
        )
    if others := [entry.name for entry in entries if entry not in tables]:
        warn(f"{path}: left out {listed(others, 5)}, whose names are not those of tables.")
    return tables


def _file_input(path: Path, options: FileOptions, notes: list[str]) -> Input:
    file = Source(path, options.encoding)
    if path.is_dir() or file.opening.startswith(b"PAR1"):
        table = parquet_table(file)
        return Input(table, _parquet_labels(table), path)
    opened = _sheet_table if book.is_workbook(file) else _text_table
    table = opened(file, options, notes)
    if not table.has_header:
        if options.header:
            table.promote_first_row()
        else:
            return Input(table, list(range(len(table.names))), path)
    found = Input(table, list(table.names), path)
    names = table.names
    for _ in range(_count_subheaders(table)):
        table.promote_first_row()
        found.subheaders.append(table.names)
    table.names = names
    _apply_subheaders(found)
    return found


def _parquet_labels(table: Table) -> list[Hashable]:
    """Return the columns' names, as pairs where pandas has written a pair as text."""
    try:
        levels = json.loads(table.metadata.get(b"pandas", b"{}")).get("column_indexes", ())
        paired = len(levels) == 2
        return [ast.literal_eval(n) if paired and n.startswith("(") else n for n in table.names]
    except (ValueError, SyntaxError):
        return list(table.names)


def _text_table(file: Source, options: FileOptions, notes: list[str]) -> TextTable:
    skip = _checks.integer("skip", options.skip, 0)
    filled = ((n, line) for n, line in file.lines() if n > skip and line.strip(' \t;,"'))
    opening = list(islice(filled, _OPENING_ROWS))
    opening += islice((row for row in filled if row[1][0] not in "#%"), 8)
    data = [line for _, line in opening if line[0] not in "#%"]
    if not data:
        raise file.invalid("the file holds no readings.")
    delimiter = checked_delimiter(options.delimiter) or usual_delimiter(data[len(data) // 2 :])
    rows = {number: split(line.lstrip("#% "), delimiter) for number, line in opening}
    comments = {number for number, line in opening if line[0] in "#%"}
    first, is_header = _start(file, rows, comments, options.header, notes)
    return TextTable(file, is_header, delimiter=delimiter, decimal=options.decimal, skip=first - 1)


def _sheet_table(file: Source, options: FileOptions, notes: list[str]) -> SheetTable:
    sheets = book.sheets_of(file)
    if options.sheet is not None:
        sheet = book.sheet_named(file, sheets, options.sheet)
    else:
        shown = [own for own in sheets if not own.hidden and own.cells]
        fitting = [own for own in shown if _holds_numbers(own)] or shown
        if len(fitting) != 1:
            raise file.invalid(
                f"expected one sheet of readings, but found {book.listed(fitting)}; name it with "
                "sheet=."
            )
        sheet = fitting[0]
        if len(shown) > 1:
            notes.append(f"Of the sheets of {file.name}, took {sheet.name!r}.")
    cells = sheet.without_top(_checks.integer("skip", options.skip, 0)).cells
    rows = {
        number: [row.get(column, "") for column in range(1, max(row) + 1)]
        for number, row in islice(cells.items(), _OPENING_ROWS)
    }
    if not rows:
        raise sheet.source.invalid("the sheet is empty.")
    first, is_header = _start(sheet.source, rows, set(), options.header, notes)
    return SheetTable(sheet.without_top(first - 1), is_header)


def _holds_numbers(sheet: Sheet) -> bool:
    rows = islice(sheet.cells.values(), _OPENING_ROWS)
    return sum(any(map(is_number, row.values())) for row in rows) > 2


def _start(
    file: Source,
    rows: dict[int, list[str]],
    comments: set[int],
    header: bool | None,
    notes: list[str],
) -> tuple[int, IsHeader]:
    """Return the first row below the titles, and a test that accepts it if it is a header."""
    widths = {n: max((c + 1 for c, t in enumerate(row) if t), default=0) for n, row in rows.items()}
    data = [number for number in rows if number not in comments]
    width = np.quantile([widths[number] for number in data[len(data) // 2 :]], 0.5, method="lower")
    naming_time = (
        number
        for number, row in rows.items()
        if widths[number] >= max(2, width - 1) and _names_a_time(row) and not _is_dated(row)
    )
    # A row of data may end in empty cells, where a title ends early or is padded with them.
    full = (
        number
        for number in data
        if widths[number] >= width or (len(rows[number]) >= width and _is_data(rows[number]))
    )
    first = next(naming_time, None) or next(full)
    if titles := sum(number < first for number in data):
        notes.append(f"{file.name}: left out {counted(titles, 'line')} above the table.")
    if header is None:
        below = [rows[number] for number in data if number > first]
        header = _is_header(file, rows[first], below, notes)
    wanted = simplified("".join(rows[first]))
    return first, lambda cells: bool(header) and simplified("".join(cells)) == wanted


def _names_a_time(row: list[str]) -> bool:
    return any(simplified(cell) in TIME_NAMES.split() for cell in row[:_TELLING_CELLS] if cell[1:])


def _is_dated(row: list[str]) -> bool:
    return any(DATED.match(cell) for cell in row[:_TELLING_CELLS])


def _is_data(row: list[str]) -> bool:
    """Tell whether a row starts with a time, or has mostly numbers."""
    cells = [cell for cell in row[:_TELLING_CELLS] if cell.lower() not in MISSING_WORDS]
    return _is_dated(row[:1]) or 2 * sum(map(is_number, cells)) > len(cells)


def _is_header(file: Source, row: list[str], below: list[list[str]], notes: list[str]) -> bool:
    """Tell a header from a first row of readings. The sensors' names may be numbers."""
    if _is_dated(row):
        return False
    names = [cell for cell in row[:_TELLING_CELLS] if cell]
    words = [cell for cell in names if not is_number(cell) and cell.lower() not in MISSING_WORDS]
    if words or any(map(_is_dated, below)):
        return True
    if not all(map(str.isdecimal, names)) or len(set(names)) < len(names) or not below:
        return False
    cells = [cell for other in below for cell in other[:_TELLING_CELLS] if is_number(cell)]
    values = np.array([float(cell.replace(",", ".")) for cell in cells] or [0.0])
    numbers = np.array(names, float)
    apart = (np.abs(numbers - values.mean()) > 2 * np.ptp(values)).all()
    counting = len(names) > 2 and (np.diff(numbers) == 1).all() and numbers[0] <= 1
    if apart or counting or (len(names) > 2 and np.mean(values % 1 != 0) > 0.9):
        notes.append(f"{file.name}: the first row ({listed(names, 3)}) was read as a header.")
        return True
    warn(
        f"{file.name}: the first row ({listed(names, 3)}) was taken for readings; header=True "
        "takes it for the sensors' names, and header=False confirms it."
    )
    return False


def _count_subheaders(table: Table) -> int:
    """Count the rows of units, or of further names, that lie between the header and the data."""
    columns = [c[: 4 * _MOST_SUBHEADERS].to_pylist() for c in table.columns[:_TELLING_CELLS]]
    rows = [[_text(cell) for cell in row] for row in zip(*columns, strict=True)]
    dated, repeated_names = any(map(_is_dated, rows)), len(set(table.names)) < len(table.names)
    for count, row in enumerate(rows[: _MOST_SUBHEADERS + 1]):
        words = {cell for cell in row if not is_number(cell) and cell.lower() not in MISSING_WORDS}
        if dated:
            is_subheader = not _is_dated(row) and (repeated_names or not _is_data(row))
        else:
            recur = any(words.intersection(other) for other in rows[count + 1 :])
            is_subheader = bool(words) and not recur and not any(map(is_number, row))
        if not is_subheader:
            return count
    return 0


def _text(cell: object) -> str:
    return "" if cell is None else str(cell)


def _apply_subheaders(found: Input) -> None:
    """Take the row below repeated names for the sites, and the next one for the units."""
    rows, names = list(found.subheaders), found.table.names
    named = list(filter(None, names))
    if rows and len(set(named)) < len(named):
        found.labels = list(zip(names, rows.pop(0), strict=True))
    if rows and any(rows[0][1:]):
        found.units = rows[0]


class _FrameColumns:
    """The index and the columns of a data frame, each converted when it is first needed."""

    def __init__(self, frame: "pd.DataFrame", n_index: int) -> None:
        self._frame, self._n_index = frame, n_index
        self._converted: dict[int, pa.ChunkedArray] = {}

    def __len__(self) -> int:
        return self._n_index + self._frame.shape[1]

    def __getitem__(self, column: int) -> pa.ChunkedArray:
        if column not in self._converted:
            cells = frame_column(self._frame, self._n_index, column)
            self._converted[column] = _as_arrow(cells)
        return self._converted[column]


def frame_column(frame: "pd.DataFrame", n_index: int, column: int) -> "pd.Series":
    """Return a level of the index or a column, by its position among both."""
    if column < n_index:
        return frame.index.get_level_values(column).to_series()
    return frame.iloc[:, column - n_index]


def _as_arrow(cells: "pd.Series") -> pa.ChunkedArray:
    if str(cells.dtype).startswith("period"):
        cells = cells.dt.to_timestamp()
    try:
        converted = pa.array(cells)
    except (pa.ArrowException, OverflowError):  # such as numbers among words
        converted = pa.array(cells.astype(str), pa.string(), mask=cells.isna().to_numpy())
    if pa.types.is_dictionary(converted.type):
        converted = converted.cast(converted.type.value_type)
    converted = converted.cast(pa.string()) if converted.type == pa.large_string() else converted
    return converted if isinstance(converted, pa.ChunkedArray) else pa.chunked_array([converted])


def _frame_input(frame: "pd.DataFrame") -> Input:
    frame = frame.to_frame() if frame.ndim == 1 else frame.copy(deep=False)
    if frame.columns.nlevels > 2:
        raise InputError(
            f"The columns have {frame.columns.nlevels} levels; give one, or quantity and site."
        )
    found = _wrapped(frame)
    # pandas leaves a file's row of units in the frame, which makes every column one of objects.
    if all(kind.kind == "O" for kind in frame.dtypes) and frame.size:
        columns = [found.table.columns[c] for c in range(min(len(found.labels), _TELLING_CELLS))]
        opening = Table(found.table.source, found.table.names, columns)
        if count := _count_subheaders(opening):
            found = _wrapped(frame.iloc[count:])
            above = frame.iloc[:count].fillna("").astype(str).to_numpy().tolist()
            found.subheaders = [[""] * found.n_index + row for row in above]
            _apply_subheaders(found)
    return found


def _wrapped(frame: "pd.DataFrame") -> Input:
    levels = frame.index.nlevels
    labels = ["" if name is None else name for name in frame.index.names] + frame.columns.tolist()
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in labels]
    table = Table(Source("the table"), names, [])
    table.columns = cast("list[pa.ChunkedArray]", _FrameColumns(frame, levels))
    return Input(table, labels, frame=frame, n_index=levels)
