"""``mgsp cluster``."""

from typing import TYPE_CHECKING, Any

import click

from .._words import counted
from . import options, quality
from .help import Command
from .output import Summary, describe, plain

if TYPE_CHECKING:
    from ..analysis.clustering import Clustering

_MEMBERS_SHOWN, _NODES_SHOWN, _MOVES_SHOWN = 4, 2, 5


@click.command("cluster", cls=Command)
@click.option(
    "-k", "n_clusters", type=int, help="The number of clusters.  [default: the best by modularity]"
)
@click.option("--max-clusters", type=int, metavar="K", help="Without -k, try no more than this.")
@click.option(
    "--method",
    type=click.Choice(["auto", "joint", "singular", "cp"]),
    default="auto",
    show_default=True,
    help="The spectrum behind the clusters.",
)
@click.option(
    "--level",
    type=click.Choice(["entity", "node"]),
    default="entity",
    show_default=True,
    help="One cluster for each entity, or for each of its nodes.",
)
@click.option("--connected", is_flag=True, help="Keep each cluster in one piece, with a low cut.")
@click.option(
    "--pinned", metavar="FILE", help="Entities to keep in given clusters: entity, cluster (from 0)."
)
@options.seed
@options.output("Write the clusters: [layer,] entity, cluster.")
@quality.cut
@click.option(
    "--moves",
    metavar="FILE",
    callback=options.writable,
    help="With --level node, write which entities change cluster, and when.",
)
@options.map_plot("Draw the layers, coloured by cluster.")
@options.summarised
@options.with_graph_or_cluster
def command(
    graph: Any,
    output: str | None,
    plot: str | None,
    pinned: str | None,
    cut: str | None,
    moves: str | None,
    **settings: Any,
) -> Summary:
    """Cluster the entities or nodes of FILE."""
    from ..analysis.clustering import cluster
    from ..graph import structure_of
    from ..io import write
    from ..io.tables.signals import read_pins

    if options.stored_spectrum() and settings["method"] != "auto":
        raise click.ClickException(
            "FILE holds a spectrum, which sets the method; leave out --method."
        )
    if hasattr(options.stored_spectrum(), "factors"):
        raise click.ClickException("FILE holds a CP model; store a joint or order-wise spectrum.")
    if settings["n_clusters"] is not None:
        options.refuse_unused({"max_clusters": settings["max_clusters"]}, "a run with -k")
    if settings["level"] == "node":
        options.require_table(graph, output, 1)
    else:
        options.refuse_unused({"moves": moves}, "clusters of entities; add --level node")
    if pinned is not None:
        settings["pinned"] = read_pins(pinned, graph, **options.table_options())
    result = cluster(options.stored_spectrum() or graph, **settings)
    if output:
        write(result, output)
    options.draw_map(plot, graph, result)

    summary = _sizes(result, settings["n_clusters"] is None)
    summary.data["scores"] = result.scores
    if options.on_cluster():  # the labels stay on the workers
        quality.add_quality(summary, result.quality, graph, None)
        return summary
    if options.wants_json():
        summary.data |= {"entities": plain(graph.entities), "labels": _listed(result)}
    if cut is not None or not structure_of(graph).has_negative_weights:
        quality.add_quality(summary, result.quality, graph, cut)
    summary.header = [*summary.header, "members"]
    members = zip(summary.rows, _first_members(result), strict=True)
    summary.rows = [(*row, names) for row, names in members]
    if result.level == "node":
        _add_moves(summary, result, moves)
    return summary


def _sizes(result: "Clustering", chosen: bool) -> Summary:
    data = {
        "n_clusters": result.n_clusters,
        "sizes": plain(result.sizes),
        "values": plain(result.values),
        "method": result.method,
        "level": result.level,
        "notes": list(result.notes),
        "layers": plain(result.graph.layers),
    }
    title = counted(result.n_clusters, "cluster")
    if chosen and result.scores:
        title += f" (by modularity, having tried up to {max(result.scores)})"
    elif chosen:
        title += " (from the largest gap)"
    rows = [(label, f"{size:,}") for label, size in enumerate(result.sizes)]
    return Summary(
        data, [describe(result.graph), *result.notes, f"{title}:"], ["cluster", "size"], rows
    )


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


def _first_members(result: "Clustering") -> list[str]:
    """Name a few entities of each cluster, or a few nodes with their layers."""
    import numpy as np

    from mgsp_kernels.stencil import Pools

    from ..graph import structure_of
    from ..graph.support import BY_ENTITY, Support

    graph, labels, keys = result.graph, result._columns()["cluster"], None
    structure = structure_of(graph)
    if not isinstance(labels, np.ndarray):
        support = Support(labels.nodes, BY_ENTITY)
        labels, keys = support.samples(labels), support.keys

    def name(member: int) -> str:
        if keys is None:
            return str(graph.entities[member])
        return structure.node_text(structure.node_labels(keys[member]))

    _, starts, members = Pools.grouping(labels + 1, result.n_clusters + 1)
    most, texts = _MEMBERS_SHOWN if keys is None else _NODES_SHOWN, []
    for label, size in enumerate(result.sizes):
        names = [name(member) for member in members[starts[label + 1] : starts[label + 2]][:most]]
        texts.append(", ".join(names) + (", …" if size > len(names) else ""))
    return texts


def _add_moves(summary: Summary, result: "Clustering", path: str | None) -> None:
    """Write the moves if asked, and tell of them if the layers are times."""
    from collections import Counter

    from ..analysis.clustering.timeline import is_timeline

    if path is None and not is_timeline(result.graph):
        return
    columns = result._move_columns()
    if path is not None:
        quality.write_columns(columns, path)
    moves = list(zip(*map(plain, columns.values()), strict=True))
    summary.data["moves"] = [dict(zip(columns, move, strict=True)) for move in moves]
    if not moves:
        summary.closing.append("No entity changes cluster.")
        return
    movers = len({entity for entity, *_ in moves})
    ((busiest, count),) = Counter(layer for _, layer, *_ in moves).most_common(1)
    summary.closing.append(
        f"Entities that change cluster: {movers:,}. Moves: {len(moves):,}, with the most at "
        f"{busiest} ({count:,})."
    )
    for entity, layer, before, after in moves[:_MOVES_SHOWN]:
        summary.closing.append(f"  {entity}: from cluster {before} to {after} at {layer}")
    if len(moves) > _MOVES_SHOWN:
        summary.closing.append("  … (--moves FILE writes them all)")
