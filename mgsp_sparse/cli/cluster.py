"""``mgsp cluster``."""

from typing import Any

import click

from . import options
from .output import Summary, describe, plain


@click.command("cluster")
@click.option(
    "-k", "n_clusters", type=int, help="The number of clusters.  [default: from the largest gap]"
)
@click.option(
    "--method", type=click.Choice(["auto", "joint", "singular", "cp"]), default="auto",
    show_default=True, help="The spectrum behind the clusters.",
)  # fmt: skip
@click.option(
    "--level", type=click.Choice(["entity", "node"]), default="entity", show_default=True,
    help="One cluster for each entity, or for each of its nodes.",
)  # fmt: skip
@options.seed
@options.output("Write the clusters: [layer,] entity, cluster.")
@options.plot("Draw the layers, coloured by cluster.")
@options.summarised
@options.with_graph_or_cluster
def command(graph: Any, output: str | None, plot: str | None, **settings: Any) -> Summary:
    """Cluster the entities or nodes of FILE."""
    from ..analysis.clustering import cluster
    from ..io import write

    if options.stored_spectrum() and settings["method"] != "auto":
        raise click.ClickException(
            "FILE holds a spectrum, which sets the method; leave out --method."
        )
    if hasattr(options.stored_spectrum(), "factors"):
        raise click.ClickException("FILE holds a CP model; store a joint or order-wise spectrum.")
    result = cluster(options.stored_spectrum() or graph, **settings)
    if output:
        write(result, output)
    options.draw(plot, "layers", graph, result)
    data = {
        "n_clusters": result.n_clusters,
        "sizes": plain(result.sizes),
        "values": plain(result.values),
        "method": result.method,
        "level": result.level,
        "notes": list(result.notes),
        "layers": plain(graph.layers),
    }
    chosen = " (from the largest gap)" * (settings["n_clusters"] is None)
    lines = [describe(graph), *result.notes, f"{result.n_clusters} clusters{chosen}:"]
    if options.on_cluster():  # the labels stay on the workers
        return Summary(
            data, lines, ["cluster", "size"], [(c, f"{n:,}") for c, n in enumerate(result.sizes)]
        )
    data |= {"entities": plain(graph.entities), "labels": result.labels.tolist()}
    rows = []
    for label, size in enumerate(result.sizes):
        members = graph.entities[(result.labels == label).reshape(-1, graph.n_entities).any(axis=0)]
        rows.append(
            (label, f"{size:,}", ", ".join([*map(str, members[:4]), *["…"] * (len(members) > 4)]))
        )
    return Summary(data, lines, ["cluster", "size", "members"], rows)
