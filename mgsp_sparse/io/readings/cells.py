"""The numbers in columns of readings, which also hold words, on/off states and error codes."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._words import counted, listed
from ...errors import InputError, warn
from ...timeseries.readings import has_infinity
from ..tables.formatted_numbers import MISSING_WORDS, formatted_floats
from ..tables.table import Table, decoded, is_text
from ..tables.text_table import TextTable

_NUMERAL = r"[-+−]?(\d[\d.,' \x{a0}\x{202f}]*|[.,]\d+)([eE][-+]?\d+)?"
_GAP_WORDS = (*MISSING_WORDS, "<na>", "nat", "--", "---", ".", "–", "—", "\\n")
_USUAL_GAPS = pc.SetLookupOptions(pa.array(["", "NA", "N/A", "NULL", "null"]))
_NULL = pa.scalar(None, pa.string())
# The words for off and for on.
_STATES = "off/on false/true no/yes closed/open stopped/running stop/run inactive/active"
_STATE_OF = {word: float(k) for pair in _STATES.split() for k, word in enumerate(pair.split("/"))}
# What historians and spreadsheets write in place of a reading.
_FAULT = r"^#|bad|err|fail|fault|invalid|missing|no ?data|offline|timeout|not connect|^[-+]?inf"
_CODES = [-99, -99.9, -99.99, -999.9, -999.99, -9999.9, -9999.99, 999.9, 9999.9, 999.99, 9999.99]
_CODES += [sign * (10**digits - 1) for digits in (3, 4, 5, 6) for sign in (-1, 1)]
_CODES += [-32768, -32767, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1]
_HUGE = 1e30  # such as the largest float32, or the fill value of netCDF


class Numbers(NamedTuple):
    """A column's values, its words that became gaps, its words for off and on, and its unit."""

    values: np.ndarray
    words: dict[str, int]
    states: tuple[str, str] | None = None
    unit: str | None = None


@dataclass
class Gaps:
    """What marks a gap, and a count of the cells that were turned into one.

    `codes` is None if the usual ones are to be recognised.
    """

    codes: list[float] | None = None
    words: list[str] = field(default_factory=list)
    found: Counter[str] = field(default_factory=Counter)

    @classmethod
    def of(cls, missing: float | str | Iterable[float | str] | None) -> "Gaps":
        """Check the keyword ``missing=``."""
        if missing is None:
            return cls()
        marks = (
            [missing] if isinstance(missing, str) or not isinstance(missing, Iterable) else missing
        )
        codes, words = [], []
        for mark in marks:
            try:
                codes.append(float(mark))
            except ValueError:
                words.append(str(mark).lower())
            except TypeError:
                raise InputError(f"missing= has {mark!r}; give numbers or words.") from None
        return cls(codes, words)

    def without_codes(self, block: np.ndarray, groups: list[np.ndarray | slice]) -> np.ndarray:
        """Return readings with gaps for their codes; each group of rows has its own channels."""
        result, infinite = block, has_infinity(block)
        codes = np.array(_CODES if self.codes is None else self.codes, block.dtype)
        for rows in groups:
            own = block[rows]
            if self.codes is None:
                ends = np.stack([np.fmin.reduce(own), np.fmax.reduce(own)])
                suspect = (np.isin(ends, codes) | (np.abs(ends) > _HUGE)).any(axis=0)
            else:
                suspect = (np.isin(own, codes) | (infinite and np.isinf(own))).any(axis=0)
            for column in np.flatnonzero(suspect):
                marked = self._marked(own[:, column], codes)
                if marked.any():
                    result = block.copy() if result is block else result
                    result[rows, column] = np.where(marked, np.nan, own[:, column])
        return result

    def _marked(self, values: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Tell which values are codes. A usual code is one only if it is far from the others."""
        coded = np.isin(values, codes)
        if self.codes is not None:
            guessed = np.isinf(values)
        else:
            guessed = np.abs(values) > _HUGE
            others = values[~coded & ~guessed & ~np.isnan(values)]
            if not len(others):
                guessed |= coded & (values < -100)
            else:
                low, high = others.min(), others.max()
                beyond = np.maximum(low - values, values - high) > high - low
                guessed |= coded & (beyond | ((values < 0) & (low >= 0)))
        for value, count in zip(*np.unique(values[guessed], return_counts=True), strict=True):
            self.found[f"{value:.7g}"] += int(count)
        return guessed if self.codes is None else guessed | coded

    def report(self, notes: list[str]) -> None:
        """Warn of the words and codes that became gaps."""
        if self.found:
            marks = [f"{mark!r} ({count:,})" for mark, count in self.found.most_common()]
            notes.append(
                f"Made gaps of {counted(self.found.total(), 'cell')}: {listed(marks, 6)}. "
                "missing= names the words and codes that mark a gap; other numbers are then kept."
            )
            warn(notes[-1])


def decimal_mark(table: Table, given: str | None) -> str | None:
    """Return the decimal mark of a text file, if it was given or some number leaves no doubt."""
    if given is not None or not isinstance(table, TextTable):
        return given
    chunks = [chunk for column in table.columns for chunk in column[:100].chunks]
    comma = r"^-?[\d.]*\d,(\d\d?|\d{4,})$|^-?0,\d+$" + r"|^-?\d+,\d+$" * (table.delimiter == ";")
    opening = pa.chunked_array(chunks, pa.string())
    return "," if pc.any(pc.match_substring_regex(opening, comma)).as_py() else None


def numbers_in(
    table: Table, column: int, gaps: Gaps, decimal: str | None, *, forced: bool
) -> Numbers | None:
    """Return a column's readings, or None if it holds text and is not `forced` to be a channel."""
    cells = decoded(table.columns[column])
    if is_text(cells):
        return _plain_numbers(cells, decimal) or _mixed_numbers(
            table, column, gaps, decimal, forced
        )
    kind = cells.type
    if pa.types.is_temporal(kind) or pa.types.is_nested(kind) or pa.types.is_binary(kind):
        if forced:
            raise table.source.invalid(f"the column {table.names[column]!r} holds {kind}.")
        return None
    cells = cells if kind == pa.float32() else cells.cast(pa.float64(), safe=False)
    return Numbers(cells.to_numpy(), {})


def _plain_numbers(cells: pa.ChunkedArray, decimal: str | None) -> Numbers | None:
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    cells = pc.if_else(pc.is_in(cells, options=_USUAL_GAPS), _NULL, cells)
    try:
        return Numbers(cells.cast(pa.float64()).to_numpy(), {})
    except pa.ArrowInvalid:
        return None


def _mixed_numbers(
    table: Table, column: int, gaps: Gaps, decimal: str | None, forced: bool
) -> Numbers | None:
    cells = pc.utf8_trim_whitespace(decoded(table.columns[column]).cast(pa.string()).fill_null(""))
    cells, unit = _without_unit(cells)
    numeral = pc.match_substring_regex(cells, f"^{_NUMERAL}$")
    counts = pc.value_counts(cells.filter(pc.invert(numeral))).to_pylist()
    silent = {*_GAP_WORDS, *gaps.words}
    words = {e["values"]: e["counts"] for e in counts if e["values"].lower() not in silent}
    n_numbers = pc.sum(numeral).as_py() or 0
    unknown = [w for w in words if w.lower() not in _STATE_OF and not re.search(_FAULT, w.lower())]
    if not forced and sum(words[word] for word in unknown) > n_numbers:
        if n_numbers:
            warn(
                f"{table.source.name}: {table.names[column]!r} has more words than numbers, such "
                f"as {unknown[0]!r}, so it is no channel; missing= or columns= makes it one."
            )
        return None

    # The other cells are blanked in place, so that an error names the right row.
    whole = table.columns[column]
    blanked = _Replaced(table, column, pc.if_else(numeral, cells, ""))
    values = formatted_floats(blanked, 0, decimal, semicolons=False) if n_numbers else None
    values = np.full(len(whole), np.nan) if values is None else values.copy()
    states = {word: _STATE_OF[word.lower()] for word in words if word.lower() in _STATE_OF}
    # Among measurements, a lone "Off" says that the sensor is.
    if len(set(states.values())) < 2 and not np.isin(values[~np.isnan(values)], (0, 1)).all():
        states = {}
    for word, state in states.items():
        values[pc.equal(cells, word).to_numpy()] = state
        del words[word]
    return Numbers(values, words, _spelling(states) if states and not n_numbers else None, unit)


class _Replaced(Table):
    """One column of a table with other cells, whose errors are still the table's."""

    def __init__(self, table: Table, column: int, cells: pa.ChunkedArray) -> None:
        super().__init__(table.source, [table.names[column]], [cells])
        vars(self)["error"] = table.error


def _without_unit(cells: pa.ChunkedArray) -> tuple[pa.ChunkedArray, str | None]:
    """Remove a unit that follows most of the numbers, as in "21.5 °C"."""
    pattern = rf"^(?P<number>{_NUMERAL.replace('(', '(?:')})(?P<unit>[^-\d\s.,:/][^\s]*)$"
    parts = pc.extract_regex(cells, pattern)
    units = pc.struct_field(parts, "unit").drop_null()
    if 2 * len(units) <= pc.sum(pc.not_equal(cells, "")).as_py() or len(units.unique()) != 1:
        return cells, None
    numbers = pc.utf8_trim_whitespace(pc.struct_field(parts, "number"))
    return pc.coalesce(numbers, cells), units[0].as_py()


def _spelling(states: dict[str, float]) -> tuple[str, str]:
    """Return the words for off and on as a column spells them, even if it has only one."""
    word = next(iter(states))
    pair = next(pair.split("/") for pair in _STATES.split() if word.lower() in pair.split("/"))
    case = str.upper if word.isupper() else str.title if word.istitle() else str.lower
    return case(pair[0]), case(pair[1])
