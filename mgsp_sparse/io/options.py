"""The options that every reader shares, and how they apply to what it has read."""

from typing import NamedTuple

from ..errors import InputError
from ..graph import MultilayerGraph, structure_of
from ..graph.nodes import Nodes
from .edge_list import EdgeList
from .files import FilePath, Source
from .tables.node_table import with_nodes
from .tables.opening import TableLike


class Options(NamedTuple):
    """The arguments of `read` that hold for every format."""

    format: str | None = None
    directed: bool | None = None
    aligned: bool | None = None
    duplicates: str = "sum"
    encoding: str | None = None
    decimal: str | None = None
    node_key: str | None = None
    join_lookalikes: bool = False

    def graph(self, file: Source, found: EdgeList | MultilayerGraph) -> MultilayerGraph:
        """Return the graph of what a reader found, with these options applied."""
        if isinstance(found, EdgeList):
            found.join_lookalikes = self.join_lookalikes
            graph = found.graph(file, self.duplicates, self.directed, self.aligned)
        elif self.join_lookalikes:
            raise InputError(
                f"join_lookalikes= applies to lists of edges, and {file.name} is not one."
            )
        else:
            graph = found if self.aligned is None else _realigned(found, self.aligned)
        if self.directed is False and graph.directed:
            graph, file.record.direction_from = graph.to_undirected(), "option"
        return graph

    def add_nodes(
        self, file: Source, graph: MultilayerGraph, nodes: FilePath | TableLike | None
    ) -> MultilayerGraph:
        """Return the graph with the entities and attributes of a node table, if there is one."""
        if nodes is None:
            return graph
        return with_nodes(
            graph,
            nodes,
            self.encoding,
            self.decimal,
            key=self.node_key,
            record=file.record,
            join_lookalikes=self.join_lookalikes,
        )


def _realigned(graph: MultilayerGraph, aligned: bool) -> MultilayerGraph:
    structure = structure_of(graph)
    if aligned:
        return MultilayerGraph(structure.aligned(), graph.attributes)
    keys = structure.nodes.keys[structure.has_edge()]
    if not len(keys):
        raise InputError("The graph has no edges, so aligned=False leaves it no nodes.")
    named = structure.holding(Nodes.of(structure.nodes.shape, keys))
    return MultilayerGraph(named, graph.attributes)
