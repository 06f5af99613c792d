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
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._locations import everywhere
from ..errors import FileError, FormatError, InputError, MGSPError
from .folders import folder_at

_INDEX = "checkpoint.json"
_VERSION = 2
_PIECE = re.compile(r"block-[0-9a-f]{8}-\d+\.npz")
_NODES_IN_A_PIECE = 2**20


class Checkpoint:
    """Pieces are written first; an index that names them then replaces the old one."""

    def __init__(self, folder: Any, seconds: float, problem: dict[str, Any]) -> None:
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
        m, n = self._problem["shape"]  # version 1 has some entities, in every layer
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
