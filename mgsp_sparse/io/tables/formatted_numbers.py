"""Parsing numbers with decimal commas, thousands separators, or words such as "n/a"."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import warn
from .table import Table

MISSING_WORDS = ("", "na", "n/a", "nan", "null", "none", "?", "-", "#n/a")


def formatted_floats(
    table: Table, column: int, decimal: str | None, *, semicolons: bool
) -> np.ndarray:
    """Return a column of text as numbers; in a file with `semicolons`, a comma is decimal."""
    cells = table.columns[column]
    text = pc.replace_substring(cells, "−", "-")
    text = pc.if_else(pc.is_in(pc.utf8_lower(text), pa.array(MISSING_WORDS)), "nan", text)
    readings = {}
    for mark, group in ((".", ","), (",", ".")):
        groups = f"[{group}' \u00a0\u202f]"
        whole = rf"(\d*|[1-9]\d{{0,2}}({groups}\d{{3}})+)"
        valid = pc.match_substring_regex(
            text, rf"^(nan|[+-]?{whole}(\d|[{mark}]\d+|\d[{mark}])?([eE][+-]?\d+)?)$"
        )
        valid = pc.and_(valid, pc.match_substring_regex(text, r"^(nan|[+-]?[.,]?\d)"))
        if decimal in (None, mark):
            readings[mark] = (valid.to_numpy(), groups)
    fitting = [mark for mark, (valid, _) in readings.items() if valid.all()]
    if not fitting:
        row = max(int(np.argmin(valid)) for valid, _ in readings.values())
        raise table.error(
            row,
            f"the {table.names[column]} is {cells[row].as_py()!r}; it must be a finite number.",
        )
    marked = pc.match_substring_regex(text, "[.,]")
    commas = pc.any(pc.match_substring(text, ",")).as_py()
    if len(fitting) == 2 and commas and not semicolons:
        row = pc.index(marked, True).as_py()
        raise table.error(
            row,
            f"{cells[row].as_py()!r} could hold a decimal comma or thousands; say which mark "
            "is decimal with decimal= (--decimal).",
        )
    mark = fitting[-1] if commas else fitting[0]
    text = pc.replace_substring(pc.replace_substring_regex(text, readings[mark][1], ""), mark, ".")
    return text.cast(pa.float64()).to_numpy()


def warn_of_thousands(table: Table, column: int) -> None:
    """Warn if every point in a column is followed by three digits, as in 1.250."""
    cells = table.columns[column]
    grouped = pc.match_substring_regex(cells, r"^(\d+|[1-9]\d{0,2}\.\d{3})$")
    if pc.all(grouped).as_py() and pc.any(pc.match_substring(cells, ".")).as_py():
        warn(
            f"{table.source.name}: the points in {table.names[column]!r} could mark thousands, "
            "but were read as decimal points; decimal= (--decimal) settles it."
        )
