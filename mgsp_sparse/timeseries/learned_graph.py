"""The graph that a model has learned: the partial correlations in its precision matrix."""

import numpy as np
import scipy.sparse as sp

from ..graph import MultilayerGraph, labels
from .autoregression import Autoregression
from .channels import Located
from .estimation import Fitted

# The rows of Q are formed for this many channels at a time.
_ROWS = 2048
_COORDINATES = ("x", "y", "z", "longitude", "latitude")


def learned_graph(
    fitted: Fitted, located: Located, given: MultilayerGraph | None
) -> MultilayerGraph:
    """Return the strongest partial correlations as a graph, with a node for each channel.

    Its sites have the coordinates that they have in the `given` graph.
    """
    baseline, model = fitted
    varying = ~np.isnan(baseline.level) & (baseline.highest > baseline.lowest)
    edges = partial_correlations(model, varying, model.sources.shape[1] - 1).tocoo()
    (layer,), layers = labels.encode("quantities", [located.layers])
    entities = labels.as_array("sites", list(dict.fromkeys(located.entities.tolist())))
    (entity,), _ = labels.encode("sites", [located.entities], entities)
    # Two channels can share a node, which then has the edges of both.
    node = layer.astype(np.int64) * len(entities) + entity
    kept = node[edges.row] < node[edges.col]
    # A loop of weight 0 names a node, so that a channel without edges is present too.
    every = np.arange(len(node))
    source, target = np.r_[edges.row[kept], every], np.r_[edges.col[kept], every]
    graph = MultilayerGraph.from_edges(
        located.entities[source],
        located.entities[target],
        located.layers[source],
        target_layer=located.layers[target],
        weight=np.r_[edges.data[kept], np.zeros(len(node))],
        present="edges",
        layers=layers,
        entities=entities,
        duplicates="total",
    )
    if given is None:
        return graph
    place = np.full(len(entities), -1)
    np.maximum.at(place, entity, located.in_graph_entity)
    coordinates = {
        name: np.where(place >= 0, values[place], np.nan)
        for name, values in given.attributes.items()
        if name in _COORDINATES and values.dtype.kind in "iuf"
    }
    return graph.with_attributes(coordinates)


def partial_correlations(model: Autoregression, used: np.ndarray, count: int) -> sp.csr_array:
    """Return a symmetric matrix with the `count` strongest links of each `used` channel.

    Given all other readings, channels c and d have the correlation ``−Q(τ)[c, d] / √(Q(0)[c, c] ·
    Q(0)[d, d])`` at the lag τ. A link's weight is the root of its sum of squares over the lags.
    """
    size, n_sources, n_lags = model.weights.shape
    # The rows of B, lag by lag, for innovations of variance 1.
    entries = (model.weights / np.sqrt(model.variances)[:, None, None]).transpose(2, 0, 1).ravel()
    columns = np.tile(model.sources.ravel(), n_lags)
    diagonal = np.bincount(columns, np.square(entries, dtype=np.float64), size)
    entries = entries * (used / np.sqrt(diagonal))[columns]
    indptr = np.arange(n_lags * size + 1) * n_sources
    whitening = sp.csr_array((entries, columns, indptr), shape=(n_lags * size, size))
    transposed = whitening.T.tocsr()
    parts = []
    for first in range(0, size, _ROWS):
        rows = transposed[first : first + _ROWS]
        squares = sp.csr_array((rows.shape[0], size))
        for lag in range(1 - n_lags, n_lags):
            squares += (_shifted(rows, lag * size) @ whitening).power(2)
        parts.append(_strongest(squares.tocoo(), first, count))
    strongest = sp.vstack(parts, format="csr").sqrt()
    return strongest.maximum(strongest.T)


def _shifted(rows: sp.csr_array, offset: int) -> sp.csr_array:
    """Move the entries to the right, and drop those that leave the matrix."""
    columns = rows.indices.astype(np.int64) + offset
    inside = (columns >= 0) & (columns < rows.shape[1])
    indptr = np.r_[0, np.cumsum(inside)][rows.indptr]
    return sp.csr_array((rows.data[inside], columns[inside], indptr), shape=rows.shape)


def _strongest(rows: sp.coo_array, first: int, count: int) -> sp.csr_array:
    """Keep the largest entries off the diagonal, in the rows of a matrix from `first` on."""
    kept = np.flatnonzero((rows.row + first != rows.col) & (rows.data > 0))
    kept = kept[np.lexsort((-rows.data[kept], rows.row[kept]))]
    rank = np.arange(len(kept)) - np.searchsorted(rows.row[kept], rows.row[kept])
    kept = kept[rank < count]
    return sp.csr_array((rows.data[kept], (rows.row[kept], rows.col[kept])), shape=rows.shape)
