"""A graph on a cluster."""

from functools import partial
from pathlib import Path
from typing import Any

import distributed
import numpy as np

from .. import _checks
from .._words import counted
from ..errors import InputError
from ..graph import MultilayerGraph
from ..graph.coupling import Coupling
from ..graph.edges import DUPLICATE_RULES
from ..io.files import as_path
from .clustering import distributed_clusters
from .edge_files import parquet_strips
from .operator import DistributedOperator
from .results import DistributedClustering, Index, write_parts
from .session import Session
from .shards import Shards, stored_strips

_PARQUET_OPTIONS = ("columns", "weight", "dates", "directed", "aligned", "duplicates")


def read(path: Any, client: Any = None, **options: Any) -> "DistributedGraph":
    """Have each worker of a cluster read its own part of a graph.

    Parameters
    ----------
    path : str, pathlib.Path or a list of them
        A .mgsp file, or Parquet edge files or their folder, at a path that all workers see.
    client : distributed.Client, optional
        By default, the current one.
    **options
        For Parquet: `columns`, `weight`, `dates`, `directed`, `aligned` and `duplicates`, as in
        `mgsp_sparse.read`.

    Returns
    -------
    DistributedGraph
    """
    paths = [
        as_path(p).absolute() for p in (path if isinstance(path, list | tuple) and path else [path])
    ]
    stored = len(paths) == 1 and paths[0].suffix.lower() == ".mgsp"
    for name in options:
        if stored or name not in _PARQUET_OPTIONS:
            raise InputError(
                f"{name}= (--{name.replace('_', '-')}) is not supported on a cluster for "
                f"{Path(paths[0]).name}; convert the file with it first."
            )
    _checks.choice("duplicates", options.get("duplicates", "sum"), DUPLICATE_RULES)
    try:
        client = client or distributed.get_client()
    except ValueError:
        raise InputError(
            "There is no Dask client; pass one, such as that of local_cluster."
        ) from None
    _checks.instance("client", client, distributed.Client, "see connect and local_cluster")
    load = (
        partial(stored_strips, path=paths[0])
        if stored
        else partial(parquet_strips, paths=paths, **options)
    )
    return DistributedGraph(Session(client, load))


class DistributedGraph(_checks.OnCluster):
    """A multilayer graph split by entity over Dask workers; see `read`.

    Signals and results keep the graph's own order of entities, however it is split.

    Attributes
    ----------
    layers : numpy.ndarray
    n_layers, n_entities : int
    directed : bool
    """

    _stands_for = MultilayerGraph

    def __init__(self, session: Session, coupling: Coupling | None = None) -> None:
        header = session.run(lambda shards: shards.header)
        self._session, self._coupling = session, header.coupling if coupling is None else coupling
        self.layers, self.n_layers, self.n_entities = (
            header.layers,
            len(header.layers),
            header.n_entities,
        )
        self.directed = header.directed or not self._coupling.symmetric
        if self._coupling.consecutive:
            raise _checks.unsupported("The coupling 'consecutive'")

    def __repr__(self) -> str:
        traits = ["directed" if self.directed else "undirected"]
        if self._coupling:
            traits.append("coupled")
        counts = f"{counted(self.n_layers, 'layer')}, {counted(self.n_entities, 'entity')}"
        return f"<DistributedGraph: {counts}, {', '.join(traits)}>"

    @property
    def coupling(self) -> Any:
        """The M×M coupling."""
        return self._coupling.on_grid().to_scipy().copy()

    @property
    def entities(self) -> Any:
        """The labels, as a Dask array of shape (N,)."""
        return self._session.run(Index.of).entities

    @property
    def present(self) -> Any:
        """Which nodes exist, as a Dask array of shape (M, N)."""
        return self._session.run(Index.of).present

    @property
    def halo_size(self) -> int:
        """The rows of a signal that the workers exchange in one shift."""
        return self._session.run(lambda shards: shards.border.halo_size)

    def couple(self, kind: Any = "categorical", *, weight: float = 1.0) -> "DistributedGraph":
        """Return the graph with its coupling replaced; no edge moves.

        Parameters
        ----------
        kind, weight
            As in `MultilayerGraph.couple`.

        Returns
        -------
        DistributedGraph
        """
        return DistributedGraph(self._session, Coupling.parse(kind, self.n_layers, weight))

    def adjacency(self, *, normalized: bool = False) -> DistributedOperator:
        """Return the adjacency.

        Parameters
        ----------
        normalized : bool
            On undirected graphs only.

        Returns
        -------
        DistributedOperator
        """
        if normalized and self.directed:
            raise _checks.unsupported("The normalised adjacency of a directed graph")
        return DistributedOperator(self, "adjacency", bool(normalized))

    def laplacian(self, *, normalized: bool = False) -> DistributedOperator:
        """Return the Laplacian.

        Parameters
        ----------
        normalized : bool

        Returns
        -------
        DistributedOperator
        """
        return DistributedOperator(self, "laplacian", bool(normalized))

    def to_parquet(self, path: Any, signals: Any) -> None:
        """Write signals as a folder of Parquet files, with a row for each present node.

        Parameters
        ----------
        path : str or pathlib.Path
        signals : dict of a column's name to an array or Dask array of shape (M, N)
        """
        for name, s in signals.items():
            if np.shape(s) != (self.n_layers, self.n_entities):
                raise InputError(f"{name} has shape {np.shape(s)}; give a value for each node.")
        write_parts(self._session.run(Index.of), signals, path)

    def _cluster(self, **settings: Any) -> DistributedClustering:
        def job(shards: Shards) -> DistributedClustering:
            return distributed_clusters(self, shards, **settings)

        return self._session.run(job)
