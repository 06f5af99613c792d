"""Flags that mean the same in every command."""

import dataclasses
import functools
import importlib
import os
import shlex
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from .._locations import is_url
from .._progress import report
from .._words import counted
from ..errors import warn
from .help import READING, RUNNING, SHAPING, Shared
from .output import Summary, note, reporting, show

if TYPE_CHECKING:
    from ..graph import MultilayerGraph, Reading

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


shaping, running, _reading = (
    functools.partial(click.option, cls=Shared, section=section)
    for section in (SHAPING, RUNNING, READING)
)


def stacked(*decorators: Decorator) -> Decorator:
    """Return the decorators as one."""
    return lambda function: functools.reduce(
        lambda f, wrap: wrap(f), reversed(decorators), function
    )


def _one_or_more(
    context: click.Context, parameter: click.Parameter, paths: tuple[str, ...]
) -> str | list[str] | None:
    return list(paths) if len(paths) > 1 else next(iter(paths), None)


_READING: dict[str, dict[str, Any]] = {
    "--format": {
        "metavar": "NAME",
        "help": "The file's format, if its name or content does not tell.",
    },
    "--columns": {
        "metavar": "ROLES",
        "help": "A table's columns in order (layer,source,target,weight) or by header "
        "(source=From,layer=Year).",
    },
    "--bin": {
        "metavar": "WIDTH",
        "help": "Read a log of events, with a layer for each bin of time: 30s, 15min, 1h, 1d, 1w, "
        "or a plain number for times that are plain numbers.",
    },
    "--weight": {
        "metavar": "NAME",
        "help": "The column or attribute with the weights; for MATPOWER: unit, admittance or dc.",
    },
    "--directed/--no-directed": {
        "help": "Read a list that does not state its direction as directed; or any as undirected.",
    },
    "--aligned/--no-aligned": {
        "help": "Put every entity in every layer, or only where the file names it."
    },
    "--local-ids/--shared-ids": {"help": "An id means another thing in each layer, or the same."},
    "--duplicates": {
        "type": click.Choice(["sum", "mean", "min", "max", "first", "last", "error", "total"]),
        "help": "How repeats of an edge are merged; total adds every row, whichever way round it "
        "is written.  [default: sum]",
    },
    "--names/--ids": {
        "help": "Label by the names in node and layer files (the default), or by id."
    },
    "--nodes": {
        "metavar": "FILE",
        "multiple": True,
        "callback": _one_or_more,
        "help": "A table of entities, with coordinates or attributes. Repeat it for each layer.",
    },
    "--node-key": {"metavar": "NAME", "help": "The column of --nodes that holds the edges' ids."},
    "--dependencies": {
        "metavar": "FILE",
        "multiple": True,
        "callback": _one_or_more,
        "help": "A table of edges between the layers of several files, supplier first.",
    },
    "--join-lookalikes": {
        "is_flag": True,
        "help": "Join labels that differ only in case, padding or a trailing .0.",
    },
    "--layer": {"metavar": "NAME", "help": "GraphML and GML: the attribute with the layers."},
    "--closed": {
        "type": click.Choice(["controlled", "drop", "keep"]),
        "help": "EPANET: which links that start closed to keep.  [default: controlled]",
    },
    "--under-construction/--no-under-construction": {
        "help": "GridKit: keep what is not built yet, or leave it out."
    },
    "--sheet": {"metavar": "NAME", "help": "A workbook: the one sheet to read."},
    "--inter": {
        "type": click.Choice(["replicas", "neighbours"]),
        "help": "Infomap: what an *Inter line joins.",
    },
    "--modes": {"metavar": "ROLES", "help": ".tns: the roles of the indices, in order."},
    "--shape": {"metavar": "SIZES", "help": ".tns: the extent of each index."},
    "--n-layers": {"type": int, "metavar": "M", "help": "The number of layers in a matrix."},
    "--flattening": {
        "type": click.Choice(["layer", "entity"]),
        "help": "What a matrix's rows are grouped by.  [default: layer]",
    },
    "--encoding": {"metavar": "NAME", "help": "The encoding of text, such as cp1250."},
    "--delimiter": {
        "metavar": "CHAR",
        "help": "What separates columns: a character, tab or space.",
    },
    "--decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "--dates": {
        "type": click.Choice(["dmy", "mdy"]),
        "help": "Whether the day or the month comes first in dates.",
    },
    "--skip": {
        "type": int,
        "metavar": "LINES",
        "help": "Lines to leave out at the top of a table.",
    },
}
_READING_NAMES = [flag.partition("/")[0][2:].replace("-", "_") for flag in _READING]

coupling = stacked(
    shaping(
        "--couple",
        type=click.Choice(["categorical", "ordinal", "consecutive", "cyclic", "forward", "none"]),
        help="Join each entity's replicas: all pairs, a chain of layers, a chain across gaps, a "
        "ring or a one-way chain.",
    ),
    shaping(
        "--coupling-weight", type=float, metavar="W", help="The weight of --couple.  [default: 1]"
    ),
)
seed = click.option(
    "--seed", type=int, default=0, show_default=True, help="Same seed, same result."
)
top = click.option(
    "--top", type=click.IntRange(0), default=10, show_default=True, help="The rows to show."
)
operator = stacked(
    click.option(
        "--operator",
        type=click.Choice(["laplacian", "adjacency"]),
        help="The representing tensor.  [default: laplacian]",
    ),
    click.option(
        "--normalize/--no-normalize", default=True, show_default=True, help="Divide by the degrees."
    ),
)


def output(what: str, required: bool = False) -> Decorator:
    """Return the ``-o`` flag."""
    return click.option(
        "-o", "--output", metavar="FILE", required=required, callback=writable, help=what
    )


def writable(context: Any, parameter: Any, path: str | None) -> str | None:
    """Refuse a place that cannot be written before the work starts, not after."""
    if path not in (None, "-") and not is_url(path):
        folder = os.path.dirname(os.path.abspath(str(path)))
        # A cluster writes Parquet as a folder of files.
        taken = os.path.isdir(str(path)) and not str(path).endswith(".parquet")
        if taken or not os.path.isdir(folder):
            raise click.ClickException(
                f"Cannot write {path}: it is a folder, or its folder is missing."
            )
    return path


def plot(what: str) -> Decorator:
    """Return the ``--plot`` flag; what would fail in drawing fails before the work."""

    def check(context: Any, parameter: Any, path: str | None) -> str | None:
        if path is not None:
            with reporting():
                importlib.import_module("mgsp_sparse.plot.canvas").picture_format(path)
        return writable(context, parameter, path)

    return click.option("--plot", metavar="FILE", callback=check, help=what)


def map_plot(what: str) -> Decorator:
    """Return ``--plot`` with the flags that choose a view of the graph; `draw_map` reads those."""

    def remember(context: click.Context, flag: click.Parameter, value: object) -> None:
        context.meta[flag.name or ""] = value

    view = click.option(
        "--view",
        type=click.Choice(["flat", "stacked"]),
        callback=remember,
        expose_value=False,
        help="Draw one map, or a sheet for each layer.  [default: flat if no entity has two nodes]",
    )
    layers = click.option(
        "--show-layer",
        metavar="LAYER",
        multiple=True,
        callback=remember,
        expose_value=False,
        help="Draw this layer; repeat it for more.  [default: those that matter]",
    )
    return stacked(plot(what), view, layers)


def draw_map(
    path: str | None, graph: "MultilayerGraph", colour: object = None, label: str | None = None
) -> None:
    """Save a view of the graph, if ``--plot`` was given."""
    meta = click.get_current_context().meta
    view, names = meta["view"], meta["show_layer"]
    if path is None:
        refuse_unused({"view": view, "show_layer": names or None}, "a run without --plot")
        return
    from ..graph import structure_of
    from ..graph.labels import typed_positions

    if view is None:
        view = "flat" if structure_of(graph).nodes.counts(1).max() == 1 else "stacked"
    layers = graph.layers[typed_positions("layers", names, graph.layers)] if names else None
    draw(path, "flat" if view == "flat" else "layers", graph, colour, layers=layers, label=label)


def draw(path: str | None, name: str, *arguments: Any, **settings: Any) -> None:
    """Save one of the plots, if ``--plot`` was given."""
    if path is not None:
        from .. import plot as plots
        from ..plot.canvas import saving

        with saving(path):
            getattr(plots, name)(*arguments, **settings)


def deliver(result: object, output: str | None, plot: str | None, picture: str) -> None:
    """Write a result for ``-o``, and draw it for ``--plot`` with the plot of this name."""
    if output is not None:
        from ..io import write

        write(result, output)
    draw(plot, picture, result)


def typed_graph() -> str:
    """Return FILE and the flags that read and shape it, as they would be typed again."""
    context = click.get_current_context()
    files = context.params["file"]
    words = [files] if isinstance(files, str) else list(files)
    for flag in context.command.params:
        value = context.params.get(flag.name or "")
        if getattr(flag, "section", None) not in (READING, SHAPING) or value is None:
            continue
        if isinstance(value, bool):
            words += flag.opts if value else flag.secondary_opts
        else:
            for item in value if isinstance(value, list) else [value]:
                words += [flag.opts[0], str(item)]
    return shlex.join(words)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the flags that the user set."""
    return {name: value for name, value in flags.items() if value is not None}


def refuse_unused(flags: dict[str, Any], case: str) -> None:
    """Refuse flags that were set but would do nothing."""
    for name in given(flags):
        raise click.ClickException(f"--{name.replace('_', '-')} does not apply to {case}.")


def typed(*names: str) -> dict[str, Any]:
    """Return those of these flags that were typed, and not left at their defaults."""
    context, default = click.get_current_context(), click.core.ParameterSource.DEFAULT
    return {name: True for name in names if context.get_parameter_source(name) != default}


def coupled(graph: Any, couple: str | None, weight: float | None) -> Any:
    """Apply ``--couple`` and ``--coupling-weight``."""
    if couple is None and weight is not None:
        raise click.ClickException(
            "--coupling-weight needs --couple, to say which layers it joins."
        )
    if couple is None:
        return graph
    from ..graph import MultilayerGraph, structure_of

    local = isinstance(graph, MultilayerGraph)  # not on a cluster
    if local and (count := int(structure_of(graph).between_replicas().sum())):
        warn(
            f"The file has {counted(count // (2 - graph.directed), 'edge')} between replicas "
            "already, "
            "and --couple leaves them in place. Only a .mgsp file keeps coupling apart."
        )
    return graph.couple(
        None if couple == "none" else couple, weight=1.0 if weight is None else weight
    )


def table_options() -> dict[str, Any]:
    """Return the running command's flags that hold for all its tables."""
    flags = click.get_current_context().params
    return given({name: flags.get(name) for name in ("encoding", "decimal")})


def numbers(context: Any, parameter: Any, text: str | None) -> list[float] | None:
    """Parse a flag of numbers between commas."""
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 1,0.5.") from None


def summarised(function: Callable[..., Summary]) -> Callable[..., None]:
    """Add ``--json`` and ``--threads``, and print the summary that a command returns."""

    @running("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
    @running("--threads", type=int, metavar="N", help="Threads to use.  [default: all cores]")
    @functools.wraps(function)
    def run(as_json: bool, threads: int | None, **arguments: Any) -> None:
        with reporting() as heard:
            if threads is not None:
                from .._resources import set_threads

                set_threads(threads)
            summary = function(**arguments)
        if (found := reading()) is not None:
            summary.data["reading"] = dataclasses.asdict(found)
        show(summary, heard, as_json, aside=arguments.get("output") == "-")

    return run


graph_flags = stacked(
    click.argument("file", nargs=-1, required=True, callback=_one_or_more),
    coupling,
    shaping("--undirected", is_flag=True, default=None, help="Let every edge run both ways."),
    shaping(
        "--largest-component",
        is_flag=True,
        default=None,
        help="Keep only the largest component, after coupling.",
    ),
    *(_reading(flag, default=None, **settings) for flag, settings in _READING.items()),
)


def load_graph(arguments: dict[str, Any]) -> Any:
    """Take the values of `graph_flags` out of a command's arguments, and return their graph."""
    from ..io import read

    flags = given({name: arguments.pop(name) for name in _READING_NAMES})
    files = arguments["file"]
    report(f"Reading {files if isinstance(files, str) else ', '.join(files)}")
    graph = read(arguments.pop("file"), **flags)
    found = click.get_current_context().meta["reading"] = getattr(graph, "reading", None)
    if found and found.guesses:
        note(" ".join(found.guesses))
    if hasattr(graph, "operator"):
        if not any(arguments[name] for name in ("couple", "undirected", "largest_component")):
            click.get_current_context().meta["spectrum"] = graph
        graph = graph.graph
    graph = coupled(graph, arguments.pop("couple"), arguments.pop("coupling_weight"))
    if arguments.pop("undirected"):
        graph = graph.to_undirected()
    if arguments.pop("largest_component"):
        graph = graph.largest_component()
    report("Working (a first run also compiles the kernels)")
    return graph


def reading() -> "Reading | None":
    """Return how the running command read its graph."""
    return click.get_current_context().meta.get("reading")


def with_graph_or_cluster(function: Callable[..., Summary]) -> Callable[..., Summary]:
    """As `with_graph`, but ``--scheduler`` or ``--workers`` reads it on a Dask cluster."""

    @running("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    @running("--workers", type=int, metavar="N", help="Run on N local Dask workers.")
    @graph_flags
    @functools.wraps(function)
    def run(scheduler: str | None, workers: int | None, **arguments: Any) -> Summary:
        if scheduler is None and workers is None:
            if os.path.isdir(arguments["output"] or ""):
                raise click.ClickException(f"Cannot write {arguments['output']}: it is a folder.")
            graph = load_graph(arguments)
            return function(graph, **arguments)
        from .. import distributed

        flags = click.get_current_context().params
        lacking = {name: arguments.pop(name) for name in ("undirected", "largest_component")}
        local = "plot", "warm_start", "pinned", "cut", "moves"
        lacking |= {name: arguments.get(name) for name in local}
        refuse_unused(lacking, "a run on a cluster")
        refuse_unused(
            {"workers": workers, "threads": flags["threads"]} if scheduler else {}, "--scheduler"
        )
        if not (arguments["output"] or ".parquet").endswith(".parquet"):
            raise click.ClickException(
                "A cluster writes Parquet only; end the name after -o in .parquet."
            )
        settings = given({name: arguments.pop(name) for name in _READING_NAMES})
        with (
            distributed.connect(scheduler)
            if scheduler
            else distributed.local_cluster(workers or 0, threads=flags["threads"]) as client
        ):
            graph = distributed.read(arguments.pop("file"), client, **settings)
            graph = coupled(graph, arguments.pop("couple"), arguments.pop("coupling_weight"))
            return function(graph, **arguments)

    return run


def on_cluster() -> bool:
    """Tell whether the running command uses Dask."""
    flags = click.get_current_context().params
    return flags["scheduler"] is not None or flags["workers"] is not None


def require_table(
    graph: "MultilayerGraph", path: str | None, n_columns: int, other: str = ""
) -> None:
    """Refuse, before the work, an output with a row for each node that cannot fit."""
    from ..graph import MultilayerGraph, structure_of
    from ..graph.nodes import UNALIGN
    from ..graph.tabular import require_table_of_nodes

    if path is not None and isinstance(graph, MultilayerGraph):  # a cluster writes it in parts
        require_table_of_nodes(structure_of(graph).nodes, n_columns, other + UNALIGN)


def wants_json() -> bool:
    """Tell whether the running command prints JSON."""
    return click.get_current_context().params["as_json"]


def stored_spectrum() -> Any:
    """Return the spectrum that FILE holds, if it holds one and no flag has changed its graph."""
    return click.get_current_context().meta.get("spectrum")


def with_graph(function: Callable[..., Summary]) -> Callable[..., Summary]:
    """Add FILE and the flags that read and shape a graph; pass the graph on instead."""

    @graph_flags
    @functools.wraps(function)
    def run(**arguments: Any) -> Summary:
        graph = load_graph(arguments)
        return function(graph, **arguments)

    return run
