"""One graph of entities from all layers, with each layer given a fair voice."""

import numpy as np

from mgsp_kernels.entries import scaled
from mgsp_kernels.fold import fold_layers, weight_inside
from mgsp_kernels.stencil import Stencil

from ...graph.nodes import Nodes
from ...graph.stencils import reciprocal, row_sums
from ...graph.structure import Structure

# Each degree is raised by this share of its layer's mean, so that leaves do not count as much as
# well-connected nodes.
_REGULARISATION = 0.5
# A layer counts in full while its modularity is at least this share of the best layer's.
_TRUSTED_SHARE = 0.5
_LEAST_WEIGHT = 4e-4
# Any sparse graph has clusters by chance, so a layer's voice grows with its edges up to this
# many neighbours a node. Beyond, density gives it no more.
_FULL_VOICE = 10


def regularising_scale(degrees: np.ndarray, layer: np.ndarray, share: float) -> np.ndarray:
    """Return ``(D + τ)^-½``, where τ is a `share` of the mean degree in each row's `layer`."""
    mean = np.bincount(layer, degrees) / np.maximum(np.bincount(layer, degrees != 0), 1)
    return reciprocal(np.sqrt(degrees + (share * mean)[layer]))


class LayerSum:
    """The regularised, normalised layers of an undirected graph, ready to be added up."""

    def __init__(self, structure: Structure) -> None:
        self._structure, nodes, edges = structure, structure.nodes, structure.edges
        counts = np.diff(edges.indptr[nodes.starts])
        # An edge between an entity's own nodes says nothing of which entities belong together.
        if (own := structure.same_at_both_ends(1)).any():
            edges = edges.with_values(np.where(own, 0, edges.values))
            counts = counts - np.bincount(edges.per_entry(nodes.layer)[own], minlength=len(counts))
        self._edges, self._degrees = edges, row_sums(Stencil.plain(edges))
        self._scale = regularising_scale(self._degrees, nodes.layer, _REGULARISATION)
        density = counts / np.maximum(self._by_layer(self._degrees != 0), 1)
        self._voices = np.minimum(density / min(_FULL_VOICE, density.max() or 1), 1)

    def _by_layer(self, values: np.ndarray) -> np.ndarray:
        nodes = self._structure.nodes
        return np.bincount(nodes.layer, values, nodes.shape[0])

    def total(self, weights: np.ndarray) -> Structure:
        """Return the one-layer graph of the weighted sum."""
        nodes, entities = self._structure.nodes, self._structure.entities
        scale = self._scale * np.sqrt(weights * self._voices)[nodes.layer]
        folded = fold_layers(scaled(self._edges, scale, scale), nodes.replicas())
        total = Structure.uncoupled(Nodes.grid((1, len(entities))), folded, entities=entities)
        return total.holding(Nodes.marked(nodes.counts(1)[None] > 0))

    def trust(self, labels: np.ndarray) -> np.ndarray:
        """Return a weight for each layer: 1, or less if it follows the clusters like noise."""
        nodes, totals = self._structure.nodes, self._by_layer(self._degrees)
        of_row, width = (labels + 1).astype(np.int32)[nodes.entity], int(labels.max()) + 2
        inside = self._by_layer(weight_inside(self._edges, of_row)) * reciprocal(totals)
        cells = nodes.layer * np.int64(width) + of_row
        volumes = np.bincount(cells, self._degrees, len(totals) * width).reshape(-1, width)
        by_chance = ((volumes * reciprocal(totals)[:, None]) ** 2).sum(axis=1)
        modularity = inside - by_chance
        if modularity.max() <= 0:
            return np.ones(len(totals))
        weights = (
            np.clip(modularity / (_TRUSTED_SHARE * modularity.max()), _LEAST_WEIGHT**0.5, 1) ** 2
        )
        # A layer within one cluster has no modularity either, but it contradicts nothing.
        return np.where((inside > 0.9) | (totals == 0), 1, weights)
