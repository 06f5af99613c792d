"""``mgsp convert``."""

from pathlib import Path
from typing import Any

import click

from . import options
from .help import Command
from .output import Summary, describe


@click.command("convert", cls=Command)
@click.option("--to", metavar="FORMAT", help="The format of OUTPUT, if its name does not tell.")
@click.option(
    "--order", type=click.Choice(["locality"]),
    help=".mgsp: store neighbouring entities together, so that a cluster exchanges less.",
)  # fmt: skip
@options.summarised
@options.with_graph
@click.argument("output", callback=options.writable)
def command(graph: Any, output: str, to: str | None, order: str | None) -> Summary:
    """Write the graph in FILE to OUTPUT, in another format."""
    from ..io.save import output_format, write

    files = click.get_current_context().params["file"]
    if (
        isinstance(files, list)
        and Path(output).exists()
        and Path(output).suffix == Path(files[-1]).suffix
    ):
        raise click.ClickException(
            f"{output} exists, and could be one more of the inputs; "
            "name a new OUTPUT, or remove it."
        )
    kept = options.stored_spectrum() if output_format(output, to) == "mgsp" else None
    write(kept or graph, output, format=to, order=order)
    data = {name: getattr(graph, name) for name in ("n_layers", "n_entities", "n_edges")}
    return Summary(data, [f"Wrote {output}: {describe(graph)}"])
