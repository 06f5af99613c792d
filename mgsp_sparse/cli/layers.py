"""``mgsp sweep`` and ``mgsp compare``: how the layers relate to each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from .._layer_text import layer_text
from .._words import listed
from . import options
from .decorators import graph_command
from .output import Summary, describe, plain
from .saving import draw, write_result

if TYPE_CHECKING:
    from ..graph import MultilayerGraph

_ENTITIES_SHOWN = 4
# With more layers than this, the JSON leaves out the matrix of their similarities.
_MOST_LAYERS_IN_JSON = 200


@graph_command
@click.option(
    "--weights",
    metavar="W,W,…",
    callback=options.numbers,
    help="The coupling weights to try.  [default: eleven around the transition]",
)
@options.seed
@options.output("Write the curve: weight, connectivity.")
@options.plot("Draw the connectivity against the coupling weight.")
def sweep(
    graph: MultilayerGraph, weights: list[float] | None, seed: int, output: str | None
) -> Summary:
    """Find the coupling weight at which the layers of FILE act as one."""
    from ..analysis import verdicts
    from ..analysis.weak_points import coupling_sweep

    result = coupling_sweep(graph, weights, seed=seed)
    write_result(result, output)
    draw("coupling_sweep", result)
    curve = {"weights": plain(result.weights), "connectivity": plain(result.connectivity)}
    return Summary(
        {"transition": result.transition, "sharp": result.sharp, **curve},
        [describe(graph), verdicts.of_sweep(result)],
        ["coupling weight", "connectivity λ₂"],
        [(f"{weight:.4g}", f"{value:.6g}") for weight, value in zip(*curve.values(), strict=True)],
    )


@graph_command
@click.option(
    "--against",
    type=click.Choice(["others", "earlier"]),
    help="The layers to compare each one with.  [default: earlier for times, else others]",
)
@click.option("--window", type=int, metavar="N", help="Compare with the last N layers only.")
@options.top
@options.seed
@options.output("Write each layer's novelty: how much it differs, from 0 to 1.")
@options.plot("Draw the novelty.")
def compare(
    graph: MultilayerGraph,
    against: str | None,
    window: int | None,
    top: int,
    seed: int,
    output: str | None,
) -> Summary:
    """Find the unusual layers, or the unusual times, of FILE."""
    from ..analysis import verdicts
    from ..analysis.weak_points import compare_layers

    result = compare_layers(graph, against=against, window=window, seed=seed)
    write_result(result, output)
    draw("layer_comparison", result)
    best = result.top(top)
    behind = [[name for name, _ in result.behind(layer, _ENTITIES_SHOWN)] for layer, _ in best]
    ranked = list(zip(best, behind, strict=True))
    data = {
        "against": result.against,
        "layers": plain(graph.layers),
        "novelty": plain(result.novelty),
        "top": [
            {"layer": layer, "novelty": value, "behind": names} for (layer, value), names in ranked
        ],
    }
    if options.value_of("json") and graph.n_layers <= _MOST_LAYERS_IN_JSON:
        data["similarity"] = result.similarity.tolist()
    return Summary(
        data,
        [describe(graph), verdicts.of_comparison(result)],
        ["layer", "novelty", "entities most involved"],
        [
            (layer_text(graph, layer), f"{value:.2f}", listed(names, _ENTITIES_SHOWN))
            for (layer, value), names in ranked
        ],
    )
