"""``mgsp compare``."""

from typing import TYPE_CHECKING

import click

from .._words import listed
from . import options
from .help import Command
from .output import Summary, describe, plain

if TYPE_CHECKING:
    from ..graph import MultilayerGraph

_ENTITIES_SHOWN = 4
# Beyond this, a matrix of all pairs of layers is left out of the JSON.
_MOST_LAYERS = 200


@click.command("compare", cls=Command)
@click.option(
    "--against",
    type=click.Choice(["others", "earlier"]),
    help="Each layer's reference.  [default: earlier for times, else others]",
)
@click.option("--window", type=int, metavar="N", help="Compare with the last N layers only.")
@options.top
@options.seed
@options.output("Write each layer's novelty.")
@options.plot("Draw the novelty.")
@options.summarised
@options.with_graph
def command(
    graph: "MultilayerGraph",
    against: str | None,
    window: int | None,
    top: int,
    seed: int,
    output: str | None,
    plot: str | None,
) -> Summary:
    """Find the odd layers, or the odd hours, of FILE."""
    from ..analysis import verdicts
    from ..analysis.weak_points import compare_layers

    result = compare_layers(graph, against=against, window=window, seed=seed)
    options.deliver(result, output, plot, "layer_comparison")
    best = result.top(top)
    behind = [[name for name, _ in result.behind(layer, _ENTITIES_SHOWN)] for layer, _ in best]
    odd = list(zip(best, behind, strict=True))
    data = {
        "against": result.against,
        "layers": plain(graph.layers),
        "novelty": plain(result.novelty),
        "top": [
            {"layer": layer, "novelty": value, "behind": names} for (layer, value), names in odd
        ],
    }
    if options.wants_json() and graph.n_layers <= _MOST_LAYERS:
        data["similarity"] = result.similarity.tolist()
    return Summary(
        data,
        [describe(graph), verdicts.of_comparison(result)],
        ["layer", "novelty", "behind it"],
        [(layer, f"{value:.2f}", listed(names, _ENTITIES_SHOWN)) for (layer, value), names in odd],
    )
