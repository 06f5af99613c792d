"""CoMuNe data sets: NAME_multiplex.edges, with NAME_layers.txt and NAME_nodes.txt beside it."""

import re

from ..edge_list import EdgeList
from ..files import Source
from ..tables.node_table import read_layers, read_nodes
from ..tables.text_table import TextTable


def read(file: Source, *, names: bool = True) -> EdgeList:
    """Read ``layer source target weight`` lines; `names` False keeps the numeric ids."""
    table = TextTable(file, names=["layer", "source", "target", "weight"], least=4)
    edges = EdgeList(table.labels(1), table.labels(2), table.labels(0), weight=table.numbers(3))
    stem = re.sub(r"(?i)(_multiplex)?\.edges(\.gz)?$", "", file.path.name)
    if layers := _companion(file, f"{stem}_layers.txt"):
        edges.layers, edges.layer_names = read_layers(layers)
    if nodes := _companion(file, f"{stem}_nodes.txt"):
        read_nodes(nodes).declare(edges)
    if not names:
        edges.layer_names = edges.entity_names = None
    return edges


def _companion(file: Source, name: str) -> Source | None:
    found = (file.beside(name + suffix) for suffix in ("", ".gz"))
    return next((other for other in found if other.path.is_file()), None)
