"""One graph of entities from all layers, with each layer given a fair voice."""

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.entries import scaled
from mgsp_kernels.fold import fold_layers, weight_inside
from mgsp_kernels.stencil import Stencil

from ..graph import MultilayerGraph
from ..graph.build import Parts
from ..graph.operator import reciprocal, rescaled, row_sums

# Each degree is raised by this share of its layer's mean, so that leaves do not count as much as
# well-connected nodes.
_REGULARISATION = 0.5
# A layer counts in full while its modularity is at least this share of the best layer's.
_TRUSTED_SHARE = 0.5
_LEAST_WEIGHT = 4e-4
# Any sparse graph has clusters by chance, so a layer's voice grows with its edges up to this
# many neighbours a node. Beyond, density gives it no more.
_FULL_VOICE = 10


def regularised(stencil: Stencil, degrees: np.ndarray, share: float) -> Stencil:
    """Return ``(D + τ)^-½ A (D + τ)^-½`` for degrees of shape (M, N), with a τ for each layer."""
    mean = degrees.sum(axis=1) / np.maximum(np.count_nonzero(degrees, axis=1), 1)
    scale = reciprocal(np.sqrt(degrees + share * mean[:, None])).ravel()
    return rescaled(stencil, scale, scale)


class LayerSum:
    """The regularised, normalised layers of an undirected graph, ready to be added up."""

    def __init__(self, graph: MultilayerGraph) -> None:
        self._graph, edges = graph, graph._parts.edges
        # An edge between an entity's own nodes says nothing of which entities belong together.
        _, i, _, j = graph.tensor.coords
        if (own := i == j).any():
            edges = edges.with_values(np.where(own, 0, edges.values))
        self._edges = edges
        self._degrees = row_sums(Stencil.plain(edges)).reshape(graph.present.shape)
        self._balanced = regularised(Stencil.plain(edges), self._degrees, _REGULARISATION).edges
        counts = np.bincount(graph.tensor.coords[0][~own], minlength=graph.n_layers)
        density = counts / np.maximum(np.count_nonzero(self._degrees, axis=1), 1)
        self._voices = np.minimum(density / min(_FULL_VOICE, density.max() or 1), 1)

    def total(self, weights: np.ndarray) -> MultilayerGraph:
        """Return the one-layer graph of the weighted sum."""
        graph, edges, weights = self._graph, self._balanced, weights * self._voices
        if (weights != 1).any():
            root = np.repeat(np.sqrt(weights), graph.n_entities)
            edges = scaled(edges, root, root)
        present = graph.present.sum(axis=0, keepdims=True) > 0
        folded = fold_layers(edges, graph.n_entities)
        return MultilayerGraph(Parts(folded, False, present, np.arange(1), graph.entities))

    def trust(self, labels: np.ndarray) -> np.ndarray:
        """Return a weight for each layer: 1, or less if it follows the clusters like noise."""
        nodes, totals = np.tile(labels, len(self._degrees)), self._degrees.sum(axis=1)
        inside = weight_inside(self._edges, nodes).reshape(self._degrees.shape).sum(axis=1)
        members = sp.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels + 1)))
        inside *= reciprocal(totals)
        by_chance = ((self._degrees @ members * reciprocal(totals)[:, None]) ** 2).sum(axis=1)
        modularity = inside - by_chance
        if modularity.max() <= 0:
            return np.ones(len(totals))
        weights = (
            np.clip(modularity / (_TRUSTED_SHARE * modularity.max()), _LEAST_WEIGHT**0.5, 1) ** 2
        )
        # A layer within one cluster has no modularity either, but it contradicts nothing.
        return np.where((inside > 0.9) | (totals == 0), 1, weights)
