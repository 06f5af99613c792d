"""``mgsp report`` and ``mgsp info``: a first look at a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from .._layer_text import layer_text
from .._words import counted
from . import loading, options
from .cascade import rate_flags, rates
from .decorators import graph_command
from .graph_options import flag_names
from .help import READING, SHAPING
from .output import Summary, describe, plain, warnings_so_far
from .saving import draw_map

if TYPE_CHECKING:
    from ..graph import MultilayerGraph

_MOST_LAYERS_SHOWN = 40


@graph_command
@options.output("The page to write.", default="report.html")
@click.option(
    "-k", "n_clusters", type=int, help="The number of clusters.  [default: the best up to 20]"
)
@rate_flags(required=False)
@click.option("--title", metavar="TEXT", help="The page's title.  [default: the file's name]")
@options.seed
def report(
    graph: MultilayerGraph,
    output: str,
    n_clusters: int | None,
    infection: Sequence[str],
    recovery: Sequence[str],
    title: str | None,
    seed: int,
) -> Summary:
    """Analyse FILE, and write one HTML page of the results."""
    from ..reports.page import Origin, build_report

    source = options.typed_again("file", *flag_names(SHAPING, READING))
    rate_text = options.typed_again("infection", "recovery")
    origin = Origin(title, source, rate_text, loading.reading(), warnings_so_far())
    theta = rates("--infection", infection, graph) if infection else None
    mu = rates("--recovery", recovery, graph) if recovery else None
    page = build_report(graph, output, origin, n_clusters, (theta, mu), seed)
    return Summary(
        {"output": output, "sentences": page.sentences, "left_out": page.left_out},
        [f"Wrote {output}: {', '.join(page.sentences)}."],
        closing=[f"Left out: {part}. {reason}" for part, reason in page.left_out.items()],
    )


@graph_command
@options.map_plot("Draw the layers.")
def info(graph: MultilayerGraph) -> Summary:
    """Count the layers, entities, edges and components of FILE."""
    from ..graph import structure_of
    from ..graph.components import Components

    structure = structure_of(graph)
    nodes, edges = structure.nodes.counts(0), structure.edges_by_layer()
    components = Components.of(structure)
    count, largest = components.count, int(components.sizes[0])
    between = graph.n_edges - int(edges.sum())
    draw_map(graph)
    data = {
        "n_layers": graph.n_layers,
        "n_entities": graph.n_entities,
        "n_nodes": graph.n_nodes,
        "n_edges": graph.n_edges,
        "n_interlayer_edges": between,
        "directed": graph.directed,
        "n_components": count,
        "largest_component": largest,
        "layers": plain(graph.layers),
        "layer_nodes": plain(nodes),
        "layer_edges": plain(edges),
    }
    connected = ", all connected"
    if count > 1:
        connected = f" in {count:,} separate components; the largest has {largest:,}"
    lines = [describe(graph), counted(graph.n_nodes, "node") + connected]
    lines.append(f"{counted(between, 'edge')} between different layers")
    if reading := loading.reading():
        lines += str(reading).splitlines()
    shown = zip(graph.layers[:_MOST_LAYERS_SHOWN], nodes, edges, strict=False)
    rows = [(layer_text(graph, layer), f"{n:,}", f"{e:,}") for layer, n, e in shown]
    rest = graph.n_layers - len(rows)
    closing = [f"… and {counted(rest, 'more layer')} (--json lists all)"] if rest else []
    return Summary(data, lines, ["layer", "nodes", "edges"], rows, closing)
