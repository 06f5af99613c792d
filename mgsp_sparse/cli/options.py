"""Flags that several commands offer, and checks on the flags that were given."""

import os
import shlex
from collections.abc import Callable, Sequence
from typing import Any

import click

from .._locations import is_url
from .help import OWN, RUNNING, Shared
from .output import reporting

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def shared(section: str, *names: str, **settings: Any) -> Decorator:
    """Return a flag that the help lists under `section`, and that is read with `value_of`."""
    return click.option(*names, cls=Shared, section=section, **settings)


def combined(*decorators: Decorator) -> Decorator:
    """Return one decorator that applies all of these, as if they were written in this order."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def choice(name: str, choices: Sequence[str], help: str) -> Decorator:
    """Return a flag whose default is the first of its choices."""
    return click.option(name, type=click.Choice(choices), default=choices[0], help=help)


def table(name: str, help: str, required: bool = False) -> Decorator:
    """Return a flag that names a file to read."""
    return click.option(name, metavar="FILE", required=required, help=help)


def output(help: str, *names: str, **settings: Any) -> Decorator:
    """Return a flag that names a file to write; without `names`, it is ``-o``."""
    names = names or ("-o", "--output")
    return click.option(*names, metavar="FILE", callback=writable, help=help, **settings)


def plot(help: str, name: str = "--plot") -> Decorator:
    """Return a flag that names a picture to write, which `saving.draw` reads."""
    return shared(OWN, name, metavar="FILE", callback=_drawable, help=help)


def result_files(table: str, picture: str) -> Decorator:
    """Return ``-o`` and ``--plot`` with their help, for a command that calls `saving.save`."""
    return combined(output(table, cls=Shared, section=OWN), plot(picture))


def map_plot(help: str) -> Decorator:
    """Return ``--plot`` and the flags that choose a view, which `saving.draw_map` reads."""
    view = "Draw one map, or a sheet for each layer.  [default: flat if no entity has two nodes]"
    layers = "Draw this layer; repeat it for more.  [default: unusual and large layers]"
    return combined(
        plot(help),
        shared(OWN, "--view", type=click.Choice(["flat", "stacked"]), help=view),
        shared(OWN, "--show-layer", metavar="LAYER", multiple=True, help=layers),
    )


dask = combined(
    shared(RUNNING, "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    shared(RUNNING, "--workers", type=int, metavar="N", help="Run on N local Dask workers."),
)
seed = click.option("--seed", default=0, help="The same seed gives the same result.")
top = click.option("--top", type=click.IntRange(0), default=10, help="The number of rows to show.")
level = choice("--level", ["entity", "node"], "Give a result for each entity, or for each node.")
operator = combined(
    click.option(
        "--operator",
        type=click.Choice(["laplacian", "adjacency"]),
        help="The tensor that represents the graph.  [default: laplacian]",
    ),
    click.option("--normalize/--no-normalize", default=True, help="Divide by the degrees."),
)


def writable(context: click.Context, flag: click.Parameter, path: str | None) -> str | None:
    """Refuse a path that cannot be written, before any work is spent."""
    if path is not None and path != "-" and not is_url(path):
        # A Dask cluster writes Parquet as a folder of files.
        is_folder = os.path.isdir(path) and not path.endswith(".parquet")
        if is_folder or not os.path.isdir(os.path.dirname(os.path.abspath(path))):
            raise click.ClickException(
                f"Cannot write {path}: it is a folder, or its folder is missing."
            )
    return path


def _drawable(context: click.Context, flag: click.Parameter, path: str | None) -> str | None:
    """Refuse an unknown picture format, or a missing matplotlib, before any work is spent."""
    if path is not None:
        with reporting():
            from ..plot.canvas import picture_format

            picture_format(path)
    return writable(context, flag, path)


def numbers(context: click.Context, flag: click.Parameter, text: str | None) -> list[float] | None:
    """Parse a list of numbers that are separated by commas."""
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 1,0.5.") from None


def value_of(name: str) -> Any:
    """Return the value of one of the running command's flags, or None if it has no such flag."""
    return click.get_current_context().params.get(name)


def given(*names: str) -> dict[str, Any]:
    """Return the values of these flags by name, without those that are None."""
    return {name: value_of(name) for name in names if value_of(name) is not None}


def table_settings() -> dict[str, Any]:
    """Return the flags that apply to every table that the running command reads."""
    return given("encoding", "decimal")


def typed_again(*names: str) -> str:
    """Return those of these flags that were given, as text for another command line."""
    words: list[str] = []
    for flag in click.get_current_context().command.params:
        if flag.name not in names or (value := value_of(flag.name)) is None:
            continue
        if isinstance(value, bool):
            words += flag.opts if value else flag.secondary_opts
            continue
        for item in value if isinstance(value, list | tuple) else [value]:
            words += [flag.opts[0], str(item)] if isinstance(flag, click.Option) else [item]
    return shlex.join(words)


def refuse_unused(case: str, *names: str) -> None:
    """Raise an error if one of these flags was typed, because it has no effect in this `case`."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise click.ClickException(f"--{name.replace('_', '-')} does not apply to {case}.")
