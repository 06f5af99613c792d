"""`read` and `write`: find the format, and hand over to its module."""

import importlib
import inspect
import re
from functools import partial
from typing import Any

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.edges import DUPLICATE_RULES
from ..graph.nodes import Nodes
from ..graph.tabular import Tabular
from .edge_list import EdgeList
from .files import Source, as_path
from .tables.export import result_columns, write_csv, write_parquet, write_table
from .tables.node_table import with_nodes

# A format's module, and the endings of file names that are a firm sign of it.
FORMATS = {
    "csv": ("formats.edge_table", (".csv", ".tsv")),
    "parquet": ("formats.parquet", (".parquet", ".pq")),
    "comune": ("formats.comune", ("_multiplex.edges",)),
    "mpx": ("formats.mpx", (".mpx",)),
    "matpower": ("formats.matpower", (".m",)),
    "muxviz": ("formats.muxviz", ("_config.txt",)),
    "infomap": ("formats.infomap", (".net",)),
    "tns": ("formats.tns", (".tns",)),
    "mtx": ("formats.supra", (".mtx",)),
    "npz": ("formats.supra", (".npz",)),
    "mgsp": ("store.content", (".mgsp",)),
}
_ALIASES = {"tsv": "csv"}
_BINARY_OPENINGS = {"parquet": rb"PAR1", "mgsp": rb"(?s)PK.{28}mgsp\.json", "npz": rb"PK\x03\x04"}
_OPENINGS = {
    "mpx": rb"(?m)^#(EDGES|LAYERS|ACTORS|TYPE( +multi\w+)?|VERTICES|\w+ ATTRIBUTES)[ \t]*$",
    "matpower": rb"(?m)^[ \t]*mpc\.(bus|version|baseMVA)[ \t]*=",
    "infomap": rb"(?mi)^\*(vertices|multilayer|multiplex|intra|inter|states)[ \t\d]*$",
    "mtx": rb"\A\s*%%MatrixMarket",
    "tns": rb"\A\s*sptensor\s",
}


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
    format = _named(format) or _detect(file, bool(options.get("columns")))
    reader = _module(format).read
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
    found = found.to_undirected() if directed is False else found
    return found if nodes is None else with_nodes(found, nodes, encoding, options.get("decimal"))


def _realigned(graph: MultilayerGraph, aligned: bool) -> MultilayerGraph:
    structure = structure_of(graph)
    if aligned:
        return MultilayerGraph(structure.aligned(), graph.attributes)
    keys = structure.nodes.keys[structure.has_edge()]
    if not len(keys):
        raise InputError("The graph has no edges, so aligned=False leaves it no nodes.")
    named = structure.holding(Nodes.of(structure.nodes.shape, keys))
    return MultilayerGraph(named, graph.attributes)


def write(g: Any, path: Any, *, format: str | None = None, order: Any = None) -> None:
    """Write a graph or a result. An existing file is replaced only once the new one is whole.

    Parameters
    ----------
    g : MultilayerGraph, a spectrum, or another result with values for each entity or node
        A spectrum is kept whole in a .mgsp file. Otherwise a result becomes a table.
    path : str or pathlib.Path
        A name that ends in ".gz" is compressed.
    format : str, optional
        "csv", "parquet", "mpx", "muxviz", "infomap", "tns" or "mgsp". By default it is found from
        the name. A warning tells what the format cannot hold.
    order : "locality" or array_like of int, optional
        The order in which a .mgsp file stores the entities. Reading restores their own.
    """
    if hasattr(g, "_index") and output_format(path, format) == "parquet":
        return g.to_parquet(path)  # a result on a cluster
    named = output_format(path, format)
    tabs: dict[str, Any] = {"delimiter": "\t"} if format == "tsv" else {}
    if not isinstance(g, Tabular):
        _checks.instance("g", g, MultilayerGraph, "the order is write(g, path)")
    if named == "mgsp" and (isinstance(g, MultilayerGraph) or hasattr(g, "operator")):
        _module(named).write(g, path, order=order)
    elif order is not None:
        raise InputError("order= (--order) applies to .mgsp files only.")
    elif isinstance(g, Tabular):
        if named not in (None, "csv", "parquet"):
            raise InputError(f"Cannot write a {type(g).__name__} as {named}; use .csv or .parquet.")
        writers: Any = {
            None: write_table,
            "csv": partial(write_csv, **tabs),
            "parquet": write_parquet,
        }
        writers[named](result_columns(g), path)
    elif named is None or not hasattr(_module(named), "write"):
        problem = f"{named} is only read" if named else f"Cannot tell a format to write {path} in"
        writable = [name for name in FORMATS if hasattr(_module(name), "write")]
        raise InputError(f"{problem}; give one of {', '.join(writable)}.")
    else:
        _module(named).write(g, path, **tabs)


def output_format(path: Any, format: str | None) -> str | None:
    """Return the format that was asked for, by itself or by the name of the file."""
    name = as_path(path).name.lower().removesuffix(".gz")
    return _named(format) or _by_name(name) or ("csv" if name == "-" else None)


def _module(format: str) -> Any:
    return importlib.import_module(f".{FORMATS[format][0]}", __package__)


def _named(format: str | None) -> str | None:
    return format and _checks.choice("format", _ALIASES.get(format, format), FORMATS)


def _by_name(name: str) -> str | None:
    return next(
        (format for format, (_, endings) in FORMATS.items() if name.endswith(endings)), None
    )


def _detect(file: Source, has_columns: bool) -> str:
    format = "parquet" if file.path.is_dir() else _by_name(file.plain_name)
    if format:
        return format
    for format, sign in _BINARY_OPENINGS.items():
        if re.match(sign, file.opening):
            return format
    for format, sign in {} if has_columns else _OPENINGS.items():
        if re.search(sign, file.text[: 2**16]):
            return format
    return "muxviz" if not has_columns and _module("muxviz").is_config(file) else "csv"
