"""Which column of a node table holds the ids that the edges use."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from .table import Table, simplified

# Names of id columns, in order of preference when the edges' labels do not decide.
ID_NAMES = ["entity", "nodeid", "id", "node", "actor", "bus", "sensorid", "name"]
_OTHER_KEYS = ("index", "key", "vertex", "nodelabel", "label")


def is_id_name(cell: str) -> bool:
    """Tell whether a column's name suggests ids or names of nodes."""
    name = simplified(cell)
    return name in (*ID_NAMES, *_OTHER_KEYS) or name.endswith(("id", "name"))


def _names_an_id(cell: str) -> bool:
    return is_id_name(cell) and not simplified(cell).endswith(("name", "label"))


def key_column(table: Table, named: str | None, known: Sequence[str]) -> int:
    """Return the column that the user `named`, or the one with the most `known` labels."""
    if named is not None:
        return table.column_named(named)
    by_name = table.find([*ID_NAMES, "nodelabel"])
    id_like = [column for column, name in enumerate(table.names) if is_id_name(name)]
    matches = _matches(table, id_like, known)
    if not matches and by_name is None:
        matches = _matches(table, range(len(table.names)), known)
    if not matches:
        return next(iter(id_like), 0) if by_name is None else by_name
    if by_name is not None and by_name in matches and _names_an_id(table.names[by_name]):
        # Other id columns, such as parent_id, refer to other rows; only names can compete.
        matches = {
            c: n for c, n in matches.items() if c == by_name or not _names_an_id(table.names[c])
        }
    best = [column for column, count in matches.items() if count == max(matches.values())]
    best = [column for column in best if _is_unique(table, column)] or best
    best = [column for column in best if _names_an_id(table.names[column])] or best
    if any(not _text(table, column).equals(_text(table, best[0])) for column in best[1:]):
        names = " and ".join(repr(table.names[column]) for column in best)
        raise table.source.invalid(
            f"the columns {names} fit the ids of the edges equally well; say which it is, as in "
            f"--node-key {table.names[best[0]]!r} (node_key= in Python)."
        )
    chosen = by_name if by_name in best else best[0]
    rivals = [c for c in matches if c not in best and c in id_like and _is_unique(table, c)]
    if rivals or chosen not in id_like:
        table.source.record.guess(
            f"Joined {table.source.name} on {table.names[chosen]!r}, which fits the edges best; "
            "--node-key names another column."
        )
    return chosen


def _text(table: Table, column: int) -> pa.ChunkedArray:
    return table.labels(column, optional=True).cast(pa.string())


def _is_unique(table: Table, column: int) -> bool:
    return pc.count_distinct(_text(table, column)).as_py() == len(table)


def _matches(table: Table, columns: Sequence[int], known: Sequence[str]) -> dict[int, int]:
    """Count the known labels in each column that has any."""
    labels = pa.array(known, pa.string())
    counts = {
        column: pc.sum(pc.is_in(labels, _text(table, column)), min_count=0).as_py()
        for column in columns
        if not pa.types.is_nested(kind := table.columns[column].type) and kind != pa.binary()
    }
    return {column: count for column, count in counts.items() if count}
