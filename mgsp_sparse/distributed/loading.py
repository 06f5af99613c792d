"""The jobs that read a graph: each rank reads a share of the files, and ends with a `Shard`."""

from pathlib import Path

import numpy as np

from .._locations import opened
from ..io.files import Source, file_errors
from ..io.store.archive import reading
from ..io.store.stored_graph import StoredGraph
from ..linalg.communicator import Communicator
from .edge_files import edge_strip
from .edge_tables import Options
from .part import Output
from .reorder import reordered
from .routes import even_bounds
from .shards import GraphFacts, Header, shard_of

# Peak memory while a stored entry or node is read and sorted into a shard.
_BYTES_PER_ITEM = 80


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
    bounds, strip = reordered(comm, bounds, strip)
    shard = shard_of(
        comm, GraphFacts(stored.layers, aligned, stored.directed, stored.coupling), bounds, strip
    )
    return Output(shard.header, shard)


def load_edges(comm: Communicator, places: list[Path | str], options: Options) -> Output[Header]:
    """Read tables of edges or of events."""
    facts, bounds, strip = edge_strip(comm, places, options)
    bounds, strip = reordered(comm, bounds, strip)
    shard = shard_of(comm, facts, bounds, strip)
    return Output(shard.header, shard)
