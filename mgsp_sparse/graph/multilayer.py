"""The multilayer graph."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .. import _checks
from .._html import Columns, Previewed
from .._words import counted
from ..errors import InputError
from . import build, labels, reshape
from .compact import representing
from .components import Components
from .coupling import Coupling, CouplingLike
from .operator import ShiftOperator
from .reading import Reading
from .signals import Signal, SignalLike, in_form_of, on_nodes
from .structure import Structure, as_tensor
from .values import NodeValues

if TYPE_CHECKING:
    import sparse


class MultilayerGraph(Previewed):
    """An immutable graph of M layers over N entities.

    Build one with `from_edges`, `from_layers`, `from_supra`, `from_tensor` or `mgsp_sparse.read`.

    Attributes
    ----------
    layers, entities : numpy.ndarray
        The labels, in the order of the axes.
    n_layers, n_entities : int
    n_nodes : int
        The number of present nodes.
    reading : Reading or None
        How the graph was read. `couple` and `with_attributes` keep it.
    """

    layers: np.ndarray
    entities: np.ndarray
    n_layers: int
    n_entities: int
    n_nodes: int
    reading: Reading | None
    _structure: Structure
    _attributes: dict[str, np.ndarray]

    def __init__(
        self,
        structure: Structure,
        attributes: Mapping[str, np.ndarray] | None = None,
        reading: Reading | None = None,
    ) -> None:
        _checks.instance("The argument", structure, Structure, "use a from_… constructor")
        vars(self).update(
            layers=_checks.read_only(structure.layers),
            entities=_checks.read_only(structure.entities),
            n_layers=structure.nodes.shape[0],
            n_entities=structure.nodes.shape[1],
            n_nodes=structure.nodes.n_present,
            reading=reading,
            _structure=structure,
            _attributes={k: _checks.read_only(v) for k, v in (attributes or {}).items()},
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A graph is immutable; build a new one instead of setting {name}.")

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._structure, self._attributes, self.reading)

    def _preview(self) -> Columns:
        structure = self._structure
        return {
            "layer": self.layers,
            "nodes": structure.nodes.counts(0),
            "edges": structure.edges_by_layer(),
        }

    def __repr__(self) -> str:
        traits = ["directed" if self.directed else "undirected"]
        if self._structure.coupling:
            traits.append("coupled")
        counts = (
            f"{counted(self.n_layers, 'layer')}, {counted(self.n_entities, 'entity')}, "
            f"{counted(self.n_edges, 'edge')}"
        )
        return f"<MultilayerGraph: {counts}, {', '.join(traits)}>"

    @classmethod
    def from_edges(
        cls,
        source: ArrayLike,
        target: ArrayLike,
        layer: ArrayLike,
        *,
        target_layer: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        directed: ArrayLike = False,
        coupling: CouplingLike = None,
        present: SignalLike | None = None,
        layers: ArrayLike | None = None,
        entities: ArrayLike | None = None,
        duplicates: str = "sum",
        local_ids: bool = False,
    ) -> "MultilayerGraph":
        """Build a graph from columns of labels.

        Parameters
        ----------
        source, target : sequence
            The entities at the two ends of each edge.
        layer, target_layer : sequence or one label
            The layer of the source, and that of the target if it differs.
        weight : array_like, optional
            1 by default. A weight of 0 names its nodes and adds no edge.
        directed : bool or sequence of bool
            For all edges, or for each. Undirected, ``u v`` with ``v u`` at the same weight is
            one edge.
        coupling : str or matrix, optional
            As in `couple`.
        present : array_like or sparse.COO of bool, shape (M, N), or "edges", optional
            Which nodes exist: all by default, and for "edges" those that an edge names.
        layers, entities : sequence, optional
            All labels, in the order wanted. By default, those that occur, in natural order.
        duplicates : {"sum", "mean", "min", "max", "first", "last", "error", "total"}
            How other repeats of an edge are merged. A warning counts them, except under "total",
            which adds every row whichever way round it is written.
        local_ids : bool
            Whether an id means another thing in each layer. Each node then becomes an entity
            named ``"layer:id"``, present in its own layer alone.

        Returns
        -------
        MultilayerGraph

        Examples
        --------
        >>> MultilayerGraph.from_edges(["a", "b"], ["b", "c"], ["power", "data"])
        <MultilayerGraph: 2 layers, 3 entities, 2 edges, undirected>
        """
        structure = build.from_edge_list(
            ends=(source, target),
            end_layers=(layer, target_layer),
            weight=weight,
            directed=directed,
            duplicates=duplicates,
            local_ids=local_ids,
            present=present,
            layers=layers,
            entities=entities,
        )
        return cls(structure).couple(coupling)

    @classmethod
    def from_supra(
        cls,
        matrix: build.MatrixLike,
        n_layers: int,
        *,
        coupling: CouplingLike = None,
        present: SignalLike | None = None,
        layers: ArrayLike | None = None,
        entities: ArrayLike | None = None,
    ) -> "MultilayerGraph":
        """Build a graph from its layer-wise flattening; it is directed unless that is symmetric.

        Parameters
        ----------
        matrix : sparse matrix or array_like, shape (M·N, M·N)
            ``matrix[α·N + i, β·N + j]`` is the edge from (β, j) to (α, i).
        n_layers : int
        coupling, present, layers, entities
            As in `from_edges`; labels default to 0, 1, …

        Returns
        -------
        MultilayerGraph
        """
        structure = build.from_flattening(matrix, n_layers, present, layers, entities)
        return cls(structure).couple(coupling)

    @classmethod
    def from_layers(cls, blocks: Sequence[build.MatrixLike], **options: Any) -> "MultilayerGraph":
        """Build a multiplex graph from one N×N matrix a layer.

        Parameters
        ----------
        blocks : sequence of sparse matrices or arrays
            ``blocks[α][i, j]`` is the edge from j to i.
        **options
            `coupling`, `present`, `layers` and `entities`, as in `from_supra`.

        Returns
        -------
        MultilayerGraph
        """
        return cls.from_supra(*build.stack_layers(blocks), **options)

    @classmethod
    def from_tensor(cls, tensor: "sparse.COO | ArrayLike", **options: Any) -> "MultilayerGraph":
        """Build a graph from its adjacency tensor.

        Parameters
        ----------
        tensor : sparse.COO or array_like, shape (M, N, M, N)
        **options
            `coupling`, `present`, `layers` and `entities`, as in `from_supra`.

        Returns
        -------
        MultilayerGraph
        """
        return cls.from_supra(*build.flatten_tensor(tensor), **options)

    @cached_property
    def tensor(self) -> "sparse.COO":
        """The stored edges, without coupling: ``tensor[α, i, β, j]`` goes from (β, j) to (α, i)."""
        return as_tensor(self._structure.edges, self._structure.nodes)

    @cached_property
    def present(self) -> np.ndarray:
        """False for the padding of a layer that lacks an entity; shape (M, N)."""
        flags = NodeValues.constant(self._structure.nodes, True)
        return _checks.read_only(flags.padded("use g.n_nodes, and g.tensor.coords"))

    @property
    def coupling(self) -> sp.csr_array:
        """The M×M coupling: ``C[α, β]`` joins each node of layer β to its replica in α.

        Under "consecutive", it joins only replicas that have no other between them.
        """
        return self._structure.coupling.matrix(self._structure.nodes)

    @property
    def attributes(self) -> Mapping[str, np.ndarray]:
        """What is known of the entities, such as coordinates: a name to an array of length N."""
        return MappingProxyType(self._attributes)

    @property
    def directed(self) -> bool:
        """Whether the edges or the coupling have a direction."""
        return self._structure.directed

    @property
    def n_edges(self) -> int:
        """The number of stored edges; an undirected one counts once, and coupling not at all."""
        return self._structure.n_edges

    @cached_property
    def degrees(self) -> np.ndarray:
        """The weight entering each node, coupling included; shape (M, N)."""
        A = representing(self._structure, "adjacency", False)
        remedy = "shift sparse.ones((M, N)) by g.adjacency()"
        return _checks.read_only(A.support.spread(A.degrees).padded(remedy))

    def adjacency(self, *, normalized: bool = False) -> "ShiftOperator[MultilayerGraph]":
        """Return the adjacency tensor A as an operator.

        Parameters
        ----------
        normalized : bool
            Give ``D^-½ A D^-½``, or ``D_in^-½ A D_out^-½`` on a directed graph.

        Returns
        -------
        ShiftOperator
        """
        return ShiftOperator(self, representing(self._structure, "adjacency", normalized))

    def laplacian(self, *, normalized: bool = False) -> "ShiftOperator[MultilayerGraph]":
        """Return the Laplacian tensor ``L = D − A`` as an operator.

        Parameters
        ----------
        normalized : bool
            Give ``D^-½ L D^-½``, or ``D_in⁺ L`` on a directed graph. A node of degree 0 has a
            zero row.

        Returns
        -------
        ShiftOperator
        """
        return ShiftOperator(self, representing(self._structure, "laplacian", normalized))

    def couple(
        self, kind: CouplingLike = "categorical", *, weight: float = 1.0
    ) -> "MultilayerGraph":
        """Return the graph with its coupling replaced.

        Parameters
        ----------
        kind : {"categorical", "ordinal", "consecutive", "cyclic", "forward"}, M×M matrix or None
            All pairs of layers; a chain of the layers; a chain of each entity's present nodes,
            across gaps; a ring; a one-way chain; any weights; no coupling.
        weight : float
            Multiplies the coupling.

        Returns
        -------
        MultilayerGraph
        """
        coupling = Coupling.parse(kind, self.n_layers, weight)
        return MultilayerGraph(
            replace(self._structure, coupling=coupling), self._attributes, self.reading
        )

    def with_attributes(self, attributes: Mapping[str, ArrayLike]) -> "MultilayerGraph":
        """Return the graph with more `attributes`.

        Parameters
        ----------
        attributes : mapping of str to array_like, shape (N,)
            Plots take positions from "x" and "y", or "longitude" and "latitude".

        Returns
        -------
        MultilayerGraph
        """
        merged = dict(self._attributes)
        for name, values in attributes.items():
            column = np.array(values)
            if column.shape != (self.n_entities,):
                raise InputError(f"{name!r} has shape {column.shape}; give one value an entity.")
            merged[str(name)] = column.astype(object) if column.dtype.kind == "U" else column
        return MultilayerGraph(self._structure, merged, self.reading)

    def to_undirected(self, combine: str = "max") -> "MultilayerGraph":
        """Return the graph with every edge and the coupling running both ways.

        Parameters
        ----------
        combine : {"max", "sum", "mean"}
            How the two directions give one weight. "max" takes the one of larger magnitude;
            "mean" halves a one-way edge.

        Returns
        -------
        MultilayerGraph
        """
        _checks.choice("combine", combine, reshape.SYMMETRY_RULES)
        if not self.directed:
            return self
        return MultilayerGraph(reshape.undirected(self._structure, combine), self._attributes)

    def components(self) -> np.ndarray:
        """Label the connected components, through coupling too, ignoring direction.

        Returns
        -------
        numpy.ndarray of int, shape (M, N)
            0 for the largest component, 1 for the next, and −1 for absent nodes.
        """
        remedy = "use g.largest_component(), or mgsp info for their number"
        return Components.of(self._structure).labels(remedy).padded(remedy)

    def largest_component(self) -> "MultilayerGraph":
        """Return the largest component: other nodes become absent, and entities left out go.

        Returns
        -------
        MultilayerGraph
        """
        structure, entities = Components.of(self._structure).largest()
        return self._among(structure, entities)

    def subgraph(
        self, *, layers: ArrayLike | None = None, entities: ArrayLike | None = None
    ) -> "MultilayerGraph":
        """Return the subgraph on some layers and entities, with the coupling among them.

        Parameters
        ----------
        layers, entities : sequence of labels, optional
            What to keep, in the order wanted; everything by default.

        Returns
        -------
        MultilayerGraph
        """
        rows = _chosen("layers", layers, self.layers)
        columns = _chosen("entities", entities, self.entities)
        return self._among(reshape.moved(self._structure, rows, columns), columns)

    def merge(self, groups: ArrayLike, *, self_loops: bool = False) -> "MultilayerGraph":
        """Merge the nodes of each layer into super-nodes, summing their edges.

        Parameters
        ----------
        groups : array_like of labels, shape (N,) or (M, N)
            The super-node of each entity or node. These labels are the new entities, and the
            coupling joins super-nodes of one label.
        self_loops : bool
            Keep the edges inside a super-node as a loop.

        Returns
        -------
        MultilayerGraph
        """
        merger = reshape.SuperNodes.of(groups, self._structure.nodes)
        return MultilayerGraph(merger.graph(self._structure, self_loops))

    def merge_signal(self, s: SignalLike, groups: ArrayLike, *, combine: str = "mean") -> Signal:
        """Carry a signal over to ``merge(groups)``.

        Parameters
        ----------
        s : array_like or sparse.COO, shape (M, N) or (M, N, batch)
        groups : array_like of labels, shape (N,) or (M, N)
        combine : {"mean", "sum"}

        Returns
        -------
        numpy.ndarray or sparse.COO, shape (M, groups) or (M, groups, batch)
        """
        values = on_nodes(s, self._structure.nodes)
        mean = _checks.choice("combine", combine, ("mean", "sum")) == "mean"
        return in_form_of(s, reshape.SuperNodes.of(groups, values.nodes).signal(values, mean))

    def _among(self, structure: Structure, entities: np.ndarray) -> "MultilayerGraph":
        """Return a graph on some of the entities, with their attributes."""
        attributes = {name: values[entities] for name, values in self._attributes.items()}
        return MultilayerGraph(structure, attributes)


def _chosen(name: str, wanted: ArrayLike | None, known: np.ndarray) -> np.ndarray:
    if wanted is None:
        return np.arange(len(known))
    return labels.positions(name, labels.declared(name, wanted), known)


def structure_of(g: object, remedy: str = "pass a graph") -> Structure:
    """Return the structure of `g`, if it is a graph."""
    return _checks.instance("g", g, MultilayerGraph, remedy)._structure
