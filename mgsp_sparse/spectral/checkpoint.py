"""A folder that holds the last block of a long solve, on one machine or on a cluster.

A resumed solve checks its answer like any other, so an outdated checkpoint can only cost time.
"""

import json
import os
import re
import secrets
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FileError, FormatError, InputError

_INDEX = "checkpoint.json"
_VERSION = 2
_PIECE = re.compile(r"block-[0-9a-f]{8}-\d+\.npz")
_NODES_IN_A_PIECE = 2**20


class Checkpoint:
    """Pieces are written first; an index that names them then replaces the old one."""

    def __init__(self, folder: Any, seconds: float, problem: dict[str, Any]) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint must name a folder, not be a {type(folder).__name__}.")
        self.folder, self._seconds, self._problem = Path(folder).absolute(), seconds, problem
        self._files: list[str] = []
        with self._errors():
            self.folder.mkdir(exist_ok=True)
        self.open()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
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
        if not (self.folder / _INDEX).exists():
            return 0
        with self._errors():
            index = json.loads((self.folder / _INDEX).read_text())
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
                with open(self.folder / name, "rb") as stream, np.load(stream) as piece:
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
                with open(self.folder / names[-1], "wb") as stream:
                    np.savez(stream, nodes=keys[rows], vectors=block[rows].astype(np.float32))
                    _sync(stream)
        return names

    def commit(self, files: list[str], width: int) -> None:
        """Make these files the checkpoint, and remove the older ones."""
        draft = self.folder / f"{_INDEX}.part"
        with self._errors():
            with open(draft, "w") as stream:
                json.dump(
                    {"version": _VERSION, **self._problem, "files": files, "width": width}, stream
                )
                _sync(stream)
            os.replace(draft, self.folder / _INDEX)
            for file in self.folder.iterdir():
                if _PIECE.fullmatch(file.name) and file.name not in files:
                    file.unlink(missing_ok=True)
        self._saved = time.monotonic()


def _sync(stream: Any) -> None:
    stream.flush()
    os.fsync(stream.fileno())
