"""A table of one kind of element in a grid, such as its lines, from a file or a data frame."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...graph import labels
from ..files import Source
from ..tables.table import FALSE_WORDS, TRUE_WORDS, Table, simplified

if TYPE_CHECKING:
    import pandas as pd

Flags = NDArray[np.bool_]
Numbers = NDArray[np.float64]


class Elements:
    """Columns by name. `kind` names the table in messages, and column `key` holds the ids."""

    def __init__(self, kind: str, table: Table, key: int = 0) -> None:
        self.kind, self.table, self._key = kind, table, key

    @classmethod
    def of_frame(cls, kind: str, frame: "pd.DataFrame") -> "Elements":
        """Wrap a data frame, whose index names the rows."""
        columns = [frame.index, *(cells for _, cells in frame.items())]
        names = ["index", *map(str, frame.columns)]
        return cls(kind, Table(Source(f"the table {kind}"), names, list(map(_arrow, columns))))

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return self.table.find([simplified(name)]) is not None

    @property
    def ids(self) -> np.ndarray:
        """The label of each row."""
        return labels.as_array(self.kind, self.table.labels(self._key))

    def labels(self, name: str, *, optional: bool = False) -> np.ndarray:
        """Return a column of labels; empty cells are refused unless `optional`."""
        cells = self.table.labels(self.table.column_named(name), optional=optional)
        return labels.as_array(name, cells)

    def texts(self, name: str) -> np.ndarray:
        """Return a column as text; a missing cell, or column, is empty."""
        if name not in self:
            return np.full(len(self), "", object)
        cells = self.table.labels(self.table.column_named(name), optional=True)
        return cells.cast(pa.string()).fill_null("").to_numpy()

    def numbers(self, name: str, default: float | None = None) -> Numbers:
        """Return a column of numbers; a `default` stands for a missing cell, or column."""
        if default is None:
            return self.table.numbers(self.table.column_named(name))
        if name not in self:
            return np.full(len(self), float(default))
        values = self.table.numbers(self.table.column_named(name), optional=True)
        return np.where(np.isnan(values), default, values)

    def flags(self, name: str, default: bool) -> Flags:
        """Return a column of truth values; the default stands for a missing cell, or column."""
        cells = self.texts(name)
        words = np.array([cell.lower() for cell in cells], object)
        true, false = np.isin(words, TRUE_WORDS), np.isin(words, FALSE_WORDS)
        self.require(true | false | (words == ""), f"{name} is neither true nor false.")
        return ~false if default else true

    def require(self, good: Flags, problem: str) -> None:
        """Raise an error for the first row where `good` is false."""
        if not good.all():
            raise self.table.error(int(np.argmin(good)), problem)


def _arrow(cells: "pd.Series | pd.Index") -> pa.ChunkedArray:
    try:
        found = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, TypeError, ValueError, OverflowError):  # cells of several types
        found = pa.array(list(map(str, cells)), pa.string(), mask=np.asarray(cells.isna()))
    return found if isinstance(found, pa.ChunkedArray) else pa.chunked_array([found])
