"""A graph of entities that is the weighted sum of the normalised layers."""

from dataclasses import replace

import numpy as np

from mgsp_kernels.entries import scaled
from mgsp_kernels.fold import weight_inside
from mgsp_kernels.stencil import Stencil

from ...graph.nodes import Nodes
from ...graph.structure import Structure
from ...linalg.communicator import SERIAL, Communicator
from ...linalg.stencils import reciprocal, row_sums
from .affinity import AffinityGraph
from .quality import layer_modularity

# Each degree is raised by this share of its layer's mean, so that leaves do not count as much as
# well-connected nodes.
_REGULARISATION = 0.25
# A layer counts in full while its modularity is at least this share of the best layer's.
_FULL_WEIGHT_SHARE = 0.5
_LEAST_WEIGHT = 4e-4
# A very sparse layer has clusters by chance. So a layer's weight grows with its mean number of
# neighbours, up to this many.
_FULL_WEIGHT_DEGREE = 10


def regularising_scale(
    degrees: np.ndarray, layer: np.ndarray, share: float, comm: Communicator = SERIAL
) -> np.ndarray:
    """Return ``(D + τ)^-½``, with τ a `share` of the layer's mean degree (Qin and Rohe, 2013)."""
    mean = comm.bincount(layer, degrees) / np.maximum(comm.bincount(layer, degrees != 0), 1)
    return reciprocal(np.sqrt(degrees + (share * mean)[layer]))


def one_layer(graph: AffinityGraph, structure: Structure) -> Structure:
    """Wrap a sum of layers as a one-layer structure with the same entities."""
    nodes = Nodes.grid((1, len(structure.entities)))
    total = Structure.uncoupled(nodes, graph.edges, entities=structure.entities)
    total = replace(total, halo=graph.halo)
    return total.holding(Nodes.marked(structure.nodes.counts(1)[None] > 0))


class LayerSum:
    """The regularised, normalised layers of an undirected graph, ready to be added up."""

    def __init__(self, structure: Structure) -> None:
        self._structure, nodes, edges = structure, structure.nodes, structure.edges
        counts = np.diff(edges.indptr[nodes.starts])
        # An edge between an entity's own nodes says nothing of which entities belong together.
        if (own := structure.same_at_both_ends(1)).any():
            edges = edges.with_values(np.where(own, 0, edges.values))
            counts = counts - np.bincount(edges.per_entry(nodes.layer)[own], minlength=len(counts))
        self._halo = halo = structure.halo
        self._edges, self._degrees = edges, row_sums(Stencil.plain(edges)) + halo.row_sums()
        outside = np.broadcast_to(halo.mapped(np.ones_like).row_sums(), len(nodes))
        counts = halo.comm.allreduce_sum(counts) + self._by_layer(outside)
        self._scale = regularising_scale(self._degrees, nodes.layer, _REGULARISATION, halo.comm)
        density = counts / np.maximum(self._by_layer(self._degrees != 0), 1)
        full = min(_FULL_WEIGHT_DEGREE, density.max() or 1)
        self._density_weights = np.minimum(density / full, 1)

    def _by_layer(self, values: np.ndarray) -> np.ndarray:
        nodes = self._structure.nodes
        return self._halo.comm.allreduce_sum(np.bincount(nodes.layer, values, nodes.shape[0]))

    def total(self, weights: np.ndarray | float = 1.0) -> AffinityGraph:
        """Return the weighted sum, with a row for each entity."""
        nodes = self._structure.nodes
        scale = self._scale * np.sqrt(weights * self._density_weights)[nodes.layer]
        edges, halo = scaled(self._edges, scale, scale), self._halo.rescaled(scale, scale)
        return AffinityGraph.of_entities(replace(self._structure, edges=edges, halo=halo))

    def layer_weights(self, labels: np.ndarray) -> np.ndarray:
        """Return a weight for each layer: 1, or less if the clusters have low modularity in it."""
        nodes, totals = self._structure.nodes, self._by_layer(self._degrees)
        of_row = (labels + 1).astype(np.int32)[nodes.entity]
        kept = weight_inside(self._edges, of_row) + self._halo.weight_inside(of_row)
        inside = self._by_layer(kept) * reciprocal(totals)
        modularity = layer_modularity(self._structure, self._degrees, kept, of_row)
        if modularity.max() <= 0:
            return np.ones(len(totals))
        relative = modularity / (_FULL_WEIGHT_SHARE * modularity.max())
        weights = np.clip(relative, _LEAST_WEIGHT**0.5, 1) ** 2
        # A layer within one cluster has no modularity either, but it contradicts nothing.
        return np.where((inside > 0.9) | (totals == 0), 1, weights)
