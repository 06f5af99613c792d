"""Turn a function that returns a `Summary` into a command.

The function receives its own flags as keywords. The `Shared` flags are handled for it.
"""

import dataclasses
from collections.abc import Callable
from functools import wraps

import click

from . import loading
from .graph_options import flag_names, graph_flags
from .help import RUNNING, SECTIONS, Command
from .options import shared, value_of
from .output import Summary, reporting, show


def command(function: Callable[..., Summary]) -> click.Command:
    """Make a command with ``--json`` and ``--threads``, which prints the function's summary."""

    @click.command(cls=Command)
    @shared(RUNNING, "--json", is_flag=True, help="Print the summary as JSON.")
    @shared(
        RUNNING, "--threads", type=int, metavar="N", help="Threads to use.  [default: all cores]"
    )
    @wraps(function)
    def run(**flags: object) -> None:
        for name in flag_names(*SECTIONS):
            del flags[name]
        with reporting() as warnings:
            if (threads := value_of("threads")) is not None:
                from .._resources import set_threads

                set_threads(threads)
            summary = function(**flags)
        if (reading := loading.reading()) is not None:
            summary.data["reading"] = dataclasses.asdict(reading)
        show(summary, warnings, value_of("json"), to_stderr=value_of("output") == "-")

    return run


def graph_command(function: Callable[..., Summary]) -> click.Command:
    """Make a `command` that reads FILE, and passes its graph as the first argument."""

    @command
    @graph_flags
    @wraps(function)
    def run(file: object, **flags: object) -> Summary:
        with loading.opened_graph() as graph:
            return function(graph, **flags)

    return run
