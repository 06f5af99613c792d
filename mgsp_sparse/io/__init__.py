"""Graphs, signals and results to and from files and other libraries."""

from .libraries.frames import from_table, to_arrow, to_pandas
from .libraries.graphs import (
    from_networkx,
    from_pygsp,
    from_pymnet,
    to_networkx,
    to_pygsp,
    to_pymnet,
)
from .load import read
from .save import write
from .tables.signals import read_labels, read_signal, write_signal

__all__ = [
    "from_networkx",
    "from_pygsp",
    "from_pymnet",
    "from_table",
    "read",
    "read_labels",
    "read_signal",
    "to_arrow",
    "to_networkx",
    "to_pandas",
    "to_pygsp",
    "to_pymnet",
    "write",
    "write_signal",
]
