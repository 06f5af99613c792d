"""First-order sensitivity of ρ(T). Entry ij has the share ``u_i T_ij v_j`` (Perron vectors)."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import scaled

from .. import _checks
from .._html import ROWS_SHOWN, Columns
from .._resources import require_memory
from .._words import counted
from ..graph import MultilayerGraph, structure_of
from ..graph.compact import CompactOperator
from ..graph.edges import canonical
from ..graph.nodes import node_keys
from ..graph.structure import Node, as_tensor
from ..graph.tabular import ChosenNodes, Ranked, Tabular, lazily, leading, pads, unpadded
from ..graph.values import NodeValues
from ..spectral.perron.vectors import Perron
from .transition import loops

if TYPE_CHECKING:
    import sparse

_CELLS_AT_ONCE = 2**22


@pads("nodes", "use top_nodes() or to_frame()")
@pads("layer_pairs", "use top_layer_pairs()")
@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Tabular, Ranked[tuple[Node, float]]):
    """The result of `SIS.ranking`. Each number is the drop in ρ on removal, to first order.

    `top` and `top_nodes` both list ((layer, entity), share), the largest share first.

    Attributes
    ----------
    graph : MultilayerGraph
    nodes : numpy.ndarray, shape (M, N)
    edges : sparse.COO, shape (M, N, M, N)
        Indexed as the graph's tensor, each direction apart. An edge between replicas counts
        with the coupling that runs along it.
    layer_pairs : numpy.ndarray, shape (M, M)
        ``[α, β]`` is for all edges and coupling from β to α, and equals ``θ_αβ ∂ρ/∂θ_αβ``.
    """

    graph: MultilayerGraph
    nodes: np.ndarray
    edges: "sparse.COO"
    layer_pairs: np.ndarray

    def _columns(self) -> dict[str, NodeValues]:
        return {"share": unpadded(self, "nodes")}

    def _preview(self) -> Columns:
        best, name = self.top(ROWS_SHOWN + 1), structure_of(self.graph).node_text
        return {"node": [name(node) for node, _ in best], "share": [share for _, share in best]}

    def __repr__(self) -> str:
        return f"<Sensitivity: first {[node for node, _ in self.top(3)]}>"

    top_nodes = Ranked[tuple[Node, float]].top

    def _top(self, count: int) -> list[tuple[Node, float]]:
        keys, shares = top_nodes(unpadded(self, "nodes"), count)
        named = map(structure_of(self.graph).node_labels, keys)
        return list(zip(named, shares.tolist(), strict=True))

    def top_edges(self, count: int = 10) -> list[tuple[Node, Node, float]]:
        """List the edges that matter most; an undirected edge has the sum of its directions.

        Parameters
        ----------
        count : int

        Returns
        -------
        list of (source, target, share)
            Each end is (layer, entity).
        """
        structure, coords = structure_of(self.graph), self.edges.coords
        nodes = structure.nodes
        rows = [nodes.find(node_keys(nodes.shape, *end)) for end in (coords[:2], coords[2:])]
        entries = sp.coo_array((self.edges.data, tuple(rows)), (len(nodes),) * 2)
        if not structure.one_way:
            entries = sp.tril(entries + entries.T, format="coo")
        best, shares = leading(
            np.arange(entries.nnz), entries.data, _checks.integer("count", count, 0)
        )
        sources = map(structure.node_labels, nodes.keys[entries.col[best]])
        targets = map(structure.node_labels, nodes.keys[entries.row[best]])
        return list(zip(sources, targets, shares.tolist(), strict=True))

    def top_layer_pairs(self, count: int = 10) -> list[tuple[Any, Any, float]]:
        """List the pairs of layers that matter most.

        Parameters
        ----------
        count : int

        Returns
        -------
        list of (source layer, target layer, share)
        """
        pairs, count = vars(self)["layer_pairs"], _checks.integer("count", count, 0)
        if isinstance(pairs, LayerPairs):
            places, shares = pairs.largest(count)
        else:
            places, shares = leading(np.arange(pairs.size), pairs.ravel(), count)
        targets, sources = (self.graph.layers[a] for a in np.divmod(places, self.graph.n_layers))
        return list(zip(sources.tolist(), targets.tolist(), shares.tolist(), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Protection(Tabular, ChosenNodes):
    """The result of `SIS.protect`. `top` lists (node, ρ after its batch) in the order chosen.

    Attributes
    ----------
    graph : MultilayerGraph
    positions : numpy.ndarray of int, shape (chosen, 2)
        The (α, i) of each node, in the order chosen.
    nodes : list of (layer, entity)
        Their labels.
    radii : numpy.ndarray, shape (chosen + 1,)
        ρ at the start, and after each node's batch.
    """

    graph: MultilayerGraph
    positions: np.ndarray
    radii: np.ndarray

    def _columns(self) -> dict[str, NodeValues]:
        nodes = structure_of(self.graph).nodes.holding(self._keys)
        turn = np.zeros(len(nodes), int)
        turn[nodes.find(self._keys)] = np.arange(len(self.positions)) + 1
        return {"protect": NodeValues.of(nodes, turn)}

    def _preview(self) -> Columns:
        return self._label_columns() | {"ρ": self.radii[1:]}

    def __repr__(self) -> str:
        before, after = self.radii[[0, -1]]
        return f"<Protection: {counted(len(self.positions), 'node')}, ρ {before:.4g} → {after:.4g}>"

    def _top(self, count: int) -> list[tuple[Node, float]]:
        return list(zip(self.nodes, self.radii[1:].tolist(), strict=True))[:count]

    @property
    def mask(self) -> np.ndarray:
        """The nodes as flags of shape (M, N)."""
        return self._columns()["protect"].map(lambda turn: turn > 0).padded("use positions")


def node_shares(contagion: CompactOperator, found: Perron) -> NodeValues:
    """Return the share of ρ that flows into each node from failed neighbours."""
    support = contagion.support
    return support.spread(found.left * (contagion @ found.right) / support.copies)


def top_nodes(shares: NodeValues, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the keys of the nodes with the largest positive shares, and those shares."""
    nodes = shares.nodes
    if shares.idle_matter:  # only coupling leads into idle nodes, and it goes by entity
        idle = nodes.shape[0] - nodes.held_counts(1)
        entities = leading(np.arange(len(idle)), shares.rest[0] * (idle > 0), count)[0]
        enough = np.searchsorted(np.cumsum(idle[entities]), count) + 1
        shares = shares.on(nodes.holding(nodes.idle_of(entities[:enough])))
    return leading(shares.nodes.keys, shares.held, count)


def sensitivity(graph: MultilayerGraph, contagion: CompactOperator, found: Perron) -> Sensitivity:
    """Split the part of ρ that infection causes among nodes, edges and pairs of layers."""
    nodes, probabilities = contagion.nodes, contagion.structure.edges
    stored = structure_of(graph).holding(nodes).edges
    flows = scaled(probabilities, found.left, found.right).to_scipy()
    # Loops, and coupling that was written out, are no edges between nodes of the graph.
    flows = flows.multiply(stored.with_values(~loops(stored)).to_scipy())
    return Sensitivity(
        graph=graph,
        nodes=lazily(node_shares(contagion, found)),
        edges=as_tensor(canonical(flows), nodes),
        layer_pairs=lazily(LayerPairs.of(contagion, found)),
    )


@dataclass(frozen=True, eq=False)
class LayerPairs:
    """The shares by pair of layers, without an M×M array until one is asked for.

    They are ``stored + uniform · U Vᵀ`` off the diagonal, for the (M, N) Perron vectors U and V.
    """

    stored: sp.csr_array
    uniform: float
    left: NodeValues
    right: NodeValues

    @classmethod
    def of(cls, contagion: CompactOperator, found: Perron) -> "LayerPairs":
        """Add up the shares ``u_i T_ij v_j`` of the entries of ``θ ∘ A``."""
        support, edges = contagion.support, contagion.stencil.edges
        coupling, layer, shape = contagion.structure.coupling, support.along(0), support.nodes.shape
        receiving, sending = (
            sp.csr_array((vector, layer, np.arange(support.size + 1)), (support.size, shape[0]))
            for vector in (found.left, found.right)
        )
        stored = sp.csr_array(receiving.T @ (edges.to_scipy() @ sending))
        if support.nodes.full and not coupling.uniform:  # elsewhere it is among the edges
            links = coupling.on_grid().to_scipy().copy()
            u, v = found.left.reshape(shape), found.right.reshape(shape)
            for alpha in np.flatnonzero(np.diff(links.indptr)):
                run = slice(links.indptr[alpha], links.indptr[alpha + 1])
                links.data[run] *= v[links.indices[run]] @ u[alpha]
            stored = stored + links
        return cls(
            stored, coupling.uniform, support.values(found.left), support.values(found.right)
        )

    @cached_property
    def _factors(self) -> tuple[sp.csr_array, sp.csr_array, np.ndarray, np.ndarray]:
        """Return sparse S and R, and vectors a and b, with ``U Vᵀ = S Rᵀ + a 1ᵀ + 1 bᵀ``."""
        nodes = self.left.nodes
        S, R = (
            sp.csr_array((side.excess(), nodes.entity, nodes.starts), nodes.shape)
            for side in (self.left, self.right)
        )
        u, v = (np.broadcast_to(side.rest[0], nodes.shape[1]) for side in (self.left, self.right))
        return S, sp.csr_array(R.T), S @ v + u @ v, R @ u

    def _rows(self, start: int, stop: int) -> np.ndarray:
        rows = self.stored[start:stop].toarray()
        if self.uniform:
            S, R, a, b = self._factors
            coupled = (S[start:stop] @ R).toarray() + a[start:stop, None] + b
            np.fill_diagonal(coupled[:, start:], 0)
            rows += self.uniform * np.maximum(coupled, 0)
        return rows

    @cached_property
    def _matrix(self) -> np.ndarray:
        return _checks.read_only(self._rows(0, self.stored.shape[0]))

    def padded(self, remedy: str) -> np.ndarray:
        """Return the M×M array. If it is too large, the error suggests the `remedy`."""
        if "_matrix" not in vars(self):
            size = self.stored.shape[0]
            require_memory(32 * size**2, f"An array for all pairs of {size:,} layers", remedy)
        return self._matrix

    def largest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the places ``α·M + β`` of the largest positive shares, and those shares."""
        size = self.stored.shape[0]
        if not self.uniform:
            entries = self.stored.tocoo()
            return leading(entries.row.astype(np.int64) * size + entries.col, entries.data, count)
        places, shares, step = np.empty(0, np.int64), np.empty(0), max(1, _CELLS_AT_ONCE // size)
        for start in range(0, size if count else 0, step):
            rows = self._rows(start, min(start + step, size)).ravel()
            candidates = np.flatnonzero(rows > (shares[-1] if len(shares) == count else 0))
            places, shares = leading(
                np.r_[places, start * size + candidates], np.r_[shares, rows[candidates]], count
            )
        return places, shares
