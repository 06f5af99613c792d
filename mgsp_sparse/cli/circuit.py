"""``mgsp resistance``, ``mgsp outage`` and ``mgsp reduce``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from . import members, options
from .help import Command
from .output import Summary, describe, records

if TYPE_CHECKING:
    from ..graph import MultilayerGraph
    from ..graph.structure import Node

Typed = Sequence[tuple[str, str]]
_NODES = "Write a node as ENTITY@LAYER, or as ENTITY if that is in one layer. Repeat it for more."


@click.command("resistance", cls=Command)
@click.option(
    "--pair",
    "pairs",
    nargs=2,
    multiple=True,
    metavar="A B",
    help=f"Solve exactly between two nodes, and not for all edges. {_NODES}",
)
@click.option(
    "--error",
    type=float,
    default=0.1,
    show_default=True,
    help="The relative error within which 95% of the edges lie.",
)
@options.top
@options.seed
@options.output("Write every edge or pair with its resistance.")
@options.plot("Draw the edges' leverage.")
@options.summarised
@options.with_graph
def resistance(
    graph: "MultilayerGraph",
    pairs: Typed,
    error: float,
    top: int,
    seed: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Find the lines of FILE that have no good detour."""
    from ..analysis import verdicts, weak_points

    if pairs:
        options.refuse_unused(options.typed("error", "top", "plot"), "a run with --pair")
        return _between(graph, pairs, output)
    result = weak_points.resistance(graph, error=error, seed=seed)
    options.deliver(result, output, plot, "resistance")
    best = result._table(top)
    measures = zip(
        result._lines(top), best["resistance"], best["leverage"], best["cut_off"], strict=True
    )
    index = f"{result.kirchhoff:.4g}".replace("inf", "infinite, as the graph is not connected")
    return Summary(
        {"kirchhoff": result.kirchhoff, "samples": result.samples, "top": records(best)},
        [describe(graph), verdicts.of_resistance(result)],
        ["line", "resistance", "leverage", "cuts off"],
        [
            (line, f"{ohms:.4g}", f"{share:.3f}", f"{lost:,}")
            for line, ohms, share, lost in measures
        ],
        [f"Kirchhoff index: {index}."],
    )


def _between(graph: "MultilayerGraph", pairs: Typed, output: str | None) -> Summary:
    import numpy as np

    from ..analysis import weak_points
    from .quality import write_columns

    values = weak_points.resistance(graph, members.pairs(graph, pairs))
    sources, targets = np.array(pairs, object).T
    columns = {"source": sources, "target": targets, "resistance": values}
    if output:
        write_columns(columns, output)
    rows = [(*pair, f"{value:.9g}") for pair, value in zip(pairs, values, strict=True)]
    return Summary({"pairs": records(columns)}, [describe(graph)], list(columns), rows)


@click.command("outage", cls=Command)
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
@options.summarised
@options.with_graph
def outage(
    graph: "MultilayerGraph", lines: Typed, top: int, output: str | None, plot: str | None
) -> Summary:
    """Tell where the flow of a line of FILE goes when it fails."""
    from ..analysis.weak_points import outage_factors
    from ..graph import structure_of

    result, text = outage_factors(graph, members.pairs(graph, lines)), structure_of(graph).line_text
    options.deliver(result, output, plot, "outages")
    data, rows = [], []
    for place, line in enumerate(result.lines):
        best, bridge = result.top(place, top), line in result.bridges
        takers = [_ends(source, target) | {"factor": factor} for source, target, factor in best]
        data.append(_ends(*line) | {"bridge": bridge, "top": takers})
        if bridge:
            rows.append((text(line), "nothing: it is a bridge", ""))
        rows += [(text(line), text((a, b)), f"{factor:.3f}") for a, b, factor in best]
    return Summary({"lines": data}, [describe(graph)], ["lost", "taken up by", "share"], rows)


def _ends(source: "Node", target: "Node") -> dict[str, object]:
    return {"source": source[1], "target": target[1], "layer": source[0], "target_layer": target[0]}


@click.command("reduce", cls=Command)
@click.option("--keep", metavar="FILE", required=True, help="A table with the column entity.")
@options.output("Write the reduced graph.", required=True)
@options.map_plot("Draw the reduced graph.")
@options.summarised
@options.with_graph
def reduce(graph: "MultilayerGraph", keep: str, output: str, plot: str | None) -> Summary:
    """Shrink FILE to some entities, keeping their resistances."""
    from ..analysis.weak_points import kron_reduce
    from ..io import write

    reduced = kron_reduce(graph, members.listed_entities(graph, keep))
    write(reduced, output)
    options.draw_map(plot, reduced)
    return Summary(
        {"n_entities": reduced.n_entities, "n_edges": reduced.n_edges},
        [describe(graph), f"Reduced to {describe(reduced)}"],
    )
