"""``mgsp info``."""

from typing import Any

import click

from . import options
from .output import Summary, describe, plain

_MOST_LAYERS_SHOWN = 40


@click.command("info")
@options.plot("Draw the layers.")
@options.summarised
@options.with_graph
def command(graph: Any, plot: str | None) -> Summary:
    """Count the layers, entities, edges and components of FILE."""
    import numpy as np

    alpha, i, beta, j = graph.tensor.coords
    counted = (alpha == beta) & (True if graph._parts.directed else i <= j)
    edges = np.bincount(alpha[counted], minlength=graph.n_layers)
    nodes = graph.present.sum(axis=1)
    sizes = np.bincount(graph.components()[graph.present])
    options.draw(plot, "layers", graph)
    data = {
        "n_layers": graph.n_layers,
        "n_entities": graph.n_entities,
        "n_nodes": int(nodes.sum()),
        "n_edges": graph.n_edges,
        "n_interlayer_edges": graph.n_edges - int(edges.sum()),
        "directed": graph.directed,
        "n_components": len(sizes),
        "largest_component": int(sizes[0]),
        "layers": plain(graph.layers),
        "layer_nodes": plain(nodes),
        "layer_edges": plain(edges),
    }
    lines = [
        describe(graph),
        f"{data['n_nodes']:,} nodes in {len(sizes):,} components; the largest has {sizes[0]:,}"
        if len(sizes) > 1
        else f"{data['n_nodes']:,} nodes, all connected",
        f"{data['n_interlayer_edges']:,} edges join different layers",
    ]
    rows = [
        (name, f"{n:,}", f"{e:,}") for name, n, e in zip(graph.layers, nodes, edges, strict=True)
    ]
    rest = len(rows) - _MOST_LAYERS_SHOWN
    closing = [f"and {rest:,} more layers (--json lists all)"] * (rest > 0)
    return Summary(data, lines, ["layer", "nodes", "edges"], rows[:_MOST_LAYERS_SHOWN], closing)
