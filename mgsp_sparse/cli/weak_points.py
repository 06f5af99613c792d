"""``mgsp centrality`` and ``percolate``: which entities matter most."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from .._words import listed
from . import members, options
from .decorators import graph_command
from .output import Summary, describe, plain
from .saving import draw, require_table, save

if TYPE_CHECKING:
    from ..analysis.weak_points import Failures
    from ..graph import MultilayerGraph

KINDS = ["pagerank", "eigenvector", "katz", "hub", "authority", "degree", "core"]


@graph_command
@options.choice("--kind", KINDS, "The measure of centrality.")
@options.level
@click.option("--damping", default=0.85, help="The damping factor of pagerank and katz.")
@options.top
@options.output("Write the values: [layer,] entity, value. An entity has the sum of its nodes.")
@options.plot("Draw the most central entities.")
def centrality(
    graph: MultilayerGraph, kind: str, level: str, damping: float, top: int, output: str | None
) -> Summary:
    """Rank the entities of FILE by how central they are."""
    from ..analysis import weak_points
    from ..io.tables.export import node_columns, write_table

    if kind not in ("pagerank", "katz"):
        options.refuse_unused(f"--kind {kind}", "damping")
    if level == "node":
        require_table(graph, 1)
    result = weak_points.centrality(graph, kind, damping=damping)
    if output:
        write_table(node_columns(graph, result._columns(level)), output)
    draw("centrality", result)
    best = result.top(top)
    return Summary(
        {"kind": kind, "top": [{"entity": entity, "value": value} for entity, value in best]},
        [describe(graph)],
        ["entity", kind],
        [(entity, f"{value:.4g}") for entity, value in best],
    )


@graph_command
@options.choice("--attack", ["random", *KINDS], "Remove at random, or the most central first.")
@options.table("--order", "Remove in the order of a table's column entity.")
@click.option(
    "--fail",
    metavar="ENTITY",
    multiple=True,
    help="Remove just this entity, and list what fails as a result. Repeat it for more.",
)
@click.option(
    "--mutual/--no-mutual",
    default=True,
    help="The layers depend on each other, or form one network.",
)
@click.option("--steps", default=100, help="The number of points on the curve.")
@options.seed
@options.result_files(
    "Write the curve, or each failed entity with its round.",
    "Draw the curve, or the failures in each round.",
)
def percolate(
    graph: MultilayerGraph,
    attack: str,
    order: str | None,
    fail: Sequence[str],
    mutual: bool,
    steps: int,
    seed: int,
) -> Summary:
    """Tell how much of FILE still works as entities are removed."""
    from ..analysis import verdicts, weak_points

    if fail:
        options.refuse_unused("a run with --fail", "attack", "order", "steps")
        failures = weak_points.percolate(graph, failed=members.entities(graph, fail), mutual=mutual)
        save(failures, "percolation")
        return _rounds(failures)
    if order is not None:
        options.refuse_unused("a run with --order", "attack")
    removal = attack if order is None else members.listed_entities(graph, order)
    result = weak_points.percolate(graph, removal, seed=seed, steps=steps, mutual=mutual)
    save(result, "percolation")
    curve = {"removed": plain(result.removed), "surviving": plain(result.surviving)}
    points = list(zip(*curve.values(), strict=True))
    return Summary(
        {"attack": result.attack, "collapse": result.collapse, **curve},
        [describe(graph), verdicts.of_percolation(result)],
        ["entities removed", "still working"],
        [(f"{removed:.1%}", f"{left:.1%}") for removed, left in points[:: len(points) // 11 + 1]],
        [f"The largest single drop ends when {result.collapse:.1%} are removed."],
    )


def _rounds(failures: Failures) -> Summary:
    rounds, unserved = list(map(plain, failures.rounds)), plain(failures.unserved)
    closing = [f"In the end, {failures.surviving:.1%} of the entities still work."]
    if unserved:
        closing.append(f"Failed at the start ({len(unserved):,}): {listed(unserved, 6)}")
    return Summary(
        {"rounds": rounds, "unserved": unserved, "surviving": failures.surviving},
        [describe(failures.graph)],
        ["round", "failed", "entities"],
        [(number, f"{len(names):,}", listed(names, 6)) for number, names in enumerate(rounds)],
        closing,
    )
