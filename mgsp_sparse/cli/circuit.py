"""``mgsp resistance``, ``outage`` and ``reduce``: the graph as an electrical circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from . import members, options
from .decorators import graph_command
from .output import Summary, describe, records
from .saving import draw, draw_map, write_columns, write_result

if TYPE_CHECKING:
    from ..graph import MultilayerGraph
    from ..graph.structure import Node

NodePairs = Sequence[tuple[str, str]]
_NODES = "Write a node as ENTITY@LAYER, or as ENTITY if that is in one layer. Repeat it for more."


@graph_command
@click.option(
    "--pair",
    "pairs",
    nargs=2,
    multiple=True,
    metavar="A B",
    help=f"Give the exact resistance between two nodes, instead of estimates for all edges. "
    f" {_NODES}",
)
@click.option("--error", default=0.1, help="The relative error that 95% of the estimates meet.")
@options.top
@options.seed
@options.output("Write every edge or pair with its resistance.")
@options.plot("Draw how much of the flow between its ends each edge carries.")
def resistance(
    graph: MultilayerGraph, pairs: NodePairs, error: float, top: int, seed: int, output: str | None
) -> Summary:
    """Find the lines of FILE that have no good detour."""
    from ..analysis import verdicts, weak_points

    if pairs:
        options.refuse_unused("a run with --pair", "error", "top", "plot")
        return _between(graph, pairs, output)
    result = weak_points.resistance(graph, error=error, seed=seed)
    write_result(result, output)
    draw("resistance", result)
    best = result._table(top)
    measures = zip(
        result._lines(top), best["resistance"], best["leverage"], best["cut_off"], strict=True
    )
    index = f"{result.kirchhoff:.4g}".replace("inf", "infinite, as the graph is not connected")
    return Summary(
        {"kirchhoff": result.kirchhoff, "samples": result.samples, "top": records(best)},
        [describe(graph), verdicts.of_resistance(result)],
        ["line", "resistance", "leverage", "nodes cut off"],
        [
            (line, f"{ohms:.4g}", f"{share:.3f}", f"{lost:,}")
            for line, ohms, share, lost in measures
        ],
        [
            "Leverage is the share of a flow between a line's ends that the line itself carries.",
            f"Kirchhoff index (the total resistance of all pairs of nodes): {index}.",
        ],
    )


def _between(graph: MultilayerGraph, pairs: NodePairs, output: str | None) -> Summary:
    import numpy as np

    from ..analysis import weak_points

    values = weak_points.resistance(graph, members.pairs(graph, pairs))
    sources, targets = np.array(pairs, object).T
    columns = {"source": sources, "target": targets, "resistance": values}
    if output:
        write_columns(columns, output)
    rows = [(*pair, f"{value:.9g}") for pair, value in zip(pairs, values, strict=True)]
    return Summary({"pairs": records(columns)}, [describe(graph)], list(columns), rows)


@graph_command
@click.option(
    "--line",
    "lines",
    nargs=2,
    multiple=True,
    required=True,
    metavar="A B",
    help=f"The ends of a line that fails. {_NODES}",
)
@options.top
@options.output("Write every edge, with a column of factors for each line.")
@options.plot("Draw where the first line's flow goes.")
def outage(graph: MultilayerGraph, lines: NodePairs, top: int, output: str | None) -> Summary:
    """Tell where the flow of a line of FILE goes when it fails."""
    from ..analysis.weak_points import outage_factors
    from ..graph import structure_of

    result, text = outage_factors(graph, members.pairs(graph, lines)), structure_of(graph).line_text
    write_result(result, output)
    draw("outages", result)
    data, rows = [], []
    for place, line in enumerate(result.lines):
        best, bridge = result.top(place, top), line in result.bridges
        receivers = [_ends(source, target) | {"factor": factor} for source, target, factor in best]
        data.append(_ends(*line) | {"bridge": bridge, "top": receivers})
        if bridge:
            rows.append((text(line), "none: the line has no detour", ""))
        rows += [(text(line), text((a, b)), f"{factor:.3f}") for a, b, factor in best]
    return Summary(
        {"lines": data},
        [describe(graph)],
        ["failed line", "flow moves to", "share of the flow"],
        rows,
    )


def _ends(source: Node, target: Node) -> dict[str, object]:
    return {"source": source[1], "target": target[1], "layer": source[0], "target_layer": target[0]}


@graph_command
@options.table("--keep", "The entities to keep: a table with the column entity.", required=True)
@options.output("Write the reduced graph.", required=True)
@options.map_plot("Draw the reduced graph.")
def reduce(graph: MultilayerGraph, keep: str, output: str) -> Summary:
    """Reduce FILE to some entities with the same resistances (Kron reduction)."""
    from ..analysis.weak_points import kron_reduce

    reduced = kron_reduce(graph, members.listed_entities(graph, keep))
    write_result(reduced, output)
    draw_map(reduced)
    return Summary(
        {"n_entities": reduced.n_entities, "n_edges": reduced.n_edges},
        [describe(graph), f"Reduced to {describe(reduced)}"],
    )
