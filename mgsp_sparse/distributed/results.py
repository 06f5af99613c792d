"""Results that stay on the workers, as Dask arrays whose chunks are made on use."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import dask.array as da
import numpy as np
from dask import delayed
from distributed import Future

from .. import _checks
from .._words import counted
from ..analysis.clustering import Clustering, Quality
from ..analysis.weak_points import Centrality
from ..graph.labels import ranked
from ..graph.tabular import Ranked
from ..io.save import output_format, store
from ..spectral import JointSpectrum
from .arrays import kept_array
from .graph import DistributedGraph, DistributedOperator, Place
from .shards import Header
from .writing import write_runs


class Kept(NamedTuple):
    """The data that a job left on the workers, and the `name` of what `to_parquet` writes."""

    graph: DistributedGraph
    header: Header
    runs: list[Future]
    name: str


class _OnWorkers(_checks.OnCluster):
    _kept: Kept

    def to_parquet(self, path: Place) -> None:
        """Write a folder of Parquet files, with a row for each entity or present node.

        Parameters
        ----------
        path : str or pathlib.Path
            A path or a URL.
        """
        graph, _, runs, name = self._kept
        write_runs(graph._session.client, runs, [name], path)


@store.register
def _store(result: _OnWorkers, path: Place, format: str | None, order: object) -> None:
    if output_format(str(path).rpartition("://")[2], format) != "parquet":
        raise _checks.unsupported("Writing anything but Parquet")
    result.to_parquet(path)


@dataclass(frozen=True, eq=False, repr=False)
class DistributedSpectrum(_OnWorkers):
    """The result of `spectrum` on a cluster.

    Attributes
    ----------
    operator : DistributedOperator
    values, residuals, which, converged, cuts_multiplicity, solver, iterations, shifts
        As in `JointSpectrum`.
    bytes_exchanged : int
        The size of the halo rows that the workers sent each other.
    """

    _stands_for = JointSpectrum

    operator: DistributedOperator
    values: np.ndarray
    residuals: np.ndarray
    which: str
    converged: bool
    cuts_multiplicity: bool
    solver: str
    iterations: int
    shifts: int
    bytes_exchanged: int
    _kept: Kept

    def __repr__(self) -> str:
        return f"<DistributedSpectrum: {counted(len(self.values), self.which + ' value')}>"

    def _tensors(self, form: str) -> da.Array:
        _, header, runs, name = self._kept
        return kept_array(header, runs, name, np.float64, self.values.shape, form=form)

    @property
    def tensors(self) -> da.Array:
        """The eigen-tensors, as a Dask array of shape (M, N, k)."""
        return self._tensors("dense")

    @property
    def sparse_tensors(self) -> da.Array:
        """The same, with chunks that are `sparse.COO`."""
        return self._tensors("sparse")

    @property
    def vectors(self) -> da.Array:
        """The eigenvectors, as a Dask array of shape (M·N, k)."""
        return da.concatenate(list(self.tensors))


@dataclass(frozen=True, eq=False, repr=False)
class DistributedClustering(_OnWorkers):
    """The result of `cluster` on a cluster.

    Attributes
    ----------
    graph : DistributedGraph
    labels : Dask array, shape (N,) or (M, N)
    sizes, values, method, level, notes, scores, quality
        As in `Clustering`; the quality has no `cut_edges`.
    """

    _stands_for = Clustering

    graph: DistributedGraph
    labels: da.Array
    sizes: np.ndarray
    values: np.ndarray
    method: str
    level: str
    notes: tuple[str, ...]
    scores: dict[int, float]
    quality: Quality
    _kept: Kept

    def __repr__(self) -> str:
        return (
            f"<DistributedClustering: {counted(self.n_clusters, 'cluster')} at {self.level} level>"
        )

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.sizes)


@dataclass(frozen=True, eq=False, repr=False)
class DistributedCentrality(_OnWorkers, Ranked[tuple[Hashable, float]]):
    """The result of `centrality` on a cluster; `to_parquet` writes the entities.

    Attributes
    ----------
    graph : DistributedGraph
    kind : str
    entities, nodes : Dask array, shape (N,) and (M, N)
    """

    _stands_for = Centrality

    graph: DistributedGraph
    kind: str
    entities: da.Array
    nodes: da.Array
    _kept: Kept

    def __repr__(self) -> str:
        return f"<DistributedCentrality: {self.kind}>"

    def _top(self, count: int) -> list[tuple[Hashable, float]]:
        # Each chunk is ranked on its worker, so only its first rows reach the client.
        chunks = zip(self.graph.entities.to_delayed(), self.entities.to_delayed(), strict=True)
        tasks = [delayed(ranked)(labels, scores, count) for labels, scores in chunks]
        rankings = self.graph._session.client.compute(tasks, sync=True)
        rows = [row for ranking in rankings for row in ranking]
        return sorted(rows, key=lambda row: -row[1])[:count]
