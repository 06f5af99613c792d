"""`read`: detect the format, call its reader, and apply the options that all formats share."""

import inspect
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

from .. import _checks
from .._progress import long_call
from .._words import counted
from ..errors import InputError
from ..graph import MultilayerGraph
from ..graph.edges import DUPLICATE_RULES
from . import folder, several
from .edge_list import EdgeList, Options, graph_of
from .files import FilePath, Source, as_path
from .registry import FORMATS, detect, module_of, named
from .tables.node_table import with_nodes
from .tables.opening import TableLike

if TYPE_CHECKING:
    from ..timeseries import SensorModel
    from .store.content import Spectrum


@long_call
def read(
    path: FilePath | Sequence[FilePath],
    *,
    format: str | None = None,
    directed: bool | None = None,
    aligned: bool | None = None,
    duplicates: str = "sum",
    encoding: str | None = None,
    nodes: FilePath | Sequence[FilePath] | TableLike | None = None,
    node_key: str | None = None,
    dependencies: FilePath | Sequence[FilePath] | None = None,
    join_lookalikes: bool = False,
    **options: object,
) -> "MultilayerGraph | Spectrum | SensorModel":
    """Read a graph from a file, gzipped or not, or from a file for each layer.

    Parameters
    ----------
    path : str, pathlib.Path or a list of them
        "-" is standard input. Of several files, or a folder of them, each is a layer named after
        it; ``local_ids=True`` says that each file has its own numbering.
    format : str, optional
        A name from the manual's table. By default it is detected from the name and the content.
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
        A row for each entity, with coordinates or other attributes. It may add entities. If there
        are several, each describes the layer that it is named after; the rest are matched in order.
    node_key : str, optional
        The column of `nodes` with the ids that the edges use, if that is ambiguous.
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
        Its `reading` says how the file was interpreted. If a .mgsp file holds a spectrum or a
        `SensorModel`, that is returned instead.
    """
    _checks.choice("duplicates", duplicates, DUPLICATE_RULES)
    options = {name: value for name, value in options.items() if value is not None}
    decimal = cast(str | None, options.get("decimal"))
    common = Options(
        directed, aligned, duplicates, join_lookalikes, node_key, named(format), encoding, decimal
    )
    paths = _paths(path)
    if node_key is not None and nodes is None and not any(map(Path.is_dir, paths)):
        raise InputError(
            "node_key= (--node-key) names a column of nodes= (--nodes); give that too."
        )
    if not paths:
        raise InputError("The list of files is empty; name at least one.")
    files = None
    if len(paths) == 1 and paths[0].is_dir():
        found = folder.of_folder(paths[0]) if common.format is None else common.format
        if found == "parquet" or (found and FORMATS[found].folder):
            common = common._replace(format=found)
        elif main := folder.main_file(paths[0]):
            paths = [main]
        else:
            files = folder.files_in(paths[0], encoding)
    if len(paths) > 1 or dependencies is not None or isinstance(nodes, list | tuple):
        files = files or folder.Files(paths)
    if files is None:
        return _read_file(Source(paths[0], encoding), common, nodes, options)
    if dependencies is not None:
        files.dependencies = _paths(dependencies)
    if isinstance(nodes, str | os.PathLike | list | tuple):
        files.nodes, nodes = _paths(nodes), None
    if files.dependencies or files.nodes:  # a pattern such as *.csv lists these too
        others = {other.resolve() for other in files.dependencies + files.nodes}
        files.edges = [edges for edges in files.edges if edges.resolve() not in others] or paths
    whole = Source(paths[0])
    whole.name = str(paths[0]) if len(paths) == 1 else counted(len(files.edges), "file")
    return _read_files(whole, files, common, nodes, options)


def _paths(given: FilePath | Sequence[FilePath]) -> list[Path]:
    return [as_path(path) for path in (given if isinstance(given, list | tuple) else [given])]


def _read_file(
    file: Source, common: Options, nodes: FilePath | TableLike | None, options: dict[str, object]
) -> "MultilayerGraph | Spectrum | SensorModel":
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
    for cached in ("text", "raw"):  # free the file's content before the graph is built
        vars(file).pop(cached, None)
    if not isinstance(found, EdgeList | MultilayerGraph):
        if any(option is not None for option in (common.directed, common.aligned, nodes)):
            raise InputError(
                f"{file.name} holds a spectrum or a model, whose graph cannot be changed; read it "
                "without options."
            )
        return found
    graph = with_nodes(graph_of(file, found, common), nodes, common, file.record)
    return file.record.attach(graph, file.name, format)


def _read_files(
    whole: Source,
    files: folder.Files,
    common: Options,
    nodes: TableLike | None,
    options: dict[str, object],
) -> MultilayerGraph:
    local_ids, log = cast(bool | None, options.pop("local_ids", None)), "bin" in options

    def read_one(path: Path, is_dependencies: bool) -> MultilayerGraph:
        file, each, own = Source(path, common.encoding), common._replace(aligned=False), {**options}
        if is_dependencies:  # the format and the columns that the user gave are for the layers
            each = each._replace(format=None, directed=common.directed is not False)
            own = {name: own[name] for name in own.keys() & {"delimiter", "decimal"}}
        else:
            file.is_one_layer = len(files.edges) > 1
        found = _read_file(file, each, None, own)
        return _checks.instance(str(path), found, MultilayerGraph, "read a spectrum alone")

    graph = several.joined(whole, files, read_one, common, local_ids, log)
    graph = with_nodes(graph, nodes, common, whole.record)
    return whole.record.attach(graph, whole.name, "several files")
