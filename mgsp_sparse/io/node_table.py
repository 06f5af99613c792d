"""Tables of nodes or layers: an id, perhaps a name, coordinates and other attributes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..errors import FormatError
from .columns import kind
from .edge_list import EdgeList
from .files import Source
from .table import Table, TextTable, simplified, split

ID_NAMES = ["entity", "nodeid", "id", "node", "actor", "bus", "sensorid", "name"]
_STANDARD = {
    "x": ("x", "nodex"),
    "y": ("y", "nodey"),
    "latitude": ("latitude", "lat", "nodelat"),
    "longitude": ("longitude", "lon", "long", "lng", "nodelong"),
}
_STANDARD_OF = {alias: name for name, aliases in _STANDARD.items() for alias in aliases}


@dataclass
class NodeTable:
    """Ids, their names if the table has them, and the other columns."""

    ids: list[Any]
    names: list[str] | None
    attributes: dict[str, np.ndarray]

    def declare(self, edges: EdgeList) -> None:
        """Make these the entities of an edge list."""
        edges.entities, edges.entity_names, edges.attributes = self.ids, self.names, self.attributes


def read_nodes(file: Source) -> NodeTable:
    """Read a node table with a header."""
    known = {*ID_NAMES, "nodelabel"}
    table = TextTable(
        file, lambda cells: bool(known & set(map(simplified, cells))), loose="nodelabel"
    )
    if not table.has_header:
        raise file.error(
            None, "a node table needs a header with a column 'entity', 'id' or 'nodeID'."
        )
    return nodes_of(table)


def nodes_of(table: Table) -> NodeTable:
    """Return the nodes in a table."""
    key, label = table.find([*ID_NAMES, "nodelabel"]) or 0, table.find(["nodelabel"])
    ids = table.labels(key).to_pylist()
    seen: set[Any] = set()
    for row, name in enumerate(ids):
        if name in seen:
            raise table.error(row, f"{name!r} is listed twice; keep one row for each node.")
        seen.add(name)
    attributes = {
        _STANDARD_OF.get(simplified(name), name): _attribute(table, column)
        for column, name in enumerate(table.names)
        if column not in (key, label) and name
    }
    names = None if label in (None, key) else table.labels(label).to_pylist()  # type: ignore[arg-type]
    return NodeTable(ids, names, attributes)


def _attribute(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    padded = any(
        len(text) > 1 and text[0] == "0" and text.isdigit()
        for text in map(str, cells[:1000].to_pylist())
    )
    try:
        if not padded:  # "007" is a code, not a number
            values = table.numbers(column, optional=True)
            whole = kind(cells) == "integer" and bool(
                np.all((values % 1 == 0) & (np.abs(values) < 2**53))
            )
            return values.astype(np.int64) if whole else values
    except FormatError:
        pass
    return cells.cast(pa.string()).to_numpy()


def read_layers(file: Source) -> tuple[list[str], list[str]]:
    """Read ids and names of layers; a name may hold spaces, and the header may be anything."""
    rows = [line.split(None, 1) for _, line in file.lines()]
    if rows and simplified(rows[0][0]) == "layerlabel":
        rows = [line.rsplit(None, 1)[::-1] for _, line in file.lines()]
    rows = [row for place, row in enumerate(rows) if place or row[0].isdigit()]
    if all(row[0].isdecimal() and len(row[0]) < 19 for row in rows):
        rows.sort(key=lambda row: int(row[0]))
    return [row[0] for row in rows], [" ".join(split(row[-1], " ")) for row in rows]
