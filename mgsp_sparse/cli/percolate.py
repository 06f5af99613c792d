"""``mgsp percolate``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from .._words import listed
from . import members, options
from .centrality import KINDS
from .help import Command
from .output import Summary, describe, plain

if TYPE_CHECKING:
    from ..analysis.weak_points import Failures
    from ..graph import MultilayerGraph


@click.command("percolate", cls=Command)
@click.option(
    "--attack",
    type=click.Choice(["random", *KINDS]),
    default="random",
    show_default=True,
    help="Remove at random, or the most central first.",
)
@click.option("--order", metavar="FILE", help="Remove in the order of a table's column entity.")
@click.option(
    "--fail",
    metavar="ENTITY",
    multiple=True,
    help="Remove just this entity, and list what follows. Repeat it for more.",
)
@click.option(
    "--mutual/--no-mutual",
    default=True,
    show_default=True,
    help="Layers need each other, or are one network.",
)
@click.option("--steps", type=int, default=100, show_default=True, help="The points of the curve.")
@options.seed
@options.output("Write the curve, or each failed entity with its round.")
@options.plot("Draw the curve, or the rounds.")
@options.summarised
@options.with_graph
def command(
    graph: "MultilayerGraph",
    attack: str,
    order: str | None,
    fail: Sequence[str],
    mutual: bool,
    steps: int,
    seed: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Tell how much of FILE still works as entities are removed."""
    from ..analysis import verdicts
    from ..analysis.weak_points import percolate

    if fail:
        options.refuse_unused(options.typed("attack", "order", "steps"), "a run with --fail")
        failures = percolate(graph, failed=members.entities(graph, fail), mutual=mutual)
        options.deliver(failures, output, plot, "percolation")
        return _rounds(failures)
    if order is not None:
        options.refuse_unused(options.typed("attack"), "a run with --order")
    removal = attack if order is None else members.listed_entities(graph, order)
    result = percolate(graph, removal, seed=seed, steps=steps, mutual=mutual)
    options.deliver(result, output, plot, "percolation")
    curve = {"removed": plain(result.removed), "surviving": plain(result.surviving)}
    points = list(zip(*curve.values(), strict=True))
    return Summary(
        {"attack": result.attack, "collapse": result.collapse, **curve},
        [describe(graph), verdicts.of_percolation(result)],
        list(curve),
        [(f"{removed:.1%}", f"{left:.1%}") for removed, left in points[:: len(points) // 11 + 1]],
        [f"The largest drop ends at {result.collapse:.1%} removed."],
    )


def _rounds(failures: "Failures") -> Summary:
    rounds, unserved = list(map(plain, failures.rounds)), plain(failures.unserved)
    closing = [f"In the end, {failures.surviving:.1%} of the entities work."]
    if unserved:
        closing.append(f"Out even before ({len(unserved):,}): {listed(unserved, 6)}")
    return Summary(
        {"rounds": rounds, "unserved": unserved, "surviving": failures.surviving},
        [describe(failures.graph)],
        ["round", "failed", "entities"],
        [(number, f"{len(names):,}", listed(names, 6)) for number, names in enumerate(rounds)],
        closing,
    )
