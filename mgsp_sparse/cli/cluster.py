"""``mgsp cluster``."""

from typing import TYPE_CHECKING, Any

import click

from . import options
from .output import Summary, describe, plain

if TYPE_CHECKING:
    import numpy as np

    from ..analysis.clustering import Clustering

_MEMBERS_SHOWN = 4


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
    if settings["level"] == "node":
        options.require_table(graph, output, 1)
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
    if options.wants_json():
        data |= {"entities": plain(graph.entities), "labels": _listed(result)}
    rows = []
    for label, size in enumerate(result.sizes):
        members = _first_members(result, label)
        shown = [*map(str, members[:_MEMBERS_SHOWN])]
        if len(members) > _MEMBERS_SHOWN:
            shown.append("…")
        rows.append((label, f"{size:,}", ", ".join(shown)))
    return Summary(data, lines, ["cluster", "size", "members"], rows)


def _listed(result: "Clustering") -> list[object] | None:
    """Return the labels for JSON, unless those of the padded grid are too many."""
    from .._resources import require_memory
    from ..errors import TooLargeError, warn

    if result.level == "node":
        cells = result.graph.n_layers * result.graph.n_entities
        try:
            require_memory(64 * cells, "JSON with a label for each layer and entity", "use -o")
        except TooLargeError as error:
            warn(f"The labels are left out. {error}")
            return None
    return result.labels.tolist()


def _first_members(result: "Clustering", label: int) -> "np.ndarray":
    """Return a few entities that are in a cluster, or have a node in it."""
    import numpy as np

    from ..graph.values import NodeValues

    labels = result._columns()["cluster"]
    if isinstance(labels, NodeValues):
        inside = labels.map(lambda values: (values == label) * 1.0).sums(1) > 0
    else:
        inside = labels == label
    return result.graph.entities[np.flatnonzero(inside)[: _MEMBERS_SHOWN + 1]]
