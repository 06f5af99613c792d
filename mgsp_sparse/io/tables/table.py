"""Named columns of a file, read as labels or numbers, with errors that name the row."""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import FormatError, warn
from ..files import Source

IsHeader = Callable[[list[str]], bool]
# The words for true and for false, in lower case.
YES = ("true", "t", "yes", "y", "1", "1.0")
NO = ("false", "f", "no", "n", "0", "0.0")
BLANKS = " "  # as a delimiter: any run of spaces and tabs
_UNKNOWN_MARKS, _UNKNOWN_WORDS = ("", "?", "-1", "-1.0"), ("na", "n/a", "#n/a", "nan", "null")
# A spreadsheet runs a cell that starts like this as a formula, unless it has a leading apostrophe.
FORMULA = r"'*[=+\-@\t\r]"


def simplified(name: str) -> str:
    """Return a column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def is_number(text: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return bool(re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text))


def float_or_nan(text: str) -> float:
    """Return the number in a cell, or NaN if it holds none."""
    try:
        return float(text)
    except ValueError:
        return math.nan


def split(line: str, delimiter: str, quote: str = '"') -> list[str]:
    """Return the trimmed cells of one line."""
    if delimiter == BLANKS:
        words = re.findall(rf"{quote}([^{quote}]*){quote}(?!\S)|(\S+)", line)
        return [quoted or bare for quoted, bare in words]
    try:
        rows = csv.reader([line], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
        return [cell.strip() for cell in next(rows, [])]
    except csv.Error:
        return [line]


def is_text(cells: pa.Array | pa.ChunkedArray) -> bool:
    """Tell whether a column holds strings."""
    return cells.type in (pa.string(), pa.large_string())


def decoded(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a dictionary-encoded column as plain values, and any other as it is."""
    return cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells


def has_empty_text(cells: pa.ChunkedArray) -> bool:
    """Tell whether a column of text has an empty cell."""
    return pc.min(pc.binary_length(cells)).as_py() == 0


class Table:
    """Named columns, from text or from a typed file."""

    def __init__(
        self,
        source: Source,
        names: Sequence[str],
        columns: Sequence[pa.ChunkedArray],
        metadata: Mapping[bytes, bytes] | None = None,
    ) -> None:
        self.source, self.names, self.columns = source, list(names), list(columns)
        self.has_header, self.metadata = True, metadata or {}

    def __len__(self) -> int:
        return len(self.columns[0])

    def error(self, row: int, problem: str) -> FormatError:
        """Return the error for a fault in a row of data."""
        return self.source.invalid(f"in row {row + 1}, {problem}")

    def find(self, names: Sequence[str]) -> int | None:
        """Return the column with the first of these simplified names that occurs."""
        own = [simplified(name) for name in self.names]
        name = next((name for name in names if name in own), None)
        if name is not None and own.count(name) > 1:
            raise self.source.invalid(f"two columns are named {name!r}; rename one.")
        return None if name is None else own.index(name)

    def column_named(self, name: str) -> int:
        """Return the column that a user named."""
        found = (
            self.names.index(name) if self.names.count(name) == 1 else self.find([simplified(name)])
        )
        if found is None:
            raise self.source.invalid(
                f"there is no column {name!r}, only {', '.join(self.names[:20])}."
            )
        return found

    def labels(self, column: int, *, optional: bool = False) -> pa.ChunkedArray:
        """Return a column of labels; empty cells are refused unless `optional`."""
        cells = decoded(self.columns[column])
        if pa.types.is_nested(cells.type):
            raise self.source.invalid(f"the column {self.names[column]!r} holds lists, not labels.")
        text = is_text(cells)
        if optional or (text and not cells.null_count and not has_empty_text(cells)):
            return cells
        empty = pc.equal(cells, "").fill_null(True) if text else cells.is_null(nan_is_null=True)
        if pc.any(empty).as_py():
            raise self.error(pc.index(empty, True).as_py(), f"the {self.names[column]} is empty.")
        return cells

    def numbers(self, column: int, *, optional: bool = False) -> np.ndarray:
        """Return a column of finite numbers; NaN stands for a missing one if `optional`."""
        cells = self.columns[column]
        try:
            values = self._as_floats(column).to_numpy()
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            values = self._parse_floats(column, optional)
        good = ~np.isinf(values) if optional else np.isfinite(values)
        if not good.all():
            row = int(np.argmin(good))
            raise self.error(
                row,
                f"the {self.names[column]} is {cells[row].as_py()!r}; it must be a finite number.",
            )
        return values

    def classes(self, column: int) -> np.ndarray:
        """Return a column of classes as text, with −1 for an unknown one."""
        found = self.labels(column, optional=True).cast(pa.string()).fill_null("")
        spelled = pc.is_in(pc.utf8_lower(found), pa.array(_UNKNOWN_WORDS)).to_numpy()
        found = found.to_numpy()
        if spelled.any():
            warn(f"{self.source.name}: the class {found[spelled][0]!r} was read as unknown.")
        return np.where(spelled | np.isin(found, _UNKNOWN_MARKS), -1, found)

    def unique_rows(self, place: np.ndarray) -> np.ndarray:
        """Return the rows whose `place` is not −1; raise if two of them have the same one."""
        rows = np.flatnonzero(place >= 0)
        repeats = np.delete(rows, np.unique(place[rows], return_index=True)[1])
        if len(repeats):
            raise self.error(
                int(repeats[0]), "an earlier row has the same labels; keep one of them."
            )
        return rows

    def _as_floats(self, column: int) -> pa.ChunkedArray:
        return self.columns[column].cast(pa.float64(), safe=False)

    def _parse_floats(self, column: int, optional: bool) -> np.ndarray:
        raise self.source.invalid(f"the column {self.names[column]!r} does not hold numbers.")
