"""``mgsp quality``, and how ``mgsp cluster`` shows the same measures."""

from typing import TYPE_CHECKING

import click

from . import options
from .help import Command
from .output import Summary, describe, plain

if TYPE_CHECKING:
    import numpy as np

    from ..analysis.clustering import Quality
    from ..graph import MultilayerGraph

_LAYERS_SHOWN = 6

cut = click.option(
    "--cut",
    metavar="FILE",
    callback=options.writable,
    help="Write the edges between clusters: the lines to open.",
)


@click.command("quality", cls=Command)
@click.option(
    "--labels", metavar="FILE", required=True, help="The clusters: [layer,] entity, cluster."
)
@cut
@options.summarised
@options.with_graph
def command(graph: "MultilayerGraph", labels: str, cut: str | None) -> Summary:
    """Measure how well given clusters suit FILE."""
    from ..analysis.clustering import cluster_quality
    from ..io.tables.signals import read_clusters

    quality = cluster_quality(graph, read_clusters(labels, graph, **options.table_options()))
    data = {"layers": plain(graph.layers), "clusters": plain(quality.clusters)}
    summary = Summary(
        data | {"sizes": plain(quality.sizes)},
        [describe(graph)],
        ["cluster", "size"],
        [(name, f"{size:,}") for name, size in zip(quality.clusters, quality.sizes, strict=True)],
    )
    add_quality(summary, quality, graph, cut)
    return summary


def add_quality(
    summary: Summary, quality: "Quality", graph: "MultilayerGraph", cut: str | None
) -> None:
    """Add the measures to a summary with a row for each cluster, and write the `cut`."""
    if cut is not None:
        write_columns(quality._cut_columns(), cut)
    summary.data["quality"] = {
        "modularity": quality.modularity,
        "normalized_cut": quality.normalized_cut,
        "conductance": plain(quality.conductance),
        "pieces": plain(quality.pieces),
        "agreement": plain(quality.agreement),
        "weight": plain(quality.weight),
    }
    summary.header = [*summary.header, "conductance", "pieces"]
    measures = zip(summary.rows, quality.conductance, quality.pieces, strict=True)
    summary.rows = [(*row, f"{leak:.3g}", f"{pieces:,}") for row, leak, pieces in measures]
    summary.closing.append(
        f"Modularity {quality.modularity:.3f} (0 is chance, 1 the most); normalised cut "
        f"{quality.normalized_cut:.3g} (lower is better)."
    )
    if graph.n_layers > 1:
        summary.closing.append(f"Agreement of the layers: {_agreement(quality, graph)}.")


def _agreement(quality: "Quality", graph: "MultilayerGraph") -> str:
    def shown(layer: int) -> str:
        text = f"{graph.layers[layer]} {quality.agreement[layer]:.2f}"
        weight = quality.weight[layer]
        return text if weight == 1 else f"{text} (weight {weight:.2f})"

    if graph.n_layers <= _LAYERS_SHOWN:
        return ", ".join(map(shown, range(graph.n_layers)))
    worst, best = int(quality.agreement.argmin()), int(quality.agreement.argmax())
    return f"from {shown(worst)} to {shown(best)}"


def write_columns(columns: "dict[str, np.ndarray]", path: str) -> None:
    """Write a table whose columns may hold labels of any kind."""
    from ..io.tables.export import typed_columns, write_table

    write_table(typed_columns(columns), path)
