"""Tables of text, as people and spreadsheets save them.

Arrow parses a regular file. Anything else goes row by row, which also finds the line of a fault.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mgsp_kernels.threads import even_parts, get_threads, run_parts

from ... import _checks
from ...errors import FormatError, InputError, warn
from ..files import MAX_LINE_BYTES, Source, arrow_stream
from .formatted_numbers import formatted_floats, warn_of_thousands
from .quotes import has_regular_quotes, quote_mark
from .table import BLANKS, FORMULA, IsHeader, Table, has_empty_text, split

_DELIMITERS = ("\t", ";", ",", "|", BLANKS)
_MAX_TITLE_LINES = 50


class TextTable(Table):
    """A delimited file. Its header is the first of its opening lines that `is_header` accepts.

    Without one, columns are named by number and the table starts at the first line that is no
    comment.
    """

    def __init__(
        self,
        source: Source,
        is_header: IsHeader = lambda cells: False,
        *,
        delimiter: str | None = None,
        decimal: str | None = None,
        skip: int = 0,
        names: Sequence[str] | None = None,
        least: int | None = None,
        spaced: str | None = None,
        header_optional: bool = False,
    ) -> None:
        """Read `source`; `names` fixes the columns, of which `least` must be filled.

        If spaces separate the cells, the column with the simplified name `spaced` may hold several
        words. With `header_optional`, no line below a row of data is taken for the header.
        """
        delimiter = checked_delimiter(delimiter)
        self.source, self._spaced, self._header_optional = source, spaced, header_optional
        self._header: list[str] | None = None
        self._decimal = decimal and _checks.choice("decimal", decimal, (".", ","))
        self._locate(is_header, delimiter, _checks.integer("skip", skip, 0))
        if not self.has_header:
            count = len(self.names)
            if least is not None:
                count = max(least, min(count, len(names or ())))
            self.names = list(names[:count] if names else (f"column {c + 1}" for c in range(count)))
        self.columns = self._parse_regular() or self._parse_rows()
        self._warn_of_ambiguous_comments()
        if source.holds("'"):
            pattern = f"^'({FORMULA})"
            self.columns = [pc.replace_substring_regex(c, pattern, r"\1") for c in self.columns]

    def _locate(self, is_header: IsHeader, delimiter: str | None, skip: int) -> None:
        """Find the delimiter, the names, and the line after which data starts."""
        filled = ((n, line) for n, line in self._lines(0) if n > skip and line.strip(" \t;,\n"))
        opening = list(islice(filled, _MAX_TITLE_LINES))
        opening += islice((row for row in filled if row[1][0] not in "#%"), _MAX_TITLE_LINES)
        if opening and (
            hint := re.fullmatch(r'"?sep=([\t -~])"?\s*', opening[0][1], re.IGNORECASE)
        ):
            delimiter, opening = delimiter or hint[1], opening[1:]
        options = (delimiter,) if delimiter else _DELIMITERS
        if found := self._find_header(opening, options, is_header):
            self.header_lines, self.delimiter, self.names = found
            self.quote = quote_mark(
                self.source, self.delimiter, self._offset(self.header_lines - 1)
            )
            self.names = self._cells(dict(opening)[self.header_lines].lstrip("#% "))
            self.has_header, self._header = True, self.names
            return
        data = [
            (number, line) for number, line in opening if not line.lstrip().startswith(("#", "%"))
        ]
        if not data:
            raise self.source.invalid("the file holds no data, so the graph has no nodes.")
        self.delimiter = delimiter or usual_delimiter([line for _, line in data])
        self.has_header, self.header_lines = False, data[0][0] - 1
        self.quote = quote_mark(self.source, self.delimiter, self._offset(self.header_lines))
        self.names = self._cells(data[0][1]) or [""]

    def _cells(self, line: str) -> list[str]:
        return _without_empty_end(split(line, self.delimiter, self.quote))

    def _offset(self, lines: int) -> int:
        """Return the byte offset that follows the first `lines` lines."""
        text, offset = self.source.text, 0
        for _ in range(lines):
            offset = text.find(b"\n", offset) + 1 or len(text)
        return offset

    def _find_header(
        self,
        opening: list[tuple[int, str]],
        options: Sequence[str],
        is_header: IsHeader,
    ) -> tuple[int, str, list[str]] | None:
        """Return the header's line, delimiter and cells, and skip titles with the same words."""
        rows, fallback = [(n, line) for n, line in opening if line[0] not in "#%"], None
        for (number, line), delimiter in product(opening, options):
            cells = _without_empty_end(split(line.lstrip("#% "), delimiter))
            if not is_header(cells):
                continue
            if delimiter == BLANKS and (below := next((t for n, t in rows if n > number), None)):
                surplus = len(split(below, BLANKS)) - len(cells)
                fits = surplus == 0 or (surplus > 0 and self._spaced)
                if not fits or any(is_header(split(below, other)) for other in options):
                    if line[0] not in "#%" and len(split(below, BLANKS)) > 1:
                        fallback = fallback or (number, delimiter, cells)
                    continue
            above = [n for n, t in rows if n < number and _width(t, delimiter) == len(cells) > 1]
            if above and self._header_optional:
                break
            if len(above) > (delimiter == BLANKS):  # a title may have as many words by chance
                warn(
                    f"{self.source.name}: line {number} was read as the header, and the rows above "
                    "it were left out; put a header on top, or skip them with skip= (--skip)."
                )
            return number, delimiter, cells
        return fallback

    def _warn_of_ambiguous_comments(self) -> None:
        """Warn of a line that starts like a comment but has as many cells as a row."""
        text = self.source.text
        if self.delimiter == BLANKS or not self.source.holds("#"):
            return
        marked = re.finditer(rb"(?m)^# .*" if self.has_header else rb"(?m)^#\S.*", text)
        for match in islice(marked, 1000):
            if _width(match[0].decode(), self.delimiter) == len(self.names):
                number = text.count(b"\n", 0, match.start()) + 1
                if not self.has_header or number > self.header_lines:
                    taken, remedy = (
                        ("a row", "remove it if it is a comment")
                        if self.has_header
                        else ("a comment", "add a header if it is a row")
                    )
                    warn(f"{self.source.name}, line {number} was read as {taken}; {remedy}.")
                    return

    def _lines(self, after: int) -> Iterator[tuple[int, str]]:
        lines = islice(enumerate(io.BytesIO(self.source.text), 1), after, None)
        return ((number, line.decode()) for number, line in lines)

    def _parse_regular(self) -> list[pa.ChunkedArray] | None:
        text, offset = self.source.text, self._offset(self.header_lines)
        holds = partial(self.source.holds, offset=offset)
        quoted, blanks = holds(self.quote), self.delimiter == BLANKS
        if quoted and not has_regular_quotes(self.source, self.delimiter, self.quote, offset):
            return None
        comments = any(
            holds(mark) and text.find(b"\n" + mark.encode(), offset) >= 0 for mark in "#%"
        )
        if (blanks and holds("\t")) or (comments and not self.has_header):
            return None
        keys = [str(place) for place in range(len(self.names))]
        try:
            columns = pyarrow.csv.read_csv(
                arrow_stream(text, offset),
                pyarrow.csv.ReadOptions(
                    use_threads=get_threads() > 1, block_size=2**22, column_names=keys
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=self.delimiter, quote_char=self.quote, newlines_in_values=quoted
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(keys, pa.string())
                ),
            ).columns
        except pa.ArrowInvalid:
            return None
        if not self.source.is_ascii or any(holds(pad) for pad in " \t" if pad != self.delimiter):
            columns = [pc.utf8_trim_whitespace(column) for column in columns]
        # Blank rows and repeated headers show in the first column, and repeated spaces in any.
        if any(map(has_empty_text, columns[: None if blanks else 1])) or (
            self._header and pc.any(pc.equal(columns[0], self._header[0])).as_py()
        ):
            return None
        return columns

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width, number = len(self.names), self.header_lines
        spaced = self.find([self._spaced]) if self._spaced and self.delimiter == BLANKS else None
        lines = (line for _, line in self._lines(self.header_lines))
        reader: Iterator[list[str]] = (split(line, BLANKS, self.quote) for line in lines)
        if self.delimiter != BLANKS:
            csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
            # The extra line is swallowed if a quote is left open.
            reader = csv.reader(
                chain(lines, ["\n", "\0\n"]),
                delimiter=self.delimiter,
                quotechar=self.quote,
                skipinitialspace=True,
            )
        try:
            for cells in reader:
                first = number + 1  # a quoted cell can span lines, which only `csv` counts
                number = self.header_lines + getattr(reader, "line_num", first - self.header_lines)
                if cells and cells[-1].endswith("\0\n"):
                    raise self.source.error(first, 'a quote (") opens here and never closes.')
                cells = [cell.strip() for cell in cells]
                if spaced is not None and (surplus := len(cells) - width) > 0:
                    cells[spaced : spaced + surplus + 1] = [" ".join(cells[spaced:][: surplus + 1])]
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

    def _parse_rows(self) -> list[pa.ChunkedArray]:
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
        self.has_header, self.header_lines = True, number

    def error(self, row: int, problem: str) -> FormatError:
        """Return the error for a fault in a row of data, naming its line."""
        return self.source.error(next(islice(self._rows(), row, None), (None,))[0], problem)

    def _as_floats(self, column: int) -> pa.ChunkedArray:
        cells = self.columns[column]
        if self._decimal == ",":
            raise pa.ArrowInvalid
        parts = run_parts(lambda a, b: cells[a:b].cast(pa.float64()), even_parts(len(cells)))
        values = pa.chunked_array([chunk for part in parts for chunk in part.chunks], pa.float64())
        if self.delimiter == ";" and not self._decimal:
            warn_of_thousands(self, column)
        return values

    def _parse_floats(self, column: int, optional: bool) -> np.ndarray:
        return formatted_floats(self, column, self._decimal, semicolons=self.delimiter == ";")


def checked_delimiter(delimiter: str | None) -> str | None:
    """Return the character that ``delimiter=`` names."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": BLANKS}.get(delimiter or "", delimiter)
    if delimiter is not None and not re.fullmatch(r"[\t !#-~]", str(delimiter)):
        raise InputError(f"delimiter={delimiter!r} is not one ASCII character, 'tab' or 'space'.")
    return delimiter


def usual_delimiter(lines: Sequence[str]) -> str:
    """Return the first delimiter that most of the lines have."""
    used = (d for d in _DELIMITERS if 2 * sum(d in line.strip() for line in lines) > len(lines))
    return next(used, BLANKS)


def _width(line: str, delimiter: str) -> int:
    return len(_without_empty_end(split(line, delimiter)))


def _without_empty_end(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
