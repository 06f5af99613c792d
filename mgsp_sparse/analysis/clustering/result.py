"""The result of `cluster`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._html import Columns
from ..._words import counted
from ...errors import InputError
from ...graph import MultilayerGraph, structure_of
from ...graph.support import BY_ENTITY, Support
from ...graph.tabular import Column, Tabular, data_frame, pads, unpadded
from ...graph.values import NodeValues
from .quality import Quality, measure_quality

if TYPE_CHECKING:
    import pandas


@pads("labels", "use to_frame()")
@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Tabular):
    """The result of `cluster`.

    Attributes
    ----------
    graph : MultilayerGraph
    labels : numpy.ndarray of int, shape (N,) or (M, N)
        Clusters are numbered by descending size, except pinned ones. Absent entities or nodes have
        −1. At node level the array is made on first use; `to_frame` avoids its padding.
    values : numpy.ndarray
        The spectrum behind the clusters.
    method, level : str
    notes : tuple of str
        What was done to the graph on the way, such as ignoring direction.
    scores : dict of int to float
        If the number of clusters was chosen by modularity, the score of each that was tried.
    """

    graph: MultilayerGraph
    labels: np.ndarray
    values: np.ndarray
    method: str
    level: str
    notes: tuple[str, ...]
    scores: dict[int, float] = field(default_factory=dict)
    _layer_weights: np.ndarray | None = None

    def _columns(self) -> dict[str, Column]:
        return {"cluster": unpadded(self, "labels", -1) if self.level == "node" else self.labels}

    def _preview(self) -> Columns:
        return {"cluster": range(self.n_clusters), "size": self._sizes}

    def __repr__(self) -> str:
        return (
            f"<Clustering: {counted(self.n_clusters, 'cluster')} at {self.level} level, "
            f"{self.method}>"
        )

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self._sizes)

    @property
    def sizes(self) -> np.ndarray:
        """The number of vertices of each cluster."""
        return self._sizes.copy()

    @cached_property
    def _sizes(self) -> np.ndarray:
        labels = self._columns()["cluster"]
        if not isinstance(labels, NodeValues):
            return np.bincount(labels[labels >= 0])
        support = Support(labels.nodes, BY_ENTITY)
        return np.bincount(support.samples(labels), support.copies).astype(np.int64)

    @cached_property
    def quality(self) -> Quality:
        """How good the clusters are; measured on first use."""
        structure, labels = structure_of(self.graph), self._columns()["cluster"]
        names = np.arange(structure.halo.comm.allreduce_max(self.n_clusters))
        return measure_quality(structure, labels, names, self._layer_weights)

    def moves(self) -> "pandas.DataFrame":
        """Return each change of cluster from one of an entity's nodes to its next.

        Only nodes with an edge count, and the clusters must be at node level.

        Returns
        -------
        pandas.DataFrame
            `entity`, the first `layer` in the new cluster, `from` and `to`; in the order of the
            layers.
        """
        return data_frame(self._move_columns())

    def _move_columns(self) -> dict[str, np.ndarray]:
        labels = self._columns()["cluster"]
        if not isinstance(labels, NodeValues):
            raise InputError("An entity has one cluster here; cluster with level='node' for moves.")
        structure = structure_of(self.graph)
        nodes, rows = structure.nodes, structure.nodes.replicas().members
        rows, held = rows[structure.has_edge()[rows]], labels.at(nodes.keys)
        moved = np.flatnonzero((np.diff(nodes.entity[rows]) == 0) & (np.diff(held[rows]) != 0))
        moved = moved[np.argsort(rows[moved + 1])]
        before, after = rows[moved], rows[moved + 1]
        return {
            "entity": structure.entities[nodes.entity[after]],
            "layer": structure.layers[nodes.layer[after]],
            "from": held[before],
            "to": held[after],
        }
