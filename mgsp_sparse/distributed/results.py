"""Results that stay on the workers as Dask arrays, and their way to Parquet."""

import os
import secrets
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np

from .. import _checks
from .._words import counted
from ..errors import FileError
from ..graph.nodes import Nodes
from ..graph.tabular import numbered
from ..io.files import as_path, file_errors
from ..io.tables.export import labelled_columns, write_parquet
from .group import Group, Remote, losses
from .routes import placed_at
from .shards import Shards


def as_dask(
    shards: Shards, values: Remote, tail: tuple[int, ...], dtype: Any, *, by_entity: bool = False
) -> Any:
    """Return values of each node, or entity, as a Dask array in the graph's own order."""
    group, head = shards.group, () if by_entity else (len(shards.header.layers),)
    rows = group.call(
        np.moveaxis,
        group.call(np.reshape, values, (*head, shards.present["shape"][1], *tail)),
        len(head),
        0,
    )
    (moved,) = placed_at(shards.positions, shards.bounds, rows)
    futures = group.to_futures(group.call(np.moveaxis, moved, 0, len(head)))
    shapes = [(*head, width, *tail) for width in np.diff(shards.bounds).tolist()]
    chunks = [
        da.from_delayed(f, shape, meta=np.empty((0,) * len(shape), dtype))
        for f, shape in zip(futures, shapes, strict=True)
    ]
    return da.concatenate(chunks, len(head))


class Index(NamedTuple):
    """The labels and the presence that go with a result."""

    group: Group
    layers: np.ndarray
    entities: Any
    present: Any

    @classmethod
    def of(cls, shards: Shards) -> "Index":
        """Return the index of some shards."""
        dtype = np.result_type(*shards.entities["dtype"].fetch())
        entities = as_dask(shards, shards.entities, (), dtype, by_entity=True)
        return cls(
            shards.group, shards.header.layers, entities, as_dask(shards, shards.present, (), bool)
        )


def write_parts(index: Index, columns: Mapping[str, Any], path: Any) -> None:
    """Have the workers write a folder of Parquet files, which replaces an old one once whole."""
    path = as_path(path).absolute()
    if path.is_dir() and not all(file.match("part-*.parquet") for file in path.iterdir()):
        raise FileError(f"Cannot write {path}: the folder holds other files; name a new one.")
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    ends = np.cumsum([0, *index.entities.chunks[0]]).tolist()
    tasks = []
    for part in range(len(ends) - 1):
        run = slice(ends[part], ends[part + 1])
        own = {name: column[..., run] for name, column in columns.items()}
        file = draft / f"part-{part:05}.parquet"
        tasks.append(
            dask.delayed(_write_part)(
                index.layers, index.entities[run], index.present[:, run], own, str(file)
            )
        )
    with file_errors("write", path):
        draft.mkdir()
        try:
            with losses():
                index.group.wait(index.group.client.compute(tasks))
            if len(list(draft.iterdir())) != len(tasks):
                raise FileError(f"Cannot write {path}: the workers do not all see this folder.")
            old = draft.with_suffix(".old")
            if path.exists():
                os.rename(path, old)
            os.rename(draft, path)
            shutil.rmtree(old) if old.is_dir() else old.unlink(missing_ok=True)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _write_part(
    layers: np.ndarray, entities: np.ndarray, present: np.ndarray, columns: Any, file: str
) -> None:
    write_parquet(labelled_columns(Nodes.marked(present), layers, entities, columns), Path(file))


@dataclass(frozen=True, eq=False, repr=False)
class DistributedSpectrum(_checks.OnCluster):
    """The result of `spectrum` on a cluster.

    Attributes
    ----------
    operator : DistributedOperator
    values, residuals, which, converged, cuts_multiplicity, solver, iterations, shifts
        As in `JointSpectrum`.
    tensors : Dask array, shape (M, N, k)
    bytes_exchanged : int
        The halos that the workers sent each other.
    """

    operator: Any
    values: np.ndarray
    tensors: Any
    residuals: np.ndarray
    which: str
    converged: bool
    cuts_multiplicity: bool
    solver: str
    iterations: int
    shifts: int
    bytes_exchanged: int
    _index: Index

    def __repr__(self) -> str:
        return f"<DistributedSpectrum: {counted(len(self.values), self.which + ' value')}>"

    @property
    def vectors(self) -> Any:
        """The eigenvectors, as a Dask array of shape (M·N, k)."""
        return da.concatenate(list(self.tensors))

    def to_parquet(self, path: Any) -> None:
        """Write a folder of Parquet files with a row for each present node.

        Parameters
        ----------
        path : str or pathlib.Path
        """
        write_parts(self._index, numbered("v", self.tensors), path)


@dataclass(frozen=True, eq=False, repr=False)
class DistributedClustering(_checks.OnCluster):
    """The result of `cluster` on a cluster.

    Attributes
    ----------
    graph : DistributedGraph
    labels : Dask array, shape (N,) or (M, N)
    sizes, values, method, level, notes
        As in `Clustering`.
    """

    graph: Any
    labels: Any
    sizes: np.ndarray
    values: np.ndarray
    method: str
    level: str
    notes: tuple[str, ...]
    _index: Index

    def __repr__(self) -> str:
        return (
            f"<DistributedClustering: {counted(self.n_clusters, 'cluster')} at {self.level} level>"
        )

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return len(self.sizes)

    def to_parquet(self, path: Any) -> None:
        """Write a folder of Parquet files with a row for each entity or present node.

        Parameters
        ----------
        path : str or pathlib.Path
        """
        write_parts(self._index, {"cluster": self.labels}, path)
