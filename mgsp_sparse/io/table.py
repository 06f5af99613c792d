"""Tables of text, as people and spreadsheets save them.

Arrow parses a regular file. Anything else goes row by row, which also finds the line of a fault.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mgsp_kernels.threads import get_threads

from .. import _checks
from ..errors import FormatError, InputError, warn
from .files import MAX_LINE_BYTES, Source

BLANKS = " "  # as a delimiter: any run of spaces and tabs
_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_MOST_TITLE_LINES = 50
_MISSING = ("", "na", "n/a", "nan", "null", "none", "?", "-", "#n/a")
# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first.
FORMULA = r"'*[=+\-@\t\r]"


def simplified(name: str) -> str:
    """Return a column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


def is_number(text: str) -> bool:
    """Tell whether a cell holds a number, with either decimal mark."""
    return bool(re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", text))


def split(line: str, delimiter: str) -> list[str]:
    """Return the trimmed cells of one line."""
    if delimiter == BLANKS:
        return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"(?!\S)|(\S+)', line)]
    try:
        return [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return [line]


class Table:
    """Named columns, from text or from a typed file."""

    def __init__(
        self, source: Source, names: Sequence[str], columns: Sequence[Any], metadata: Any = None
    ) -> None:
        self.source, self.names, self.columns = source, list(names), list(columns)
        self.has_header, self.metadata = True, metadata or {}

    def __len__(self) -> int:
        return len(self.columns[0])

    def error(self, row: int, problem: str) -> FormatError:
        """Return the error for a fault in a row of data."""
        return self.source.error(None, f"in row {row + 1}, {problem}")

    def find(self, names: Sequence[str]) -> int | None:
        """Return the column with the first of these simplified names that occurs."""
        own = [simplified(name) for name in self.names]
        name = next((name for name in names if name in own), None)
        if name is not None and own.count(name) > 1:
            raise self.source.error(None, f"two columns are named {name!r}; rename one.")
        return None if name is None else own.index(name)

    def column_named(self, name: str) -> int:
        """Return the column that a user named."""
        found = (
            self.names.index(name) if self.names.count(name) == 1 else self.find([simplified(name)])
        )
        if found is None:
            raise self.source.error(
                None, f"there is no column {name!r}, only {', '.join(self.names[:20])}."
            )
        return found

    def labels(self, column: int, *, optional: bool = False) -> Any:
        """Return a column of labels; empty cells are refused unless `optional`."""
        cells = self.columns[column]
        if pa.types.is_dictionary(cells.type):
            cells = cells.cast(cells.type.value_type)
        if pa.types.is_nested(cells.type):
            raise self.source.error(
                None, f"the column {self.names[column]!r} holds lists, not labels."
            )
        text = cells.type in (pa.string(), pa.large_string())
        empty = (
            pc.equal(pc.binary_length(cells), 0).fill_null(True)
            if text
            else cells.is_null(nan_is_null=True)
        )
        if not optional and pc.any(empty).as_py():
            raise self.error(pc.index(empty, True).as_py(), f"the {self.names[column]} is empty.")
        return cells

    def numbers(self, column: int, *, optional: bool = False) -> np.ndarray:
        """Return a column of finite numbers; NaN stands for a missing one if `optional`."""
        cells = self.columns[column]
        try:
            values = self._as_floats(cells, column).to_numpy()
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            values = self._spelled_floats(cells, column, optional)
        good = ~np.isinf(values) if optional else np.isfinite(values)
        if not good.all():
            row = int(np.argmin(good))
            raise self.error(
                row,
                f"the {self.names[column]} is {cells[row].as_py()!r}; it must be a finite number.",
            )
        return values

    def single_rows(self, place: np.ndarray) -> np.ndarray:
        """Return the rows that have a place (not −1), if no two share one."""
        rows = np.flatnonzero(place >= 0)
        repeats = np.delete(rows, np.unique(place[rows], return_index=True)[1])
        if len(repeats):
            raise self.error(
                int(repeats[0]), "an earlier row has the same labels; keep one of them."
            )
        return rows

    def _as_floats(self, cells: Any, column: int) -> Any:
        return cells.cast(pa.float64(), safe=False)

    def _spelled_floats(self, cells: Any, column: int, optional: bool) -> np.ndarray:
        raise self.source.error(None, f"the column {self.names[column]!r} does not hold numbers.")


class TextTable(Table):
    """A delimited file. Its header is the first of its opening lines that `is_header` accepts.

    Without one, columns are named by number and the table starts at the first line that is no
    comment.
    """

    def __init__(
        self,
        source: Source,
        is_header: Callable[[list[str]], bool] = lambda cells: False,
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
        skip: int = 0,
        names: Sequence[str] | None = None,
        least: int | None = None,
        loose: str | None = None,
    ) -> None:
        """Read `source`; `names` fixes the columns, of which `least` must be filled.

        Between blanks, surplus words belong to the column with the simplified name `loose`.
        """
        delimiter = {"tab": "\t", "\\t": "\t", "space": BLANKS}.get(delimiter or "", delimiter)
        if delimiter is not None and not re.fullmatch(r"[\t !#-~]", str(delimiter)):
            raise InputError(
                f"delimiter={delimiter!r} is not one ASCII character, 'tab' or 'space'."
            )
        self.source, self._loose = source, loose
        self._header: list[str] | None = None
        self._decimal = decimal and _checks.choice("decimal", decimal, (".", ","))
        self._locate(is_header, delimiter, _checks.integer("skip", skip, 0))
        if not self.has_header:
            count = (
                len(self.names)
                if least is None
                else max(least, min(len(self.names), len(names or ())))
            )
            self.names = list(names[:count] if names else (f"column {c + 1}" for c in range(count)))
        self.columns = self._parse_regular() or self._parse_rows()
        if b"'" in source.text:
            pattern = f"^'({FORMULA})"
            self.columns = [pc.replace_substring_regex(c, pattern, r"\1") for c in self.columns]

    def _locate(
        self, is_header: Callable[[list[str]], bool], delimiter: str | None, skip: int
    ) -> None:
        """Find the delimiter, the names, and the line after which data starts."""
        filled = ((n, line) for n, line in self._lines(0) if n > skip and line.strip(" \t;,\n"))
        opening = list(islice(filled, _MOST_TITLE_LINES))
        opening += islice((row for row in filled if row[1][0] not in "#%"), _MOST_TITLE_LINES)
        if opening and (
            hint := re.fullmatch(r'"?sep=([\t -~])"?\s*', opening[0][1], re.IGNORECASE)
        ):
            delimiter, opening = delimiter or hint[1], opening[1:]
        options = (delimiter,) if delimiter else _DELIMITERS
        for place, (number, line) in enumerate(opening):
            for self.delimiter in options:
                cells = _without_empty_end(split(line.lstrip("#% "), self.delimiter))
                following = [split(later, self.delimiter) for _, later in opening[place + 1 :][:3]]
                # A title can hold the words of a header, but the rows below do not match it.
                plausible = self.delimiter != BLANKS or all(len(row) > 1 for row in following[:1])
                if is_header(cells) and plausible:
                    self.names, self._header = cells, cells
                    self.has_header, self._start = True, number
                    return
        data = [
            (number, line) for number, line in opening if not line.lstrip().startswith(("#", "%"))
        ]
        if not data:
            raise self.source.error(None, "the file holds no data, so the graph has no nodes.")
        used = (d for d in options if 2 * sum(d in line.strip() for _, line in data) > len(data))
        self.delimiter = next(used, delimiter or BLANKS)
        self.names = _without_empty_end(split(data[0][1], self.delimiter)) or [""]
        self.has_header, self._start = False, data[0][0] - 1

    def _lines(self, after: int) -> Iterator[tuple[int, str]]:
        lines = islice(enumerate(io.BytesIO(self.source.text), 1), after, None)
        return ((number, line.decode()) for number, line in lines)

    def _parse_regular(self) -> list[Any] | None:
        text, offset = self.source.text, 0
        for _ in range(self._start):
            offset = text.find(b"\n", offset) + 1 or len(text)

        def holds(part: str) -> bool:
            return text.find(part.encode(), offset) >= 0

        quoted, blanks = holds('"'), self.delimiter == BLANKS
        if quoted and (blanks or text.count(b'"', offset) % 2 or holds(f'{self.delimiter} "')):
            return None
        comments = any(holds(mark) and holds("\n" + mark) for mark in "#%")
        if (blanks and holds("\t")) or (comments and not self.has_header):
            return None
        keys = [str(place) for place in range(len(self.names))]
        try:
            columns = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(text)[offset:]),
                pyarrow.csv.ReadOptions(
                    use_threads=get_threads() > 1, block_size=2**22, column_names=keys
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(keys, pa.string())
                ),
            ).columns
        except pa.ArrowInvalid:
            return None
        if not text.isascii() or any(holds(pad) for pad in " \t" if pad != self.delimiter):
            columns = [pc.utf8_trim_whitespace(column) for column in columns]
        # Blank rows and repeated headers show in the first column; runs of blanks in any.
        suspects = pa.array(["", *(self._header or [])[:1]])
        if any(pc.any(pc.is_in(c, suspects)).as_py() for c in columns[: None if blanks else 1]):
            return None
        return columns

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width, number = len(self.names), self._start
        loose = self.find([self._loose]) if self._loose and self.delimiter == BLANKS else None
        lines = (line for _, line in self._lines(self._start))
        reader: Any = (split(line, BLANKS) for line in lines)
        if self.delimiter != BLANKS:
            csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
            # The extra line is swallowed if a quote is left open.
            reader = csv.reader(
                chain(lines, ["\n", "\0\n"]), delimiter=self.delimiter, skipinitialspace=True
            )
        try:
            for cells in reader:
                first, number = (
                    number + 1,
                    self._start + getattr(reader, "line_num", number + 1 - self._start),
                )
                if cells and cells[-1].endswith("\0\n"):
                    raise self.source.error(first, 'a quote (") opens here and never closes.')
                cells = [cell.strip() for cell in cells]
                if loose is not None and (surplus := len(cells) - width) > 0:
                    cells[loose : loose + surplus + 1] = [" ".join(cells[loose:][: surplus + 1])]
                filled = _without_empty_end(cells)
                fits = len(filled) <= width <= len(cells)
                if filled in ([], ["\0"], self._header):
                    continue
                if cells[0].startswith(("#", "%")) and not (fits and self.has_header):
                    continue
                if not fits:
                    raise self.source.error(
                        first,
                        f"expected {width} columns ({', '.join(self.names[:12])}), but found "
                        f"{len(filled)}.",
                    )
                yield first, cells[:width]
        except csv.Error as error:
            raise self.source.error(number + 1, f"{error}.") from None

    def _parse_rows(self) -> list[Any]:
        rows, chunks = self._rows(), []
        while batch := [cells for _, cells in islice(rows, 100_000)]:
            chunks.append([pa.array(column, pa.string()) for column in zip(*batch, strict=True)])
        return [
            pa.chunked_array([c[i] for c in chunks], pa.string()) for i in range(len(self.names))
        ]

    def promote_first_row(self) -> None:
        """Take the first row as a header."""
        number, self.names = next(self._rows())
        self.columns = [column[1:] for column in self.columns]
        self.has_header, self._start = True, number

    def error(self, row: int, problem: str) -> FormatError:
        """Return the error for a fault in a row of data, naming its line."""
        return self.source.error(next(islice(self._rows(), row, None), (None,))[0], problem)

    def _as_floats(self, cells: Any, column: int) -> Any:
        if self._decimal == ",":
            raise pa.ArrowInvalid
        values = cells.cast(pa.float64())
        if (
            self.delimiter == ";"
            and not self._decimal
            and _all_match(cells, r"\d+|[1-9]\d{0,2}\.\d{3}", r".*\..*")
        ):
            warn(
                f"{self.source.name}: the points in {self.names[column]!r} could mark thousands, "
                "but were read as decimal points; decimal= (--decimal) settles it."
            )
        return values

    def _spelled_floats(self, cells: Any, column: int, optional: bool) -> np.ndarray:
        """Read decimal commas, marks of thousands, and words for a missing value."""
        text = pc.replace_substring(cells, "−", "-")
        text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(_MISSING)), "nan", text)
        readings = {}
        for mark, group in ((".", ","), (",", ".")):
            groups = f"[{group}' \u00a0\u202f]"
            whole = rf"(\d*|[1-9]\d{{0,2}}({groups}\d{{3}})+)"
            valid = pc.match_substring_regex(
                text, rf"^(nan|[+-]?{whole}(\d|[{mark}]\d+|\d[{mark}])?([eE][+-]?\d+)?)$"
            )
            valid = pc.and_(valid, pc.match_substring_regex(text, r"^(nan|[+-]?[.,]?\d)"))
            if self._decimal in (None, mark):
                readings[mark] = (valid.to_numpy(), groups)
        fitting = [mark for mark, (valid, _) in readings.items() if valid.all()]
        if not fitting:
            row = max(int(np.argmin(valid)) for valid, _ in readings.values())
            raise self.error(
                row,
                f"the {self.names[column]} is {cells[row].as_py()!r}; it must be a finite number.",
            )
        marked = pc.match_substring_regex(text, "[.,]")
        commas = pc.any(pc.match_substring(text, ",")).as_py()
        if len(fitting) == 2 and commas and self.delimiter != ";":
            row = pc.index(marked, True).as_py()
            raise self.error(
                row,
                f"{cells[row].as_py()!r} could hold a decimal comma or thousands; say which mark "
                "is decimal with decimal= (--decimal).",
            )
        mark = fitting[-1] if commas else fitting[0]
        text = pc.replace_substring(
            pc.replace_substring_regex(text, readings[mark][1], ""), mark, "."
        )
        return text.cast(pa.float64()).to_numpy()


def _all_match(cells: Any, every: str, some: str) -> bool:
    found = [pc.match_substring_regex(cells, f"^({pattern})$") for pattern in (every, some)]
    return bool(pc.all(found[0]).as_py() and pc.any(found[1]).as_py())


def _without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
