"""The columns of edges that a reader found, and the graph that is built from them."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..graph import MultilayerGraph, labels, structure_of
from ..graph.nodes import Nodes
from .files import Source
from .lookalikes import representatives, warn_of_lookalikes

# The label of the single layer when the input has no layers.
ONLY_LAYER = "1"
# An edge as source, layer, target, target layer, weight, and whether it is directed.
Row = tuple[Hashable, Hashable, Hashable, Hashable, float, bool]


class Options(NamedTuple):
    """The arguments of `read` that hold for every format."""

    directed: bool | None = None
    aligned: bool | None = None
    duplicates: str = "sum"
    join_lookalikes: bool = False
    node_key: str | None = None
    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass
class EdgeList:
    """Labelled edges, with whatever else the file says about the graph.

    `layers` and `entities` list every id in order. `layer_names` and `entity_names` replace
    those ids in the graph.
    """

    source: Any
    target: Any
    layer: Any
    target_layer: Any = None
    weight: Any = None
    directed: Any = False
    states_direction: bool = False  # the file says that all its edges are directed
    aligned: bool = True
    local_ids: bool = False
    layers: Any = None
    entities: Any = None
    layer_names: Any = None
    entity_names: Any = None
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    parallel: bool = False  # a repeated edge is a parallel branch, whichever way it is written

    def with_lookalikes_joined(self) -> "EdgeList":
        """Return the list with one spelling for all labels that look alike."""
        joined = replace(self)
        if found := _respelled("entities", [self.source, self.target], self.entities):
            (joined.source, joined.target), joined.entities, kept = found
            joined.attributes = {name: column[kept] for name, column in self.attributes.items()}
            if self.entity_names is not None:
                joined.entity_names = labels.as_array("names", self.entity_names)[kept]
        layers = [column for column in (self.layer, self.target_layer) if column is not None]
        if not np.isscalar(self.layer) and (found := _respelled("layers", layers, self.layers)):
            (joined.layer, *others), joined.layers, kept = found
            joined.target_layer = others[0] if others else None
            if self.layer_names is not None:
                joined.layer_names = labels.as_array("names", self.layer_names)[kept]
        return joined

    def build(self, duplicates: str) -> MultilayerGraph:
        """Return the graph of these edges, with the ids as labels and without attributes."""
        return MultilayerGraph.from_edges(
            self.source,
            self.target,
            self.layer,
            target_layer=self.target_layer,
            weight=self.weight,
            directed=self.directed,
            duplicates=duplicates,
            present=None if self.aligned else "edges",
            local_ids=self.local_ids,
            layers=self.layers,
            entities=self.entities,
        )

    def graph(self, file: Source, options: Options) -> MultilayerGraph:
        """Build the graph, with its entities in the natural order of their final names."""
        entities, names, attributes = self.entities, self.entity_names, self.attributes
        if entities is not None:
            if names is not None and len(set(names)) < len(names):
                attributes, names = attributes | {"name": labels.as_array("names", names)}, None
            (rank,), _ = labels.encode("entities", [entities if names is None else names])
            order = np.argsort(rank, kind="stable")
            entities = labels.as_array("entities", entities)[order]
            names = None if names is None else labels.as_array("entities", names)[order]
            attributes = {name: column[order] for name, column in attributes.items()}
        by_row = np.ndim(self.directed) > 0
        one_way = self.directed if by_row else self.states_direction or bool(options.directed)
        aligned = self.aligned if options.aligned is None else options.aligned
        rule = "total" if self.parallel and options.duplicates == "sum" else options.duplicates
        with file.named_in_errors():
            graph = replace(self, entities=entities, directed=one_way, aligned=aligned).build(rule)
        unstated = "default" if options.directed is None else "option"
        file.record.direction_from = "file" if by_row or self.states_direction else unstated
        listed = len(self.source) if self.weight is None else np.count_nonzero(self.weight)
        file.record.count_edges(listed, graph)
        warn_of_lookalikes(file.name, "layers", graph.layers)
        warn_of_lookalikes(file.name, "entities", graph.entities)
        structure = structure_of(graph)
        if names is not None:
            structure = replace(structure, entities=names)
        if self.layer_names is not None and len(set(self.layer_names)) == graph.n_layers:
            structure = replace(structure, layers=labels.declared("layers", self.layer_names))
        return MultilayerGraph(structure, attributes)

    @classmethod
    def from_rows(cls, rows: list[Row], **rest: Any) -> "EdgeList":
        """Turn rows into columns; `rest` gives the other fields."""
        source, layer, target, other, weight, directed = (
            zip(*rows, strict=True) if rows else [()] * 6
        )
        return cls(source, target, layer, other, weight, np.array(directed, bool), **rest)


def graph_of(file: Source, found: EdgeList | MultilayerGraph, options: Options) -> MultilayerGraph:
    """Return the graph of what a reader found, with the options applied."""
    if isinstance(found, EdgeList):
        edges = found.with_lookalikes_joined() if options.join_lookalikes else found
        graph = edges.graph(file, options)
    elif options.join_lookalikes:
        raise InputError(f"join_lookalikes= applies to lists of edges, and {file.name} is not one.")
    else:
        graph = found if options.aligned is None else _realigned(found, options.aligned)
    if options.directed is False and graph.directed:
        graph, file.record.direction_from = graph.to_undirected(), "option"
    return graph


def _realigned(graph: MultilayerGraph, aligned: bool) -> MultilayerGraph:
    structure = structure_of(graph)
    if aligned:
        return MultilayerGraph(structure.aligned(), graph.attributes)
    keys = structure.nodes.keys[structure.has_edge()]
    if not len(keys):
        raise InputError("The graph has no edges, so aligned=False leaves it no nodes.")
    named = structure.holding(Nodes.of(structure.nodes.shape, keys))
    return MultilayerGraph(named, graph.attributes)


def _respelled(
    name: str, columns: list[Any], declared: Any
) -> tuple[list[pa.Array], np.ndarray | None, np.ndarray] | None:
    """Return the columns and the declared labels with lookalikes joined, and which labels stay."""
    codes, found = labels.encode(name, columns, declared)
    if (places := representatives(found)) is None:
        return None
    spelled, kept = pa.array(found[places], pa.string()), places == np.arange(len(found))
    return [spelled.take(code) for code in codes], None if declared is None else found[kept], kept


def node_row(entity: Hashable, layer: Hashable) -> Row:
    """Return a row of weight 0, which makes a node present and adds no edge."""
    return entity, layer, entity, layer, 0.0, False
