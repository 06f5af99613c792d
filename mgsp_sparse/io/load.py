"""`read`: find the format, hand over to its module, and apply the options that all share."""

import inspect
import os
from pathlib import Path
from typing import Any, NamedTuple

from .. import _checks
from .._progress import long_call
from .._words import counted
from ..errors import InputError, warn
from ..graph import MultilayerGraph, structure_of
from ..graph.edges import DUPLICATE_RULES
from ..graph.nodes import Nodes
from . import folder, several
from .edge_list import EdgeList
from .files import Source, as_path
from .registry import FORMATS, detect, module_of, named
from .tables.node_table import with_nodes
from .tables.opening import plain_frame


class _Common(NamedTuple):
    """The options of `read` that hold for every format."""

    format: str | None
    directed: bool | None
    aligned: bool | None
    duplicates: str
    encoding: str | None
    node_key: str | None
    join_lookalikes: bool


@long_call
def read(
    path: Any,
    *,
    format: str | None = None,
    directed: bool | None = None,
    aligned: bool | None = None,
    duplicates: str = "sum",
    encoding: str | None = None,
    nodes: Any = None,
    node_key: str | None = None,
    dependencies: Any = None,
    join_lookalikes: bool = False,
    **options: Any,
) -> Any:
    """Read a graph from a file, gzipped or not, or from a file for each layer.

    Parameters
    ----------
    path : str, pathlib.Path or a list of them
        "-" is standard input. Of several files, or a folder of them, each is a layer named after
        it; ``local_ids=True`` says that each numbers its own things.
    format : str, optional
        A name from the manual's table. By default it is found from firm signs alone.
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
    nodes : path, table or a list of paths, optional
        A row for each entity, with coordinates or other attributes. It may add entities. Of
        several, each describes the layer that it is named after, or that of the file in its place.
    node_key : str, optional
        The column of `nodes` with the ids that the edges use, where that is not plain.
    dependencies : path or a list of them, optional
        A table of edges between the layers of the other files, from supplier to dependant.
    join_lookalikes : bool
        Join labels that differ only in case, padding, a trailing ``.0`` or Unicode spelling. By
        default they stay apart, with a warning.
    **options
        Those of the format, such as `columns` and `weight`; the manual lists them. With `bin`,
        such as "1h", a table is a log of events, and each bin of its times is a layer.

    Returns
    -------
    MultilayerGraph
        Its `reading` tells how it went. A .mgsp file may hold a spectrum, which is then returned.
    """
    _checks.choice("duplicates", duplicates, DUPLICATE_RULES)
    options = {name: value for name, value in options.items() if value is not None}
    nodes = plain_frame(nodes)
    common = _Common(
        named(format), directed, aligned, duplicates, encoding, node_key, join_lookalikes
    )
    if node_key is not None and nodes is None and not any(map(Path.is_dir, _paths(path))):
        raise InputError(
            "node_key= (--node-key) names a column of nodes= (--nodes); give that too."
        )
    paths = _paths(path)
    if not paths:
        raise InputError("The list of files is empty; name at least one.")
    files = None
    if len(paths) == 1 and paths[0].is_dir():
        found = folder.of_folder(paths[0]) if common.format is None else common.format
        if found == "parquet" or (found and FORMATS[found].folder):
            common = common._replace(format=found)
        elif leading := folder.leading_file(paths[0]):
            paths = [leading]
        else:
            files = folder.files_in(paths[0], encoding)
    node_lists = isinstance(nodes, list | tuple)
    if files is None and (len(paths) > 1 or dependencies is not None or node_lists):
        files = folder.Files(paths)
    if files is None:
        return _read_file(Source(paths[0], encoding), common, nodes, options)
    if dependencies is not None:
        files.dependencies = _paths(dependencies)
    if node_lists or isinstance(nodes, str | os.PathLike):
        files.nodes, nodes = _paths(nodes), None
    if files.dependencies or files.nodes:  # a pattern such as *.csv lists these too
        others = {other.resolve() for other in files.dependencies + files.nodes}
        files.edges = [edges for edges in files.edges if edges.resolve() not in others] or paths
    whole = Source(paths[0])
    whole.name = str(paths[0]) if len(paths) == 1 else f"{counted(len(files.edges), 'file')}"
    return _read_files(whole, files, common, nodes, options)


def _paths(given: Any) -> list[Path]:
    return [as_path(path) for path in (given if isinstance(given, list | tuple) else [given])]


def _read_file(file: Source, common: _Common, nodes: Any, options: dict[str, Any]) -> Any:
    format = common.format or detect(file, bool(options.get("columns")))
    reader = module_of(format).read
    accepted = list(inspect.signature(reader).parameters)[1:]
    shared = {"directed": common.directed, "duplicates": common.duplicates}
    if options.get("local_ids") is False and "local_ids" not in accepted:
        del options["local_ids"]
    if unknown := sorted(set(options) - set(accepted)):
        takes = ", ".join(name for name in accepted if name not in shared) or "none"
        raise InputError(
            f"{unknown[0]}= does not apply to the {format} format; its options are: {takes}."
        )
    found = reader(file, **options, **{k: v for k, v in shared.items() if k in accepted})
    for held in ("text", "raw"):  # the graph is built without the file in memory
        vars(file).pop(held, None)
    if not isinstance(found, EdgeList | MultilayerGraph):
        if (common.directed, common.aligned, nodes) != (None, None, None):
            raise InputError(
                f"{file.name} holds a spectrum, whose graph cannot be changed; read it without "
                "options."
            )
        return found
    graph = _finished(file, found, common, nodes, options.get("decimal"))
    return file.record.attach(graph, file.name, format)


def _read_files(
    whole: Source, files: folder.Files, common: _Common, nodes: Any, options: dict[str, Any]
) -> MultilayerGraph:
    local_ids, log = options.pop("local_ids", None), "bin" in options
    each = common._replace(aligned=False)

    def edges(path: Path) -> MultilayerGraph:
        file = Source(path, common.encoding)
        file.is_one_layer = len(files.edges) > 1
        found = _read_file(file, each, None, dict(options))
        return _checks.instance(str(path), found, MultilayerGraph, "read a spectrum alone")

    def dependencies(path: Path) -> MultilayerGraph:
        # The columns that the user named are those of the layers' files.
        text = {name: value for name, value in options.items() if name in ("delimiter", "decimal")}
        one_way = each._replace(format=None, directed=common.directed is not False)
        return _read_file(Source(path, common.encoding), one_way, None, text)

    reader = several.Reader(
        edges,
        dependencies,
        common.encoding,
        options.get("decimal"),
        common.node_key,
        common.join_lookalikes,
    )
    found = several.joined(whole, files, reader, local_ids=local_ids, log=log)
    # Within each file the rule has been applied; between logs, events add up as within one.
    rule = "total" if log and common.duplicates == "sum" else common.duplicates
    graph = _finished(
        whole, found.edges, common._replace(duplicates=rule, node_key=None), found.nodes, None
    )
    if common.duplicates == "mean" and whole.record.merged:
        warn(f"{whole.name}: an edge in several files got the mean of each file's mean.")
    for table in found.shared_nodes if nodes is None else [*found.shared_nodes, nodes]:
        graph = _with_nodes(whole, graph, common, table, reader.decimal)
    whole.record.direction_from = whole.record.parts[0].direction_from
    return whole.record.attach(graph, whole.name, "several files")


def _finished(
    file: Source,
    found: EdgeList | MultilayerGraph,
    common: _Common,
    nodes: Any,
    decimal: str | None,
) -> MultilayerGraph:
    """Apply the options that all formats share."""
    if isinstance(found, EdgeList):
        found.join_lookalikes = common.join_lookalikes
        graph = found.graph(file, common.duplicates, common.directed, common.aligned)
    elif common.join_lookalikes:
        raise InputError(f"join_lookalikes= applies to lists of edges, and {file.name} is none.")
    else:
        graph = found if common.aligned is None else _realigned(found, common.aligned)
    if common.directed is False and graph.directed:
        graph, file.record.direction_from = graph.to_undirected(), "option"
    return graph if nodes is None else _with_nodes(file, graph, common, nodes, decimal)


def _with_nodes(
    file: Source, graph: MultilayerGraph, common: _Common, nodes: Any, decimal: str | None
) -> MultilayerGraph:
    return with_nodes(
        graph,
        nodes,
        common.encoding,
        decimal,
        key=common.node_key,
        record=file.record,
        join_lookalikes=common.join_lookalikes,
    )


def _realigned(graph: MultilayerGraph, aligned: bool) -> MultilayerGraph:
    structure = structure_of(graph)
    if aligned:
        return MultilayerGraph(structure.aligned(), graph.attributes)
    keys = structure.nodes.keys[structure.has_edge()]
    if not len(keys):
        raise InputError("The graph has no edges, so aligned=False leaves it no nodes.")
    named = structure.holding(Nodes.of(structure.nodes.shape, keys))
    return MultilayerGraph(named, graph.attributes)
