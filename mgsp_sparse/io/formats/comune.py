"""CoMuNe data sets: NAME_multiplex.edges, with NAME_layers.txt and NAME_nodes.txt beside it."""

import re

from ...errors import warn
from ..edge_list import EdgeList
from ..files import Source
from ..tables.node_table import read_layers, read_nodes
from ..tables.text_table import TextTable

_COLUMNS = ("layer", "source", "target", "weight")
_DIRECTION = rb"(?i)\bthe\s+multiplex\s+is\s+directed\b"


def read(file: Source, *, directed: bool | None = None, names: bool = True) -> EdgeList:
    """Read ``layer source target weight`` lines; `names` False keeps the numeric ids."""
    table = TextTable(file, names=_COLUMNS, least=4)
    edges = EdgeList(table.labels(1), table.labels(2), table.labels(0), weight=table.numbers(3))
    file.record.columns |= {role: f"column {place}" for place, role in enumerate(_COLUMNS, 1)}
    if directed is None:
        _warn_of_direction(file)
    stem = re.sub(r"(?i)(_multiplex)?\.edges(\.gz)?$", "", file.path.name)
    if layers := file.companion(f"{stem}_layers.txt"):
        edges.layers, edges.layer_names = read_layers(layers)
    if nodes := file.companion(f"{stem}_nodes.txt"):
        read_nodes(nodes).declare(edges)
    if not names:
        edges.layer_names = edges.entity_names = None
    return edges


def _warn_of_direction(file: Source) -> None:
    """Warn if a README calls the data directed, since the edge list cannot say so itself."""
    # The archives keep the README one folder above the data.
    folders = ("", "../") if file.path.absolute().parent.name.lower() == "dataset" else ("",)
    for name in (f"{folder}README{end}" for folder in folders for end in (".txt", ".md", "")):
        readme = file.companion(name)
        if readme is not None and re.search(_DIRECTION, readme.raw):
            warn(
                f"{readme.name} speaks of a directed multiplex, but {file.path.name} was read as "
                "undirected; directed=True (--directed) or False (--no-directed) settles it."
            )
            return
