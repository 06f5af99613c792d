"""Flags that mean the same in every command."""

import functools
import os
from collections.abc import Callable
from typing import Any

import click

from .._progress import report
from .output import Summary, reporting, show

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def stacked(*decorators: Decorator) -> Decorator:
    """Return the decorators as one."""
    return lambda function: functools.reduce(
        lambda f, wrap: wrap(f), reversed(decorators), function
    )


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
    "--weight": {
        "metavar": "NAME",
        "help": "The column or attribute with the weights; for MATPOWER: unit, admittance or dc.",
    },
    "--directed": {
        "is_flag": True,
        "help": "Read a list that does not state its direction as directed.",
    },
    "--aligned/--no-aligned": {
        "help": "Put every entity in every layer, or only where the file names it."
    },
    "--local-ids": {"is_flag": True, "help": "An id means another thing in each layer."},
    "--duplicates": {
        "type": click.Choice(["sum", "mean", "min", "max", "first", "last", "error"]),
        "help": "How repeats of an edge are merged.  [default: sum]",
    },
    "--names/--ids": {
        "help": "Label by the names in node and layer files (the default), or by id."
    },
    "--encoding": {"metavar": "NAME", "help": "The encoding of text, such as cp1250."},
    "--delimiter": {
        "metavar": "CHAR",
        "help": "What separates columns: a character, tab or space.",
    },
    "--decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "--dates": {
        "type": click.Choice(["dmy", "mdy"]),
        "help": "The order in dates that name layers.",
    },
    "--skip": {
        "type": int,
        "metavar": "LINES",
        "help": "Lines to leave out at the top of a table.",
    },
}
_READING_NAMES = [flag.partition("/")[0][2:].replace("-", "_") for flag in _READING]

coupling = stacked(
    click.option(
        "--couple",
        type=click.Choice(["categorical", "ordinal", "cyclic", "forward", "none"]),
        help="Join each entity's replicas: all pairs, a chain, a ring or a one-way chain.",
    ),
    click.option(
        "--coupling-weight", type=float, metavar="W", help="The weight of --couple.  [default: 1]"
    ),
)
seed = click.option(
    "--seed", type=int, default=0, show_default=True, help="Same seed, same result."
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
    if path not in (None, "-"):
        folder = os.path.dirname(os.path.abspath(str(path)))
        if os.path.isdir(str(path)) or not os.path.isdir(folder):
            raise click.ClickException(
                f"Cannot write {path}: it is a folder, or its folder is missing."
            )
    return path


def coupled(graph: Any, couple: str | None, weight: float | None) -> Any:
    """Apply ``--couple`` and ``--coupling-weight``."""
    if couple is None and weight is not None:
        raise click.ClickException(
            "--coupling-weight needs --couple, to say which layers it joins."
        )
    if couple is None:
        return graph
    return graph.couple(
        None if couple == "none" else couple, weight=1.0 if weight is None else weight
    )


def table_options() -> dict[str, Any]:
    """Return the running command's flags that hold for all its tables."""
    given = click.get_current_context().params
    return {name: given[name] for name in ("encoding", "decimal") if given.get(name)}


def numbers(context: Any, parameter: Any, text: str | None) -> list[float] | None:
    """Parse a flag of numbers between commas."""
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 1,0.5.") from None


def summarised(function: Callable[..., Summary]) -> Callable[..., None]:
    """Add ``--json`` and ``--threads``, and print the summary that a command returns."""

    @click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
    @click.option("--threads", type=int, metavar="N", help="Threads to use.  [default: all cores]")
    @functools.wraps(function)
    def run(as_json: bool, threads: int | None, **arguments: Any) -> None:
        with reporting() as heard:
            if threads is not None:
                from .._resources import set_threads

                set_threads(threads)
            summary = function(**arguments)
        show(summary, heard, as_json, aside=arguments.get("output") == "-")

    return run


def with_graph(function: Callable[..., Summary]) -> Callable[..., Summary]:
    """Add FILE and the flags that read and shape a graph; pass the graph on instead."""

    @click.argument("file")
    @coupling
    @click.option("--undirected", is_flag=True, help="Let every edge run both ways.")
    @click.option(
        "--largest-component", is_flag=True, help="Keep only the largest component, after coupling."
    )
    @stacked(*(click.option(flag, default=None, **settings) for flag, settings in _READING.items()))
    @functools.wraps(function)
    def run(file: str, **arguments: Any) -> Summary:
        from ..io import read

        reading = {name: arguments.pop(name) for name in _READING_NAMES}
        report(f"Reading {file}")
        graph = read(file, **{name: value for name, value in reading.items() if value is not None})
        graph = coupled(graph, arguments.pop("couple"), arguments.pop("coupling_weight"))
        if arguments.pop("undirected"):
            graph = graph.to_undirected()
        if arguments.pop("largest_component"):
            graph = graph.largest_component()
        report("Working (a first run also compiles the kernels)")
        return function(graph, **arguments)

    return run
