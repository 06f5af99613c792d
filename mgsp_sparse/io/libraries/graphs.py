"""To and from the graphs of NetworkX, pymnet and PyGSP."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from ... import _checks
from ..._resources import optional
from ...errors import InputError, warn
from ...graph import MultilayerGraph, structure_of
from ..edge_list import EdgeList, Row, node_row
from ..record import Record
from ..tables.export import listed_edges, warn_of_losses
from ..tables.table import simplified

if TYPE_CHECKING:
    import networkx
    import pygsp
    import pymnet

_SERVICE_FLAGS = ("inservice", "active", "enabled")


def from_networkx(
    graphs: "Mapping[Hashable, networkx.Graph] | Iterable[networkx.Graph]",
    *,
    weight: str | None = "weight",
    aligned: bool = False,
) -> MultilayerGraph:
    """Build a multiplex graph from a NetworkX graph for each layer.

    Parameters
    ----------
    graphs : dict of a layer's label to its graph, or a list of graphs
        Each keeps its own direction. Parallel edges add up.
    weight : str or None
        The edge attribute; an edge without it weighs 1.
    aligned : bool
        Make every entity present in every layer, not only in the graphs that have it.

    Returns
    -------
    MultilayerGraph
    """
    kind = optional("networkx", "interop").Graph
    if isinstance(graphs, kind) or not np.iterable(graphs):
        raise InputError("from_networkx takes a graph for each layer; wrap a single one in [ ].")
    layers: dict[Hashable, networkx.Graph]
    layers = dict(graphs if isinstance(graphs, Mapping) else enumerate(graphs))
    rows: list[Row] = []
    for layer, graph in layers.items():
        _checks.instance(f"Layer {layer!r}", graph, kind, "pass NetworkX graphs")
        rows += [(node, layer, node, layer, 0.0, graph.is_directed()) for node in graph]
        rows += [
            (u, layer, v, layer, data.get(weight, 1), graph.is_directed())
            for u, v, data in graph.edges(data=True)
        ]
    attributes = [data for graph in layers.values() for *_, data in graph.edges(data=True)]
    record = Record()
    note_weight(record, weight, any(weight in data for data in attributes))
    warn_of_service(item for data in attributes for item in data.items())
    graph = _from_rows(rows, list(layers), aligned, record)
    return record.attach(graph, "the NetworkX graphs", "networkx")


def note_weight(record: Record, weight: str | None, found: bool) -> None:
    """Record the weight attribute; one that the user named must have been `found`."""
    if found:
        record.columns["weight"] = str(weight)
    elif weight not in (None, "weight"):
        raise InputError(f"No edge has the attribute {weight!r}; weight=None gives all edges 1.")


def warn_of_service(attributes: Iterable[tuple[Hashable, object]]) -> None:
    """Warn of edges marked as out of service. They are kept, as their own library keeps them."""
    off = Counter(
        name for name, value in attributes if isinstance(value, int | np.bool_) and not value
    )
    for name, count in off.items():
        if simplified(str(name)) in _SERVICE_FLAGS:
            warn(
                f"Edges whose {name!r} is false ({count:,}) were kept; remove them first if they "
                "are out of service."
            )


def _from_rows(
    rows: list[Row], layers: list[Hashable] | None, aligned: bool, record: Record
) -> MultilayerGraph:
    edges = EdgeList.from_rows(rows, layers=layers, aligned=aligned)
    graph = edges.build("total")
    record.direction_from = "file"
    record.count_edges(np.count_nonzero(edges.weight), graph)
    return graph


def _labelled_edges(g: MultilayerGraph) -> Iterator[tuple[Hashable, ...]]:
    edges = listed_edges(_checks.instance("g", g, MultilayerGraph, "pass a graph"))
    ends = (
        g.entities[edges.source],
        g.entities[edges.target],
        g.layers[edges.layer],
        g.layers[edges.target_layer],
    )
    return zip(*(column.tolist() for column in (*ends, edges.weight)), strict=True)


def to_networkx(g: MultilayerGraph) -> dict[Hashable, "networkx.Graph"]:
    """Return a NetworkX graph for each layer; a warning tells of edges between layers.

    Parameters
    ----------
    g : MultilayerGraph

    Returns
    -------
    dict of a layer's label to networkx.Graph or networkx.DiGraph
    """
    networkx, edges, between = optional("networkx", "interop"), _labelled_edges(g), False
    graphs = {
        layer: networkx.DiGraph() if g.directed else networkx.Graph() for layer in g.layers.tolist()
    }
    nodes = structure_of(g).nodes.all_present("A graph for each layer")
    for place, graph in enumerate(graphs.values()):
        members = nodes.present_in(place)
        names = g.entities[members].tolist()
        graph.add_nodes_from(names)
        for name, values in g.attributes.items():
            of_node = dict(zip(names, values[members].tolist(), strict=True))
            networkx.set_node_attributes(graph, of_node, name)
    for source, target, layer, other, weight in edges:
        between |= layer != other
        if layer == other:
            graphs[layer].add_edge(source, target, weight=weight)
    warn_of_losses("A graph for each layer", {"coupling or edges between layers": between})
    return graphs


def from_pymnet(network: "pymnet.MultilayerNetwork") -> MultilayerGraph:
    """Build a graph from a pymnet network of one aspect.

    Parameters
    ----------
    network : pymnet.MultilayerNetwork or pymnet.MultiplexNetwork
        Categorical coupling stays implicit; any other becomes edges.

    Returns
    -------
    MultilayerGraph
    """
    _checks.instance(
        "network", network, optional("pymnet", "interop").MultilayerNetwork, "pass a pymnet network"
    )
    if network.aspects != 1:
        raise InputError(
            f"The network has {network.aspects} aspects; aggregate or slice it to one."
        )
    kind, *strength = getattr(network, "couplings", [[None]])[0]
    implicit = kind == "categorical"
    rows = [node_row(*node) for node in network.iter_node_layers()]
    rows += [
        (u, a, v, b, w, network.directed)
        for u, v, a, b, w in network.edges
        if a == b or not implicit
    ]
    record = Record()
    graph = _from_rows(rows, None, False, record)
    if implicit:
        graph = graph.couple("categorical", weight=strength[0])
    return record.attach(graph, "the pymnet network", "pymnet")


def to_pymnet(g: MultilayerGraph) -> "pymnet.MultilayerNetwork":
    """Return a pymnet network of one aspect, with the coupling as edges.

    Parameters
    ----------
    g : MultilayerGraph

    Returns
    -------
    pymnet.MultilayerNetwork
    """
    edges, kind = _labelled_edges(g), optional("pymnet", "interop").MultilayerNetwork
    nodes = structure_of(g).nodes.all_present("A pymnet network")
    network = kind(aspects=1, directed=g.directed, fullyInterconnected=nodes.aligned)
    for place, layer in enumerate(g.layers.tolist()):
        network.add_layer(layer)
        for entity in g.entities[nodes.present_in(place)].tolist():
            network.add_node(entity, layer=layer)
    for *ends, weight in edges:
        network[tuple(ends)] = weight
    return network


def from_pygsp(graph: "pygsp.graphs.Graph", n_layers: int = 1, **options: Any) -> MultilayerGraph:
    """Build a graph from a PyGSP graph on its layer-wise flattening.

    Parameters
    ----------
    graph : pygsp.graphs.Graph
    n_layers : int
    **options
        Those of `MultilayerGraph.from_supra`.

    Returns
    -------
    MultilayerGraph
    """
    _checks.instance(
        "graph", graph, optional("pygsp.graphs", "interop").Graph, "pass a PyGSP graph"
    )
    # PyGSP has the source in the row.
    found = MultilayerGraph.from_supra(graph.W.T, n_layers, **options)
    return Record().attach(found, "the PyGSP graph", "pygsp")


def to_pygsp(g: MultilayerGraph) -> "pygsp.graphs.Graph":
    """Return the layer-wise flattening as a PyGSP graph; absent nodes become isolated ones.

    Parameters
    ----------
    g : MultilayerGraph

    Returns
    -------
    pygsp.graphs.Graph
    """
    matrix = _checks.instance("g", g, MultilayerGraph, "pass a graph").adjacency().flatten()
    return optional("pygsp.graphs", "interop").Graph(sp.csr_matrix(matrix.T))
