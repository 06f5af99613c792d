"""``mgsp centrality``."""

from typing import TYPE_CHECKING

import click

from . import options
from .help import Command
from .output import Summary, describe

if TYPE_CHECKING:
    from ..graph import MultilayerGraph

KINDS = ["pagerank", "eigenvector", "katz", "hub", "authority", "degree", "core"]


@click.command("centrality", cls=Command)
@click.option(
    "--kind", type=click.Choice(KINDS), default="pagerank", show_default=True, help="The measure."
)
@click.option(
    "--level",
    type=click.Choice(["entity", "node"]),
    default="entity",
    show_default=True,
    help="What -o has a row for; an entity has the sum of its nodes.",
)
@click.option(
    "--damping", type=float, default=0.85, show_default=True, help="For pagerank and katz."
)
@options.top
@options.output("Write all values: [layer,] entity, value.")
@options.plot("Draw the most central entities.")
@options.summarised
@options.with_graph
def command(
    graph: "MultilayerGraph",
    kind: str,
    level: str,
    damping: float,
    top: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Rank the entities of FILE by how central they are."""
    from ..analysis.weak_points import centrality
    from ..io.tables.export import node_columns, write_table

    if kind not in ("pagerank", "katz"):
        options.refuse_unused(options.typed("damping"), f"--kind {kind}")
    if level == "node":
        options.require_table(graph, output, 1)
    result = centrality(graph, kind, damping=damping)
    if output:
        write_table(node_columns(graph, result._columns(level)), output)
    options.draw(plot, "centrality", result)
    best = result.top(top)
    return Summary(
        {"kind": kind, "top": [{"entity": entity, "value": value} for entity, value in best]},
        [describe(graph)],
        ["entity", kind],
        [(entity, f"{value:.4g}") for entity, value in best],
    )
