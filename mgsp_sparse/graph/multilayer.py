"""The multilayer graph."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import Rows

from .. import _checks
from ..errors import InputError
from . import build, labels, reshape
from .coupling import coupling_matrix
from .edges import canonical, is_symmetric
from .flattening import as_tensor
from .operator import ShiftOperator, degree_sums, representing


class MultilayerGraph:
    """An immutable graph of M layers over N entities.

    Build one with `from_edges`, `from_layers`, `from_supra`, `from_tensor` or `mgsp_sparse.read`.

    Attributes
    ----------
    tensor : sparse.COO, shape (M, N, M, N)
        The stored edges, without coupling: ``tensor[α, i, β, j]`` goes from (β, j) to (α, i).
    present : numpy.ndarray of bool, shape (M, N)
        False for the padding of a layer that lacks an entity.
    layers, entities : numpy.ndarray
        The labels, in the order of the axes.
    n_layers, n_entities : int
    """

    tensor: Any
    present: np.ndarray
    layers: np.ndarray
    entities: np.ndarray
    n_layers: int
    n_entities: int
    _parts: build.Parts
    _coupling: Rows
    _attributes: dict[str, np.ndarray]

    def __init__(
        self,
        parts: build.Parts,
        coupling: Any = None,
        attributes: Mapping[str, np.ndarray] | None = None,
        tensor: Any = None,
    ) -> None:
        _checks.instance("The argument", parts, build.Parts, "use a from_… constructor")
        n_layers, n_entities = parts.present.shape
        vars(self).update(
            tensor=as_tensor(parts.edges, parts.present.shape) if tensor is None else tensor,
            present=_checks.read_only(parts.present),
            layers=_checks.read_only(parts.layers),
            entities=_checks.read_only(parts.entities),
            n_layers=n_layers,
            n_entities=n_entities,
            _parts=parts,
            _coupling=coupling
            if isinstance(coupling, Rows)
            else coupling_matrix(coupling, n_layers),
            _attributes={k: _checks.read_only(v) for k, v in (attributes or {}).items()},
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A graph is immutable; build a new one instead of setting {name}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._parts, self._coupling, self._attributes)

    def __repr__(self) -> str:
        traits = ["directed" if self.directed else "undirected"]
        traits += ["coupled"] * bool(len(self._coupling.values))
        counts = f"{self.n_layers:,} layers, {self.n_entities:,} entities, {self.n_edges:,} edges"
        return f"<MultilayerGraph: {counts}, {', '.join(traits)}>"

    @classmethod
    def from_edges(
        cls,
        source: Any,
        target: Any,
        layer: Any,
        *,
        target_layer: Any = None,
        weight: Any = None,
        directed: Any = False,
        coupling: Any = None,
        present: Any = None,
        layers: Any = None,
        entities: Any = None,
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
        present : array_like of bool, shape (M, N), or "edges", optional
            Which nodes exist: all by default, and for "edges" those that an edge names.
        layers, entities : sequence, optional
            All labels, in the order wanted. By default, those that occur, in natural order.
        duplicates : {"sum", "mean", "min", "max", "first", "last", "error"}
            How other repeats of an edge are merged. A warning counts them.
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
        parts = build.from_edge_list(
            (source, target), (layer, target_layer), weight, directed, duplicates, local_ids,
            present, layers, entities,
        )  # fmt: skip
        return cls(parts, coupling)

    @classmethod
    def from_supra(
        cls,
        matrix: Any,
        n_layers: int,
        *,
        coupling: Any = None,
        present: Any = None,
        layers: Any = None,
        entities: Any = None,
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
        return cls(build.from_flattening(matrix, n_layers, present, layers, entities), coupling)

    @classmethod
    def from_layers(cls, blocks: Any, **options: Any) -> "MultilayerGraph":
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
    def from_tensor(cls, tensor: Any, **options: Any) -> "MultilayerGraph":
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

    @property
    def coupling(self) -> sp.csr_array:
        """The M×M coupling: ``C[α, β]`` joins each node of layer β to its replica in α."""
        return self._coupling.to_scipy().copy()

    @property
    def attributes(self) -> Mapping[str, np.ndarray]:
        """What is known of the entities, such as coordinates: a name to an array of length N."""
        return MappingProxyType(self._attributes)

    @cached_property
    def directed(self) -> bool:
        """Whether the edges or the coupling have a direction."""
        return self._parts.directed or not is_symmetric(self._coupling)

    @cached_property
    def n_edges(self) -> int:
        """The number of stored edges; an undirected one counts once, and coupling not at all."""
        entries = len(self._parts.edges.values)
        if self._parts.directed:
            return entries
        return (entries + int(np.count_nonzero(self._parts.edges.to_scipy().diagonal()))) // 2

    @cached_property
    def degrees(self) -> np.ndarray:
        """The weight entering each node, coupling included; shape (M, N)."""
        return _checks.read_only(degree_sums(self).reshape(self.present.shape))

    def adjacency(self, *, normalized: bool = False) -> ShiftOperator:
        """Return the adjacency tensor A as an operator.

        Parameters
        ----------
        normalized : bool
            Give ``D^-½ A D^-½``, or ``D_in^-½ A D_out^-½`` on a directed graph.

        Returns
        -------
        ShiftOperator
        """
        return representing(self, "adjacency", normalized)

    def laplacian(self, *, normalized: bool = False) -> ShiftOperator:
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
        return representing(self, "laplacian", normalized)

    def couple(self, kind: Any = "categorical", *, weight: float = 1.0) -> "MultilayerGraph":
        """Return the graph with its coupling replaced.

        Parameters
        ----------
        kind : {"categorical", "ordinal", "cyclic", "forward"}, M×M matrix or None
            All pairs of layers; a chain; a ring; a one-way chain; any weights; no coupling.
        weight : float
            Multiplies the coupling.

        Returns
        -------
        MultilayerGraph
        """
        coupling = coupling_matrix(kind, self.n_layers, weight)
        return MultilayerGraph(self._parts, coupling, self._attributes, self.tensor)

    def with_attributes(self, attributes: Mapping[str, Any]) -> "MultilayerGraph":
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
        return MultilayerGraph(self._parts, self._coupling, merged, self.tensor)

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
        parts, coupling = self._parts, self._coupling
        if not self.directed:
            return self
        if combine == "max" and parts.directed and not is_symmetric(coupling):
            alpha, i, beta, j = self.tensor.coords
            if ((i == j) & (alpha != beta)).any():  # each direction is an edge plus the coupling
                parts = parts._replace(edges=Rows.from_scipy(self.adjacency().flatten()))
                coupling = Rows.empty(self.n_layers)
        if parts.directed:
            parts = parts._replace(edges=reshape.symmetrized(parts.edges, combine), directed=False)
        if not is_symmetric(coupling):
            coupling = reshape.symmetrized(coupling, combine)
        return MultilayerGraph(parts, coupling, self._attributes)

    def components(self) -> np.ndarray:
        """Label the connected components, through coupling too, ignoring direction.

        Returns
        -------
        numpy.ndarray of int, shape (M, N)
            0 for the largest component, 1 for the next, and −1 for absent nodes.
        """
        search = self.to_undirected().adjacency().search
        rank = np.argsort(np.argsort(-search.sizes, kind="stable"))
        component = np.full(self.present.shape, -1)
        component.ravel()[search.order] = np.repeat(rank, search.sizes)
        return component

    def largest_component(self) -> "MultilayerGraph":
        """Return the largest component: other nodes become absent, and entities left out go.

        Returns
        -------
        MultilayerGraph
        """
        kept = self.components() == 0
        return self._select(np.arange(self.n_layers), np.flatnonzero(kept.any(axis=0)), kept)

    def subgraph(self, *, layers: Any = None, entities: Any = None) -> "MultilayerGraph":
        """Return the part on some layers and entities, with the coupling among those layers.

        Parameters
        ----------
        layers, entities : sequence of labels, optional
            What to keep, in the order wanted; everything by default.

        Returns
        -------
        MultilayerGraph
        """
        rows, columns = (
            np.arange(len(known))
            if wanted is None
            else labels.positions(name, labels.declared(name, wanted), known)
            for name, wanted, known in [
                ("layers", layers, self.layers),
                ("entities", entities, self.entities),
            ]
        )
        return self._select(rows, columns, self.present)

    def merge(self, groups: Any, *, self_loops: bool = False) -> "MultilayerGraph":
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
        destination, names = reshape.super_nodes(groups, self.present)
        present = np.zeros((self.n_layers, len(names)), bool)
        present.ravel()[destination[destination >= 0]] = True
        edges = reshape.relocate(self._parts.edges, destination, present.size, new_loops=self_loops)
        if not self._parts.directed:  # the two directions were summed in different orders
            edges = reshape.symmetrized(edges, "mean")
        parts = self._parts._replace(edges=edges, present=present, entities=names)
        return MultilayerGraph(parts, self._coupling)

    def merge_signal(self, s: Any, groups: Any, *, combine: str = "mean") -> np.ndarray:
        """Carry a signal over to ``merge(groups)``.

        Parameters
        ----------
        s : array_like, shape (M, N) or (M, N, batch)
        groups : array_like of labels, shape (N,) or (M, N)
        combine : {"mean", "sum"}

        Returns
        -------
        numpy.ndarray, shape (M, groups) or (M, groups, batch)
        """
        s = _checks.signal(s, self.present)
        destination, names = reshape.super_nodes(groups, self.present)
        nodes = np.flatnonzero(destination >= 0)
        weights = np.ones(len(nodes))
        if _checks.choice("combine", combine, ("mean", "sum")) == "mean":
            weights /= np.bincount(destination[nodes])[destination[nodes]]
        shape = self.n_layers * len(names), self.present.size
        gather = sp.csr_array((weights, (destination[nodes], nodes)), shape)
        return (gather @ s.reshape(shape[1], -1)).reshape(self.n_layers, len(names), *s.shape[2:])

    def _select(self, rows: np.ndarray, columns: np.ndarray, kept: np.ndarray) -> "MultilayerGraph":
        grid = np.ix_(rows, columns)
        present = kept[grid]
        if not present.any():
            raise InputError(
                "The selection has no nodes; keep a layer and an entity present in it."
            )
        destination = np.full(kept.shape, -1)
        destination[grid] = np.where(present, np.arange(present.size).reshape(present.shape), -1)
        edges = reshape.relocate(self._parts.edges, destination.ravel(), present.size)
        parts = build.Parts(
            edges, self._parts.directed, present, self.layers[rows], self.entities[columns]
        )
        attributes = {name: values[columns] for name, values in self._attributes.items()}
        return MultilayerGraph(parts, canonical(self.coupling[rows][:, rows]), attributes)
