"""`read` and `write`: find the format, and hand over to its module."""

import importlib
import inspect
import re
from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError
from ..graph import MultilayerGraph
from ..graph.edges import DUPLICATE_RULES
from .edge_list import EdgeList
from .files import Source, as_path

# A format's module, and the endings of file names that are a firm sign of it.
FORMATS = {
    "csv": ("edge_table", (".csv", ".tsv")),
    "comune": ("comune", ("_multiplex.edges",)),
    "mpx": ("mpx", (".mpx",)),
    "matpower": ("matpower", (".m",)),
}
_ALIASES = {"tsv": "csv"}
_OPENINGS = {
    "mpx": rb"(?m)^#(EDGES|LAYERS|ACTORS|TYPE( +multi\w+)?|VERTICES|\w+ ATTRIBUTES)[ \t]*$",
    "matpower": rb"(?m)^[ \t]*mpc\.(bus|version|baseMVA)[ \t]*=",
}


def read(
    path: Any,
    *,
    format: str | None = None,
    directed: bool | None = None,
    aligned: bool | None = None,
    duplicates: str = "sum",
    encoding: str | None = None,
    **options: Any,
) -> Any:
    """Read a graph from a file, gzipped or not.

    Parameters
    ----------
    path : str or pathlib.Path
        "-" is standard input.
    format : str, optional
        "csv", "comune", "mpx" or "matpower". By default it is found from firm signs alone.
    directed : bool, optional
        True reads a list that does not state its direction as directed; it is undirected by
        default. False also makes undirected what the file calls directed.
    aligned : bool, optional
        True makes every entity present in every layer; False only where the file names it.
        The default is the format's own rule.
    duplicates : {"sum", "mean", "min", "max", "first", "last", "error"}
        How repeats of an edge are merged. A warning counts them.
    encoding : str, optional
        Needed only for text that is neither Unicode nor Windows-1252.
    **options
        Those of the format, such as `columns` and `weight`; the manual lists them.

    Returns
    -------
    MultilayerGraph
    """
    _checks.choice("duplicates", duplicates, DUPLICATE_RULES)
    file = Source(path, encoding)
    format = _named(format) or (
        "csv" if options.get("columns") and not _by_name(file.plain_name) else _detect(file)
    )
    reader = _module(format).read
    accepted = list(inspect.signature(reader).parameters)[1:]
    options = {name: value for name, value in options.items() if value is not None}
    if unknown := sorted(set(options) - set(accepted)):
        takes = ", ".join(name for name in accepted if name != "directed") or "none"
        raise InputError(
            f"{unknown[0]}= does not apply to the {format} format; its options are: {takes}."
        )
    edges: EdgeList = reader(
        file, **options, **({"directed": directed} if "directed" in accepted else {})
    )
    vars(file).pop("text", None)  # the graph is built without the text in memory
    if np.ndim(edges.directed) == 0:
        edges.directed = bool(directed)
    edges.aligned = edges.aligned if aligned is None else aligned
    graph = edges.graph(file, duplicates)
    return graph.to_undirected() if directed is False else graph


def write(g: MultilayerGraph, path: Any, *, format: str | None = None) -> None:
    """Write a graph. An existing file is replaced only once the new one is whole.

    Parameters
    ----------
    g : MultilayerGraph
    path : str or pathlib.Path
        A name that ends in ".gz" is compressed.
    format : str, optional
        "csv". By default it is found from the name.
    """
    _checks.instance("g", g, MultilayerGraph, "the order is write(g, path)")
    name = as_path(path).name.lower().removesuffix(".gz")
    format = _named(format) or _by_name(name) or ("csv" if name == "-" else None)
    if format is None or not hasattr(_module(format), "write"):
        writable = [name for name in FORMATS if hasattr(_module(name), "write")]
        raise InputError(
            f"Cannot tell a format to write {path} in; give one of {', '.join(writable)}."
        )
    _module(format).write(g, path)


def _module(format: str) -> Any:
    return importlib.import_module(f".{FORMATS[format][0]}", __package__)


def _named(format: str | None) -> str | None:
    return format and _checks.choice("format", _ALIASES.get(format, format), FORMATS)


def _by_name(name: str) -> str | None:
    return next(
        (format for format, (_, endings) in FORMATS.items() if name.endswith(endings)), None
    )


def _detect(file: Source) -> str:
    if format := _by_name(file.plain_name):
        return format
    opening = file.text[: 2**16]
    return next((format for format, sign in _OPENINGS.items() if re.search(sign, opening)), "csv")
