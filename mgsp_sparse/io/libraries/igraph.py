"""The graphs of igraph."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError, warn
from ...graph import MultilayerGraph, labels
from ..edge_list import EdgeList, Options, Row, graph_of
from ..files import Source
from .graphs import note_weight, warn_of_service

if TYPE_CHECKING:
    import igraph


def from_igraph(
    graphs: "igraph.Graph | Mapping[Hashable, igraph.Graph] | Iterable[igraph.Graph]",
    *,
    layer: str | None = "layer",
    weight: str | None = "weight",
    aligned: bool | None = None,
    join_lookalikes: bool = False,
) -> MultilayerGraph:
    """Build a graph from an igraph graph with a layer attribute, or from one for each layer.

    A vertex is the entity of its "name", or else of its index. Its other attributes become those
    of the entity.

    Parameters
    ----------
    graphs : igraph.Graph, a dict of a layer's label to its graph, or a list of graphs
        Each keeps its own direction. Parallel edges add up.
    layer : str or None
        In a single graph, the attribute that gives the layers: of the vertices, so that edges may
        run between layers, or of the edges. Without it there is one layer.
    weight : str or None
        The edge attribute; an edge without it weighs 1.
    aligned : bool, optional
        Make every entity present in every layer. By default that is so if the edges give the
        layers; otherwise an entity is present where it has a vertex.
    join_lookalikes : bool
        As in `mgsp_sparse.read`.

    Returns
    -------
    MultilayerGraph
    """
    file, single = Source("the igraph graph"), _is_graph(graphs)
    parts = _parts([graphs] if single else graphs)
    note_weight(file.record, weight, any(weight in g.es.attributes() for g in parts.values()))
    reader = _Reader(weight)
    layers = list(parts)
    graph = parts[0] if single else None
    shared = False  # whether all layers have one set of vertices
    if graph is not None and layer and layer in graph.vs.attributes():
        if layer in graph.es.attributes():
            file.record.guess(f"The vertices' {layer!r} gave the layers, and not the edges'.")
        reader.add(graph, _filled(graph.vs, layer, "Vertex"), skipped=layer)
    elif graph is not None and layer and layer in graph.es.attributes() and graph.ecount():
        of_edges, shared = _filled(graph.es, layer, "Edge"), True
        reader.add(graph, None, of_edges)
    elif single and layer not in (None, "layer"):
        raise InputError(
            f"No vertex or edge has the attribute {layer!r}; layer=None gives one layer."
        )
    else:
        layer = None
        _check_names(parts)
        for label, graph in parts.items():
            reader.add(graph, [label] * graph.vcount())
    if layer is not None:
        file.record.columns["layer"] = layer
    edges = EdgeList.from_rows(
        reader.rows,
        aligned=shared,
        layers=layers if layer is None else None,
        entities=labels.as_array("names", reader.entities),
        attributes=reader.attributes(),
    )
    warn_of_service(_edge_attributes(parts.values()))
    options = Options(aligned=aligned, duplicates="total", join_lookalikes=join_lookalikes)
    return file.record.attach(graph_of(file, edges, options), file.name, "igraph")


def _is_graph(graph: object) -> bool:
    return hasattr(graph, "get_edgelist") and hasattr(graph, "vs")


def _parts(graphs: Iterable["igraph.Graph"]) -> dict[Hashable, "igraph.Graph"]:
    if not np.iterable(graphs):
        raise InputError(f"from_igraph takes igraph graphs, not {type(graphs).__name__}.")
    parts = dict(graphs if isinstance(graphs, Mapping) else enumerate(graphs))
    for label, graph in parts.items():
        if not _is_graph(graph):
            raise InputError(
                f"Layer {label!r} must be an igraph graph, not {type(graph).__name__}."
            )
    return parts


def _check_names(parts: Mapping[Hashable, "igraph.Graph"]) -> None:
    """Refuse layers whose vertices cannot be matched."""
    named = {label: "name" in g.vs.attributes() for label, g in parts.items() if g.vcount()}
    if len(set(named.values())) > 1:
        bare = [label for label, has_names in named.items() if not has_names]
        raise InputError(
            f"The vertices of the layers {labels.sample(bare)} have no 'name', but the others' do; "
            "name them in all layers, or in none."
        )


def _edge_attributes(graphs: Iterable["igraph.Graph"]) -> Iterable[tuple[str, object]]:
    for graph in graphs:
        for name in graph.es.attributes():
            yield from ((name, value) for value in graph.es[name])


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))


def _filled(items: "igraph.VertexSeq | igraph.EdgeSeq", name: str, kind: str) -> list[Hashable]:
    """Return the values of a vertex or edge attribute, each of which must be a valid label."""
    values = items[name]
    for index, value in enumerate(values):
        if _is_missing(value) or not isinstance(value, Hashable):
            raise InputError(f"{kind} {index} has {value!r} for its {name!r}; give it a label.")
    return values


class _Reader:
    """Collects the rows of an edge list, and the attributes of the entities."""

    def __init__(self, weight: str | None) -> None:
        self.weight = weight
        self.rows: list[Row] = []
        self.entities: dict[Hashable, None] = {}
        self._values: dict[str, dict[Hashable, object]] = {}
        self._varying: dict[str, None] = {}

    def add(
        self,
        graph: "igraph.Graph",
        of_vertices: list[Hashable] | None,
        of_edges: list[Hashable] | None = None,
        skipped: str | None = None,
    ) -> None:
        """Add a graph, given the layers of its vertices or else of its edges."""
        named, directed = "name" in graph.vs.attributes(), graph.is_directed()
        names = _filled(graph.vs, "name", "Vertex") if named else list(range(graph.vcount()))
        seen = set()
        for node in zip(names, of_vertices or [None] * len(names), strict=True):
            if node in seen:
                raise InputError(f"Two vertices of one layer are named {node[0]!r}; rename one.")
            seen.add(node)
            if of_vertices:
                self.rows.append((*node, *node, 0.0, directed))
        layers, weights = of_vertices or [], self._weights(graph)
        for index, (u, v) in enumerate(graph.get_edgelist()):
            first, second = (of_edges[index],) * 2 if of_edges else (layers[u], layers[v])
            self.rows.append((names[u], first, names[v], second, weights[index], directed))
        self.entities |= dict.fromkeys(names)
        for attribute in graph.vs.attributes():
            if attribute not in ("name", skipped):
                self._note(attribute, zip(names, graph.vs[attribute], strict=True))

    def _weights(self, graph: "igraph.Graph") -> list[float]:
        if self.weight not in graph.es.attributes():
            return [1.0] * graph.ecount()
        weights = [1.0 if value is None else value for value in graph.es[self.weight]]
        for index, value in enumerate(weights):
            if not isinstance(value, Real) or not np.isfinite(float(value)):
                raise InputError(f"Edge {index} weighs {value!r}; it must be a finite number.")
        return weights

    def _note(self, attribute: str, pairs: Iterable[tuple[Hashable, object]]) -> None:
        known = self._values.setdefault(attribute, {})
        for entity, value in pairs:
            if _is_missing(value):
                continue
            first = known.setdefault(entity, value)
            if first is not value and str(first) != str(value) and not _are_equal(first, value):
                self._varying[attribute] = None

    def attributes(self) -> dict[str, np.ndarray]:
        """Return a column for each attribute: of numbers if it holds nothing else, or of text."""
        if self._varying:
            warn(
                f"The attributes {labels.sample(list(self._varying))} differ between the layers of "
                "an entity; its first value was kept."
            )
        columns = {}
        for name, known in self._values.items():
            if all(isinstance(value, Real) for value in known.values()):
                columns[name] = np.array([known.get(entity, np.nan) for entity in self.entities])
            else:
                columns[name] = np.array([str(known.get(e, "")) for e in self.entities], object)
        return columns


def _are_equal(first: object, second: object) -> bool:
    return isinstance(first, Real) and isinstance(second, Real) and first == second
