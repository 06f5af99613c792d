"""Checks for the formats that number their nodes from 1 and state how many there are."""

import numpy as np

from ..._words import counted
from ...errors import warn
from ...graph.nodes import MAX_NODES
from ..files import Source
from ..tables.table import Table

# A stated count may add this many nodes without an edge, and a few for each that has one.
_MAX_UNLINKED = 2**16


def indices(table: Table, column: int) -> np.ndarray:
    """Return a column of whole numbers from 1."""
    values = table.numbers(column)
    if (bad := (values < 1) | (values > MAX_NODES) | (values % 1 != 0)).any():
        row = int(np.argmax(bad))
        raise table.error(
            row, f"index {values[row]:g} is not a whole number from 1 to {MAX_NODES:,}."
        )
    return values.astype(np.int64)


def all_ids(file: Source, used: np.ndarray, stated: int | None) -> np.ndarray:
    """Return the sorted ids in use, and those up to the `stated` count that have no edge."""
    ids = np.unique(used)
    if stated is None or stated == len(ids):
        return ids
    if ids.max(initial=0) <= stated <= _MAX_UNLINKED + 8 * len(ids):
        return np.arange(1, stated + 1)
    warn(
        f"{file.name} states {counted(stated, 'node')}, but its edges name {len(ids):,}, with ids "
        "up to "
        f"{ids.max(initial=0):,}; only those were read."
    )
    return ids


def warn_of_count(file: Source, stated: int | None, found: int) -> None:
    """Warn if the file does not list as many edges as it states."""
    if stated is not None and stated != found:
        cause = "is it cut off?" if found < stated else "all were read."
        warn(f"{file.name} states {counted(stated, 'edge')}, but lists {found:,}; {cause}")


def warn_of_zeros(file: Source, weights: np.ndarray) -> None:
    """Warn of listed edges that are left out because their weight is 0."""
    if count := int(np.count_nonzero(weights == 0)):
        file.record.drop(count, "weight 0")
        warn(
            f"{file.name}: a weight of 0 means no edge, which leaves out {count:,} of those listed."
        )
