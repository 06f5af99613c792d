"""``mgsp sweep`` and ``mgsp compare``: how the layers relate to each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from .._layer_text import layer_text
from .._words import listed
from . import options
from .decorators import graph_command
from .output import Summary, describe, plain
from .saving import save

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
@options.result_files(
    "Write the curve: weight, connectivity.", "Draw the connectivity against the coupling weight."
)
def sweep(graph: MultilayerGraph, weights: list[float] | None, seed: int) -> Summary:
    """Find the coupling weight at which the layers of FILE act as one."""
    from ..analysis import verdicts
    from ..analysis.weak_points import coupling_sweep

    result = coupling_sweep(graph, weights, seed=seed)
    save(result, "coupling_sweep")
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
@options.result_files(
    "Write each layer's novelty: how much it differs, from 0 to 1.", "Draw the novelty."
)
def compare(
    graph: MultilayerGraph, against: str | None, window: int | None, top: int, seed: int
) -> Summary:
    """Find the unusual layers, or the unusual times, of FILE."""
    from ..analysis import verdicts
    from ..analysis.weak_points import compare_layers

    result = compare_layers(graph, against=against, window=window, seed=seed)
    save(result, "layer_comparison")
    data = {
        "against": result.against,
        "layers": plain(graph.layers),
        "novelty": plain(result.novelty),
    }
    ranked, rows = [], []
    for layer, novelty in result.top(top):
        names = [name for name, _ in result.behind(layer, _ENTITIES_SHOWN)]
        ranked.append({"layer": layer, "novelty": novelty, "behind": names})
        rows.append((layer_text(graph, layer), f"{novelty:.2f}", listed(names, _ENTITIES_SHOWN)))
    if options.value_of("json") and graph.n_layers <= _MOST_LAYERS_IN_JSON:
        data["similarity"] = result.similarity.tolist()
    lines = [describe(graph), verdicts.of_comparison(result)]
    header = ["layer", "novelty", "entities most involved"]
    return Summary(data | {"top": ranked}, lines, header, rows)
