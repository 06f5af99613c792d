"""A graph on a cluster, and its operators."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import methodcaller
from os import PathLike
from typing import NamedTuple

import dask.array as da
import numpy as np
import scipy.sparse as sp
from distributed import Client, get_client

from .. import _checks
from .._locations import everywhere
from .._words import counted
from ..errors import InputError
from ..filters.recurrence import run
from ..graph import MultilayerGraph, ShiftOperator
from ..graph.compact import CompactOperator, representing
from ..graph.coupling import Coupling, CouplingLike
from ..graph.edges import DUPLICATE_RULES
from ..graph.signals import Signal, SignalLike, on_nodes
from ..graph.structure import Structure
from ..graph.support import Support
from ..graph.tabular import Column
from ..graph.values import NodeValues
from ..io.events.bins import parse_width
from ..linalg.communicator import Communicator
from .arrays import GivenSignal, dask_array, kept_array
from .edge_tables import Options
from .loading import load_edges, load_stored
from .session import Session
from .shards import Shard
from .worker import Answer, Job, Output
from .writing import write_runs

Place = str | PathLike[str]


def read(
    path: Place | Sequence[Place], client: Client | None = None, **options: object
) -> "DistributedGraph":
    """Read a graph on a cluster, with each worker reading its own partition.

    Parameters
    ----------
    path : str, pathlib.Path or a list of them
        A .mgsp file, a CSV file, or Parquet files or their folder: a URL that fsspec knows, or a
        path that all workers see.
    client : distributed.Client, optional
        By default, the current one.
    **options
        For tables: `columns`, `weight`, `dates`, `bin`, `directed`, `aligned` and `duplicates`, as
        in `mgsp_sparse.read`.

    Returns
    -------
    DistributedGraph
    """
    places = list(map(everywhere, path if isinstance(path, list | tuple) and path else [path]))
    stored = len(places) == 1 and str(places[0]).lower().partition("?")[0].endswith(".mgsp")
    for name in options:
        if stored or name not in Options._fields:
            raise InputError(
                f"{name}= (--{name.replace('_', '-')}) is not supported on a cluster for "
                f"{places[0]}; convert the file with it first."
            )
    known = Options(**options)  # type: ignore[arg-type]
    _checks.choice("duplicates", known.duplicates, DUPLICATE_RULES)
    if known.bin is not None:
        parse_width(known.bin)
    try:
        client = client or get_client()
    except ValueError:
        raise InputError(
            "There is no Dask client; pass one, such as that of local_cluster."
        ) from None
    _checks.instance("client", client, Client, "see connect and local_cluster")
    if stored:
        return DistributedGraph(Session(client, partial(load_stored, place=places[0])))
    return DistributedGraph(Session(client, partial(load_edges, places=places, options=known)))


class DistributedGraph(_checks.OnCluster):
    """A multilayer graph split by entity over Dask workers; see `read`.

    Signals and results keep the graph's own order of entities, however it is split.

    Attributes
    ----------
    layers : numpy.ndarray
    n_layers, n_entities, n_nodes : int
    directed : bool
    """

    _stands_for = MultilayerGraph

    def __init__(self, session: Session, coupling: Coupling | None = None) -> None:
        header = session.header
        self._session, self._coupling = session, header.coupling if coupling is None else coupling
        self.layers, self.n_layers = header.layers, len(header.layers)
        self.n_entities, self.n_nodes = header.n_entities, header.n_nodes
        self.directed = header.one_way or not self._coupling.symmetric

    def __repr__(self) -> str:
        traits = ["directed" if self.directed else "undirected"]
        if self._coupling:
            traits.append("coupled")
        counts = f"{counted(self.n_layers, 'layer')}, {counted(self.n_entities, 'entity')}"
        return f"<DistributedGraph: {counts}, {', '.join(traits)}>"

    @property
    def coupling(self) -> sp.csr_array:
        """The M×M coupling."""
        if self._coupling.consecutive and not self._session.header.aligned:
            raise _checks.unsupported("The matrix of the coupling 'consecutive'")
        return self._coupling.on_grid().to_scipy().copy()

    @property
    def entities(self) -> da.Array:
        """The labels, as a Dask array of shape (N,)."""
        header, _, shards = self._session.loaded()
        return dask_array(header, shards, _entities, header.entity_type, form="entities")

    @property
    def present(self) -> da.Array:
        """Which nodes exist, as a Dask array of shape (M, N)."""
        header, _, shards = self._session.loaded()
        return dask_array(header, shards, _present, bool)

    @property
    def halo_size(self) -> int:
        """The number of rows of a signal that the workers exchange in one shift."""
        return self._session.loaded().header.halo_size

    def couple(
        self, kind: CouplingLike = "categorical", *, weight: float = 1.0
    ) -> "DistributedGraph":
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

    def adjacency(self, *, normalized: bool = False) -> "DistributedOperator":
        """Return the adjacency.

        Parameters
        ----------
        normalized : bool

        Returns
        -------
        DistributedOperator
        """
        return DistributedOperator(self, "adjacency", bool(normalized))

    def laplacian(self, *, normalized: bool = False) -> "DistributedOperator":
        """Return the Laplacian.

        Parameters
        ----------
        normalized : bool

        Returns
        -------
        DistributedOperator
        """
        return DistributedOperator(self, "laplacian", bool(normalized))

    def to_parquet(self, path: Place, signals: Mapping[str, SignalLike]) -> None:
        """Write signals as a folder of Parquet files, with a row for each present node.

        Parameters
        ----------
        path : str or pathlib.Path
            A path or a URL.
        signals : dict of a column's name to an array or Dask array of shape (M, N)
        """
        given = [self._given(s, name) for name, s in signals.items()]
        for name, signal in zip(signals, given, strict=True):
            if signal.tail:
                raise InputError(f"{name} has a third axis; give a value for each node.")
        kept = self._session.run(partial(_labelled, list(signals)), [s.split for s in given]).kept
        write_runs(self._session.client, kept, list(signals), path)

    def _given(self, s: SignalLike, name: str) -> GivenSignal:
        return GivenSignal(s, (self.n_layers, self.n_entities), name)

    def _transform(self, job: Job[Answer], s: SignalLike, name: str) -> tuple[da.Array, Answer]:
        """Run a job on a signal; return the signal "s" that it keeps, and its answer."""
        given = self._given(s, name)
        answer, runs, loaded = self._session.run(job, [given.split])
        return kept_array(
            loaded.header, runs, "s", given.dtype, given.tail, form=given.form
        ), answer


def _entities(shard: Shard) -> np.ndarray:
    return shard.run.entities


def _present(shard: Shard) -> np.ndarray:
    return NodeValues.constant(shard.run.nodes, True).padded("use n_nodes")


def _labelled(names: list[str], comm: Communicator, shard: Shard, *chunks: Signal) -> Output[None]:
    values: dict[str, Column] = {}
    for name, chunk in zip(names, chunks, strict=True):
        signal = on_nodes(chunk, shard.run.nodes, name=name, finite=False)
        is_complex = np.iscomplexobj(signal.held)
        values[name] = signal if is_complex else signal.map(methodcaller("astype", chunk.dtype))
    return Output(None, replace(shard.run, values=values))


class Recipe(NamedTuple):
    """What a rank needs to build its rows of an operator."""

    coupling: Coupling
    kind: str
    normalized: bool

    def on(
        self, comm: Communicator, shard: Shard, rows: Callable[[Structure], Support]
    ) -> CompactOperator:
        """Build this rank's share of the operator, on the support that `rows` chooses."""
        structure = shard.joined(comm, self.coupling)
        return representing(structure, self.kind, self.normalized, rows(structure))


class DistributedOperator(_checks.OnCluster):
    """The adjacency or Laplacian of a `DistributedGraph`.

    Attributes
    ----------
    graph : DistributedGraph
    kind : {"adjacency", "laplacian"}
    normalized, symmetric : bool
    """

    _stands_for = ShiftOperator

    def __init__(self, graph: DistributedGraph, kind: str, normalized: bool) -> None:
        self.graph, self.kind, self.normalized = graph, kind, normalized
        self.symmetric, self.is_laplacian = not graph.directed, kind == "laplacian"
        self.shape = (graph.n_layers * graph.n_entities,) * 2
        name = "Laplacian" if self.is_laplacian else kind
        self.name = f"normalised {name}" if normalized else name
        self._recipe = Recipe(graph._coupling, kind, normalized)

    def __repr__(self) -> str:
        return f"<DistributedOperator: {self.name} of {self.graph!r}>"

    @cached_property
    def interval(self) -> tuple[float, float]:
        """Proven bounds of the spectrum, on an undirected graph."""
        if not self.symmetric:
            raise _checks.unsupported("The spectrum of a directed graph")
        return self.graph._session.run(partial(_interval, self._recipe)).answer

    @property
    def norm_bound(self) -> float:
        """A proven bound of the spectral norm, on an undirected graph."""
        return self.interval[1]

    def shift(self, s: SignalLike) -> da.Array:
        """Shift a signal, in float64.

        Parameters
        ----------
        s : array_like, sparse.COO or a Dask array of either, shape (M, N) or (M, N, batch)

        Returns
        -------
        Dask array, of the same shape, and sparse if `s` is
        """
        return run(self, s, 1, lambda operator, x: [operator.apply(x)])  # type: ignore[arg-type, return-value]


def _interval(recipe: Recipe, comm: Communicator, shard: Shard) -> Output[tuple[float, float]]:
    return Output(recipe.on(comm, shard, Structure.support).interval)
