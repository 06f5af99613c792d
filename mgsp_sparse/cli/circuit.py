"""``mgsp resistance``, ``outage`` and ``reduce``: the graph as an electrical circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from . import members, options
from .decorators import graph_command
from .output import Summary, describe, records
from .saving import draw_map, save, write_columns

if TYPE_CHECKING:
    from ..graph import MultilayerGraph
    from ..graph.structure import Node

NodePairs = Sequence[tuple[str, str]]


def _pair_flag(flag: str, name: str, help: str, required: bool) -> options.Decorator:
    help += " Write a node as ENTITY@LAYER, or as ENTITY if it is in one layer. Repeat it for more."
    return click.option(
        flag, name, nargs=2, multiple=True, required=required, metavar="A B", help=help
    )


@graph_command
@_pair_flag("--pair", "pairs", "Give the exact resistance between two nodes only.", required=False)
@click.option("--error", default=0.1, help="The relative error that 95% of the estimates meet.")
@options.top
@options.seed
@options.result_files(
    "Write every edge or pair with its resistance.",
    "Draw how much of the flow between its ends each edge carries.",
)
def resistance(
    graph: MultilayerGraph, pairs: NodePairs, error: float, top: int, seed: int
) -> Summary:
    """Find the lines of FILE that have no good detour."""
    from ..analysis import verdicts, weak_points

    if pairs:
        options.refuse_unused("a run with --pair", "error", "top", "plot")
        return _between(graph, pairs)
    result = weak_points.resistance(graph, error=error, seed=seed)
    save(result, "resistance")
    best = result._table(top)
    summary = Summary(
        {"kirchhoff": result.kirchhoff, "samples": result.samples, "top": records(best)},
        [describe(graph), verdicts.of_resistance(result)],
        ["line"],
        [[line] for line in result._lines(top)],
    )
    summary.add_column("resistance", (f"{ohms:.4g}" for ohms in best["resistance"]))
    summary.add_column("leverage", (f"{share:.3f}" for share in best["leverage"]))
    summary.add_column("nodes cut off", (f"{count:,}" for count in best["cut_off"]))
    index = f"{result.kirchhoff:.4g}".replace("inf", "infinite, as the graph is not connected")
    summary.closing = [
        "Leverage is the share of a flow between a line's ends that the line itself carries.",
        f"Kirchhoff index (the total resistance of all pairs of nodes): {index}.",
    ]
    return summary


def _between(graph: MultilayerGraph, pairs: NodePairs) -> Summary:
    import numpy as np

    from ..analysis import weak_points

    values = weak_points.resistance(graph, members.pairs(graph, pairs))
    sources, targets = np.array(pairs, object).T
    columns = {"source": sources, "target": targets, "resistance": values}
    if output := options.value_of("output"):
        write_columns(columns, output)
    rows = [(*pair, f"{value:.9g}") for pair, value in zip(pairs, values, strict=True)]
    return Summary({"pairs": records(columns)}, [describe(graph)], list(columns), rows)


@graph_command
@_pair_flag("--line", "lines", "The ends of a line that fails.", required=True)
@options.top
@options.result_files(
    "Write every edge, with a column of factors for each line.",
    "Draw where the first line's flow goes.",
)
def outage(graph: MultilayerGraph, lines: NodePairs, top: int) -> Summary:
    """Tell where the flow of a line of FILE goes when it fails."""
    from ..analysis.weak_points import outage_factors
    from ..graph import structure_of

    result, text = outage_factors(graph, members.pairs(graph, lines)), structure_of(graph).line_text
    save(result, "outages")
    data, rows = [], []
    for place, line in enumerate(result.lines):
        best, bridge = result.top(place, top), line in result.bridges
        receivers = [_ends(source, target) | {"factor": factor} for source, target, factor in best]
        data.append(_ends(*line) | {"bridge": bridge, "top": receivers})
        if bridge:
            rows.append((text(line), "none: the line has no detour", ""))
        rows += [(text(line), text((a, b)), f"{factor:.3f}") for a, b, factor in best]
    return Summary(
        {"lines": data}, [describe(graph)], ["failed line", "flow moves to", "share"], rows
    )


def _ends(source: Node, target: Node) -> dict[str, object]:
    return {"source": source[1], "target": target[1], "layer": source[0], "target_layer": target[0]}


@graph_command
@options.table("--keep", "The entities to keep: a table with the column entity.", required=True)
@options.output("Write the reduced graph.", required=True)
@options.map_plot("Draw the reduced graph.")
def reduce(graph: MultilayerGraph, keep: str, output: str) -> Summary:
    """Shrink FILE to some entities, by Kron reduction."""
    from ..analysis.weak_points import kron_reduce

    reduced = kron_reduce(graph, members.listed_entities(graph, keep))
    save(reduced)
    draw_map(reduced)
    return Summary(
        {"n_entities": reduced.n_entities, "n_edges": reduced.n_edges},
        [describe(graph), f"Reduced to {describe(reduced)}"],
    )
