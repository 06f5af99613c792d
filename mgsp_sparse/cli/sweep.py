"""``mgsp sweep``."""

from typing import TYPE_CHECKING

import click

from . import options
from .help import Command
from .output import Summary, describe, plain

if TYPE_CHECKING:
    from ..graph import MultilayerGraph


@click.command("sweep", cls=Command)
@click.option(
    "--weights",
    metavar="W,W,…",
    callback=options.numbers,
    help="The coupling weights to try.  [default: eleven around the transition]",
)
@options.seed
@options.output("Write the curve: weight, connectivity.")
@options.plot("Draw the curve.")
@options.summarised
@options.with_graph
def command(
    graph: "MultilayerGraph",
    weights: list[float] | None,
    seed: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Find the coupling weight at which the layers of FILE act as one."""
    from ..analysis import verdicts
    from ..analysis.weak_points import coupling_sweep

    result = coupling_sweep(graph, weights, seed=seed)
    options.deliver(result, output, plot, "coupling_sweep")
    curve = {"weights": plain(result.weights), "connectivity": plain(result.connectivity)}
    return Summary(
        {"transition": result.transition, "sharp": result.sharp, **curve},
        [describe(graph), verdicts.of_sweep(result)],
        ["weight", "λ₂"],
        [(f"{weight:.4g}", f"{value:.6g}") for weight, value in zip(*curve.values(), strict=True)],
    )
