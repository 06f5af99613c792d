"""A rank's partition of a graph: a range of entities, across all layers.

There are two orders of the entities. Signals and results are in the graph's own order. Jobs compute
in the working order, which differs only if `reorder` has repartitioned the graph.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from mgsp_kernels.stencil import CSR

from ..errors import InputError
from ..graph.coupling import Coupling
from ..graph.edges import canonical
from ..graph.nodes import Nodes
from ..graph.structure import Structure
from ..graph.tabular import Column
from ..graph.values import NodeValues
from ..io.store.stored_graph import Strip
from ..linalg.communicator import SERIAL, Communicator
from .halo import DistributedHalo
from .routes import Route, local_keys, placed_at


class Header(NamedTuple):
    """What the client knows of a graph. Rank r owns the entities ``bounds[r]:bounds[r + 1]``."""

    layers: np.ndarray
    bounds: np.ndarray
    entity_type: np.dtype
    aligned: bool
    one_way: bool
    coupling: Coupling
    n_nodes: int
    n_entries: int
    halo_size: int

    @property
    def n_entities(self) -> int:
        """The number of entities on all ranks."""
        return int(self.bounds[-1])


@dataclass(frozen=True, eq=False)
class Run:
    """A range of entities in the graph's own order, with any named results on them."""

    nodes: Nodes
    layers: np.ndarray
    entities: np.ndarray
    values: dict[str, Column]

    def __sizeof__(self) -> int:
        arrays = [v if isinstance(v, np.ndarray) else v.held for v in self.values.values()]
        return self.nodes.keys.nbytes + 64 * len(self.entities) + sum(a.nbytes for a in arrays)


@dataclass(frozen=True, eq=False)
class Shard:
    """A rank's `structure` in the working order, and its `run` of entities in the graph's order.

    `places` has the working position of each entity of `run`, or is None if the orders agree.
    """

    structure: Structure
    halo: DistributedHalo
    header: Header
    run: Run
    places: np.ndarray | None

    def __sizeof__(self) -> int:
        arrays = *self.structure.edges, *self.halo.matrix, *self.halo.needed.values()
        return sum(array.nbytes for array in arrays) + 2 * self.run.__sizeof__()

    def joined(self, comm: Communicator, coupling: Coupling) -> Structure:
        """Return the structure with a job's communicator and the graph's coupling attached."""
        # Copy the nodes, so that what a job caches on them is freed with it and Dask's count stays
        # right.
        nodes = replace(self.structure.nodes)
        return replace(
            self.structure, nodes=nodes, coupling=coupling, halo=replace(self.halo, comm=comm)
        )

    def to_working_order(self, comm: Communicator, values: NodeValues) -> NodeValues:
        """Redistribute values from the graph's order to the working order."""
        return (
            values if self.places is None else _moved_values(comm, values, self.places, self.header)
        )

    def result(self, comm: Communicator, **columns: Column) -> Run:
        """Redistribute results from the working order to the graph's order."""
        positions, bounds = self.halo.positions, self.header.bounds
        for name, values in columns.items() if self.places is not None else ():
            if isinstance(values, NodeValues):
                columns[name] = _moved_values(comm, values, positions, self.header)
            else:
                columns[name] = placed_at(comm, positions, bounds, values)
        return replace(self.run, values=columns)


def _moved_values(
    comm: Communicator, values: NodeValues, places: np.ndarray, header: Header
) -> NodeValues:
    nodes, bounds, tail = values.nodes, header.bounds, values.held.shape[1:]
    m, n = nodes.shape
    owner, keys = local_keys(nodes.layer, places[nodes.entity], bounds)
    route = Route(comm, owner)
    keys = route.send(keys)
    order, rest = np.argsort(keys), values.rest
    held = route.send(values.held)[order]
    if header.aligned and comm.allreduce_max(nodes.n_idle):
        rest = placed_at(comm, places, bounds, np.broadcast_to(rest, (1, n, *tail))[0])[None]
    return NodeValues(Nodes.of((m, n), keys[order], aligned=header.aligned), held, rest)


class GraphFacts(NamedTuple):
    """What every rank knows of the whole graph after reading."""

    layers: np.ndarray
    aligned: bool
    one_way: bool
    coupling: Coupling


def shard_of(comm: Communicator, facts: GraphFacts, bounds: np.ndarray, strip: Strip) -> Shard:
    """Split a rank's rows into the edges between its own nodes and its halo."""
    nodes = Nodes.of(strip.nodes.shape, strip.nodes.keys, aligned=facts.aligned)
    if not len(nodes) and not facts.aligned:
        raise InputError("A worker's entities have no node at all; use fewer workers.")
    layer, place = np.divmod(strip.sources, bounds[-1])
    joins_layers = bool(comm.allreduce_max(np.any(layer != nodes.layer[strip.rows])))
    owner, keys = local_keys(layer, place, bounds)
    del layer, place
    own, size = owner == comm.rank, len(nodes)
    ends = strip.rows[own], _rows_of(nodes, keys[own]).astype(np.int32)
    edges = canonical(sp.csr_array((strip.values[own], ends), (size, size)))
    del ends
    halo = DistributedHalo(comm, CSR.empty(size), {}, {}, strip.positions, int(bounds[-1]))
    sources = owner[~own], keys[~own]
    del keys
    halo = halo.with_entries(
        size, strip.rows[~own], sources, strip.values[~own], lambda keys: _rows_of(nodes, keys)
    )
    lightest = -float(comm.allreduce_max(-strip.values.min(initial=0)))
    structure = Structure(
        nodes=nodes,
        edges=edges,
        one_way=facts.one_way,
        coupling=Coupling.none(len(facts.layers)),
        layers=facts.layers,
        entities=strip.entities,
        halo=replace(halo, comm=SERIAL),  # a shard outlives the job and its communicator
        global_lightest=lightest,
        global_joins_layers=joins_layers,
    )
    if facts.aligned and 2 * size >= nodes.cells:
        structure = structure.holding(Nodes.grid(nodes.shape))
    elif not size:
        structure = structure.holding(nodes.holding(np.zeros(1, np.int64)))
    header = Header(
        **facts._asdict(),
        bounds=bounds,
        entity_type=np.result_type(*comm.allgather(strip.entities.dtype)),
        n_nodes=comm.allreduce_sum(nodes.n_present),
        n_entries=comm.allreduce_sum(len(strip.values)),
        halo_size=comm.allreduce_sum(halo.n_ghosts),
    )
    assert isinstance(structure.halo, DistributedHalo)
    return Shard(
        structure, structure.halo, header, *_run_of(comm, structure, strip.positions, header)
    )


def _rows_of(nodes: Nodes, keys: np.ndarray) -> np.ndarray:
    if ((rows := nodes.find(keys)) < 0).any():
        raise InputError("An edge comes from a node that the file does not list; write it again.")
    return rows


def _run_of(
    comm: Communicator, structure: Structure, positions: np.ndarray, header: Header
) -> tuple[Run, np.ndarray | None]:
    nodes, entities, bounds = structure.nodes, structure.entities, header.bounds
    own = np.arange(*bounds[comm.rank : comm.rank + 2])
    if not comm.allreduce_max(np.any(positions != own)):
        return Run(nodes, header.layers, entities, {}), None
    nodes = _moved_values(
        comm, NodeValues.of(nodes, np.zeros(len(nodes), bool)), positions, header
    ).nodes
    run = Run(nodes, header.layers, placed_at(comm, positions, bounds, entities), {})
    return run, placed_at(comm, positions, bounds, own)
