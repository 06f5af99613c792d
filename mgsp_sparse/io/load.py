"""`read`: find the format, hand over to its module, and apply the options that all share."""

import inspect
from typing import Any

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.edges import DUPLICATE_RULES
from ..graph.nodes import Nodes
from .edge_list import EdgeList
from .files import Source
from .registry import detect, module_of, named
from .tables.node_table import with_nodes


def read(
    path: Any,
    *,
    format: str | None = None,
    directed: bool | None = None,
    aligned: bool | None = None,
    duplicates: str = "sum",
    encoding: str | None = None,
    nodes: Any = None,
    **options: Any,
) -> Any:
    """Read a graph from a file, gzipped or not.

    Parameters
    ----------
    path : str or pathlib.Path
        "-" is standard input.
    format : str, optional
        "csv", "parquet", "comune", "mpx", "matpower", "muxviz", "infomap", "tns", "mtx", "npz" or
        "mgsp". By default it is found from firm signs alone.
    directed : bool, optional
        True reads a list that does not state its direction as directed; it is undirected by
        default. False also makes undirected what the file calls directed.
    aligned : bool, optional
        True makes every entity present in every layer; False only where the file names it.
        The default is the format's own rule.
    duplicates : {"sum", "mean", "min", "max", "first", "last", "error", "total"}
        How repeats of an edge are merged. A warning counts them, except under "total", which adds
        every row whichever way round it is written.
    encoding : str, optional
        Needed only for text that is neither Unicode nor Windows-1252.
    nodes : path or table, optional
        A row for each entity, with coordinates or other attributes. It may add entities.
    **options
        Those of the format, such as `columns` and `weight`; the manual lists them. With `bin`,
        such as "1h", a table is a log of events, and each bin of its times is a layer.

    Returns
    -------
    MultilayerGraph
        Or the spectrum, if a .mgsp file holds one.
    """
    _checks.choice("duplicates", duplicates, DUPLICATE_RULES)
    file = Source(path, encoding)
    format = named(format) or detect(file, bool(options.get("columns")))
    reader = module_of(format).read
    accepted = list(inspect.signature(reader).parameters)[1:]
    options = {name: value for name, value in options.items() if value is not None}
    common = {"directed": directed, "duplicates": duplicates}
    if unknown := sorted(set(options) - set(accepted)):
        takes = ", ".join(name for name in accepted if name not in common) or "none"
        raise InputError(
            f"{unknown[0]}= does not apply to the {format} format; its options are: {takes}."
        )
    found = reader(file, **options, **{k: v for k, v in common.items() if k in accepted})
    for held in ("text", "raw"):  # the graph is built without the file in memory
        vars(file).pop(held, None)
    if isinstance(found, EdgeList):
        found = found.graph(file, duplicates, directed, aligned)
    elif not isinstance(found, MultilayerGraph):
        if (directed, aligned, nodes) != (None, None, None):
            raise InputError(
                f"{file.name} holds a spectrum, whose graph cannot be changed; read it without "
                f"options."
            )
        return found
    elif aligned is not None:
        found = _realigned(found, aligned)
    if directed is False and found.directed:
        found, file.record.direction_from = found.to_undirected(), "option"
    if nodes is not None:
        found = with_nodes(found, nodes, encoding, options.get("decimal"))
    return file.record.attach(found, file.name, format)


def _realigned(graph: MultilayerGraph, aligned: bool) -> MultilayerGraph:
    structure = structure_of(graph)
    if aligned:
        return MultilayerGraph(structure.aligned(), graph.attributes)
    keys = structure.nodes.keys[structure.has_edge()]
    if not len(keys):
        raise InputError("The graph has no edges, so aligned=False leaves it no nodes.")
    named = structure.holding(Nodes.of(structure.nodes.shape, keys))
    return MultilayerGraph(named, graph.attributes)
