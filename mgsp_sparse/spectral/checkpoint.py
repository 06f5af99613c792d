"""A folder that holds the last block of a long solve, on one machine or on a cluster.

A resumed solve checks its answer like any other, so an outdated checkpoint can only cost time.
"""

import io
import json
import os
import re
import secrets
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._locations import everywhere
from ..errors import FileError, FormatError, InputError, MGSPError
from ..graph.support import Support
from ..graph.values import NodeValues
from ..linalg.eigen.stages import Outcome
from ..linalg.eigen.task import Ritz, Task
from .folders import folder_at

_INDEX = "checkpoint.json"
_VERSION = 2
_PIECE = re.compile(r"block-[0-9a-f]{8}-\d+\.npz")
_NODES_IN_A_PIECE = 2**20


class Checkpoint:
    """Pieces are written first; an index that names them then replaces the old one."""

    def __init__(self, folder: object, seconds: float, problem: Mapping[str, object]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must name a folder, not be a {type(folder).__name__}.")
        self.folder, self._seconds, self._problem = everywhere(folder), seconds, problem
        self._files: list[str] = []
        with self._errors():
            self._folder = folder_at(folder)
        self.open()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except MGSPError:
            raise
        except OSError as error:
            raise FileError(f"Cannot use the checkpoint {self.folder}: {error}.") from None
        except (
            ValueError,
            LookupError,
            TypeError,
            EOFError,
            NotImplementedError,
            zipfile.BadZipFile,
        ) as error:
            raise FormatError(
                f"The checkpoint {self.folder} is damaged ({error}); remove it."
            ) from None

    def open(self) -> int:
        """Find the last block, and return its width; 0 if there is none."""
        self._saved, self._width = time.monotonic(), 0
        with self._errors():
            if _INDEX not in self._folder.names():
                return 0
            with self._folder.open(_INDEX) as stream:
                index = json.load(stream)
            found = {name: index[name] for name in ("version", *self._problem)}
            self._files, self._width = (
                [name for name in index["files"] if _PIECE.fullmatch(name)],
                int(index["width"]),
            )
        self._version = found["version"]
        if self._version not in (1, _VERSION) or found != {**found, **self._problem}:
            raise InputError(
                f"The checkpoint {self.folder} is for another problem or release ({found}); name "
                f"another folder."
            )
        return self._width

    def load(self, keys: np.ndarray) -> np.ndarray:
        """Return the rows of the nodes with these keys; zeros for those that were not saved."""
        block, order = np.zeros((len(keys), self._width), np.float32), np.argsort(keys)
        ascending = keys[order]
        with self._errors():
            for name in self._files:
                with self._folder.open(name) as stream, np.load(stream) as piece:
                    stored = self._keys_in(piece)
                    rows = order[np.searchsorted(ascending, stored) % len(keys)]
                    if (own := keys[rows] == stored).any():
                        block[rows[own]] = piece["vectors"].reshape(len(stored), -1)[own]
        return block

    def _keys_in(self, piece: Mapping[str, np.ndarray]) -> np.ndarray:
        if self._version > 1:
            return piece["nodes"]
        m, n = np.asarray(self._problem["shape"])  # version 1 has some entities, in every layer
        return (np.arange(m)[:, None] * n + piece["positions"]).ravel()

    def due(self) -> bool:
        """Tell whether it is time for the next block."""
        return time.monotonic() - self._saved >= self._seconds

    def begin(self) -> str:
        """Return a name for the next block."""
        return secrets.token_hex(4)

    def write(self, generation: str, keys: np.ndarray, block: np.ndarray) -> list[str]:
        """Write the rows of the nodes with these keys, but for −1, and return the files."""
        used, names = np.flatnonzero(keys >= 0), []
        with self._errors():
            for start in range(0, len(used), _NODES_IN_A_PIECE):
                rows = used[start : start + _NODES_IN_A_PIECE]
                names.append(f"block-{generation}-{keys[rows[0]]}.npz")
                content = io.BytesIO()
                np.savez(content, nodes=keys[rows], vectors=block[rows].astype(np.float32))
                self._folder.put(names[-1], content.getvalue())
        return names

    def commit(self, files: list[str], width: int) -> None:
        """Make these files the checkpoint, and remove the older ones."""
        index = {"version": _VERSION, **self._problem, "files": files, "width": width}
        with self._errors():
            self._folder.put(_INDEX, json.dumps(index).encode())
            for name in self._folder.names():
                if _PIECE.fullmatch(name.removesuffix(".part")) and name not in files:
                    self._folder.remove(name)
        self._saved = time.monotonic()


@dataclass(frozen=True)
class Saving:
    """Connects a solve to its checkpoint, if it has one.

    `on_rows` takes a block of the solver to the rows of the `support`, which have these `keys`.
    """

    checkpoint: Checkpoint | None
    support: Support
    keys: np.ndarray
    on_rows: Callable[[np.ndarray], np.ndarray]

    def resume(self, task: Task) -> NodeValues | None:
        """Make a task write checkpoints, and return the vectors of the last one."""
        if self.checkpoint is None:
            return None
        task.observer = partial(self._save, task, only_if_due=True)
        if not task.operator.comm.broadcast(self.checkpoint.open()):
            return None
        return self.support.spread(self.checkpoint.load(self.keys))

    def end(self, task: Task, outcome: Outcome) -> None:
        """Save the last block of a solve that has not converged."""
        task.observer = None
        if not outcome.converged:
            self._save(task, outcome.block, only_if_due=False)

    def _save(self, task: Task, ritz: Ritz, only_if_due: bool) -> None:
        checkpoint, comm = self.checkpoint, task.operator.comm
        if checkpoint is None or (only_if_due and not comm.broadcast(checkpoint.due())):
            return
        samples = self.on_rows(ritz.vectors) / np.sqrt(self.support.copies)[:, None]
        own_files = checkpoint.write(comm.broadcast(checkpoint.begin()), self.keys, samples)
        files = comm.allreduce_sum(own_files)
        if comm.rank == 0:
            checkpoint.commit(files, len(ritz.values))
