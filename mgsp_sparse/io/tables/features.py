"""Tables with a row for each entity: features, and a class where it is known."""

from typing import Unpack

import numpy as np

from ...errors import warn
from ...graph import labels
from ..files import FilePath, Source
from .first_row import first_row_is_unique_text
from .node_key import ID_NAMES
from .opening import TextOptions, open_table
from .table import simplified
from .text_table import TextTable


def read_features(
    path: FilePath, label_column: str, *, encoding: str | None = None, **text: Unpack[TextOptions]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the entities, their features, and their classes with −1 for an unknown one.

    `label_column` is a header, or a position from 1. Without ids, rows are numbered from 1.
    """
    wanted = {*ID_NAMES} if label_column.isdecimal() else {simplified(label_column)}
    table = open_table(
        Source(path, encoding),
        lambda cells: len(cells) > 1 and bool(wanted & set(map(simplified, cells))),
        **text,
    )
    if isinstance(table, TextTable) and not table.has_header and first_row_is_unique_text(table):
        table.promote_first_row()
    if label_column in map(str, range(1, len(table.names) + 1)) and label_column not in table.names:
        target = int(label_column) - 1
    else:
        target = table.column_named(label_column)
    key = table.find(ID_NAMES)
    columns = [c for c, name in enumerate(table.names) if c not in (key, target) and name]
    if not columns or not len(table):
        raise table.source.invalid("beside the classes there must be rows of features.")
    features = np.column_stack([table.numbers(column, optional=True) for column in columns])
    missing = np.isnan(features)
    if (empty := missing.all(axis=0)).any():
        raise table.source.invalid(f"{table.names[columns[empty.argmax()]]!r} has no values.")
    if missing.any():
        warn(
            f"{table.source.name}: {missing.sum():,} missing values were set to their column's "
            f"median."
        )
        features = np.where(missing, np.nanmedian(features, axis=0), features)
    entities = np.arange(len(table)) + 1 if key is None else table.labels(key)
    return labels.declared("entities", entities), features, table.classes(target)
