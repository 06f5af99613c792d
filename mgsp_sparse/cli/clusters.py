"""``mgsp cluster`` and ``mgsp quality``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from .._layer_text import layer_text, node_text
from .._words import counted
from . import loading, options
from .decorators import graph_command
from .output import Summary, describe, plain, records
from .saving import draw_map, require_table, save, write_columns

if TYPE_CHECKING:
    import numpy as np

    from ..analysis.clustering import Clustering, Quality
    from ..graph import MultilayerGraph

_MEMBERS_SHOWN, _NODES_SHOWN, _MOVES_SHOWN, _LAYERS_SHOWN = 4, 2, 5, 6
_FACTS = "n_clusters", "method", "level", "notes", "scores"

_cut = options.output("Write the edges between clusters, which are the lines to open.", "--cut")


@graph_command
@click.option(
    "-k", "n_clusters", type=int, help="The number of clusters.  [default: the best by modularity]"
)
@click.option("--max-clusters", type=int, metavar="K", help="Without -k, try no more than this.")
@options.choice("--method", ["auto", "joint", "singular", "cp"], "The kind of spectrum to use.")
@options.level
@click.option("--connected", is_flag=True, help="Keep each cluster connected, and cut few edges.")
@options.table("--pinned", "Entities to keep in given clusters: entity, cluster (from 0).")
@options.seed
@options.output("Write the clusters: [layer,] entity, cluster.")
@_cut
@options.output("With --level node, write which entities change cluster, and when.", "--moves")
@options.map_plot("Draw the layers, coloured by cluster.")
@options.dask
def cluster(
    graph: MultilayerGraph,
    output: str | None,
    pinned: str | None,
    cut: str | None,
    moves: str | None,
    **settings: Any,
) -> Summary:
    """Cluster the entities or nodes of FILE."""
    from ..analysis import clustering
    from ..graph import structure_of
    from ..io.tables.signals import read_pins
    from ..spectral import CPDecomposition

    stored = loading.stored_spectrum()
    if stored is not None and settings["method"] != "auto":
        raise click.ClickException(
            "FILE holds a spectrum, which sets the method; leave out --method."
        )
    if isinstance(stored, CPDecomposition):
        raise click.ClickException("FILE holds a CP model; store a joint or order-wise spectrum.")
    if settings["n_clusters"] is not None:
        options.refuse_unused("a run with -k", "max_clusters")
    if settings["level"] == "node":
        require_table(graph, 1)
    else:
        options.refuse_unused("clusters of entities; add --level node", "moves")
    if pinned is not None:
        settings["pinned"] = read_pins(pinned, graph, **options.table_settings())
    result = clustering.cluster(stored or graph, **settings)
    save(result)
    draw_map(graph, result)

    summary = _size_summary(graph, range(result.n_clusters), result.sizes)
    summary.data |= {name: getattr(result, name) for name in _FACTS}
    summary.data["values"] = plain(result.values)
    summary.lines += [*result.notes, _title(result, automatic=settings["n_clusters"] is None)]
    if loading.on_cluster():  # the labels stay on the workers
        _add_quality(summary, result.quality, graph)
        return summary
    if options.value_of("json"):
        summary.data |= {"entities": plain(graph.entities), "labels": _json_labels(result)}
    if cut is not None or not structure_of(graph).has_negative_weights:
        _add_quality(summary, result.quality, graph)
    summary.add_column("members", _first_members(result))
    if result.level == "node":
        _add_moves(summary, result, moves)
    return summary


def _size_summary(graph: MultilayerGraph, names: Iterable[object], sizes: np.ndarray) -> Summary:
    data = {"layers": plain(graph.layers), "sizes": plain(sizes)}
    rows = [(name, f"{size:,}") for name, size in zip(names, sizes, strict=True)]
    return Summary(data, [describe(graph)], ["cluster", "size"], rows)


def _title(result: Clustering, automatic: bool) -> str:
    title = counted(result.n_clusters, "cluster")
    if automatic and result.scores:
        title += f" (the best modularity of up to {max(result.scores)} clusters)"
    elif automatic:
        title += " (from the largest gap in the spectrum)"
    return f"{title}:"


def _json_labels(result: Clustering) -> list[object] | None:
    """Return the labels for JSON, or None if one for each layer and entity is too many."""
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


def _first_members(result: Clustering) -> list[str]:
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
        return node_text(graph, structure.node_labels(keys[member]))

    _, starts, members = Pools.grouping(labels + 1, result.n_clusters + 1)
    most, texts = _MEMBERS_SHOWN if keys is None else _NODES_SHOWN, []
    for label, size in enumerate(result.sizes):
        names = [name(member) for member in members[starts[label + 1] : starts[label + 2]][:most]]
        texts.append(", ".join(names) + (", …" if size > len(names) else ""))
    return texts


def _add_moves(summary: Summary, result: Clustering, path: str | None) -> None:
    """Summarise which entities change cluster, if the layers are times or `path` is given."""
    from ..analysis.clustering.timeline import is_timeline

    if path is None and not is_timeline(result.graph):
        return
    columns = result._move_columns()
    if path is not None:
        write_columns(columns, path)
    moves = list(zip(*map(plain, columns.values()), strict=True))
    summary.data["moves"] = records(columns)
    if not moves:
        summary.closing.append("No entity changes cluster.")
        return
    movers = len({entity for entity, *_ in moves})
    ((busiest, count),) = Counter(layer for _, layer, *_ in moves).most_common(1)
    summary.closing.append(
        f"Entities that change cluster: {movers:,}. Moves: {len(moves):,}, with the most at "
        f"{layer_text(result.graph, busiest)} ({count:,})."
    )
    for entity, layer, before, after in moves[:_MOVES_SHOWN]:
        when = layer_text(result.graph, layer)
        summary.closing.append(f"  {entity}: from cluster {before} to {after} at {when}")
    if len(moves) > _MOVES_SHOWN:
        summary.closing.append("  … (--moves FILE writes them all)")


@graph_command
@options.table("--labels", "The clusters: [layer,] entity, cluster.", required=True)
@_cut
def quality(graph: MultilayerGraph, labels: str, cut: str | None) -> Summary:
    """Measure how well given clusters suit FILE."""
    from ..analysis.clustering import cluster_quality
    from ..io.tables.signals import read_clusters

    quality = cluster_quality(graph, read_clusters(labels, graph, **options.table_settings()))
    summary = _size_summary(graph, quality.clusters, quality.sizes)
    summary.data["clusters"] = plain(quality.clusters)
    _add_quality(summary, quality, graph)
    return summary


def _add_quality(summary: Summary, quality: Quality, graph: MultilayerGraph) -> None:
    """Add the measures to a summary with a row for each cluster, and write ``--cut``."""
    if cut := options.value_of("cut"):
        write_columns(quality._cut_columns(), cut)
    summary.data["quality"] = {
        "modularity": quality.modularity,
        "normalized_cut": quality.normalized_cut,
        "conductance": plain(quality.conductance),
        "pieces": plain(quality.pieces),
        "agreement": plain(quality.layer_modularity),
        "weight": plain(quality.weight),
    }
    summary.add_column("conductance", (f"{share:.3g}" for share in quality.conductance))
    summary.add_column("connected pieces", (f"{count:,}" for count in quality.pieces))
    summary.closing.append("Conductance is the share of a cluster's edge weight that leaves it.")
    summary.closing.append(
        f"Modularity {quality.modularity:.3f} (0 is no better than chance, 1 is the best); "
        f"normalised cut {quality.normalized_cut:.3g} (lower is better)."
    )
    if graph.n_layers > 1:
        summary.closing.append(f"Modularity by layer: {_modularity_by_layer(quality, graph)}.")


def _modularity_by_layer(quality: Quality, graph: MultilayerGraph) -> str:
    values = quality.layer_modularity

    def shown(layer: int) -> str:
        text = f"{values[layer]:.2f} for {layer_text(graph, graph.layers[layer])}"
        weight = quality.weight[layer]
        return text if weight == 1 else f"{text} (weight {weight:.2f})"

    if graph.n_layers <= _LAYERS_SHOWN:
        return "; ".join(map(shown, range(graph.n_layers)))
    worst, best = int(values.argmin()), int(values.argmax())
    return f"from {shown(worst)} to {shown(best)}"
