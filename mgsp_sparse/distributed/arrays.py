"""Conversion between Dask arrays and the ranges of entities that the ranks hold."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import cast

import dask
import dask.array as da
import numpy as np
from distributed import Client, Future
from numpy.typing import DTypeLike

from .. import _checks
from ..errors import InputError
from ..graph.signals import Signal, SignalLike, is_sparse, on_nodes
from ..graph.structure import Structure
from ..graph.support import BY_ENTITY, Support
from ..graph.values import NodeValues
from ..linalg.communicator import Communicator
from .session import Loaded
from .shards import Header, Run, Shard


def dask_array(
    header: Header,
    futures: Sequence[Future],
    chunk_of: Callable[[Run], Signal] | Callable[[Shard], Signal],
    dtype: DTypeLike,
    tail: tuple[int, ...] = (),
    *,
    form: str = "dense",
) -> da.Array:
    """Return a lazy array with a chunk for each rank; `form` is "dense", "sparse" or "entities"."""
    head = () if form == "entities" else (len(header.layers),)
    meta = np.empty((0,) * (len(head) + 1 + len(tail)), dtype)
    if form == "sparse":
        import sparse

        meta = sparse.COO.from_numpy(meta)
    chunks = [
        da.from_delayed(dask.delayed(chunk_of)(future), (*head, width, *tail), meta=meta)
        for future, width in zip(futures, np.diff(header.bounds).tolist(), strict=True)
    ]
    return da.concatenate(chunks, len(head))


def kept_array(
    header: Header,
    runs: Sequence[Future],
    name: str,
    dtype: DTypeLike,
    tail: tuple[int, ...] = (),
    *,
    form: str = "dense",
) -> da.Array:
    """Return, as a Dask array, the result `name` that a job has left on the workers."""
    return dask_array(header, runs, partial(_chunk, name, form), dtype, tail, form=form)


def _chunk(name: str, form: str, run: Run) -> Signal:
    values = run.values[name]
    if isinstance(values, np.ndarray):
        return values
    # Pad a copy: the original would cache the padded array, in memory that Dask has not counted.
    return values.to_sparse(zero_fill=True) if form == "sparse" else replace(values).padded()


class GivenSignal:
    """A user's signal (local or Dask, dense or sparse), to be split among the ranks."""

    def __init__(self, s: SignalLike | da.Array, shape: tuple[int, int], name: str) -> None:
        if not (isinstance(s, da.Array) or is_sparse(s)):
            s = _checks.floats(name, s, allow_complex=True)
        self._signal = cast(da.Array, s)  # all kinds are sliced alike
        _checks.signal_shape(name, self._signal.shape, shape)
        chunk = da.utils.meta_from_array(s) if isinstance(s, da.Array) else s
        self.form = "sparse" if is_sparse(chunk) else "dense"
        self.dtype = np.result_type(self._signal.dtype, np.float64)
        self.tail = self._signal.shape[2:]

    def split(self, client: Client, loaded: Loaded) -> list[Future]:
        """Return a future for each rank's range of entities; this is an `Input` of a job."""
        bounds = loaded.header.bounds.tolist()
        runs = [self._signal[:, start:stop] for start, stop in pairwise(bounds)]
        if isinstance(self._signal, da.Array):
            return client.compute(runs)
        return client.scatter(runs, loaded.workers, hash=False)


def received(
    comm: Communicator, shard: Shard, chunk: SignalLike, name: str, *, real: bool = False
) -> NodeValues:
    """Check a chunk of a signal, and return its values on this rank's partition, in float64."""
    values = on_nodes(chunk, shard.run.nodes, name=name, finite=False, real=real)
    if not (np.isfinite(values.held).all() and np.isfinite(values.rest).all()):
        raise InputError(f"{name} has values that are not finite; replace them.")
    values = values.map(lambda part: part.astype(np.result_type(part, np.float64), copy=False))
    return shard.to_working_order(comm, values)


def carrying(structure: Structure, values: NodeValues, least: Support | None = None) -> Support:
    """Return rows that can hold a signal.

    Idle nodes are merged by entity and never by layer, since each layer spans all ranks.
    """
    support = (least or structure.support()).carrying(values)
    return support if support.axis is None else Support(support.nodes, BY_ENTITY)
