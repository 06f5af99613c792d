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
from .libraries.igraph import from_igraph
from .libraries.pandapower import from_pandapower
from .libraries.pypsa import from_pypsa
from .load import read
from .readings.reader import read_readings
from .readings.writer import write_readings
from .save import write
from .tables.signals import read_labels, read_signal, write_signal

__all__ = [
    "from_igraph",
    "from_networkx",
    "from_pandapower",
    "from_pygsp",
    "from_pymnet",
    "from_pypsa",
    "from_table",
    "read",
    "read_labels",
    "read_readings",
    "read_signal",
    "to_arrow",
    "to_networkx",
    "to_pandas",
    "to_pygsp",
    "to_pymnet",
    "write",
    "write_readings",
    "write_signal",
]
