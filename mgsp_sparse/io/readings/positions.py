"""A table of sites with their coordinates."""

import re
from collections.abc import Hashable

import numpy as np

from ..._words import listed
from ...errors import InputError
from ..tables.node_table import COORDINATE_OF
from ..tables.table import Table, simplified
from .roles import SITE_NAME, columns_named
from .sources import FileOptions, Input, inputs_of

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""(-?){_PART}[°º] ?(?:{_PART}['′’] ?)?(?:{_PART}(?:["″”]|'')?)? ?([NSEW]?)"""
)


def read_positions(
    source: object, site: Hashable | None
) -> tuple[list[Hashable] | None, dict[str, np.ndarray]]:
    """Return the sites' ids, if the table has any, and their coordinates by name."""
    found, *others = inputs_of(source, FileOptions(), [])
    if others:
        raise InputError(f"{source} names several files; give one table of positions.")
    table = found.table
    place = {COORDINATE_OF.get(simplified(name)): c for c, name in enumerate(table.names)}
    pairs = ("latitude", "longitude"), ("x", "y")
    if (names := next((pair for pair in pairs if place.keys() >= set(pair)), None)) is None:
        raise table.source.invalid(
            "positions need the columns 'latitude' and 'longitude', or 'x' and 'y', but there are "
            f"only {listed(table.names[found.n_index :], 12)}."
        )
    coordinates = {name: _coordinate(table, place[name]) for name in names}
    column = _id_column(found) if site is None else columns_named(found, "site", site)[0]
    return None if column is None else table.labels(column).to_pylist(), coordinates


def _id_column(found: Input) -> int | None:
    """Return the column that is named like ids, or else the first that could hold them."""
    names = [simplified(name) for name in found.table.names]
    free = [column for column, name in enumerate(names) if name not in COORDINATE_OF]
    named = [column for column in free if SITE_NAME.fullmatch(names[column])]
    if named:
        return min(named, key=lambda column: names[column].endswith("name"))
    numbered = found.frame is not None and found.frame.index.tolist() == [*range(len(found.frame))]
    first = int(numbered)
    return first if first in free else 0 if numbered else None


def _coordinate(table: Table, column: int) -> np.ndarray:
    """Return numbers, or angles that are written in degrees, minutes and seconds."""
    cells = table.labels(column)
    if not len(cells) or not _ANGLE.fullmatch(str(cells[0])):
        return table.numbers(column)
    angles = np.empty(len(cells))
    for row, text in enumerate(cells.to_pylist()):
        if (match := _ANGLE.fullmatch(text)) is None:
            raise table.error(row, f"the {table.names[column]} is {text!r}, which is no angle.")
        minus, *parts, side = match.groups("0")
        angle = sum(float(part.replace(",", ".")) / 60**k for k, part in enumerate(parts))
        angles[row] = -angle if minus or side in ("S", "W") else angle
    return angles
