"""The jobs that read a graph: each rank reads a share of the files, and ends with a `Shard`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from .._locations import opened
from ..errors import FormatError, InputError, warn
from ..graph import labels
from ..graph.coupling import Coupling
from ..graph.edges import RepeatedEdge, assemble
from ..graph.nodes import Nodes
from ..io.edge_list import EdgeList
from ..io.events.dates import date_order
from ..io.files import Source, file_errors
from ..io.formats.parquet import noted_layers
from ..io.store.archive import reading
from ..io.store.stored_graph import StoredGraph, Strip
from ..linalg.communicator import Communicator
from .edge_tables import Options, read_share
from .reorder import reordered
from .routes import Route, even_bounds, owners, placed_at
from .shards import GraphFacts, Header, shard_of
from .worker import Output

# Peak memory while a stored entry or node is read and sorted into a shard.
_BYTES_PER_ITEM = 80
_SAMPLES_PER_RANK = 64


def load_stored(comm: Communicator, place: Path | str) -> Output[Header]:
    """Read a .mgsp file, giving each rank a range of entities with about the same work."""
    with file_errors("read", place):
        stream = opened(place)
    with reading(Source.named(str(place)), stream) as archive:
        stored = StoredGraph(archive)
        size = _BYTES_PER_ITEM * stored.work[-1] / comm.size
        comm.require_memory(size, f"Reading {place}", "read a part of the graph")
        shares = np.linspace(0, stored.work[-1], comm.size + 1)
        bounds = np.interp(shares, stored.work, stored.bounds).round().astype(np.int64)
        if np.diff(bounds).min() < 1:
            bounds = even_bounds(stored.shape[1], comm.size)
        strip = stored.strip(*bounds[comm.rank : comm.rank + 2].tolist())
    aligned = not comm.allreduce_max(not strip.nodes.aligned)
    facts = GraphFacts(stored.layers, aligned, stored.directed, stored.coupling)
    bounds, strip = reordered(comm, bounds, strip)
    shard = shard_of(comm, facts, bounds, strip)
    return Output(shard.header, shard)


def load_edges(comm: Communicator, places: list[Path | str], options: Options) -> Output[Header]:
    """Read tables of edges or of events."""
    facts, bounds, strip = _edge_strip(comm, places, options)
    bounds, strip = reordered(comm, bounds, strip)
    shard = shard_of(comm, facts, bounds, strip)
    return Output(shard.header, shard)


class _Coded(NamedTuple):
    """Edges whose ends and layers, each of shape (2, edges), are indices into lists of labels."""

    ends: np.ndarray
    entities: np.ndarray
    end_layers: np.ndarray
    layers: np.ndarray
    weight: np.ndarray
    directed: np.ndarray


def _edge_strip(
    comm: Communicator, places: list[Path | str], options: Options
) -> tuple[GraphFacts, np.ndarray, Strip]:
    """Read edge tables as `mgsp_sparse.read` would, and send each edge to the ranks of its ends."""
    lists, notes = read_share(comm, places, options)
    edges = _coded(lists, bool(options.directed or notes.get("directed")))
    del lists
    pa.default_memory_pool().release_unused()
    log = options.bin is not None
    if log and options.directed is False:
        edges.directed[:] = False
    one_way = bool(comm.allreduce_max(edges.directed.any()))
    if one_way and options.directed is False:
        raise InputError(
            "Making a graph undirected is not supported on a cluster; convert it first."
        )
    layers = _all_layers(comm, Source.named(str(places[0])), edges.layers, notes, options)
    positions, entities, bounds = _entity_order(comm, edges.entities)
    ends = positions[edges.ends]
    keys = labels.positions("layers", edges.layers, layers)[edges.end_layers] * bounds[-1] + ends
    if log:  # events u–v and v–u both count, so neither may be taken for the other's mirror image
        keys = np.where(edges.directed, keys, np.sort(keys, axis=0))
    # Each edge goes to every rank that owns one of its ends, in the order of the file.
    owner = owners(ends, bounds).T
    row, side = np.nonzero(np.column_stack([np.ones(len(owner), bool), owner[:, 0] != owner[:, 1]]))
    route = Route(comm, owner[row, side])
    arrived = [route.send(column[row]) for column in (*keys, edges.weight, edges.directed)]
    del edges, ends, keys, owner, row, side, route

    rule = "total" if log and options.duplicates == "sum" else options.duplicates
    strip = _assembled(comm, arrived, len(layers), entities, bounds, rule)
    aligned = bool(notes.get("aligned", not log)) if options.aligned is None else options.aligned
    return GraphFacts(layers, aligned, one_way, Coupling.none(len(layers))), bounds, strip


def _coded(lists: list[EdgeList], directed: bool) -> _Coded:
    if not lists:
        nothing, none = np.empty(0, np.int64), np.empty((2, 0), np.int64)
        return _Coded(none, nothing, none, nothing, np.empty(0), np.empty(0, bool))
    (edges,) = lists
    ends, entities = labels.encode("entities", [edges.source, edges.target])
    count = len(ends[0])
    if edges.layer_names is not None:
        end_layers, layers = [edges.layer] * 2, edges.layer_names
    elif isinstance(edges.layer, str):
        end_layers, layers = [np.zeros(count, np.int32)] * 2, np.array([edges.layer], object)
    else:
        other = edges.layer if edges.target_layer is None else edges.target_layer
        end_layers, layers = labels.encode("layers", [edges.layer, other])
    return _Coded(
        ends=np.array(ends),
        entities=entities,
        end_layers=np.array(end_layers),
        layers=layers,
        weight=np.ones(count) if edges.weight is None else edges.weight,
        directed=np.array(edges.directed) if np.ndim(edges.directed) else np.full(count, directed),
    )


def _all_layers(
    comm: Communicator, file: Source, own: np.ndarray, notes: dict[str, object], options: Options
) -> np.ndarray:
    found = labels.encode("layers", comm.allgather(own))[1]
    if not len(found):
        raise file.error(None, "the files hold no data, so the graph has no nodes.")
    if options.bin is not None:
        return found
    listed = EdgeList(None, None, pa.array(found))
    order = noted_layers(listed, notes) or date_order([listed.layer], file, options.dates)
    return labels.declared("layers", found if order is None else order)


def _assembled(
    comm: Communicator,
    arrived: list[np.ndarray],
    m: int,
    entities: np.ndarray,
    bounds: np.ndarray,
    rule: str,
) -> Strip:
    """Merge repeated edges, and keep the rows of this rank's nodes; this empties `arrived`."""
    first, last = bounds[comm.rank : comm.rank + 2]
    directed, weight = arrived.pop(), arrived.pop()
    met, (source, target) = Nodes.named((m, int(bounds[-1])), arrived)
    arrived.clear()
    try:
        matrix, merged = assemble(
            source.astype(np.int32), target.astype(np.int32), weight, len(met), directed, rule
        )
    except RepeatedEdge:
        raise FormatError(
            "An edge is listed more than once; choose a rule with duplicates= (--duplicates)."
        ) from None
    del source, target, weight
    if merged:
        warn(
            f"Merged repeated edges by the rule {rule!r}; duplicates= (--duplicates) sets the rule."
        )
    own = np.flatnonzero((met.entity >= first) & (met.entity < last))
    nodes = Nodes.of((m, last - first), met.layer[own] * (last - first) + met.entity[own] - first)
    kept = matrix.to_scipy()[own].tocoo()
    return Strip(nodes, kept.row, met.keys[kept.col], kept.data, entities, np.arange(first, last))


def _entity_order(
    comm: Communicator, names: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Put the `names` of all ranks in natural order by a sample sort, and split them evenly.

    Return the global position of each of `names`, the labels that this rank now owns, and the first
    position of each rank.
    """
    # Labels sort by value only if all are numbers. If one is not, every local sort must include it.
    words = (name for name in names if isinstance(name, str) and not labels.is_decimal(name))
    found = [word for word in comm.allgather(next(words, None)) if word is not None]
    witness = labels.as_array("entities", found[:1])
    samples = comm.allgather(names[:: max(1, len(names) // _SAMPLES_PER_RANK)])
    ordered = labels.encode("entities", [*samples, witness])[1]
    splitters = ordered[np.arange(1, comm.size) * len(ordered) // comm.size]
    own, cuts, _ = labels.encode("entities", [names, splitters, witness])[0]
    route = Route(comm, np.searchsorted(cuts, own, "right"))

    (codes, _), ordered = labels.encode("entities", [route.send(names), witness])
    used, ranks = np.unique(codes, return_inverse=True)
    starts = np.cumsum([0, *comm.allgather(len(used))])
    first, bounds = starts[comm.rank], even_bounds(int(starts[-1]), comm.size)
    entities = placed_at(comm, np.arange(len(used)) + first, bounds, ordered[used])
    return route.reply(ranks + first), entities, bounds
