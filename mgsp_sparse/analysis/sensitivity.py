"""What matters to ρ(T): an entry's share is ``u_i T_ij v_j``, from the two Perron vectors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import scaled
from mgsp_kernels.shift import shift
from mgsp_kernels.stencil import Rows, Stencil

from .. import _checks
from ..graph import MultilayerGraph
from ..graph.edges import canonical
from ..graph.flattening import as_tensor
from ..graph.tabular import Tabular
from ..spectral.perron import Perron

Node = tuple[Any, Any]  # the labels of a layer and an entity


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Tabular):
    """The result of `SIS.ranking`. Each number is the fall of ρ on removal, to first order.

    Attributes
    ----------
    graph : MultilayerGraph
    nodes : numpy.ndarray, shape (M, N)
    edges : sparse.COO, shape (M, N, M, N)
        Indexed as the graph's tensor, each direction apart.
    layer_pairs : numpy.ndarray, shape (M, M)
        ``[α, β]`` is for all edges and coupling from β to α, and equals ``θ_αβ ∂ρ/∂θ_αβ``.
    """

    graph: MultilayerGraph
    nodes: np.ndarray
    edges: Any
    layer_pairs: np.ndarray

    def _columns(self) -> dict[str, np.ndarray]:
        return {"share": self.nodes}

    def __repr__(self) -> str:
        return f"<Sensitivity: first {[node for node, _ in self.top_nodes(3)]}>"

    def top_nodes(self, count: int = 10) -> list[tuple[Node, float]]:
        """List the nodes that matter most.

        Parameters
        ----------
        count : int

        Returns
        -------
        list of ((layer, entity), share)
        """
        shares = self.nodes.ravel()
        return [(_named(self.graph, node), float(shares[node])) for node in _top(shares, count)]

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
        (alpha, i, beta, j), size = self.edges.coords, self.graph.n_entities
        shares = sp.coo_array(
            (self.edges.data, (alpha * size + i, beta * size + j)), (self.nodes.size,) * 2
        )
        if not self.graph._parts.directed:
            shares = sp.tril(shares + shares.T, format="coo")
        return [
            (
                _named(self.graph, shares.col[e]),
                _named(self.graph, shares.row[e]),
                float(shares.data[e]),
            )
            for e in _top(shares.data, count)
        ]

    def top_layer_pairs(self, count: int = 10) -> list[tuple[Any, Any, float]]:
        """List the pairs of layers that matter most.

        Parameters
        ----------
        count : int

        Returns
        -------
        list of (source layer, target layer, share)
        """
        layers, shares = self.graph.layers.tolist(), self.layer_pairs.ravel()
        return [
            (layers[p % len(layers)], layers[p // len(layers)], float(shares[p]))
            for p in _top(shares, count)
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Protection(Tabular):
    """The result of `SIS.protect`.

    Attributes
    ----------
    graph : MultilayerGraph
    positions : numpy.ndarray of int, shape (chosen, 2)
        The (α, i) of each node, in the order chosen.
    radii : numpy.ndarray, shape (chosen + 1,)
        ρ at the start, and after each node's batch.
    """

    graph: MultilayerGraph
    positions: np.ndarray
    radii: np.ndarray

    def _columns(self) -> dict[str, np.ndarray]:
        turn = np.zeros(self.graph.present.shape, int)
        turn[tuple(self.positions.T)] = np.arange(len(self.positions)) + 1
        return {"protect": turn}

    def __repr__(self) -> str:
        before, after = self.radii[[0, -1]]
        return f"<Protection: {len(self.positions)} nodes, ρ {before:.4g} → {after:.4g}>"

    @property
    def nodes(self) -> list[Node]:
        """The (layer, entity) labels of the nodes, in the order chosen."""
        return [_named(self.graph, a * self.graph.n_entities + i) for a, i in self.positions]

    @property
    def mask(self) -> np.ndarray:
        """The nodes as flags of shape (M, N)."""
        mask = np.zeros(self.graph.present.shape, bool)
        mask[tuple(self.positions.T)] = True
        return mask


def node_shares(contagion: Stencil, found: Perron) -> np.ndarray:
    """Return the share of ρ that flows into each node from failed neighbours."""
    return found.left * shift(contagion, found.right[:, None]).ravel()


def sensitivity(graph: MultilayerGraph, contagion: Stencil, found: Perron) -> Sensitivity:
    """Split the part of ρ that infection causes among nodes, edges and pairs of layers."""
    shape, (_, right, left, _) = graph.present.shape, found
    flows: Rows = scaled(contagion.edges, left, right)
    edges = as_tensor(canonical(flows.to_scipy().copy()), shape)
    pairs = np.bincount(
        edges.coords[0].astype(np.int64) * shape[0] + edges.coords[2], edges.data, shape[0] ** 2
    )
    pairs = pairs.reshape(shape[0], -1) + np.diag(
        (left * contagion.diagonal * right).reshape(shape).sum(axis=1)
    )
    if contagion.coupled:
        ends = (left * contagion.left).reshape(shape), (right * contagion.right).reshape(shape)
        pairs += contagion.links.to_scipy().toarray() * (ends[0] @ ends[1].T)
    nodes = node_shares(contagion, found).reshape(shape)
    return Sensitivity(graph, _checks.read_only(nodes), edges, _checks.read_only(pairs))


def _top(shares: np.ndarray, count: int) -> np.ndarray:
    order = np.argsort(-shares, kind="stable")[: _checks.integer("count", count, 0)]
    return order[shares[order] > 0]


def _named(graph: MultilayerGraph, node: Any) -> Node:
    layer, entity = divmod(int(node), graph.n_entities)
    return graph.layers.item(layer), graph.entities.item(entity)
