"""``mgsp info``."""

from typing import Any

import click

from .._words import counted
from . import options
from .help import Command
from .output import Summary, describe, plain

_MOST_LAYERS_SHOWN = 40


@click.command("info", cls=Command)
@options.map_plot("Draw the layers.")
@options.summarised
@options.with_graph
def command(graph: Any, plot: str | None) -> Summary:
    """Count the layers, entities, edges and components of FILE."""
    from ..graph import structure_of
    from ..graph.components import Components

    structure = structure_of(graph)
    nodes, edges = structure.nodes.counts(0), structure.edges_by_layer()
    components = Components.of(structure)
    count, largest = components.count, int(components.sizes[0])
    options.draw_map(plot, graph)
    data = {
        "n_layers": graph.n_layers,
        "n_entities": graph.n_entities,
        "n_nodes": graph.n_nodes,
        "n_edges": graph.n_edges,
        "n_interlayer_edges": graph.n_edges - int(edges.sum()),
        "directed": graph.directed,
        "n_components": count,
        "largest_component": largest,
        "layers": plain(graph.layers),
        "layer_nodes": plain(nodes),
        "layer_edges": plain(edges),
    }
    lines = [
        describe(graph),
        f"{counted(data['n_nodes'], 'node')} in {counted(count, 'component')}; the largest has "
        f"{largest:,}"
        if count > 1
        else f"{counted(data['n_nodes'], 'node')}, all connected",
        f"{counted(data['n_interlayer_edges'], 'edge')} between different layers",
    ]
    if reading := options.reading():
        lines += str(reading).splitlines()
    rows = [
        (name, f"{n:,}", f"{e:,}") for name, n, e in zip(graph.layers, nodes, edges, strict=True)
    ]
    rest = len(rows) - _MOST_LAYERS_SHOWN
    closing = [f"and {counted(rest, 'more layer')} (--json lists all)"] * (rest > 0)
    return Summary(data, lines, ["layer", "nodes", "edges"], rows[:_MOST_LAYERS_SHOWN], closing)
