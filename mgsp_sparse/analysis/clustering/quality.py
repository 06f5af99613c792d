"""Modularity, conductance and the normalised cut of clusters, on the stored edges."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from mgsp_kernels.fold import weight_inside
from mgsp_kernels.pieces import piece_leaders
from mgsp_kernels.stencil import CSR

from ... import _checks
from ..._words import counted
from ...errors import InputError
from ...graph import MultilayerGraph, structure_of
from ...graph.labels import as_array, encode, positions
from ...graph.structure import Structure
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import Column, Listing, data_frame
from ...graph.values import NodeValues
from ...linalg.stencils import reciprocal

if TYPE_CHECKING:
    import pandas

Labels: TypeAlias = ArrayLike | Mapping[Hashable, object] | NodeValues


@dataclass(frozen=True, eq=False, repr=False)
class Quality(Listing):
    """Measures of clusters, on the stored edges and so without the coupling.

    A cluster's volume is the weight of its nodes' edges, counted at each end, and its cut is
    the weight of those that leave or enter it. A ratio to a volume of 0 is 0.
    `to_frame` has a row for each cluster, with its size, conductance and pieces.

    Attributes
    ----------
    modularity : float
        The share of weight inside the clusters, minus that expected of a random graph with the
        same degrees (Newman and Girvan, 2004).
    normalized_cut : float
        Σ cut(c) / volume(c).
    clusters : numpy.ndarray
        The labels, in the order of `sizes`, `conductance` and `pieces`.
    sizes : numpy.ndarray of int
    conductance : numpy.ndarray
        Each cluster's cut over its volume, or over the volume of the rest if that is less.
    pieces : numpy.ndarray of int
        The number of connected components of each cluster. An entity's nodes count as connected.
    agreement : numpy.ndarray, shape (M,)
        The same as `layer_modularity`.
    weight : numpy.ndarray, shape (M,)
        The weight of each layer in finding the clusters: 1, or less if it looked like noise.
    """

    modularity: float
    normalized_cut: float
    clusters: np.ndarray
    sizes: np.ndarray
    conductance: np.ndarray
    pieces: np.ndarray
    agreement: np.ndarray
    weight: np.ndarray
    _structure: Structure | None = field(kw_only=True)
    _of_row: np.ndarray = field(kw_only=True)

    def _table(self) -> dict[str, np.ndarray]:
        measures = {"size": self.sizes, "conductance": self.conductance, "pieces": self.pieces}
        return {"cluster": self.clusters, **measures}

    def __repr__(self) -> str:
        return (
            f"<Quality: modularity {self.modularity:.3f}, normalised cut "
            f"{self.normalized_cut:.3g}, {counted(self.pieces.sum(), 'piece')}>"
        )

    @property
    def layer_modularity(self) -> np.ndarray:
        """The modularity of each layer's edges; it is near 0 if they do not follow the clusters."""
        return self.agreement

    def cut_edges(self) -> "pandas.DataFrame":
        """Return the stored edges between clusters, such as the lines to open in a power grid.

        Returns
        -------
        pandas.DataFrame
            `source`, `target`, `layer`, `target_layer`, `weight`, `source_cluster` and
            `target_cluster`. An undirected edge is listed once.
        """
        return data_frame(self._cut_columns())

    def _cut_columns(self) -> dict[str, np.ndarray]:
        structure, labels = self._structure, self._of_row
        if structure is None:
            raise _checks.unsupported("cut_edges")
        edges = structure.edges
        entries = np.flatnonzero(edges.per_entry(labels) != labels[edges.indices])
        if not structure.one_way:
            entries = entries[np.less(*structure.ends(entries))]
        (source, target), names = structure.ends(entries), np.append(self.clusters, -1)
        return structure.edge_columns(entries) | {
            "source_cluster": names[labels[source]],
            "target_cluster": names[labels[target]],
        }


def cluster_quality(g: MultilayerGraph, labels: Labels) -> Quality:
    """Measure any clusters, in the same way as ``cluster(g).quality``.

    Parameters
    ----------
    g : MultilayerGraph
    labels : array_like of shape (N,) or (M, N), or a mapping from entities to clusters
        Numbers or names. What has −1, None or NaN is in no cluster.

    Returns
    -------
    Quality

    Examples
    --------
    >>> g = MultilayerGraph.from_edges(list("aabddec"), list("bcceffd"), "only")
    >>> cluster_quality(g, list("xxxyyy"))
    <Quality: modularity 0.357, normalised cut 0.286, 2 pieces>
    """
    structure = structure_of(g, "the order is cluster_quality(g, labels)")
    given = _given(labels, structure)
    if isinstance(given, NodeValues):
        codes, names = _encoded(given.held, np.ones(len(given.held), bool))
        return measure_quality(structure, NodeValues.of(given.nodes, codes, -1), names)
    return measure_quality(structure, *_encoded(given, structure.nodes.counts(1) > 0))


def _given(labels: Labels, structure: Structure) -> Column:
    """Return the labels as they are, for each entity or each node."""
    m, n = structure.nodes.shape
    if isinstance(labels, NodeValues):
        return labels
    if isinstance(labels, Mapping):
        array, places = np.full(n, None), positions("entities", labels, structure.entities)
        array[places] = as_array("labels", labels.values())
        return array
    array = np.asarray(labels, None if hasattr(labels, "dtype") else object)
    if array.shape not in ((n,), (m, n)):
        raise InputError(
            f"labels has shape {array.shape}; give one for each entity, ({n},), or for each "
            f"node, ({m}, {n})."
        )
    return array if array.ndim == 1 else NodeValues.from_padded(structure.nodes, array)


def _encoded(labels: np.ndarray, exists: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each label's index among the distinct labels, or −1, and the distinct labels."""
    labels = as_array("labels", labels)
    known = exists & (labels != -1)
    if labels.dtype == object:
        known &= [label is not None and label == label for label in labels]
    if not known.any():
        raise InputError("No label names a cluster; −1, None and NaN stand for none.")
    codes = np.full(len(labels), -1, np.int32)
    (codes[known],), names = encode("labels", [labels[known]])
    return codes, names


def measure_quality(
    structure: Structure, labels: Column, names: np.ndarray, weight: np.ndarray | None = None
) -> Quality:
    """Measure labels of entities or nodes, given as indices into `names`, or −1 for none."""
    structure.forbid_negative_weights("Measuring clusters", "use absolute weights")
    count, comm = len(names), structure.halo.comm
    if isinstance(labels, NodeValues):
        structure, support = structure.holding(labels.nodes), Support(labels.nodes, BY_ENTITY)
        samples = support.samples(labels)
        sizes = np.bincount(samples + 1, support.copies, count + 1)[1:].astype(np.int64)
        # An entity's nodes in one cluster are one vertex.
        keys = support.along(1) * np.int64(count + 1) + samples + 1
        keys, vertex = np.unique(keys, return_inverse=True)
        of_vertex, vertex = keys % (count + 1) - 1, vertex[: len(labels.nodes)]
    else:
        sizes = np.bincount(labels + 1, minlength=count + 1)[1:]
        of_vertex, vertex = labels, structure.nodes.entity
    of_row, edges = of_vertex.astype(np.int32)[vertex], structure.edges
    sizes, halo = comm.allreduce_sum(sizes), structure.halo
    if structure.one_way:
        edges = CSR.from_scipy(edges.to_scipy() + edges.to_scipy().T)

    degrees = weight_inside(edges, np.zeros(edges.size)) + halo.row_sums()
    kept = weight_inside(edges, of_row) + halo.weight_inside(of_row)
    total = comm.allreduce_sum(degrees.sum()) or 1.0
    volumes = comm.allreduce_sum(np.bincount(of_row + 1, degrees, count + 1)[1:])
    cuts = comm.allreduce_sum(np.bincount(of_row + 1, degrees - kept, count + 1)[1:])
    leader = piece_leaders(edges, of_row, vertex, len(of_vertex))
    global_components = halo.global_components(leader[vertex], len(leader), of_row)
    firsts = of_vertex[global_components.first(np.flatnonzero(leader == np.arange(len(leader))))]
    by_layer = layer_modularity(structure, degrees, kept, of_row)
    return Quality(
        modularity=float((volumes - cuts).sum() / total - np.square(volumes / total).sum()),
        normalized_cut=float(cuts @ reciprocal(volumes)),
        clusters=names,
        sizes=sizes,
        conductance=cuts * reciprocal(np.minimum(volumes, total - volumes)),
        pieces=comm.allreduce_sum(np.bincount(firsts + 1, minlength=count + 1)[1:]),
        agreement=by_layer,
        weight=np.ones(len(by_layer)) if weight is None else weight,
        _structure=structure,
        _of_row=of_row,
    )


def layer_modularity(
    structure: Structure, degrees: np.ndarray, kept: np.ndarray, of_row: np.ndarray
) -> np.ndarray:
    """Return each layer's modularity. `kept` is each row's weight within its own cluster."""
    nodes, labelled, comm = structure.nodes, of_row >= 0, structure.halo.comm
    m, width = nodes.shape[0], int(comm.allreduce_max(of_row.max())) + 2
    per_weight = reciprocal(comm.allreduce_sum(np.bincount(nodes.layer, degrees, m)))
    shares = degrees * labelled * per_weight[nodes.layer]
    volumes = sp.csr_array((shares, of_row + 1, nodes.starts.copy()), (m, width))
    # A product adds up the repeats in each row without sorting them.
    by_chance = comm.allreduce_sum(volumes @ sp.eye_array(width, format="csr")).power(2).sum(axis=1)
    return comm.allreduce_sum(np.bincount(nodes.layer, kept * labelled, m)) * per_weight - by_chance
