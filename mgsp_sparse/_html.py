"""Graphs and results as small tables in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice
from numbers import Complex, Integral
from typing import TypeAlias

import numpy as np

from ._words import inert

Columns: TypeAlias = Mapping[str, np.ndarray | Sequence[object]]

ROWS_SHOWN, _COLUMNS_SHOWN = 6, 8


def cell_text(value: object) -> str:
    """Return a label as it is, and a measured number in four digits."""
    measured = isinstance(value, Complex) and not isinstance(value, Integral)
    return f"{value:.4g}" if measured else inert(value)


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell_text(c))}</{tag}>" for c in cells) + "</tr>"


def table(columns: Columns, most: int) -> str:
    """Return the first rows and columns as HTML, with dots where there are more."""
    shown = dict(islice(columns.items(), _COLUMNS_SHOWN))
    more = ["…"] if len(shown) < len(columns) else []
    rows = [[*row, *more] for row in islice(zip(*shown.values(), strict=True), most + 1)]
    if len(rows) > most:
        rows[-1] = ["…"] * len(rows[-1])
    body = "".join(_row("td", row) for row in rows)
    return f"<table><thead>{_row('th', [*shown, *more])}</thead><tbody>{body}</tbody></table>"


class Previewed:
    """Shows its `repr` and the start of a table, without making any padded array."""

    def _preview(self) -> Columns:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        kind, _, facts = repr(self)[1:-1].partition(": ")
        title = f"<p><b>{escape(kind)}</b>: {escape(facts)}</p>"
        return f"<div>{title}{table(self._preview(), ROWS_SHOWN)}</div>"
